//! Words that are not terms: object headers and the marks in variable cells.
//!
//! The low byte is the [`Kind`]. Its tag is one that no term has, so a space can be scanned word by word.

use crate::address::WORD_BYTES;
use crate::term::tag;
use crate::{Address, Term};

const fn kind(number: u8) -> u8 {
    number << 3 | tag::HEADER as u8
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// A local variable that is old or has waiters. The payload is its waiters.
    Unbound = kind(0),
    /// A shared variable. The payload is a [`crate::shared_cell::Demand`].
    SharedUnbound = kind(1),
    /// Stands in the first word of an object that a collection has moved. The payload is the new address.
    Forward = kind(2),
    /// Arity and name, then the arguments.
    Functor = kind(3),
    /// Then the bits of an `f64`.
    Float = kind(4),
    /// A version of a vector: its length, then a link. See [`crate::Array`].
    Vector = kind(5),
    String = kind(6),
    /// The storage of a vector: its length, a debt, then the elements.
    Elements = kind(7),
    Bytes = kind(8),
    /// Arity and predicate, a context word, then the arguments.
    Goal = kind(9),
    /// A goal that is suspended.
    WaitingGoal = kind(10),
    /// Mutable fields private to the runtime.
    Record = kind(11),
    /// A predicate object, named by the header alone.
    Predicate = kind(12),
    /// A variable whose value is made when it is first needed. The payload is what to make it from.
    Lazy = kind(13),
    Module = kind(14),
}

/// Either a 56-bit payload above the kind, or a 24-bit count and a 32-bit name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header(pub(crate) u64);

impl Header {
    pub const PAYLOAD_SHIFT: u32 = 8;
    pub const NAME_SHIFT: u32 = 32;
    pub const MAX_COUNT: usize = (1 << 24) - 1;

    #[inline]
    pub const fn new(kind: Kind, payload: u64) -> Header {
        Header(payload << Self::PAYLOAD_SHIFT | kind as u64)
    }

    #[inline]
    pub const fn named(kind: Kind, count: usize, name: u32) -> Header {
        Header((name as u64) << Self::NAME_SHIFT | (count as u64) << Self::PAYLOAD_SHIFT | kind as u64)
    }

    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) fn at(address: Address) -> Header {
        Header(address.load().0)
    }

    #[inline]
    pub(crate) fn word(self) -> Term {
        Term(self.0)
    }

    #[inline]
    pub(crate) fn is(self, kind: Kind) -> bool {
        self.0 as u8 == kind as u8
    }

    pub(crate) fn is_valid(self) -> bool {
        self.word().is_header() && self.0 as u8 <= Kind::Module as u8
    }

    #[inline]
    pub(crate) fn kind(self) -> Kind {
        debug_assert!(self.is_valid());
        // SAFETY: headers are made only from a `Kind`, and by the heap invariant this word is one.
        unsafe { std::mem::transmute(self.0 as u8) }
    }

    #[inline]
    pub(crate) fn with_kind(self, kind: Kind) -> Header {
        Header(self.0 & !0xff | kind as u64)
    }

    #[inline]
    pub(crate) fn payload(self) -> u64 {
        self.0 >> Self::PAYLOAD_SHIFT
    }

    /// The term in the mark of a local or lazy variable.
    #[inline]
    pub(crate) fn term(self) -> Term {
        Term(self.payload())
    }

    #[inline]
    pub(crate) fn count(self) -> usize {
        self.payload() as usize & Self::MAX_COUNT
    }

    #[inline]
    pub(crate) fn name(self) -> u32 {
        (self.0 >> Self::NAME_SHIFT) as u32
    }

    /// The size of the object, this word included.
    #[inline]
    pub(crate) fn words(self) -> usize {
        if self.is(Kind::Functor) {
            return 1 + self.count();
        }
        match self.kind() {
            Kind::Functor | Kind::Record => 1 + self.count(),
            Kind::Goal | Kind::WaitingGoal => 2 + self.count(),
            Kind::Float | Kind::Vector | Kind::String => 2,
            Kind::Elements => 2 + self.payload() as usize,
            Kind::Bytes => 2 + (self.payload() as usize).div_ceil(WORD_BYTES),
            Kind::Unbound
            | Kind::SharedUnbound
            | Kind::Lazy
            | Kind::Forward
            | Kind::Predicate
            | Kind::Module => 1,
        }
    }

    /// Whether a scan may pass over this word: it holds no term, and the words after it are terms.
    #[inline(always)]
    pub(crate) fn starts_terms(self) -> bool {
        const fn bit(kind: Kind) -> u32 {
            1 << (kind as u8 >> 3)
        }
        const OTHERS: u32 = bit(Kind::Unbound) | bit(Kind::Lazy) | bit(Kind::Float) | bit(Kind::Bytes);
        OTHERS >> (self.0 as u8 >> 3) & 1 == 0
    }

    /// Whether the words after this one are something other than terms.
    #[inline]
    pub(crate) fn is_raw(self) -> bool {
        self.is(Kind::Float) || self.is(Kind::Bytes)
    }
}
