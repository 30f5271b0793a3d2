//! Terms: one tagged word each.
//!
//! Pointers are offsets into the [`Heap`] or [`Record`] that holds the term, so a heap can move as it grows
//! and an engine can change threads. Every variable lives on the heap; an unbound one points at itself.
//!
//! | Tag | The rest of the word |
//! |---|---|
//! | `Ref` | the address of a cell. An attributed variable is followed by a mark and its attributes |
//! | `Struct` | the address of a [`Functor`], followed by the arguments |
//! | `List` | the address of a head, followed by the tail |
//! | `Boxed` | the address of a box header, followed by raw words |
//! | `Int`, `Atom` | the value |
//! | `Header` | not a term: a functor, a box header or a mark |

mod atoms;
mod body;
mod exception;
mod expect;
mod heap;
mod letters;
mod number;
mod order;
mod record;
mod variant;
mod view;
mod walk;

use std::any::Any;
use std::fmt;
use std::ops::{Add, Sub};
use std::sync::Arc;

use pim_syntax::Atom;

pub(crate) use atoms::{intern, take_atom_bytes};
pub(crate) use body::{check_body, is_connective};
pub(crate) use exception::{Exception, Result};
pub use heap::Heap;
pub(crate) use letters::Letters;
pub use number::Number;
pub(crate) use order::Revisits;
pub use record::Record;
pub(crate) use variant::Variant;
pub(crate) use view::Key;
pub use view::{Terms, View};

/// A Rust value inside a term. Copies of the term share it, and it unifies only with itself.
pub type Blob = Arc<dyn Foreign>;

pub trait Foreign: Any + Send + Sync {
    fn describe(&self, is_quoted: bool) -> String;

    /// Its characters, if it is a string.
    fn text(&self) -> Option<String> {
        None
    }
}

impl fmt::Debug for dyn Foreign {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.describe(true))
    }
}

/// The atom with a fixed name, looked up once.
macro_rules! atom {
    ($name:expr) => {{
        static ATOM: std::sync::LazyLock<pim_syntax::Atom> =
            std::sync::LazyLock::new(|| pim_syntax::Atom::new($name));
        *ATOM
    }};
}
pub(crate) use atom;

/// The name of an atom as text.
pub fn text_of(atom: Atom) -> std::borrow::Cow<'static, str> {
    match std::str::from_utf8(atom.name()) {
        Ok(text) => text.into(),
        Err(_) => String::from_utf8_lossy(atom.name()),
    }
}

/// Runs one level of a recursion over a term, growing the stack if it is nearly full.
pub(crate) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 2 << 20, level)
}

/// The position of a cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(pub(crate) usize);

impl Add<usize> for Address {
    type Output = Address;

    fn add(self, cells: usize) -> Address {
        Address(self.0 + cells)
    }
}

impl Sub for Address {
    type Output = usize;

    fn sub(self, lower: Address) -> usize {
        self.0 - lower.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    Ref,
    Struct,
    List,
    Boxed,
    Int,
    Atom,
    Header = 7,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BoxKind {
    Float,
    Positive,
    Negative,
    /// The length in bytes, the bytes, and the index of [`Letters`].
    String,
    /// An index into the table of blobs, then the number given to [`Heap::blob`].
    Blob,
    /// Where execution resumes after woken goals have run. Programs cannot make one.
    Code,
}

/// A term means something only beside the heap or record that it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Term(u64);

const HEADER_MASK: u64 = 0b11_111;
const BOX_HEADER: u64 = 0b01_111;
const FORWARD: u64 = 0b11_111;

impl Term {
    pub const NIL: Term = Term::atom(Atom::NIL);
    pub const ZERO: Term = Term::small(0);
    pub(crate) const ATTRIBUTE_MARK: Term = Term(0b10_111);

    pub const fn atom(atom: Atom) -> Term {
        Term((atom.index() as u64) << 32 | Tag::Atom as u64)
    }

    /// The atom with this name.
    pub fn named(name: &str) -> Term {
        Term::atom(intern(name.as_bytes()))
    }

    /// The value must fit in 61 bits. [`Heap::integer`] takes any.
    pub const fn small(value: i64) -> Term {
        Term((value << 3) as u64 | Tag::Int as u64)
    }

    pub const fn count(value: usize) -> Term {
        Term::small(value as i64)
    }

    pub(crate) fn try_small(value: i64) -> Option<Term> {
        (value << 3 >> 3 == value).then_some(Term::small(value))
    }

    pub(crate) const fn pointer(tag: Tag, address: Address) -> Term {
        Term((address.0 as u64) << 3 | tag as u64)
    }

    pub(crate) const fn reference(address: Address) -> Term {
        Term::pointer(Tag::Ref, address)
    }

    pub(crate) const fn from_bits(bits: u64) -> Term {
        Term(bits)
    }

    pub(crate) const fn bits(self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub(crate) fn tag(self) -> Tag {
        match self.0 & 7 {
            0 => Tag::Ref,
            1 => Tag::Struct,
            2 => Tag::List,
            3 => Tag::Boxed,
            4 => Tag::Int,
            5 => Tag::Atom,
            _ => Tag::Header,
        }
    }

    #[inline(always)]
    pub(crate) fn has(self, tag: Tag) -> bool {
        self.0 & 7 == tag as u64
    }

    /// For a resolved term, whether it is an unbound variable.
    #[inline(always)]
    pub fn is_var(self) -> bool {
        self.has(Tag::Ref)
    }

    pub fn is_compound(self) -> bool {
        self.has(Tag::Struct) || self.has(Tag::List)
    }

    pub fn is_callable(self) -> bool {
        self.is_compound() || self.has(Tag::Atom)
    }

    #[inline(always)]
    pub(crate) fn is_pointer(self) -> bool {
        self.0 & 4 == 0
    }

    #[inline(always)]
    pub(crate) fn address(self) -> Address {
        Address((self.0 >> 3) as usize)
    }

    pub(crate) fn moved_to(self, address: Address) -> Term {
        Term((address.0 as u64) << 3 | self.0 & 7)
    }

    #[inline(always)]
    pub fn as_small(self) -> Option<i64> {
        self.has(Tag::Int).then_some(self.0 as i64 >> 3)
    }

    pub fn as_count(self) -> Option<usize> {
        self.as_small().and_then(|value| usize::try_from(value).ok())
    }

    pub fn as_atom(self) -> Option<Atom> {
        self.has(Tag::Atom).then_some(Atom::from_index((self.0 >> 32) as u32))
    }

    pub(crate) const fn box_header(kind: BoxKind, words: usize) -> Term {
        Term((words as u64) << 8 | (kind as u64) << 5 | BOX_HEADER)
    }

    /// For a box header, what the box holds and in how many words.
    pub(crate) fn as_box_header(self) -> Option<(BoxKind, usize)> {
        use BoxKind::{Blob, Code, Float, Negative, Positive, String};
        (self.0 & HEADER_MASK == BOX_HEADER).then(|| {
            let kinds = [Float, Positive, Negative, String, Blob, Code];
            (kinds[(self.0 >> 5 & 7) as usize], (self.0 >> 8) as usize)
        })
    }

    /// A forwarding pointer. While a term is copied, it replaces a variable and holds the address of the
    /// copy.
    fn forward(address: Address) -> Term {
        Term((address.0 as u64) << 5 | FORWARD)
    }

    fn is_forward(self) -> bool {
        self.0 & HEADER_MASK == FORWARD
    }

    fn forwarded_to(self) -> Address {
        Address((self.0 >> 5) as usize)
    }
}

impl From<Atom> for Term {
    fn from(atom: Atom) -> Term {
        Term::atom(atom)
    }
}

/// A name and an arity.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Functor(Term);

impl Functor {
    pub const MAX_ARITY: usize = (1 << 27) - 1;
    pub const CONS: Functor = Functor::new(Atom::DOT, 2);
    pub const COMMA: Functor = Functor::new(Atom::COMMA, 2);

    pub const fn new(name: Atom, arity: usize) -> Functor {
        assert!(arity <= Functor::MAX_ARITY);
        Functor(Term((name.index() as u64) << 32 | (arity as u64) << 5 | Tag::Header as u64))
    }

    pub fn named(name: &str, arity: usize) -> Functor {
        Functor::new(Atom::new(name), arity)
    }

    pub fn name(self) -> Atom {
        Atom::from_index((self.0.0 >> 32) as u32)
    }

    #[inline(always)]
    pub fn arity(self) -> usize {
        (self.0.0 as u32 >> 5) as usize
    }

    /// ESP's vector `{f,x}` is the term `f(x)`. If its first element is not an atom when it is made, it is
    /// `'$vector'(F,x)` instead, and must still unify with `f(x)`.
    #[inline(always)]
    pub(crate) fn is_vector(self) -> bool {
        self.name() == Atom::VECTOR
    }

    /// The name and arity in a form that `match` can take.
    pub fn parts(self) -> (&'static [u8], usize) {
        (self.name().name(), self.arity())
    }

    pub(crate) fn header(self) -> Term {
        self.0
    }

    pub(crate) fn from_header(header: Term) -> Functor {
        Functor(header)
    }
}

impl fmt::Debug for Functor {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}/{}", self.name(), self.arity())
    }
}
