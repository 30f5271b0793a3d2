//! How the machine sees a predicate that is written in Rust.

use super::Engine;
use super::pc::Pc;
use crate::compile::code::BuiltinRef;
use crate::term::{Functor, Heap, Result, Term, Terms};

/// A builtin with at most one solution. It gets its arguments resolved, and says whether it succeeded.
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

impl From<bool> for Next {
    fn from(holds: bool) -> Next {
        if holds { Next::Proceed } else { Next::Fail }
    }
}

#[derive(Debug)]
pub(crate) struct Builtin {
    pub(crate) name: &'static str,
    pub(crate) arity: usize,
    pub(crate) run: Run,
}

impl Builtin {
    /// The most arguments that a deterministic builtin can have.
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

impl Engine {
    /// Builds a term and unifies `target` with it.
    #[inline]
    pub(crate) fn unify_with(&mut self, target: Term, make: impl FnOnce(&mut Heap) -> Term) -> Result<bool> {
        let value = make(&mut self.heap);
        Ok(self.unify(target, value))
    }

    /// An argument of a [`Run::Control`] builtin, resolved.
    pub(crate) fn argument(&self, index: usize) -> Term {
        self.heap.resolve(self.registers[index])
    }
}
