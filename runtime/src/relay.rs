//! Passing one message to a native process in the act of binding its input.
//!
//! The process is left waiting on the rest of its input without ever having run, which saves a wake-up
//! and a suspension for each message to a merger and each byte to or from a stream.

use pim_gc::{Cons, Goal, SoleWaiter, Term, Variable, View};

use crate::schedule::context::Context;
use crate::shoen::ShoenId;
use crate::worker::Worker;

/// A binding that gives one message to the only goal that waits for it.
#[derive(Clone, Copy)]
pub(crate) struct Delivery {
    hooked: SoleWaiter,
    cell: Cons,
    rest: Variable,
}

impl Delivery {
    #[inline(always)]
    pub(crate) fn of(hooked: SoleWaiter, value: Term) -> Option<Delivery> {
        let View::Cons(cell) = value.view() else { return None };
        let rest = cell.tail().as_plain_variable()?;
        let is_outside_shoen = Context::of(hooked.goal).shoen() == ShoenId::ROOT;
        is_outside_shoen.then_some(Delivery { hooked, cell, rest })
    }

    #[inline(always)]
    pub(crate) fn process(self) -> Goal {
        self.hooked.goal
    }

    #[inline(always)]
    pub(crate) fn message(self) -> Term {
        self.cell.head().through(self.hooked.path())
    }

    /// Makes the binding, and leaves the process waiting for the next message.
    #[inline(always)]
    pub(crate) fn complete(self, worker: &mut Worker) {
        self.hooked.bind(self.cell.term());
        worker.heap.set_arg(self.process(), 0, self.rest.term().through(self.hooked.path()));
        worker.heap.hook_plain(self.rest, self.process());
    }
}
