//! Predicates and guard tests written in Rust.

use pim_gc::{Array, Cons, Term, View};
use pim_syntax::Atom;

use crate::fault::{Fault, FaultKind};
use crate::worker::Worker;

/// Why a native predicate did not finish. It runs again with its arguments as it left them.
pub(crate) enum Stop {
    Wait(Term),
    WaitEither(Term, Term),
    /// Until the goals that one worker would have run before it are done.
    Turn,
    /// Lets the worker attend to an interrupt first.
    Yield,
    Fail(Box<Fault>),
}

pub(crate) type Step<T = ()> = Result<T, Stop>;

/// What becomes of a goal that is left waiting when nothing else can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waiting {
    /// It is deadlocked.
    Counted,
    /// It is dropped without a word. Such a goal also runs at the priority of whatever wakes it.
    Silent,
    /// It is part of a shoen's machinery: deadlocked, but no supervisor can replace it.
    Internal,
}

/// A body predicate.
pub struct Native {
    pub module: &'static str,
    pub name: &'static str,
    pub arity: usize,
    pub(crate) run: fn(&mut Worker, &mut [Term]) -> Step,
    pub(crate) waiting: Waiting,
    /// It keeps track of multiple reference bits. Other natives get their arguments with the bit set.
    pub(crate) linear: bool,
    /// It runs at once even when other goals are being deferred.
    pub(crate) urgent: bool,
    /// It has an effect without waiting for anything, so when it runs matters.
    pub(crate) impatient: bool,
    /// Its arguments name something that belongs to its worker, so a goal of it never leaves.
    pub(crate) is_resident: bool,
    /// A goal of it may be any amount of work.
    pub is_open_ended: bool,
    /// It updates vectors or strings, so a program that uses it needs multiple reference bits.
    pub updates: bool,
    /// Its third argument may be a goal's record instead of a vector. It never keeps that argument.
    pub takes_goal: bool,
}

impl Native {
    pub(crate) const fn new(
        module: &'static str,
        name: &'static str,
        arity: usize,
        run: fn(&mut Worker, &mut [Term]) -> Step,
    ) -> Native {
        Native {
            module,
            name,
            arity,
            run,
            waiting: Waiting::Counted,
            linear: false,
            urgent: false,
            impatient: false,
            is_resident: false,
            is_open_ended: false,
            updates: false,
            takes_goal: false,
        }
    }

    pub(crate) const fn waiting(self, waiting: Waiting) -> Native {
        Native { waiting, is_resident: true, ..self }
    }

    pub(crate) const fn resident(self) -> Native {
        Native { is_resident: true, ..self }
    }

    pub(crate) const fn open_ended(self) -> Native {
        Native { is_open_ended: true, ..self }
    }

    pub(crate) const fn linear(self) -> Native {
        Native { linear: true, ..self }
    }

    pub(crate) const fn urgent(self) -> Native {
        Native { urgent: true, ..self }
    }

    pub(crate) const fn takes_goal(self) -> Native {
        Native { takes_goal: true, linear: true, urgent: true, is_resident: true, ..self }
    }

    pub(crate) const fn impatient(self) -> Native {
        Native { impatient: true, ..self }
    }

    pub(crate) const fn updates(self) -> Native {
        Native { updates: true, linear: true, ..self }
    }
}

/// A guard test. It is given its inputs, followed by room for its outputs, and binds nothing.
/// An output that is part of an input would be a second path to it, so tests give only immediates.
pub struct GuardTest {
    /// `builtin`, or `generic` for a method.
    pub module: &'static str,
    pub name: &'static str,
    pub inputs: usize,
    pub outputs: usize,
    pub(crate) run: fn(&mut Worker, &mut [Term]) -> Step<bool>,
}

impl GuardTest {
    pub(crate) const fn new(
        module: &'static str,
        name: &'static str,
        (inputs, outputs): (usize, usize),
        run: fn(&mut Worker, &mut [Term]) -> Step<bool>,
    ) -> GuardTest {
        GuardTest { module, name, inputs, outputs, run }
    }
}

impl PartialEq for GuardTest {
    fn eq(&self, other: &GuardTest) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for GuardTest {}

impl std::hash::Hash for GuardTest {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        std::ptr::hash(self, hasher);
    }
}

impl std::fmt::Debug for GuardTest {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}:{}", self.module, self.name)
    }
}

/// Every native predicate. Those whose name starts with `$` are for the compiler and the runtime.
pub fn all() -> impl Iterator<Item = &'static Native> {
    [crate::builtins::NATIVES, crate::host::NATIVES, crate::io::NATIVES, crate::shoen::NATIVES]
        .into_iter()
        .flatten()
        .copied()
        .flatten()
        .chain([&crate::debug::SUBGOAL])
}

pub fn guard_tests() -> impl Iterator<Item = &'static GuardTest> {
    crate::builtins::GUARD_TESTS.iter().copied().flatten().chain(&crate::io::GUARD_TESTS)
}

pub(crate) fn fail<T>(kind: FaultKind, cause: impl Into<String>) -> Step<T> {
    Err(Stop::Fail(Box::new(Fault { kind, cause: cause.into() })))
}

/// Fails because an argument is not the `expected` kind of thing.
pub(crate) fn illegal<T>(expected: &str) -> Step<T> {
    fail(FaultKind::IllegalInput, format!("expected {expected}"))
}

/// Waits for a term to be bound.
#[inline]
pub(crate) fn bound(term: Term) -> Step<View> {
    match term.view() {
        View::Unbound(variable) => Err(Stop::Wait(variable.term())),
        view => Ok(view),
    }
}

macro_rules! expect {
    ($name:ident, $variant:ident, $type:ty, $expected:literal) => {
        #[inline]
        pub(crate) fn $name(term: Term) -> Step<$type> {
            match bound(term)? {
                View::$variant(value) => Ok(value),
                _ => illegal($expected),
            }
        }
    };
}

expect!(int, Int, i64, "an integer");
expect!(atom, Atom, Atom, "an atom");
expect!(float, Float, f64, "a float");
expect!(vector, Vector, Array, "a vector");
expect!(string, String, Array, "a string");
expect!(predicate, Predicate, pim_gc::PredicateId, "a predicate object");

/// The first cell of a list or stream, or `None` at its end.
#[inline]
pub(crate) fn next_cell(list: Term) -> Step<Option<Cons>> {
    match bound(list)? {
        View::Cons(cell) => Ok(Some(cell)),
        View::Atom(Atom::NIL) => Ok(None),
        _ => illegal("a list"),
    }
}

/// An index below `length`.
pub(crate) fn index(term: Term, length: usize) -> Step<usize> {
    let index = int(term)?;
    match usize::try_from(index) {
        Ok(index) if index < length => Ok(index),
        _ => fail(FaultKind::OutOfBounds, format!("the index {index} is out of range")),
    }
}
