//! Spaces that grow a block at a time, and each worker's supply of blocks.

use crate::Term;
use crate::arena::Marks;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::arena::{self, BLOCK_WORDS, Region, Run};
use crate::{Address, SharedHeap};

/// Larger objects get blocks of their own, so at most an eighth of a block is wasted.
pub(crate) const LARGE_OBJECT_WORDS: usize = BLOCK_WORDS / 8;

/// The most blocks taken from the arena at once. With the spares, it keeps its lock off the hot path.
const BATCH_BLOCKS: usize = 8;

/// Blocks in hand. They count against the heap bound from the moment they leave the arena.
pub(crate) struct Supply {
    pub(crate) shared: Arc<SharedHeap>,
    spare: Vec<Run>,
    batch: usize,
}

impl Supply {
    pub(crate) fn new(shared: Arc<SharedHeap>) -> Supply {
        Supply { shared, spare: Vec::new(), batch: 1 }
    }

    pub(crate) fn take(&mut self, blocks: usize, region: Region) -> Run {
        if blocks == 1 && self.spare.is_empty() {
            let batch = self.take_from_arena(self.batch);
            self.spare.extend(batch.block_starts().map(|start| Run { start, blocks: 1 }));
            self.spare.reverse();
            self.batch = (self.batch * 2).min(BATCH_BLOCKS).min(self.shared.nursery_limit());
        }
        let run = if blocks == 1 { self.spare.pop() } else { None };
        let run = run.unwrap_or_else(|| self.take_from_arena(blocks));
        run.label(region);
        if region == Region::Shared {
            self.shared.note_shared_growth(blocks);
        }
        run
    }

    fn take_from_arena(&self, blocks: usize) -> Run {
        self.shared.charge(blocks);
        let run = arena::take(blocks);
        // SAFETY: the blocks have been free.
        unsafe { crate::sync::renew_words(run.start.0..run.end().0) };
        run
    }

    /// Frees the runs, keeping up to `keep` single blocks for next time.
    pub(crate) fn give_back(&mut self, runs: impl IntoIterator<Item = Run>, keep: usize) {
        let mut surplus = Vec::new();
        for run in runs {
            if run.blocks == 1 {
                run.label(Region::Free);
                self.spare.push(run);
            } else {
                surplus.push(run);
            }
        }
        surplus.extend(self.spare.drain(..self.spare.len().saturating_sub(keep)));
        if !surplus.is_empty() {
            self.shared.refund(surplus.iter().map(|run| run.blocks).sum());
            arena::give_back(surplus);
        }
    }
}

/// A run, and how far it is filled.
pub(crate) struct Chunk {
    pub(crate) run: Run,
    pub(crate) top: Address,
}

/// Objects laid end to end, with no gaps, so that they can be scanned.
pub(crate) struct Space {
    region: Region,
    full: Vec<Chunk>,
    full_words: usize,
    open: Option<Run>,
    pub(crate) top: Address,
    pub(crate) end: Address,
}

impl Space {
    pub(crate) fn new(region: Region) -> Space {
        let (top, end) = Default::default();
        Space { region, full: Vec::new(), full_words: 0, open: None, top, end }
    }

    #[inline]
    pub(crate) fn try_allocate(&mut self, words: usize) -> Option<Address> {
        let start = self.top;
        (start.offset(words) <= self.end).then(|| {
            self.top = start.offset(words);
            start
        })
    }

    #[inline]
    pub(crate) fn allocate(&mut self, words: usize, supply: &mut Supply) -> Address {
        self.try_allocate(words).unwrap_or_else(|| self.allocate_elsewhere(words, supply))
    }

    /// Gives a large object its own chunk, or opens a new block.
    #[cold]
    pub(crate) fn allocate_elsewhere(&mut self, words: usize, supply: &mut Supply) -> Address {
        let run = supply.take(words.div_ceil(BLOCK_WORDS), self.region);
        let start = run.start;
        if words > LARGE_OBJECT_WORDS {
            self.full_words += run.blocks * BLOCK_WORDS;
            self.full.push(Chunk { run, top: start.offset(words) });
        } else {
            self.close();
            (self.top, self.end) = (start.offset(words), run.end());
            self.open = Some(run);
        }
        start
    }

    /// Takes out the full chunks that have no marks, and clears those of the others. With `is_exact`, dead words are
    /// blanked, so that the space can still be scanned.
    pub(crate) fn sweep(&mut self, is_exact: bool) -> Vec<Chunk> {
        let marks = Marks::get();
        for Range { start, end } in self.filled().filter(|_| is_exact) {
            let words = (0..start.words_until(end)).map(|at| start.offset(at));
            let is_dead = |&word: &Address| marks.of(word).0.load(Relaxed) & marks.of(word).1 == 0;
            words.filter(is_dead).for_each(|word| word.store(Term::NIL));
        }
        self.open.iter().for_each(|run| _ = marks.clear(run.start..self.top));
        let dead = self.full.extract_if(.., |chunk| !marks.clear(chunk.run.start..chunk.top)).collect();
        self.full_words = self.full.iter().map(|chunk| chunk.run.blocks * BLOCK_WORDS).sum();
        dead
    }

    pub(crate) fn adopt(&mut self, chunk: Chunk) {
        chunk.run.label(self.region);
        self.full_words += chunk.run.start.words_until(chunk.top);
        self.full.push(chunk);
    }

    fn close(&mut self) {
        if let Some(run) = self.open.take() {
            self.full_words += BLOCK_WORDS;
            self.full.push(Chunk { run, top: self.top });
        }
        (self.top, self.end) = Default::default();
    }

    pub(crate) fn words(&self) -> usize {
        self.full_words + self.open.as_ref().map_or(0, |run| run.start.words_until(self.top))
    }

    pub(crate) fn filled(&self) -> impl Iterator<Item = Range<Address>> {
        let open = self.open.iter().map(|run| run.start..self.top);
        self.full.iter().map(|chunk| chunk.run.start..chunk.top).chain(open)
    }

    /// Empties the space and relabels what it held.
    pub(crate) fn condemn(&mut self, region: Region) -> impl Iterator<Item = Chunk> {
        self.close();
        self.full_words = 0;
        self.full.drain(..).inspect(move |chunk| chunk.run.label(region))
    }
}
