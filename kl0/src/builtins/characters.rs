//! The classes of `char_type/2` that have no argument.

use crate::machine::{Builtin, pure};
use crate::term::{Term, atom};

type Class = (&'static str, fn(char) -> bool);

const CLASSES: &[Class] = &[
    ("digit", |it| it.is_ascii_digit()),
    ("upper", char::is_uppercase),
    ("lower", char::is_lowercase),
    ("alnum", char::is_alphanumeric),
    ("alpha", is_word),
    ("csym", is_word),
    ("csymf", |it| it.is_alphabetic() || it == '_'),
    ("space", char::is_whitespace),
    ("white", |it| matches!(it, ' ' | '\t')),
    ("punct", |it| is_visible(it) && !it.is_alphanumeric()),
    ("graph", is_visible),
    ("print", |it| !it.is_control()),
    ("cntrl", char::is_control),
    ("ascii", |it| it.is_ascii()),
    ("decimal", |it| it.is_ascii_digit()),
    ("end_of_line", |it| matches!(it, '\n' | '\r')),
    ("newline", |it| it == '\n'),
    ("period", |it| ".?!".contains(it)),
    ("quote", |it| "'\"`".contains(it)),
    ("paren", |it| "()[]{}".contains(it)),
    ("prolog_var_start", |it| it.is_uppercase() || it == '_'),
    ("prolog_atom_start", |it| it.is_alphabetic() && !it.is_uppercase()),
    ("prolog_identifier_continue", is_word),
    ("prolog_symbol", |it| u8::try_from(it).is_ok_and(crate::text::is_symbolic)),
];

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn is_visible(letter: char) -> bool {
    !letter.is_whitespace() && !letter.is_control()
}

pub(super) static ALL: &[Builtin] = &[
    pure("$character_classes", 1, |engine, args| {
        let names: Vec<Term> = CLASSES.iter().map(|(name, _)| Term::named(name)).collect();
        engine.unify_with(args[0], |heap| heap.list(&names))
    }),
    // The arguments are a class, and a code or a character.
    pure("$is_in_class", 2, |engine, args| {
        let (class, letter) = (
            engine.heap.expect_atom(args[0])?,
            engine.heap.expect_code(args[1]).or_else(|_| engine.heap.expect_character(args[1])),
        );
        if engine.known.flags.is_swi && class == atom!("alpha") {
            return Ok(letter.is_ok_and(char::is_alphabetic));
        }
        let test = CLASSES.iter().find(|(name, _)| name.as_bytes() == class.name());
        Ok(test.zip(letter.ok()).is_some_and(|((_, holds), letter)| holds(letter)))
    }),
];
