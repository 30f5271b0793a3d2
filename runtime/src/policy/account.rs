//! Whether sharing pays: the team's account of the time that it has gained over a single worker.
//!
//! The gain is the useful time of all workers, less the time that has passed.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use super::{Nanos, Words, prices};

/// Trying may cost one part in this many of a run. Prices can be half of the truth, so the loss stays under 10%.
const TRIAL_SHARE: i64 = 32;
/// So much may be risked at the start.
const FIRST_CREDIT: i64 = 1_000_000;
/// Trials of cold code fail for no lasting reason, so for the first part of a run the share is larger and debts are small.
const YOUTH: Nanos = 100_000_000;
const YOUNG_TRIAL_SHARE: i64 = 16;
/// One part in this many of a gain may be risked again.
const REINVESTED_SHARE: i64 = 4;
/// The trend forgets gains beyond its range, and a loss beyond it ends the sharing. The range is this part of the run
/// so far, within bounds: enough for a collection or a busy host, and for new streams to be made local.
const TREND_SHARE: i64 = 32;
const TREND_RANGE: std::ops::Range<i64> = 2_000_000..8_000_000;
/// Over about so many entries the pace is averaged.
const PACE_SMOOTHING: u64 = 8;
/// It adds from 4 ms to a quarter of a second to the pause after a recall.
const PENALTY: std::ops::Range<i64> = 125_000..8_000_000;

/// What one worker has done lately.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    pub(crate) now: Nanos,
    pub(crate) busy: Nanos,
    /// With the local collecting, at its price.
    pub(crate) work: Words,
    /// It has sent messages to processes on other workers.
    pub(crate) is_in_network: bool,
    /// No other worker is busy.
    pub(crate) is_alone: bool,
    /// The part of its time that went on bindings, messages and waiting goals.
    pub(crate) traffic: Nanos,
    /// The part that went on finding and moving work, which stops when nothing more is shared.
    pub(crate) investment: Nanos,
    /// The part that went on large data. See [`Account::capital`].
    pub(crate) outlay: Nanos,
    /// About what a recall would cost. A loss must be as large to call for one.
    pub(crate) stake: Nanos,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    GoOn,
    /// The goals would be better off on one worker.
    Recall,
}

pub(crate) struct Account {
    booked_until: AtomicU64,
    credit: AtomicI64,
    capital: AtomicI64,
    trend: AtomicI64,
    /// What the next recall takes from the credit.
    penalty: AtomicI64,
    /// How many picoseconds a word of work has lately taken with nothing shared, or 0.
    solo_pace: AtomicU64,
    has_divided_network: AtomicBool,
    /// The credit has run out, and is not yet enough for a whole trial again.
    is_saving: AtomicBool,
}

impl Default for Account {
    fn default() -> Account {
        Account {
            booked_until: AtomicU64::new(0),
            credit: AtomicI64::new(FIRST_CREDIT),
            capital: AtomicI64::new(FIRST_CREDIT),
            trend: AtomicI64::new(0),
            penalty: AtomicI64::new(PENALTY.start),
            solo_pace: AtomicU64::new(0),
            has_divided_network: AtomicBool::new(false),
            is_saving: AtomicBool::new(false),
        }
    }
}

impl Account {
    /// What may be spent on sharing more work.
    pub(crate) fn credit(&self) -> Nanos {
        if self.is_saving.load(Relaxed) { 0 } else { self.credit.load(Relaxed).max(0) as Nanos }
    }

    /// What may be spent on measuring and promoting large data. It is kept apart from the credit, so that a worker that
    /// has paid for data may still look for the work on it. It has a share of the time too, and the rest of the gain.
    pub(crate) fn capital(&self) -> Nanos {
        (self.capital.load(Relaxed).max(0) as Nanos).max(self.credit().min(prices::LONGEST_PLAIN_LOOK))
    }

    pub(crate) fn book(&self, entry: Entry) -> Verdict {
        let elapsed = entry.now.saturating_sub(self.booked_until.fetch_max(entry.now, Relaxed)) as i64;
        let running_gain = self.useful_time(entry) - elapsed;
        let gain = running_gain - entry.investment as i64;
        let is_ample = self.credit.load(Relaxed) > 2 * FIRST_CREDIT;
        let kept = if is_ample { gain.min(gain / REINVESTED_SHARE) } else { gain };
        let share = if entry.now < YOUTH { YOUNG_TRIAL_SHARE } else { TRIAL_SHARE };
        self.capital.fetch_add(elapsed / share + gain.max(0) - kept.max(0) - entry.outlay as i64, Relaxed);
        let credit = self.credit.fetch_add(elapsed / share + kept, Relaxed) + elapsed / share + kept;
        if entry.now < YOUTH && credit < -FIRST_CREDIT {
            self.credit.store(-FIRST_CREDIT, Relaxed);
        }
        if !(0..FIRST_CREDIT).contains(&credit) {
            self.is_saving.store(credit < 0, Relaxed);
        }
        // A loss that is within the trial's share is not worth moving everything for.
        let change = running_gain + if entry.is_in_network { 0 } else { elapsed / TRIAL_SHARE };
        let range = (entry.now as i64 / TREND_SHARE).clamp(TREND_RANGE.start, TREND_RANGE.end);
        let moved = |trend: i64| {
            Some(trend + change).filter(|&it| it > -range - entry.stake as i64).map(|it| it.min(range))
        };
        let before = self.trend.fetch_update(Relaxed, Relaxed, |trend| Some(moved(trend).unwrap_or(0)));
        if !entry.is_alone && before >= Ok(range / 2) && self.penalty.load(Relaxed) > PENALTY.start {
            self.penalty.fetch_sub(running_gain.clamp(0, PENALTY.start) / REINVESTED_SHARE, Relaxed);
        }
        if before.ok().and_then(moved).is_some() { Verdict::GoOn } else { Verdict::Recall }
    }

    /// The team has been waiting for the outside, as one worker would have.
    pub(crate) fn skip_to(&self, now: Nanos) {
        self.booked_until.fetch_max(now, Relaxed);
    }

    /// How long one worker would have taken. Prices miss much of what messages between processes cost, but such a
    /// program goes at a steady pace, so it can be compared with itself.
    fn useful_time(&self, entry: Entry) -> i64 {
        let (priced, pace) = (entry.busy as i64 - entry.traffic as i64, self.solo_pace.load(Relaxed));
        let is_solo =
            entry.is_alone && !entry.is_in_network && entry.traffic < entry.busy / TRIAL_SHARE as Nanos;
        if is_solo && entry.work > 0 {
            let latest = 1000 * entry.busy / entry.work;
            self.solo_pace.store(
                if pace == 0 { latest } else { pace - pace / PACE_SMOOTHING + latest / PACE_SMOOTHING },
                Relaxed,
            );
        }
        if entry.is_in_network && pace > 0 {
            priced.min((entry.work * pace / 1000 + entry.investment) as i64)
        } else {
            priced
        }
    }

    pub(crate) fn is_losing(&self) -> bool {
        self.trend.load(Relaxed) < -TREND_RANGE.start / 4
    }

    pub(crate) fn has_divided_network(&self) -> bool {
        self.has_divided_network.load(Relaxed)
    }

    /// Processes are divided once on trial, and then only while that does not lose.
    pub(crate) fn may_divide_network(&self) -> bool {
        !self.has_divided_network() || !self.is_losing()
    }

    pub(crate) fn note_network_divided(&self) {
        if !self.has_divided_network.swap(true, Relaxed) {
            self.trend.store(0, Relaxed);
        }
    }

    /// Puts the next trial off, for twice as long each time unless sharing has paid in between.
    pub(crate) fn note_recall(&self) {
        let penalty = self.penalty.load(Relaxed);
        self.has_divided_network.store(false, Relaxed);
        let credit = self.credit.load(Relaxed);
        let credit = credit.min(credit / REINVESTED_SHARE) - penalty;
        self.credit.store(credit, Relaxed);
        self.is_saving.store(credit < FIRST_CREDIT, Relaxed);
        self.penalty.store((2 * penalty).min(PENALTY.end), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: Nanos = 100_000;

    /// An account with a made-up clock.
    #[derive(Default)]
    struct Team(Account, Nanos);

    impl Team {
        /// So many workers each book the same for one tick.
        fn tick(&mut self, workers: usize, entry: Entry) -> Verdict {
            self.1 += TICK;
            let entry = Entry { now: self.1, busy: TICK, is_alone: workers == 1, ..entry };
            let verdicts: Vec<Verdict> = (0..workers).map(|_| self.0.book(entry)).collect();
            if verdicts.contains(&Verdict::Recall) { Verdict::Recall } else { Verdict::GoOn }
        }

        fn ticks_to_recall(&mut self, workers: usize, entry: Entry) -> Option<usize> {
            (0..1000).position(|_| self.tick(workers, entry) == Verdict::Recall)
        }
    }

    fn with_traffic(traffic: Nanos) -> Entry {
        Entry { traffic, ..Entry::default() }
    }

    #[test]
    fn sharing_that_never_pays_costs_a_fixed_share() {
        let (mut team, mut spent) = (Team::default(), 0);
        for _ in 0..100_000 {
            let investment = if team.0.credit() > 0 { TICK / 2 } else { 0 };
            spent += investment;
            team.tick(1, Entry { investment, ..Entry::default() });
        }
        assert!((2.5..3.5).contains(&(spent as f64 / (1000 * TICK) as f64)), "{spent}");
    }

    #[test]
    fn traffic_that_is_paid_for_goes_on() {
        let mut team = Team::default();
        assert_eq!(team.ticks_to_recall(2, with_traffic(TICK * 3 / 10)), None);
        assert!(team.0.credit() > 0 && !team.0.is_losing());
    }

    #[test]
    fn an_old_gain_does_not_excuse_a_new_loss() {
        let mut team = Team::default();
        assert_eq!(team.ticks_to_recall(8, Entry::default()), None);
        assert!(team.ticks_to_recall(1, with_traffic(TICK / 2)).is_some_and(|ticks| ticks < 150));
    }

    #[test]
    fn a_network_is_compared_with_its_own_pace() {
        let ticks = |work| {
            let mut team = Team::default();
            team.ticks_to_recall(1, Entry { work: 1000, ..Entry::default() });
            team.ticks_to_recall(2, Entry { work, is_in_network: true, ..Entry::default() }).is_some()
        };
        assert_eq!([ticks(300), ticks(700)], [true, false]);
    }

    #[test]
    fn one_large_investment_is_no_reason_to_recall_and_is_earned_back() {
        let mut team = Team::default();
        assert_eq!(team.tick(1, Entry { investment: 20 * TICK, ..Entry::default() }), Verdict::GoOn);
        assert_eq!((team.0.credit(), team.ticks_to_recall(1, Entry::default())), (0, None));
        assert!(team.0.credit() > 0);
    }

    #[test]
    fn after_a_recall_a_whole_trial_and_a_doubling_penalty_are_saved_up() {
        let mut team = Team(Account::default(), YOUTH);
        team.0.skip_to(YOUTH);
        team.0.credit.store(0, Relaxed);
        let pauses = [(); 3].map(|()| {
            team.0.note_recall();
            (0..)
                .position(|_| team.tick(1, Entry::default()) == Verdict::GoOn && team.0.credit() > 0)
                .unwrap()
        });
        assert_eq!(pauses, [359, 319, 399]);
    }
}
