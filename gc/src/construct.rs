//! Building terms, in a heap or in static memory.

use pim_syntax::Atom;

use crate::address::WORD_BYTES;
use crate::space::LARGE_OBJECT_WORDS;
use crate::term::tag;
use crate::{Header, Kind, PredicateId, Term};

pub(crate) mod sealed {
    use crate::{Address, Term};

    pub trait Allocate {
        fn allocate(&mut self, words: usize) -> Address;

        /// Fills in a term slot of an object that is too large for the nursery.
        fn initialise(&mut self, slot: Address, value: Term);
    }
}

#[inline]
fn boxed<A: sealed::Allocate + ?Sized>(
    area: &mut A,
    header: Header,
    fields: impl IntoIterator<Item = Term>,
) -> Term {
    let words = header.words();
    let start = area.allocate(words);
    start.store(header.word());
    let mut fields = fields.into_iter();
    for index in 1..words {
        let (slot, field) = (start.offset(index), fields.next().unwrap_or(Term::ZERO));
        if words > LARGE_OBJECT_WORDS { area.initialise(slot, field) } else { slot.store(field) }
    }
    Term::pointer(start, tag::BOXED)
}

pub(crate) fn version<A: sealed::Allocate + ?Sized>(
    area: &mut A,
    kind: Kind,
    length: usize,
    storage: Term,
) -> Term {
    boxed(area, Header::new(kind, length as u64), [storage])
}

pub trait Construct: sealed::Allocate {
    #[inline]
    fn cons(&mut self, head: Term, tail: Term) -> Term {
        let start = self.allocate(2);
        start.store(head);
        start.offset(1).store(tail);
        Term::pointer(start, tag::CONS)
    }

    fn list(
        &mut self,
        items: impl IntoIterator<Item = Term, IntoIter: DoubleEndedIterator>,
        tail: Term,
    ) -> Term {
        items.into_iter().rev().fold(tail, |tail, head| self.cons(head, tail))
    }

    /// `'.'/2` gives a cons, and no arguments give the atom.
    fn functor(&mut self, name: Atom, args: &[Term]) -> Term {
        assert!(args.len() <= Header::MAX_COUNT);
        match *args {
            [] => Term::atom(name),
            [head, tail] if name == Atom::DOT => self.cons(head, tail),
            _ => boxed(self, Header::named(Kind::Functor, args.len(), name.index()), args.iter().copied()),
        }
    }

    #[inline]
    fn float(&mut self, value: f64) -> Term {
        let start = self.allocate(2);
        start.store(Header::new(Kind::Float, 0).word());
        start.offset(1).store(Term(value.to_bits()));
        Term::pointer(start, tag::BOXED)
    }

    /// Elements beyond those given are 0.
    fn vector(&mut self, length: usize, elements: impl IntoIterator<Item = Term>) -> Term {
        let fields = std::iter::once(Term::ZERO).chain(elements);
        let storage = boxed(self, Header::new(Kind::Elements, length as u64), fields);
        version(self, Kind::Vector, length, storage)
    }

    /// Bytes beyond those given are 0.
    fn padded_string(&mut self, length: usize, bytes: &[u8]) -> Term {
        assert!(bytes.len() <= length);
        let header = Header::new(Kind::Bytes, length as u64);
        let start = self.allocate(header.words());
        start.store(header.word());
        start.offset(1).store(Term::ZERO);
        let whole_words = 2 + bytes.len() / WORD_BYTES;
        start.offset(whole_words).fill(header.words() - whole_words, Term(0));
        start.offset(2).write_bytes(bytes);
        version(self, Kind::String, length, Term::pointer(start, tag::BOXED))
    }

    fn string(&mut self, bytes: &[u8]) -> Term {
        self.padded_string(bytes.len(), bytes)
    }

    fn predicate(&mut self, predicate: PredicateId) -> Term {
        boxed(self, Header::named(Kind::Predicate, 0, predicate.0), [])
    }

    fn module(&mut self, name: Atom) -> Term {
        boxed(self, Header::named(Kind::Module, 0, name.index()), [])
    }
}

impl<A: sealed::Allocate> Construct for A {}
