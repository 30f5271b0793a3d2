//! Interned names. Reading a name takes no lock, and nor does finding one that exists.

use std::fmt;
use std::hash::BuildHasher;

use pim_sync::{Index, lazy_static};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Atom(u32);

struct Table {
    names: boxcar::Vec<&'static [u8]>,
    index: Index,
}

impl Table {
    fn new() -> Table {
        let table = Table { names: boxcar::Vec::new(), index: Index::default() };
        for name in ["[]", ".", ",", "|", "-", "$vector"] {
            table.intern(name.as_bytes());
        }
        table
    }

    fn intern(&self, name: &[u8]) -> Atom {
        let add = || {
            u32::try_from(self.names.push(Box::leak(name.into()))).expect("memory ends before the numbers do")
        };
        let hash = (FxBuildHasher.hash_one(name) >> 32) as u32;
        Atom(self.index.find_or_add(hash, |number| self.names[number as usize] == name, add))
    }
}

lazy_static! {
    static ref TABLE: Table = Table::new();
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
        TABLE.intern(name)
    }

    /// Every atom so far, in the order of their indices.
    pub fn all() -> impl Iterator<Item = Atom> {
        (0..).map_while(|index| TABLE.names.get(index).map(|_| Atom(index as u32)))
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
