//! Counting the memory that an engine, its forks and their values take, so that one bound covers it all.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Engine;
use crate::term::{Exception, Record, Result, Term, intern, take_atom_bytes};

/// The bound is checked soon after this much has been allocated off the heap.
const BYTES_BETWEEN_CHECKS: usize = 64 << 10;
/// An engine tells the others its size once that has changed by this much.
const SIZE_STEP_BYTES: usize = 8 << 10;

#[derive(Default)]
struct Totals {
    bytes: AtomicUsize,
    /// The part of that which is atoms.
    atom_bytes: AtomicUsize,
}

#[derive(Clone, Default)]
pub(crate) struct Ledger(Arc<Totals>);

impl Ledger {
    pub(super) fn bytes(&self) -> usize {
        self.0.bytes.load(Relaxed)
    }

    pub(super) fn charge(&self, bytes: usize) -> Charge {
        self.0.bytes.fetch_add(bytes, Relaxed);
        Charge { ledger: self.clone(), bytes }
    }

    /// Enters the atoms that this thread has made, and returns the size of all atoms.
    fn count_atoms(&self) -> usize {
        let new = take_atom_bytes();
        if new > 0 {
            self.0.bytes.fetch_add(new, Relaxed);
            self.0.atom_bytes.fetch_add(new, Relaxed);
        }
        self.0.atom_bytes.load(Relaxed)
    }
}

/// Bytes that count until it is dropped.
pub(crate) struct Charge {
    ledger: Ledger,
    bytes: usize,
}

impl Charge {
    pub(super) fn add(&mut self, bytes: usize) {
        self.set(self.bytes + bytes);
    }

    fn set(&mut self, bytes: usize) {
        let old = std::mem::replace(&mut self.bytes, bytes);
        self.ledger.0.bytes.fetch_add(bytes.wrapping_sub(old), Relaxed);
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}

pub(crate) struct Charged<T> {
    value: T,
    _charge: Charge,
}

impl<T> Deref for Charged<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// An engine's own entry in the ledger.
pub(super) struct Account {
    published: Charge,
    /// The size of the database that it was forked with, which another engine has entered.
    inherited_bytes: usize,
    /// The size of the code and the definitions that it has made. It never frees them.
    program_bytes: usize,
    unchecked_bytes: usize,
}

impl Account {
    pub(super) fn new(ledger: &Ledger, inherited_bytes: usize) -> Account {
        let published = ledger.charge(size_of::<Engine>());
        Account { published, inherited_bytes, program_bytes: 0, unchecked_bytes: 0 }
    }
}

impl Engine {
    fn own_bytes(&self) -> usize {
        let database = self.known.database.bytes().saturating_sub(self.account.inherited_bytes);
        let program = self.account.program_bytes + self.links.bytes();
        size_of::<Engine>() + self.context_bytes() + database + program + self.streams.bytes()
    }

    /// What atoms, shared values and other searches take.
    pub(super) fn outside_bytes(&self) -> usize {
        self.known.ledger.bytes() - self.account.published.bytes
    }

    pub(crate) fn bytes_used(&self) -> usize {
        self.own_bytes() + self.outside_bytes()
    }

    /// Brings the ledger up to date.
    pub(crate) fn publish_size(&mut self) {
        self.known.ledger.count_atoms();
        let bytes = self.own_bytes();
        if bytes.abs_diff(self.account.published.bytes) >= SIZE_STEP_BYTES {
            self.account.published.set(bytes);
        }
    }

    /// Notes an allocation off the heap, which no test of the heap's limit would notice.
    #[inline]
    pub(crate) fn grew(&mut self, bytes: usize) {
        self.account.unchecked_bytes += bytes;
        if self.account.unchecked_bytes > BYTES_BETWEEN_CHECKS {
            self.account.unchecked_bytes = 0;
            self.lower_limit();
        }
    }

    pub(crate) fn program_grew(&mut self, bytes: usize) {
        self.account.program_bytes += bytes;
        self.grew(bytes);
    }

    pub(crate) fn charge(&mut self, bytes: usize) -> Charge {
        self.grew(bytes);
        self.known.ledger.charge(bytes)
    }

    pub(crate) fn charged(&mut self, record: Record) -> Charged<Record> {
        Charged { _charge: self.charge(record.bytes() + size_of::<Charged<Record>>()), value: record }
    }

    /// For a builtin that is about to make something large.
    pub(crate) fn check_room(&self, cells: usize) -> Result<()> {
        let fits = cells <= self.known.settings.max_bytes / size_of::<Term>();
        if fits { Ok(()) } else { Err(Exception::OUT_OF_MEMORY) }
    }

    /// Atoms may not fill all the memory: they stay, and whatever catches the error needs room to run.
    pub(crate) fn check_room_for_atom(&self, bytes: usize) -> Result<()> {
        let fits = self.known.ledger.count_atoms() + bytes <= self.known.settings.max_bytes / 4 * 3;
        if fits { Ok(()) } else { Err(Exception::OUT_OF_MEMORY) }
    }

    /// An atom whose name the program has computed.
    pub(crate) fn new_atom(&mut self, name: &[u8]) -> Result<Term> {
        self.check_room_for_atom(name.len())?;
        self.grew(name.len());
        Ok(intern(name).into())
    }
}
