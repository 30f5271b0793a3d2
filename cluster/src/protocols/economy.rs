//! Whether sharing work with other processes pays, at the network's price. It is the scheduler's account in small.

use std::time::Duration;

type Nanos = i64;

/// A word of work, as the scheduler prices it.
const WORD: Nanos = 2;
/// A packet costs the network's latency, within these bounds. A longer one was measured while a machine was busy.
const PACKET: std::ops::Range<Nanos> = 5_000..100_000;
/// What a message, and a word of a value, add to that.
const MESSAGE: Nanos = 1_000;
const WORD_SENT: Nanos = 20;
/// A share takes about so many packets, from the request to the result.
const PACKETS_PER_SHARE: Nanos = 8;
/// It must promise so many times its price.
const LEAST_RETURN: Nanos = 4;

/// Trying may cost one part in this many of the work, and one in that many of what shares have turned out to be worth.
const TRIAL_SHARE: Nanos = 32;
const REINVESTED_SHARE: Nanos = 4;
const FIRST_CREDIT: Nanos = 2_000_000;
const MOST_CREDIT: Nanos = 50_000_000;
/// The trend forgets gains beyond the end of this range, and a loss beyond its start sends the goals back.
const TREND: std::ops::Range<Nanos> = -2_000_000..10_000_000;
/// How long a process then asks for no work. It doubles each time, and halves with each share that pays.
const PENALTY: std::ops::Range<Nanos> = 20_000_000..2_000_000_000;

pub(crate) struct Economy {
    packet: Nanos,
    /// What may be spent on giving work away.
    credit: Nanos,
    /// The work that has been done lately, less the traffic.
    trend: Nanos,
    penalty: Nanos,
}

impl Economy {
    pub(crate) fn new(latency: Duration) -> Economy {
        let packet = (latency.as_nanos() as Nanos).clamp(PACKET.start, PACKET.end);
        Economy { packet, credit: FIRST_CREDIT, trend: 0, penalty: PENALTY.start }
    }

    fn earn(&mut self, amount: Nanos) {
        self.credit = MOST_CREDIT.min(self.credit + amount);
    }

    pub(crate) fn note_work(&mut self, words: u64) {
        self.earn(words as Nanos * WORD / TRIAL_SHARE);
        self.trend = TREND.end.min(self.trend + words as Nanos * WORD);
    }

    /// For a packet that is sent or received.
    pub(crate) fn note_packet(&mut self, messages: usize, words: usize) {
        let price = self.packet + MESSAGE * messages as Nanos + WORD_SENT * words as Nanos;
        self.trend = (2 * TREND.start).max(self.trend - price);
    }

    /// The least work that a share must have, if one can be afforded.
    pub(crate) fn least_share(&self) -> Option<u64> {
        (self.credit > 0).then(|| self.paying_share())
    }

    fn paying_share(&self) -> u64 {
        (LEAST_RETURN * PACKETS_PER_SHARE * self.packet / WORD) as u64
    }

    pub(crate) fn note_share_given(&mut self, words: usize) {
        self.credit -= PACKETS_PER_SHARE * self.packet + WORD_SENT * words as Nanos;
    }

    pub(crate) fn note_share_returned(&mut self, work: u64) {
        self.earn(work as Nanos * WORD / REINVESTED_SHARE);
    }

    /// For the first share that is taken since goals were last sent back. Earlier traffic was not its doing.
    pub(crate) fn begin_trial(&mut self) {
        self.trend = 0;
    }

    pub(crate) fn note_share_finished(&mut self, work: u64) {
        if work >= self.paying_share() && self.trend > 0 {
            self.penalty = PENALTY.start.max(self.penalty / 2);
        }
    }

    /// If the goals that were taken would be better off where they came from: how long to ask for no others.
    pub(crate) fn judge(&mut self) -> Option<Duration> {
        (self.trend < TREND.start).then(|| {
            let pause = Duration::from_nanos(self.penalty as u64);
            self.penalty = PENALTY.end.min(2 * self.penalty);
            pause
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many requests a process serves before it sends its goals back, if it does.
    fn requests_until_recall(economy: &mut Economy, work: u64) -> Option<(usize, Duration)> {
        economy.begin_trial();
        (0..10_000).find_map(|count| {
            economy.note_packet(1, 4);
            economy.note_work(work);
            Some((count, economy.judge()?))
        })
    }

    #[test]
    fn the_same_goals_pay_on_a_quick_network_and_not_on_a_slow_one() {
        let (mut quick, mut slow) = (Economy::new(Duration::ZERO), Economy::new(Duration::from_micros(100)));
        assert_eq!(requests_until_recall(&mut quick, 10_000), None);
        let trials = [(); 2].map(|()| requests_until_recall(&mut slow, 10_000).unwrap());
        assert!(trials[0].0 < 100 && trials[1].1 == 2 * trials[0].1);
        assert!(slow.least_share() > quick.least_share());
    }

    #[test]
    fn shares_that_bring_nothing_stop_until_work_has_paid_for_them() {
        let mut economy = Economy::new(Duration::ZERO);
        economy.note_share_given(1 << 20);
        assert_eq!(economy.least_share(), None);
        economy.note_work(1 << 30);
        assert!(economy.least_share().is_some());
    }
}
