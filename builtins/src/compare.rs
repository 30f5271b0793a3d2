//! Equality, the standard order and hashing.

use std::hash::{Hash, Hasher};

use pim_gc::{Term, View};
use pim_runtime::native::{Step, Stop, bound};
use pim_runtime::{Pairs, Verdict};
use rustc_hash::FxHasher;

/// How many parts of a term its hash depends on, which also ends the walk on a cyclic one.
const HASHED_PARTS: usize = 256;

/// It also bounds a recursion.
const SMALL_STRUCTURES: usize = 128;

/// The standard order. It waits for the first unbound part that it meets before a difference.
#[inline]
pub(crate) fn compare(x: Term, y: Term) -> Step<i64> {
    let order = order(x, y);
    if order.is_reference() { Err(Stop::Wait(order)) } else { Ok(order.small_int()) }
}

/// [`compare`] for compiled code: an integer, or the variable to wait on.
pub extern "C" fn order(x: Term, y: Term) -> Term {
    compare_small::<true>(x, y, &mut { SMALL_STRUCTURES }).unwrap_or_else(|| compare_part_by_part(x, y))
}

/// The same, but an integer says only whether they differ.
pub extern "C" fn equality(x: Term, y: Term) -> Term {
    compare_small::<false>(x, y, &mut { SMALL_STRUCTURES }).unwrap_or_else(|| compare_part_by_part(x, y))
}

/// Does what [`Pairs`] does for the usual terms, without its bookkeeping. It gives up after so many structures.
fn compare_small<const ORDERS: bool>(mut x: Term, mut y: Term, structures: &mut usize) -> Option<Term> {
    loop {
        (x, y) = (x.resolve(), y.resolve());
        if x.is_reference() || y.is_reference() {
            return Some(if x.is_reference() { x } else { y });
        }
        if x.is_identical(y) {
            return Some(Term::ZERO);
        }
        let Some(mut parts) = x.zip_parts(y) else { return compare_unlike::<ORDERS>(x, y) };
        *structures = structures.checked_sub(1)?;
        loop {
            (x, y) = parts.next()?;
            if parts.len() == 0 {
                break;
            }
            let verdict = match x.is_immediate() && y.is_immediate() {
                true if x == y => continue,
                true => compare_unlike::<ORDERS>(x, y),
                false => compare_small::<ORDERS>(x, y, structures),
            };
            if verdict != Some(Term::ZERO) {
                return verdict;
            }
        }
    }
}

/// For bound terms that are not the same word, and have no parts to go into.
#[inline(always)]
fn compare_unlike<const ORDERS: bool>(x: Term, y: Term) -> Option<Term> {
    if !ORDERS && !x.has_header_of(y) {
        return Some(Term::int(1));
    }
    if x.is_small_int() && y.is_small_int() {
        return Some(Term::int(x.small_int().cmp(&y.small_int()) as i64));
    }
    compare_views(x, y)
}

#[inline(never)]
fn compare_views(x: Term, y: Term) -> Option<Term> {
    match (x.view(), y.view()) {
        (View::Atom(x), View::Atom(y)) => Some(Term::int(x.name().cmp(y.name()) as i64)),
        (View::String(x), View::String(y)) => Some(Term::int(Pairs::compare_strings(x, y))),
        (View::Vector(x), View::Vector(y)) if x.len() == y.len() => None,
        _ => Some(compare_part_by_part(x, y)),
    }
}

#[inline(never)]
fn compare_part_by_part(x: Term, y: Term) -> Term {
    let mut pairs = Pairs::default();
    let mut pair = Some((x, y));
    while let Some((x, y)) = pair {
        match pairs.compare(x, y) {
            Verdict::Same => pair = pairs.next_pair(),
            Verdict::Differ(order) => return Term::int(order),
            Verdict::Unbound(variable) => return variable,
        }
    }
    Term::ZERO
}

/// Whether the principal functors of two bound terms differ. Objects differ only if their classes do.
#[inline]
pub extern "C" fn differ(x: Term, y: Term) -> bool {
    match (x.view(), y.view()) {
        (View::Int(x), View::Int(y)) => x != y,
        (View::Atom(x), View::Atom(y)) => x != y,
        (View::Functor(x), View::Functor(y)) => (x.name(), x.arity()) != (y.name(), y.arity()),
        (x, y) => std::mem::discriminant(&x) != std::mem::discriminant(&y),
    }
}

/// What a string is told apart from patterns by. Anything else gives `[]`.
pub extern "C" fn string_key(term: Term) -> Term {
    if let View::String(string) = term.view() { Term::int(string.hash_bytes().into()) } else { Term::NIL }
}

/// A hash that depends on the term's text alone, down to `max_depth`. It fits KLIC's integers.
pub(crate) fn hash(term: Term, max_depth: i64) -> Step<i64> {
    let mut hasher = FxHasher::default();
    hash_part(term, max_depth, &mut { HASHED_PARTS }, &mut hasher)?;
    Ok((hasher.finish() & ((1 << 27) - 1)) as i64)
}

/// It takes one from `left`, which bounds the recursion.
fn hash_part(term: Term, depth: i64, left: &mut usize, hasher: &mut FxHasher) -> Step {
    let Some(fewer) = left.checked_sub(1) else { return Ok(()) };
    *left = fewer;
    let view = bound(term)?;
    Pairs::rank(&view).hash(hasher);
    let mut descend = |part, hasher: &mut FxHasher| {
        if depth > 0 { hash_part(part, depth - 1, left, hasher) } else { Ok(()) }
    };
    match view {
        View::Int(value) => value.hash(hasher),
        View::Atom(name) | View::Module(name) => name.name().hash(hasher),
        View::Float(value) => (value + 0.0).to_bits().hash(hasher),
        View::String(string) => string.to_bytes().hash(hasher),
        View::Cons(cell) => {
            [cell.head(), cell.tail()].into_iter().try_for_each(|part| descend(part, hasher))?
        }
        View::Functor(functor) => {
            functor.name().name().hash(hasher);
            functor.args().take(HASHED_PARTS).try_for_each(|part| descend(part, hasher))?;
        }
        View::Vector(vector) => {
            (0..vector.len().min(HASHED_PARTS)).try_for_each(|at| descend(vector.get(at), hasher))?
        }
        View::Predicate(_) | View::Unbound(_) => {}
    }
    Ok(())
}
