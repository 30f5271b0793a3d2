//! Equality, the standard order and hashing.

use std::hash::{Hash, Hasher};

use pim_gc::{Term, View};
use pim_runtime::native::{Step, Stop, bound};
use pim_runtime::{Pairs, Verdict};
use rustc_hash::FxHasher;
use smallvec::{SmallVec, smallvec};

/// How many parts of a term its hash depends on, which also ends the walk on a cyclic one.
const HASHED_PARTS: usize = 256;

/// The standard order. It waits for the first unbound part that it meets before a difference.
#[inline]
pub(crate) fn compare(x: Term, y: Term) -> Step<i64> {
    match (x.view(), y.view()) {
        (View::Int(x), View::Int(y)) => Ok(x.cmp(&y) as i64),
        (View::String(x), View::String(y)) => Ok(Pairs::compare_strings(x, y)),
        _ => compare_part_by_part(x, y),
    }
}

fn compare_part_by_part(x: Term, y: Term) -> Step<i64> {
    let mut pairs = Pairs::default();
    let mut pair = Some((x, y));
    while let Some((x, y)) = pair {
        match pairs.compare(x, y) {
            Verdict::Same => pair = pairs.next_pair(),
            Verdict::Differ(order) => return Ok(order),
            Verdict::Unbound(variable) => return Err(Stop::Wait(variable)),
        }
    }
    Ok(0)
}

/// [`compare`] for compiled code: an integer, or the variable to wait on.
pub extern "C" fn order(x: Term, y: Term) -> Term {
    match compare(x, y) {
        Ok(order) => Term::int(order),
        Err(Stop::Wait(variable)) => variable,
        Err(_) => unreachable!("comparing can only wait"),
    }
}

/// What a string is told apart from patterns by. Anything else gives `[]`.
pub extern "C" fn string_key(term: Term) -> Term {
    if let View::String(string) = term.view() { Term::int(string.hash_bytes().into()) } else { Term::NIL }
}

/// A hash that depends on the term's text alone, down to `max_depth`. It fits KLIC's integers.
pub(crate) fn hash(term: Term, max_depth: i64) -> Step<i64> {
    let mut hasher = FxHasher::default();
    let mut pending: SmallVec<[(Term, i64); 16]> = smallvec![(term, max_depth)];
    for _ in 0..HASHED_PARTS {
        let Some((term, depth)) = pending.pop() else { break };
        let view = bound(term)?;
        Pairs::rank(&view).hash(&mut hasher);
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
