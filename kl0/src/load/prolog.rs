//! Reading a Prolog file, a clause at a time.

use std::ops::Range;

use pim_syntax::{Diagnostic, FileId};

use crate::machine::{Engine, SWI_HINT, Scope};
use crate::session::{Conditions, Rehearsal};
use crate::term::{Functor, Term, Terms, atom};
use crate::text::{Parser, Syntax, SyntaxError, Variable};

pub(super) struct PrologFile<'t> {
    id: FileId,
    text: &'t [u8],
    conditions: Conditions,
    has_written_codes: bool,
}

impl<'t> PrologFile<'t> {
    pub(super) fn new(id: FileId, text: &'t [u8]) -> PrologFile<'t> {
        PrologFile { id, text, conditions: Conditions::default(), has_written_codes: false }
    }
}

struct Sentence {
    term: Result<Option<Term>, SyntaxError>,
    variables: Vec<Variable>,
    range: Range<usize>,
    /// It could be read only in the lenient syntax, in which `=>` is an operator.
    may_be_rule: bool,
    has_dicts: bool,
}

impl Engine {
    fn read_sentence(&mut self, file: &PrologFile, at: usize) -> Sentence {
        let mut read = |syntax: &Syntax, may_be_rule| {
            let mut parser = Parser::new(file.text, at, syntax, &mut self.heap);
            let (start, term) = (parser.start(), parser.sentence());
            Sentence {
                term,
                variables: parser.take_variables(),
                range: start..parser.end(),
                may_be_rule,
                has_dicts: parser.has_dicts,
            }
        };
        let sentence = read(&self.known.syntax, false);
        if sentence.term.is_ok() {
            return sentence;
        }
        let syntax = self.known.syntax.lenient();
        // The program's own `=>` makes no rule.
        let makes_rules = self.known.syntax.operators.get(atom!("=>")).infix.is_none();
        Some(read(&syntax, makes_rules)).filter(|second| second.term.is_ok()).unwrap_or(sentence)
    }

    /// Returns false at the end of the text.
    pub(super) fn load_sentence(&mut self, file: &mut PrologFile, at: &mut usize) -> bool {
        let Sentence { term, variables, range, may_be_rule, has_dicts } = self.read_sentence(file, *at);
        *at = range.end;
        let term = match term {
            Ok(Some(term)) if term != atom!("end_of_file").into() => term,
            Ok(_) => {
                while let Some(place) = file.conditions.close() {
                    self.report(Diagnostic::error("this `if` has no `endif`").or_at(place));
                }
                return false;
            }
            Err(_) if file.conditions.is_skipping() => return true,
            Err(error) => {
                self.report(error.in_file(file.id));
                return true;
            }
        };
        self.loading.place = Some(file.id.span(range.clone()));
        if has_dicts && !file.conditions.is_skipping() {
            self.known.flags.has_dicts = true;
            self.known.rehearsal.iter().for_each(Rehearsal::lack);
        }
        let expands = self.expands_goals()
            || self.known.program.resolve(Scope::User, Functor::new(atom!("term_expansion"), 2)).is_some();
        match self.heap.functor(term).map(Functor::parts) {
            Some((b":-", 1)) if self.obey_condition(&mut file.conditions, self.heap.arg(term, 0)) => {}
            _ if file.conditions.is_skipping() => {}
            Some((b":-" | b"?-", 1)) => self.directive(self.heap.arg(term, 0)),
            name => {
                self.warn_of_singletons(file.id, &variables);
                self.warn_of_written_codes(file, range);
                if let Some(sides) = self.heap.matching::<2>(term, atom!("=>")).filter(|_| may_be_rule) {
                    let goal = self.heap.compound(atom!("$add_rule"), &sides);
                    self.declare(goal);
                } else if expands || name == Some((b"-->", 2)) {
                    let goal = self.heap.compound(atom!("$expand_and_add"), &[term]);
                    self.declare(goal);
                } else if let Err(error) = self.add_clause(term) {
                    let ball = error.ball(&mut self.heap, None).expect("it is an error");
                    self.report(self.describe(ball).or_at(self.loading.place));
                }
            }
        }
        true
    }

    /// A program that is not SWI-Prolog's may mean anything by `goal_expansion/2`.
    pub(crate) fn expands_goals(&self) -> bool {
        let program = &self.known.program;
        let has_functions = || program.resolve(Scope::User, Functor::new(atom!("$function"), 2)).is_some();
        self.known.flags.has_dicts
            || self.known.flags.is_swi && (program.goal_expansion().is_some() || has_functions())
    }

    /// Once for a file.
    fn warn_of_written_codes(&mut self, file: &mut PrologFile, clause: Range<usize>) {
        let text = &file.text[clause.clone()];
        let is_written = |&at: &usize| text[..at].ends_with(b"write(") || text[..at].ends_with(b"writeln(");
        if !file.has_written_codes
            && self.has_default_quotes()
            && let Some(at) = memchr::memchr_iter(b'"', text).find(is_written)
        {
            file.has_written_codes = true;
            let quote = file.id.span(clause.start + at..clause.start + at + 1);
            self.lint_with(
                Diagnostic::warning("this text is written as a list of codes").at(quote).hint(SWI_HINT),
            );
        }
    }

    /// Returns false unless the directive is `if`, `elif`, `else` or `endif`.
    fn obey_condition(&mut self, conditions: &mut Conditions, directive: Term) -> bool {
        let is_own = |functor: &Functor| self.known.program.resolve(Scope::User, *functor).is_some();
        match self
            .heap
            .functor(directive)
            .filter(|it| !conditions.is_empty() || !is_own(it))
            .map(Functor::parts)
        {
            Some((b"elif", 1) | (b"else" | b"endif", 0)) if conditions.is_empty() => {
                self.report(Diagnostic::error("no `if` is open here").or_at(self.loading.place));
            }
            Some((name @ (b"if" | b"elif"), 1)) => {
                if name == b"if" {
                    conditions.open(self.loading.place);
                }
                let holds = conditions.is_waiting() && {
                    let test =
                        self.heap.qualified(self.loading_scope().module(), self.heap.arg(directive, 0));
                    self.test(test) == Some(true)
                };
                conditions.next_branch(holds);
            }
            Some((b"else", 0)) => conditions.next_branch(true),
            Some((b"endif", 0)) => _ = conditions.close(),
            _ => return false,
        }
        true
    }
}
