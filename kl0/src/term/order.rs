//! The standard order of terms.

use std::cmp::Ordering;
use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Tag, Term, Terms, View};

/// Ends walks over cyclic terms. A set of visited terms is slow, so it is kept only once the walk is longer
/// than any term without sharing.
pub(crate) struct Revisits<T> {
    free_steps: usize,
    seen: FxHashSet<T>,
}

/// A walk with more steps than there are cells has met something twice. The cap bounds the wait on a large
/// heap.
pub(super) fn max_unshared_size(terms: &impl Terms) -> usize {
    terms.cells().len().min(1 << 22)
}

impl<T: Hash + Eq> Revisits<T> {
    pub(crate) fn new(terms: &impl Terms) -> Self {
        Revisits { free_steps: max_unshared_size(terms), seen: FxHashSet::default() }
    }

    pub(super) fn is_watching(&self) -> bool {
        self.free_steps == 0
    }

    #[inline]
    pub(crate) fn is_repeat(&mut self, place: T) -> bool {
        if self.is_watching() {
            return !self.seen.insert(place);
        }
        self.free_steps -= 1;
        false
    }
}

fn rank(view: &View) -> u8 {
    match view {
        View::Var(_) => 0,
        View::Int(_) | View::BigInt(_) | View::Float(_) => 1,
        View::Atom(_) => 2,
        View::String(_) => 3,
        View::Blob(_) => 4,
        View::Opaque => 5,
        View::Cons(..) | View::Compound(..) => 6,
    }
}

/// Compares two resolved terms that are not both compound.
fn compare_leaves(terms: &impl Terms, left: Term, right: Term) -> Ordering {
    match (terms.view(left), terms.view(right)) {
        (View::Atom(left), View::Atom(right)) => left.name().cmp(right.name()),
        (View::String(left), View::String(right)) => left.cmp(right),
        (View::Float(left), View::Float(right)) => left.total_cmp(&right),
        (View::Blob(left), View::Blob(right)) => Arc::as_ptr(left).addr().cmp(&Arc::as_ptr(right).addr()),
        (left_view, right_view) => rank(&left_view).cmp(&rank(&right_view)).then_with(|| {
            match (terms.number(left), terms.number(right)) {
                (Some(left), Some(right)) => {
                    left.compare(&right).then(right.is_float().cmp(&left.is_float()))
                }
                _ => left.bits().cmp(&right.bits()),
            }
        }),
    }
}

#[inline]
pub(super) fn compare(terms: &impl Terms, left: Term, right: Term) -> Ordering {
    let (left, right) = (terms.resolve(left), terms.resolve(right));
    if left.has(Tag::Int) && right.has(Tag::Int) {
        return (left.bits() as i64).cmp(&(right.bits() as i64));
    }
    if left.is_var() || right.is_var() {
        return right.is_var().cmp(&left.is_var()).then(left.bits().cmp(&right.bits()));
    }
    compare_deeply(terms, left, right)
}

fn compare_deeply(terms: &impl Terms, left: Term, right: Term) -> Ordering {
    let mut pending: SmallVec<[(&[Term], &[Term]); 8]> = SmallVec::new();
    let mut revisits = Revisits::new(terms);
    let (mut lefts, mut rights) = (std::slice::from_ref(&left), std::slice::from_ref(&right));
    loop {
        let (Some(&left), Some(&right)) = (lefts.split_off_first(), rights.split_off_first()) else {
            let Some(outer) = pending.pop() else { return Ordering::Equal };
            (lefts, rights) = outer;
            continue;
        };
        let (left, right) = (terms.resolve(left), terms.resolve(right));
        if left == right {
            continue;
        }
        let order = match (left.as_small(), right.as_small(), terms.canonical(left), terms.canonical(right)) {
            (Some(left), Some(right), ..) => left.cmp(&right),
            (.., Some((first, _)), Some((second, _))) if first != second => {
                first.arity().cmp(&second.arity()).then_with(|| first.name().name().cmp(second.name().name()))
            }
            (.., Some((_, left_args)), Some((_, right_args))) => {
                if !revisits.is_repeat((left, right)) {
                    if !lefts.is_empty() {
                        pending.push((lefts, rights));
                    }
                    (lefts, rights) = (left_args, right_args);
                }
                Ordering::Equal
            }
            _ => compare_leaves(terms, left, right),
        };
        if order.is_ne() {
            return order;
        }
    }
}
