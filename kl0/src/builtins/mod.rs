//! The predicates that are written in Rust.

mod atoms;
mod characters;
mod consult;
mod control;
mod database;
mod esp;
mod files;
mod flags;
mod format;
mod io;
mod keys;
mod lm;
mod modules;
mod searches;
mod tables;
mod terms;

use std::borrow::Cow;

use crate::machine::Builtin;
use crate::term::{Exception, Heap, Result, Tag, Term, Terms, View, text_of};
use crate::text::float_text;

pub(crate) fn all() -> impl Iterator<Item = &'static Builtin> {
    let of_prolog = [
        atoms::ALL,
        characters::ALL,
        consult::ALL,
        control::ALL,
        database::ALL,
        files::ALL,
        flags::ALL,
        format::ALL,
        io::ALL,
        modules::ALL,
        tables::ALL,
        terms::ALL,
    ];
    let of_lm_prolog = [lm::ALL, keys::ALL, searches::ALL];
    of_prolog.into_iter().chain([esp::ALL]).chain(of_lm_prolog).flatten()
}

/// The text of a resolved argument, or ISO's error if it has none.
impl Heap {
    /// The text of an atom, a number or a string.
    pub(crate) fn expect_atomic(&self, term: Term) -> Result<Cow<'static, str>> {
        Ok(match self.view(term) {
            View::Atom(atom) => text_of(atom),
            View::Int(value) => value.to_string().into(),
            View::BigInt(value) => value.to_string().into(),
            View::Float(value) => float_text(value).into(),
            View::String(bytes) => String::from_utf8_lossy(bytes).into_owned().into(),
            View::Blob(blob) => blob.describe(false).into(),
            _ => return Err(Exception::expected("atomic", term)),
        })
    }

    /// Like [`Heap::expect_atomic`], but also takes a list of codes or characters.
    pub(crate) fn expect_text(&self, term: Term) -> Result<Cow<'static, str>> {
        if !term.has(Tag::List) && term != Term::NIL {
            return self.expect_atomic(term);
        }
        let letter = |item: Term| {
            if item.has(Tag::Int) { self.expect_code(item) } else { self.expect_character(item) }
        };
        self.expect_list(term)?.into_iter().map(letter).collect()
    }
}
