//! Learning which predicates are worth moving to another worker.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::batch::Harvest;

/// The time between offers of a predicate that is not trusted doubles from this with each poor one.
const FIRST_DELAY_WORDS: u64 = 1500;
/// An attempt may fail by chance, when the stage has only just started.
const WAVEFRONT_ATTEMPTS: u8 = 32;

/// How moving goals of one predicate has turned out. It paid only if both workers then had work.
#[derive(Default)]
pub(crate) struct Reputation {
    pub(super) with_thieves: Score,
    pub(super) with_givers: Score,
    /// For each source of batches.
    pub(super) harvests: [Harvest; 2],
    /// Until this many more attempts at a wavefront have failed, its goals move only as part of one.
    chained_for: AtomicU8,
    /// How many wavefronts it has led, up to a bound.
    wavefronts: AtomicU8,
}

/// 0 if untried, 1 if the last time was worthwhile, and one more for each poor one in a row.
#[derive(Default)]
pub(super) struct Score(AtomicU8);

impl Score {
    const PROVEN: u8 = 1;
    /// A search has many small subtrees, so a few poor ones mean nothing.
    const TRUSTED: u8 = 6;
    const WORST: u8 = 20;

    pub(super) fn record(&self, is_worthwhile: bool) {
        let old = self.0.load(Relaxed);
        let new = if is_worthwhile {
            Self::PROVEN
        } else {
            if old == 0 { Self::TRUSTED + 1 } else { (old + 1).min(Self::WORST) }
        };
        if new != old {
            self.0.store(new, Relaxed);
        }
    }
}

impl Reputation {
    fn scores(&self) -> [u8; 2] {
        [&self.with_thieves, &self.with_givers].map(|score| score.0.load(Relaxed))
    }

    pub(super) fn is_trusted(&self) -> bool {
        self.scores().iter().all(|score| (Score::PROVEN..=Score::TRUSTED).contains(score))
    }

    pub(super) fn note_wavefront_attempt(&self, has_succeeded: bool) {
        let old = self.chained_for.load(Relaxed);
        let new = if has_succeeded { WAVEFRONT_ATTEMPTS } else { old.saturating_sub(1) };
        if new != old {
            self.chained_for.store(new, Relaxed);
        }
    }

    /// Returns how many came before, or `most`.
    pub(super) fn count_wavefront(&self, most: u8) -> u8 {
        let count =
            self.wavefronts.fetch_update(Relaxed, Relaxed, |count| (count < most).then_some(count + 1));
        count.unwrap_or(most)
    }

    pub(super) fn unchain(&self) {
        self.chained_for.store(0, Relaxed);
    }

    pub(super) fn is_chained(&self) -> bool {
        self.chained_for.load(Relaxed) > 0
    }

    /// Whether to offer a goal, given how long ago the last offer was.
    pub(super) fn allows(&self, has_waited: bool, words_since_offer: u64) -> bool {
        let [x, y] = self.scores();
        self.is_trusted()
            || has_waited && words_since_offer >= (1 << x.max(y) >> Score::TRUSTED) * FIRST_DELAY_WORDS
    }
}
