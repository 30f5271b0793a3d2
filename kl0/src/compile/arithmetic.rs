//! Code for arithmetic and tests.

use super::body::Test;
use super::clause::ClauseCompiler;
use super::code::{BuiltinRef, Instr, Offset, Reg};
use super::emitter::Label;
use crate::arithmetic::{Binary, Function, Operands, Unary};
use crate::term::{Result, Term, Terms, deeper};

impl<B: BuiltinRef> ClauseCompiler<'_, B> {
    fn as_immediate(&self, term: Term) -> Option<i32> {
        self.heap.resolve(term).as_small().and_then(|value| i32::try_from(value).ok())
    }

    fn function_of(&self, term: Term) -> Option<Function> {
        Function::of(self.heap.functor(term)?).filter(|function| !matches!(function, Function::Constant(_)))
    }

    pub(super) fn evaluate(&mut self, result: Term, expression: Term, operands: Operands) -> Result<()> {
        let result = self.heap.resolve(result);
        let preferred = self.wanted_register(result);
        let value = match self.function_of(expression) {
            Some(function) => self.apply(function, expression, operands, preferred)?,
            None => {
                let from = self.build(expression, None)?;
                self.compute(&[from], preferred, |to| Instr::Unary {
                    operator: Unary::Plus,
                    to,
                    from,
                    operands,
                })?
            }
        };
        self.match_register(value, result)
    }

    /// The register holds a number, or a term for the instruction that reads it to evaluate.
    fn operand(&mut self, term: Term, operands: Operands) -> Result<Reg> {
        match self.function_of(term).filter(|_| operands == Operands::Expressions) {
            Some(function) => deeper(|| self.apply(function, term, operands, None)),
            None => self.build(term, None),
        }
    }

    /// The first register stays taken while the second is filled, even if it is a variable's last use.
    fn operand_pair(&mut self, left: Term, right: Term, operands: Operands) -> Result<[Reg; 2]> {
        let first = self.operand(left, operands)?;
        self.places.borrowed.push(first);
        let second = self.operand(right, operands)?;
        self.places.borrowed.pop();
        Ok([first, second])
    }

    fn compute(
        &mut self,
        inputs: &[Reg],
        preferred: Option<usize>,
        instr: impl Fn(Reg) -> Instr<B>,
    ) -> Result<Reg> {
        inputs.iter().for_each(|&input| self.places.release(input));
        let to = self.places.take(preferred)?;
        self.out.emit(instr(to));
        Ok(to)
    }

    fn apply(
        &mut self,
        function: Function,
        term: Term,
        operands: Operands,
        preferred: Option<usize>,
    ) -> Result<Reg> {
        let args = self.heap.args(term).to_vec();
        let operator = match function {
            Function::Binary(operator) => operator,
            Function::Unary(operator) => {
                let from = self.operand(args[0], operands)?;
                return self.compute(&[from], preferred, |to| Instr::Unary { operator, to, from, operands });
            }
            Function::Constant(_) => unreachable!("constants are evaluated as terms"),
        };
        if let Some(right) = self.as_immediate(args[1]) {
            let left = self.operand(args[0], operands)?;
            return self.compute(&[left], preferred, |to| match (operator, right.checked_neg()) {
                (Binary::Add, _) => Instr::AddSmall { to, left, right, operands },
                (Binary::Subtract, Some(right)) => Instr::AddSmall { to, left, right, operands },
                _ => Instr::BinarySmall { operator, to, left, right, operands },
            });
        }
        let [left, right] = self.operand_pair(args[0], args[1], operands)?;
        self.compute(&[left, right], preferred, |to| match operator {
            Binary::Add => Instr::Add { to, left, right, operands },
            Binary::Subtract => Instr::Subtract { to, left, right, operands },
            _ => Instr::Binary { operator, to, left, right, operands },
        })
    }

    /// Returns the instruction that backtracks if the test fails, for the caller to make it jump instead.
    pub(super) fn test(&mut self, test: Test) -> Result<Label> {
        let otherwise = Offset::FAIL;
        let (instr, inputs) = match test {
            Test::Type(accept, term) => {
                let from = self.build(term, None)?;
                (Instr::TestType { accept, from, otherwise }, [from; 2])
            }
            Test::Terms(accept, [left, right]) => {
                let (left, right) = (self.build(left, None)?, self.build(right, None)?);
                (Instr::CompareTerms { accept, left, right, otherwise }, [left, right])
            }
            Test::Numbers(accept, operands, [left, right]) => {
                match [left, right].map(|it| self.as_immediate(it)) {
                    [_, Some(right)] => {
                        let left = self.operand(left, operands)?;
                        (Instr::CompareSmall { accept, left, right, operands, otherwise }, [left; 2])
                    }
                    [Some(_), None] => {
                        return self.test(Test::Numbers(accept.mirrored(), operands, [right, left]));
                    }
                    [None, None] => {
                        let [left, right] = self.operand_pair(left, right, operands)?;
                        (Instr::Compare { accept, left, right, operands, otherwise }, [left, right])
                    }
                }
            }
        };
        inputs.into_iter().for_each(|input| self.places.release(input));
        Ok(self.out.emit_labelled(instr))
    }
}
