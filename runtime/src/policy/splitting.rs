//! How many rounds of a loop its worker keeps, given the work that one has been measured to take.

use super::Words;
use super::division::{FULL_SHARE, SMALLEST_GOAL, SMALLEST_SHARE};

/// About a millisecond. Whoever has run out takes the rest of the loop again, which costs both some microseconds.
const PART: Words = 4 * FULL_SHARE;

/// So many are kept to be measured, and no more can be skipped quickly without machine code.
const FIRST_ROUNDS: u64 = 256;

/// A thief waits while they are skipped.
const MOST_ROUNDS: u64 = 32 << 10;

/// The parts of a loop that folds all last until its end. So that they stay few, they double with every so many strands.
const STRANDS_TO_DOUBLE: usize = 8;
const MOST_DOUBLINGS: usize = 16;

/// `all` is how many there are, if that is known. The worker that has the rest does not answer while it collects, so a
/// part outlasts the filling of a nursery.
pub(crate) fn rounds_to_keep(
    round: Option<Words>,
    all: Option<u64>,
    nursery: Words,
    strands: usize,
    can_skip_quickly: bool,
) -> u64 {
    let most = if can_skip_quickly && round.is_some() { MOST_ROUNDS } else { FIRST_ROUNDS };
    let part = (PART.max(2 * nursery) / round.unwrap_or(0).max(1)).clamp(1, most);
    let doublings = if can_skip_quickly { (strands / STRANDS_TO_DOUBLE).min(MOST_DOUBLINGS) } else { 0 };
    all.map_or(part << doublings, |all| (most << doublings).min(all / 2))
}

/// If the loop `carries` a value, each later round leaves a goal to wait, and must be worth that.
pub(crate) fn pays(count: u64, round: Option<Words>, carries: bool) -> bool {
    round.is_none_or(|round| count * round >= SMALLEST_SHARE && (!carries || round >= 2 * SMALLEST_GOAL))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_is_a_fixed_amount_of_work_or_half_of_a_part() {
        let kept = |round, all| rounds_to_keep(round, all, 0, 0, true);
        assert_eq!([kept(None, None), kept(Some(1024), None), kept(Some(1 << 30), None)], [256, 512, 1]);
        assert_eq!([kept(Some(1024), Some(90)), kept(Some(1024), Some(1))], [45, 0]);
        assert_eq!(rounds_to_keep(Some(1024), None, 0, 24, true), 4096);
    }

    #[test]
    fn small_rounds_pay_in_numbers_unless_each_waits_for_the_last() {
        assert_eq!([pays(10, Some(20), false), pays(1000, Some(20), false)], [false, true]);
        assert_eq!([pays(1000, Some(20), true), pays(1000, Some(2000), true)], [false, true]);
    }
}
