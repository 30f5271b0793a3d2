//! Learning which predicates are worth moving to another worker.

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};

/// The time between offers of a predicate that is not trusted doubles from this with each poor one.
const FIRST_DELAY_WORDS: u64 = 1500;

/// How moving goals of one predicate has turned out. It paid only if both workers then had work.
#[derive(Default)]
pub(crate) struct Reputation {
    pub(super) with_thieves: Score,
    pub(super) with_givers: Score,
    /// Its goals belong to a wavefront, and move only as that says.
    is_chained: AtomicBool,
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

    pub(super) fn set_chained(&self, is_chained: bool) {
        if self.is_chained() != is_chained {
            self.is_chained.store(is_chained, Relaxed);
        }
    }

    pub(super) fn is_chained(&self) -> bool {
        self.is_chained.load(Relaxed)
    }

    /// Whether to offer a goal, given how long ago the last offer was.
    pub(super) fn allows(&self, has_waited: bool, words_since_offer: u64) -> bool {
        let [x, y] = self.scores();
        self.is_trusted()
            || has_waited && words_since_offer >= (1 << x.max(y) >> Score::TRUSTED) * FIRST_DELAY_WORDS
    }
}
