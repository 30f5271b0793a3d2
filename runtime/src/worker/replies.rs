//! Holding the goals that replies wake. [`crate::policy::replies`] says why, and when.

use pim_gc::{Goal, Scope, Term, View, Waiters};

use super::Worker;
use crate::goals::context::Context;
use crate::policy::Words;

/// The reader of a stream still runs at once, which is what bounds the stream.
fn is_stream(value: Term) -> bool {
    matches!(value.view(), View::Cons(cell) if cell.tail().as_variable().is_some())
}

impl Worker {
    /// With `has_demoted`, goals may have come back to their server.
    pub(super) fn review_replies(&mut self, has_demoted: bool) {
        let (now, retained) = (self.clock(), self.heap.retained_words() as Words);
        let at_most = self.suspended.len();
        let suspended =
            if self.scheduler.replies.is_double(at_most) { self.suspended.count_waiting() } else { at_most };
        let has_doubled = self.scheduler.replies.note_collection(now, retained, suspended);
        if has_demoted {
            self.scheduler.replies.hold(now, retained);
        } else if has_doubled && self.machine.account.is_losing() {
            // Waiting for the loss to equal the cost of a recall will not do, since that doubles too.
            self.call_goals_home();
            if self.machine.busy_workers() == 1 {
                self.request_shared_collection(Scope::Demoting);
            }
        }
    }

    #[inline(always)]
    pub(super) fn holds_replies(&self) -> bool {
        self.scheduler.replies.are_held()
    }

    /// The goals that have been held run before any call that is still to be made.
    #[inline]
    pub(super) fn stop_holding_replies(&mut self) -> bool {
        let has_any = self.scheduler.replies.release() && self.goals.release_answered(&mut self.agenda);
        if has_any {
            self.unwind();
        }
        has_any
    }

    /// Wakes the goals that wait on a local variable, which has just been bound to the value.
    #[inline]
    pub(super) fn wake_for(&mut self, value: Term, waiters: Waiters) {
        if !self.holds_replies() || is_stream(value) {
            return self.wake(waiters);
        }
        for goal in waiters.filter(|goal: &Goal| goal.stop_waiting()) {
            if Context::of(goal) == self.goals.context() {
                self.engine.log().note_wake_up();
                self.goals.hold_answered(goal);
            } else {
                self.wake_goal(goal);
            }
        }
    }
}
