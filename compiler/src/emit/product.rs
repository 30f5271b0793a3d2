//! Multiplying a value that is itself a product, as the remainder of `X * 171 + 1` by a constant does.
//!
//! The two constants are multiplied first, so that a loop that carries `X` waits for one multiplication and not two.
//! All of this wraps, as the machine's arithmetic does.

use cranelift_codegen::ir::{InstBuilder, InstructionData, Opcode, Value};

use super::Emitter;

/// Each costs a multiplication.
const MAX_TERMS: usize = 3;

/// Values, each times a constant, plus a constant.
#[derive(Default)]
struct Sum {
    terms: Vec<(Value, u64)>,
    addend: u64,
    has_product: bool,
}

impl Emitter<'_> {
    pub fn times(&mut self, value: Value, factor: u64) -> Value {
        let mut sum = Sum::default();
        self.expand(value, factor, &mut sum);
        if !sum.has_product || sum.terms.len() > MAX_TERMS {
            sum = Sum { terms: vec![(value, factor)], ..Sum::default() };
        }
        // The first term is the likeliest to be carried round a loop, so it is added last.
        let addend = self.word(sum.addend);
        sum.terms.into_iter().rev().fold(addend, |total, (value, factor)| {
            let factor = self.word(factor);
            let product = self.b.ins().imul(value, factor);
            self.b.ins().iadd(product, total)
        })
    }

    fn definition(&self, value: Value) -> Option<InstructionData> {
        let dfg = &self.b.func.dfg;
        dfg.value_def(dfg.resolve_aliases(value)).inst().map(|inst| dfg.insts[inst])
    }

    fn constant_of(&self, value: Value) -> Option<u64> {
        let InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } = self.definition(value)? else {
            return None;
        };
        Some(imm.bits() as u64)
    }

    fn expand(&self, value: Value, factor: u64, sum: &mut Sum) {
        if let Some(constant) = self.constant_of(value) {
            return sum.addend = sum.addend.wrapping_add(constant.wrapping_mul(factor));
        }
        match self.definition(value).filter(|_| sum.terms.len() <= MAX_TERMS) {
            Some(InstructionData::Binary { opcode: Opcode::Iadd | Opcode::SaddOverflow, args: [x, y] }) => {
                self.expand(x, factor, sum);
                self.expand(y, factor, sum);
            }
            Some(InstructionData::Binary { opcode: Opcode::Imul, args: [x, y] })
                if let Some(constant) = self.constant_of(y) =>
            {
                sum.terms.push((x, factor.wrapping_mul(constant)));
                sum.has_product = true;
            }
            _ => sum.terms.push((value, factor)),
        }
    }
}
