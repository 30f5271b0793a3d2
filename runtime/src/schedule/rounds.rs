//! Loops in which each round needs what the last one made.
//!
//! If such a loop runs before that is there, it races ahead and leaves all its rounds waiting. So it does
//! not leave while its rounds can be shared from inside, and gives a thief a moment to finish.

use std::time::Instant;

use pim_gc::Goal;

use crate::worker::Worker;

/// For so long after giving a batch, a worker expects to give more.
const BATCHING_WORDS: u64 = 1 << 20;
/// A few batches' time. A thief that takes longer has enough work for racing ahead not to matter.
const SPINS: u32 = 8;
/// A wait goes in steps: from one interrupt to the next, or so many words for a simulated worker.
const MAX_STEPS: u32 = 512;
const STEP_WORDS: usize = 512;

#[derive(Default)]
pub(crate) struct Rounds {
    batching_until: u64,
    /// How many steps are left of the wait that the last gift allows.
    patience: u32,
    waiting_since: Option<Instant>,
}

impl Rounds {
    pub(super) fn note_gift(&mut self) {
        (self.patience, self.waiting_since) = (MAX_STEPS, None);
    }

    pub(super) fn note_batch(&mut self, now: u64) {
        self.batching_until = now + BATCHING_WORDS;
    }
}

impl Worker {
    fn is_batching(&self) -> bool {
        self.clock() < self.rounds.batching_until
    }

    fn needs_link(&self, goal: Goal) -> bool {
        self.chain(goal).is_some_and(|chain| chain.needs_link)
    }

    pub(super) fn lacks_link(&self, goal: Goal) -> bool {
        self.chain(goal)
            .is_some_and(|chain| chain.needs_link && goal.arg(chain.link).resolve().is_reference())
    }

    pub(super) fn is_shared_from_inside(&self, goal: Goal) -> bool {
        self.needs_link(goal)
            && self.stress.is_none()
            && (self.is_batching() || self.newest_goals().any(|at| self.promises_batches(at)))
    }

    /// Whether the next goal had better not run yet.
    #[inline]
    pub(crate) fn awaits_thief(&self) -> bool {
        let is_early = |goal: Goal| self.lacks_link(goal) || self.needs_link(goal) && self.is_batching();
        self.rounds.patience > 0
            && self.ready.last().is_some_and(|goal| is_early(goal) && !self.is_chained(goal))
    }

    /// Returns when there is something to attend to, or patience has run out.
    #[inline(never)]
    pub(crate) fn wait_for_thief(&mut self) {
        if !self.unpublished.is_empty() {
            self.publish();
        } else if self.are_others_idle() {
            self.rounds.patience = 0;
        } else if self.machine.options.simulation_seed.is_some() {
            self.rounds.patience -= 1;
            self.heap.skip(STEP_WORDS);
        } else {
            let now = Instant::now();
            let since = *self.rounds.waiting_since.get_or_insert(now);
            self.begin_idling(now);
            self.rounds.patience = if self.await_flag(since, SPINS) { self.rounds.patience - 1 } else { 0 };
        }
    }
}
