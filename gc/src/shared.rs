//! What the heaps of one run have in common: the bound on their size, and when the shared heap is to be collected.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Scope;
use crate::arena::{BLOCK_BYTES, BLOCK_WORDS};
use crate::mark::Density;

/// 8 MiB. Beyond it a larger nursery saves little copying.
const MAX_NURSERY_BLOCKS: usize = 128;

/// The shared heap grows by at least this much, and by 1 MiB a worker, between collections.
const MIN_SHARED_GROWTH_BLOCKS: usize = 128;

pub struct SharedHeap {
    max_blocks: usize,
    workers: usize,
    verifies: bool,
    used_blocks: AtomicUsize,
    shared_blocks: AtomicUsize,
    surviving_blocks: AtomicUsize,
    shared_threshold: AtomicUsize,
    density: Mutex<Density>,
}

impl SharedHeap {
    /// The smallest bound in which this many workers can run at all.
    pub fn min_bytes(workers: usize) -> usize {
        (16 + 12 * workers) * BLOCK_BYTES
    }

    /// With `verifies`, heaps are checked after every collection and promotion.
    pub fn new(max_bytes: usize, workers: usize, verifies: bool) -> SharedHeap {
        let heap = SharedHeap {
            max_blocks: max_bytes / BLOCK_BYTES,
            workers,
            verifies,
            used_blocks: AtomicUsize::new(0),
            shared_blocks: AtomicUsize::new(0),
            surviving_blocks: AtomicUsize::new(0),
            shared_threshold: AtomicUsize::new(0),
            density: Mutex::default(),
        };
        heap.note_collection(None);
        heap
    }

    #[inline]
    pub(crate) fn verifies(&self) -> bool {
        self.verifies
    }

    /// The blocks of the bound that one worker's nursery may take.
    fn nursery_share(&self) -> usize {
        self.max_blocks / 16 / self.workers
    }

    pub(crate) fn nursery_limit(&self) -> usize {
        self.nursery_share().clamp(1, MAX_NURSERY_BLOCKS)
    }

    /// How many blocks a nursery may reach while its collection is put off.
    pub(crate) fn overflow_limit(&self) -> usize {
        self.nursery_share().min(8 * MAX_NURSERY_BLOCKS)
    }

    pub(crate) fn charge(&self, blocks: usize) {
        self.used_blocks.fetch_add(blocks, Relaxed);
    }

    pub(crate) fn refund(&self, blocks: usize) {
        self.used_blocks.fetch_sub(blocks, Relaxed);
    }

    pub(crate) fn note_shared_growth(&self, blocks: usize) {
        self.shared_blocks.fetch_add(blocks, Relaxed);
    }

    /// From the start of a collection, growth is what survives it.
    pub(crate) fn forget_growth(&self) {
        self.shared_blocks.store(0, Relaxed);
    }

    pub fn max_bytes(&self) -> usize {
        self.max_blocks * BLOCK_BYTES
    }

    /// How much of the shared heap survived its last collection.
    pub fn shared_words(&self) -> usize {
        self.surviving_blocks.load(Relaxed) * BLOCK_WORDS
    }

    pub fn used_words(&self) -> usize {
        self.used_blocks.load(Relaxed) * BLOCK_WORDS
    }

    /// Half of the bound is kept free for a collection to copy into.
    fn usable_blocks(&self) -> usize {
        self.max_blocks / 2
    }

    /// Whether an object of this size could ever be within the bound.
    pub fn could_hold(&self, words: usize) -> bool {
        words / BLOCK_WORDS < self.usable_blocks()
    }

    pub fn wants_collection(&self) -> bool {
        let (growth, used) = (self.shared_blocks.load(Relaxed), self.used_blocks.load(Relaxed));
        // The local heaps may have grown too, and the price with them.
        growth > self.shared_threshold.load(Relaxed).max(used / 2) || self.is_full()
    }

    fn is_full(&self) -> bool {
        self.used_blocks.load(Relaxed) > self.usable_blocks()
    }

    /// For the collection that [`SharedHeap::wants_collection`] asks for. Only copying finds whether all fits the bound.
    pub fn cheapest_scope(&self) -> Scope {
        if self.density().prefers_marking() && !self.is_full() { Scope::InPlace } else { Scope::Full }
    }

    fn density(&self) -> MutexGuard<'_, Density> {
        self.density.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Given how many words it has marked, if it was in place. Returns whether there is enough room left to go on without
    /// collecting all the time.
    pub(crate) fn note_collection(&self, marked: Option<usize>) -> bool {
        // The collection traces every heap, so all that is in use sets its price.
        let used = self.used_blocks.load(Relaxed);
        self.surviving_blocks.store(self.shared_blocks.swap(0, Relaxed), Relaxed);
        match marked {
            Some(live) => self.density().note_marked(live, self.shared_words()),
            None => self.density().note_copied(self.shared_words()),
        }
        self.shared_threshold.store(used.max(MIN_SHARED_GROWTH_BLOCKS + 16 * self.workers), Relaxed);
        used <= self.usable_blocks() - self.usable_blocks() / 16
    }
}
