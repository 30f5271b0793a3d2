//! Suspending a goal and waking it.

use pim_gc::{Goal, PredicateId, SoleWaiter, Term, Variable, View, Waiters};

use super::Worker;
use super::abi::GoalEntry;
use super::extension::Happening;
use super::global::Global;
use crate::goals::context::{Context, ShoenId};
use crate::goals::note::Note;
use crate::goals::strand::StrandId;
use crate::program::Waiting;
use crate::program::fault::{Fault, FaultKind};
use crate::schedule::estimate::Estimator;

const MOST_AWAITED_QUICKLY: usize = 4;

/// The variables in the cause of a suspension, which is a chain of conses that ends in one.
#[inline]
pub fn awaited(cause: Term) -> impl Iterator<Item = Term> + Clone {
    // Resolving would mistake a variable that has been bound for the chain.
    let links = std::iter::successors(Some(cause), |chain| chain.as_cons().map(|cell| cell.tail()));
    links.map(|chain| chain.as_cons().map_or(chain, |cell| cell.head()))
}

impl Worker {
    /// The usual suspension: on a few young variables. It calls nothing.
    #[inline(always)]
    pub(super) fn suspend_quickly(&mut self, predicate: PredicateId, args: &[Term], cause: Term) -> bool {
        if self.engine.is_unwinding() || self.goals.waits_in_place() || !self.engine.log().goals.has_room() {
            return false;
        }
        let context = self.goals.context().term();
        // Several clauses may have met the same variable.
        let (mut variables, mut count) = ([cause; MOST_AWAITED_QUICKLY], 0);
        for variable in awaited(cause) {
            if !variables[..count].iter().any(|it| it.is_identical(variable)) {
                let Some(room) = variables.get_mut(count) else { return false };
                (*room, count) = (variable, count + 1);
            }
        }
        let goal = self.heap.hook_new_goal(&variables[..count], predicate, context, args);
        goal.map(|goal| self.engine.log().goals.push(goal)).is_some()
    }

    /// The usual wake-up: binds a young variable, and returns the entry of its one waiter, which is the very next
    /// goal to run. It calls nothing.
    #[inline(always)]
    pub(super) fn wake_quickly(&mut self, hooked: SoleWaiter, value: Term) -> Option<GoalEntry> {
        if value.is_reference()
            || self.holds_replies()
            || Context::of(hooked.goal) != self.goals.context()
            || self.has_started_goals()
        {
            return None;
        }
        let entry = self.engine.entry(hooked.goal.predicate())?;
        hooked.bind(value);
        hooked.goal.stop_waiting();
        self.engine.log().note_wake_up();
        Some(entry)
    }

    /// Disposes of a goal whose clauses could not commit.
    pub(super) fn stall(&mut self, goal: Goal, cause: Term) {
        self.tell_instrument(Happening::Stalled(goal, cause));
        if self.engine.is_unwinding() {
            // What the poll has woken goes first, as it would have if it had been woken on time.
            self.run_woken();
            return self.defer(goal);
        }
        if cause.is_reference() {
            self.suspend(goal, std::iter::once(cause))
        } else {
            self.stall_otherwise(goal, cause)
        }
        self.run_woken();
    }

    #[inline(never)]
    fn stall_otherwise(&mut self, goal: Goal, cause: Term) {
        if let View::Int(code) = cause.view() {
            return self.fail_goal(goal, Fault::from(FaultKind::from_code(code)));
        }
        self.suspend(goal, awaited(cause));
    }

    #[inline]
    fn suspend(&mut self, goal: Goal, variables: impl Iterator<Item = Term> + Clone) {
        self.publish_if_awaited(variables.clone());
        if self.goals.should_wait_in_place(variables.clone()) && self.estimator().is_mobile(goal) {
            return self.wait_in_place(goal, variables);
        }
        self.log_suspension(goal);
        self.hook(goal, self.goals.context(), variables);
    }

    #[inline]
    pub(super) fn suspend_native<const N: usize>(
        &mut self,
        goal: Goal,
        waiting: Waiting,
        variables: [Term; N],
    ) {
        if waiting != Waiting::Silent {
            return self.suspend(goal, variables.into_iter());
        }
        // Outside a shoen nothing needs to find it, and it goes when its variables do.
        if self.goals.context().shoen() == ShoenId::ROOT {
            self.stats.suspensions += 1
        } else {
            self.log_suspension(goal)
        }
        self.hook(goal, self.goals.context().following_waker(), variables);
    }

    #[inline]
    fn log_suspension(&mut self, goal: Goal) {
        if !self.engine.log().goals.has_room() {
            self.read_log();
        }
        self.engine.log().goals.push(goal);
    }

    #[inline]
    fn hook(&mut self, goal: Goal, context: Context, variables: impl IntoIterator<Item = Term>) {
        self.tell_instrument(Happening::Suspended(goal.predicate()));
        goal.start_waiting(context.term());
        if !self.hook_on_all(goal, variables) {
            self.note_wake_up(context.shoen());
            self.start(goal);
        }
    }

    /// Returns false, with the goal no longer waiting, if one of the variables turns out to have a value.
    #[inline]
    fn hook_on_all(&mut self, goal: Goal, variables: impl IntoIterator<Item = Term>) -> bool {
        let is_ready =
            |&variable: &Term| !self.heap.hook(variable, goal) && !self.hook_on_global(variable, goal);
        let Some(ready) = variables.into_iter().find(is_ready) else { return true };
        goal.stop_waiting();
        self.force(ready);
        false
    }

    /// With no variables, the goal waits until its strand is the first.
    pub(super) fn wait_in_place(&mut self, goal: Goal, variables: impl Iterator<Item = Term>) {
        self.stats.suspensions += 1;
        self.tell_instrument(Happening::Suspended(goal.predicate()));
        self.scheduler.ledger.note_wait();
        let may_go_on = self.goals.wait_in_place(
            goal,
            self.program.predicate(goal.predicate()).may_run_long,
            self.usage(),
        );
        if !self.hook_on_all(goal, variables) {
            self.rerun_passed(goal);
        } else if !may_go_on {
            self.unwind();
        }
    }

    /// A loop whose accumulator is still on its way would leave a goal to wait in each round, and use up all the passes of
    /// its strand. So it waits as a whole. Called with the native stack empty.
    pub(super) fn pass_starved_loop(&mut self) {
        let estimator = Estimator { program: &self.program, grains: &self.machine.grains };
        let is_starved = |goal: Goal| {
            estimator.predicate(goal).may_run_long
                && estimator.has_clauses(goal)
                && !estimator.class_of(goal).has_inputs
        };
        if let Some(goal) = self.goals.take_cause_of_burst(is_starved) {
            let missing: Vec<Term> =
                estimator.inputs(goal).map(Term::resolve).filter(|it| it.is_reference()).collect();
            self.wait_in_place(goal, missing.into_iter());
        }
    }

    fn wake_in_place(&mut self, goal: Goal, strand: StrandId, index: usize) {
        let is_by_running_goal = !self.engine.is_unwinding() && !self.outbox.is_publishing();
        if is_by_running_goal && self.goals.has_running_passed(goal, strand, index) {
            // A later goal has woken it, so on one worker too it would run now.
            self.rerun_passed(goal);
        } else {
            self.goals.wake_in_place(goal, strand, index, self.clock());
        }
    }

    fn rerun_passed(&mut self, goal: Goal) {
        let copy = self.heap.copy_goal(goal);
        (0..goal.arity()).for_each(|at| self.heap.set_arg(goal, at, Term::NIL));
        self.goals.forget_passed(goal);
        self.start(copy);
    }

    /// This worker's goals that are hooked on a variable.
    pub(crate) fn waiters_of(&self, variable: Variable) -> Waiters {
        self.heap.waiters_of(Global::of(variable.term()).and_then(Global::bell).unwrap_or(variable))
    }

    #[inline]
    pub(super) fn wake(&mut self, waiters: Waiters) {
        for goal in waiters {
            if goal.stop_waiting() {
                self.wake_goal(goal);
            }
        }
    }

    /// For a goal that has just stopped waiting.
    #[inline]
    pub(super) fn wake_goal(&mut self, goal: Goal) {
        if Context::of(goal) == self.goals.context() {
            self.engine.log().note_wake_up();
            self.start(goal);
        } else {
            self.wake_in_other_context(goal);
        }
    }

    #[inline(never)]
    fn wake_in_other_context(&mut self, goal: Goal) {
        if let Some(Note::Passed { strand, index }) = Note::of(goal) {
            return self.wake_in_place(goal, strand, index);
        }
        let (mut context, running) = (Context::of(goal), self.goals.context());
        let shoen = context.shoen();
        if context.follows_waker() {
            // The goals that happen to be running when mail comes have no say: theirs may be a priority that starves.
            let (waker, priority) = match self.agenda.outside_waker() {
                Some(priority) => (context, priority.max(context.priority())),
                None => (running.with_shoen(shoen), running.priority()),
            };
            context = waker.with_priority(self.shoens.clip(shoen, priority));
        }
        self.note_wake_up(shoen);
        if context == running || self.may_preempt(context) {
            goal.set_context(context.term());
            self.start(goal)
        } else {
            self.make_ready(context, goal)
        }
    }
}
