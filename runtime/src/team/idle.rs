//! The workers that have nothing to do: a standing request for work.
//!
//! Busy workers only read it, and it changes only when a worker runs dry or is fed. Taking a worker out is one
//! atomic step, so two that have work never choose the same thief. A stale read would cost only speed, but the
//! strongest order is as cheap here, and spares loom the search through them. Loom models:
//! `idle.rs`.

use pim_gc::sync::{AtomicU64, Ordering::SeqCst};

const BITS: usize = u64::BITS as usize;

pub struct IdleSet(Box<[AtomicU64]>);

impl IdleSet {
    /// At first, all but worker 0.
    pub fn new(workers: usize) -> IdleSet {
        let set = IdleSet((0..workers.div_ceil(BITS)).map(|_| AtomicU64::new(0)).collect());
        (1..workers).for_each(|worker| set.insert(worker));
        set
    }

    pub fn insert(&self, worker: usize) {
        self.0[worker / BITS].fetch_or(1 << (worker % BITS), SeqCst);
    }

    pub fn contains(&self, worker: usize) -> bool {
        self.0[worker / BITS].load(SeqCst) & 1 << (worker % BITS) != 0
    }

    /// Returns whether the worker was in the set.
    pub fn remove(&self, worker: usize) -> bool {
        let bit = 1 << (worker % BITS);
        self.contains(worker) && self.0[worker / BITS].fetch_and(!bit, SeqCst) & bit != 0
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.load(SeqCst).count_ones() as usize).sum()
    }

    pub(crate) fn lowest(&self) -> impl Iterator<Item = usize> {
        let workers_in = |(index, word): (usize, &AtomicU64)| {
            let bits = word.load(SeqCst);
            (0..BITS).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| index * BITS + bit)
        };
        self.0.iter().enumerate().flat_map(workers_in)
    }

    /// Takes the lowest-numbered worker, so that those with warm heaps are used again.
    pub fn claim(&self) -> Option<usize> {
        self.lowest().find(|&worker| self.remove(worker))
    }
}

#[cfg(all(test, not(pim_loom)))]
mod tests {
    use super::*;

    #[test]
    fn workers_are_claimed_from_the_lowest_across_words() {
        let set = IdleSet::new(70);
        (2..68).for_each(|worker| assert!(set.remove(worker)));
        assert_eq!((set.count(), set.remove(2)), (3, false));
        assert_eq!([(); 4].map(|()| set.claim()), [Some(1), Some(68), Some(69), None]);
    }
}
