//! Memory for the constants in a program's text. It is never collected and never changes.

use crate::arena::{self, BLOCK_WORDS, Region};
use crate::construct::sealed::Allocate;
use crate::space::Chunk;
use crate::{Address, Header, Term};

/// Its terms may point only to each other.
pub struct StaticArea {
    /// The last is being filled.
    chunks: Vec<Chunk>,
}

/// A run of a static area: where it was, and its words.
pub type SavedRun = (usize, Vec<u64>);

/// Where the runs of a restored area were and are, in the order of the former.
pub struct Relocation(Vec<(usize, Address)>);

impl Relocation {
    /// What has become of the bits of one of the area's terms.
    pub fn apply(&self, bits: u64) -> u64 {
        let term = Term(bits);
        if term.is_immediate() {
            return bits;
        }
        let (old, new) = self.0[self.0.partition_point(|&(old, _)| old <= term.address().0) - 1];
        term.moved_to(Address(new.0 + (term.address().0 - old))).0
    }
}

impl StaticArea {
    /// # Safety
    /// None of its terms is used after it is dropped.
    pub unsafe fn new() -> StaticArea {
        StaticArea { chunks: Vec::new() }
    }

    pub fn save(&self) -> Vec<SavedRun> {
        let words =
            |start: Address, top| (0..start.words_until(top)).map(|at| start.offset(at).load().0).collect();
        self.chunks.iter().map(|Chunk { run, top }| (run.start.0, words(run.start, *top))).collect()
    }

    /// # Safety
    /// As for [`StaticArea::new`]. The runs are those that one area has saved.
    pub unsafe fn restore(runs: &[SavedRun]) -> (StaticArea, Relocation) {
        let mut area = StaticArea { chunks: Vec::new() };
        let mut moves: Vec<_> = runs.iter().map(|(old, words)| (*old, area.add_chunk(words.len()))).collect();
        moves.sort_unstable();
        let relocation = Relocation(moves);
        for ((_, words), Chunk { run, .. }) in runs.iter().zip(&area.chunks) {
            let mut raw_until = 0;
            for (at, &word) in words.iter().enumerate() {
                if at >= raw_until && Header(word).is_raw() {
                    raw_until = at + Header(word).words();
                }
                run.start.offset(at).store(Term(if at < raw_until { word } else { relocation.apply(word) }));
            }
        }
        (area, relocation)
    }

    /// Returns the start of its first so many words.
    fn add_chunk(&mut self, words: usize) -> Address {
        let run = arena::take(words.div_ceil(BLOCK_WORDS));
        run.label(Region::Static);
        let start = run.start;
        self.chunks.push(Chunk { run, top: start.offset(words) });
        start
    }
}

impl Allocate for StaticArea {
    fn allocate(&mut self, words: usize) -> Address {
        match self.chunks.last_mut().filter(|chunk| chunk.top.offset(words) <= chunk.run.end()) {
            Some(Chunk { top, .. }) => std::mem::replace(top, top.offset(words)),
            None => self.add_chunk(words),
        }
    }

    fn initialise(&mut self, slot: Address, value: Term) {
        slot.store(value);
    }
}

impl Drop for StaticArea {
    fn drop(&mut self) {
        arena::give_back(self.chunks.drain(..).map(|chunk| chunk.run));
    }
}
