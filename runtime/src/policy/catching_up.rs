//! When the readers of a list that is being made should run ahead of their turn.
//!
//! Depth first, a list is complete before its reader starts, and collections copy all of it. If the reader catches up now
//! and then, each piece dies young and in the cache. Whether that works out shows in how much is copied.

use super::Words;

/// The work between two rounds. What it makes fits in a core's cache many times.
const PERIOD: Words = 16 << 10;
/// A collection is dear if it copies more than one word for so many of work.
const WORK_PER_COPY: Words = 16;
/// Less than this is not worth leaving the usual order for.
const LEAST_COPIED: Words = 32 << 10;
/// Less work than this says nothing of whether catching up has helped.
const TRIAL: Words = 512 << 10;
/// The same while the readers are still at what had piled up before they began.
const FIRST_TRIAL: Words = 4 * TRIAL;
/// After a failure the next try waits for so much work, which doubles each time, up to a part of the run so far.
const FIRST_PAUSE: Words = 256 << 10;
const PAUSE_SHARE: Words = 2;
/// Readers that are still behind after so many rounds in a row may never end.
const MOST_ROUNDS_BEHIND: u32 = 64;

/// What the readers may do in one round.
pub(crate) const ROUND: Words = 16 * PERIOD;
/// More than this, and they are laying out their future.
pub(crate) const MOST_READERS: usize = 96;

/// A worker's totals.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub(crate) work: Words,
    pub(crate) copied: Words,
}

impl Progress {
    fn since(self, earlier: Progress) -> Progress {
        Progress { work: self.work - earlier.work, copied: self.copied - earlier.copied }
    }

    fn copying(self) -> f64 {
        self.copied as f64 / self.work.max(1) as f64
    }
}

/// How a round has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Round {
    CaughtUp,
    Behind,
    /// Their turn has come, or they have left.
    NoReaders,
    TooManyReaders,
}

#[derive(Clone, Copy)]
struct Spell {
    next_round: Words,
    rounds_behind: u32,
    has_caught_up: bool,
    /// Words copied for each of work, before it began.
    copying_before: f64,
    judged_at: Progress,
}

#[derive(Default)]
pub(crate) struct CatchingUp {
    spell: Option<Spell>,
    /// At the last collection, and between that and the one before.
    collected_at: Progress,
    recent: Progress,
    searched_at: Words,
    paused_until: Words,
    failures: u32,
    /// Readers are running.
    pub(crate) is_in_round: bool,
}

impl CatchingUp {
    #[inline]
    pub(crate) fn next_round(&self) -> Words {
        self.spell.map_or(Words::MAX, |spell| spell.next_round)
    }

    pub(crate) fn is_under_way(&self) -> bool {
        self.spell.is_some()
    }

    /// If it is time to search for readers, returns how many cells of a list that may look at.
    pub(crate) fn note_collection(&mut self, now: Progress) -> Option<Words> {
        self.recent = now.since(std::mem::replace(&mut self.collected_at, now));
        if let Some(spell) = &mut self.spell {
            let trial = now.since(spell.judged_at);
            if trial.work < if spell.has_caught_up { TRIAL } else { FIRST_TRIAL } {
                return None;
            }
            if trial.copying() > spell.copying_before * 0.75 {
                self.give_up(now.work);
                return None;
            }
            spell.judged_at = now;
        }
        let is_due = self.recent.copied > LEAST_COPIED.max(self.recent.work / WORK_PER_COPY)
            && now.work >= self.paused_until;
        is_due.then(|| (now.work - std::mem::replace(&mut self.searched_at, now.work)) / 2)
    }

    pub(crate) fn note_search(&mut self, has_found: bool) {
        let (now, copying_before) = (self.collected_at, self.recent.copying());
        if has_found {
            self.spell.get_or_insert(Spell {
                next_round: 0,
                rounds_behind: 0,
                has_caught_up: false,
                copying_before,
                judged_at: now,
            });
        } else {
            self.pause(now.work);
        }
    }

    pub(crate) fn note_round(&mut self, round: Round, now: Progress) {
        let Some(spell) = &mut self.spell else { return };
        if round == Round::CaughtUp && !std::mem::replace(&mut spell.has_caught_up, true) {
            spell.judged_at = now;
        }
        spell.next_round = now.work + if round == Round::Behind { 1 } else { PERIOD };
        spell.rounds_behind = if round == Round::Behind { spell.rounds_behind + 1 } else { 0 };
        if round == Round::TooManyReaders || spell.rounds_behind > MOST_ROUNDS_BEHIND {
            self.give_up(now.work);
        } else if round == Round::NoReaders {
            self.spell = None;
        }
    }

    fn give_up(&mut self, now: Words) {
        self.spell = None;
        self.pause(now);
    }

    fn pause(&mut self, now: Words) {
        self.paused_until = now + (FIRST_PAUSE << self.failures.min(20)).min(FIRST_PAUSE + now / PAUSE_SHARE);
        self.failures += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NURSERY: Words = 1 << 20;

    /// Returns whether a search is due.
    fn collect(policy: &mut CatchingUp, copied: Words) -> bool {
        let before = policy.collected_at;
        policy
            .note_collection(Progress { work: before.work + NURSERY, copied: before.copied + copied })
            .is_some()
    }

    fn under_way() -> CatchingUp {
        let mut policy = CatchingUp::default();
        assert!(!collect(&mut policy, NURSERY / 100) && collect(&mut policy, NURSERY / 2));
        policy.note_search(true);
        policy
    }

    #[test]
    fn it_goes_on_only_while_less_is_copied() {
        let mut policy = under_way();
        collect(&mut policy, NURSERY);
        policy.note_round(Round::CaughtUp, policy.collected_at);
        collect(&mut policy, NURSERY / 4);
        assert!(policy.is_under_way());
        collect(&mut policy, NURSERY / 2);
        assert!(!policy.is_under_way());
    }

    #[test]
    fn searches_that_fail_become_rare() {
        let mut policy = CatchingUp::default();
        let mut searches = 0;
        for _ in 0..10_000 {
            if collect(&mut policy, NURSERY) {
                policy.note_search(false);
                searches += 1;
            }
        }
        assert!((10..30).contains(&searches), "{searches}");
    }

    #[test]
    fn readers_that_never_catch_up_lose_their_lead() {
        let mut policy = under_way();
        policy.note_round(Round::CaughtUp, Progress::default());
        assert_eq!(policy.next_round(), PERIOD);
        (0..MOST_ROUNDS_BEHIND).for_each(|_| policy.note_round(Round::Behind, Progress::default()));
        assert_eq!(policy.next_round(), 1);
        policy.note_round(Round::Behind, Progress::default());
        assert!(!policy.is_under_way());
    }
}
