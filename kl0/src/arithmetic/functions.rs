//! The evaluable functions.

use std::time::Duration;

use dashu_int::IBig;
use dashu_int::ops::{Abs, BitTest, Gcd, UnsignedAbs};
use rustix::time::{ClockId, clock_gettime};

use crate::term::Number::{self, Float, Int};
use crate::term::{Exception, Functor, Heap, Result};

/// No integer gets more bits than this.
const MAX_BITS: usize = 1 << 30;
const ZERO_DIVISOR: Exception = Exception::Evaluation("zero_divisor");
const UNDEFINED: Exception = Exception::Evaluation("undefined");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub(crate) enum Binary {
    Add, Subtract, Multiply, Divide, IntegerDivide, FloorDivide, Modulo, Remainder, Minimum, Maximum,
    And, Or, Xor, ShiftLeft, ShiftRight, Gcd, Lcm, Power, IntegerPower, Atan2, Log, CopySign,
    /// Truncates integers and divides floats, as ESP and Lisp do.
    Quotient,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub(crate) enum Unary {
    Plus, Minus, Abs, Sign, Not, Succ, Msb, Popcount, Random, ToFloat, IntegerPart, FractionalPart,
    Truncate, Round, Ceiling, Floor, Sqrt, Exp, Log, Log2, Log10,
    Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh,
}

#[derive(Clone, Copy)]
pub(crate) enum Function {
    Constant(fn() -> Number),
    Unary(Unary),
    Binary(Binary),
}

impl Function {
    pub(crate) fn of(functor: Functor) -> Option<Function> {
        let name = functor.name().name();
        match functor.arity() {
            0 => constant(name).map(Function::Constant),
            1 => Unary::named(name).map(Function::Unary),
            2 => Binary::named(name).map(Function::Binary),
            _ => None,
        }
    }
}

fn constant(name: &[u8]) -> Option<fn() -> Number> {
    Some(match name {
        b"pi" => || Float(std::f64::consts::PI),
        b"e" => || Float(std::f64::consts::E),
        b"inf" => || Float(f64::INFINITY),
        b"nan" => || Float(f64::NAN),
        b"epsilon" => || Float(f64::EPSILON),
        b"max_integer" => || Int(i64::MAX),
        b"min_integer" => || Int(i64::MIN),
        b"max_tagged_integer" => || Int((1 << 60) - 1),
        b"min_tagged_integer" => || Int(-1 << 60),
        b"random_float" => || Float(fastrand::f64()),
        b"cputime" => || Float(cpu_time().as_secs_f64()),
        _ => return None,
    })
}

/// The processor time that the whole process has used.
fn cpu_time() -> Duration {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

fn integer(heap: &mut Heap, number: Number) -> Result<IBig> {
    number.to_big().ok_or_else(|| Exception::Type("integer", heap.numeric(number)))
}

/// A result that is not finite is an error, unless an operand was not either.
fn float(result: f64, operands: [f64; 2]) -> Result<Number> {
    match result {
        _ if result.is_finite() || operands.iter().any(|operand| !operand.is_finite()) => Ok(Float(result)),
        _ if result.is_nan() => Err(UNDEFINED),
        _ => Err(Exception::Evaluation("float_overflow")),
    }
}

fn bits(value: &IBig) -> usize {
    value.unsigned_abs().bit_len()
}

fn shift_left(value: IBig, count: IBig) -> Result<IBig> {
    let distance = usize::try_from((&count).unsigned_abs()).unwrap_or(usize::MAX);
    match count < IBig::ZERO {
        true => Ok(&value >> distance.min(bits(&value) + 1)),
        false if value.is_zero() => Ok(value),
        false if distance > MAX_BITS => Err(Exception::OUT_OF_MEMORY),
        false => Ok(value << distance),
    }
}

fn power(heap: &mut Heap, base: IBig, exponent: IBig) -> Result<IBig> {
    let is_negative = exponent < IBig::ZERO;
    match (i8::try_from(&base), usize::try_from(&exponent)) {
        (Ok(0), _) if is_negative => Err(ZERO_DIVISOR),
        (Ok(0), _) if !exponent.is_zero() => Ok(base),
        (Ok(-1 | 1), _) => Ok(if exponent % 2i8 == 0 { IBig::ONE } else { base }),
        _ if is_negative => Err(Exception::Type("float", heap.numeric(base.into()))),
        (_, Ok(exponent)) if bits(&base).saturating_mul(exponent) <= MAX_BITS => Ok(base.pow(exponent)),
        _ => Err(Exception::OUT_OF_MEMORY),
    }
}

impl Binary {
    fn named(name: &[u8]) -> Option<Binary> {
        Some(match name {
            b"+" => Binary::Add,
            b"-" => Binary::Subtract,
            b"*" => Binary::Multiply,
            b"/" => Binary::Divide,
            b"//" => Binary::IntegerDivide,
            b"div" => Binary::FloorDivide,
            b"mod" => Binary::Modulo,
            b"rem" => Binary::Remainder,
            b"min" => Binary::Minimum,
            b"max" => Binary::Maximum,
            b"/\\" => Binary::And,
            b"\\/" => Binary::Or,
            b"xor" => Binary::Xor,
            b"<<" => Binary::ShiftLeft,
            b">>" => Binary::ShiftRight,
            b"gcd" => Binary::Gcd,
            b"lcm" => Binary::Lcm,
            b"**" => Binary::Power,
            b"^" => Binary::IntegerPower,
            b"atan2" | b"atan" => Binary::Atan2,
            b"log" => Binary::Log,
            b"copysign" => Binary::CopySign,
            b"$quotient" => Binary::Quotient,
            _ => return None,
        })
    }

    /// `None` if the result is an error, or is not an integer of 64 bits.
    #[inline(always)]
    pub(crate) fn on_words(self, left: i64, right: i64) -> Option<i64> {
        match self {
            Binary::Add => left.checked_add(right),
            Binary::Subtract => left.checked_sub(right),
            Binary::Multiply => left.checked_mul(right),
            Binary::IntegerDivide | Binary::Quotient => left.checked_div(right),
            Binary::Remainder => left.checked_rem(right),
            Binary::Modulo if right > 0 => Some(left.rem_euclid(right)),
            Binary::FloorDivide if right > 0 => Some(left.div_euclid(right)),
            Binary::Divide if left.checked_rem(right)? == 0 => Some(left / right),
            Binary::Minimum => Some(left.min(right)),
            Binary::Maximum => Some(left.max(right)),
            Binary::And => Some(left & right),
            Binary::Or => Some(left | right),
            Binary::Xor => Some(left ^ right),
            Binary::ShiftLeft if (0..63).contains(&right) => left.checked_mul(1 << right),
            Binary::ShiftRight if right >= 0 => Some(left >> right.min(63)),
            Binary::Power | Binary::IntegerPower => left.checked_pow(right.try_into().ok()?),
            _ => None,
        }
    }

    pub(crate) fn apply(self, heap: &mut Heap, left: Number, right: Number) -> Result<Number> {
        if let (&Int(left), &Int(right)) = (&left, &right)
            && let Some(result) = self.on_words(left, right)
        {
            return Ok(Int(result));
        }
        let has_float = left.is_float() || right.is_float();
        let on_floats = |operation: fn(f64, f64) -> f64| {
            let [left, right] = [&left, &right].map(|it| (it.to_float(), it.is_float()));
            // An integer that is too large for a float is an overflow, not an infinite operand.
            float(
                operation(left.0, right.0),
                [left, right].map(|(value, is_float)| if is_float { value } else { 0.0 }),
            )
        };
        let is_exact =
            || left.to_big().zip(right.to_big()).is_some_and(|(left, right)| (left % right).is_zero());
        match self {
            Binary::Minimum => Ok(if left.compare(&right).is_le() { left } else { right }),
            Binary::Maximum => Ok(if left.compare(&right).is_ge() { left } else { right }),
            Binary::Add if has_float => on_floats(|x, y| x + y),
            Binary::Subtract if has_float => on_floats(|x, y| x - y),
            Binary::Multiply if has_float => on_floats(|x, y| x * y),
            Binary::Divide | Binary::Quotient if right.to_float() == 0.0 => Err(ZERO_DIVISOR),
            Binary::Divide if !is_exact() => on_floats(|x, y| x / y),
            Binary::Quotient if has_float => on_floats(|x, y| x / y),
            Binary::Power | Binary::IntegerPower if left.to_float() == 0.0 && right.to_float() < 0.0 => {
                Err(ZERO_DIVISOR)
            }
            Binary::Power if has_float || right.to_float() < 0.0 => on_floats(f64::powf),
            Binary::IntegerPower if has_float => on_floats(f64::powf),
            Binary::Atan2 if left.to_float() == 0.0 && right.to_float() == 0.0 => Err(UNDEFINED),
            Binary::Atan2 => on_floats(f64::atan2),
            Binary::Log => on_floats(|base, x| x.ln() / base.ln()),
            Binary::CopySign => on_floats(f64::copysign),
            _ => {
                let (left, right) = (integer(heap, left)?, integer(heap, right)?);
                self.on_integers(heap, left, right).map(Number::from)
            }
        }
    }

    fn on_integers(self, heap: &mut Heap, left: IBig, right: IBig) -> Result<IBig> {
        let modulo = || (&left % &right + &right) % &right;
        Ok(match self {
            Binary::Add => left + right,
            Binary::Subtract => left - right,
            Binary::Multiply if bits(&left) + bits(&right) > MAX_BITS => {
                return Err(Exception::OUT_OF_MEMORY);
            }
            Binary::Multiply => left * right,
            Binary::And => left & right,
            Binary::Or => left | right,
            Binary::Xor => left ^ right,
            Binary::ShiftLeft => shift_left(left, right)?,
            Binary::ShiftRight => shift_left(left, -right)?,
            Binary::Power | Binary::IntegerPower => power(heap, left, right)?,
            Binary::Lcm if left.is_zero() || right.is_zero() => IBig::ZERO,
            Binary::Lcm => (&left / IBig::from((&left).gcd(&right)) * right).abs(),
            Binary::Gcd if right.is_zero() => left.abs(),
            Binary::Gcd => left.gcd(right).into(),
            _ if right.is_zero() => return Err(ZERO_DIVISOR),
            Binary::Remainder => left % right,
            Binary::Modulo => modulo(),
            Binary::FloorDivide => (&left - modulo()) / &right,
            _ => left / right,
        })
    }
}

impl Unary {
    fn named(name: &[u8]) -> Option<Unary> {
        Some(match name {
            b"+" => Unary::Plus,
            b"-" => Unary::Minus,
            b"abs" => Unary::Abs,
            b"sign" => Unary::Sign,
            b"\\" => Unary::Not,
            b"succ" => Unary::Succ,
            b"msb" => Unary::Msb,
            b"random" => Unary::Random,
            b"float" => Unary::ToFloat,
            b"float_integer_part" => Unary::IntegerPart,
            b"float_fractional_part" => Unary::FractionalPart,
            b"truncate" | b"trunc" => Unary::Truncate,
            b"round" | b"integer" => Unary::Round,
            b"ceiling" | b"ceil" => Unary::Ceiling,
            b"floor" => Unary::Floor,
            b"sqrt" => Unary::Sqrt,
            b"exp" => Unary::Exp,
            b"log" => Unary::Log,
            b"log2" => Unary::Log2,
            b"log10" => Unary::Log10,
            b"popcount" => Unary::Popcount,
            b"sin" => Unary::Sin,
            b"cos" => Unary::Cos,
            b"tan" => Unary::Tan,
            b"asin" => Unary::Asin,
            b"acos" => Unary::Acos,
            b"atan" => Unary::Atan,
            b"sinh" => Unary::Sinh,
            b"cosh" => Unary::Cosh,
            b"tanh" => Unary::Tanh,
            _ => return None,
        })
    }

    pub(crate) fn apply(self, heap: &mut Heap, number: Number) -> Result<Number> {
        let value = number.to_float();
        let on_float = |operation: fn(f64) -> f64| {
            float(operation(value), [if number.is_float() { value } else { 0.0 }; 2])
        };
        let rounded = |operation: fn(f64) -> f64| match number {
            Float(_) => IBig::try_from(operation(value)).map(Number::from).or(Err(UNDEFINED)),
            _ => Ok(number.clone()),
        };
        match self {
            Unary::Minus => {
                Ok(if let Int(small @ -0xffff_ffff..) = number { Int(-small) } else { number.negated() })
            }
            Unary::Abs if value.is_sign_negative() => Unary::Minus.apply(heap, number),
            Unary::Plus | Unary::Abs => Ok(number),
            Unary::Sign if value == 0.0 => Ok(number),
            Unary::Sign => {
                Ok(if number.is_float() { Float(value.signum()) } else { Int(value.signum() as i64) })
            }
            Unary::Not => Ok((!integer(heap, number)?).into()),
            Unary::Succ => Ok((integer(heap, number)? + 1u8).into()),
            Unary::Msb | Unary::Random | Unary::Log | Unary::Log2 | Unary::Log10 if value <= 0.0 => {
                Err(UNDEFINED)
            }
            Unary::Msb => Ok(Int(bits(&integer(heap, number)?) as i64 - 1)),
            Unary::Popcount => Ok(Int(integer(heap, number)?.unsigned_abs().count_ones() as i64)),
            Unary::Random => {
                let bound = i64::try_from(integer(heap, number)?)
                    .or(Err(Exception::Representation("max_integer")))?;
                Ok(Int(fastrand::i64(0..bound)))
            }
            Unary::Truncate => rounded(f64::trunc),
            Unary::Round => rounded(f64::round),
            Unary::Ceiling => rounded(f64::ceil),
            Unary::Floor => rounded(f64::floor),
            Unary::ToFloat => on_float(|x| x),
            Unary::IntegerPart => on_float(f64::trunc),
            Unary::FractionalPart => on_float(f64::fract),
            Unary::Sqrt => on_float(f64::sqrt),
            Unary::Exp => on_float(f64::exp),
            Unary::Log => on_float(f64::ln),
            Unary::Log2 => on_float(f64::log2),
            Unary::Log10 => on_float(f64::log10),
            Unary::Sin => on_float(f64::sin),
            Unary::Cos => on_float(f64::cos),
            Unary::Tan => on_float(f64::tan),
            Unary::Asin => on_float(f64::asin),
            Unary::Acos => on_float(f64::acos),
            Unary::Atan => on_float(f64::atan),
            Unary::Sinh => on_float(f64::sinh),
            Unary::Cosh => on_float(f64::cosh),
            Unary::Tanh => on_float(f64::tanh),
        }
    }
}
