//! Strands: stacks of goals that are run depth first, and can be set aside whole.

use pim_gc::{Goal, RootQueue, Tracer};

use super::context::Context;
use super::note::{Note, Stamp};
use super::order::Place;
use super::pacing::Hold;
use super::policy::grain::{Class, Trial};
use super::policy::run_ahead::{RECOVERY, RunAhead};
use super::policy::{Nanos, Words};
use super::pools::Turn;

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
    /// The strand's work by then.
    pub(super) start: Words,
}

/// What a strand has done while it was running.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(super) work: Words,
    /// Words promoted, or kept by collections.
    pub(super) growth: i64,
}

#[derive(Default)]
pub(crate) struct Strand {
    /// The next goal is the last.
    pub(crate) goals: RootQueue,
    /// Goals that wait in place, earliest first. They all come before `goals`.
    passed: RootQueue,
    /// The earliest of them that has woken.
    first_woken: Option<usize>,
    pub(super) id: StrandId,
    /// Without one, it has no earlier strand to wait for.
    pub(crate) place: Option<Place>,
    pub(crate) hold: Option<Hold>,
    pub(super) usage: Usage,
    /// Its usage when it passed the first of `passed`.
    usage_when_ahead: Usage,
    /// Its least growth since [`Strand::has_grown_by`] last held.
    least_growth: i64,
    pub(super) sample: Option<Sample>,
    /// Until it is known whether it has paid to share it.
    pub(super) trial: Option<Trial>,
    /// Words of goals that have been unfolded from it since it last ran.
    pub(super) unfolded: Words,
    /// The periods of fairness that have ended since it was cut from the first strand.
    pub(super) periods: u64,
    /// Its goals were woken by mail.
    pub(super) is_arrival: bool,
    /// Where the next look starts.
    pub(super) cursor: usize,
    /// Its work when a goal that may run long last had to wait.
    stalled_at: Option<Words>,
    /// About how many of `passed` may run long.
    stalls: u64,
    /// Its worker has found no earlier work to help with.
    pub(super) may_speculate: bool,
    /// The goals below this index have been on it for the whole period.
    pub(super) starved: usize,
}

impl Strand {
    pub(super) fn new(id: StrandId, goals: RootQueue, place: Option<Place>) -> Strand {
        Strand { id, goals, place, ..Strand::default() }
    }

    pub(crate) fn is_empty(&self) -> bool {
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
    pub(crate) fn pop(&mut self) -> Option<Goal> {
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

    pub(crate) fn drop_goals(&mut self) {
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

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.goals.trace(tracer);
        self.passed.trace(tracer);
        self.hold.iter_mut().for_each(|hold| hold.trace(tracer));
    }
}

/// A strand that is not being run.
pub(crate) struct Aside {
    pub(crate) strand: Strand,
    pub(crate) context: Context,
    pub(super) turn: Turn,
    pub(super) set_aside_at: Words,
    /// It has had no turn in this period of fairness.
    pub(super) is_starved: bool,
    /// Its shoen has been found not to be running.
    pub(crate) is_parked: bool,
}

impl Aside {
    pub(super) fn can_run(&self) -> bool {
        !self.is_parked && self.strand.can_run()
    }
}

/// The strands that a worker has set aside, those to run first at the front.
#[derive(Default)]
pub(crate) struct Strands {
    pub(crate) aside: Vec<Aside>,
    last_id: StrandId,
    /// Since when the worker has had nothing to run, and its clock then.
    pub(super) waiting_since: Option<(Nanos, Words)>,
}

impl Strands {
    pub(super) fn new_id(&mut self) -> StrandId {
        self.last_id = StrandId(self.last_id.0.checked_add(1).unwrap_or(1));
        self.last_id
    }

    /// Keeps the strands of one sequence in their order, and puts any other at the front.
    pub(super) fn insert(&mut self, new: Aside) {
        let after = self.aside.iter().rposition(|other| other.strand.is_before(&new.strand));
        self.aside.insert(after.map_or(0, |at| at + 1), new);
    }

    pub(super) fn position(&self, id: StrandId) -> Option<usize> {
        self.aside.iter().position(|aside| aside.strand.id == id)
    }

    /// The first that can run, of those whose context has the next turn.
    pub(super) fn best(&self) -> Option<usize> {
        let runnable = || self.aside.iter().enumerate().filter(|(_, aside)| aside.can_run());
        let context = runnable().min_by_key(|(_, aside)| aside.turn)?.1.context;
        runnable().find(|(_, aside)| aside.context == context).map(|(at, _)| at)
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.aside.iter_mut().for_each(|aside| aside.strand.trace(tracer));
    }
}
