//! Waiting in place: what a goal does when its input may still be on its way from an earlier strand.
//!
//! One worker would have had that input ready. If the goal suspended in the usual way, the goals after it
//! would too, until the whole future of the program stood in the heap. So it keeps its place on its strand,
//! which runs past it only as far as [`super::policy::run_ahead`] allows, and comes back when it wakes.

use pim_gc::{Goal, Term};

use super::note::{Note, Stamp};
use super::policy::Nanos;
use super::policy::division::SMALLEST_SHARE;
use super::policy::grain::{Class, Grains};
use super::policy::run_ahead::PATIENCE;
use super::strand::{Sample, Strand, StrandId};
use crate::worker::Worker;

impl Worker {
    /// To be called with the native stack empty, when the running strand or those before it may have changed.
    pub(super) fn review_running(&mut self) {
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
                || self.strands.aside.iter().any(|aside| aside.strand.is_before(running)));
    }

    /// The next goal of a running strand that has a place, if that may go on.
    pub(crate) fn next_in_order(&mut self) -> Option<Goal> {
        loop {
            if self.running.must_rewind() {
                self.review_running();
            }
            if self.running.sample.is_some() || self.running.passed() > 0 {
                self.charge_running();
                if self.running.sample.is_some_and(|sample| self.running.goals.len() <= sample.floor) {
                    let mut running = std::mem::take(&mut self.running);
                    self.finish_sample(&mut running);
                    self.running = running;
                }
            }
            if !self.running.can_run() {
                return None;
            }
            if !self.unpublished.is_empty() && self.running.goals.last()?.is_waiting() {
                // It may be waiting for one of these.
                return None;
            }
            let goal = self.running.pop()?;
            if goal.is_waiting() && (!self.running.is_first() || self.running.passed() > 0) {
                self.running.pass(goal);
                if self.program.predicate(goal.predicate()).may_run_long {
                    self.running.note_stall();
                }
                self.waits_in_place = true;
                continue;
            }
            // With no earlier strand left, a goal that cannot run yet suspends as it would on one worker.
            goal.stop_waiting();
            if let Some(has_inputs) = Stamp::of(goal).and_then(|stamp| stamp.sample)
                && self.running.sample.is_none()
                && !self.running.is_stalled()
            {
                self.charge_running();
                let (floor, passed) = (self.running.goals.len(), self.running.passed());
                let (class, start) =
                    (Class { predicate: goal.predicate(), has_inputs }, self.running.usage.work);
                self.running.sample = Some(Sample { class, floor, passed, start });
            }
            return Some(goal);
        }
    }

    pub(super) fn finish_sample(&self, strand: &mut Strand) {
        if let Some(Sample { class, passed, start, .. }) = strand.sample.take() {
            let work = strand.usage.work - start;
            let has_stalled = strand.passed() > passed && strand.is_stalled();
            self.machine.grains.record_size(class, if has_stalled { 0 } else { work });
        }
    }

    /// For a strand that has ended or stalled, or else has had work to share in its turn.
    pub(super) fn judge_trial(grains: &Grains, strand: &mut Strand, is_over: bool) {
        let work = strand.usage.work;
        if let Some(trial) = strand.trial.take() {
            grains.record_trial(trial, if is_over { work } else { work.max(SMALLEST_SHARE) });
        }
    }

    /// Whether a goal that waits for these variables may be waiting for an earlier strand.
    #[inline]
    pub(crate) fn should_wait_in_place(&self, mut variables: impl Iterator<Item = Term>) -> bool {
        let is_shared = |term: Term| term.as_variable().is_some_and(|variable| variable.is_shared());
        // A strand that has just become the first must still go back to what it has passed.
        self.running.passed() > 0
            || !self.running.is_first() && (self.waits_in_place || variables.any(is_shared))
    }

    /// Whether an effect that is due after so many periods of fairness must wait for earlier goals.
    pub(crate) fn is_ahead_of_its_turn(&self, periods: u64) -> bool {
        (!self.running.is_first() || self.running.passed() > 0) && self.running.periods < periods
    }

    /// With no variables, the goal waits until its strand is the first.
    pub(crate) fn wait_in_place(&mut self, goal: Goal, variables: impl Iterator<Item = Term>) {
        self.count_suspension(goal);
        self.accounting.note_wait();
        self.charge_running();
        self.running.pass(goal);
        self.waits_in_place = true;
        let is_long = self.program.predicate(goal.predicate()).may_run_long;
        if is_long {
            self.running.note_stall();
            Worker::judge_trial(&self.machine.grains, &mut self.running, true);
        }
        for variable in variables {
            if !self.heap.hook(variable, goal) {
                self.force(variable);
                goal.stop_waiting();
                return self.rerun_passed(goal);
            }
        }
        if !self.running.may_run_ahead() || is_long && self.running.is_dormant() {
            self.unwind();
        }
    }

    /// For a worker with nothing to run. Returns when to ask again, if it has dormant strands that could go on.
    pub(super) fn consider_speculating(&mut self) -> Option<Nanos> {
        let (now, clock) = (self.now(), self.clock());
        let since =
            self.strands.waiting_since.filter(|&(_, then)| then == clock).map_or(now, |(since, _)| since);
        self.strands.waiting_since = Some((since, clock));
        let mut is_any = false;
        for aside in
            self.strands.aside.iter_mut().filter(|aside| aside.strand.is_dormant() && !aside.is_parked)
        {
            aside.strand.may_speculate = true;
            is_any |= aside.strand.could_run();
            aside.strand.may_speculate = now >= since + PATIENCE;
        }
        Some(since + PATIENCE).filter(|_| is_any)
    }

    /// For a worker that has been given work.
    pub(super) fn stop_speculating(&mut self) {
        self.strands.aside.iter_mut().for_each(|aside| aside.strand.may_speculate = false);
    }

    /// For a goal that has just stopped waiting in place.
    pub(crate) fn wake_in_place(&mut self, goal: Goal, strand: StrandId, index: usize) {
        let is_running = self.running.id == strand;
        if is_running && !self.unwinding && !self.is_publishing && self.running.has_passed(goal, index) {
            // A later goal has woken it, so on one worker too it would run now.
            return self.rerun_passed(goal);
        }
        Stamp { is_woken: true, ..Stamp::new(self.clock()) }.write(goal);
        let strand = match self.strands.position(strand) {
            _ if is_running => &mut self.running,
            Some(at) => &mut self.strands.aside[at].strand,
            None => return,
        };
        if strand.has_passed(goal, index) {
            strand.note_woken(index);
        }
    }

    fn rerun_passed(&mut self, goal: Goal) {
        let copy = self.heap.copy_goal(goal);
        (0..goal.arity()).for_each(|at| self.heap.set_arg(goal, at, Term::NIL));
        goal.set_context(Note::Gone.term());
        self.running.trim();
        if self.running.passed() == 0 {
            self.choose_way_to_wait();
        }
        self.start(copy);
    }
}
