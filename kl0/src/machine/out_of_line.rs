//! The instructions that call builtins and general arithmetic. Each returns where to go on.
//!
//! They are kept out of line and take only words, since a handler with anything on its stack cannot end in a
//! jump.

use std::cmp::Ordering;

use super::Engine;
use super::builtin::{Builtin, Next, Run};
use super::pc::Pc;
use crate::arithmetic::{Binary, Operands, Unary};
use crate::compile::code::{Offset, Orderings, Reg};
use crate::term::{Exception, Functor, Number, Result, Term, Terms, atom};

impl Engine {
    fn numbers(&mut self, left: Term, right: Term, operands: Operands) -> Result<(Number, Number)> {
        Ok((self.heap.evaluate(left, operands)?, self.heap.evaluate(right, operands)?))
    }

    /// The error names `is/2` only in Prolog, since the other languages have no such predicate.
    #[cold]
    fn arithmetic_error(&mut self, pc: Pc, exception: Exception, operands: Operands) -> Pc {
        self.raise(
            exception,
            (operands == Operands::Expressions).then(|| Functor::new(atom!("is"), 2)),
            Some(pc),
        )
    }

    #[inline(always)]
    fn deliver(&mut self, pc: Pc, to: Reg, result: Result<Number>, operands: Operands) -> Pc {
        match result.map(|number| self.heap.numeric(number)) {
            Ok(term) => self.set(to, term),
            Err(exception) => return self.arithmetic_error(pc, exception, operands),
        }
        pc.next()
    }

    #[inline(never)]
    pub(super) fn binary(
        &mut self,
        pc: Pc,
        (to, operands): (Reg, Operands),
        operator: Binary,
        left: Term,
        right: Term,
    ) -> Pc {
        let result = self
            .numbers(left, right, operands)
            .and_then(|(left, right)| operator.apply(&mut self.heap, left, right));
        self.deliver(pc, to, result, operands)
    }

    #[inline(never)]
    pub(super) fn unary(&mut self, pc: Pc, to: Reg, operator: Unary, from: Reg, operands: Operands) -> Pc {
        let number = self.heap.evaluate(self.get(from), operands);
        let result = if operator == Unary::Plus {
            number
        } else {
            number.and_then(|it| operator.apply(&mut self.heap, it))
        };
        self.deliver(pc, to, result, operands)
    }

    #[inline(never)]
    pub(super) fn compare_numbers(
        &mut self,
        pc: Pc,
        (accept, operands): (Orderings, Operands),
        left: Term,
        right: Term,
        otherwise: Offset,
    ) -> Pc {
        match self.numbers(left, right, operands) {
            Ok((left, right)) if accept.accepts(left.compare(&right)) => pc.next(),
            Ok(_) => self.jump_or_fail(pc, otherwise),
            Err(exception) => self.arithmetic_error(pc, exception, operands),
        }
    }

    #[inline(never)]
    pub(super) fn order_of(&self, left: Term, right: Term) -> Ordering {
        self.heap.compare(left, right)
    }

    /// The registers beyond a builtin's arity hold anything.
    #[inline(always)]
    fn operand(&mut self, builtin: &Builtin, position: usize, register: Reg) -> Term {
        if position < builtin.arity { self.value(register) } else { Term::NIL }
    }

    #[inline(never)]
    pub(super) fn call_inline(
        &mut self,
        pc: Pc,
        builtin: &Builtin,
        first: Reg,
        second: Reg,
        third: Reg,
    ) -> Pc {
        let (Run::Pure(run) | Run::Effect(run)) = builtin.run else { unreachable!("it is not inlined") };
        let args = [
            self.operand(builtin, 0, first),
            self.operand(builtin, 1, second),
            self.operand(builtin, 2, third),
        ];
        match run(self, &args) {
            Ok(true) => pc.next(),
            Ok(false) => self.backtrack(),
            Err(exception) => self.raise(exception, Some(builtin.functor()), Some(pc)),
        }
    }

    #[inline(never)]
    pub(super) fn call_native(&mut self, builtin: &Builtin) -> Pc {
        let next = match builtin.run {
            Run::Control(run) => run(self),
            Run::Pure(run) | Run::Effect(run) => {
                let mut args = [Term::NIL; Builtin::MAX_ARITY];
                for (at, arg) in args.iter_mut().enumerate() {
                    *arg = self.operand(builtin, at, Reg::new(at));
                }
                run(self, &args).map(Next::from)
            }
        };
        match next {
            Ok(Next::Proceed) => self.proceed(),
            Ok(Next::Fail) => self.backtrack(),
            Ok(Next::Jump(target)) => target,
            Err(exception) => self.raise(exception, Some(builtin.functor()), None),
        }
    }
}
