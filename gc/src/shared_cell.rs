//! The protocol of a shared variable.
//!
//! An unbound cell holds the set of workers that wait on it. Joining the set and binding are both a
//! compare-and-swap on that one word, so either the waiter sees the value or the binder sees the waiter.
//! A miss here would hang the program. Loom models: `binding.rs`.

use crate::sync::{AtomicU64, Ordering};
use crate::{Header, Kind, Term};

/// Workers, by their number modulo 56. A worker that is told of a binding it never waited for ignores it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WorkerSet(u64);

impl WorkerSet {
    const BITS: usize = (u64::BITS - Header::PAYLOAD_SHIFT) as usize;

    pub fn only(worker: usize) -> WorkerSet {
        WorkerSet(1 << (worker % Self::BITS))
    }

    pub fn from_bits(bits: u64) -> WorkerSet {
        WorkerSet(bits)
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    pub fn members(self, workers: usize) -> impl Iterator<Item = usize> {
        let mut bits = self.0;
        let residues = std::iter::from_fn(move || {
            let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
            bits &= bits.wrapping_sub(1);
            lowest
        });
        residues.flat_map(move |residue| (residue..workers).step_by(Self::BITS))
    }

    pub(crate) fn includes(self, other: WorkerSet) -> bool {
        self.0 & other.0 == other.0
    }

    pub(crate) fn of_mark(mark: Term) -> Option<WorkerSet> {
        let header = Header(mark.0);
        header.is(Kind::SharedUnbound).then(|| WorkerSet(header.payload()))
    }

    /// The content of an unbound cell on which these workers wait.
    pub fn mark(self) -> u64 {
        Header::new(Kind::SharedUnbound, self.0).bits()
    }
}

/// Binds the cell and returns the workers to tell, or `None` if it was bound already.
pub fn bind(cell: &AtomicU64, value: Term) -> Option<WorkerSet> {
    let mut content = cell.load(Ordering::Acquire);
    loop {
        let waiting = WorkerSet::of_mark(Term(content))?;
        match cell.compare_exchange(content, value.0, Ordering::AcqRel, Ordering::Acquire) {
            Ok(_) => return Some(waiting),
            Err(newer) => content = newer,
        }
    }
}

/// Asks to be told of the binding. Returns false if it has happened already.
pub fn watch(cell: &AtomicU64, worker: WorkerSet) -> bool {
    let mut content = cell.load(Ordering::Acquire);
    loop {
        let Some(waiting) = WorkerSet::of_mark(Term(content)) else { return false };
        if waiting.includes(worker) {
            return true;
        }
        let joined = WorkerSet(waiting.0 | worker.0).mark();
        match cell.compare_exchange(content, joined, Ordering::AcqRel, Ordering::Acquire) {
            Ok(_) => return true,
            Err(newer) => content = newer,
        }
    }
}

/// Whether, to join the shared variables at these addresses, the first is bound to the second.
/// Every worker chooses alike, so joining from both ends cannot close a cycle.
pub fn binds_first(first: usize, second: usize) -> bool {
    first > second
}
