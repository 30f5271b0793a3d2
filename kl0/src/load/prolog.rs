//! Reading a Prolog file, a clause at a time.

use pim_syntax::{Atom, Diagnostic, FileId, Fixity};

use crate::machine::{Engine, Scope};
use crate::session::Conditions;
use crate::term::{Functor, Term, Terms, atom};
use crate::text::{Parser, Syntax, SyntaxError, Variable};

/// These are operators only in a sentence that needs them, so that a program may use the names as it likes.
const RESERVE_OPERATORS: [(&str, Fixity, u16); 2] = [("as", Fixity::Xfx, 700), ("=>", Fixity::Xfx, 1200)];

pub(super) struct PrologFile<'t> {
    id: FileId,
    text: &'t [u8],
    conditions: Conditions,
}

impl<'t> PrologFile<'t> {
    pub(super) fn new(id: FileId, text: &'t [u8]) -> PrologFile<'t> {
        PrologFile { id, text, conditions: Conditions::default() }
    }
}

struct Sentence {
    term: Result<Option<Term>, SyntaxError>,
    variables: Vec<Variable>,
    range: std::ops::Range<usize>,
    /// It could be read only with [`RESERVE_OPERATORS`].
    has_reserve_operator: bool,
}

impl Engine {
    fn read_sentence(&mut self, file: &PrologFile, at: usize) -> Sentence {
        let mut read = |syntax: &Syntax, has_reserve_operator| {
            let mut parser = Parser::new(file.text, at, syntax, &mut self.heap);
            let (start, term) = (parser.start(), parser.sentence());
            Sentence {
                term,
                variables: parser.take_variables(),
                range: start..parser.end(),
                has_reserve_operator,
            }
        };
        let sentence = read(&self.known.syntax, false);
        if sentence.term.is_ok() {
            return sentence;
        }
        let mut syntax = self.known.syntax.clone();
        for (name, fixity, priority) in RESERVE_OPERATORS {
            syntax.operators.add(Atom::new(name), fixity, priority);
        }
        Some(read(&syntax, true)).filter(|second| second.term.is_ok()).unwrap_or(sentence)
    }

    /// Returns false at the end of the text.
    pub(super) fn load_sentence(&mut self, file: &mut PrologFile, at: &mut usize) -> bool {
        let Sentence { term, variables, range, has_reserve_operator } = self.read_sentence(file, *at);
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
        self.loading.place = Some(file.id.span(range));
        let expands =
            self.known.program.resolve(Scope::User, Functor::new(atom!("term_expansion"), 2)).is_some();
        match self.heap.functor(term).map(Functor::parts) {
            Some((b":-", 1)) if self.obey_condition(&mut file.conditions, self.heap.arg(term, 0)) => {}
            _ if file.conditions.is_skipping() => {}
            Some((b":-" | b"?-", 1)) => self.directive(self.heap.arg(term, 0)),
            name => {
                self.warn_of_singletons(file.id, &variables);
                if let Some(sides) =
                    self.heap.matching::<2>(term, atom!("=>")).filter(|_| has_reserve_operator)
                {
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
