//! Predicates and guard tests written in Rust.

use pim_gc::{Array, Cons, Functor, Goal, PredicateId, Term, View};
use pim_syntax::Atom;
use smallvec::SmallVec;

use super::Worker;
use super::relay::Delivery;
use crate::program::fault::{Fault, FaultKind};
use crate::program::{Traits, Waiting};

/// Why a native predicate did not finish. It runs again with its arguments as it left them.
pub enum Stop {
    Wait(Term),
    WaitEither(Term, Term),
    /// Until the goals that one worker would have run before it are done.
    Turn,
    /// Lets the worker attend to an interrupt first.
    Yield,
    Fail(Box<Fault>),
}

pub type Step<T = ()> = Result<T, Stop>;

/// What one crate adds to the language.
pub struct Natives {
    /// Those whose name starts with `$` are for the compiler and the runtime.
    pub predicates: &'static [&'static [Native]],
    pub tests: &'static [&'static [GuardTest]],
}

/// A body predicate.
pub struct Native {
    pub module: &'static str,
    pub name: &'static str,
    pub arity: usize,
    pub traits: Traits,
    pub(super) is_tied: bool,
    pub(super) run: fn(&mut Worker, &mut [Term]) -> Step,
    pub(super) relay: Option<fn(&mut Worker, Delivery) -> Option<()>>,
    pub(super) wind_down: Option<fn(&mut Worker, &mut [Term]) -> Step>,
    pub(super) describe: Option<fn(&mut Worker, Goal) -> Option<String>>,
    pub(super) stands_for: Option<fn(&mut Worker, Goal) -> Option<Goal>>,
    pub(super) expand: Option<fn(&mut Worker, Functor) -> Term>,
}

/// The methods after `new` each set what they are named for in [`Traits`], or a callback.
impl Native {
    pub const fn new(
        module: &'static str,
        name: &'static str,
        arity: usize,
        run: fn(&mut Worker, &mut [Term]) -> Step,
    ) -> Native {
        Native {
            module,
            name,
            arity,
            traits: Traits::PLAIN,
            is_tied: false,
            run,
            relay: None,
            wind_down: None,
            describe: None,
            stands_for: None,
            expand: None,
        }
    }

    pub const fn waiting(mut self, waiting: Waiting) -> Native {
        self.traits.waiting = waiting;
        self.resident()
    }

    pub const fn resident(mut self) -> Native {
        self.traits.is_resident = true;
        self
    }

    pub const fn open_ended(mut self) -> Native {
        self.traits.is_open_ended = true;
        self
    }

    pub const fn linear(mut self) -> Native {
        self.traits.is_linear = true;
        self
    }

    pub const fn function(mut self) -> Native {
        self.traits.is_function = true;
        self
    }

    pub const fn urgent(mut self) -> Native {
        self.traits.is_urgent = true;
        self
    }

    pub const fn takes_goal(mut self) -> Native {
        self.traits.takes_goal = true;
        self.linear().urgent().resident()
    }

    pub const fn impatient(mut self) -> Native {
        self.traits.is_impatient = true;
        self
    }

    pub const fn updates(mut self) -> Native {
        self.traits.updates = true;
        self.linear()
    }

    /// For one whose arguments name something that belongs to its process, so that a goal of it never leaves that.
    pub const fn tied(self) -> Native {
        Native { is_tied: true, ..self }
    }

    /// For a process that waits on its first argument: takes one message without waking it, or gives `None`.
    pub const fn relaying(self, relay: fn(&mut Worker, Delivery) -> Option<()>) -> Native {
        Native { relay: Some(relay), ..self }
    }

    /// For a process that passes messages on: says how it does so once the run has ended. See [`crate::Run::wind_down`].
    pub const fn winding_down(self, run: fn(&mut Worker, &mut [Term]) -> Step) -> Native {
        Native { wind_down: Some(run), ..self }
    }

    /// Says how a goal of it appears in a message.
    pub const fn described_by(self, describe: fn(&mut Worker, Goal) -> Option<String>) -> Native {
        Native { describe: Some(describe), ..self }
    }

    /// Gives the goal that messages show in place of one of its goals.
    pub const fn standing_for(self, stands_for: fn(&mut Worker, Goal) -> Option<Goal>) -> Native {
        Native { stands_for: Some(stands_for), ..self }
    }

    /// Makes the value of a [`Worker::lazy_variable`] from its recipe, whose first argument is to be ignored.
    pub const fn expanding(self, expand: fn(&mut Worker, Functor) -> Term) -> Native {
        Native { expand: Some(expand), ..self }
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
    pub(super) run: fn(&mut Worker, &mut [Term]) -> Step<bool>,
}

impl GuardTest {
    pub const fn new(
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

pub fn fail<T>(kind: FaultKind, cause: impl Into<String>) -> Step<T> {
    Err(Stop::Fail(Box::new(Fault { kind, cause: cause.into() })))
}

/// Fails because an argument is not the `expected` kind of thing.
#[cold]
pub fn illegal<T>(expected: &str) -> Step<T> {
    fail(FaultKind::IllegalInput, format!("expected {expected}"))
}

/// Waits for a term to be bound.
#[inline(always)]
pub fn bound(term: Term) -> Step<View> {
    match term.view() {
        View::Unbound(variable) => Err(Stop::Wait(variable.term())),
        view => Ok(view),
    }
}

#[inline(always)]
pub fn int(term: Term) -> Step<i64> {
    match term.resolve() {
        term if term.is_small_int() => Ok(term.small_int()),
        term if term.is_reference() => Err(Stop::Wait(term)),
        _ => illegal("an integer"),
    }
}

macro_rules! expect {
    ($name:ident, $variant:ident, $type:ty, $expected:literal) => {
        #[inline]
        pub fn $name(term: Term) -> Step<$type> {
            match bound(term)? {
                View::$variant(value) => Ok(value),
                _ => illegal($expected),
            }
        }
    };
}

expect!(atom, Atom, Atom, "an atom");
expect!(float, Float, f64, "a float");
expect!(vector, Vector, Array, "a vector");
expect!(string, String, Array, "a string");

/// A predicate object with leading arguments is a functor of this name: the bare object, then those arguments.
pub const CLOSURE: &str = "$closure";

/// The predicate of a predicate object, and its leading arguments.
pub fn predicate(term: Term) -> Step<(PredicateId, impl ExactSizeIterator<Item = Term>)> {
    let (code, leading) = match bound(term)? {
        View::Functor(closure) if closure.name().name() == CLOSURE.as_bytes() => {
            (closure.arg(0), Some(closure))
        }
        _ => (term, None),
    };
    let View::Predicate(code) = bound(code)? else { return illegal("a predicate object") };
    let positions = 1..leading.map_or(1, Functor::arity);
    Ok((code, positions.map(move |at| leading.map_or(Term::NIL, |closure| closure.arg(at)))))
}

/// The first cell of a list or stream, or `None` at its end.
#[inline]
pub fn next_cell(list: Term) -> Step<Option<Cons>> {
    match bound(list)? {
        View::Cons(cell) => Ok(Some(cell)),
        View::Atom(Atom::NIL) => Ok(None),
        _ => illegal("a list"),
    }
}

/// An index below `length`.
pub fn index(term: Term, length: usize) -> Step<usize> {
    let index = int(term)?;
    match usize::try_from(index) {
        Ok(index) if index < length => Ok(index),
        _ => fail(FaultKind::OutOfBounds, format!("the index {index} is out of range")),
    }
}

/// The elements of a list, as far as it is bound.
pub fn list_prefix(mut list: Term) -> impl Iterator<Item = Term> {
    std::iter::from_fn(move || {
        let View::Cons(cell) = list.view() else { return None };
        list = cell.tail();
        Some(cell.head())
    })
}

/// The goal for a predicate object and a vector of arguments.
#[inline]
pub fn goal_of(worker: &mut Worker, code: Term, args: Term) -> Step<Goal> {
    let ((code, leading), args) = (predicate(code)?, vector(args)?);
    let (callee, count) = (worker.program.predicate(code), leading.len() + args.len());
    if callee.arity != count {
        return fail(
            FaultKind::UndefinedPredicate,
            format!("{} cannot take {count} arguments", callee.describe()),
        );
    }
    if leading.len() == 0 {
        return Ok(worker.heap.goal_of_vector(code, args));
    }
    let all: SmallVec<[Term; 8]> = leading.chain((0..args.len()).map(|at| args.get(at))).collect();
    Ok(worker.heap.goal(code, &all))
}
