//! Keeping what a worker spends on sharing in proportion to what sharing brings.
//!
//! Work earns credit, and more of it while another worker is busy too. The costs of having given goals
//! away spend it, and a worker in debt offers nothing. Amounts are in words of the clock.

use crate::worker::Worker;

/// While no other worker is busy, sharing may take this fraction of the time.
const WORDS_PER_CREDIT_ALONE: u64 = 16;
/// A small reserve stops a run of bad offers early, and a bounded debt lets a later phase start afresh.
const MAX_CREDIT: i64 = 128 << 10;
const MAX_DEBT: i64 = 512 << 10;

const WORD_PROMOTED: u64 = 2;
const MESSAGE: u64 = 100;
/// While a result is away, the goals that need it pile up. Each must be woken, often more than once, and
/// collected.
const GOAL_PILED_UP: u64 = 200;

pub(crate) struct Budget {
    credit: i64,
    /// The same for goals that took large data along. Those say nothing against goals that travel light.
    luggage_credit: i64,
    /// What the credit takes account of.
    clock: u64,
    words_promoted: u64,
    waiting_goals: usize,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget {
            credit: MAX_CREDIT,
            luggage_credit: MAX_CREDIT,
            clock: 0,
            words_promoted: 0,
            waiting_goals: 0,
        }
    }
}

impl Budget {
    pub(crate) fn note_message(&mut self) {
        self.credit -= MESSAGE as i64;
    }

    pub(super) fn note_luggage(&mut self, words: u64) {
        self.words_promoted += words;
        self.luggage_credit -= (WORD_PROMOTED * words) as i64;
    }

    pub(super) fn can_afford_luggage(&self) -> bool {
        self.luggage_credit > 0
    }
}

impl Worker {
    /// To be called after a collection, which drops the goals that no longer wait.
    pub(crate) fn note_waiting_goals(&mut self) {
        let before = std::mem::replace(&mut self.budget.waiting_goals, self.suspended.len());
        if self.is_reordered {
            self.budget.credit -= (GOAL_PILED_UP * self.suspended.len().saturating_sub(before) as u64) as i64;
        }
    }

    /// Brings the credit up to date, and returns whether there is any.
    pub(crate) fn can_afford_offer(&mut self) -> bool {
        let (clock, promoted) = (self.clock(), self.heap.stats.words_promoted);
        let is_alone = self.machine.hungry.count() + 1 >= self.machine.ports.len();
        let budget = &mut self.budget;
        let earned = (clock - budget.clock) / if is_alone { WORDS_PER_CREDIT_ALONE } else { 1 };
        let spent = WORD_PROMOTED * (promoted - budget.words_promoted);
        budget.credit = (budget.credit + earned as i64 - spent as i64).clamp(-MAX_DEBT, MAX_CREDIT);
        budget.luggage_credit = (budget.luggage_credit + earned as i64).clamp(-MAX_DEBT, MAX_CREDIT);
        (budget.clock, budget.words_promoted) = (clock, promoted);
        budget.credit > 0
    }
}
