//! A worker's record of what sharing costs it, which it books to the team's account from time to time.

use std::time::Instant;

use crate::policy::account::Entry;
use crate::policy::{Nanos, Words, prices};

/// Often enough to see how many workers are busy, and seldom enough that the account's cache line stays cold.
const BOOKING_PERIOD: Words = 32 << 10;
/// The same for a worker that is often idle.
const LEAST_BOOKED: Nanos = 20_000;

/// Where a worker reads the time.
#[derive(Clone, Copy)]
pub(crate) enum Time {
    Real(Instant),
    /// Its time is the price of what it has done, and so much more.
    Simulated {
        offset: i64,
        turn_ends: Words,
    },
}

/// How a ledger's traffic stood at some time since the last booking.
#[derive(Clone, Copy)]
pub(crate) struct TrafficMark {
    traffic: Nanos,
    savings: Nanos,
}

#[derive(Default)]
pub(crate) struct Ledger {
    /// Totals since the start. See [`Entry`].
    traffic: Nanos,
    investment: Nanos,
    /// The same at the last booking, with the worker's clock then.
    booked: (Nanos, Nanos, Words),
    checked_at: Words,
    /// The part of the investment since then that went on large data.
    outlay: Nanos,
    /// Time in shared collections that one worker would not have needed, and which has not been booked.
    collecting: Nanos,
    /// The part of the traffic since then that has spared it some collecting.
    savings: Nanos,
    /// Suspensions that are priced as traffic.
    waits: u64,
    is_in_network: bool,
    /// Since when the worker has been busy, and for how long it was before that without booking it.
    busy_since: Nanos,
    unbooked: Nanos,
    /// The traffic since the last demotion that was only between this worker's own goals.
    needless: Nanos,
    /// How many demotions in a row this worker has asked for without getting new goals.
    demotions: u32,
    /// How long the last one took.
    demotion_time: Nanos,
}

impl Ledger {
    pub(crate) fn investment(&self) -> Nanos {
        self.investment
    }

    pub(crate) fn cost(&self) -> Nanos {
        self.traffic + self.investment
    }

    #[inline]
    pub(crate) fn pay_for_traffic(&mut self, price: Nanos) {
        self.traffic += price;
    }

    pub(crate) fn mark(&self) -> TrafficMark {
        TrafficMark { traffic: self.traffic, savings: self.savings }
    }

    /// Replaces a price that has been paid since the mark by the time that was measured. A collection would have taken
    /// as much longer. What was paid otherwise than as traffic stands.
    pub(crate) fn correct_traffic(&mut self, since: TrafficMark, priced: Nanos, measured: Nanos) {
        let paid = (self.traffic - since.traffic).min(priced);
        self.traffic = self.traffic - paid + measured;
        self.savings = since.savings + (self.savings - since.savings).min(priced) * measured / priced;
    }

    #[inline]
    pub(crate) fn invest(&mut self, price: Nanos) {
        self.investment += price;
    }

    /// For an investment that has been made already.
    pub(crate) fn charge_to_capital(&mut self, price: Nanos) {
        self.outlay += price;
    }

    pub(crate) fn note_share(&mut self, words: Words, goals: usize) {
        self.invest(prices::WORD_PROMOTED * words + prices::GOAL_HANDLED * goals as u64);
    }

    /// For a suspension that one worker would not have had.
    pub(crate) fn note_wait(&mut self) {
        self.waits += 1;
        self.traffic += prices::WAIT;
    }

    pub(crate) fn waits(&self) -> u64 {
        self.waits
    }

    pub(crate) fn note_saving(&mut self, price: Nanos) {
        self.savings += price;
    }

    pub(crate) fn note_collection(&mut self, time: Nanos) {
        self.collecting += time;
    }

    /// After new processes have come, a demotion may help again.
    pub(crate) fn note_new_processes(&mut self) {
        self.demotions = 0;
    }

    /// For a binding of so many words that only this worker needed.
    pub(crate) fn note_needless(&mut self, words: Words) {
        self.needless += prices::PUBLICATION + prices::NOTICE + prices::WORD_PROMOTED * words;
    }

    pub(crate) fn note_message_between_processes(&mut self) {
        self.is_in_network = true;
    }

    pub(crate) fn is_in_network(&self) -> bool {
        self.is_in_network
    }

    pub(crate) fn pay_for_demotion(&mut self, time: Nanos, members: u64) {
        self.invest(time / members);
        self.demotion_time = time * members;
    }

    pub(crate) fn note_demotion(&mut self) {
        self.needless = 0;
    }

    /// Whether shared streams that only this worker uses have cost as much as making them local again would. That
    /// must be twice as much each time, in case it does not help.
    pub(crate) fn asks_for_demotion(&mut self, cost: Nanos) -> bool {
        let is_due = self.needless >> self.demotions.min(32) >= cost.max(self.demotion_time);
        self.demotions += u32::from(is_due);
        is_due
    }

    pub(crate) fn begin_busy_time(&mut self, now: Nanos) {
        self.busy_since = now;
    }

    pub(crate) fn busy_since(&self) -> Nanos {
        self.busy_since
    }

    /// Returns whether there is enough to book.
    pub(crate) fn end_busy_time(&mut self, now: Nanos) -> bool {
        self.unbooked += now - std::mem::replace(&mut self.busy_since, now);
        self.unbooked >= LEAST_BOOKED
    }

    /// Holds once in each period of a worker's clock.
    #[inline]
    pub(crate) fn is_booking_due(&mut self, clock: Words) -> bool {
        let is_due = clock >= self.checked_at + BOOKING_PERIOD;
        if is_due {
            self.checked_at = clock;
        }
        is_due
    }

    /// What has happened since the last entry.
    pub(crate) fn close_entry(&mut self, clock: Words, stake: Nanos, is_alone: bool) -> Entry {
        let (traffic, investment, then) =
            std::mem::replace(&mut self.booked, (self.traffic, self.investment, clock));
        let (busy, outlay) = (std::mem::take(&mut self.unbooked), std::mem::take(&mut self.outlay));
        let traffic = (self.traffic - traffic).saturating_sub(std::mem::take(&mut self.savings));
        Entry {
            work: clock - then,
            is_in_network: std::mem::take(&mut self.is_in_network),
            busy,
            stake,
            now: self.busy_since,
            is_alone,
            traffic: prices::with_margin(traffic, busy) + std::mem::take(&mut self.collecting),
            investment: self.investment - investment - outlay,
            outlay,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_leaves_out_idle_time_and_what_has_been_booked() {
        let mut ledger = Ledger::default();
        ledger.invest(7);
        assert!(!ledger.end_busy_time(LEAST_BOOKED / 2));
        ledger.begin_busy_time(1_000_000);
        assert!(ledger.end_busy_time(1_000_000 + LEAST_BOOKED / 2));
        let [first, second] = [100, 150].map(|clock| ledger.close_entry(clock, 0, false));
        assert_eq!((first.busy, first.work, first.investment), (LEAST_BOOKED, 100, 7));
        assert_eq!((second.busy, second.work, second.investment), (0, 50, 0));
    }

    #[test]
    fn a_correction_takes_back_no_more_than_has_been_paid() {
        let mut ledger = Ledger::default();
        ledger.pay_for_traffic(5000);
        ledger.close_entry(100, 0, false);
        let mark = ledger.mark();
        ledger.pay_for_traffic(300);
        ledger.correct_traffic(mark, 1000, 200);
        assert_eq!(ledger.cost(), 5200);
        assert_eq!(ledger.close_entry(200, 0, false).traffic, prices::with_margin(200, 0));
    }

    #[test]
    fn a_demotion_that_did_not_help_doubles_the_wait_for_the_next() {
        let mut ledger = Ledger::default();
        let mut bindings_until_demotion = || {
            let count = (1..).find(|_| {
                ledger.note_needless(0);
                ledger.asks_for_demotion(10 * (prices::PUBLICATION + prices::NOTICE))
            });
            ledger.note_demotion();
            count.unwrap()
        };
        assert_eq!([(); 3].map(|()| bindings_until_demotion()), [10, 20, 40]);
    }
}
