//! Making atoms. They are never freed, so the memory that new ones take is counted.

use std::cell::Cell;

use pim_syntax::Atom;

/// What an atom takes in the tables, besides its name.
const OVERHEAD_BYTES: usize = 96;

thread_local! {
    /// Atoms are numbered in the order in which they are made, so one with a higher number than this is new.
    static NEWEST: Cell<u32> = const { Cell::new(0) };
    static UNCOUNTED_BYTES: Cell<usize> = const { Cell::new(0) };
}

pub(crate) fn intern(name: &[u8]) -> Atom {
    let atom = Atom::from_bytes(name);
    if atom.index() > NEWEST.get() {
        NEWEST.set(atom.index());
        UNCOUNTED_BYTES.set(UNCOUNTED_BYTES.get() + name.len() + OVERHEAD_BYTES);
    }
    atom
}

/// The size of the atoms that this thread has made since the last call.
pub(crate) fn take_atom_bytes() -> usize {
    UNCOUNTED_BYTES.take()
}
