//! The predicates that are written in Prolog.

use std::sync::{LazyLock, OnceLock};

use pim_syntax::Atom;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::machine::{Engine, Knowledge, Program, Scope};
use crate::term::{Functor, Term, Terms, atom, take_atom_bytes};
use crate::text::{Language, Parser, Syntax};

macro_rules! texts {
    ($folder:literal: $($name:literal)*) => {
        [$(include_str!(concat!("../../library/", $folder, "/", $name, ".pl"))),*]
    };
}

const PROLOG: &[&str] =
    &texts!("prolog": "control" "iso" "lists" "assoc" "text" "delay" "grammar" "modules" "extras");
/// Each is loaded when one of its names is first found nowhere else. So any predicate of a program comes before
/// these, even a private one of a module.
const OPTIONAL: [&[&str]; 2] = [
    &texts!("optional": "input" "strings" "characters" "basics" "errors" "lists" "sets" "solutions" "tabling"
        "rules" "dates" "loading" "extras" "check" "context" "units" "heaps" "trees" "edinburgh" "terms"
        "system" "dicts"),
    &texts!("lm": "devices" "forms" "functions" "flavors" "tracing" "lispify"),
];
const ESP: &[&str] = &texts!("esp": "classes" "methods" "clauses" "macros" "builtins");
const LM_PROLOG: &[&str] =
    &texts!("lm": "goals" "definitions" "linking" "values" "builtins" "terms" "lisp" "turtle");

struct OptionalFile {
    text: &'static str,
    program: OnceLock<Program>,
}

impl OptionalFile {
    /// The names that it defines. Only the head of a clause starts a line with a letter or a quote.
    fn names(&self) -> impl Iterator<Item = &'static str> {
        self.text.lines().filter_map(|line| match line.strip_prefix('\'') {
            Some(quoted) => quoted.split('\'').next(),
            None => line.split(['(', ' ', '.']).next().filter(|name| name.starts_with(char::is_alphabetic)),
        })
    }

    fn program(&self) -> &Program {
        self.program.get_or_init(|| {
            let mut engine = Engine::with(Knowledge::default());
            engine.add_library(self.text);
            engine.known.program
        })
    }
}

static OPTIONAL_FILES: LazyLock<Vec<OptionalFile>> = LazyLock::new(|| {
    OPTIONAL.concat().into_iter().map(|text| OptionalFile { text, program: OnceLock::new() }).collect()
});

fn optional_program(functor: Functor) -> Option<&'static Program> {
    static FILES_BY_NAME: LazyLock<FxHashMap<&[u8], SmallVec<[&OptionalFile; 1]>>> = LazyLock::new(|| {
        let mut files = FxHashMap::<_, SmallVec<_>>::default();
        for file in &*OPTIONAL_FILES {
            let mut names: Vec<&str> = file.names().collect();
            names.dedup();
            names.into_iter().for_each(|name| files.entry(name.as_bytes()).or_default().push(file));
        }
        files
    });
    let mut programs = FILES_BY_NAME.get(functor.name().name())?.iter().map(|file| file.program());
    programs.find(|program| program.defined_in(Scope::System, functor).is_some())
}

impl Engine {
    pub(crate) fn add_prolog_library(&mut self) {
        PROLOG.iter().for_each(|text| self.add_library(text));
        self.known.program.set_optional(optional_program);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_optional_predicate_is_found_in_its_own_file() {
        for file in &*OPTIONAL_FILES {
            for &functor in file.program().definitions(Scope::System).keys() {
                assert!(
                    optional_program(functor).is_some_and(|it| std::ptr::eq(it, file.program())),
                    "{functor:?}"
                );
            }
        }
    }
}
