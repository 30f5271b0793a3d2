//! The protocol of a shared variable.
//!
//! An unbound cell holds the set of workers that wait on it. Joining the set and binding are both a
//! compare-and-swap on that one word, so either the waiter sees the value or the binder sees the waiter.
//! A miss here would hang the program. Loom models: `binding.rs`.
//!
//! While nobody waits, the cell at the end of a stream holds the producer's lead instead.

use crate::sync::{AtomicU64, Ordering};
use crate::{Header, Kind, Term};

/// Workers, by their number modulo 54. A worker that is told of a binding it never waited for ignores it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WorkerSet(u64);

impl WorkerSet {
    const BITS: usize = (u64::BITS - Header::PAYLOAD_SHIFT) as usize - 2;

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

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn includes(self, other: WorkerSet) -> bool {
        self.0 & other.0 == other.0
    }
}

/// What an unbound cell says about its readers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Demand {
    pub waiting: WorkerSet,
    /// The words of the stream that have been published since a reader last waited. It is 0 while one does.
    pub lead: u64,
    /// On one worker, a reader would take each element as soon as it is made.
    pub is_eager: bool,
}

impl Demand {
    const IS_EAGER: u64 = 1 << WorkerSet::BITS;
    const HOLDS_LEAD: u64 = 2 << WorkerSet::BITS;

    #[inline]
    pub(crate) fn of_mark(mark: Term) -> Option<Demand> {
        let header = Header(mark.0);
        let (flags, low) = (header.payload(), header.payload() & (Self::IS_EAGER - 1));
        let (waiting, lead) = if flags & Self::HOLDS_LEAD == 0 { (low, 0) } else { (0, low) };
        let is_eager = flags & Self::IS_EAGER != 0;
        header.is(Kind::SharedUnbound).then_some(Demand { waiting: WorkerSet(waiting), lead, is_eager })
    }

    /// The content of an unbound cell.
    #[inline]
    pub fn mark(self) -> u64 {
        let low = if self.waiting.is_empty() { Self::HOLDS_LEAD | self.lead } else { self.waiting.0 };
        Header::new(Kind::SharedUnbound, low | if self.is_eager { Self::IS_EAGER } else { 0 }).bits()
    }
}

/// Replaces the content of an unbound cell, unless `change` declines. Returns the demand that it held.
#[inline]
fn update(cell: &AtomicU64, change: impl Fn(Demand) -> Option<u64>) -> Option<Demand> {
    let mut content = cell.load(Ordering::Acquire);
    loop {
        let demand = Demand::of_mark(Term(content))?;
        let Some(changed) = change(demand) else { return Some(demand) };
        match cell.compare_exchange(content, changed, Ordering::AcqRel, Ordering::Acquire) {
            Ok(_) => return Some(demand),
            Err(newer) => content = newer,
        }
    }
}

/// Binds the cell and says which workers to tell, or returns `None` if it was bound already.
pub fn bind(cell: &AtomicU64, value: Term) -> Option<Demand> {
    update(cell, |_| Some(value.0))
}

/// Asks to be told of the binding. Returns false if it has happened already.
pub fn watch(cell: &AtomicU64, worker: WorkerSet, is_eager: bool) -> bool {
    let join = |before: Demand| {
        let waiting = WorkerSet(before.waiting.0 | worker.0);
        let after = Demand { waiting, lead: 0, is_eager: before.is_eager || is_eager };
        (after != before).then(|| after.mark())
    };
    update(cell, join).is_some()
}

/// Records the lead of a stream that ends in this cell, unless a reader has come to wait.
pub fn set_lead(cell: &AtomicU64, lead: u64, is_eager: bool) {
    update(cell, |before| before.waiting.is_empty().then(|| Demand { lead, is_eager, ..before }.mark()));
}

/// Whether, to join the shared variables at these addresses, the first is bound to the second.
/// Every worker chooses alike, so joining from both ends cannot close a cycle.
pub fn binds_first(first: usize, second: usize) -> bool {
    first > second
}
