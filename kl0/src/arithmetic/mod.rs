//! Evaluating arithmetic expressions.

mod functions;

pub(crate) use functions::{Binary, Function, Unary};

use crate::term::{Exception, Heap, Number, Result, Term, Terms, View, deeper};

/// A deeper expression is taken to be cyclic, and is reported as out of memory.
const MAX_DEPTH: usize = 4_000_000;

/// What the operands of an arithmetic operation may be at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operands {
    Expressions,
    /// An operand that is bound to an expression is a type error, as in ESP.
    Numbers,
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

    /// Evaluates a number, or one function whose arguments are numbers.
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
            let letter = || match self.view(term) {
                View::String(text) => {
                    Some(Number::Int(str::from_utf8(text).ok()?.parse::<char>().ok()? as i64))
                }
                _ => None,
            };
            return self.number(term).or_else(letter).ok_or_else(|| Exception::expected("evaluable", term));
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
