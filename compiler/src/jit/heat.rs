//! How often each predicate has been interpreted, which decides when it is compiled.
//!
//! Code is compiled once interpreting it has cost about a third of what compiling will. Workers that race here lose a
//! count, which does no harm.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed};

use pim_gc::PredicateId;

use crate::unit::Unit;

/// Compiling takes about 0.3 ms and 20 µs for each unit of size. Interpreting a call takes about 0.1 µs.
const CALLS_FOR_ANY: usize = 1000;
const CALLS_PER_SIZE: usize = 60;
/// A callee is compiled along with its caller when it has come so far towards its own turn.
const WARM_SHARE: u32 = 16;

/// Counts calls up to a threshold.
pub struct Counter {
    calls: AtomicU32,
    threshold: u32,
    /// A bit for code that counts reductions, and one for code that does not.
    claims: AtomicU8,
}

impl Counter {
    pub fn new(threshold: u32) -> Counter {
        Counter { calls: AtomicU32::new(0), threshold, claims: AtomicU8::new(0) }
    }

    /// Returns whether the threshold has been passed. It stops counting then, so that workers only read it.
    #[inline]
    pub fn count(&self) -> bool {
        let calls = self.calls.load(Relaxed);
        if calls < self.threshold {
            self.calls.store(calls + 1, Relaxed);
        }
        calls >= self.threshold && self.threshold != u32::MAX
    }

    /// Holds for the first caller that wants code of each kind.
    pub fn claim(&self, counts_reductions: bool) -> bool {
        let bit = 1 << u8::from(counts_reductions);
        self.claims.load(Relaxed) & bit == 0 && self.claims.fetch_or(bit, Relaxed) & bit == 0
    }

    pub fn threshold(&self) -> u32 {
        self.threshold
    }
}

pub struct Heat(Box<[(Counter, AtomicBool)]>);

impl Heat {
    /// With `compile_after`, every predicate has that threshold.
    pub fn new(unit: &Unit, compile_after: Option<u32>) -> Heat {
        let threshold = |id| match unit.is_compilable(id) {
            true => compile_after.unwrap_or((CALLS_FOR_ANY + CALLS_PER_SIZE * unit.size(id)) as u32),
            false => u32::MAX,
        };
        Heat(unit.ids().map(|id| (Counter::new(threshold(id)), AtomicBool::new(false))).collect())
    }

    #[inline]
    pub fn of(&self, id: PredicateId) -> &Counter {
        &self.0[id.0 as usize].0
    }

    pub fn is_warm(&self, id: PredicateId) -> bool {
        self.of(id).calls.load(Relaxed) >= self.of(id).threshold / WARM_SHARE
    }

    pub fn note_suspension(&self, id: PredicateId) {
        self.0[id.0 as usize].1.store(true, Relaxed);
    }

    /// A predicate that has never been interpreted may.
    pub fn may_suspend(&self, id: PredicateId) -> bool {
        self.0[id.0 as usize].1.load(Relaxed) || self.of(id).calls.load(Relaxed) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_passes_its_threshold_for_good_and_is_claimed_once() {
        let counter = Counter::new(2);
        assert_eq!([(); 4].map(|()| counter.count()), [false, false, true, true]);
        assert_eq!([false, false, true].map(|kind| counter.claim(kind)), [true, false, true]);
    }
}
