//! Numbers of every kind. An integer that does not fit in a word is `'$big'(Bytes)`, so each has just one form.

use std::cmp::Ordering;
use std::fmt;

use dashu_int::{IBig, UBig};
use pim_gc::{Construct, Heap, Term, View};
use pim_runtime::native::{Step, bound, illegal};
use pim_syntax::Atom;

use crate::terms::as_functor;

const BIG: &str = "$big";

pub(crate) enum Number {
    Integer(IBig),
    Float(f64),
}

impl Number {
    pub(crate) fn of(term: Term) -> Option<Number> {
        match term.view() {
            View::Int(value) => Some(Number::Integer(value.into())),
            View::Float(value) => Some(Number::Float(value)),
            _ => match as_functor(term, BIG, 1)?.arg(0).view() {
                View::String(bytes) => Some(Number::Integer(IBig::from_le_bytes(&bytes.to_bytes()))),
                _ => None,
            },
        }
    }

    pub(crate) fn expect(term: Term) -> Step<Number> {
        bound(term)?;
        Number::of(term).map_or_else(|| illegal("a number"), Ok)
    }

    /// Spaces around it are ignored.
    pub(crate) fn parse(text: &[u8]) -> Option<Number> {
        let text = str::from_utf8(text).ok()?.trim();
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (digits, radix) = unsigned.strip_prefix("0x").map_or((unsigned, 10), |digits| (digits, 16));
        if digits.chars().all(|digit| digit.is_digit(radix)) {
            let magnitude = IBig::from(UBig::from_str_radix(digits, radix).ok()?);
            return Some(Number::Integer(if text.starts_with('-') { -magnitude } else { magnitude }));
        }
        text.parse().ok().filter(|value: &f64| value.is_finite()).map(Number::Float)
    }

    pub(crate) fn term(&self, heap: &mut Heap) -> Term {
        match self {
            Number::Float(value) => heap.float(*value),
            Number::Integer(value) => match i64::try_from(value) {
                Ok(small @ Term::MIN_INT..=Term::MAX_INT) => Term::int(small),
                _ => {
                    let bytes = heap.string(&value.to_le_bytes());
                    heap.functor(Atom::new(BIG), &[bytes])
                }
            },
        }
    }

    pub(crate) fn to_float(&self) -> f64 {
        match self {
            Number::Integer(value) => value.to_f64().value(),
            Number::Float(value) => *value,
        }
    }

    /// Exact, though an integer may have more digits than a float. What is not a number comes last.
    pub(crate) fn compare(&self, other: &Number) -> Ordering {
        match (self, other) {
            (Number::Integer(x), Number::Integer(y)) => x.cmp(y),
            (Number::Float(x), Number::Float(y)) => x.partial_cmp(y).unwrap_or(x.is_nan().cmp(&y.is_nan())),
            (Number::Float(_), Number::Integer(_)) => other.compare(self).reverse(),
            (Number::Integer(x), Number::Float(y)) => match IBig::try_from(y.floor()) {
                Ok(floor) => {
                    x.cmp(&floor).then(if y.floor() < *y { Ordering::Less } else { Ordering::Equal })
                }
                Err(_) if *y < 0.0 => Ordering::Greater,
                Err(_) => Ordering::Less,
            },
        }
    }
}

/// The sum is a float if either is.
#[inline]
pub(crate) fn add(heap: &mut Heap, x: Term, y: Term) -> Step<Term> {
    if let (View::Int(x), View::Int(y)) = (x.view(), y.view())
        && (Term::MIN_INT..=Term::MAX_INT).contains(&(x + y))
    {
        return Ok(Term::int(x + y));
    }
    let sum = match (Number::expect(x)?, Number::expect(y)?) {
        (Number::Integer(x), Number::Integer(y)) => Number::Integer(x + y),
        (x, y) => Number::Float(x.to_float() + y.to_float()),
    };
    Ok(sum.term(heap))
}

/// The shortest text that reads back as the same number.
impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Number::Integer(value) => write!(out, "{value}"),
            Number::Float(value) => write!(out, "{value:?}"),
        }
    }
}
