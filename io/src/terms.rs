//! Terms on streams, plain and wrapped.

use pim_gc::{Construct, Heap, Term, View};
use pim_runtime::native::{Step, Stop, bound, illegal};
use pim_runtime::{HeapTerms, Worker};
use pim_syntax::{Atom, Diagnostic, Form, Format, Input, Read, Shown, Tree, Writable};
use rustc_hash::FxHashMap;

use crate::output::{self, BUFFER_BYTES};
use crate::stream::{Stream, flush_without_waiting, hindered};

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Style {
    #[default]
    Quoted,
    Wrapped,
    Plain,
}

/// Looks through the wrappers of a wrapped term.
struct Wrapped<'a>(HeapTerms<'a>);

fn unwrapped(term: Term) -> Step<(&'static [u8], Term)> {
    match bound(term)? {
        View::Functor(wrapper) if wrapper.arity() == 1 => Ok((wrapper.name().name(), wrapper.arg(0))),
        _ => illegal("a wrapped term"),
    }
}

impl Writable for Wrapped<'_> {
    type Term = Term;
    type Refusal = Stop;

    fn show(&mut self, term: Term) -> Step<Shown<'_, Term>> {
        let (wrapper, inner) = unwrapped(term)?;
        Ok(match (wrapper, self.0.show(inner)?) {
            (b"variable", Shown::String(name)) => Shown::Text(name),
            (b"variable", Shown::Int(number)) => Shown::Text(format!("_{number}").into_bytes().into()),
            (_, shown) => shown,
        })
    }

    fn part(&mut self, term: Term, index: usize) -> Term {
        self.0.part(unwrapped(term).map_or(term, |(_, inner)| inner), index)
    }
}

impl Stream {
    pub(crate) fn start_writing(&mut self, worker: &mut Worker, term: Term, style: Style) -> Step {
        drop(self.writable(worker)?);
        self.style = style;
        self.writing.start(term);
        Ok(())
    }

    /// Writes as much of the current term as is bound.
    pub(crate) fn write_on(&mut self, worker: &mut Worker) -> Step {
        let mut writing = std::mem::take(&mut self.writing);
        let format =
            if self.style == Style::Plain { Format::Plain } else { Format::Operators(&self.operators) };
        let outcome = self.writable(worker).and_then(|mut output| {
            let (mut terms, enough) = (HeapTerms { worker, waits: true }, output.buffer.len() + BUFFER_BYTES);
            match self.style {
                Style::Wrapped => writing.write(&mut Wrapped(terms), format, &mut output.buffer, enough),
                _ => writing.write(&mut terms, format, &mut output.buffer, enough),
            }
        });
        self.writing = writing;
        outcome.and_then(|()| if self.writing.is_done() { Ok(()) } else { Err(Stop::Yield) })
    }

    /// A term with a syntax error is reported and skipped, unless the program has asked to end then.
    pub(crate) fn read_term(&mut self, worker: &mut Worker, is_wrapped: bool) -> Step<Term> {
        let mut reader = std::mem::take(&mut self.reader);
        let outcome = self.read_with(&mut reader, worker, is_wrapped);
        self.reader = reader;
        let term = outcome?;
        Ok(if is_wrapped { worker.heap().functor(Atom::new("normal"), &[term]) } else { term })
    }

    fn read_with(
        &self,
        reader: &mut pim_syntax::Reader,
        worker: &mut Worker,
        is_wrapped: bool,
    ) -> Step<Term> {
        let mut wanted = 1;
        loop {
            let mut input = self.filled(worker, wanted)?;
            input.begin_text().map_err(|hindrance| hindered(worker, hindrance))?;
            let (bytes, mut end) = (input.unread(), 0);
            let text = Input { bytes, is_complete: input.is_at_end, encoding: input.encoding };
            let found = match reader.read(text, &mut end, &self.operators) {
                Read::Incomplete => {
                    // Doubling keeps the time for a long term linear.
                    wanted = 2 * bytes.len() + 1;
                    continue;
                }
                Read::Term(tree) => Ok(build(tree, worker.heap(), is_wrapped)),
                Read::EndOfInput => Ok(Term::atom(Atom::new("end_of_file"))),
                Read::Error(error) => Err(error),
            };
            let line = |at: usize| {
                1 + input.lines + bytes[..at].iter().filter(|&&byte| byte == b'\n').count() as i64
            };
            let found = found.map_err(|error| (line(error.range.start), error.message));
            // The layout after a full stop is part of it.
            let end = end + usize::from(bytes.get(end).is_some_and(u8::is_ascii_whitespace));
            input.consume(end);
            drop(input);
            match found {
                Ok(term) => return Ok(term),
                Err((line, cause)) => self.report_syntax_error(
                    worker,
                    format!("syntax error at {}:{line}: {cause}", self.name()),
                )?,
            }
            wanted = 1;
        }
    }

    /// What is wrong with the next term of a string, which is left unread.
    pub(crate) fn syntax_error(&self, worker: &mut Worker) -> Step<Option<&'static str>> {
        let input = self.filled(worker, 0)?;
        let text = Input { bytes: input.unread(), is_complete: true, encoding: input.encoding };
        Ok(match pim_syntax::Reader::default().read(text, &mut 0, &self.operators) {
            Read::Error(error) => Some(error.message),
            _ => None,
        })
    }

    fn report_syntax_error(&self, worker: &mut Worker, message: String) -> Step {
        if self.ends_on_syntax_error {
            worker.fail_program(Diagnostic::error(message), None);
            return Err(Stop::Yield);
        }
        output::warn(&format!("{message}; the term is skipped"));
        flush_without_waiting(worker, &output::stderr());
        Ok(())
    }
}

fn build(tree: &Tree, heap: &mut Heap, is_wrapped: bool) -> Term {
    let mut variables: FxHashMap<&[u8], Term> = FxHashMap::default();
    // A node's parts are the last that were built and are not yet part of anything.
    let mut built: Vec<Term> = Vec::new();
    let wrap = |heap: &mut Heap, wrapper: &str, term: Term| {
        if is_wrapped { heap.functor(Atom::new(wrapper), &[term]) } else { term }
    };
    for node in tree.nodes() {
        let (wrapper, term) = match node.form() {
            Form::Variable(name) if is_wrapped => ("variable", heap.string(name)),
            Form::Variable(b"_") => ("variable", heap.new_variable()),
            Form::Variable(name) => {
                ("variable", *variables.entry(name).or_insert_with(|| heap.new_variable()))
            }
            Form::Atom(atom) => ("atom", Term::atom(atom)),
            Form::Int(value) => ("integer", Term::int(value)),
            Form::Float(value) => ("floating_point", heap.float(value)),
            Form::String(bytes) => ("string", heap.string(bytes)),
            Form::Vector(items) => {
                ("vector", heap.vector(items.len(), built.drain(built.len() - items.len()..)))
            }
            Form::Functor(name, args) => {
                ("functor", heap.functor(name, built.drain(built.len() - args.len()..).as_slice()))
            }
            Form::List(items, _) => {
                let parts = built.drain(built.len() - items.len() - 1..).rev();
                let list = parts.reduce(|tail, head| {
                    let cell = heap.cons(head, tail);
                    wrap(heap, "list", cell)
                });
                built.extend(list);
                continue;
            }
        };
        built.push(wrap(heap, wrapper, term));
    }
    built[0]
}
