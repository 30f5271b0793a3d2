//! Type checks that raise ISO's errors. Each takes a resolved term.

use pim_syntax::Atom;

use super::{Exception, Functor, Heap, Result, Term, Terms, View, text_of};

impl Heap {
    pub(crate) fn expect_atom(&self, term: Term) -> Result<Atom> {
        term.as_atom().ok_or_else(|| Exception::expected("atom", term))
    }

    /// An integer beyond 64 bits is clamped.
    pub(crate) fn expect_integer(&self, term: Term) -> Result<i64> {
        match self.view(term) {
            View::Int(value) => Ok(value),
            View::BigInt(value) => Ok(if value < dashu_int::IBig::ZERO { i64::MIN } else { i64::MAX }),
            _ => Err(Exception::expected("integer", term)),
        }
    }

    pub(crate) fn expect_count(&self, term: Term) -> Result<usize> {
        usize::try_from(self.expect_integer(term)?).or(Err(Exception::Domain("not_less_than_zero", term)))
    }

    pub(crate) fn expect_callable(&self, term: Term) -> Result<Functor> {
        self.functor(term).ok_or_else(|| Exception::expected("callable", term))
    }

    /// Returns the resolved elements.
    pub(crate) fn expect_list(&self, term: Term) -> Result<Vec<Term>> {
        match self.elements(term) {
            (elements, Term::NIL) => Ok(elements),
            (_, tail) if tail.is_var() => Err(Exception::Instantiation),
            _ => Err(Exception::Type("list", term)),
        }
    }

    pub(crate) fn expect_partial_list(&self, term: Term) -> Result<()> {
        let tail = self.each_element(term, |_| {});
        if tail == Term::NIL || tail.is_var() { Ok(()) } else { Err(Exception::Type("list", term)) }
    }

    pub(crate) fn expect_character(&self, term: Term) -> Result<char> {
        let text = text_of(term.as_atom().ok_or_else(|| Exception::expected("character", term))?);
        text.parse().or(Err(Exception::Type("character", term)))
    }

    pub(crate) fn expect_code(&self, term: Term) -> Result<char> {
        let code = u32::try_from(self.expect_integer(term)?).ok().and_then(char::from_u32);
        code.ok_or(Exception::Representation("character_code"))
    }
}
