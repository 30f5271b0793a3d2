//! Integer and float expressions. Integers stay tagged, and an overflow check is left out where the
//! ranges of the operands rule it out.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use pim_gc::{Term, tag};
use pim_runtime::FaultKind;

use super::range::{INT_BITS, Range};
use super::select::Frame;
use super::{Emitter, Val};
use crate::flat::{Comparison, Expr, FloatFunction, FloatOp, IntOp};
use crate::ir::Place;

const SHIFT: i64 = tag::IMMEDIATE_SHIFT as i64;
const TAG: i64 = tag::INT as i64;

/// A constant divisor, times the unit of a tagged integer. It leaves room for dividends up to 2^32.
#[derive(Clone, Copy)]
struct SmallDivisor(u64);

impl SmallDivisor {
    fn of(Range(min, max): Range) -> Option<SmallDivisor> {
        let is_suitable = min == max && (3..1 << 24).contains(&min) && min.count_ones() > 1;
        is_suitable.then_some(SmallDivisor((min as u64) << SHIFT))
    }
}

/// A variable times a positive constant, plus a constant.
#[derive(Clone, Copy)]
struct Linear {
    x: Value,
    range: Range,
    factor: i128,
    addend: i128,
}

impl Linear {
    fn of(op: IntOp, x: (Value, Range), y: (Value, Range)) -> Option<Linear> {
        let is_constant = |(_, Range(min, max)): (Value, Range)| min == max;
        let is_swapped = is_constant(x) && op != IntOp::Subtract;
        let ((x, range), y) = if is_swapped { (y, x) } else { (x, y) };
        let (factor, addend) = match (op, is_constant(y).then_some(y.1.0)?) {
            (IntOp::Add, constant) => (1, constant),
            (IntOp::Subtract, constant) => (1, -constant),
            (IntOp::Multiply, constant @ 1..) => (constant, 0),
            _ => return None,
        };
        Some(Linear { x, range, factor, addend })
    }

    /// The values of the variable for which the result fits.
    fn domain(self) -> Range {
        let [min, max] = [Range::ALL.0, Range::ALL.1].map(|bound| (bound - self.addend) / self.factor);
        Range(min.max(Range::ALL.0), max.min(Range::ALL.1))
    }
}

/// Wraps, as the machine's arithmetic does.
fn tagged(number: i128) -> u64 {
    (number << SHIFT) as u64 | tag::INT
}

impl Frame<'_> {
    /// Narrows the ranges of the integers that a comparison has just been made of.
    pub fn assume(&mut self, comparison: Comparison, x: &Expr<Place>, y: &Expr<Place>, holds: bool) {
        let (low, high, gap) = match (comparison, holds) {
            (Comparison::Less, true) | (Comparison::GreaterOrEqual, false) => (x, y, 1),
            (Comparison::LessOrEqual, true) | (Comparison::Greater, false) => (x, y, 0),
            (Comparison::Greater, true) | (Comparison::LessOrEqual, false) => (y, x, 1),
            (Comparison::GreaterOrEqual, true) | (Comparison::Less, false) => (y, x, 0),
            (Comparison::Equal | Comparison::NotEqual, _) => return,
        };
        let variable = |frame: &Self, expr: &Expr<Place>| match *expr {
            Expr::IntVar(place) => match frame.known(place) {
                Some(Val::Int(term, range)) => Some((place, term, range)),
                _ => None,
            },
            _ => None,
        };
        let range = |expr: &Expr<Place>| match *expr {
            Expr::Int(value) => Range::only(value),
            _ => variable(self, expr).map_or(Range::ALL, |(.., range)| range),
        };
        let (below, above) = (range(high).1 - gap, range(low).0 + gap);
        // On a path that cannot be taken, the bounds must still not cross.
        if let Some((place, term, Range(min, max))) = variable(self, low) {
            self.learn(place, Val::Int(term, Range(min, below.clamp(min, max))));
        }
        if let Some((place, term, Range(min, max))) = variable(self, high) {
            self.learn(place, Val::Int(term, Range(above.clamp(min, max), max)));
        }
    }
}

macro_rules! c_function {
    ($method:ident($($arg:ident),+)) => {{
        extern "C" fn function($($arg: f64),+) -> f64 {
            f64::$method($($arg),+)
        }
        function as *const ()
    }};
}

impl<'a> Emitter<'a> {
    pub fn tag_int(&mut self, number: Value) -> Value {
        let shifted = self.b.ins().ishl_imm_u(number, SHIFT);
        self.offset(shifted, TAG)
    }

    pub fn untag_int(&mut self, term: Value) -> Value {
        self.b.ins().sshr_imm_u(term, SHIFT)
    }

    pub fn evaluate(&mut self, frame: &mut Frame<'a>, expr: &Expr<Place>, fail: Block) -> Val {
        if expr.is_float() {
            return Val::Float { number: self.float(frame, expr, fail), boxed: None };
        }
        let (term, range) = self.int_unless_small(frame, expr, fail);
        Val::Int(term, range)
    }

    pub fn compare(
        &mut self,
        frame: &mut Frame<'a>,
        comparison: Comparison,
        x: &Expr<Place>,
        y: &Expr<Place>,
        fail: Block,
    ) -> Value {
        let (of_ints, of_floats) = match comparison {
            Comparison::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
            Comparison::LessOrEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            Comparison::Equal => (IntCC::Equal, FloatCC::Equal),
            Comparison::NotEqual => (IntCC::NotEqual, FloatCC::NotEqual),
            Comparison::GreaterOrEqual => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
            Comparison::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
        };
        if x.is_float() {
            let (x, y) = (self.float(frame, x, fail), self.float(frame, y, fail));
            return self.b.ins().fcmp(of_floats, x, y);
        }
        let [x, y] = [x, y].map(|side| self.int_unless_small(frame, side, fail).0);
        self.b.ins().icmp(of_ints, x, y)
    }

    pub(super) fn int(&mut self, frame: &mut Frame<'a>, expr: &Expr<Place>, fail: Block) -> (Value, Range) {
        if let Some(known) = frame.computed(expr) {
            return known;
        }
        match expr {
            Expr::Int(value) => (self.word(Term::int(*value).bits()), Range::only(*value)),
            Expr::IntVar(place) => match self.place(frame, *place) {
                Val::Int(term, range) => (term, range),
                other => unreachable!("a step has checked that {other:?} is an integer"),
            },
            Expr::IntOp(op, x, y) => {
                let division =
                    (*op == IntOp::Modulo).then(|| Expr::IntOp(IntOp::Divide, x.clone(), y.clone()));
                let quotient = division.and_then(|division| frame.computed(&division));
                let (x, y) = (self.int(frame, x, fail), self.int(frame, y, fail));
                let exact = Range::after(*op, x.1, y.1);
                let may_overflow = !exact.is_within(Range::ALL);
                let is_checked = !self.unit.wraps && may_overflow;
                let overflow = is_checked.then(|| self.refusal(frame, FaultKind::IntegerOverflow, fail));
                let term = match op {
                    IntOp::Modulo if let Some((quotient, _)) = quotient => {
                        let product = self.int_op(IntOp::Multiply, quotient, y.0, None);
                        self.int_op(IntOp::Subtract, x.0, product, None)
                    }
                    IntOp::Divide | IntOp::Modulo => self.divide(frame, *op, x, y, overflow, fail),
                    IntOp::ShiftLeft | IntOp::ShiftRight => self.shift(frame, *op, x.0, y, overflow, fail),
                    IntOp::Min => self.b.ins().smin(x.0, y.0),
                    IntOp::Max => self.b.ins().smax(x.0, y.0),
                    IntOp::Distance => {
                        let (low, high) = (self.b.ins().smin(x.0, y.0), self.b.ins().smax(x.0, y.0));
                        self.int_op(IntOp::Subtract, high, low, overflow)
                    }
                    IntOp::Pow => self.power(frame, x.0, y, overflow, fail),
                    _ => match Linear::of(*op, x, y) {
                        Some(linear) => self.linear(linear, overflow),
                        None => self.int_op(*op, x.0, y.0, overflow),
                    },
                };
                let value = (term, if may_overflow { Range::ALL } else { exact });
                frame.note_computed(expr, value);
                value
            }
            Expr::Truncate(x) => {
                let number = self.float(frame, x, fail);
                let overflow =
                    (!self.unit.wraps).then(|| self.refusal(frame, FaultKind::IntegerOverflow, fail));
                if let Some(overflow) = overflow {
                    let is_number = self.b.ins().fcmp(FloatCC::Ordered, number, number);
                    self.expect(is_number, overflow);
                }
                let number = self.b.ins().fcvt_to_sint_sat(types::I64, number);
                (self.tag_checked(number, overflow), Range::ALL)
            }
            _ => unreachable!("expressions are well typed"),
        }
    }

    fn tag_checked(&mut self, number: Value, overflow: Option<Block>) -> Value {
        let term = self.tag_int(number);
        if let Some(overflow) = overflow {
            let back = self.untag_int(term);
            let fits = self.b.ins().icmp(IntCC::Equal, back, number);
            self.expect(fits, overflow);
        }
        term
    }

    /// Testing the operand is cheaper than testing the flags, and does not hold up the result.
    fn linear(&mut self, linear: Linear, overflow: Option<Block>) -> Value {
        let (Linear { x, range, factor, addend }, Range(min, max)) = (linear, linear.domain());
        if let Some(overflow) = overflow {
            let (condition, subject, bound) = match (range.0 < min, range.1 > max) {
                (true, true) => {
                    let distance = self.offset(x, (tagged(min) as i64).wrapping_neg());
                    (IntCC::UnsignedLessThanOrEqual, distance, tagged(max).wrapping_sub(tagged(min)))
                }
                (true, false) => (IntCC::SignedGreaterThanOrEqual, x, tagged(min)),
                (false, _) => (IntCC::SignedLessThanOrEqual, x, tagged(max)),
            };
            let bound = self.word(bound);
            let fits = self.b.ins().icmp(condition, subject, bound);
            self.expect(fits, overflow);
        }
        let times = self.word(factor as u64);
        let product = if factor == 1 { x } else { self.b.ins().imul(x, times) };
        self.offset(product, tagged(addend).wrapping_sub(tag::INT.wrapping_mul(factor as u64)) as i64)
    }

    fn int_op(&mut self, op: IntOp, x: Value, y: Value, overflow: Option<Block>) -> Value {
        let scaled = self.offset(y, -TAG);
        let x = if op == IntOp::Multiply { self.untag_int(x) } else { x };
        let ins = self.b.ins();
        let (result, overflowed) = match (op, overflow) {
            (IntOp::And, _) => return ins.band(x, y),
            (IntOp::Or, _) => return ins.bor(x, y),
            (IntOp::Xor, _) => return ins.bxor(x, scaled),
            (IntOp::Add, None) => return ins.iadd(x, scaled),
            (IntOp::Subtract, None) => return ins.isub(x, scaled),
            (_, None) => (ins.imul(x, scaled), scaled),
            (IntOp::Add, Some(_)) => ins.sadd_overflow(x, scaled),
            (IntOp::Subtract, Some(_)) => ins.ssub_overflow(x, scaled),
            (_, Some(_)) => ins.smul_overflow(x, scaled),
        };
        if let Some(overflow) = overflow {
            self.expect_not(overflowed, overflow);
        }
        if op == IntOp::Multiply { self.offset(result, TAG) } else { result }
    }

    fn divide(
        &mut self,
        frame: &mut Frame,
        op: IntOp,
        (x, _): (Value, Range),
        (y, divisors): (Value, Range),
        overflow: Option<Block>,
        fail: Block,
    ) -> Value {
        if divisors.contains(0) {
            let (is_zero, refusal) = (
                self.equals(y, Term::ZERO.bits()),
                self.refusal(frame, FaultKind::IntegerZeroDivision, fail),
            );
            self.expect_not(is_zero, refusal);
        }
        let ((done, result), wide) = (self.join(), self.block());
        if let Some(divisor) = SmallDivisor::of(divisors) {
            let term = self.divide_by_multiplying(op, x, divisor, wide);
            self.jump(done, &[term]);
            self.enter(wide);
        }
        let (x, y) = (self.untag_int(x), self.untag_int(y));
        if divisors.0 != divisors.1 {
            // Dividing 32 bits is several times as fast on many processors.
            let both = self.b.ins().bor(x, y);
            let is_small = self.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, both, i64::from(i32::MAX));
            self.expect(is_small, wide);
            let [x, y] = [x, y].map(|int| self.b.ins().ireduce(types::I32, int));
            let number = if op == IntOp::Divide { self.b.ins().udiv(x, y) } else { self.b.ins().urem(x, y) };
            let number = self.b.ins().uextend(types::I64, number);
            let term = self.tag_int(number);
            self.jump(done, &[term]);
            self.enter(wide);
        }
        let number = if op == IntOp::Divide { self.b.ins().sdiv(x, y) } else { self.b.ins().srem(x, y) };
        let term = self.tag_checked(number, overflow);
        self.jump(done, &[term]);
        self.enter(done);
        result
    }

    /// Lemire, Kaser and Kurz's direct remainder, on the tagged word: its remainder by the scaled divisor
    /// is the tagged remainder. A negative or large dividend goes to `wide`.
    fn divide_by_multiplying(
        &mut self,
        op: IntOp,
        x: Value,
        SmallDivisor(scaled): SmallDivisor,
        wide: Block,
    ) -> Value {
        let bound = self.word(1 << (scaled.leading_zeros()));
        let is_small = self.b.ins().icmp(IntCC::UnsignedLessThan, x, bound);
        self.expect(is_small, wide);
        let reciprocal = u64::MAX / scaled + 1;
        if op == IntOp::Divide {
            let reciprocal = self.word(reciprocal);
            let quotient = self.b.ins().umulhi(x, reciprocal);
            return self.tag_int(quotient);
        }
        let (fraction, scaled) = (self.times(x, reciprocal), self.word(scaled));
        self.b.ins().umulhi(fraction, scaled)
    }

    /// The value of an operand that must not be negative.
    fn count(&mut self, frame: &mut Frame, (term, range): (Value, Range), fail: Block) -> Value {
        let count = self.untag_int(term);
        if range.0 < 0 {
            let is_negative = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, count, 0);
            let refusal = self.refusal(frame, FaultKind::IllegalInput, fail);
            self.expect_not(is_negative, refusal);
        }
        count
    }

    fn power(
        &mut self,
        frame: &mut Frame,
        x: Value,
        y: (Value, Range),
        overflow: Option<Block>,
        fail: Block,
    ) -> Value {
        extern "C" fn wrapping(base: i64, exponent: i64) -> i64 {
            IntOp::power(base, exponent).0
        }
        extern "C" fn saturating(base: i64, exponent: i64) -> i64 {
            if let (power, true) = IntOp::power(base, exponent) { power } else { i64::MAX }
        }
        let function = if overflow.is_some() { saturating as *const () } else { wrapping as *const () };
        let operands = [self.untag_int(x), self.count(frame, y, fail)];
        let power = self.call_c(function, &operands, &[types::I64])[0];
        self.tag_checked(power, overflow)
    }

    fn shift(
        &mut self,
        frame: &mut Frame,
        op: IntOp,
        x: Value,
        y: (Value, Range),
        overflow: Option<Block>,
        fail: Block,
    ) -> Value {
        let count = self.count(frame, y, fail);
        let all_bits = self.word(INT_BITS as u64);
        let count = self.b.ins().smin(count, all_bits);
        if op == IntOp::ShiftRight {
            let shifted = self.b.ins().sshr(x, count);
            let scaled = self.mask(shifted, !tag::IMMEDIATE_MASK);
            return self.offset(scaled, TAG);
        }
        let scaled = self.offset(x, -TAG);
        let shifted = self.b.ins().ishl(scaled, count);
        if let Some(overflow) = overflow {
            let back = self.b.ins().sshr(shifted, count);
            let fits = self.b.ins().icmp(IntCC::Equal, back, scaled);
            self.expect(fits, overflow);
        }
        self.offset(shifted, TAG)
    }

    fn float(&mut self, frame: &mut Frame<'a>, expr: &Expr<Place>, fail: Block) -> Value {
        match expr {
            Expr::Float(bits) => self.b.ins().f64const(f64::from_bits(*bits)),
            Expr::FloatVar(place) => match self.place(frame, *place) {
                Val::Float { number, .. } => number,
                other => unreachable!("a step has checked that {other:?} is a float"),
            },
            Expr::ToFloat(x) => {
                let (term, _) = self.int(frame, x, fail);
                let number = self.untag_int(term);
                self.b.ins().fcvt_from_sint(types::F64, number)
            }
            Expr::FloatOp(op, x, y) => {
                let (x, y) = (self.float(frame, x, fail), self.float(frame, y, fail));
                match op {
                    FloatOp::Add => self.b.ins().fadd(x, y),
                    FloatOp::Subtract => self.b.ins().fsub(x, y),
                    FloatOp::Multiply => self.b.ins().fmul(x, y),
                    FloatOp::Divide => self.b.ins().fdiv(x, y),
                    FloatOp::Min => self.call_c(c_function!(min(x, y)), &[x, y], &[types::F64])[0],
                    FloatOp::Max => self.call_c(c_function!(max(x, y)), &[x, y], &[types::F64])[0],
                    FloatOp::Pow => self.call_c(c_function!(powf(x, y)), &[x, y], &[types::F64])[0],
                }
            }
            Expr::FloatFunction(function, x) => {
                let x = self.float(frame, x, fail);
                let function = match function {
                    FloatFunction::Negate => return self.b.ins().fneg(x),
                    FloatFunction::Sqrt => return self.b.ins().sqrt(x),
                    FloatFunction::Ceil => return self.b.ins().ceil(x),
                    FloatFunction::Floor => return self.b.ins().floor(x),
                    FloatFunction::Abs => return self.b.ins().fabs(x),
                    FloatFunction::Round => c_function!(round(x)),
                    FloatFunction::Sin => c_function!(sin(x)),
                    FloatFunction::Cos => c_function!(cos(x)),
                    FloatFunction::Tan => c_function!(tan(x)),
                    FloatFunction::Asin => c_function!(asin(x)),
                    FloatFunction::Acos => c_function!(acos(x)),
                    FloatFunction::Atan => c_function!(atan(x)),
                    FloatFunction::Sinh => c_function!(sinh(x)),
                    FloatFunction::Cosh => c_function!(cosh(x)),
                    FloatFunction::Tanh => c_function!(tanh(x)),
                    FloatFunction::Exp => c_function!(exp(x)),
                    FloatFunction::Log => c_function!(ln(x)),
                };
                self.call_c(function, &[x], &[types::F64])[0]
            }
            _ => unreachable!("expressions are well typed"),
        }
    }
}
