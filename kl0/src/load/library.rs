//! The predicates that are written in Prolog.

use crate::machine::{Engine, Scope};
use crate::term::{Term, take_atom_bytes};
use crate::text::{Language, Parser, Syntax};

macro_rules! texts {
    ($folder:literal: $($name:literal)*) => {
        [$(include_str!(concat!("../../library/", $folder, "/", $name, ".pl"))),*]
    };
}

const PROLOG: &[&str] = &texts!("prolog": "control" "iso" "lists" "assoc" "text" "delay" "grammar" "extras");
const ESP: &[&str] = &texts!("esp": "classes" "methods" "clauses" "macros" "builtins");
const LM_PROLOG: &[&str] =
    &texts!("lm": "goals" "definitions" "linking" "values" "builtins" "terms" "lisp" "turtle");

impl Engine {
    pub(crate) fn add_prolog_library(&mut self) {
        PROLOG.iter().for_each(|text| self.add_library(text));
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

    /// The text has clauses only, for new predicates.
    fn add_library(&mut self, text: &str) {
        let (syntax, top, mut at) = (Syntax::default(), self.heap.top, 0);
        loop {
            let mut parser = Parser::new(text.as_bytes(), at, &syntax, &mut self.heap);
            let clause = parser
                .sentence()
                .unwrap_or_else(|error| panic!("{}: {}", error.message, &text[at..error.range.end]));
            at = parser.end();
            let Some(clause) = clause else { break };
            let (functor, record) = self.clause_record(clause).expect("the library has only clauses");
            self.known.program.add_clause(Scope::System, functor, record, None);
            self.heap.top = top;
        }
        // The library's atoms are not the program's.
        take_atom_bytes();
    }
}
