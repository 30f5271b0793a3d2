//! What the heaps of one run have in common: the bound on their size, and the shared collection.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::arena::{BLOCK_BYTES, BLOCK_WORDS};
use crate::space::Chunk;
use crate::sync::{self, Condvar, Mutex};
use crate::{Address, Term};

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
        };
        heap.reset_thresholds();
        heap
    }

    #[inline]
    pub(crate) fn verifies(&self) -> bool {
        self.verifies
    }

    pub(crate) fn nursery_limit(&self) -> usize {
        (self.max_blocks / 16 / self.workers).clamp(1, MAX_NURSERY_BLOCKS)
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

    pub fn is_full(&self) -> bool {
        self.used_blocks.load(Relaxed) > self.usable_blocks()
    }

    /// Returns whether there is enough room left to go on without collecting all the time.
    pub(crate) fn reset_thresholds(&self) -> bool {
        // The collection traces every heap, so all that is in use sets its price.
        let used = self.used_blocks.load(Relaxed);
        self.surviving_blocks.store(self.shared_blocks.swap(0, Relaxed), Relaxed);
        self.shared_threshold.store(used.max(MIN_SHARED_GROWTH_BLOCKS + 16 * self.workers), Relaxed);
        used <= self.usable_blocks() - self.usable_blocks() / 16
    }
}

/// One copying of the shared heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    Plain,
    /// Also finds the public objects: those that more than one worker can reach.
    Survey,
    /// Follows a survey. What is not public goes to the local heap of the worker that reaches it.
    Demote,
}

/// The work that the members of one pass divide among themselves.
pub struct SharedCollection {
    pass: Pass,
    state: Mutex<Team>,
    changed: Condvar,
}

struct Team {
    offered: Vec<Range<Address>>,
    /// Members that may still offer more.
    busy: usize,
    condemned: Vec<Chunk>,
    /// Every public object can be reached from these.
    public: Vec<Term>,
    longest_serial_work: usize,
}

impl SharedCollection {
    pub fn new(pass: Pass, members: usize) -> SharedCollection {
        let (offered, condemned, public, longest_serial_work) = Default::default();
        let team = Team { offered, busy: members, condemned, public, longest_serial_work };
        SharedCollection { pass, state: Mutex::new(team), changed: Condvar::new() }
    }

    pub fn pass(&self) -> Pass {
        self.pass
    }

    pub(crate) fn add_public(&self, terms: Vec<Term>) {
        sync::lock(&self.state).public.extend(terms);
    }

    pub(crate) fn take_public(&self) -> Vec<Term> {
        std::mem::take(&mut sync::lock(&self.state).public)
    }

    pub(crate) fn note_serial_work(&self, words: usize) {
        let mut team = sync::lock(&self.state);
        team.longest_serial_work = team.longest_serial_work.max(words);
    }

    /// The most words that one member had to copy in a row.
    pub fn longest_serial_work(&self) -> usize {
        sync::lock(&self.state).longest_serial_work
    }

    pub(crate) fn add_condemned(&self, chunks: impl Iterator<Item = Chunk>) {
        sync::lock(&self.state).condemned.extend(chunks);
    }

    pub(crate) fn take_condemned(&self) -> Vec<Chunk> {
        std::mem::take(&mut sync::lock(&self.state).condemned)
    }

    pub(crate) fn offer(&self, range: Range<Address>) {
        sync::lock(&self.state).offered.push(range);
        self.changed.notify_one();
    }

    pub(crate) fn try_take(&self) -> Option<Range<Address>> {
        sync::lock(&self.state).offered.pop()
    }

    /// Waits for work. `None` means that every member is out of it.
    pub(crate) fn take_or_finish(&self) -> Option<Range<Address>> {
        let mut team = sync::lock(&self.state);
        team.busy -= 1;
        loop {
            if let Some(range) = team.offered.pop() {
                team.busy += 1;
                return Some(range);
            }
            if team.busy == 0 {
                self.changed.notify_all();
                return None;
            }
            team = sync::wait(&self.changed, team);
        }
    }
}
