//! Reading a Prolog file, a clause at a time.

use std::cell::OnceCell;

use pim_syntax::{Diagnostic, FileId, Fixity};

use crate::machine::{Engine, Scope};
use crate::session::Conditions;
use crate::term::{Functor, Heap, Term, Terms, atom};
use crate::text::{Kind, Parser, Quotes, Syntax, SyntaxError, Variable};

/// A file that calls one of these was written for a system in which text in double quotes is a string.
const STRING_PREDICATES: [(&str, usize); 6] = [
    ("split_string", 4),
    ("read_line_to_string", 2),
    ("read_file_to_string", 3),
    ("string_lower", 2),
    ("string_upper", 2),
    ("string_code", 3),
];

pub(super) struct PrologFile<'t> {
    id: FileId,
    text: &'t [u8],
    conditions: Conditions,
    string_calls: OnceCell<Vec<Functor>>,
}

impl<'t> PrologFile<'t> {
    pub(super) fn new(id: FileId, text: &'t [u8]) -> PrologFile<'t> {
        PrologFile { id, text, conditions: Conditions::default(), string_calls: OnceCell::new() }
    }

    /// Those of [`STRING_PREDICATES`] that it names, and starts no clause with.
    fn string_calls(&self) -> &[Functor] {
        let is_called = |functor: &Functor| {
            let (syntax, mut heap) = (Syntax::default(), Heap::default());
            let (mut parser, mut last) = (Parser::new(self.text, 0, &syntax, &mut heap), Kind::FullStop);
            let mut is_named = false;
            while *parser.peek() != Kind::EndOfInput {
                if *parser.peek() == Kind::Name(functor.name()) {
                    if last == Kind::FullStop {
                        return false;
                    }
                    is_named = true;
                }
                last = parser.advance().kind;
                if last == Kind::FullStop {
                    parser = Parser::new(self.text, parser.end(), &syntax, &mut heap);
                }
            }
            is_named
        };
        self.string_calls.get_or_init(|| {
            let present = STRING_PREDICATES
                .iter()
                .filter(|it| memchr::memmem::find(self.text, it.0.as_bytes()).is_some());
            present.map(|&(name, arity)| Functor::named(name, arity)).filter(is_called).collect()
        })
    }
}

struct Sentence {
    term: Result<Option<Term>, SyntaxError>,
    variables: Vec<Variable>,
    range: std::ops::Range<usize>,
}

impl Engine {
    fn read_sentence(&mut self, file: &PrologFile, at: usize) -> Sentence {
        let mut syntax = self.known.syntax.clone();
        let is_library = |&functor: &Functor| self.known.program.resolve(Scope::User, functor).is_none();
        if !self.known.flags.has_chosen_quotes && file.string_calls().iter().any(is_library) {
            syntax.double_quotes = Quotes::String;
        }
        let mut read = |syntax: &Syntax| {
            let mut parser = Parser::new(file.text, at, syntax, &mut self.heap);
            let (start, term) = (parser.start(), parser.sentence());
            Sentence { term, variables: parser.take_variables(), range: start..parser.end() }
        };
        let sentence = read(&syntax);
        if sentence.term.is_ok() || !file.text[sentence.range.clone()].starts_with(b":-") {
            return sentence;
        }
        // `as` is an operator only where a directive needs it, so that other terms are written as ever.
        syntax.operators.add(atom!("as"), Fixity::Xfx, 700);
        Some(read(&syntax)).filter(|second| second.term.is_ok()).unwrap_or(sentence)
    }

    /// Returns false at the end of the text.
    pub(super) fn load_sentence(&mut self, file: &mut PrologFile, at: &mut usize) -> bool {
        let Sentence { term, variables, range } = self.read_sentence(file, *at);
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
                if expands || name == Some((b"-->", 2)) {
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
