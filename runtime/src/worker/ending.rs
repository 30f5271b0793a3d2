//! Ending a run without losing what was sent to its streams.
//!
//! On one worker, a stream has obeyed a message before its sender's next goal starts. With several, that message may
//! be kept back, in the mail, or behind a merger. So a failure first lets the earlier goals run, as an exit does. And
//! once the workers have stopped, for whatever reason, the processes that pass messages on are run alone.

use pim_gc::{Goal, Term};
use pim_syntax::Diagnostic;

use super::Worker;
use super::native::{Native, Step, Stop};
use crate::goals::context::{Context, Priority, ShoenId};
use crate::goals::hold::Hold;
use crate::machine::Outcome;
use crate::machine::mail::Mail;
use crate::program::Waiting;
use crate::team::lock;

pub(super) static NATIVES: [Native; 2] = [
    Native::new("builtin", "$fail", 1, fail).impatient().tied(),
    Native::new("builtin", "$end", 2, end).resident(),
];

/// The argument is the number of an error that has been put off.
fn fail(worker: &mut Worker, args: &mut [Term]) -> Step {
    // What was woken by the bindings of earlier goals comes first.
    if worker.has_started_goals() {
        return Err(Stop::Yield);
    }
    let error = lock(&worker.machine.failures)[args[0].small_int() as usize].clone();
    worker.machine.foresee(Outcome::Failed(error));
    // Nothing after a failure runs, and nothing may starve the end.
    *worker.goals.running_hold() = Some(Hold::Event(worker.heap.new_variable()));
    let standing = [worker.priority().value(), worker.goals.is_ordered().into()].map(Term::int);
    let goal = worker.heap.goal(worker.definition_of(&NATIVES[1]), &standing);
    worker.goals.shelve(Context::OF_MAIN.with_priority(Priority::MAX), [goal]);
    // It stays on its strand, so that no later strand becomes the first.
    Err(Stop::Yield)
}

/// The arguments are those of [`Worker::drain_down_to`], for the goal that failed.
fn end(worker: &mut Worker, args: &mut [Term]) -> Step {
    worker.drain_down_to(Priority::clipped(args[0].small_int()), args[1] != Term::ZERO)?;
    // The failure was foreseen, and stands.
    worker.end_program(Outcome::Finished);
    Ok(())
}

impl Worker {
    pub fn end_program(&mut self, outcome: Outcome) {
        self.machine.end(outcome);
        self.unwind();
    }

    /// For a goal that has failed and is gone. The program ends after the goals that come before it.
    pub(super) fn fail_in_turn(&mut self, error: Diagnostic) {
        // A shoen could be stopped or aborted meanwhile.
        if self.nodes() == 1 || self.goals.context().shoen() != ShoenId::ROOT {
            return self.end_program(Outcome::Failed(error));
        }
        let number = {
            let mut failures = lock(&self.machine.failures);
            failures.push(error);
            failures.len() - 1
        };
        self.continue_as(&NATIVES[0], &[Term::int(number as i64)]);
        self.unwind();
    }

    /// Wakes every goal that waits for the outside, so that a stream that was held up tries again.
    pub(crate) fn stop_waiting_for_events(&mut self) {
        self.unwind();
        self.events.take_all().into_iter().for_each(|variable| self.unify(variable, Term::NIL));
    }

    /// Once the workers have stopped: drops the ready goals, but runs those that [`Native::winding_down`] marks, for
    /// as many `steps` as are left. Returns whether other workers may now have some.
    pub(crate) fn wind_down(&mut self, steps: &mut usize) -> bool {
        let mut is_any = false;
        loop {
            is_any |= !self.outbox.is_empty();
            let goals = self.take_last_goals();
            if goals.is_empty() || *steps == 0 {
                return is_any;
            }
            is_any = true;
            goals.into_iter().for_each(|goal| self.run_last(goal, steps));
        }
    }

    fn take_last_goals(&mut self) -> Vec<Goal> {
        self.publish();
        let (mut inbox, mut goals) = (Vec::new(), Vec::new());
        self.machine.ports[self.id].mailbox.collect(&mut inbox);
        for mail in inbox {
            match mail {
                Mail::Bound { cell, .. } => {
                    let waiters = self.heap.take_watchers(cell);
                    self.wake(waiters);
                }
                Mail::Goals(share) => {
                    share.transfer.into_iter().for_each(|transfer| self.heap.adopt(transfer));
                    goals.extend(share.goals);
                }
                _ => {}
            }
        }
        while let Some(waiters) = self.heap.take_released() {
            self.wake(waiters);
        }
        self.settle();
        self.meter();
        self.read_log();
        goals.extend(self.goals.ready_goals());
        self.goals.clear();
        goals.retain(|&goal| self.native_of(goal).is_some_and(|native| native.wind_down.is_some()));
        goals
    }

    /// The worker is unwinding, so a process yields after each message.
    fn run_last(&mut self, goal: Goal, steps: &mut usize) {
        let Some(Native { wind_down: Some(run), traits, .. }) = self.native_of(goal) else { return };
        let mut args: Vec<Term> =
            goal.args().map(|arg| if traits.is_linear { arg } else { self.share(arg) }).collect();
        self.engine.set_running_native(goal.predicate());
        while *steps > 0 {
            *steps -= 1;
            match run(self, &mut args) {
                Err(Stop::Yield) => {}
                Err(Stop::Wait(variable)) => {
                    let goal = self.heap.goal(goal.predicate(), &args);
                    return self.suspend_native(goal, Waiting::Silent, [variable]);
                }
                _ => return,
            }
        }
    }
}
