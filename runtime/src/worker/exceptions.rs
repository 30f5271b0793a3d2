//! Reporting a failure to a shoen, and running what its supervisor puts in the goal's place.

use pim_gc::{Construct, Goal, Term, View};
use pim_syntax::{Atom, Diagnostic};

use super::Worker;
use super::native::{Native, Step, bound, goal_of, int};
use crate::goals::context::{Context, ShoenId};
use crate::machine::mail::Notice;
use crate::program::Waiting;
use crate::shoen::state::Status;

/// The tag of every exception that the runtime raises.
pub(super) const SYSTEM_TAG: i64 = 1;

pub(super) static NATIVES: [Native; 3] = [
    Native::new("shoen", "$replacement", 2, replace).waiting(Waiting::Internal),
    // A supervisor need not answer an exception that was raised on purpose.
    Native::new("shoen", "$answer", 2, replace).waiting(Waiting::Silent),
    Native::new("shoen", "raise", 3, raise),
];

fn replace(worker: &mut Worker, args: &mut [Term]) -> Step {
    if !matches!(bound(args[0])?, View::Atom(Atom::NIL)) {
        let goal = goal_of(worker, args[0], args[1])?;
        worker.start(goal);
    }
    Ok(())
}

fn raise(worker: &mut Worker, args: &mut [Term]) -> Step {
    let tag = int(args[0])?;
    let info = worker.heap.vector(2, [args[1], args[2]]);
    if !worker.report_exception(worker.goals.context(), tag, "raised", info, &NATIVES[1]) {
        let error =
            Diagnostic::error(format!("no shoen takes the exception {} with tag {tag}", worker.show(info)));
        worker.fail_program(error, worker.program.predicate(worker.running_native()).span);
    }
    Ok(())
}

impl Worker {
    /// For a fault of the running goal. Returns false if no shoen takes it.
    pub fn raise_exception(&mut self, kind: &str, info: Term) -> bool {
        self.report_exception(self.goals.context(), SYSTEM_TAG, kind, info, &NATIVES[0])
    }

    fn report_exception(
        &mut self,
        context: Context,
        tag: i64,
        kind: &str,
        info: Term,
        waiter: &Native,
    ) -> bool {
        if self.shoens.get(context.shoen()).is_some_and(|shoen| shoen.status() == Status::Aborted) {
            return true;
        }
        let Some(taker) = self.shoens.taker(context.shoen(), tag) else { return false };
        let answer = [self.heap.new_variable(), self.heap.new_variable()];
        let message = [Term::atom(Atom::new(kind)), info, answer[0], answer[1]];
        let message = self.heap.functor(Atom::new("exception"), &message);
        let goal = self.heap.goal(self.definition_of(waiter), &answer);
        self.make_ready(context, goal);
        if taker.home == self.id && !taker.is_foster() {
            self.report(taker.id, message);
        } else {
            let message = self.heap.promote(message);
            self.machine.tell_home(&taker, Notice::Report(message));
        }
        true
    }

    /// How deeply a shoen is nested, if it is running and a deadlock in it has someone to go to.
    pub(crate) fn depth_if_supervised(&self, id: ShoenId) -> Option<usize> {
        self.shoens.taker(id, SYSTEM_TAG).filter(|_| self.shoens.may_run(id))?;
        Some(self.shoens.get(id)?.lineage().count())
    }

    /// Takes a goal that can never wake out of its shoen.
    pub(crate) fn give_up(&mut self, goal: Goal, waiting: Waiting) {
        if !goal.stop_waiting() {
            return;
        }
        let context = Context::of(goal);
        self.note_wake_up(context.shoen());
        if waiting == Waiting::Counted {
            let info = self.program.predicate(goal.predicate()).goal_term(goal, &mut self.heap);
            self.report_exception(context, SYSTEM_TAG, "deadlock", info, &NATIVES[0]);
            self.publish();
        }
        self.leave_if_empty(context.shoen());
    }
}
