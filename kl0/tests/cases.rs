//! Each file in `cases/` is a program with queries in comments, such as `%? member(X, [1,2])  ==>  X = 1 ; X
//! = 2`.
//!
//! After the arrow come all the answers. One is what it prints in quotes, then its bindings, or `yes` if it
//! has neither. An unbound variable is `_`. No answer is `no`, and `error: ` starts the message of an error.

mod support;

use std::path::Path;

use pim_kl0::{Language, Settings};
use support::Session;

fn check(file: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(file);
    let text = std::fs::read_to_string(&path).unwrap();
    let mut session = Session::with(Language::of(&path).unwrap(), &text, Settings::default());
    assert_eq!(session.complaints(), "");
    let cases = text.lines().filter_map(|line| line.strip_prefix("%? ").or(line.strip_prefix(";? ")));
    let cases: Vec<(&str, &str)> = cases.map(|case| case.split_once("  ==>  ").expect(case)).collect();
    assert!(!cases.is_empty());
    let wrong = cases.into_iter().filter_map(|(goal, expected)| {
        let found = session.answers(goal);
        (found != expected).then(|| format!("{goal}\n  expected {expected}\n  found    {found}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

macro_rules! cases {
    ($($name:ident: $file:literal,)*) => {
        $(#[test]
        fn $name() {
            check($file);
        })*
    };
}

cases! {
    prolog_control: "control.pl",
    prolog_builtins: "builtins.pl",
    prolog_memory: "memory.pl",
    prolog_cleanup: "cleanup.pl",
    prolog_text: "text.pl",
    prolog_library: "library.pl",
    prolog_rules: "rules.pl",
    prolog_context: "context.pl",
    prolog_units: "units.pl",
    prolog_lenient: "lenient.pl",
    prolog_dicts: "dicts.pl",
    prolog_tabling: "tabling.pl",
    esp_relative_cut: "relative_cut.esp",
    lm_prolog_lisp: "lisp.lmp",
    lm_prolog_flavors: "flavors.lmp",
    esp_examples: "examples.esp",
    esp_classes: "classes.esp",
    esp_macros: "macros.esp",
    lm_prolog_examples: "examples.lmp",
    lm_prolog_language: "language.lmp",
    lm_prolog_library: "library.lmp",
}
