//! Waiting in place: what a goal does when its input may still be on its way from an earlier strand.
//!
//! One worker would have had that input ready. If the goal suspended in the usual way, the goals after it
//! would too, until the whole future of the program stood in the heap. So it keeps its place on its strand,
//! which runs past it only as far as [`crate::policy::run_ahead`] allows, and comes back when it wakes.

use pim_gc::{Goal, Term};

use super::note::{Note, Stamp};
use super::pool::GoalPool;
use super::strand::{Sample, StrandId, Usage};
use crate::policy::grain::Class;
use crate::policy::run_ahead::PATIENCE;
use crate::policy::{Nanos, Words};
use crate::program::Program;

impl GoalPool {
    /// To be called with the native stack empty, when the running strand or those before it may have changed.
    pub(crate) fn review_running(&mut self) {
        if self.running.is_first() {
            self.running.periods = 0;
        }
        if self.running.must_rewind() {
            self.running.rewind();
        }
        self.choose_way_to_wait();
    }

    fn choose_way_to_wait(&mut self) {
        let running = &self.running;
        self.waits_in_place = !running.is_first()
            && (running.passed() > 0
                || !running.is_sealed && self.aside.iter().any(|aside| aside.strand.is_before(running)));
    }

    /// For when shared variables have become local.
    pub(crate) fn unseal_strands(&mut self) {
        let aside = self.aside.iter_mut().map(|aside| &mut aside.strand);
        aside.chain([&mut self.running]).for_each(|strand| strand.is_sealed = false);
    }

    /// Whether even a goal that waits for a local variable must wait in place.
    #[inline(always)]
    pub(crate) fn waits_in_place(&self) -> bool {
        self.waits_in_place
    }

    /// Whether the running strand has passed goals that wait in place.
    #[inline]
    pub(crate) fn is_running_ahead(&self) -> bool {
        self.running.passed() > 0
    }

    /// Whether the running strand must go back to a goal that it has passed, or has gone as far as it may.
    pub(crate) fn must_stop_running_ahead(&self) -> bool {
        self.running.must_rewind() || !self.running.may_run_ahead()
    }

    /// The next goal of a running strand that has a place, if that may go on. With `has_unpublished`, the worker
    /// is keeping bindings back, which a goal may be waiting for.
    pub(crate) fn next_in_order(
        &mut self,
        program: &Program,
        has_unpublished: bool,
        now: impl Fn() -> Usage,
    ) -> Option<Goal> {
        loop {
            if self.running.must_rewind() {
                self.review_running();
            }
            if self.running.sample.is_some() || self.is_running_ahead() {
                self.charge(now());
                self.running.review_sample(&self.grains);
            }
            if !self.running.can_run() || has_unpublished && self.running.goals.last()?.is_waiting() {
                return None;
            }
            let goal = self.running.pop()?;
            if goal.is_waiting() && (!self.running.is_first() || self.is_running_ahead()) {
                self.pass(goal, program.predicate(goal.predicate()).may_run_long);
                continue;
            }
            // With no earlier strand left, a goal that cannot run yet suspends as it would on one worker.
            goal.stop_waiting();
            if let Some(has_inputs) = Stamp::of(goal).and_then(|stamp| stamp.sample)
                && self.running.sample.is_none()
                && !self.running.is_stalled()
            {
                self.charge(now());
                let (floor, passed) = (self.running.goals.len(), self.running.passed());
                let (class, start) =
                    (Class { predicate: goal.predicate(), has_inputs }, self.running.usage.work);
                self.running.sample =
                    Some(Sample { class, floor, passed, start, rounds: program.rounds_of(goal) });
            }
            return Some(goal);
        }
    }

    fn pass(&mut self, goal: Goal, may_run_long: bool) {
        self.running.pass(goal);
        self.waits_in_place = true;
        if may_run_long {
            self.running.note_stall();
        }
    }

    /// Whether a goal that waits for these variables may be waiting for an earlier strand.
    #[inline]
    pub(crate) fn should_wait_in_place(&self, mut variables: impl Iterator<Item = Term>) -> bool {
        let is_shared = |term: Term| term.as_variable().is_some_and(|variable| variable.is_shared());
        // A strand that has just become the first must still go back to what it has passed.
        self.is_running_ahead()
            || !self.running.is_first() && (self.waits_in_place || variables.any(is_shared))
    }

    /// Whether an effect that is due after so many periods of fairness must wait for earlier goals.
    pub(crate) fn is_ahead_of_its_turn(&self, periods: u64) -> bool {
        (!self.running.is_first() || self.is_running_ahead()) && self.running.periods < periods
    }

    /// Returns whether the running strand may go on past the goal.
    pub(crate) fn wait_in_place(&mut self, goal: Goal, may_run_long: bool, now: Usage) -> bool {
        self.charge(now);
        self.pass(goal, may_run_long);
        if may_run_long {
            self.running.judge_trial(&self.grains, true);
        }
        self.has_burst |= !may_run_long && self.running.burst.add(self.running.usage.work);
        !self.has_burst && self.running.may_run_ahead() && !(may_run_long && self.running.is_dormant())
    }

    /// Takes out the next goal, if the running strand has just passed a burst of goals and `is_cause` holds of it.
    pub(crate) fn take_cause_of_burst(&mut self, is_cause: impl Fn(Goal) -> bool) -> Option<Goal> {
        let is_due =
            std::mem::take(&mut self.has_burst) && self.is_running_ahead() && !self.running.is_first();
        // It could run, so it must not be kept back for ever.
        let is_due = is_due && self.running.periods == 0;
        self.running.goals.last().filter(|&goal| is_due && !goal.is_waiting() && is_cause(goal))?;
        self.running.pop()
    }

    /// Whether the running strand is the one that has passed the goal.
    pub(crate) fn has_running_passed(&self, goal: Goal, strand: StrandId, index: usize) -> bool {
        self.running.id == strand && self.running.has_passed(goal, index)
    }

    /// For a goal that the running strand has passed, and of which a copy is about to run.
    pub(crate) fn forget_passed(&mut self, goal: Goal) {
        goal.set_context(Note::Gone.term());
        self.running.trim();
        if !self.is_running_ahead() {
            self.choose_way_to_wait();
        }
    }

    /// Makes a goal's strand come back to it.
    pub(crate) fn wake_in_place(&mut self, goal: Goal, strand: StrandId, index: usize, now: Words) {
        Stamp { is_woken: true, ..Stamp::new(now) }.write(goal);
        let strand = match self.position(strand) {
            _ if self.running.id == strand => &mut self.running,
            Some(at) => &mut self.aside[at].strand,
            None => return,
        };
        if strand.has_passed(goal, index) {
            strand.note_woken(index);
        }
    }

    /// For a worker with nothing to run, which lets its dormant strands go on once it has waited in vain for earlier
    /// work. Returns when that will be, if it has any that could.
    pub(crate) fn consider_speculating(&mut self, now: Nanos, clock: Words) -> Option<Nanos> {
        let since = self.waiting_since.filter(|&(_, then)| then == clock).map_or(now, |(since, _)| since);
        self.waiting_since = Some((since, clock));
        let mut is_any = false;
        for aside in self.aside.iter_mut().filter(|aside| aside.strand.is_dormant() && !aside.is_parked) {
            aside.strand.may_speculate = true;
            is_any |= aside.strand.could_run();
            aside.strand.may_speculate = now >= since + PATIENCE;
        }
        Some(since + PATIENCE).filter(|_| is_any)
    }

    pub(crate) fn allow_speculation(&mut self, is_allowed: bool) {
        self.aside.iter_mut().for_each(|aside| aside.strand.may_speculate = is_allowed);
    }
}
