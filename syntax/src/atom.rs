//! Interned names. Reading one, and finding one that exists, take no lock.

use std::fmt;
use std::sync::LazyLock;

use rustc_hash::FxBuildHasher;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Atom(u32);

struct Table {
    names: boxcar::Vec<&'static [u8]>,
    atoms: papaya::HashMap<&'static [u8], Atom, FxBuildHasher>,
}

impl Table {
    /// Of two threads that add the same name, one wins and the other's number is never used.
    fn add(&self, name: &'static [u8]) -> Atom {
        let atom = Atom(u32::try_from(self.names.push(name)).expect("memory ends before the numbers do"));
        *self.atoms.pin().get_or_insert(name, atom)
    }
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let table = Table {
        names: boxcar::Vec::new(),
        atoms: papaya::HashMap::with_capacity_and_hasher(512, FxBuildHasher),
    };
    for name in ["[]", ".", ",", "|", "-"] {
        table.add(name.as_bytes());
    }
    table
});

impl Atom {
    pub const NIL: Atom = Atom(0);
    pub const DOT: Atom = Atom(1);
    pub const COMMA: Atom = Atom(2);
    pub const BAR: Atom = Atom(3);
    pub const MINUS: Atom = Atom(4);

    pub fn new(name: &str) -> Atom {
        Atom::from_bytes(name.as_bytes())
    }

    pub fn from_bytes(name: &[u8]) -> Atom {
        let known = TABLE.atoms.pin().get(name).copied();
        known.unwrap_or_else(|| TABLE.add(Box::leak(name.into())))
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
