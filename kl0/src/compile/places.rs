//! Register allocation: where a clause's variables are, at the point for which code is being made.
//!
//! A variable is live while it has occurrences that no code has been made for yet.

use rustc_hash::FxHashMap;

use super::code::{BuiltinRef, Instr, Live, Reg, Slot};
use super::emitter::Emitter;
use crate::term::{Exception, Result, Term};

const TOO_LARGE: Exception = Exception::Representation("clause_size");

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Free,
    Variable(Term),
    /// A value that is released by whoever uses it.
    Temporary,
}

/// The allocation along one path through a clause. Each branch has its own copy.
#[derive(Clone, Default)]
pub(super) struct Path {
    registers: Vec<Content>,
    saved: Vec<Term>,
    pub(super) has_frame: bool,
    /// Whether a binding since the last check may have woken a goal.
    pub(super) may_have_woken: bool,
    /// Heap cells used since the last check for room.
    pub(super) cells_used: usize,
}

impl Path {
    pub(super) fn occupies(&self, register: Reg) -> bool {
        self.registers.get(register.index()).is_some_and(|&content| content != Content::Free)
    }
}

#[derive(Default)]
pub(super) struct Places {
    pub(super) path: Path,
    pub(super) occurrences_left: FxHashMap<Term, usize>,
    slots: FxHashMap<Term, Slot>,
    /// The registers below this one are arguments that the next clause may need.
    pub(super) pinned: usize,
    /// Operands of an instruction that is not emitted yet.
    pub(super) borrowed: Vec<Reg>,
    /// No call in the clause has an argument in this register or above.
    pub(super) first_scratch: usize,
}

impl Places {
    pub(super) fn is_live(&self, variable: Term) -> bool {
        self.occurrences_left.get(&variable).is_some_and(|&left| left > 0)
    }

    pub(super) fn is_last_occurrence(&self, variable: Term) -> bool {
        self.occurrences_left[&variable] == 1
    }

    pub(super) fn consume(&mut self, variable: Term) {
        *self.occurrences_left.get_mut(&variable).expect("every occurrence was counted") -= 1;
    }

    pub(super) fn register_of(&self, variable: Term) -> Option<Reg> {
        self.path.registers.iter().position(|&content| content == Content::Variable(variable)).map(Reg::new)
    }

    pub(super) fn slot_of(&self, variable: Term) -> Option<Slot> {
        self.slots.get(&variable).copied().filter(|_| self.path.saved.contains(&variable))
    }

    /// Whether the term is a variable that has no value yet.
    pub(super) fn is_fresh(&self, term: Term) -> bool {
        term.is_var() && self.register_of(term).is_none() && self.slot_of(term).is_none()
    }

    fn is_free(&self, index: usize) -> bool {
        index >= self.pinned && !self.path.occupies(Reg::new(index))
    }

    fn fill(&mut self, register: Reg, content: Content) {
        let registers = &mut self.path.registers;
        registers.resize(registers.len().max(register.index() + 1), Content::Free);
        registers[register.index()] = content;
    }

    /// Takes a register for a temporary value: the preferred one if it is free.
    pub(super) fn take(&mut self, preferred: Option<usize>) -> Result<Reg> {
        let mut candidates = preferred.into_iter().chain(self.first_scratch..Reg::DISCARD.index());
        let register = Reg::new(candidates.find(|&index| self.is_free(index)).ok_or(TOO_LARGE)?);
        self.hold(register);
        Ok(register)
    }

    pub(super) fn hold(&mut self, register: Reg) {
        self.fill(register, Content::Temporary);
    }

    pub(super) fn assign(&mut self, register: Reg, variable: Term) {
        self.fill(register, Content::Variable(variable));
    }

    pub(super) fn is_temporary(&self, register: Reg) -> bool {
        self.path.registers[register.index()] == Content::Temporary
    }

    /// Frees the register unless a live variable is in it.
    pub(super) fn release(&mut self, register: Reg) {
        match self.path.registers[register.index()] {
            Content::Variable(variable) if self.is_live(variable) || self.borrowed.contains(&register) => {}
            _ => self.fill(register, Content::Free),
        }
    }

    /// Forgets the variables that are no longer live.
    pub(super) fn forget_dead(&mut self) {
        let mut path = std::mem::take(&mut self.path);
        for content in &mut path.registers {
            if matches!(*content, Content::Variable(variable) if !self.is_live(variable)) {
                *content = Content::Free;
            }
        }
        path.saved.retain(|&variable| self.is_live(variable));
        self.path = path;
    }

    pub(super) fn forget_registers(&mut self) {
        self.path.registers.clear();
    }

    /// Copies to the frame each variable that is only in a register and that `is_needed`.
    pub(super) fn save<B: BuiltinRef>(
        &mut self,
        out: &mut Emitter<B>,
        is_needed: impl Fn(Term) -> bool,
    ) -> Result<()> {
        for index in 0..self.path.registers.len() {
            if let Content::Variable(variable) = self.path.registers[index]
                && self.is_live(variable)
                && is_needed(variable)
                && self.slot_of(variable).is_none()
            {
                let next = Slot(self.frame_size().checked_add(1).ok_or(TOO_LARGE)?);
                out.emit(Instr::Save {
                    to: *self.slots.entry(variable).or_insert(next),
                    from: Reg::new(index),
                });
                self.path.saved.push(variable);
            }
        }
        Ok(())
    }

    /// Where two branches join, a variable is in the frame only if both have saved it.
    pub(super) fn meet(&mut self, other: &Path) {
        self.path.saved.retain(|variable| other.saved.contains(variable));
    }

    pub(super) fn frame_size(&self) -> u16 {
        Slot::CONTINUATION.0 + self.slots.len() as u16
    }

    pub(super) fn live(&self) -> Live {
        let live = self.path.saved.iter().filter(|&&variable| self.is_live(variable));
        let in_use = (0..self.path.registers.len().max(self.pinned)).filter(|&index| !self.is_free(index));
        Live {
            slots: live.map(|variable| self.slots[variable]).collect(),
            registers: in_use.map(Reg::new).collect(),
            has_frame: self.path.has_frame,
        }
    }
}
