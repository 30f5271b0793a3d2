//! Strands: stacks of goals that are run depth first, and can be set aside whole.

use pim_gc::{Goal, RootQueue, Tracer};

use super::hold::Hold;
use super::note::{Note, Stamp};
use super::order::Place;
use crate::policy::Words;
use crate::policy::division::SMALLEST_SHARE;
use crate::policy::grain::{Class, Grains, Trial};
use crate::policy::run_ahead::{Burst, RECOVERY, RunAhead};

const READERS_EXAMINED: usize = 4;

/// Tells a worker's strands apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct StrandId(pub(crate) u32);

/// A stolen goal whose work is being measured.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) class: Class,
    /// How many goals were beneath it, and how many had been passed, when it started.
    pub(super) floor: usize,
    pub(super) passed: usize,
    /// Its size is that of one of so many rounds.
    pub(super) rounds: u64,
    /// The strand's work by then.
    pub(super) start: Words,
}

/// What a strand has done while it was running.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(crate) work: Words,
    /// Words promoted, or kept by collections.
    pub(crate) growth: i64,
}

#[derive(Default)]
pub(super) struct Strand {
    /// The next goal is the last.
    pub(super) goals: RootQueue,
    /// Goals that wait in place, earliest first. They all come before `goals`.
    passed: RootQueue,
    /// The earliest of them that has woken.
    first_woken: Option<usize>,
    pub(super) id: StrandId,
    /// Without one, it has no earlier strand to wait for.
    pub(super) place: Option<Place>,
    pub(super) hold: Option<Hold>,
    pub(super) usage: Usage,
    /// Its usage when it passed the first of `passed`.
    usage_when_ahead: Usage,
    /// Its least growth since [`Strand::has_grown_by`] last held.
    least_growth: i64,
    pub(super) sample: Option<Sample>,
    /// Kept until it is known whether sharing the strand has paid.
    pub(super) trial: Option<Trial>,
    /// Words of goals that have been unfolded from it since it last ran.
    pub(super) unfolded: Words,
    /// The periods of fairness that have ended since it was cut from the first strand.
    pub(super) periods: u64,
    /// Its goals were woken by mail from another worker.
    pub(super) is_arrival: bool,
    /// It has come from another worker, so no earlier strand here can reach its local variables.
    pub(super) is_sealed: bool,
    /// Where the next look starts.
    pub(super) cursor: usize,
    /// Its work when a goal that may run long last had to wait.
    stalled_at: Option<Words>,
    /// About how many of `passed` may run long.
    stalls: u64,
    pub(super) burst: Burst,
    /// See [`Strand::has_reader`].
    has_reader: Option<bool>,
    /// Its worker has found no earlier work to help with.
    pub(super) may_speculate: bool,
    /// The goals below this index have been on it for the whole period.
    pub(super) starved: usize,
}

impl Strand {
    pub(super) fn new(id: StrandId, goals: RootQueue, place: Option<Place>) -> Strand {
        Strand { id, goals, place, ..Strand::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.goals.is_empty() && self.passed.is_empty()
    }

    #[inline]
    pub(super) fn is_first(&self) -> bool {
        self.place.as_ref().is_none_or(Place::is_first)
    }

    pub(super) fn is_before(&self, other: &Strand) -> bool {
        self.place.as_ref().zip(other.place.as_ref()).is_some_and(|(own, other)| own.is_before(other))
    }

    #[inline]
    pub(super) fn passed(&self) -> usize {
        self.passed.len()
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Goal> {
        let goal = self.goals.pop();
        self.starved = self.starved.min(self.goals.len());
        goal
    }

    /// Leaves a goal waiting in its place.
    pub(super) fn pass(&mut self, goal: Goal) {
        if self.passed.is_empty() {
            (self.usage_when_ahead, self.stalls) = (self.usage, 0);
        }
        goal.start_waiting(Note::Passed { strand: self.id, index: self.passed.len() }.term());
        self.passed.push(goal);
    }

    /// For a goal that may run long, and has just been passed.
    pub(super) fn note_stall(&mut self) {
        self.stalled_at = Some(self.usage.work);
        self.stalls = (self.stalls + 1).min(self.passed.len() as u64);
    }

    /// Whether it is close behind whatever makes its input. What it does then comes in small pieces.
    pub(super) fn is_stalled(&self) -> bool {
        let is_recent = |at: Words| !self.passed.is_empty() || self.usage.work - at < RECOVERY;
        self.stalled_at.is_some_and(is_recent) && !self.is_first()
    }

    /// Whether it is left alone while its worker looks for earlier work.
    #[inline]
    pub(super) fn is_dormant(&self) -> bool {
        !self.may_speculate && self.periods == 0 && self.is_stalled()
    }

    pub(super) fn has_passed(&self, goal: Goal, index: usize) -> bool {
        self.passed.get(index) == Some(goal)
    }

    pub(super) fn note_woken(&mut self, index: usize) {
        self.first_woken = Some(self.first_woken.map_or(index, |first| first.min(index)));
    }

    /// Drops the passed goals that are [`Note::Gone`], as far as that moves no other.
    pub(super) fn trim(&mut self) {
        while self.passed.last().is_some_and(|goal| Note::of(goal) == Some(Note::Gone)) {
            self.passed.pop();
        }
    }

    /// Whether some goal that was passed can be tried again.
    #[inline]
    pub(super) fn must_rewind(&self) -> bool {
        !self.passed.is_empty() && (self.first_woken.is_some() && !self.is_dormant() || self.is_first())
    }

    pub(super) fn rewind(&mut self) {
        let first = if self.is_first() { Some(0) } else { self.first_woken };
        self.rewind_to(first.unwrap_or(self.passed.len()));
    }

    /// Puts the passed goals from an index on back on the stack. Those that still wait go on waiting there.
    pub(super) fn rewind_to(&mut self, index: usize) {
        self.first_woken = self.first_woken.filter(|&first| first < index);
        while self.passed.len() > index
            && let Some(goal) = self.passed.pop()
        {
            if Note::of(goal) != Some(Note::Gone) {
                self.goals.push(goal);
            }
        }
        self.trim();
    }

    pub(super) fn drop_goals(&mut self) {
        self.rewind_to(0);
        while let Some(goal) = self.pop() {
            goal.stop_waiting();
        }
    }

    /// Holds once for each time that it adds so many words to the heaps.
    pub(super) fn has_grown_by(&mut self, words: Words) -> bool {
        let has_grown = self.usage.growth - self.least_growth > words as i64;
        self.least_growth =
            if has_grown { self.usage.growth } else { self.least_growth.min(self.usage.growth) };
        has_grown
    }

    /// Whether the test holds of one of its first goals. That takes long, so the first answer stands.
    pub(super) fn has_reader(&mut self, reads_open_list: impl Fn(Goal) -> bool) -> bool {
        let next = (0..self.goals.len()).rev().filter_map(|at| self.goals.get(at));
        let mut first = self.passed.iter().chain(next).take(READERS_EXAMINED);
        *self.has_reader.get_or_insert_with(|| first.any(reads_open_list))
    }

    /// Whether it may start a goal that it has not tried yet.
    pub(super) fn may_run_ahead(&self) -> bool {
        let (now, then) = (self.usage, self.usage_when_ahead);
        let (work, growth) = (now.work - then.work, (now.growth - then.growth).max(0) as Words);
        self.passed.is_empty()
            || RunAhead {
                passed: self.passed.len(),
                stalls: self.stalls,
                work,
                growth,
                periods: self.periods,
            }
            .may_go_on()
    }

    pub(super) fn can_run(&self) -> bool {
        let is_job = |goal: Goal| Stamp::of(goal).is_some_and(|stamp| stamp.is_job);
        match self.is_dormant() {
            true => self.hold.is_none() && self.goals.last().is_some_and(is_job) && self.may_run_ahead(),
            false => self.could_run(),
        }
    }

    /// The same, if it is not dormant.
    pub(super) fn could_run(&self) -> bool {
        let is_retry = |goal: Goal| goal.is_waiting() || Stamp::of(goal).is_some_and(|stamp| stamp.is_woken);
        let has_next = || self.goals.last().is_some_and(|goal| self.may_run_ahead() || is_retry(goal));
        self.hold.is_none() && (self.must_rewind() || has_next())
    }

    /// To be called between goals.
    pub(super) fn review_sample(&mut self, grains: &Grains) {
        if !self.may_run_ahead() {
            return self.finish_sample(grains);
        }
        let Some(sample) = self.sample.as_mut().filter(|it| self.goals.len() <= it.floor) else { return };
        match self.goals.last().and_then(Stamp::of) {
            Some(Stamp { is_sequel: true, .. }) => sample.floor = self.goals.len() - 1,
            _ => self.finish_sample(grains),
        }
    }

    pub(super) fn finish_sample(&mut self, grains: &Grains) {
        if let Some(Sample { class, passed, start, rounds, .. }) = self.sample.take() {
            let has_stalled = self.passed() > passed && self.is_stalled();
            grains.record_size(class, if has_stalled { 0 } else { (self.usage.work - start) / rounds });
        }
    }

    /// With `is_over` it has ended or stalled. Otherwise it has had work to share itself, so it was worth sharing.
    pub(super) fn judge_trial(&mut self, grains: &Grains, is_over: bool) {
        if let Some(trial) = self.trial.take() {
            grains.record_trial(trial, self.usage.work.max(if is_over { 0 } else { SMALLEST_SHARE }));
        }
    }

    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.goals.trace(tracer);
        self.passed.trace(tracer);
        self.hold.iter_mut().for_each(|hold| hold.trace(tracer));
    }
}
