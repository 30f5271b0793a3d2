//! Keeping an endless goal from starving the others in its pool.
//!
//! Depth-first order is what keeps a search small, and what programs written for KLIC lean on, so it is
//! broken rarely: goals that could have run for a whole period are moved to the top of the pool.

use pim_gc::{Goal, RootQueue};

use crate::program::Code;
use crate::worker::Worker;

/// A few tenths of a second.
const PERIOD_WORDS: u64 = 96 << 20;
/// With the heap filling up, the goal that is starved may be the consumer that would empty it.
const PRESSED_PERIOD_WORDS: u64 = 32 << 10;
const PRESSED_SHARE_OF_BOUND: usize = 8;

/// Goals such as `builtin:print` and `unix:exit` wait for nothing, and are often meant to come last.
const PERIODS_FOR_IMPATIENT: u64 = 16;

#[derive(Default)]
pub(crate) struct Fairness {
    /// The goals below this index have been in the running pool for the whole period.
    pub(crate) starved: usize,
    period_started: u64,
    periods: u64,
}

impl Worker {
    /// Whether some clause of the goal has the arguments it needs.
    pub(crate) fn can_run(&self, goal: Goal) -> bool {
        let unbound = goal.args().take(64).enumerate().filter(|(_, arg)| arg.resolve().is_reference());
        let unbound = unbound.fold(0, |set, (index, _)| set | 1u64 << index);
        self.program.predicate(goal.predicate()).needs.iter().any(|needed| needed & unbound == 0)
    }

    /// Called with the native stack empty.
    pub(crate) fn feed_starved_goals(&mut self) {
        let is_pressed = self.heap.retained_words() * pim_gc::WORD_BYTES
            > self.machine.heap.max_bytes() / PRESSED_SHARE_OF_BOUND;
        // Looking takes time in proportion to the pool.
        let period =
            if is_pressed { PRESSED_PERIOD_WORDS + 16 * self.ready.len() as u64 } else { PERIOD_WORDS };
        if self.clock() < self.fairness.period_started + period {
            return;
        }
        self.fairness.periods += u64::from(!is_pressed);
        let includes_impatient = !is_pressed && self.fairness.periods.is_multiple_of(PERIODS_FOR_IMPATIENT);
        let deserves_turn = |(index, goal): &(usize, Goal)| {
            *index < self.fairness.starved
                && match self.program.predicate(goal.predicate()).code {
                    Code::Native(native) => includes_impatient || !native.impatient,
                    Code::Clauses => self.can_run(*goal),
                }
        };
        if self.ready.iter().enumerate().any(|entry| deserves_turn(&entry)) {
            let (starved, others): (Vec<_>, Vec<_>) = self.ready.iter().enumerate().partition(deserves_turn);
            // A spawner gives way to its stages, and one of those may be the endless goal.
            starved
                .iter()
                .for_each(|(_, goal)| self.program.predicate(goal.predicate()).reputation.unchain());
            self.ready = RootQueue::default();
            others.into_iter().chain(starved).for_each(|(_, goal)| self.ready.push(goal));
            self.stealing.stamped = 0;
            self.end_wavefront();
            self.is_reordered = true;
        }
        (self.fairness.starved, self.fairness.period_started) = (self.ready.len(), self.clock());
    }
}
