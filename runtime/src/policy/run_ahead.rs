//! How far a strand may run past goals that wait for an earlier one, and a producer past its consumer.

use super::{Nanos, Words};

/// Enough to get past the end of a clause's body.
const FREE_PASSES: Words = 16;
/// Passing a goal and coming back to it cost about this much work.
const WORK_PER_PASS: Words = 64;
/// The sums that the jobs of a share leave behind are many. The stages of a pipeline on one worker are not.
const MOST_PASSES: Words = 4 << 10;
const MOST_STALLS: u64 = 32;
const FREE_STALLS: u64 = 2;
const WORK_PER_STALL: Words = 256;
/// 8 MiB, in words.
const MOST_GROWTH: Words = 1 << 20;

/// A worker whose strands have stalled waits so long for earlier work. Unfolding a full share can take that.
pub(crate) const PATIENCE: Nanos = 50_000;
/// A strand that has done this much without waiting is no longer stalled.
pub(crate) const RECOVERY: Words = 64 << 10;

/// What a strand has done since it passed the first of its waiting goals.
#[derive(Clone, Copy, Default)]
pub(crate) struct RunAhead {
    pub(crate) passed: usize,
    /// How many of them may run long.
    pub(crate) stalls: u64,
    pub(crate) work: Words,
    /// Words that it has promoted, or that have survived collections.
    pub(crate) growth: Words,
    /// Periods of fairness for which it has been kept waiting.
    pub(crate) periods: u64,
}

impl RunAhead {
    /// Passes are earned by work, so a strand that only lays out its future soon stops.
    pub(crate) fn may_go_on(self) -> bool {
        let passes = (FREE_PASSES + self.work / WORK_PER_PASS).min(MOST_PASSES);
        let stalls = (FREE_STALLS + self.work / WORK_PER_STALL).min(MOST_STALLS);
        (self.passed as Words) < passes + self.periods * MOST_PASSES
            && self.stalls < stalls + self.periods * MOST_PASSES
            && self.growth < (1 + self.periods) * MOST_GROWTH
    }
}

/// Goals that have had to wait one after another, with little work between them.
#[derive(Default)]
pub(crate) struct Burst {
    length: Words,
    last_at: Words,
}

impl Burst {
    /// Returns whether it has become so long that a loop is probably leaving such a goal in each round.
    pub(crate) fn add(&mut self, work: Words) -> bool {
        self.length = if work - self.last_at < WORK_PER_PASS { self.length + 1 } else { 1 };
        self.last_at = work;
        self.length == FREE_PASSES / 2
    }
}

/// How many words a producer may be ahead of a reader that takes each element as it comes: 2 MiB.
const EAGER_LEAD: Words = 256 << 10;
/// The same if nothing is known of a reader. On one worker such a list might be made in full.
const UNKNOWN_LEAD: Words = 16 << 20;
const LEAD_SHARE_OF_BOUND: Words = 32;

/// A producer is held back for this long at a time, in case its reader needs it to go on.
pub(crate) const LONGEST_HOLD: Nanos = 200_000_000;

pub(crate) fn most_lead(is_eager: bool, heap_bound: Words) -> Words {
    (heap_bound / LEAD_SHARE_OF_BOUND).min(if is_eager { EAGER_LEAD } else { UNKNOWN_LEAD })
}

/// How much further a producer may go when so many holds in a row have run out.
pub(crate) fn respite(most_lead: Words, holds: u64) -> Words {
    most_lead / 16 * holds
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes(work_per_pass: Words, periods: u64) -> usize {
        let state = |passed| RunAhead {
            passed,
            work: passed as Words * work_per_pass,
            periods,
            ..RunAhead::default()
        };
        (0..).find(|&passed| !state(passed).may_go_on()).unwrap()
    }

    #[test]
    fn passes_are_earned_by_work_up_to_a_bound() {
        assert!(passes(8, 0) < 20);
        assert_eq!(passes(1000, 0), MOST_PASSES as usize);
    }

    #[test]
    fn no_strand_is_stopped_for_ever() {
        assert!(passes(0, 100) > 100_000);
        let grown = RunAhead { growth: 10 * MOST_GROWTH, ..RunAhead::default() };
        assert!(!grown.may_go_on() && RunAhead { periods: 10, ..grown }.may_go_on());
    }

    #[test]
    fn a_lead_fits_a_small_heap() {
        assert_eq!([most_lead(true, 1 << 30), most_lead(false, 1 << 20)], [EAGER_LEAD, 32 << 10]);
    }
}
