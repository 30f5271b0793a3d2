//! The order in which one worker would have run the strands that a stack was cut into.
//!
//! Only the first strand of a sequence is sure to have all that earlier goals make. When it ends, the next is
//! marked as first and its worker is told. A strand that changes workers names its new one and then looks at
//! the mark, under the same lock, so either it sees the mark or the right worker is told. A miss would hang
//! the program. Loom models: `order.rs`.

use std::sync::Arc;

use pim_gc::sync::{self, AtomicUsize, Mutex, Ordering};

/// The strands that have not ended, earliest first, each with its worker.
type Sequence = Mutex<Vec<(Arc<Rank>, usize)>>;

/// How many strands come before one. It changes under the sequence's lock.
type Rank = AtomicUsize;

/// A strand's place in its sequence. It must be given up with [`Place::leave`].
pub struct Place {
    sequence: Arc<Sequence>,
    rank: Arc<Rank>,
}

impl Place {
    /// The only one in a new sequence.
    pub fn new(worker: usize) -> Place {
        let rank = Arc::new(Rank::new(0));
        Place { sequence: Arc::new(Mutex::new(vec![(rank.clone(), worker)])), rank }
    }

    #[inline]
    pub fn rank(&self) -> usize {
        self.rank.load(Ordering::Acquire)
    }

    #[inline]
    pub fn is_first(&self) -> bool {
        self.rank() == 0
    }

    pub(crate) fn is_in_sequence_with(&self, other: &Place) -> bool {
        Arc::ptr_eq(&self.sequence, &other.sequence)
    }

    /// Neighbours may seem equal while another worker changes the sequence.
    pub(crate) fn is_before(&self, other: &Place) -> bool {
        self.is_in_sequence_with(other) && self.rank() < other.rank()
    }

    /// A new place straight after this one.
    pub fn follower(&self, worker: usize) -> Place {
        let mut strands = sync::lock(&self.sequence);
        let at = self.rank() + 1;
        let rank = Arc::new(Rank::new(at));
        strands.insert(at, (rank.clone(), worker));
        (at + 1..strands.len()).rev().for_each(|later| strands[later].0.store(later, Ordering::Release));
        Place { sequence: self.sequence.clone(), rank }
    }

    pub fn move_to(&self, worker: usize) {
        let mut strands = sync::lock(&self.sequence);
        strands[self.rank()].1 = worker;
    }

    /// Returns the worker to tell that its strand has become the first.
    #[must_use]
    pub fn leave(self) -> Option<usize> {
        let mut strands = sync::lock(&self.sequence);
        let at = self.rank();
        strands.remove(at);
        (at..strands.len()).for_each(|later| strands[later].0.store(later, Ordering::Release));
        strands.first().filter(|_| at == 0).map(|&(_, worker)| worker)
    }
}

#[cfg(all(test, not(pim_loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_next_strand_is_told_only_when_the_first_ends() {
        let first = Place::new(0);
        let (last, third, second) = (first.follower(3), first.follower(2), first.follower(1));
        assert_eq!([&first, &second, &third, &last].map(Place::rank), [0, 1, 2, 3]);
        assert!(second.is_before(&last) && !Place::new(0).is_before(&last));
        third.move_to(7);
        assert_eq!([second.leave(), first.leave(), third.leave()], [None, Some(7), Some(3)]);
        assert!(last.is_first());
    }
}
