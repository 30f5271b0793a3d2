//! Numbers, and evaluating expressions.

mod functions;

use std::cmp::Ordering;

use dashu_int::IBig;
pub(crate) use functions::{Binary, Function, Unary};

use crate::exception::{Exception, Result};
use crate::term::{Heap, Term, Terms, View, deeper};

/// Only a cyclic expression, or one that no memory could hold the stack for, is deeper.
const MAX_DEPTH: usize = 4_000_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    /// It does not fit in 64 bits.
    Big(IBig),
    Float(f64),
}

/// What an operand may be when it is not a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operands {
    Expressions,
    /// Nothing is evaluated at run time, as in ESP.
    Numbers,
}

impl From<IBig> for Number {
    fn from(value: IBig) -> Number {
        i64::try_from(&value).map_or(Number::Big(value), Number::Int)
    }
}

impl Number {
    pub fn is_float(&self) -> bool {
        matches!(self, Number::Float(_))
    }

    pub(crate) fn to_float(&self) -> f64 {
        match self {
            Number::Int(value) => *value as f64,
            Number::Big(value) => value.to_f64().value(),
            Number::Float(value) => *value,
        }
    }

    pub(crate) fn to_big(&self) -> Option<IBig> {
        match self {
            Number::Int(value) => Some((*value).into()),
            Number::Big(value) => Some(value.clone()),
            Number::Float(_) => None,
        }
    }

    pub fn compare(&self, other: &Number) -> Ordering {
        match (self, other) {
            (Number::Int(left), Number::Int(right)) => left.cmp(right),
            (Number::Float(_), _) | (_, Number::Float(_)) => {
                let (left, right) = (self.to_float(), other.to_float());
                left.partial_cmp(&right).unwrap_or_else(|| left.total_cmp(&right))
            }
            _ => self.to_big().cmp(&other.to_big()),
        }
    }

    pub(crate) fn negated(self) -> Number {
        match self {
            Number::Float(value) => Number::Float(-value),
            integer => (-integer.to_big().expect("it is no float")).into(),
        }
    }
}

impl Heap {
    #[inline]
    pub(crate) fn evaluate(&mut self, term: Term, operands: Operands) -> Result<Number> {
        match (self.number(term), operands) {
            (Some(number), _) => Ok(number),
            (None, Operands::Numbers) => Err(Exception::expected("number", self.resolve(term))),
            (None, Operands::Expressions) => self.evaluate_at(term, 0),
        }
    }

    /// For a number, or one function of numbers.
    pub(crate) fn apply_to_numbers(&mut self, term: Term) -> Result<Number> {
        let operand = |heap: &mut Heap, at: usize| heap.evaluate(heap.arg(term, at), Operands::Numbers);
        match self.functor(term).and_then(Function::of) {
            Some(Function::Unary(operator)) => operand(self, 0).and_then(|value| operator.apply(self, value)),
            Some(Function::Binary(operator)) => {
                let (left, right) = (operand(self, 0)?, operand(self, 1)?);
                operator.apply(self, left, right)
            }
            _ => self.evaluate(term, Operands::Numbers),
        }
    }

    fn evaluate_at(&mut self, term: Term, depth: usize) -> Result<Number> {
        let term = self.resolve(term);
        if let Some(value) = term.as_small() {
            return Ok(Number::Int(value));
        }
        let Some(functor) = self.functor(term) else {
            return self.number(term).ok_or_else(|| Exception::expected("evaluable", term));
        };
        if depth > MAX_DEPTH {
            return Err(Exception::OUT_OF_MEMORY);
        }
        let operand = |heap: &mut Heap, at: usize| {
            let mut inner = || heap.evaluate_at(heap.args(term)[at], depth + 1);
            if depth.is_multiple_of(32) { deeper(inner) } else { inner() }
        };
        match Function::of(functor) {
            Some(Function::Constant(value)) => Ok(value()),
            Some(Function::Unary(operator)) => {
                let value = operand(self, 0)?;
                operator.apply(self, value)
            }
            Some(Function::Binary(operator)) => {
                let (left, right) = (operand(self, 0)?, operand(self, 1)?);
                operator.apply(self, left, right)
            }
            None if matches!(self.view(term), View::Cons(_, tail) if self.resolve(tail) == Term::NIL) => {
                operand(self, 0)
            }
            None => Err(Exception::Type("evaluable", self.indicator(functor))),
        }
    }
}
