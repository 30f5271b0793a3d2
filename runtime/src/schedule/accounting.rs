//! A worker's record of what sharing costs it, which it books to the team's account from time to time.

use std::time::Instant;

use super::policy::account::{Entry, Verdict};
use super::policy::{Nanos, Words, prices};
use crate::worker::Worker;

/// Often enough to see how many workers are busy, and seldom enough that the account's cache line stays cold.
const BOOKING_PERIOD: Words = 32 << 10;
/// The same for a worker that is often idle.
const LEAST_BOOKED: Nanos = 20_000;
/// What a shared collection costs before it has copied anything.
const DEMOTION_FIXED_COST: Nanos = 200_000;

/// All figures are totals since the start.
#[derive(Default)]
pub(crate) struct Accounting {
    /// See [`Entry`].
    pub(crate) traffic: Nanos,
    pub(crate) investment: Nanos,
    /// Time in shared collections that one worker would not have needed, and which has not been booked.
    pub(crate) collecting: Nanos,
    /// Suspensions that are priced as traffic.
    waits: u64,
    pub(crate) inferences: u64,
    booked: Entry,
    booked_at: Words,
    checked_at: Words,
    /// See [`Entry`].
    pub(super) is_in_network: bool,
    /// Since when the worker has been busy, and for how long it was before that without booking it.
    busy_since: Nanos,
    unbooked: Nanos,
    /// The traffic since the last demotion that was only between this worker's own goals.
    needless: Nanos,
    /// How many demotions in a row this worker has asked for without getting new goals.
    demotions: u32,
}

impl Accounting {
    pub(crate) fn cost(&self) -> Nanos {
        self.traffic + self.investment
    }

    pub(super) fn note_share(&mut self, words: u64, goals: usize) {
        self.investment += prices::WORD_PROMOTED * words + prices::GOAL_HANDLED * goals as u64;
    }

    /// For a suspension that one worker would not have had.
    pub(crate) fn note_wait(&mut self) {
        self.waits += 1;
        self.traffic += prices::WAIT;
    }

    /// With so many new goals, a demotion may help again.
    pub(super) fn note_new_goals(&mut self) {
        self.demotions = 0;
    }

    pub(crate) fn note_needless(&mut self, words: u64) {
        self.needless += prices::PUBLICATION + prices::NOTICE + prices::WORD_PROMOTED * words;
    }

    pub(crate) fn note_message_between_processes(&mut self) {
        self.is_in_network = true;
    }

    pub(crate) fn note_demotion(&mut self) {
        self.needless = 0;
    }
}

/// Where a worker reads the time.
pub(crate) enum Time {
    Real(Instant),
    /// Its time is the price of what it has done, and so much more.
    Simulated {
        offset: i64,
        turn_ends: Words,
    },
}

impl Worker {
    /// Those that one worker would have had too.
    pub(super) fn own_suspensions(&self) -> u64 {
        self.stats.suspensions - self.accounting.waits
    }

    /// What reductions and local collections would take at their prices.
    pub(crate) fn priced_work(&self) -> Nanos {
        (self.effort() + prices::WORD_ALLOCATED_PICOS * self.clock()) / 1000
            + prices::SUSPENSION * self.own_suspensions()
            + prices::INFERENCE * self.accounting.inferences
            + prices::WORD_COLLECTED * self.heap.stats.words_collected
    }

    pub(crate) fn now(&self) -> Nanos {
        match self.time {
            // A model must do the same each time that it is run.
            Time::Real(_) if cfg!(pim_loom) => 0,
            Time::Real(start) => start.elapsed().as_nanos() as Nanos,
            Time::Simulated { offset, .. } => {
                (self.priced_work() + self.accounting.cost()).saturating_add_signed(offset)
            }
        }
    }

    /// When a simulated worker is to pause.
    #[inline]
    pub(super) fn turn_ends(&self) -> Words {
        if let Time::Simulated { turn_ends, .. } = self.time { turn_ends } else { Words::MAX }
    }

    /// Lets a simulated message leave at the time that it is sent.
    pub(super) fn end_simulated_turn(&mut self) {
        if let Time::Simulated { turn_ends, .. } = &mut self.time {
            *turn_ends = 0;
            self.registers().signals.lower();
        }
    }

    pub(crate) fn begin_busy_time(&mut self) {
        self.accounting.busy_since = self.now();
    }

    /// For a worker that has been woken by something outside the program.
    pub(crate) fn excuse_waiting(&self) {
        if self.machine.busy_workers() <= 1 {
            self.machine.account.skip_to(self.accounting.busy_since);
        }
    }

    pub(super) fn end_busy_time(&mut self) {
        let now = self.now();
        self.accounting.unbooked += now - std::mem::replace(&mut self.accounting.busy_since, now);
        if self.accounting.unbooked >= LEAST_BOOKED {
            self.book();
        }
    }

    #[inline]
    pub(super) fn book_if_due(&mut self) {
        if self.clock() >= self.accounting.checked_at + BOOKING_PERIOD && self.machine.ports.len() > 1 {
            self.accounting.checked_at = self.clock();
            self.end_busy_time();
        }
    }

    fn cost_of_demotion(&self) -> Nanos {
        let words = self.machine.heap.shared_words() + self.heap.retained_words();
        DEMOTION_FIXED_COST + 2 * prices::WORD_COLLECTED * words as Nanos
    }

    /// Whether shared streams that only this worker uses have cost as much as making them local again would.
    pub(crate) fn wants_demotion(&mut self) -> bool {
        let cost = self.cost_of_demotion() * self.machine.busy_workers().max(1) as Nanos;
        let is_due = self.accounting.needless >> self.accounting.demotions.min(32) >= cost;
        self.accounting.demotions += u32::from(is_due);
        is_due
    }

    fn book(&mut self) {
        let Accounting { traffic, investment, booked, .. } = self.accounting;
        let (now, busy) = (self.clock(), std::mem::take(&mut self.accounting.unbooked));
        let entry = Entry {
            work: now - std::mem::replace(&mut self.accounting.booked_at, now),
            is_in_network: std::mem::take(&mut self.accounting.is_in_network),
            busy,
            stake: self.cost_of_demotion(),
            now: self.accounting.busy_since,
            is_alone: self.machine.busy_workers() <= 1,
            traffic: prices::with_margin(traffic - booked.traffic, busy)
                + std::mem::take(&mut self.accounting.collecting),
            investment: investment - booked.investment,
        };
        self.accounting.booked = Entry { traffic, investment, ..entry };
        if self.machine.account.book(entry) == Verdict::Recall {
            self.call_goals_home();
        }
    }
}
