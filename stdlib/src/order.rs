//! The order in which the library sorts: the standard one, except that all numbers come first, by value.

use std::cmp::Ordering;

use pim_gc::{Term, View};
use pim_runtime::{Pairs, Verdict};

use crate::number::Number;

/// For ground terms.
#[inline]
pub(crate) fn compare(x: Term, y: Term) -> Ordering {
    match (x.view(), y.view()) {
        (View::Int(x), View::Int(y)) => x.cmp(&y),
        (View::String(x), View::String(y)) => x.compare_bytes(y).1,
        _ => compare_parts(x, y, |x, y| match (Number::of(x), Number::of(y)) {
            (Some(x), Some(y)) => Some(x.compare(&y)),
            (None, None) => None,
            (x, y) => Some(y.is_some().cmp(&x.is_some())),
        }),
    }
}

/// The standard order of ground terms, in which 1 and 1.0 differ.
#[inline]
pub(crate) fn standard(x: Term, y: Term) -> Ordering {
    match (x.view(), y.view()) {
        (View::Int(x), View::Int(y)) => x.cmp(&y),
        (View::String(x), View::String(y)) => x.compare_bytes(y).1,
        _ => compare_parts(x, y, |_, _| None),
    }
}

fn compare_parts(x: Term, y: Term, exception: impl Fn(Term, Term) -> Option<Ordering>) -> Ordering {
    let (mut pairs, mut pair) = (Pairs::default(), Some((x, y)));
    while let Some((x, y)) = pair {
        let order = exception(x, y).unwrap_or_else(|| match pairs.compare(x, y) {
            Verdict::Differ(order) => order.cmp(&0),
            Verdict::Same | Verdict::Unbound(_) => Ordering::Equal,
        });
        if order.is_ne() {
            return order;
        }
        pair = pairs.next_pair();
    }
    Ordering::Equal
}
