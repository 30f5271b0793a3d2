//! Running a goal, suspending it and waking it.

use pim_gc::{Goal, PredicateId, SoleWaiter, Term, View, Waiters};

use crate::abi::GoalEntry;
use crate::fault::{Fault, FaultKind};
use crate::native::{Native, Stop, Waiting};
use crate::profile::Activity;
use crate::program::Code;
use crate::schedule::context::Context;
use crate::schedule::fairness::PERIODS_FOR_IMPATIENT;
use crate::schedule::note::Note;
use crate::shoen::ShoenId;
use crate::worker::Worker;

/// The variables in the cause of a suspension, which is a chain of conses that ends in one.
pub(crate) fn awaited(cause: Term) -> impl Iterator<Item = Term> + Clone {
    let mut rest = Some(cause);
    std::iter::from_fn(move || {
        let chain = rest.take()?;
        // Resolving would mistake a variable that has been bound for the chain.
        let (false, View::Cons(cell)) = (chain.is_reference(), chain.view()) else { return Some(chain) };
        rest = Some(cell.tail());
        Some(cell.head())
    })
}

impl Worker {
    #[inline]
    pub(crate) fn dispatch(&mut self, goal: Goal) {
        match self.entry(goal.predicate()) {
            Some(entry) => self.enter(entry, goal),
            None if matches!(self.program.predicate(goal.predicate()).code, Code::Native(_)) => {
                self.enter_native(goal)
            }
            None => self.compile_and_enter(goal),
        }
    }

    #[inline]
    fn entry(&self, predicate: PredicateId) -> Option<GoalEntry> {
        self.entries.get(self.counting.entry_index(predicate))?.get().copied()
    }

    #[cold]
    fn compile_and_enter(&mut self, goal: Goal) {
        if self.debugger.is_some() {
            return self.enter_traced(goal);
        }
        let entry = self.spend(Activity::Compiling, |worker| {
            let entry = &worker.entries[worker.counting.entry_index(goal.predicate())];
            *entry.get_or_init(|| worker.program.code.goal_entry(goal.predicate(), worker.counting))
        });
        self.enter(entry, goal);
    }

    /// The usual suspension: outside any shoen, on one variable that nobody waits on yet. It calls nothing.
    #[inline(always)]
    pub(crate) fn suspend_quickly(&mut self, predicate: PredicateId, args: &[Term], cause: Term) -> bool {
        if self.unwinding
            || self.waits_in_place
            || self.context.shoen() != ShoenId::ROOT
            || !self.suspended.has_room()
        {
            return false;
        }
        let Some(goal) = self.heap.hook_new_goal(cause, predicate, self.context.term(), args) else {
            return false;
        };
        self.suspended.push(goal);
        self.stats.suspensions += 1;
        true
    }

    /// Whether a goal that is woken now would be the very next to run, with nothing to count.
    #[inline(always)]
    pub(crate) fn would_run_next(&self, context: Context) -> bool {
        context == self.context && context.shoen() == ShoenId::ROOT && !self.has_started_goals()
    }

    /// The usual wake-up: binds a young variable, and returns the entry of its one waiter. It calls nothing.
    #[inline(always)]
    pub(crate) fn wake_quickly(&mut self, hooked: SoleWaiter, value: Term) -> Option<GoalEntry> {
        if value.is_reference() || !self.would_run_next(Context::of(hooked.goal)) {
            return None;
        }
        let entry = self.entry(hooked.goal.predicate())?;
        hooked.bind(value);
        hooked.goal.stop_waiting();
        Some(entry)
    }

    /// Runs the goals that the current reduction woke, on top of the native stack.
    #[inline]
    pub(crate) fn run_woken(&mut self) {
        let base = self.woken_base;
        while self.woken.len() > base
            && let Some(goal) = self.woken.pop()
        {
            self.woken_base = self.woken.len();
            // These frames count against the native stack like compiled ones.
            self.heap.skip(2);
            self.dispatch(goal);
        }
        self.woken_base = base;
    }

    /// Starts a goal of the current context, as soon as the native predicate that asks has finished.
    pub(crate) fn start(&mut self, goal: Goal) {
        self.woken.push(goal);
    }

    pub(crate) fn spawn(&mut self, predicate: PredicateId, args: &[Term]) {
        let goal = self.heap.goal(predicate, args);
        self.start(goal);
    }

    pub(crate) fn has_started_goals(&self) -> bool {
        self.woken.len() > self.woken_base
    }

    /// Calls the running native predicate again, after the goals that it has started or woken.
    pub(crate) fn continue_after_started(&mut self, args: &[Term]) {
        let goal = self.heap.goal(self.running_native, args);
        self.woken.insert(self.woken_base, goal);
    }

    /// Hands the work of the running native predicate on to another.
    pub(crate) fn continue_as(&mut self, native: &Native, args: &[Term]) {
        self.spawn(self.program.native(native), args);
    }

    #[inline]
    pub(crate) fn run_native(&mut self, predicate: PredicateId, args: &mut [Term]) {
        let Code::Native(native) = self.program.predicate(predicate).code else {
            unreachable!("the compiler calls only native predicates this way")
        };
        if !native.linear && self.program.uses_mrb {
            args.iter_mut().for_each(|arg| *arg = arg.multiple());
        }
        self.running_native = predicate;
        if native.impatient {
            // It looks at terms without waiting for them.
            self.publish();
        }
        let is_late = !native.urgent && self.is_interrupted() && !self.poll();
        let step = match () {
            () if is_late => Err(Stop::Yield),
            () if native.impatient && self.is_ahead_of_its_turn(PERIODS_FOR_IMPATIENT) => Err(Stop::Turn),
            () => (native.run)(self, args),
        };
        if let Err(stop) = step {
            let goal = self.heap.goal(predicate, args);
            match stop {
                Stop::Wait(variable) => self.suspend_native(goal, native.waiting, [variable]),
                Stop::WaitEither(first, second) => self.suspend_native(goal, native.waiting, [first, second]),
                Stop::Fail(fault) => self.fail_goal(goal, *fault),
                Stop::Turn if !self.unwinding => self.wait_in_place(goal, std::iter::empty()),
                Stop::Turn | Stop::Yield => {
                    self.unwind();
                    self.run_woken();
                    self.deferred.push(goal);
                }
            }
        }
        self.run_woken();
    }

    /// Disposes of a goal whose clauses could not commit.
    #[inline]
    pub(crate) fn stall(&mut self, goal: Goal, cause: Term) {
        if self.unwinding {
            // The goals ahead of it have not run yet.
            self.deferred.push(goal);
        } else if cause.is_reference() {
            self.suspend(goal, std::iter::once(cause));
        } else {
            self.stall_otherwise(goal, cause);
        }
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
        if self.should_wait_in_place(variables.clone()) && self.is_mobile(goal) {
            return self.wait_in_place(goal, variables);
        }
        if self.context.shoen() == ShoenId::ROOT {
            self.suspended.push(goal);
        } else {
            self.note_suspension(goal);
        }
        self.hook(goal, self.context, variables);
    }

    #[inline]
    fn suspend_native<const N: usize>(&mut self, goal: Goal, waiting: Waiting, variables: [Term; N]) {
        if waiting != Waiting::Silent {
            return self.suspend(goal, variables.into_iter());
        }
        if self.context.shoen() != ShoenId::ROOT {
            self.note_suspension(goal);
        }
        self.hook(goal, self.context.following_waker(), variables);
    }

    #[inline]
    pub(crate) fn count_suspension(&mut self, goal: Goal) {
        self.stats.suspensions += 1;
        self.recorder.iter_mut().for_each(|recorder| recorder.note_suspension(goal.predicate()));
    }

    #[inline]
    fn hook(&mut self, goal: Goal, context: Context, variables: impl IntoIterator<Item = Term>) {
        self.count_suspension(goal);
        goal.start_waiting(context.term());
        for variable in variables {
            if !self.heap.hook(variable, goal) {
                self.force(variable);
                goal.stop_waiting();
                self.note_wake_up(context.shoen());
                return self.start(goal);
            }
        }
    }

    #[inline]
    pub(crate) fn wake(&mut self, waiters: Waiters) {
        for goal in waiters {
            if goal.stop_waiting() {
                self.wake_goal(goal);
            }
        }
    }

    /// For a goal that has just stopped waiting.
    #[inline]
    pub(crate) fn wake_goal(&mut self, goal: Goal) {
        if Context::of(goal) == self.context {
            self.note_wake_up(self.context.shoen());
            self.woken.push(goal);
        } else {
            self.wake_in_other_context(goal);
        }
    }

    #[inline(never)]
    fn wake_in_other_context(&mut self, goal: Goal) {
        if let Some(Note::Passed { strand, index }) = Note::of(goal) {
            return self.wake_in_place(goal, strand, index);
        }
        let mut context = Context::of(goal);
        let shoen = context.shoen();
        if context.follows_waker() {
            // The goals that happen to be running when mail comes have no say: theirs may be a priority that starves.
            let (waker, priority) = match self.outside_waker {
                Some(priority) => (context, priority.max(context.priority())),
                None => (self.context.with_shoen(shoen), self.context.priority()),
            };
            context = waker.with_priority(self.clip(shoen, priority));
        }
        self.note_wake_up(shoen);
        if context == self.context { self.woken.push(goal) } else { self.make_ready(context, goal) }
    }
}
