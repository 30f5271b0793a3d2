//! Writing terms for a person who watches a run: cut to a depth and a length, with short, steady names
//! for variables.

use std::convert::Infallible;

use pim_gc::{Address, Term, Tracer, Variable, View};
use pim_runtime::{HeapTerms, Worker};
use pim_syntax::{Format, Operators, Progress, Shown, Writable};
use rustc_hash::FxHashMap;

/// How much of a term to write.
#[derive(Clone, Copy, Debug)]
pub struct Abridgement {
    /// Levels of nesting.
    pub depth: usize,
    /// Elements of each list or vector.
    pub length: usize,
}

impl Abridgement {
    pub const SHORT: Abridgement = Abridgement { depth: 5, length: 10 };
    pub const NONE: Abridgement = Abridgement { depth: usize::MAX, length: usize::MAX };
}

/// Numbers for unbound variables, in the order they were first shown.
#[derive(Default)]
pub struct Names {
    by_cell: FxHashMap<Address, (Term, u64)>,
    last: u64,
}

impl Names {
    pub fn of(&mut self, variable: Variable) -> String {
        // A variable moves when a goal waits on it.
        if !variable.is_plain() && !self.by_cell.contains_key(&variable.cell()) {
            self.follow(|_| {});
        }
        let (_, number) = self.by_cell.entry(variable.cell()).or_insert_with(|| {
            self.last += 1;
            (variable.term(), self.last)
        });
        format!("_{number}")
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        self.follow(|term| tracer.term(term));
    }

    /// Forgets the variables that have been bound, and finds the others again after they have moved.
    fn follow(&mut self, mut relocate: impl FnMut(&mut Term)) {
        let mut known: Vec<(Term, u64)> = self.by_cell.drain().map(|(_, entry)| entry).collect();
        // Of two that have been unified, the earlier name stays.
        known.sort_by_key(|&(_, number)| number);
        for (mut term, number) in known {
            relocate(&mut term);
            if let Some(variable) = term.as_variable() {
                self.by_cell.entry(variable.cell()).or_insert((variable.term(), number));
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Part {
    term: Term,
    depth: usize,
    /// How many elements of its list come before it.
    position: usize,
}

struct Abridged<'a> {
    terms: HeapTerms<'a>,
    abridgement: Abridgement,
    names: &'a mut Names,
}

impl Writable for Abridged<'_> {
    type Term = Part;
    type Refusal = Infallible;

    fn show(&mut self, Part { term, depth, position }: Part) -> Result<Shown<'_, Part>, Infallible> {
        let (view, Abridgement { length, .. }) = (term.view(), self.abridgement);
        let is_structure = matches!(view, View::Cons(_) | View::Functor(_) | View::Vector(_));
        if position >= length && term.resolve() != Term::NIL
            || is_structure && depth >= self.abridgement.depth
        {
            return Ok(Shown::Text(b"...".into()));
        }
        if let View::Unbound(variable) = view {
            return Ok(Shown::Text(self.names.of(variable).into_bytes().into()));
        }
        let Ok(shown) = self.terms.show(term) else { unreachable!("a term is refused only for waiting") };
        Ok(match shown {
            Shown::Cons(head, tail) => Shown::Cons(
                Part { term: head, depth: depth + 1, position: 0 },
                Part { term: tail, depth, position: position + 1 },
            ),
            Shown::Vector(items) => Shown::Vector(items.min(length.saturating_add(1))),
            Shown::Functor(name, arity) => Shown::Functor(name, arity),
            Shown::Atom(atom) => Shown::Atom(atom),
            Shown::Int(value) => Shown::Int(value),
            Shown::Float(value) => Shown::Float(value),
            Shown::String(bytes) => Shown::String(bytes),
            Shown::Text(text) => Shown::Text(text),
        })
    }

    fn part(&mut self, whole: Part, index: usize) -> Part {
        let position = if matches!(whole.term.view(), View::Vector(_)) { index } else { 0 };
        Part { term: self.terms.part(whole.term, index), depth: whole.depth + 1, position }
    }
}

pub fn abridge(worker: &mut Worker, term: Term, abridgement: Abridgement, names: &mut Names) -> String {
    let (mut progress, mut text, operators) = (Progress::default(), Vec::new(), Operators::default());
    progress.start(Part { term, depth: 0, position: 0 });
    progress.limit(worker.most_parts());
    let mut terms = Abridged { terms: HeapTerms { worker, waits: false }, abridgement, names };
    let Ok(()) = progress.write(&mut terms, Format::Operators(&operators), &mut text, usize::MAX);
    String::from_utf8_lossy(&text).into_owned()
}

/// Whether it has more than [`Worker::most_parts`].
pub fn is_cyclic(worker: &Worker, term: Term) -> bool {
    let (mut pending, mut parts, most) = (vec![term], 1, worker.most_parts());
    while parts <= most
        && let Some(part) = pending.pop()
    {
        let before = pending.len();
        push_parts(part, &mut pending);
        parts += pending.len() - before;
    }
    parts > most
}

/// Adds the immediate parts of a term to a stack, so that the first comes off first.
pub fn push_parts(term: Term, stack: &mut Vec<Term>) {
    match term.view() {
        View::Cons(cell) => stack.extend([cell.tail(), cell.head()]),
        View::Functor(functor) => stack.extend(functor.args().rev()),
        View::Vector(vector) => stack.extend(vector.to_terms().into_iter().rev()),
        _ => {}
    }
}
