//! Interned names. Reading a name takes no lock, and nor does finding one that the thread has seen before.

use std::cell::RefCell;
use std::fmt;

use pim_sync::{Mutex, lazy_static, lock, thread_local};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Atom(u32);

type Index = FxHashMap<&'static [u8], Atom>;

struct Table {
    names: boxcar::Vec<&'static [u8]>,
    index: Mutex<Index>,
}

impl Table {
    fn new() -> Table {
        let table = Table { names: boxcar::Vec::new(), index: Mutex::default() };
        for name in ["[]", ".", ",", "|", "-", "$vector"] {
            table.intern(name.as_bytes());
        }
        table
    }

    fn intern(&self, name: &[u8]) -> Atom {
        let mut index = lock(&self.index);
        index.get(name).copied().unwrap_or_else(|| {
            let name: &'static [u8] = Box::leak(name.into());
            let atom = Atom(u32::try_from(self.names.push(name)).expect("memory ends before the numbers do"));
            index.insert(name, atom);
            atom
        })
    }
}

lazy_static! {
    static ref TABLE: Table = Table::new();
}

thread_local! {
    static SEEN: RefCell<Index> = RefCell::default();
}

impl Atom {
    pub const NIL: Atom = Atom(0);
    pub const DOT: Atom = Atom(1);
    pub const COMMA: Atom = Atom(2);
    pub const BAR: Atom = Atom(3);
    pub const MINUS: Atom = Atom(4);
    /// The name of the backtracking engine's vectors.
    pub const VECTOR: Atom = Atom(5);

    pub fn new(name: &str) -> Atom {
        Atom::from_bytes(name.as_bytes())
    }

    pub fn from_bytes(name: &[u8]) -> Atom {
        SEEN.with(|seen| {
            let mut seen = seen.borrow_mut();
            seen.get(name).copied().unwrap_or_else(|| {
                let atom = TABLE.intern(name);
                seen.insert(atom.name(), atom);
                atom
            })
        })
    }

    pub const fn index(self) -> u32 {
        self.0
    }

    /// The index must be one that [`Atom::index`] gave.
    pub const fn from_index(index: u32) -> Atom {
        Atom(index)
    }

    #[inline]
    pub fn name(self) -> &'static [u8] {
        TABLE.names[self.0 as usize]
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&String::from_utf8_lossy(self.name()))
    }
}

impl fmt::Debug for Atom {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
