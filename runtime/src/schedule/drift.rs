//! Bringing together processes that only take turns.

use pim_gc::Waiters;

use super::context::Context;
use crate::program::Code;
use crate::shoen::ShoenId;
use crate::worker::{Mail, Worker};

/// Less work than this between two waits does not pay for being woken.
const SHORT_TURN_WORDS: u64 = 2 << 10;
const MAX_SHORT_TURNS: u32 = 32;

#[derive(Default)]
pub(crate) struct Drift {
    ran_dry_at: u64,
    /// How many have come in a row.
    short_turns: u32,
}

impl Worker {
    pub(super) fn note_running_dry(&mut self) {
        let now = self.clock();
        self.drift.short_turns = match now - std::mem::replace(&mut self.drift.ran_dry_at, now) {
            0 => self.drift.short_turns,
            1..SHORT_TURN_WORDS => self.drift.short_turns.saturating_add(1),
            _ => 0,
        };
    }

    /// Wakes the goals that another worker's binding is for. If this worker is woken again and again for
    /// very little, they go to that one.
    pub(super) fn wake_from_afar(&mut self, waiters: Waiters, binder: usize) {
        let is_underused = self.drift.short_turns >= MAX_SHORT_TURNS
            && self.clock() < self.drift.ran_dry_at + SHORT_TURN_WORDS;
        // Of two that take turns, one must stay where it is.
        if is_underused && (binder < self.id || !self.machine.hungry.contains(binder)) {
            for goal in waiters {
                let has_clauses = matches!(self.program.predicate(goal.predicate()).code, Code::Clauses);
                if has_clauses
                    && !self.is_chained(goal)
                    && goal.is_waiting()
                    && Context::of(goal).shoen() == ShoenId::ROOT
                {
                    goal.stop_waiting();
                    let migrant = self.emigrate(goal, Context::of(goal));
                    self.machine.post(binder, Mail::Goal(migrant));
                }
            }
        }
        self.wake(waiters);
    }
}
