//! What is known about the size of an integer.

use pim_gc::{Term, tag};

use crate::flat::IntOp;

pub const INT_BITS: i64 = 64 - tag::IMMEDIATE_SHIFT as i64;

/// The least and the greatest value that an integer can have.
#[derive(Clone, Copy, Debug)]
pub struct Range(pub i128, pub i128);

impl Range {
    pub const ALL: Range = Range(Term::MIN_INT as i128, Term::MAX_INT as i128);
    pub const SIZES: Range = Range(0, 1 << 48);
    pub const BYTES: Range = Range(0, 255);

    pub fn only(value: i64) -> Range {
        Range(value.into(), value.into())
    }

    pub fn is_within(self, other: Range) -> bool {
        other.0 <= self.0 && self.1 <= other.1
    }

    pub fn contains(self, value: i128) -> bool {
        self.0 <= value && value <= self.1
    }

    pub fn magnitude(self) -> i128 {
        self.0.abs().max(self.1.abs())
    }

    /// Of the exact result, which may not fit.
    pub fn after(op: IntOp, x: Range, y: Range) -> Range {
        match op {
            IntOp::Add => Range(x.0 + y.0, x.1 + y.1),
            IntOp::Subtract => Range(x.0 - y.1, x.1 - y.0),
            IntOp::Multiply => {
                let corners = [x.0 * y.0, x.0 * y.1, x.1 * y.0, x.1 * y.1];
                corners
                    .iter()
                    .fold(Range(corners[0], corners[0]), |range, &it| Range(range.0.min(it), range.1.max(it)))
            }
            IntOp::Divide if y.0 > 0 => Range(x.0.min(0) / y.0, x.1.max(0) / y.0),
            IntOp::Divide => Range(-x.magnitude(), x.magnitude()),
            IntOp::Modulo => {
                let most = (y.magnitude() - 1).max(0);
                Range(if x.0 < 0 { -most } else { 0 }, most)
            }
            IntOp::And if x.0 >= 0 || y.0 >= 0 => Range(0, if y.0 >= 0 { y.1 } else { x.1 }),
            IntOp::Or | IntOp::Xor if x.0 >= 0 && y.0 >= 0 => {
                Range(0, (x.1.max(y.1) as u128 + 1).next_power_of_two() as i128 - 1)
            }
            IntOp::And | IntOp::Or | IntOp::Xor => Range::ALL,
            IntOp::Min => Range(x.0.min(y.0), x.1.min(y.1)),
            IntOp::Max => Range(x.0.max(y.0), x.1.max(y.1)),
            IntOp::Distance => Range(0, Range::after(IntOp::Subtract, x, y).magnitude()),
            IntOp::Pow => Range(i128::MIN, i128::MAX),
            IntOp::ShiftRight => {
                let least = y.0.clamp(0, INT_BITS.into());
                Range(x.0.min(0) >> least, x.1.max(0) >> least)
            }
            IntOp::ShiftLeft => {
                let most = y.1.clamp(0, INT_BITS.into());
                Range(x.0.min(0) << most, x.1.max(0) << most)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_holds_every_result() {
        let ranges = || (-9..9).flat_map(|low| [0, 1, 6].map(|width| Range(low, low + width)));
        let pairs = |x: Range, y: Range| (x.0..=x.1).flat_map(move |a| (y.0..=y.1).map(move |b| (a, b)));
        for (x, y) in ranges().flat_map(|x| ranges().map(move |y| (x, y))) {
            for (a, b) in pairs(x, y) {
                let results = [
                    (IntOp::Add, Some(a + b)),
                    (IntOp::Subtract, Some(a - b)),
                    (IntOp::Multiply, Some(a * b)),
                    (IntOp::Divide, a.checked_div(b)),
                    (IntOp::Modulo, a.checked_rem(b)),
                    (IntOp::And, Some(a & b)),
                    (IntOp::Or, Some(a | b)),
                    (IntOp::Xor, Some(a ^ b)),
                    (IntOp::ShiftLeft, (b >= 0).then(|| a << b)),
                    (IntOp::ShiftRight, (b >= 0).then(|| a >> b)),
                ];
                for (op, result) in results {
                    assert!(result.is_none_or(|it| Range::after(op, x, y).contains(it)), "{a} {op:?} {b}");
                }
            }
        }
    }
}
