//! The code that only a profiled program has.

use pim_gc::{PredicateId, WORD_BYTES};
use pim_runtime::Instrument;
use pim_runtime::abi::Registers;

use super::Emitter;
use crate::ir::Role;

impl Emitter<'_> {
    /// A builtin's time and updates count towards the predicate that calls it.
    fn is_profiled(&self, predicate: PredicateId) -> bool {
        self.unit.instrument == Instrument::Profile && self.unit.predicate(predicate).role != Role::Builtin
    }

    pub fn profile_call(&mut self, callee: PredicateId) {
        let is_goal_entry = self.unit.instrument == Instrument::Profile && self.nesting.is_empty();
        if self.is_profiled(callee) || is_goal_entry {
            let (registers, id) = (self.registers(), self.word(callee.0.into()));
            self.store(registers, Registers::RUNNING / WORD_BYTES, id);
        }
    }

    pub fn profile_return(&mut self) {
        if let Some(&caller) = self.nesting.last() {
            self.profile_call(caller);
        }
    }

    pub fn profile_reduction(&mut self, predicate: PredicateId) {
        if self.is_profiled(predicate) && self.unit.predicate(predicate).role != Role::Conditional {
            let registers = self.registers();
            let counts = self.load(registers, Registers::REDUCTIONS_BY_PREDICATE / WORD_BYTES);
            self.increment(counts, predicate.0 as usize, 1);
        }
    }
}
