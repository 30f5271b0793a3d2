//! Making terms.

use dashu_int::Sign;
use pim_syntax::Atom;

use super::{Address, Blob, BoxKind, Functor, Letters, Number, Tag, Term, Terms, View};

/// A growing area of terms. An engine has one; make another to build a [`super::Record`] without an engine.
#[derive(Clone, Default)]
pub struct Heap {
    /// The machine writes these directly. Each allocation leaves [`Heap::MARGIN`] spare cells above `top`.
    pub(crate) cells: Vec<Term>,
    pub(crate) top: Address,
    pub(crate) blobs: Vec<Blob>,
}

impl Terms for Heap {
    #[inline(always)]
    fn cells(&self) -> &[Term] {
        &self.cells
    }

    fn blobs(&self) -> &[Blob] {
        &self.blobs
    }
}

impl Heap {
    /// The cells that compiled code may fill without asking for room.
    pub(crate) const MARGIN: usize = 256;

    #[inline]
    pub(crate) fn reserve(&mut self, cells: usize) {
        let needed = self.top.0 + cells + Heap::MARGIN;
        if needed > self.cells.len() {
            self.cells.resize(needed + Heap::MARGIN, Term::ZERO);
        }
    }

    /// The caller fills the cells.
    #[inline]
    pub(crate) fn allocate(&mut self, cells: usize) -> (Address, &mut [Term]) {
        self.reserve(cells);
        let start = self.top;
        self.top = start + cells;
        (start, &mut self.cells[start.0..][..cells])
    }

    pub(crate) fn set(&mut self, address: Address, term: Term) {
        self.cells[address.0] = term;
    }

    pub fn variable(&mut self) -> Term {
        let (address, cells) = self.allocate(1);
        cells[0] = Term::reference(address);
        cells[0]
    }

    pub fn cons(&mut self, head: Term, tail: Term) -> Term {
        let (address, cells) = self.allocate(2);
        cells.copy_from_slice(&[head, tail]);
        Term::pointer(Tag::List, address)
    }

    pub fn list(&mut self, elements: &[Term]) -> Term {
        self.list_with_tail(elements, Term::NIL)
    }

    pub fn list_with_tail(&mut self, elements: &[Term], tail: Term) -> Term {
        let (start, cells) = self.allocate(2 * elements.len());
        for (at, (pair, &element)) in cells.chunks_exact_mut(2).zip(elements).enumerate() {
            pair.copy_from_slice(&[element, Term::pointer(Tag::List, start + 2 * (at + 1))]);
        }
        let Some(last) = cells.last_mut() else { return tail };
        *last = tail;
        Term::pointer(Tag::List, start)
    }

    /// With no arguments it is the atom, and `'.'` with two is a list cell.
    pub fn compound(&mut self, name: Atom, args: &[Term]) -> Term {
        self.compound_with(Functor::new(name, args.len()), |at, _| args[at])
    }

    /// A term whose arguments are new variables.
    pub fn most_general(&mut self, functor: Functor) -> Term {
        self.compound_with(functor, |_, address| Term::reference(address))
    }

    #[inline]
    pub(crate) fn compound_with(&mut self, functor: Functor, arg: impl Fn(usize, Address) -> Term) -> Term {
        if functor.arity() == 0 {
            return Term::atom(functor.name());
        }
        let (tag, first) = if functor == Functor::CONS { (Tag::List, 0) } else { (Tag::Struct, 1) };
        let (start, cells) = self.allocate(first + functor.arity());
        cells[0] = functor.header();
        for (at, cell) in cells[first..].iter_mut().enumerate() {
            *cell = arg(at, start + first + at);
        }
        Term::pointer(tag, start)
    }

    /// The operands joined by a right-associative operator, or `empty` if there are none.
    pub fn chain(&mut self, operator: Atom, operands: &[Term], empty: Term) -> Term {
        let joined =
            operands.iter().copied().rev().reduce(|rest, first| self.compound(operator, &[first, rest]));
        joined.unwrap_or(empty)
    }

    /// `Name/Arity`
    pub fn indicator(&mut self, functor: Functor) -> Term {
        self.compound(super::atom!("/"), &[functor.name().into(), Term::count(functor.arity())])
    }

    #[inline]
    pub(crate) fn boxed(&mut self, kind: BoxKind, words: &[u64]) -> Term {
        let (address, cells) = self.allocate(1 + words.len());
        cells[0] = Term::box_header(kind, words.len());
        cells[1..].iter_mut().zip(words).for_each(|(cell, &word)| *cell = Term::from_bits(word));
        Term::pointer(Tag::Boxed, address)
    }

    #[inline]
    pub fn integer(&mut self, value: i64) -> Term {
        Term::try_small(value).unwrap_or_else(|| self.big(value.into()))
    }

    #[inline]
    pub fn float(&mut self, value: f64) -> Term {
        self.boxed(BoxKind::Float, &[value.to_bits()])
    }

    fn big(&mut self, value: dashu_int::IBig) -> Term {
        let (sign, words) = value.as_sign_words();
        let kind = if sign == Sign::Negative { BoxKind::Negative } else { BoxKind::Positive };
        let words: smallvec::SmallVec<[u64; 8]> = words.iter().map(|word| word.to_le()).collect();
        self.boxed(kind, &words)
    }

    #[inline]
    pub fn numeric(&mut self, number: Number) -> Term {
        match number {
            Number::Int(value) => self.integer(value),
            Number::Big(value) => self.big(value),
            Number::Float(value) => self.float(value),
        }
    }

    pub fn string(&mut self, bytes: &[u8]) -> Term {
        let word = |chunk: &[u8]| u64::from_ne_bytes(std::array::from_fn(|at| *chunk.get(at).unwrap_or(&0)));
        let index = Letters::index_of(bytes).into_iter().map(Term::bits);
        let words = std::iter::once(bytes.len() as u64).chain(bytes.chunks(8).map(word)).chain(index);
        self.boxed(BoxKind::String, &words.collect::<Vec<u64>>())
    }

    /// The characters of a resolved term, if it is a string.
    pub(crate) fn letters(&self, term: Term) -> Option<Letters<'_>> {
        let words = self.box_words(term, BoxKind::String)?;
        let View::String(bytes) = self.view(term) else { return None };
        Some(Letters::new(bytes, &words[1 + bytes.len().div_ceil(8)..]))
    }

    /// Puts a Rust value in a term. `number` is stored in the box, so that method dispatch need not touch the
    /// value: it is the layout of an ESP object, and otherwise 0.
    pub(crate) fn blob(&mut self, blob: Blob, number: u64) -> Term {
        self.blobs.push(blob);
        self.boxed(BoxKind::Blob, &[self.blobs.len() as u64 - 1, number])
    }

    /// The list of a text's character codes.
    pub fn codes(&mut self, text: &str) -> Term {
        self.list(&text.chars().map(|letter| Term::small(letter as i64)).collect::<Vec<_>>())
    }

    /// The list of a text's characters, as atoms.
    pub fn chars(&mut self, text: &str) -> Term {
        self.list(&text.chars().map(Term::character).collect::<Vec<_>>())
    }

    /// The cell that holds the attributes of a resolved variable, if it has one.
    #[inline]
    pub(crate) fn attribute_cell(&self, variable: Address) -> Option<Address> {
        (variable + 1 < self.top && self.cell(variable + 1) == Term::ATTRIBUTE_MARK).then_some(variable + 2)
    }

    /// The raw words of a box of the given kind.
    pub(crate) fn box_words(&self, term: Term, kind: BoxKind) -> Option<&[Term]> {
        let (found, words) = term.has(Tag::Boxed).then(|| super::view::unbox(&self.cells, term))?;
        (found == kind).then_some(words)
    }
}

impl Term {
    /// The atom of one character.
    pub fn character(letter: char) -> Term {
        Term::named(letter.encode_utf8(&mut [0; 4]))
    }
}
