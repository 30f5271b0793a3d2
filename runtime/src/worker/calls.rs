//! Running a goal, and what a native predicate may ask for as it runs.

use std::any::Any;
use std::sync::Arc;

use pim_gc::{Construct, Goal, PredicateId, Term, View};
use pim_syntax::Atom;

use super::Worker;
use super::native::{Native, Step, Stop};
use super::reducer::Reducer;
use crate::goals::context::Context;
use crate::schedule::fairness::PERIODS_FOR_IMPATIENT;

impl Worker {
    #[inline(always)]
    pub(super) fn dispatch(&mut self, goal: Goal) {
        match self.engine.entry(goal.predicate()) {
            // SAFETY: the entry is that of the goal's predicate.
            Some(entry) => unsafe { self.enter(entry, goal) },
            None => self.dispatch_without_code(goal),
        }
    }

    #[inline(never)]
    fn dispatch_without_code(&mut self, goal: Goal) {
        match self.engine.interceptor() {
            _ if self.native_of(goal).is_some() => self.enter_native(goal),
            Some(interceptor) => interceptor(self, goal),
            // SAFETY: no native predicate is running.
            None => unsafe { self.reduce(goal) },
        }
    }

    /// Interprets a goal that has clauses.
    ///
    /// # Safety
    /// It is not called by a native predicate, whose arguments it would overwrite.
    pub unsafe fn reduce(&mut self, goal: Goal) {
        // SAFETY: the engine keeps the source for as long as the worker lives, and never changes it.
        let source = unsafe { &*Arc::as_ptr(&self.engine.executable().code) };
        source.reduce(&mut Reducer(self), goal);
    }

    #[inline]
    pub(super) fn native_of(&self, goal: Goal) -> Option<&'static Native> {
        self.engine.native(goal.predicate())
    }

    /// Runs the goals that the current reduction woke, on top of the native stack.
    #[inline]
    pub(super) fn run_woken(&mut self) {
        let base = self.agenda.base();
        while let Some(goal) = self.agenda.next_woken(base) {
            // These frames count against the native stack like compiled ones.
            self.heap.skip(2);
            if Context::of(goal).outranks(self.goals.context()) {
                self.preempt(goal)
            } else {
                self.dispatch(goal)
            }
        }
    }

    /// Runs no other goal. Returns a goal for the call if that must wait for the native stack to empty.
    #[inline]
    pub(super) fn run_native(&mut self, predicate: PredicateId, args: &mut [Term]) -> Option<Goal> {
        let native = self.engine.native(predicate).expect("only native predicates are called this way");
        if !native.traits.is_linear && self.program.uses_mrb {
            args.iter_mut().for_each(|arg| *arg = arg.multiple());
        }
        self.engine.set_running_native(predicate);
        if native.traits.is_impatient {
            // It looks at terms without waiting for them.
            self.publish();
            self.stop_holding_replies();
        }
        let is_late = !native.traits.is_urgent && self.should_yield();
        let step = match () {
            () if is_late => Err(Stop::Yield),
            () if native.traits.is_impatient => self.run_impatient(native, args),
            () => (native.run)(self, args),
        };
        self.stop_native(native, predicate, args, step.err()?)
    }

    #[inline(never)]
    fn stop_native(
        &mut self,
        native: &Native,
        predicate: PredicateId,
        args: &[Term],
        stop: Stop,
    ) -> Option<Goal> {
        let goal = self.heap.goal(predicate, args);
        match stop {
            _ if self.scheduler.catching_up.is_in_round => return Some(goal),
            Stop::Wait(variable) => self.suspend_native(goal, native.traits.waiting, [variable]),
            Stop::WaitEither(first, second) => {
                self.suspend_native(goal, native.traits.waiting, [first, second])
            }
            Stop::Fail(fault) => self.fail_goal(goal, *fault),
            Stop::Turn if !self.engine.is_unwinding() => self.wait_in_place(goal, std::iter::empty()),
            Stop::Turn | Stop::Yield => {
                self.unwind();
                return Some(goal);
            }
        }
        None
    }

    #[inline(never)]
    fn run_impatient(&mut self, native: &Native, args: &mut [Term]) -> Step {
        if self.is_ahead_of_its_turn(PERIODS_FOR_IMPATIENT) {
            return Err(Stop::Turn);
        }
        self.fetch_values(args)?;
        (native.run)(self, args)
    }

    /// Follows [`Worker::run_native`], once its arguments are no longer in use.
    #[inline]
    pub(super) fn finish_native(&mut self, unfinished: Option<Goal>) {
        if self.has_started_goals() {
            self.run_woken();
        }
        if let Some(goal) = unfinished {
            self.defer(goal);
        }
    }

    /// The goal runs after the native stack has emptied, and after those that were deferred before it.
    #[inline]
    pub fn defer(&mut self, goal: Goal) {
        self.agenda.defer(goal);
    }

    /// Starts a goal of the current context, as soon as the native predicate that asks has finished.
    #[inline]
    pub fn start(&mut self, goal: Goal) {
        self.agenda.wake(goal);
    }

    pub fn spawn(&mut self, predicate: PredicateId, args: &[Term]) {
        let goal = self.heap.goal(predicate, args);
        self.start(goal);
    }

    #[inline(always)]
    pub fn has_started_goals(&self) -> bool {
        self.agenda.has_woken()
    }

    /// Calls the running native predicate again, after the goals that it has started or woken.
    pub fn continue_after_started(&mut self, args: &[Term]) {
        let goal = self.heap.goal(self.running_native(), args);
        self.agenda.wake_last(goal);
    }

    /// Hands the work of the running native predicate on to another.
    pub fn continue_as(&mut self, native: &Native, args: &[Term]) {
        self.spawn(self.definition_of(native), args);
    }

    pub fn definition_of(&self, native: &Native) -> PredicateId {
        self.engine.executable().definition_of(native)
    }

    /// Each call of a native in the source is a predicate of its own, which has the call's place.
    #[inline]
    pub fn running_native(&self) -> PredicateId {
        self.engine.running_native()
    }

    /// Makes what follows count as part of an earlier call.
    pub fn resume_native(&mut self, predicate: PredicateId) {
        self.engine.set_running_native(predicate);
    }

    /// See [`super::executable::Implementation::data`].
    pub fn native_data(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        self.engine.executable().implementation(self.running_native())?.data.clone()
    }

    /// A variable whose value the native makes from this state when it is first needed. Workers may race to do so.
    pub fn lazy_variable(&mut self, native: &Native, state: &[Term]) -> Term {
        assert!(native.expand.is_some());
        let maker = Term::int(self.definition_of(native).0.into());
        let recipe = self.heap.functor(Atom::VECTOR, &[&[maker], state].concat());
        self.heap.lazy_variable(recipe)
    }

    /// Gives a lazy variable its value. Returns false if the term is anything else.
    pub(super) fn force(&mut self, term: Term) -> bool {
        let Some((variable, recipe)) = term.as_variable().and_then(|it| Some((it, it.recipe()?))) else {
            return false;
        };
        let View::Functor(state) = recipe.view() else { unreachable!("a recipe is a functor") };
        if state.name() != Atom::VECTOR {
            // It is global.
            return false;
        }
        let maker = self.engine.native(PredicateId(state.arg(0).small_int() as u32));
        let value = maker.and_then(|native| native.expand).expect("a recipe names its native")(self, state);
        self.heap.force(variable, recipe, self.share(value));
        true
    }
}
