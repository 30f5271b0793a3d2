//! The workers that have nothing to do: a standing request for work.
//!
//! Busy workers only read it, and it changes only when a worker runs dry or is fed.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const BITS: usize = u64::BITS as usize;

pub(crate) struct Hungry(Box<[AtomicU64]>);

impl Hungry {
    /// At first, all but worker 0.
    pub(crate) fn new(workers: usize) -> Hungry {
        let hungry = Hungry((0..workers.div_ceil(BITS)).map(|_| AtomicU64::new(0)).collect());
        (1..workers).for_each(|worker| hungry.insert(worker));
        hungry
    }

    pub(crate) fn insert(&self, worker: usize) {
        self.0[worker / BITS].fetch_or(1 << (worker % BITS), Relaxed);
    }

    pub(crate) fn contains(&self, worker: usize) -> bool {
        self.0[worker / BITS].load(Relaxed) & 1 << (worker % BITS) != 0
    }

    /// Returns whether the worker was in the set.
    pub(crate) fn remove(&self, worker: usize) -> bool {
        let bit = 1 << (worker % BITS);
        self.contains(worker) && self.0[worker / BITS].fetch_and(!bit, Relaxed) & bit != 0
    }

    pub(crate) fn count(&self) -> usize {
        self.0.iter().map(|word| word.load(Relaxed).count_ones() as usize).sum()
    }

    pub(crate) fn lowest(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len() * BITS).filter(|&worker| self.contains(worker))
    }

    /// Takes the lowest-numbered worker, so that those with warm heaps are used again.
    pub(crate) fn claim(&self) -> Option<usize> {
        self.0.iter().enumerate().find_map(|(index, word)| {
            loop {
                let bits = word.load(Relaxed);
                let worker = index * BITS + bits.trailing_zeros() as usize;
                if bits == 0 || self.remove(worker) {
                    break (bits != 0).then_some(worker);
                }
            }
        })
    }
}
