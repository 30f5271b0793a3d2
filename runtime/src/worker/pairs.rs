//! Walking two terms side by side, for unification and for the standard order.

use std::cmp::Ordering;

use pim_gc::{Array, Term, View};
use pim_syntax::Atom;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

/// One pair of structures in this many is remembered. Each one remembered is new and there are only so
/// many, so a walk over cyclic terms ends, while a long walk over ordinary ones needs little memory.
const REMEMBER_EVERY: usize = 64;

pub enum Verdict {
    /// Equal so far. Their parts have been queued.
    Same,
    /// Negative if the left one comes first.
    Differ(i64),
    Unbound(Term),
}

/// The pairs of parts still to be visited, depth first and left to right.
#[derive(Default)]
pub struct Pairs {
    pending: SmallVec<[(Term, Term); 8]>,
    structures: usize,
    seen: FxHashSet<(Term, Term)>,
}

fn compare_names(x: Atom, y: Atom) -> Ordering {
    if x == y { Ordering::Equal } else { x.name().cmp(y.name()) }
}

impl Pairs {
    /// Terms of different kinds are ordered by this.
    #[inline]
    pub fn rank(view: &View) -> u8 {
        match view {
            View::Unbound(_) | View::Int(_) => 0,
            View::Atom(_) => 1,
            View::Cons(_) => 2,
            View::Functor(_) => 3,
            View::Float(_) => 4,
            View::String(_) => 5,
            View::Vector(_) => 6,
            View::Predicate(_) => 7,
            View::Module(_) => 8,
        }
    }

    /// As `strcmp`, but the size is one more than the index of the first difference.
    #[inline]
    pub fn compare_strings(x: Array, y: Array) -> i64 {
        let (common, order) = x.compare_bytes(y);
        order as i64 * (common as i64 + 1)
    }

    pub fn next_pair(&mut self) -> Option<(Term, Term)> {
        self.pending.pop()
    }

    fn is_new(&mut self, x: Term, y: Term) -> bool {
        let pair = (x.multiple(), y.multiple());
        if self.structures >= REMEMBER_EVERY && self.seen.contains(&pair) {
            return false;
        }
        self.structures += 1;
        if self.structures.is_multiple_of(REMEMBER_EVERY) {
            self.seen.insert(pair);
        }
        true
    }

    pub fn compare(&mut self, x: Term, y: Term) -> Verdict {
        let (x, y) = (x.resolve(), y.resolve());
        if x.is_reference() || y.is_reference() {
            return Verdict::Unbound(if x.is_reference() { x } else { y });
        }
        if x.is_identical(y) {
            return Verdict::Same;
        }
        if let Some(parts) = x.zip_parts(y) {
            if self.is_new(x, y) {
                for (left, right) in
                    parts.rev().filter(|&(left, right)| left != right || !left.is_immediate())
                {
                    self.pending.push((left.through(x), right.through(y)));
                }
            }
            return Verdict::Same;
        }
        let order = match (x.view(), y.view()) {
            (View::Int(x), View::Int(y)) => x.cmp(&y),
            (View::Atom(x), View::Atom(y)) | (View::Module(x), View::Module(y)) => compare_names(x, y),
            (View::Float(x), View::Float(y)) => x.partial_cmp(&y).unwrap_or_else(|| x.total_cmp(&y)),
            (View::Predicate(x), View::Predicate(y)) => x.cmp(&y),
            (View::String(x), View::String(y)) => match Pairs::compare_strings(x, y) {
                0 => Ordering::Equal,
                difference => return Verdict::Differ(difference),
            },
            (View::Functor(left), View::Functor(right)) => {
                left.arity().cmp(&right.arity()).then_with(|| compare_names(left.name(), right.name()))
            }
            (View::Vector(left), View::Vector(right)) => {
                if left.len() == right.len() && self.is_new(x, y) {
                    self.pending.extend(left.to_terms().into_iter().zip(right.to_terms()).rev());
                }
                left.len().cmp(&right.len())
            }
            (x, y) => Pairs::rank(&x).cmp(&Pairs::rank(&y)),
        };
        if order.is_eq() { Verdict::Same } else { Verdict::Differ(order as i64) }
    }
}
