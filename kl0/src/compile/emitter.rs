//! Appending instructions, with peephole merging of neighbours and backpatching of forward jumps.

use super::code::{BuiltinRef, Code, Instr, Offset};

/// The position of an instruction in the code being made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Label(usize);

impl Label {
    pub(super) fn seen_from(self, origin: Label) -> Offset {
        Offset(self.0 as i32 - origin.0 as i32)
    }
}

pub(super) struct Emitter<B> {
    pub(super) code: Code<B>,
    /// Something may jump here, so the next instruction is not merged with one before it.
    last_label: usize,
}

fn merged<B>(first: Instr<B>, second: Instr<B>) -> Option<Instr<B>> {
    use Instr::{Load, Load2, Load3, Move, Move2, Save, Save2, Save3};
    Some(match (first, second) {
        (Move { to: a, from: b }, Move { to, from }) => Move2 { to: [a, to], from: [b, from] },
        (Save { to: a, from: b }, Save { to, from }) => Save2 { to: [a, to], from: [b, from] },
        (Load { to: a, from: b }, Load { to, from }) => Load2 { to: [a, to], from: [b, from] },
        (Save2 { to: [a, b], from: [c, d] }, Save { to, from }) => {
            Save3 { to: [a, b, to], from: [c, d, from] }
        }
        (Load2 { to: [a, b], from: [c, d] }, Load { to, from }) => {
            Load3 { to: [a, b, to], from: [c, d, from] }
        }
        _ => return None,
    })
}

impl<B: BuiltinRef> Emitter<B> {
    pub(super) fn new() -> Self {
        Emitter { code: Code::of(&[]), last_label: 0 }
    }

    pub(super) fn emit(&mut self, instr: Instr<B>) {
        let instrs = &mut self.code.instrs;
        match instrs[self.last_label..].last_mut().and_then(|last| Some((merged(*last, instr)?, last))) {
            Some((both, last)) => *last = both,
            None => instrs.push(instr),
        }
    }

    pub(super) fn here(&mut self) -> Label {
        self.last_label = self.code.instrs.len();
        Label(self.last_label)
    }

    /// Emits an instruction that will be changed later.
    pub(super) fn emit_labelled(&mut self, instr: Instr<B>) -> Label {
        let label = self.here();
        self.emit(instr);
        label
    }

    pub(super) fn at(&mut self, label: Label) -> &mut Instr<B> {
        &mut self.code.instrs[label.0]
    }

    /// Makes an earlier instruction jump to the next one to be emitted.
    pub(super) fn land(&mut self, jump: Label) {
        let distance = self.here().seen_from(jump);
        match self.at(jump) {
            Instr::Jump { to: otherwise }
            | Instr::Guard { otherwise }
            | Instr::Either { otherwise, .. }
            | Instr::Compare { otherwise, .. }
            | Instr::CompareSmall { otherwise, .. }
            | Instr::CompareTerms { otherwise, .. }
            | Instr::TestType { otherwise, .. } => *otherwise = distance,
            other => unreachable!("{other:?} does not jump"),
        }
    }
}
