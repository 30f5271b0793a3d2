//! Walks over terms that may be deep, shared or cyclic.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Revisits, Term, Terms};

pub(super) struct Subterms<'t, T> {
    terms: &'t T,
    pending: SmallVec<[Term; 16]>,
    revisits: Revisits<Term>,
}

impl<'t, T: Terms> Subterms<'t, T> {
    pub(super) fn new(terms: &'t T, root: Term) -> Self {
        Subterms { terms, pending: smallvec![root], revisits: Revisits::new(terms) }
    }
}

impl<T: Terms> Iterator for Subterms<'_, T> {
    type Item = Term;

    fn next(&mut self) -> Option<Term> {
        let term = self.terms.resolve(self.pending.pop()?);
        if term.is_compound() && !self.revisits.is_repeat(term) {
            self.pending.extend(self.terms.args(term).iter().rev().copied());
        }
        Some(term)
    }
}

pub(super) fn is_acyclic(terms: &impl Terms, root: Term) -> bool {
    let mut walk = Subterms::new(terms, root);
    while !walk.revisits.is_watching() {
        if walk.next().is_none() {
            return true;
        }
    }
    let mut is_finished = FxHashMap::default();
    let mut pending = vec![(terms.resolve(root), false)];
    while let Some((term, is_leaving)) = pending.pop() {
        if is_leaving {
            is_finished.insert(term, true);
        } else if let Some(&finished) = is_finished.get(&term) {
            if !finished {
                return false;
            }
        } else if term.is_compound() {
            is_finished.insert(term, false);
            pending.push((term, true));
            pending.extend(terms.args(term).iter().map(|&arg| (terms.resolve(arg), false)));
        }
    }
    true
}
