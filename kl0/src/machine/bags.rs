//! The solutions that `findall/3` collects. They are kept off the heap, so that they survive backtracking.

use crate::term::Record;

struct Bag {
    /// How many choice points there were when it was opened.
    level: usize,
    solutions: Vec<Record>,
    bytes: usize,
}

/// One bag for each `findall/3` that is running, innermost last.
#[derive(Default)]
pub(crate) struct Bags(Vec<Bag>);

impl Bags {
    /// Returns the number of the new bag.
    #[inline]
    pub(crate) fn open(&mut self, level: usize) -> usize {
        self.0.push(Bag { level, solutions: Vec::new(), bytes: 0 });
        self.0.len() - 1
    }

    /// Returns false if there is no such bag.
    #[inline]
    pub(crate) fn add(&mut self, number: usize, solution: Record) -> bool {
        let Some(bag) = self.0.get_mut(number) else { return false };
        bag.bytes += solution.bytes();
        bag.solutions.push(solution);
        true
    }

    /// Returns a bag's solutions, and drops any bags that were opened after it.
    #[inline]
    pub(crate) fn close(&mut self, number: usize) -> Option<Vec<Record>> {
        self.0.drain(number.min(self.0.len())..).next().map(|bag| bag.solutions)
    }

    /// Drops the bags of the calls that unwinding to this level abandons.
    pub(super) fn discard_above(&mut self, level: usize) {
        self.0.truncate(self.0.partition_point(|bag| bag.level <= level));
    }

    /// The memory that they take.
    pub(super) fn bytes(&self) -> usize {
        self.0.iter().map(|bag| bag.bytes).sum()
    }
}
