//! The predicates that are written in Prolog.

use std::sync::LazyLock;

use pim_syntax::Atom;

use crate::machine::{Engine, Knowledge, Program, Scope};
use crate::term::{Term, Terms, atom, take_atom_bytes};
use crate::text::{Language, Parser, Syntax};

macro_rules! texts {
    ($folder:literal: $($name:literal)*) => {
        [$(include_str!(concat!("../../library/", $folder, "/", $name, ".pl"))),*]
    };
}

const PROLOG: &[&str] =
    &texts!("prolog": "control" "iso" "lists" "assoc" "text" "delay" "grammar" "modules" "extras");
/// Any predicate of a program comes before these, even a private one of a module.
const OPTIONAL: &[&str] = &texts!("optional":
    "input" "strings" "basics" "errors" "lists" "sets" "solutions" "tabling" "extras" "check");
const ESP: &[&str] = &texts!("esp": "classes" "methods" "clauses" "macros" "builtins");
const LM_PROLOG: &[&str] = &texts!("lm":
    "goals" "definitions" "linking" "values" "builtins" "terms" "devices" "lisp"
    "forms" "functions" "flavors" "tracing" "lispify" "turtle");

impl Engine {
    pub(crate) fn add_prolog_library(&mut self) {
        static OPTIONAL_LIBRARY: LazyLock<Program> = LazyLock::new(|| {
            let mut engine = Engine::with(Knowledge::default());
            OPTIONAL.iter().for_each(|text| engine.add_library(text));
            engine.known.program
        });
        PROLOG.iter().for_each(|text| self.add_library(text));
        self.known.program.set_optional(|| &OPTIONAL_LIBRARY);
    }

    /// Makes it the language of queries, and adds its library if this is its first use.
    pub fn use_language(&mut self, language: Language) {
        self.loading.language = language;
        let (texts, start) = match language {
            Language::Esp if !self.known.languages.contains(&language) => (ESP, "$esp_start"),
            Language::LmProlog if !self.known.languages.contains(&language) => (LM_PROLOG, "$lm_start"),
            _ => return,
        };
        self.known.languages.push(language);
        texts.iter().for_each(|text| self.add_library(text));
        self.declare(Term::named(start));
    }

    /// The text has only clauses for new predicates, and `meta_predicate` directives.
    fn add_library(&mut self, text: &str) {
        let (syntax, top, mut at) = (Syntax::default(), self.heap.top, 0);
        loop {
            let mut parser = Parser::new(text.as_bytes(), at, &syntax, &mut self.heap);
            let clause = parser
                .sentence()
                .unwrap_or_else(|error| panic!("{}: {}", error.message, &text[at..error.range.end]));
            at = parser.end();
            let Some(clause) = clause else { break };
            if let Some([directive]) = self.heap.matching(clause, atom!(":-")) {
                for head in self.heap.operands(self.heap.arg(directive, 0), Atom::COMMA) {
                    let functor = self.heap.functor(head).expect("it declares heads");
                    self.known.program.declare_meta(Scope::System, functor, self.heap.record(head));
                }
            } else {
                let (_, functor, record) = self.clause_record(Scope::System, clause).expect("it is a clause");
                self.known.program.add_clause(Scope::System, functor, record, None);
            }
            self.heap.top = top;
        }
        // The library's atoms are not the program's.
        take_atom_bytes();
    }
}
