//! Passing one message to a native process in the act of binding its input.
//!
//! The process is left waiting on the rest of its input without ever having run, which saves a wake-up
//! and a suspension for each message to a merger and each byte to or from a stream.

use pim_gc::{Cons, Goal, SoleWaiter, Term, Variable, View};

use super::Worker;
use crate::goals::context::{Context, ShoenId};

/// A binding that gives one message to the only goal that waits for it.
#[derive(Clone, Copy)]
pub struct Delivery {
    hooked: SoleWaiter,
    cell: Cons,
    rest: Variable,
}

impl Delivery {
    #[inline(always)]
    pub(super) fn of(worker: &Worker, hooked: SoleWaiter, value: Term) -> Option<Delivery> {
        let View::Cons(cell) = value.view() else { return None };
        let rest = cell.tail().as_plain_variable()?;
        // Any other shoen may be stopped.
        let may_run =
            [ShoenId::ROOT, worker.goals.context().shoen()].contains(&Context::of(hooked.goal).shoen());
        may_run.then_some(Delivery { hooked, cell, rest })
    }

    #[inline(always)]
    pub fn process(self) -> Goal {
        self.hooked.goal
    }

    #[inline(always)]
    pub fn is_in_running_context(self, worker: &Worker) -> bool {
        Context::of(self.process()) == worker.goals.context()
    }

    #[inline(always)]
    pub fn message(self) -> Term {
        self.cell.head().through(self.hooked.path())
    }

    /// Makes the binding, and leaves the process waiting for the next message.
    #[inline(always)]
    pub fn complete(self, worker: &mut Worker) {
        self.hooked.bind(self.cell.term());
        worker.heap.set_arg(self.process(), 0, self.rest.term().through(self.hooked.path()));
        worker.heap.hook_plain(self.rest, self.process());
    }
}

impl Worker {
    /// [`Worker::relay`] for any binding.
    #[inline(always)]
    pub(super) fn relay_to(&mut self, variable: Term, value: Term) -> bool {
        SoleWaiter::of(variable).is_some_and(|hooked| self.relay(hooked, value))
    }

    /// Returns whether the waiter has taken the message, and the binding is made.
    #[inline(always)]
    pub(super) fn relay(&mut self, hooked: SoleWaiter, value: Term) -> bool {
        let Some(relay) = self.native_of(hooked.goal).and_then(|native| native.relay) else { return false };
        !self.engine.is_unwinding()
            && Delivery::of(self, hooked, value).and_then(|it| relay(self, it)).is_some()
    }
}
