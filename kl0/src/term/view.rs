//! Looking at terms.

use std::hash::BuildHasher;
use std::sync::Arc;

use dashu_int::{IBig, Sign, UBig};
use pim_syntax::Atom;
use rustc_hash::FxBuildHasher;

use super::walk::Subterms;
use super::{Address, Blob, BoxKind, Foreign, Functor, Number, Tag, Term};

/// The outermost level of a term. Arguments need [`Terms::view`] or [`Terms::resolve`] in their turn.
#[derive(Clone, Debug)]
pub enum View<'t> {
    /// The term is the same for each occurrence of the variable.
    Var(Term),
    Atom(Atom),
    Int(i64),
    /// An integer that does not fit in 64 bits.
    BigInt(IBig),
    Float(f64),
    String(&'t [u8]),
    Cons(Term, Term),
    Compound(Atom, &'t [Term]),
    Blob(&'t Blob),
    /// A part of the machine's state.
    Opaque,
}

/// What indexing knows of a term. Terms with different keys do not unify.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key(pub(crate) Term);

impl Key {
    pub(crate) const LIST: Key = Key(Term::pointer(Tag::List, Address(0)));
    pub(crate) const NIL: Key = Key(Term::NIL);
}

impl std::hash::Hash for Key {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        // Atoms differ only in their upper half.
        hasher.write_u64(self.0.bits() ^ self.0.bits() >> 32);
    }
}

impl Key {
    #[inline]
    pub(crate) fn of(terms: &impl Terms, term: Term) -> Option<Key> {
        let term = terms.resolve(term);
        match term.tag() {
            Tag::Ref => None,
            Tag::List => Some(Key::LIST),
            Tag::Struct => {
                Some(Key(terms.cell(term.address()))).filter(|key| !Functor::from_header(key.0).is_vector())
            }
            Tag::Boxed => Some(Key::of_box(terms, term)),
            _ => Some(Key(term)),
        }
    }

    #[inline(never)]
    pub(crate) fn of_box(terms: &impl Terms, term: Term) -> Key {
        let hash = match unbox(terms.cells(), term) {
            (BoxKind::Blob, _) => 0,
            (_, words) => FxBuildHasher.hash_one(words),
        };
        Key(Term::pointer(Tag::Boxed, Address(hash as usize)))
    }
}

pub(super) fn unbox(cells: &[Term], term: Term) -> (BoxKind, &[Term]) {
    let at = term.address().0;
    let (kind, words) = cells[at].as_box_header().expect("a box starts with its header");
    (kind, &cells[at + 1..][..words])
}

fn bytes_of(words: &[Term]) -> &[u8] {
    // SAFETY: a term is a `u64`, so the words are initialised bytes without padding.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
}

/// A place where terms live.
pub trait Terms: Sized {
    fn cells(&self) -> &[Term];

    fn blobs(&self) -> &[Blob];

    #[inline(always)]
    fn cell(&self, address: Address) -> Term {
        self.cells()[address.0]
    }

    /// Follows bindings to a value or an unbound variable.
    #[inline(always)]
    fn resolve(&self, mut term: Term) -> Term {
        while term.has(Tag::Ref) {
            let content = self.cell(term.address());
            if content == term {
                break;
            }
            term = content;
        }
        term
    }

    fn view(&self, term: Term) -> View<'_> {
        let term = self.resolve(term);
        match term.tag() {
            Tag::Ref => View::Var(term),
            Tag::Int => View::Int(term.bits() as i64 >> 3),
            Tag::Atom => View::Atom(Atom::from_index((term.bits() >> 32) as u32)),
            Tag::List => View::Cons(self.cell(term.address()), self.cell(term.address() + 1)),
            Tag::Struct => {
                View::Compound(Functor::from_header(self.cell(term.address())).name(), self.args(term))
            }
            Tag::Header => View::Opaque,
            Tag::Boxed => match unbox(self.cells(), term) {
                (BoxKind::Float, words) => View::Float(f64::from_bits(words[0].bits())),
                (BoxKind::String, words) => View::String(&bytes_of(&words[1..])[..words[0].bits() as usize]),
                (BoxKind::Blob, words) => View::Blob(&self.blobs()[words[0].bits() as usize]),
                (BoxKind::Code, _) => View::Opaque,
                (kind, words) => {
                    let sign = if kind == BoxKind::Negative { Sign::Negative } else { Sign::Positive };
                    let value = IBig::from_parts(sign, UBig::from_le_bytes(bytes_of(words)));
                    i64::try_from(&value).map_or(View::BigInt(value), View::Int)
                }
            },
        }
    }

    /// The name and arity of an atom or a compound term.
    #[inline]
    fn functor(&self, term: Term) -> Option<Functor> {
        let term = self.resolve(term);
        match term.tag() {
            Tag::Struct => Some(Functor::from_header(self.cell(term.address()))),
            Tag::List => Some(Functor::CONS),
            _ => term.as_atom().map(|name| Functor::new(name, 0)),
        }
    }

    /// The arguments, unresolved. Only a compound term has any.
    #[inline]
    fn args(&self, term: Term) -> &[Term] {
        let term = self.resolve(term);
        let at = term.address().0;
        match term.tag() {
            Tag::Struct => &self.cells()[at + 1..][..Functor::from_header(self.cells()[at]).arity()],
            Tag::List => &self.cells()[at..at + 2],
            _ => &[],
        }
    }

    /// The name and arguments of a compound term, where a vector that starts with an atom has that as its
    /// name.
    fn canonical(&self, term: Term) -> Option<(Functor, &[Term])> {
        Some(match (self.functor(term)?, self.args(term)) {
            (functor, [first, rest @ ..])
                if functor.is_vector()
                    && !rest.is_empty()
                    && let Some(name) = self.resolve(*first).as_atom() =>
            {
                (Functor::new(name, rest.len()), rest)
            }
            parts => parts,
        })
    }

    /// One argument, resolved, counting from 0.
    #[inline]
    fn arg(&self, term: Term, index: usize) -> Term {
        self.resolve(self.args(term)[index])
    }

    /// The resolved arguments, if the term has this name and `N` of them.
    fn matching<const N: usize>(&self, term: Term, name: Atom) -> Option<[Term; N]> {
        (self.functor(term)? == Functor::new(name, N)).then(|| std::array::from_fn(|at| self.arg(term, at)))
    }

    #[inline]
    fn number(&self, term: Term) -> Option<Number> {
        match self.view(term) {
            View::Int(value) => Some(Number::Int(value)),
            View::BigInt(value) => Some(Number::Big(value)),
            View::Float(value) => Some(Number::Float(value)),
            _ => None,
        }
    }

    /// The blob in a term, if it is a `T`.
    fn blob_of<T: 'static>(&self, term: Term) -> Option<&T> {
        match self.view(term) {
            View::Blob(blob) => (&**blob as &dyn std::any::Any).downcast_ref(),
            _ => None,
        }
    }

    /// Like [`Terms::blob_of`], but the result does not borrow the terms.
    fn shared_blob<T: Foreign>(&self, term: Term) -> Option<Arc<T>> {
        let View::Blob(blob) = self.view(term) else { return None };
        (blob.clone() as Arc<dyn std::any::Any + Send + Sync>).downcast().ok()
    }

    /// Visits the resolved elements of a list and returns its tail. On a cyclic list, which it detects by
    /// Brent's algorithm, the tail is a list cell.
    fn each_element(&self, list: Term, mut visit: impl FnMut(Term)) -> Term {
        let mut rest = self.resolve(list);
        let (mut checkpoint, mut steps) = (rest, 0usize);
        while rest.has(Tag::List) {
            visit(self.resolve(self.cell(rest.address())));
            rest = self.resolve(self.cell(rest.address() + 1));
            if rest == checkpoint {
                break;
            }
            steps += 1;
            if steps.is_power_of_two() {
                checkpoint = rest;
            }
        }
        rest
    }

    /// The resolved elements of a list, and its tail.
    fn elements(&self, list: Term) -> (Vec<Term>, Term) {
        let mut elements = Vec::new();
        let tail = self.each_element(list, |element| elements.push(element));
        (elements, tail)
    }

    /// The operands of a chain of one right-associative operator.
    fn operands(&self, chain: Term, operator: Atom) -> Vec<Term> {
        let (mut operands, mut rest) = (Vec::new(), self.resolve(chain));
        while let Some([first, others]) = self.matching(rest, operator)
            && operands.len() < self.cells().len()
        {
            operands.push(first);
            rest = others;
        }
        operands.push(rest);
        operands
    }

    /// The resolved subterms, depth first. It ends on cyclic terms, and may skip repeats of shared parts.
    fn subterms(&self, term: Term) -> impl Iterator<Item = Term> {
        Subterms::new(self, term)
    }

    /// The distinct variables, from left to right.
    fn variables(&self, term: Term) -> Vec<Term> {
        let mut seen = rustc_hash::FxHashSet::default();
        self.subterms(term).filter(|&part| part.is_var() && seen.insert(part)).collect()
    }

    fn is_ground(&self, term: Term) -> bool {
        !self.subterms(term).any(Term::is_var)
    }

    fn is_acyclic(&self, term: Term) -> bool {
        super::walk::is_acyclic(self, term)
    }

    /// The standard order: variables, numbers, atoms, strings, opaque things, compound terms.
    fn compare(&self, left: Term, right: Term) -> std::cmp::Ordering {
        super::order::compare(self, left, right)
    }
}
