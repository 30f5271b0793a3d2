//! Which goals of a stack to give away, from their estimated work and their age.

use super::grain::Grain;
use super::partition::Period;
use super::{Nanos, Words, prices};

/// Moving a goal, with its result, costs about this much.
pub(crate) const SMALLEST_GOAL: Words = 128;
/// A few times what a share costs from the look to the thief's first reduction.
pub(crate) const SMALLEST_SHARE: Words = 4 << 10;
/// With this much in a share, its fixed costs are about 1%.
pub(crate) const FULL_SHARE: Words = 128 << 10;
/// What is unfolded while a thief waits. It lasts about as long as unfolding a full share of small goals.
pub(crate) const FIRST_BATCH: Words = FULL_SHARE / 6;
/// A goal of this size is never one of a batch.
pub(crate) const LARGE: Words = 2 * FULL_SHARE;
/// A balanced recursion never leaves so many goals on a stack, and in one, half of them are nearly all the work.
pub(crate) const CROWD: usize = 48;
/// A goal with no more data than this may go along with others, whatever the credit.
pub(crate) const SMALL_GOAL_WORDS: usize = 64;
/// Promoting a word takes about as long as a word of work, so this risks a sixteenth of the time waited.
const AGE_PER_WORD: Words = 16;
/// When looks have failed for this long, processes are divided even though none of them is worth a share.
pub(crate) const NETWORK_DROUGHT: Words = 256 << 10;
/// After this long, the estimates may be what is wrong.
pub(crate) const FORGETTING_DROUGHT: Words = 2 << 20;

/// A goal that can run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    /// In the stack, from its bottom.
    pub(crate) index: usize,
    pub(crate) grain: Grain,
    /// How long the goals above it have kept it waiting, which is the best guess at how long they still will.
    pub(crate) age: Words,
    pub(crate) least_age: Words,
    /// It came of unfolding, side by side with others.
    pub(crate) is_job: bool,
}

impl Candidate {
    /// Whether both its thief and the worker that it leaves are likely to have enough to do.
    pub(crate) fn is_old(self) -> bool {
        self.age >= self.least_age
    }

    /// Unfolding makes many pieces, and keeps a loop's data at home. One thief needs only one piece.
    pub(crate) fn leaves_whole(self, idle_workers: usize) -> bool {
        idle_workers == 1 && self.is_old() && self.age >= FULL_SHARE / 2
    }
}

/// How far it is worth looking along the lists of a goal of this age.
pub(crate) fn cells_examined(age: Words) -> usize {
    (age / AGE_PER_WORD).clamp(1 << 10, 16 << 10) as usize
}

/// Whether unfolding has yielded a share.
pub(crate) fn is_enough(work: Grain, wanted: Words) -> bool {
    work.high >= wanted && work.low >= SMALLEST_SHARE
}

/// Whether so many candidates, which add up to this work, are enough to decide on.
pub(crate) fn has_seen_enough(candidates: usize, work: Words) -> bool {
    candidates >= CROWD && work >= 2 * FULL_SHARE
}

/// The candidates are oldest first. If they are a crowd of small goals, returns the older half, by work.
pub(crate) fn older_half(candidates: &[Candidate]) -> Option<&[Candidate]> {
    let is_crowd = candidates.iter().filter(|it| it.grain.low > 0).count() >= CROWD;
    let members =
        || candidates.iter().enumerate().filter(|(_, it)| it.grain.low > 0 && (is_crowd || it.is_job));
    let half = FULL_SHARE.min(members().map(|(_, it)| it.grain.high).sum::<Words>() / 2);
    let (first, _) = members().next()?;
    let (mut batch, mut end) = (Grain::default(), first);
    for (at, candidate) in members() {
        if batch.high + candidate.grain.high > half {
            break;
        }
        batch += candidate.grain;
        end = at + 1;
    }
    (batch.low >= SMALLEST_SHARE).then(|| &candidates[first..end])
}

/// How many words of data a goal may take along: what the capital covers, and more the longer it has waited.
pub(crate) fn affordable_words(capital: Nanos, age: Words) -> Words {
    SMALLEST_SHARE + capital / prices::WORD_PROMOTED + age / AGE_PER_WORD
}

/// The same, if goals of its kind have been found to have more than so many. Measuring each in turn would use up the
/// capital as fast as it comes.
pub(crate) fn words_to_measure(capital: Nanos, age: Words, least: Words) -> Words {
    affordable_words(
        if affordable_words(capital, 0) >= 2 * least {
            capital
        } else {
            capital.min(prices::LONGEST_PLAIN_LOOK) / 2
        },
        age,
    )
}

/// Whether so much work is worth a collection that copies so many words, to keep its streams local. A list that is made
/// in one go costs little to share. Messages between goals that keep waiting can cost more than all their work.
pub(crate) fn pays_for_transfer(copied: Words, work: Words, credit: Nanos, recent: Period) -> bool {
    recent.work < recent.steps * SMALLEST_SHARE / 4
        && copied <= work.max(credit / prices::WORD_COLLECTED) / AGE_PER_WORD
}

/// How many strands may come before one that is divided. A recursion leaves one for each level and thief.
pub(crate) fn most_strands_ahead(workers: usize) -> usize {
    32 + 16 * workers
}

/// How many words of goals may be unfolded from a strand that has not had a turn to run.
pub(crate) fn most_unfolded(workers: usize) -> Words {
    (128 << 10) * workers as Words
}

#[cfg(test)]
mod tests {
    use super::*;

    fn candidate(index: usize, work: Words, is_job: bool) -> Candidate {
        Candidate { index, grain: Grain { low: work, high: work }, age: 0, least_age: SMALLEST_SHARE, is_job }
    }

    fn half(works: &[Words], are_jobs: bool) -> Option<Vec<usize>> {
        let candidates: Vec<_> =
            works.iter().enumerate().map(|(at, &work)| candidate(at, work, are_jobs)).collect();
        older_half(&candidates).map(|half| half.iter().map(|it| it.index).collect())
    }

    #[test]
    fn jobs_are_halved_and_worthless_goals_beneath_them_stay() {
        assert_eq!(half(&[0, 3000, 0, 3000, 3000, 3000], true), Some(vec![1, 2, 3]));
        assert_eq!(half(&[500; 10], true), None);
    }

    #[test]
    fn other_goals_are_halved_only_if_they_are_too_many_for_a_recursion() {
        assert_eq!(half(&[3000; 30], false), None);
        assert_eq!(half(&[3000; 60], false), Some((0..30).collect()));
    }

    #[test]
    fn a_batch_is_at_most_a_full_share() {
        assert_eq!(half(&[FULL_SHARE / 4; 100], true), Some(vec![0, 1, 2, 3]));
    }

    #[test]
    fn only_an_old_goal_leaves_whole_and_only_for_a_lone_thief() {
        let leaves = |age, idle| Candidate { age, ..candidate(0, LARGE, false) }.leaves_whole(idle);
        assert_eq!([leaves(LARGE, 1), leaves(LARGE, 2), leaves(SMALLEST_SHARE, 1)], [true, false, false]);
    }

    #[test]
    fn waiting_earns_room_for_data() {
        assert!(affordable_words(0, 0) < 10_000 && affordable_words(0, 1 << 30) > 1 << 25);
    }
}
