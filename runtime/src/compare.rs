//! Walking two terms side by side: equality, the standard order and hashing.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use pim_gc::{Array, Term, View};
use pim_syntax::Atom;
use rustc_hash::{FxHashSet, FxHasher};
use smallvec::{SmallVec, smallvec};

use crate::native::{self, GuardTest, Stop, bound};

/// One pair of structures in this many is remembered. Each one remembered is new and there are only so
/// many, so a walk over cyclic terms ends, while a long walk over ordinary ones needs little memory.
const REMEMBER_EVERY: usize = 64;

/// How many parts of a term its hash depends on, which also ends the walk on a cyclic one.
const HASHED_PARTS: usize = 256;

pub(crate) enum Step {
    /// Equal so far. Their parts have been queued.
    Same,
    /// Negative if the left one comes first.
    Differ(i64),
    Unbound(Term),
}

/// The pairs of parts still to be visited, depth first and left to right.
#[derive(Default)]
pub(crate) struct Pairs {
    pending: SmallVec<[(Term, Term); 8]>,
    structures: usize,
    seen: FxHashSet<(Term, Term)>,
}

fn rank(view: &View) -> u8 {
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
fn compare_strings(x: Array, y: Array) -> i64 {
    let (common, order) = x.compare_bytes(y);
    order as i64 * (common as i64 + 1)
}

fn compare_names(x: Atom, y: Atom) -> Ordering {
    if x == y { Ordering::Equal } else { x.name().cmp(y.name()) }
}

impl Pairs {
    pub(crate) fn next(&mut self) -> Option<(Term, Term)> {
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

    pub(crate) fn compare(&mut self, x: Term, y: Term) -> Step {
        let (x, y) = (x.resolve(), y.resolve());
        if x.is_reference() || y.is_reference() {
            return Step::Unbound(if x.is_reference() { x } else { y });
        }
        if x.is_identical(y) {
            return Step::Same;
        }
        let order = match (x.view(), y.view()) {
            (View::Int(x), View::Int(y)) => x.cmp(&y),
            (View::Atom(x), View::Atom(y)) | (View::Module(x), View::Module(y)) => compare_names(x, y),
            (View::Float(x), View::Float(y)) => x.partial_cmp(&y).unwrap_or_else(|| x.total_cmp(&y)),
            (View::Predicate(x), View::Predicate(y)) => x.cmp(&y),
            (View::String(x), View::String(y)) => match compare_strings(x, y) {
                0 => Ordering::Equal,
                difference => return Step::Differ(difference),
            },
            (View::Cons(left), View::Cons(right)) => {
                if self.is_new(x, y) {
                    self.pending.extend([(left.tail(), right.tail()), (left.head(), right.head())]);
                }
                Ordering::Equal
            }
            (View::Functor(left), View::Functor(right)) => {
                let names = || compare_names(left.name(), right.name());
                let order = left.arity().cmp(&right.arity()).then_with(names);
                if order.is_eq() && self.is_new(x, y) {
                    self.pending.extend(left.args().zip(right.args()).rev());
                }
                order
            }
            (View::Vector(left), View::Vector(right)) => {
                if left.len() == right.len() && self.is_new(x, y) {
                    self.pending.extend(left.to_terms().into_iter().zip(right.to_terms()).rev());
                }
                left.len().cmp(&right.len())
            }
            (x, y) => rank(&x).cmp(&rank(&y)),
        };
        if order.is_eq() { Step::Same } else { Step::Differ(order as i64) }
    }
}

/// The standard order. It waits for the first unbound part that it meets before a difference.
#[inline]
pub(crate) fn compare(x: Term, y: Term) -> native::Step<i64> {
    match (x.view(), y.view()) {
        (View::Int(x), View::Int(y)) => Ok(x.cmp(&y) as i64),
        (View::String(x), View::String(y)) => Ok(compare_strings(x, y)),
        _ => compare_part_by_part(x, y),
    }
}

fn compare_part_by_part(x: Term, y: Term) -> native::Step<i64> {
    let mut pairs = Pairs::default();
    let mut pair = Some((x, y));
    while let Some((x, y)) = pair {
        match pairs.compare(x, y) {
            Step::Same => pair = pairs.next(),
            Step::Differ(order) => return Ok(order),
            Step::Unbound(variable) => return Err(Stop::Wait(variable)),
        }
    }
    Ok(0)
}

/// `=` in a guard.
pub static EQUAL: GuardTest =
    GuardTest::new("builtin", "=", (2, 0), |_, args| Ok(compare(args[0], args[1])? == 0));

/// A hash that depends on the term's text alone, down to `max_depth`. It fits KLIC's integers.
pub(crate) fn hash(term: Term, max_depth: i64) -> native::Step<i64> {
    let mut hasher = FxHasher::default();
    let mut pending: SmallVec<[(Term, i64); 16]> = smallvec![(term, max_depth)];
    for _ in 0..HASHED_PARTS {
        let Some((term, depth)) = pending.pop() else { break };
        let view = bound(term)?;
        rank(&view).hash(&mut hasher);
        let mut descend = |parts: &mut dyn Iterator<Item = Term>| {
            pending.extend(parts.filter(|_| depth > 0).map(|part| (part, depth - 1)));
        };
        match view {
            View::Int(value) => value.hash(&mut hasher),
            View::Atom(name) | View::Module(name) => name.name().hash(&mut hasher),
            View::Float(value) => (value + 0.0).to_bits().hash(&mut hasher),
            View::String(string) => string.to_bytes().hash(&mut hasher),
            View::Cons(cell) => descend(&mut [cell.tail(), cell.head()].into_iter()),
            View::Functor(functor) => {
                functor.name().name().hash(&mut hasher);
                descend(&mut functor.args().take(HASHED_PARTS).rev());
            }
            View::Vector(vector) => {
                descend(&mut (0..vector.len().min(HASHED_PARTS)).rev().map(|at| vector.get(at)))
            }
            View::Predicate(_) | View::Unbound(_) => {}
        }
    }
    Ok((hasher.finish() & ((1 << 27) - 1)) as i64)
}
