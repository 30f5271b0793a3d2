//! What goals of each predicate have turned out to be worth when they were shared.
//!
//! The rounds of a loop are alike, so their measured size says how many make a share. The subtrees of a recursion
//! are not, and there a goal's age is the better guide: it is probably as large as what has kept it waiting.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use pim_gc::PredicateId;

use super::Words;
use super::division::{LARGE, SMALLEST_GOAL, SMALLEST_SHARE};

/// Sizes stop here, so that a few small samples bring one down again.
const LARGEST: Words = 4 * LARGE;
const UNKNOWN: u32 = u32::MAX;
const MOST_DOUBLINGS: u32 = 16;

/// Goals that still lack an input are measured apart, since most of them can do nothing yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Class {
    pub(crate) predicate: PredicateId,
    pub(crate) has_inputs: bool,
}

/// The work in a goal, or in several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Grain {
    /// What can be counted on. It follows small samples quickly, and large ones slowly.
    pub(crate) low: Words,
    /// What it may be. It rises at once, and falls slowly.
    pub(crate) high: Words,
}

impl std::ops::AddAssign for Grain {
    fn add_assign(&mut self, other: Grain) {
        (self.low, self.high) = (self.low + other.low, self.high + other.high);
    }
}

/// A share that was made for a goal's age.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    class: Class,
    doublings: u32,
}

impl Trial {
    pub(crate) fn has_inputs(self) -> bool {
        self.class.has_inputs
    }
}

struct Record {
    low: AtomicU32,
    high: AtomicU32,
    /// How many times the least age has doubled.
    doublings: AtomicU32,
    /// The most words of local data that a goal has been found to exceed.
    least_data: AtomicU64,
}

/// Workers that race here lose a sample, which does no harm.
pub(crate) struct Grains(Box<[[Record; 2]]>);

impl Grains {
    pub(crate) fn new(predicates: usize) -> Grains {
        let record = |()| Record {
            low: UNKNOWN.into(),
            high: UNKNOWN.into(),
            doublings: 0.into(),
            least_data: 0.into(),
        };
        Grains((0..predicates).map(|_| [(); 2].map(record)).collect())
    }

    fn of(&self, class: Class) -> &Record {
        &self.0[class.predicate.0 as usize][usize::from(class.has_inputs)]
    }

    fn known(&self, class: Class) -> Option<Grain> {
        let (low, high) = (self.of(class).low.load(Relaxed), self.of(class).high.load(Relaxed));
        (low != UNKNOWN && high != UNKNOWN).then_some(Grain { low: low.into(), high: high.into() })
    }

    /// The most that such a goal is likely to take.
    pub(crate) fn measured(&self, class: Class) -> Option<Words> {
        self.known(class).map(|grain| grain.high)
    }

    /// An untried goal is worth a share of its own, and one that is not worth its own moving counts as nothing.
    pub(crate) fn size(&self, class: Class) -> Grain {
        let grain = self.known(class).unwrap_or(Grain { low: SMALLEST_SHARE, high: LARGE });
        Grain { low: if grain.low < SMALLEST_GOAL { 0 } else { grain.low }, ..grain }
    }

    /// A goal that stalled counts as no work.
    pub(crate) fn record_size(&self, class: Class, work: Words) {
        let work = work.min(LARGEST);
        let Grain { low, high } =
            self.known(class).unwrap_or(Grain { low: work.min(SMALLEST_SHARE), high: work });
        let low = if work < low { (2 * low + work) / 3 } else { work.min(low + low / 4 + SMALLEST_GOAL / 4) };
        self.of(class).low.store(low as u32, Relaxed);
        self.of(class).high.store(work.max(high - high / 4).max(low) as u32, Relaxed);
    }

    pub(crate) fn least_data(&self, class: Class) -> Words {
        self.of(class).least_data.load(Relaxed)
    }

    pub(crate) fn record_least_data(&self, class: Class, words: Words) {
        self.of(class).least_data.fetch_max(words, Relaxed);
    }

    /// For when such a goal's data has been promoted, so that later ones may find most of theirs shared.
    pub(crate) fn forget_least_data(&self, class: Class) {
        self.of(class).least_data.store(0, Relaxed);
    }

    /// How long a goal must have waited to be shared for its age.
    pub(crate) fn least_age(&self, class: Class) -> Words {
        SMALLEST_SHARE << self.of(class).doublings.load(Relaxed)
    }

    pub(crate) fn trial(&self, class: Class) -> Trial {
        Trial { class, doublings: self.of(class).doublings.load(Relaxed) }
    }

    /// The least age doubles after a share that did not pay, and halves for each doubling of one that did.
    /// Trials that were under way together do not add up.
    pub(crate) fn record_trial(&self, Trial { class, doublings }: Trial, work: Words) {
        match (work / SMALLEST_SHARE).checked_ilog2() {
            Some(gain) => self.of(class).doublings.fetch_min(doublings.saturating_sub(gain + 1), Relaxed),
            None => self.of(class).doublings.fetch_max(MOST_DOUBLINGS.min(doublings + 1), Relaxed),
        };
    }

    /// Gives every predicate another chance.
    pub(crate) fn forget(&self) {
        for record in self.0.iter().flatten() {
            record.low.store(UNKNOWN, Relaxed);
            record.doublings.store(0, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLASS: Class = Class { predicate: PredicateId(0), has_inputs: true };

    fn after(samples: &[Words]) -> Grain {
        let grains = Grains::new(1);
        samples.iter().for_each(|&work| grains.record_size(CLASS, work));
        assert_eq!(grains.size(Class { has_inputs: false, ..CLASS }).high, LARGE);
        grains.size(CLASS)
    }

    #[test]
    fn goals_that_are_alike_are_counted_on_and_others_are_not() {
        assert_eq!(after(&[1000; 4]), Grain { low: 1000, high: 1000 });
        let uneven = after(&[10, 100_000, 10, 100_000]);
        assert_eq!((uneven.low, uneven.high), (0, 100_000));
    }

    #[test]
    fn a_size_follows_a_change_either_way() {
        assert_eq!(after(&[[10; 20], [1000; 20]].concat()).low, 1000);
        assert_eq!(after(&[[1000; 20], [10; 20]].concat()).low, 0);
    }

    #[test]
    fn the_least_age_doubles_with_each_failure_until_that_is_forgotten() {
        let grains = Grains::new(1);
        let late = grains.trial(CLASS);
        [0, 0, 0, 0, 2 * SMALLEST_SHARE, 0]
            .into_iter()
            .for_each(|work| grains.record_trial(grains.trial(CLASS), work));
        grains.record_trial(late, 0);
        assert_eq!(grains.least_age(CLASS), 8 * SMALLEST_SHARE);
        grains.forget();
        assert_eq!(grains.least_age(CLASS), SMALLEST_SHARE);
    }
}
