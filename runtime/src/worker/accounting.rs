//! A worker's time, and booking it to the team's account.

use std::sync::atomic::Ordering::Relaxed;

use super::{Pause, Worker};
use crate::policy::account::Verdict;
use crate::policy::{Nanos, Words, prices};
use crate::schedule::ledger::Time;
use crate::team::cores;

/// What a shared collection costs before it has copied anything.
const DEMOTION_FIXED_COST: Nanos = 200_000;

/// What a simulated worker has done in one turn.
pub(crate) struct Turn {
    pub(crate) pause: Pause,
    pub(crate) work: Nanos,
    pub(crate) sharing: Nanos,
    pub(crate) ended_at: Nanos,
}

impl Worker {
    /// Those that one worker would have had too.
    pub(super) fn own_suspensions(&self) -> u64 {
        self.stats.suspensions + self.engine.log().goals.len() as u64 - self.scheduler.ledger.waits()
    }

    /// What reductions and local collections would take at their prices.
    fn priced_work(&self) -> Nanos {
        (self.engine.private().effort.get() + prices::WORD_ALLOCATED_PICOS * self.clock()) / 1000
            + prices::SUSPENSION * self.own_suspensions()
            + prices::WORD * self.engine.outside_words()
            + prices::WORD_COLLECTED * self.heap.stats.words_collected
    }

    pub(super) fn now(&self) -> Nanos {
        match self.scheduler.time {
            // A model must do the same each time that it is run.
            Time::Real(_) if cfg!(pim_loom) => 0,
            Time::Real(start) => start.elapsed().as_nanos() as Nanos,
            Time::Simulated { offset, .. } => {
                (self.priced_work() + self.scheduler.ledger.cost()).saturating_add_signed(offset)
            }
        }
    }

    /// `None` in a simulation.
    pub(super) fn real_time(&self) -> Option<Nanos> {
        matches!(self.scheduler.time, Time::Real(_)).then(|| self.now())
    }

    /// Runs for so many words, from a time on the simulator's clock.
    pub(crate) fn take_turn(&mut self, start: Nanos, words: Words) -> Turn {
        let (work, sharing) = (self.priced_work(), self.scheduler.ledger.cost());
        let offset = start as i64 - (work + sharing) as i64;
        self.scheduler.time = Time::Simulated { offset, turn_ends: self.clock() + words };
        let pause = self.run();
        Turn {
            pause,
            work: self.priced_work() - work,
            sharing: self.scheduler.ledger.cost() - sharing,
            ended_at: self.now(),
        }
    }

    /// When a simulated worker is to pause.
    #[inline]
    pub(super) fn turn_ends(&self) -> Words {
        if let Time::Simulated { turn_ends, .. } = self.scheduler.time { turn_ends } else { Words::MAX }
    }

    /// Lets a simulated message leave at the time that it is sent.
    pub(super) fn end_simulated_turn(&mut self) {
        if let Time::Simulated { turn_ends, .. } = &mut self.scheduler.time {
            *turn_ends = 0;
            self.engine.signals().lower();
        }
    }

    /// For a worker that has been woken by something outside the program.
    pub(super) fn excuse_waiting(&self) {
        if self.machine.busy_workers() <= 1 {
            self.machine.account.skip_to(self.scheduler.ledger.busy_since());
        }
    }

    pub(super) fn end_busy_time(&mut self) {
        let now = self.now();
        self.scheduler.wakefulness.note_work(now - self.scheduler.ledger.busy_since());
        if self.scheduler.ledger.end_busy_time(now) {
            let collected = self.heap.stats.words_collected * prices::WORD_COLLECTED / prices::WORD;
            let (clock, stake, is_alone) =
                (self.clock() + collected, self.cost_of_demotion(), self.machine.busy_workers() <= 1);
            let entry = self.scheduler.ledger.close_entry(clock, stake, is_alone);
            self.machine.ports[self.id].busy_time.fetch_add(entry.busy, Relaxed);
            if self.machine.account.book(entry) == Verdict::Recall {
                self.call_goals_home();
            }
        }
    }

    #[inline]
    pub(super) fn book_if_due(&mut self) {
        if self.workers() > 1 && self.scheduler.ledger.is_booking_due(self.clock()) {
            cores::review_pin(self.machine.busy_workers() > 1);
            self.end_busy_time();
        }
    }

    pub(super) fn cost_of_demotion(&self) -> Nanos {
        let words = self.machine.heap.shared_words() + self.heap.retained_words();
        DEMOTION_FIXED_COST + 2 * prices::WORD_COLLECTED * words as Nanos
    }

    pub(super) fn wants_demotion(&mut self) -> bool {
        let cost = self.cost_of_demotion() * self.machine.busy_workers().max(1) as Nanos;
        self.scheduler.ledger.asks_for_demotion(cost)
    }
}
