//! The term word, and typed views of what it points to.

use pim_syntax::Atom;
use serde::{Deserialize, Serialize};

use crate::{Address, Array, Header, Kind, Variable};

/// The low bits of a word.
///
/// | Bits | Meaning |
/// |---|---|
/// | `m00` | reference to a variable cell |
/// | `m01` | cons: head and tail, with no header |
/// | `m10` | boxed object that starts with a [`Header`] |
/// | `0111` | 60-bit integer |
/// | `1111` | atom |
/// | `011` | not a term: a header or a mark |
///
/// `m` is the multiple reference bit. Immediates have it set, so setting it needs no test.
pub mod tag {
    pub const MASK: u64 = 0b11;
    pub const REF: u64 = 0b00;
    pub const CONS: u64 = 0b01;
    pub const BOXED: u64 = 0b10;
    pub const IMMEDIATE: u64 = 0b11;
    pub const MRB: u64 = 0b100;
    pub const POINTER_MASK: u64 = MASK | MRB;
    pub const HEADER: u64 = 0b011;
    pub const IMMEDIATE_MASK: u64 = 0b1111;
    pub const INT: u64 = 0b0111;
    pub const ATOM: u64 = 0b1111;
    pub const IMMEDIATE_SHIFT: u32 = 4;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Term(pub(crate) u64);

const _: () = assert!(size_of::<Term>() == crate::WORD_BYTES && size_of::<usize>() == crate::WORD_BYTES);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PredicateId(pub u32);

/// What a term is, once references have been followed.
#[derive(Clone, Copy, Debug)]
pub enum View {
    Unbound(Variable),
    Int(i64),
    Atom(Atom),
    Float(f64),
    Cons(Cons),
    Functor(Functor),
    Vector(Array),
    String(Array),
    Predicate(PredicateId),
    Module(Atom),
}

impl Term {
    pub const NIL: Term = Term::atom(Atom::NIL);
    pub const ZERO: Term = Term::int(0);
    pub const MAX_INT: i64 = i64::MAX >> tag::IMMEDIATE_SHIFT;
    pub const MIN_INT: i64 = i64::MIN >> tag::IMMEDIATE_SHIFT;

    /// The integer modulo 2^60.
    #[inline]
    pub const fn int(value: i64) -> Term {
        Term((value << tag::IMMEDIATE_SHIFT) as u64 | tag::INT)
    }

    #[inline]
    pub const fn atom(atom: Atom) -> Term {
        Term((atom.index() as u64) << tag::IMMEDIATE_SHIFT | tag::ATOM)
    }

    /// # Safety
    /// The bits must be those of a term that is still valid.
    #[inline]
    pub const unsafe fn from_bits(bits: u64) -> Term {
        Term(bits)
    }

    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) fn pointer(address: Address, tag: u64) -> Term {
        Term(address.0 as u64 | tag)
    }

    #[inline]
    pub(crate) fn reference(cell: Address) -> Term {
        Term::pointer(cell, tag::REF)
    }

    #[inline]
    pub(crate) fn tag(self) -> u64 {
        self.0 & tag::MASK
    }

    #[inline]
    pub(crate) fn address(self) -> Address {
        Address((self.0 & !tag::POINTER_MASK) as usize)
    }

    /// The same kind of pointer, to another address.
    #[inline]
    pub(crate) fn moved_to(self, address: Address) -> Term {
        Term::pointer(address, self.0 & tag::POINTER_MASK)
    }

    #[inline]
    pub(crate) fn is_header(self) -> bool {
        self.0 & tag::POINTER_MASK == tag::HEADER
    }

    #[inline]
    pub fn is_immediate(self) -> bool {
        self.tag() == tag::IMMEDIATE
    }

    #[inline]
    pub fn is_reference(self) -> bool {
        self.tag() == tag::REF
    }

    /// Whether there may be other paths to the object.
    #[inline]
    pub fn is_multiple(self) -> bool {
        self.0 & tag::MRB != 0
    }

    /// With the multiple reference bit set. Only programs that update something expect to see it.
    #[inline]
    pub fn multiple(self) -> Term {
        Term(self.0 | tag::MRB)
    }

    /// This term as reached through `path`, whose multiple reference bit it inherits.
    #[inline]
    pub fn through(self, path: Term) -> Term {
        Term(self.0 | path.0 & tag::MRB)
    }

    /// Whether both are the same immediate or point to the same place.
    #[inline]
    pub fn is_identical(self, other: Term) -> bool {
        self.multiple() == other.multiple()
    }

    /// Follows references. The result is a reference only if it is unbound.
    #[inline]
    pub fn resolve(self) -> Term {
        let mut term = self;
        while term.is_reference() {
            let cell = term.address();
            let content = cell.acquire();
            if content == Term::reference(cell) || content.is_header() {
                break;
            }
            term = content.through(term);
        }
        term
    }

    #[inline]
    pub fn as_variable(self) -> Option<Variable> {
        let term = self.resolve();
        term.is_reference().then_some(Variable(term))
    }

    #[inline]
    pub fn view(self) -> View {
        let term = self.resolve();
        match term.tag() {
            tag::REF => View::Unbound(Variable(term)),
            tag::CONS => View::Cons(Cons(term)),
            tag::BOXED => term.view_boxed(),
            _ if term.is_small_int() => View::Int(term.small_int()),
            _ => View::Atom(Atom::from_index((term.0 >> tag::IMMEDIATE_SHIFT) as u32)),
        }
    }

    #[inline]
    fn view_boxed(self) -> View {
        let header = Header::at(self.address());
        match header.kind() {
            Kind::Functor => View::Functor(Functor(self)),
            Kind::Float => View::Float(f64::from_bits(self.address().offset(1).load().0)),
            Kind::Vector => View::Vector(Array(self)),
            Kind::String => View::String(Array(self)),
            Kind::Predicate => View::Predicate(PredicateId(header.name())),
            Kind::Module => View::Module(Atom::from_index(header.name())),
            kind => unreachable!("a program holds a {kind:?}"),
        }
    }

    /// Whether the word itself is an integer.
    #[inline]
    pub fn is_small_int(self) -> bool {
        self.0 & tag::IMMEDIATE_MASK == tag::INT
    }

    /// The value of an integer that is known to be one, with no reference in between.
    #[inline]
    pub fn small_int(self) -> i64 {
        debug_assert!(self.is_small_int());
        self.0 as i64 >> tag::IMMEDIATE_SHIFT
    }

    #[inline]
    pub(crate) fn field(self, index: usize) -> Term {
        self.address().offset(index).load().through(self)
    }

    #[inline]
    pub(crate) fn is_boxed(self, kind: Kind) -> bool {
        self.tag() == tag::BOXED && Header::at(self.address()).is(kind)
    }

    /// The argument of a resolved term of the form `name(_)`.
    #[inline(always)]
    pub fn as_unary(self, name: Atom) -> Option<Term> {
        let header = Header::named(Kind::Functor, 1, name.index());
        (self.tag() == tag::BOXED && self.address().load() == header.word()).then(|| self.field(1))
    }

    /// For a resolved term.
    #[inline]
    pub fn as_cons(self) -> Option<Cons> {
        (self.tag() == tag::CONS).then_some(Cons(self))
    }

    /// The parts of two resolved terms side by side, if both are conses or functors of one name and arity. They are for
    /// reading only, since they do not inherit multiple reference bits.
    #[inline(always)]
    pub fn zip_parts(
        self,
        other: Term,
    ) -> Option<impl ExactSizeIterator<Item = (Term, Term)> + DoubleEndedIterator> {
        let (own, others) = (self.address(), other.address());
        let words = match (self.tag(), other.tag()) {
            (tag::CONS, tag::CONS) => 0..2,
            _ if self.has_header_of(other) && Header::at(own).is(Kind::Functor) => {
                1..1 + Header::at(own).count()
            }
            _ => return None,
        };
        Some(words.map(move |at| (own.offset(at).load(), others.offset(at).load())))
    }

    /// Whether two resolved terms are boxed objects of one kind and size.
    #[inline(always)]
    pub fn has_header_of(self, other: Term) -> bool {
        [self, other].map(Term::tag) == [tag::BOXED; 2] && self.address().load() == other.address().load()
    }

    #[inline]
    pub fn as_goal(self) -> Option<Goal> {
        self.is_boxed(Kind::Goal).then_some(Goal(self))
    }

    #[inline]
    pub fn as_record(self) -> Option<Record> {
        self.is_boxed(Kind::Record).then_some(Record(self))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Cons(pub(crate) Term);

impl Cons {
    #[inline]
    pub fn term(self) -> Term {
        self.0
    }

    #[inline]
    pub fn head(self) -> Term {
        self.0.field(0)
    }

    #[inline]
    pub fn tail(self) -> Term {
        self.0.field(1)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Functor(pub(crate) Term);

impl Functor {
    #[inline]
    pub fn term(self) -> Term {
        self.0
    }

    #[inline]
    pub fn name(self) -> Atom {
        Atom::from_index(Header::at(self.0.address()).name())
    }

    #[inline]
    pub fn arity(self) -> usize {
        Header::at(self.0.address()).count()
    }

    /// Arguments are numbered from 0.
    #[inline]
    pub fn arg(self, index: usize) -> Term {
        assert!(index < self.arity());
        self.0.field(1 + index)
    }

    pub fn args(self) -> impl DoubleEndedIterator<Item = Term> + ExactSizeIterator {
        (0..self.arity()).map(move |index| self.0.field(1 + index))
    }
}

/// Fields that the runtime changes in place. A record never leaves its worker.
#[derive(Clone, Copy, Debug)]
pub struct Record(pub(crate) Term);

impl Record {
    #[inline]
    pub fn term(self) -> Term {
        self.0
    }

    #[inline]
    pub fn get(self, index: usize) -> Term {
        self.slot(index).load()
    }

    pub fn fields(self) -> impl Iterator<Item = Term> {
        (0..Header::at(self.0.address()).count()).map(move |index| self.get(index))
    }

    #[inline]
    pub(crate) fn slot(self, index: usize) -> Address {
        assert!(index < Header::at(self.0.address()).count());
        self.0.address().offset(1 + index)
    }
}

/// A call that has not run yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Goal(pub(crate) Term);

impl Goal {
    /// Where the arguments start, in words.
    pub const ARGS_OFFSET: usize = 2;

    #[inline(always)]
    pub(crate) fn write(
        start: Address,
        kind: Kind,
        predicate: PredicateId,
        context: Term,
        args: impl ExactSizeIterator<Item = Term>,
    ) -> Goal {
        start.store(Header::named(kind, args.len(), predicate.0).word());
        start.offset(1).store(context);
        for (index, arg) in args.enumerate() {
            start.offset(Goal::ARGS_OFFSET + index).store(arg);
        }
        Goal(Term::pointer(start, tag::BOXED))
    }

    #[inline]
    pub fn term(self) -> Term {
        self.0
    }

    #[inline]
    fn header(self) -> Header {
        Header::at(self.0.address())
    }

    #[inline]
    pub fn predicate(self) -> PredicateId {
        PredicateId(self.header().name())
    }

    #[inline]
    pub fn arity(self) -> usize {
        self.header().count()
    }

    #[inline]
    pub fn arg(self, index: usize) -> Term {
        assert!(index < self.arity());
        self.0.address().offset(Self::ARGS_OFFSET + index).load()
    }

    pub fn args(self) -> impl DoubleEndedIterator<Item = Term> + ExactSizeIterator {
        (0..self.arity()).map(move |index| self.0.address().offset(Self::ARGS_OFFSET + index).load())
    }

    /// An integer that is the runtime's to set. It starts as 0.
    #[inline]
    pub fn context(self) -> Term {
        self.0.address().offset(1).load()
    }

    #[inline]
    pub fn set_context(self, context: Term) {
        debug_assert!(context.is_immediate());
        self.0.address().offset(1).store(context);
    }

    /// Whether it is local, and has survived one collection at most.
    pub fn is_young(self) -> bool {
        self.0.address().region().is_young()
    }

    /// For a waiting goal: see [`crate::shared_cell::Demand::is_eager`]. A negative context says that it is not.
    #[inline]
    pub(crate) fn is_eager(self) -> bool {
        self.context().small_int() >= 0
    }

    #[inline]
    pub fn is_waiting(self) -> bool {
        self.header().is(Kind::WaitingGoal)
    }

    #[inline]
    pub fn start_waiting(self, context: Term) {
        self.0.address().store(self.header().with_kind(Kind::WaitingGoal).word());
        self.set_context(context);
    }

    /// Returns whether it was waiting, so that a goal that waits on several variables wakes once.
    #[inline]
    pub fn stop_waiting(self) -> bool {
        let header = self.header();
        self.0.address().store(header.with_kind(Kind::Goal).word());
        header.is(Kind::WaitingGoal)
    }
}
