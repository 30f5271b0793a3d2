//! Running a woken goal of a higher priority on top of the native stack.
//!
//! A server usually has a higher priority than its clients, and is soon done. Emptying the stack for it would cost many
//! times as much as the message. What it leaves unfinished is set aside in its own context.

use pim_gc::Goal;

use super::Worker;
use crate::goals::context::Context;

impl Worker {
    /// Whether a goal of this context, which is not the running one, may be started as if it were of that.
    pub(super) fn may_preempt(&self, context: Context) -> bool {
        context.outranks(self.goals.context())
            && !self.engine.is_unwinding()
            && !self.holds_replies()
            && self.goals.is_in_plain_order()
            && self.scheduler.pacing.barrier().is_none()
    }

    /// For a goal that [`Worker::may_preempt`] has allowed.
    #[inline(never)]
    pub(super) fn preempt(&mut self, goal: Goal) {
        let context = Context::of(goal);
        if !self.may_preempt(context) {
            return self.make_ready(context, goal);
        }
        self.shelve_lowered();
        let (outer, mark) = (self.goals.interpose(context), self.agenda.mark());
        self.scheduler.stint += 1;
        self.dispatch(goal);
        self.run_woken();
        self.shelve_lowered();
        let now = self.clock();
        if self.goals.end_interposed(outer, &mut self.agenda, mark, now) {
            self.unwind();
        }
    }

    /// Queues those that have been woken for this and will not get the chance.
    #[cold]
    pub(super) fn queue_preempting(&mut self) {
        let running = self.goals.context();
        for goal in self.agenda.take_woken_if(|goal| Context::of(goal).outranks(running)) {
            self.make_ready(Context::of(goal), goal);
        }
    }
}
