//! The predicates that are written in Rust.

mod atoms;
mod control;
mod database;
mod files;
mod flags;
mod format;
mod io;
mod terms;

use std::borrow::Cow;

pub(crate) use flags::{Flags, Unknown, fresh_number};

use crate::compile::code::BuiltinRef;
use crate::machine::{Engine, Pc};
use crate::term::{Exception, Functor, Heap, Result, Tag, Term, Terms, View, text_of};
use crate::text::float_text;

/// It gets its arguments resolved, and says whether it succeeded.
type Deterministic = fn(&mut Engine, &[Term]) -> Result<bool>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Run {
    /// It does nothing that backtracking does not undo, so it may stand in a guard.
    Pure(Deterministic),
    Effect(Deterministic),
    /// It finds its arguments in the registers, and may make choice points, call goals or collect.
    Control(fn(&mut Engine) -> Result<Next>),
}

pub(crate) enum Next {
    Proceed,
    Fail,
    Jump(Pc),
}

#[derive(Debug)]
pub(crate) struct Builtin {
    pub(crate) name: &'static str,
    pub(crate) arity: usize,
    pub(crate) run: Run,
}

impl Builtin {
    /// Of those that are not [`Run::Control`].
    pub(crate) const MAX_ARITY: usize = 5;

    #[cold]
    pub(crate) fn functor(&self) -> Functor {
        Functor::named(self.name, self.arity)
    }
}

impl BuiltinRef for &'static Builtin {
    fn is_pure(self) -> bool {
        matches!(self.run, Run::Pure(_))
    }
}

pub(crate) const fn pure(name: &'static str, arity: usize, run: Deterministic) -> Builtin {
    Builtin { name, arity, run: Run::Pure(run) }
}

pub(crate) const fn effect(name: &'static str, arity: usize, run: Deterministic) -> Builtin {
    Builtin { name, arity, run: Run::Effect(run) }
}

pub(crate) const fn control(
    name: &'static str,
    arity: usize,
    run: fn(&mut Engine) -> Result<Next>,
) -> Builtin {
    Builtin { name, arity, run: Run::Control(run) }
}

pub(crate) fn all() -> impl Iterator<Item = &'static Builtin> {
    let of_prolog =
        [atoms::ALL, control::ALL, database::ALL, files::ALL, flags::ALL, format::ALL, io::ALL, terms::ALL];
    of_prolog
        .into_iter()
        .chain([crate::load::BUILTINS, crate::toplevel::BUILTINS, crate::esp::BUILTINS])
        .chain(crate::lm::BUILTINS)
        .flatten()
}

impl Engine {
    /// Unifies a term with one that is made for it.
    #[inline]
    pub(crate) fn give(&mut self, target: Term, make: impl FnOnce(&mut Heap) -> Term) -> Result<bool> {
        let value = make(&mut self.heap);
        Ok(self.unify(target, value))
    }

    /// An argument of a [`Run::Control`] builtin, resolved.
    pub(crate) fn argument(&self, index: usize) -> Term {
        self.heap.resolve(self.registers[index])
    }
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

    /// The same, or that of a list of codes or characters.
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
