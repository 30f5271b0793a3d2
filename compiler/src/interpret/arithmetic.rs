//! Evaluating expressions, with the results and the faults of compiled code.

use pim_gc::{Term, View};
use pim_runtime::FaultKind;

use crate::flat::{Comparison, Expr, FloatFunction, FloatOp, IntOp};
use crate::ir::Place;

/// A shift by more leaves nothing of an integer.
const INT_BITS: i64 = 60;

pub trait Leaves {
    /// A step has checked its type.
    fn leaf(&mut self, place: Place) -> Term;

    /// Whether integers are modulo 2^60, instead of overflowing.
    fn wraps(&self) -> bool;
}

pub enum Number {
    Int(i64),
    Float(f64),
}

pub fn evaluate(leaves: &mut impl Leaves, expr: &Expr<Place>) -> Result<Number, FaultKind> {
    if expr.is_float() { float(leaves, expr).map(Number::Float) } else { int(leaves, expr).map(Number::Int) }
}

pub fn compare(
    leaves: &mut impl Leaves,
    comparison: Comparison,
    x: &Expr<Place>,
    y: &Expr<Place>,
) -> Result<bool, FaultKind> {
    fn holds<T: PartialOrd>(comparison: Comparison, x: T, y: T) -> bool {
        match comparison {
            Comparison::Less => x < y,
            Comparison::LessOrEqual => x <= y,
            Comparison::Equal => x == y,
            Comparison::NotEqual => x != y,
            Comparison::GreaterOrEqual => x >= y,
            Comparison::Greater => x > y,
        }
    }
    Ok(match x.is_float() {
        true => holds(comparison, float(leaves, x)?, float(leaves, y)?),
        false => holds(comparison, int(leaves, x)?, int(leaves, y)?),
    })
}

fn int(leaves: &mut impl Leaves, expr: &Expr<Place>) -> Result<i64, FaultKind> {
    let exact = match expr {
        Expr::Int(value) => return Ok(*value),
        Expr::IntVar(place) => return Ok(leaves.leaf(*place).small_int()),
        Expr::IntOp(op, x, y) => int_op(*op, int(leaves, x)?, int(leaves, y)?)?,
        Expr::Truncate(x) => match float(leaves, x)? {
            number if number.is_nan() && !leaves.wraps() => return Err(FaultKind::IntegerOverflow),
            number => (number as i64).into(),
        },
        _ => unreachable!("expressions are well typed"),
    };
    let wrapped = Term::int(exact as i64).small_int();
    if i128::from(wrapped) == exact || leaves.wraps() { Ok(wrapped) } else { Err(FaultKind::IntegerOverflow) }
}

fn int_op(op: IntOp, x: i64, y: i64) -> Result<i128, FaultKind> {
    Ok(match op {
        IntOp::Divide | IntOp::Modulo if y == 0 => return Err(FaultKind::IntegerZeroDivision),
        IntOp::ShiftLeft | IntOp::ShiftRight | IntOp::Pow if y < 0 => return Err(FaultKind::IllegalInput),
        IntOp::Multiply => i128::from(x) * i128::from(y),
        IntOp::ShiftLeft => i128::from(x) << y.min(INT_BITS),
        IntOp::ShiftRight => (x >> y.min(INT_BITS)).into(),
        IntOp::Add => (x + y).into(),
        IntOp::Subtract => (x - y).into(),
        IntOp::Divide => (x / y).into(),
        IntOp::Modulo => (x % y).into(),
        IntOp::And => (x & y).into(),
        IntOp::Or => (x | y).into(),
        IntOp::Xor => (x ^ y).into(),
        IntOp::Min => x.min(y).into(),
        IntOp::Max => x.max(y).into(),
        IntOp::Distance => x.abs_diff(y).into(),
        IntOp::Pow => match IntOp::power(x, y) {
            (power, true) => power.into(),
            // Any number will do that is too large and has the right low bits.
            (wrapped, false) => i128::from(wrapped) + (1 << 64),
        },
    })
}

fn float(leaves: &mut impl Leaves, expr: &Expr<Place>) -> Result<f64, FaultKind> {
    Ok(match expr {
        Expr::Float(bits) => f64::from_bits(*bits),
        Expr::FloatVar(place) => match leaves.leaf(*place).view() {
            View::Float(number) => number,
            other => unreachable!("a step has checked that {other:?} is a float"),
        },
        Expr::ToFloat(x) => int(leaves, x)? as f64,
        Expr::FloatOp(op, x, y) => {
            let (x, y) = (float(leaves, x)?, float(leaves, y)?);
            match op {
                FloatOp::Add => x + y,
                FloatOp::Subtract => x - y,
                FloatOp::Multiply => x * y,
                FloatOp::Divide => x / y,
                FloatOp::Pow => x.powf(y),
                FloatOp::Min => x.min(y),
                FloatOp::Max => x.max(y),
            }
        }
        Expr::FloatFunction(function, x) => {
            let x = float(leaves, x)?;
            match function {
                FloatFunction::Negate => -x,
                FloatFunction::Sqrt => x.sqrt(),
                FloatFunction::Ceil => x.ceil(),
                FloatFunction::Floor => x.floor(),
                FloatFunction::Abs => x.abs(),
                FloatFunction::Round => x.round(),
                FloatFunction::Sin => x.sin(),
                FloatFunction::Cos => x.cos(),
                FloatFunction::Tan => x.tan(),
                FloatFunction::Asin => x.asin(),
                FloatFunction::Acos => x.acos(),
                FloatFunction::Atan => x.atan(),
                FloatFunction::Sinh => x.sinh(),
                FloatFunction::Cosh => x.cosh(),
                FloatFunction::Tanh => x.tanh(),
                FloatFunction::Exp => x.exp(),
                FloatFunction::Log => x.ln(),
            }
        }
        _ => unreachable!("expressions are well typed"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    struct NoVariables(bool);

    impl Leaves for NoVariables {
        fn leaf(&mut self, _: Place) -> Term {
            unreachable!("there are only constants")
        }

        fn wraps(&self) -> bool {
            self.0
        }
    }

    #[test]
    fn results_beyond_sixty_bits_overflow_or_wrap() {
        for (op, x, y, wrapped) in [
            (IntOp::Add, Term::MAX_INT, 1, Term::MIN_INT),
            (IntOp::Divide, Term::MIN_INT, -1, Term::MIN_INT),
            (IntOp::Multiply, 1 << 40, 1 << 40, 0),
            (IntOp::ShiftLeft, -1, 1000, 0),
            (IntOp::Distance, 0, Term::MIN_INT, Term::MIN_INT),
            (IntOp::Pow, 2, 64, 0),
        ] {
            let expr = Expr::IntOp(op, Expr::Int(x).into(), Expr::Int(y).into());
            assert_eq!(
                [false, true].map(|wraps| int(&mut NoVariables(wraps), &expr)),
                [Err(FaultKind::IntegerOverflow), Ok(wrapped)]
            );
        }
    }
}
