//! Memory for the constants in a program's text. It is never collected and never changes.

use crate::arena::{self, BLOCK_WORDS, Region, Run};
use crate::construct::sealed::Allocate;
use crate::{Address, Term};

/// Its terms may point only to each other.
pub struct StaticArea {
    runs: Vec<Run>,
    top: Address,
}

impl StaticArea {
    /// # Safety
    /// None of its terms is used after it is dropped.
    pub unsafe fn new() -> StaticArea {
        StaticArea { runs: Vec::new(), top: Address::default() }
    }
}

impl Allocate for StaticArea {
    fn allocate(&mut self, words: usize) -> Address {
        if self.runs.last().is_none_or(|run| self.top.offset(words) > run.end()) {
            let run = arena::take(words.div_ceil(BLOCK_WORDS));
            run.label(Region::Static);
            self.top = run.start;
            self.runs.push(run);
        }
        let start = self.top;
        self.top = start.offset(words);
        start
    }

    fn initialise(&mut self, slot: Address, value: Term) {
        slot.store(value);
    }
}

impl Drop for StaticArea {
    fn drop(&mut self) {
        arena::give_back(self.runs.drain(..));
    }
}
