//! Objects and heap vectors, whose changes backtracking does not undo. Engines share them.
//!
//! They are freed by reference counting, and rings of them by trial deletion: one that has more references
//! than the others hold is in use, and so is all that it reaches.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use rustc_hash::FxHashMap;

use super::Engine;
use super::ledger::{Charge, Charged};
use super::methods::Layout;
use crate::sync::lock;
use crate::term::{Foreign, Record, Result, Term, Terms, deeper};

/// Rings are not looked for among fewer candidates than this, unless memory has doubled.
const FEW_CANDIDATES: usize = 4 << 10;

/// What a slot or an element holds.
enum Stored {
    Immediate(Term),
    Copied(Box<Charged<Record>>),
}

pub(crate) struct Mutable {
    /// `None` for a heap vector.
    pub(crate) layout: Option<Arc<Layout>>,
    pub(crate) length: usize,
    cells: Mutex<Vec<Stored>>,
    is_candidate: AtomicBool,
    _charge: Charge,
}

impl Foreign for Mutable {
    fn describe(&self, _: bool) -> String {
        self.layout.as_ref().map_or_else(|| format!("heap_vector({})", self.length), |it| it.title.clone())
    }
}

impl Drop for Mutable {
    /// It grows the stack, which a long chain of objects would overflow.
    fn drop(&mut self) {
        deeper(|| lock(&self.cells).clear());
    }
}

impl Engine {
    /// Its cells hold 0. `number` is as for [`crate::term::Heap::blob`].
    pub(crate) fn new_mutable(
        &mut self,
        layout: Option<Arc<Layout>>,
        length: usize,
        number: u64,
    ) -> Result<Term> {
        self.check_room(length.saturating_mul(size_of::<Stored>() / size_of::<Term>()))?;
        let _charge = self.charge(2 * size_of::<Mutable>() + length * size_of::<Stored>());
        let cells = Mutex::new((0..length).map(|_| Stored::Immediate(Term::ZERO)).collect());
        let mutable = Mutable { layout, length, cells, is_candidate: false.into(), _charge };
        Ok(self.heap.blob(Arc::new(mutable), number))
    }

    /// The holder must be a [`Mutable`] that has such a cell.
    pub(crate) fn read_cell(&mut self, holder: Term, at: usize) -> Term {
        let mutable = self.heap.blob_of::<Mutable>(holder).expect("the caller has checked it");
        if let Stored::Immediate(term) = lock(&mutable.cells)[at] {
            return term;
        }
        // The copy is made under the lock, as `Candidates::collect` requires.
        match &lock(&self.shared_mutable(holder).cells)[at] {
            Stored::Immediate(term) => *term,
            Stored::Copied(record) => self.load_watched(record),
        }
    }

    /// Like [`Engine::read_cell`]. The value is resolved.
    pub(crate) fn write_cell(&mut self, holder: Term, at: usize, value: Term) {
        let mut stored = Stored::Immediate(value);
        if value.is_pointer() {
            let record = self.heap.record_with_attributes(value);
            if !record.blobs().is_empty() {
                self.known.rings.add(&self.shared_mutable(holder));
            }
            stored = Stored::Copied(Box::new(self.charged(record)));
        }
        let mutable = self.heap.blob_of::<Mutable>(holder).expect("the caller has checked it");
        // The old value is dropped after the lock has been released.
        std::mem::swap(&mut lock(&mutable.cells)[at], &mut stored);
    }

    fn shared_mutable(&self, holder: Term) -> Arc<Mutable> {
        self.heap.shared_blob(holder).expect("the caller has checked it")
    }
}

/// Finds and frees the rings that nothing else refers to.
#[derive(Clone, Default)]
pub(crate) struct Rings(Arc<Mutex<Candidates>>);

/// Those that have held a blob. No other can be on a ring.
#[derive(Default)]
struct Candidates {
    all: Vec<Weak<Mutable>>,
    /// How many were left by the last collection, and how much memory was in use then.
    survivors: usize,
    bytes: usize,
}

impl Rings {
    fn add(&self, mutable: &Arc<Mutable>) {
        if !mutable.is_candidate.load(Relaxed) && !mutable.is_candidate.swap(true, Relaxed) {
            lock(&self.0).all.push(Arc::downgrade(mutable));
        }
    }

    /// Unless it `is_urgent`, this waits until the candidates or the memory in use have doubled.
    pub(super) fn collect(&self, is_urgent: bool, bytes_in_use: impl Fn() -> usize) {
        let mut candidates = lock(&self.0);
        let has_doubled = candidates.all.len() > 2 * candidates.survivors + FEW_CANDIDATES
            || bytes_in_use() > 2 * candidates.bytes;
        if is_urgent || has_doubled {
            candidates.collect();
            candidates.bytes = bytes_in_use();
        }
    }
}

impl Candidates {
    /// Other engines run meanwhile, but all the candidates are locked. So the references among them stay as
    /// they are, and one that nothing else refers to cannot gain a reference. An engine never holds two of
    /// these locks, and there is one collection at a time, so this cannot deadlock.
    fn collect(&mut self) {
        let all: Vec<Arc<Mutable>> = self.all.drain(..).filter_map(|it| it.upgrade()).collect();
        let numbers: FxHashMap<usize, usize> = all.iter().map(|it| Arc::as_ptr(it).addr()).zip(0..).collect();
        let mut locked: Vec<_> = all.iter().map(|it| lock(&it.cells)).collect();
        let held_by = |holder: usize| {
            let blobs = locked[holder].iter().flat_map(|stored| match stored {
                Stored::Immediate(_) => &[],
                Stored::Copied(record) => record.blobs(),
            });
            blobs.filter_map(|blob| numbers.get(&Arc::as_ptr(blob).addr()).copied())
        };
        let mut from_outside: Vec<usize> = all.iter().map(|it| Arc::strong_count(it) - 1).collect();
        (0..all.len()).flat_map(held_by).for_each(|held| from_outside[held] -= 1);
        let mut is_live = vec![false; all.len()];
        let mut pending: Vec<usize> = (0..all.len()).filter(|&at| from_outside[at] > 0).collect();
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut is_live[at], true) {
                pending.extend(held_by(at));
            }
        }
        let dead = locked.iter_mut().zip(&is_live).filter(|(_, is_live)| !**is_live);
        let contents: Vec<Vec<Stored>> = dead.map(|(cells, _)| std::mem::take(&mut **cells)).collect();
        drop((locked, contents));
        self.all.extend(all.iter().zip(is_live).filter(|it| it.1).map(|it| Arc::downgrade(it.0)));
        self.survivors = self.all.len();
    }
}

impl Drop for Candidates {
    fn drop(&mut self) {
        self.collect();
    }
}
