//! LM-Prolog's notation, links and searches. The language itself is in `library/lm`.

mod keys;
mod links;
mod search;

use std::sync::Arc;

pub(crate) use links::{WorldLinks, Worlds};
use pim_syntax::{Atom, Diagnostic, FileId};
use rustc_hash::FxHashMap;
pub(crate) use search::LazySearch;

use crate::builtins::{Builtin, effect, pure};
use crate::machine::Engine;
use crate::term::{Exception, Result, Term, Terms, atom};
use crate::text::{LispReader, Style, write_lisp};

pub(crate) static BUILTINS: [&[Builtin]; 4] = [OWN, keys::BUILTINS, links::BUILTINS, search::BUILTINS];

static OWN: &[Builtin] = &[
    // A setting belongs to one engine. A lazy or eager search starts with those of its maker.
    pure("$setting", 2, |engine, args| match engine.known.flags.settings.get(&args[0]) {
        Some(value) => {
            let value = engine.heap.load(value);
            Ok(engine.unify(args[1], value))
        }
        None => Ok(false),
    }),
    effect("$set_setting", 2, |engine, args| {
        engine.known.flags.settings.insert(args[0], Arc::new(engine.heap.record(args[1])));
        Ok(true)
    }),
    pure("$lm_text", 3, |engine, args| {
        let text = write_lisp(
            &engine.heap,
            args[0],
            Style { is_quoted: args[1] == atom!("true").into(), ..Style::PLAIN },
        );
        engine.give(args[2], |heap| heap.string(text.as_bytes()))
    }),
    effect("$lm_read_form", 3, read_form),
];

/// Gives the form, and `Name = Variable` for each occurrence of one. Fails at the end of the stream.
fn read_form(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let (id, mut is_complete) = (engine.readable(args[0], false)?, false);
    loop {
        let (input, top) = (engine.streams.reader(id), engine.heap.top);
        let mut reader = LispReader::new(input.unread(), 0, &mut engine.heap);
        let form = reader.form();
        if is_complete || reader.at < input.unread().len() {
            let (end, occurrences) = (reader.at, reader.occurrences);
            input.consume(end);
            let form = form.map_err(|error| Exception::Syntax(Atom::new(error.message)))?;
            let names: Vec<Term> = occurrences
                .iter()
                .map(|it| engine.heap.compound(atom!("="), &[Term::named(&it.name), it.term]))
                .collect();
            return Ok(form.is_some_and(|form| engine.unify(args[1], form))
                && engine.give(args[2], |heap| heap.list(&names))?);
        }
        engine.heap.top = top;
        is_complete = !engine.read_more(id)?;
    }
}

impl Engine {
    /// Obeys a first line such as `;; -*- Options: ((World w)) -*-`.
    pub(crate) fn load_lm_header(&mut self, file: FileId, text: &[u8]) {
        const LABEL: &[u8] = b"options:";
        let line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let is_header = line.starts_with(b";") && line.windows(3).any(|it| it == b"-*-");
        let start = line.windows(LABEL.len()).position(|it| is_header && it.eq_ignore_ascii_case(LABEL));
        self.loading.place = Some(file.span(0..line.len()));
        let options =
            start.map_or(Ok(None), |start| LispReader::new(line, start + LABEL.len(), &mut self.heap).form());
        match options {
            Ok(options) => {
                let goal = self.heap.compound(atom!("$lm_set_defaults"), &[options.unwrap_or(Term::NIL)]);
                self.declare(goal);
            }
            Err(error) => self.report(error.in_file(file)),
        }
    }

    /// Returns false at the end of the text.
    pub(crate) fn load_lm_form(&mut self, file: FileId, text: &[u8], at: &mut usize) -> bool {
        let mut reader = LispReader::new(text, *at, &mut self.heap);
        let (start, form) = (reader.start(), reader.form());
        let form = form.inspect_err(|_| reader.skip_to_next_form(start));
        let occurrences = reader.occurrences;
        *at = reader.at;
        self.loading.place = Some(file.span(start..*at));
        match form {
            Ok(None) => return false,
            Err(error) => self.report(error.in_file(file)),
            Ok(Some(form))
                if let Some([first, rest]) = self.heap.matching(form, Atom::DOT)
                    && first == atom!("define-predicate").into() =>
            {
                let mut counts: FxHashMap<(usize, &str), usize> = FxHashMap::default();
                occurrences.iter().for_each(|it| *counts.entry((it.element, &it.name)).or_default() += 1);
                for it in occurrences
                    .iter()
                    .filter(|it| counts[&(it.element, &*it.name)] == 1 && !it.name.starts_with("?ignore"))
                {
                    let warning = Diagnostic::warning(format!(
                        "the variable {} occurs only once in its clause",
                        it.name
                    ));
                    self.lint_with(
                        warning
                            .at(file.span(it.range.clone()))
                            .hint("write ? or a name that starts with ?ignore if that is meant"),
                    );
                }
                let goal = self.heap.compound(atom!("$lm_define"), &[rest]);
                self.declare(goal);
            }
            Ok(Some(form)) => {
                let goal = self.heap.compound(atom!("$lm_load"), &[form]);
                self.directive(goal);
            }
        }
        true
    }
}
