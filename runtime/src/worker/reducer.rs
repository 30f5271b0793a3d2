//! What an interpreter may do with a worker: the same as compiled code does through [`super::abi`].

use pim_gc::{PredicateId, Term};
use pim_syntax::Span;

use super::Worker;
use super::abi::{Cause, Counting};
use super::extension::Activity;
use super::native::{GuardTest, Step};

/// A worker that is between goals or in compiled code, and not in a native predicate.
pub struct Reducer<'a>(pub(super) &'a mut Worker);

impl Reducer<'_> {
    #[inline]
    pub fn worker(&mut self) -> &mut Worker {
        self.0
    }

    #[inline]
    pub fn counting(&self) -> Counting {
        self.0.engine.counting()
    }

    /// Adds to what [`Counting::reductions`] counts.
    #[inline]
    pub fn count_reduction(&mut self) {
        self.0.engine.private().reductions.update(|count| count + 1);
    }

    /// For a program that is profiled.
    pub fn set_running(&mut self, predicate: PredicateId) {
        self.0.engine.registers().set_running(Some(predicate));
    }

    /// For a program that is profiled.
    pub fn count_reduction_of(&mut self, predicate: PredicateId) {
        self.0.engine.count_reduction_of(predicate);
    }

    pub fn compiling(&mut self, compile: impl FnOnce()) {
        self.0.spend(Activity::Compiling, |_| compile());
    }

    /// Makes a goal of a call that cannot commit. The cause is a [`Cause`] or what the call waits for.
    pub fn stall(&mut self, predicate: PredicateId, args: &[Term], cause: Term) {
        let goal = self.0.heap.goal(predicate, args);
        self.0.stall(goal, cause);
    }

    /// The limit check. Returns false if the call has become a goal.
    #[inline]
    pub fn may_start(&mut self, predicate: PredicateId, args: &[Term]) -> bool {
        let must_yield = self.0.should_yield();
        if must_yield {
            self.stall(predicate, args, Cause::Limit.term());
        }
        !must_yield
    }

    #[inline]
    pub fn test(&mut self, test: &GuardTest, args: &mut [Term]) -> Step<bool> {
        (test.run)(self.0, args)
    }

    /// The goals that it wakes wait for [`Reducer::run_woken`].
    #[inline]
    pub fn unify(&mut self, x: Term, y: Term, span: &Span) {
        if !self.0.relay_to(x, y) {
            self.0.unify_at(x, y, Some(span));
        }
    }

    #[inline]
    pub fn run_woken(&mut self) {
        self.0.run_woken();
    }

    pub fn call_native(&mut self, predicate: PredicateId, args: &mut [Term]) {
        let unfinished = self.0.run_native(predicate, args);
        self.0.finish_native(unfinished);
    }

    #[inline]
    pub fn has_code(&self, predicate: PredicateId) -> bool {
        self.0.engine.entry(predicate).is_some()
    }

    /// Makes a call if its predicate has machine code, and returns whether it has.
    #[inline]
    pub fn call_compiled(&mut self, predicate: PredicateId, args: &[Term]) -> bool {
        let Some(entry) = self.0.engine.entry(predicate) else { return false };
        let goal = self.0.heap.goal(predicate, args);
        // SAFETY: the entry is that of the goal's predicate.
        unsafe { self.0.enter(entry, goal) };
        true
    }
}
