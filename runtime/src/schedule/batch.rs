//! Giving away many goals at once, when one alone would not pay for its steal.
//!
//! They come from a loop (see `farm.rs`), or from a crowd of like goals in the pool. The thief reports how
//! much work a batch held, and that decides the size of the next.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, AtomicU32, Ordering::Relaxed};

use pim_gc::{Construct, Goal, PredicateId, Term};

use super::context::Context;
use super::steal::{Migrant, PROMOTION_PRICE, WORTHWHILE_WORDS};
use crate::builtins::list_prefix;
use crate::worker::Worker;

/// How much work a batch should hold.
const BATCH_WORDS: u64 = 64 << 10;
/// Making a larger one would outlast a thief's spinning.
const MAX_JOBS: u64 = 512;
/// A few jobs say little about the next, so batches grow step by step.
const MAX_GROWTH: u64 = 8;
/// What it costs to hand over one goal of a batch.
const WORDS_PER_GOAL: u64 = 96;
/// The time between attempts doubles from this with each point of discredit.
const FIRST_DELAY_WORDS: u64 = 512;
const MAX_DISCREDIT: u8 = 17;
/// The pool of a search is as deep as its tree, and its oldest goal is a good steal alone.
const MIN_CROWD: usize = 256;
/// The jobs of a crowd may lie between the goals that wait for their results.
const MAX_GAP: usize = 4;

#[derive(Clone, Copy)]
pub(super) enum Source {
    Loop,
    Crowd,
}

/// Marks a migrant whose one argument lists the goals of a batch, last first. It has the predicate of the
/// loop or the crowd.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    source: Source,
    jobs: u64,
    /// The work that would pay for handing over its goals, in words.
    cost: u64,
}

/// A batch that is being made.
pub(super) struct Load {
    predicate: PredicateId,
    source: Source,
    wanted: u64,
    jobs: u64,
    /// Promoted, and in the order in which they are to run.
    pub(super) goals: Vec<Goal>,
    promoted_before: u64,
}

impl Load {
    pub(super) fn count_job(&mut self) {
        self.jobs += 1;
    }

    pub(super) fn jobs_missing(&self) -> u64 {
        self.wanted - self.jobs
    }
}

/// How the batches from one source have turned out.
#[derive(Default)]
pub(super) struct Harvest {
    next_jobs: AtomicU32,
    discredit: AtomicU8,
}

#[derive(Clone, Copy)]
enum Verdict {
    Worthwhile,
    TooFewJobs,
    JobsTooShort,
}

impl Harvest {
    fn jobs(&self) -> u64 {
        self.next_jobs.load(Relaxed).max(1).into()
    }

    fn delay(&self) -> u64 {
        (FIRST_DELAY_WORDS << self.discredit.load(Relaxed)) - FIRST_DELAY_WORDS
    }

    fn is_promising(&self) -> bool {
        self.discredit.load(Relaxed) < MAX_DISCREDIT / 2
    }

    fn judge(&self, verdict: Verdict) {
        let old = self.discredit.load(Relaxed);
        let new = match verdict {
            Verdict::Worthwhile => old / 2,
            Verdict::TooFewJobs => MAX_DISCREDIT.min(old + 1),
            Verdict::JobsTooShort => MAX_DISCREDIT.min(old + 3),
        };
        if new != old {
            self.discredit.store(new, Relaxed);
        }
    }
}

impl Worker {
    fn harvest(&self, predicate: PredicateId, source: Source) -> &Harvest {
        &self.program.predicate(predicate).reputation.harvests[source as usize]
    }

    /// Where a batch should come from, if the goal at this place in the running pool is to start one.
    pub(super) fn source_of_batch(&self, index: usize) -> Option<Source> {
        let goal = self.ready.get(index)?;
        let predicate = self.program.predicate(goal.predicate());
        let is_due = |source: &Source| match self.stress {
            Some(_) => self.clock().is_multiple_of(2),
            None => {
                self.clock() >= self.stealing.last_batch + self.harvest(goal.predicate(), *source).delay()
            }
        };
        let crowd = (predicate.may_run_long && self.leads_crowd(goal, index)).then_some(Source::Crowd);
        let farm = self.can_step_through(goal).then_some(Source::Loop);
        let source = crowd.filter(is_due).or(farm.filter(is_due))?;
        let is_in_chain = self.wavefront.is_under_way() || self.is_chained(goal);
        (!is_in_chain && self.can_run(goal)).then_some(source)
    }

    /// Whether the goal at this place in the running pool is a loop whose batches have not been poor.
    pub(super) fn promises_batches(&self, index: usize) -> bool {
        self.ready.get(index).is_some_and(|goal| {
            self.can_step_through(goal) && self.harvest(goal.predicate(), Source::Loop).is_promising()
        })
    }

    fn leads_crowd(&self, goal: Goal, index: usize) -> bool {
        let mut neighbours = (index + 1..=index + MAX_GAP).filter_map(|at| self.ready.get(at));
        self.ready.len() - index >= if self.stress.is_some() { 2 * MAX_GAP } else { MIN_CROWD }
            && neighbours.any(|other| other.predicate() == goal.predicate() && self.can_run(other))
    }

    /// Returns whether a batch was given.
    pub(super) fn offer_batch(&mut self, index: usize, source: Source) -> bool {
        let predicate = self.ready.get(index).expect("the goal was just found").predicate();
        let wanted =
            if self.stress.is_some() { 1 + self.clock() % 7 } else { self.harvest(predicate, source).jobs() };
        let promoted_before = self.heap.stats.words_promoted;
        let mut load = Load { predicate, source, wanted, jobs: 0, goals: Vec::new(), promoted_before };
        self.end_wavefront();
        match source {
            Source::Loop => self.step_through(index, &mut load),
            Source::Crowd => self.thin_crowd(index, &mut load),
        }
        self.stealing.last_batch = self.clock();
        self.send(load)
    }

    fn thin_crowd(&mut self, index: usize, load: &mut Load) {
        let (mut at, half, mut kept, mut gap) = (index, index.midpoint(self.ready.len()), Vec::new(), 0);
        while at < half && load.jobs_missing() > 0 && gap < MAX_GAP {
            let goal = self.ready.get(at).expect("it is in the lower half");
            if goal.predicate() == load.predicate && self.can_run(goal) && self.is_light(goal, at) {
                self.pack(goal, load);
                load.count_job();
                gap = 0;
            } else {
                kept.push(goal);
                gap += 1;
            }
            at += 1;
        }
        load.goals.reverse();
        self.stealing.cursor = index + kept.len();
        self.replace_in_pool(index..at, kept);
    }

    pub(super) fn pack(&mut self, goal: Goal, load: &mut Load) {
        let promoted_before = self.heap.stats.words_promoted;
        load.goals.push(self.heap.promote_goal(goal));
        self.pay_for_luggage(self.heap.stats.words_promoted - promoted_before);
    }

    pub(super) fn replace_in_pool(&mut self, places: Range<usize>, goals: Vec<Goal>) {
        let end = places.start + goals.len();
        for mark in [&mut self.stealing.waited, &mut self.stealing.stamped, &mut self.fairness.starved] {
            *mark = mark.checked_sub(places.end).map_or(places.start.min(*mark), |above| end + above);
        }
        self.ready.replace(places, goals);
    }

    fn send(&mut self, Load { predicate, source, jobs, goals, promoted_before, .. }: Load) -> bool {
        if goals.is_empty() {
            self.harvest(predicate, source).judge(Verdict::TooFewJobs);
            return false;
        }
        let Some(thief) = self.machine.hungry.claim() else {
            self.is_reordered = true;
            goals.into_iter().rev().for_each(|goal| self.ready.push(goal));
            return false;
        };
        if self.harvest(predicate, source).is_promising() {
            self.rounds.note_batch(self.clock());
        }
        let list = goals.iter().fold(Term::NIL, |rest, goal| self.heap.cons(goal.term(), rest));
        let carrier = self.heap.goal(predicate, &[list]);
        let migrant = self.emigrate(carrier, self.context);
        let promoted = self.heap.stats.words_promoted - promoted_before;
        let cost = WORDS_PER_GOAL * goals.len() as u64 + PROMOTION_PRICE * promoted;
        self.give(Migrant { batch: Some(Batch { source, jobs, cost }), ..migrant }, thief);
        true
    }

    pub(super) fn unpack(&mut self, carrier: Goal, context: Context) {
        for goal in list_prefix(carrier.arg(0)) {
            self.make_ready(context, goal.as_goal().expect("a batch holds only goals"));
        }
    }

    /// For a thief that has run dry so many words after it took a batch, and promoted so many meanwhile.
    pub(super) fn report_batch(
        &self,
        predicate: PredicateId,
        Batch { source, jobs, cost }: Batch,
        work: u64,
        published: u64,
    ) {
        let harvest = self.harvest(predicate, source);
        let next = (jobs * BATCH_WORDS / work.max(1)).clamp(1, MAX_JOBS.min(MAX_GROWTH * jobs));
        if next != harvest.jobs() {
            harvest.next_jobs.store(next as u32, Relaxed);
        }
        harvest.judge(match work.checked_sub(cost + PROMOTION_PRICE * published) {
            None => Verdict::JobsTooShort,
            Some(..WORTHWHILE_WORDS) => Verdict::TooFewJobs,
            Some(_) => Verdict::Worthwhile,
        });
    }
}
