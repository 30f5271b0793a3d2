//! The modules `big` and `u64`.

use dashu_int::ops::{BitTest, Gcd, UnsignedAbs};
use dashu_int::{IBig, Sign};
use pim_gc::{Term, View};
use pim_runtime::FaultKind;
use pim_runtime::native::{Native, Step, Stop, fail, illegal};

use crate::number::Number;
use crate::terms::count;

/// A larger power would hold up its worker for many seconds.
const MAX_POWER_BITS: usize = 1 << 27;

macro_rules! operation {
    ($module:literal, $name:literal, |$x:ident: $left:ident, $y:ident: $right:ident| $value:expr) => {
        function!($module, $name, |worker, x, y| {
            let ($x, $y) = ($left(x)?, $right(y)?);
            Number::Integer(IBig::from($value)).term(worker.heap())
        })
    };
}

pub(crate) static NATIVES: &[Native] = &[
    operation!("big", "add", |x: integer, y: integer| x + y),
    operation!("big", "subtract", |x: integer, y: integer| x - y),
    operation!("big", "multiply", |x: integer, y: integer| x * y),
    operation!("big", "divide", |x: integer, y: divisor| x / y),
    operation!("big", "modulo", |x: integer, y: divisor| x % y),
    operation!("big", "power", |x: integer, y: count| power(x, y)?),
    operation!("big", "gcd", |x: integer, y: integer| if x.is_zero() { y.unsigned_abs() } else { x.gcd(y) }),
    operation!("big", "compare", |x: integer, y: integer| x.cmp(&y) as i8),
    operation!("u64", "add", |x: word, y: word| x.wrapping_add(y)),
    operation!("u64", "subtract", |x: word, y: word| x.wrapping_sub(y)),
    operation!("u64", "multiply", |x: word, y: word| x.wrapping_mul(y)),
    operation!("u64", "modulo", |x: word, y: word| x.checked_rem(y).ok_or_else(zero_division)?),
    operation!("u64", "and", |x: word, y: word| x & y),
    operation!("u64", "or", |x: word, y: word| x | y),
    operation!("u64", "exclusive_or", |x: word, y: word| x ^ y),
    operation!("u64", "shift_left", |x: word, y: count| x.unbounded_shl(y.min(64) as u32)),
    operation!("u64", "shift_right", |x: word, y: count| x.unbounded_shr(y.min(64) as u32)),
    operation!("u64", "rotate_left", |x: word, y: count| x.rotate_left((y % 64) as u32)),
];

/// A literal has only 60 bits, so its text may stand for a larger one.
fn integer(term: Term) -> Step<IBig> {
    let number =
        if let View::String(text) = term.view() { Number::parse(&text.to_bytes()) } else { Number::of(term) };
    if let Some(Number::Integer(value)) = number {
        Ok(value)
    } else {
        illegal("an integer, or the text of one")
    }
}

fn zero_division() -> Stop {
    Stop::Fail(Box::new(FaultKind::IntegerZeroDivision.into()))
}

fn divisor(term: Term) -> Step<IBig> {
    Some(integer(term)?).filter(|value| !value.is_zero()).ok_or_else(zero_division)
}

/// Modulo 2^64.
fn word(term: Term) -> Step<u64> {
    Ok(u64::try_from(integer(term)? & IBig::from(u64::MAX)).expect("it has been masked"))
}

fn power(base: IBig, exponent: usize) -> Step<IBig> {
    let (sign, magnitude) = base.into_parts();
    if magnitude.bit_len().saturating_sub(1).saturating_mul(exponent) > MAX_POWER_BITS {
        return fail(FaultKind::IntegerOverflow, format!("the power has more than {MAX_POWER_BITS} bits"));
    }
    let sign = if exponent.is_multiple_of(2) { Sign::Positive } else { sign };
    Ok(IBig::from_parts(sign, magnitude.pow(exponent)))
}
