//! Copies of what remains to be done after a call, which can be run later and many times.

use super::Engine;
use super::ledger::Charged;
use super::pc::{Instr, Pc};
use crate::compile::code::{BuiltinRef, Slot};
use crate::term::{Record, Term, Terms, atom};

pub(super) struct Continuation {
    /// Where each frame goes on and its size, outermost first.
    frames: Vec<(Pc, usize)>,
    /// Its arguments are the live slots of those frames, and then the result of the call.
    values: Charged<Record>,
}

impl Engine {
    /// Copies the frames of the running call's continuation, out to the one that ends at `base`. `None` if one
    /// of them depends on the choice points that there are now.
    pub(super) fn capture(&mut self, base: usize, result: Term) -> Option<Continuation> {
        let (mut frames, mut values) = (Vec::new(), vec![result]);
        let (mut frame, mut pc) = (self.frame, self.continuation);
        loop {
            frames.push((pc, self.movable_frame(pc)?));
            let at = |slot: Slot| self.stack[frame - usize::from(slot.0)];
            values.extend(pc.live_slots().iter().rev().map(|&slot| at(slot)));
            if frame == base {
                break;
            }
            (frame, pc) = (at(Slot::CALLER).bits() as usize, Pc::from_word(at(Slot::CONTINUATION)));
        }
        frames.reverse();
        values.reverse();
        let values = self.heap.compound(atom!("$values"), &values);
        let values = self.heap.record_with_attributes(values);
        Some(Continuation { frames, values: self.charged(values) })
    }

    /// Puts the frames on top of the running call's continuation. Returns the end of the outermost, and the
    /// result to bind before proceeding.
    pub(super) fn reinstate(&mut self, continuation: &Continuation) -> (usize, Term) {
        let (values, mut next, mut base) = (self.load_watched(&continuation.values), 0, None);
        for &(pc, size) in &continuation.frames {
            self.allocate_frame(size);
            base.get_or_insert(self.frame);
            for &slot in pc.live_slots() {
                *self.slot(slot) = self.heap.arg(values, next);
                next += 1;
            }
            self.continuation = pc;
        }
        (base.expect("it has a frame"), self.heap.arg(values, next))
    }

    /// The size of a continuation's frame, unless the rest of its clause may cut. The system's own goals count
    /// as cuts, since they hold levels and the numbers of bags.
    fn movable_frame(&mut self, pc: Pc) -> Option<usize> {
        if let Some(&known) = self.links.movable_frames.get(&pc) {
            return known;
        }
        let is_tied = |instr: &Instr| match *instr {
            Instr::Cut { .. } | Instr::SoftCut { .. } => true,
            Instr::Builtin { builtin, .. } => builtin.name.starts_with('$') && !builtin.is_pure(),
            Instr::Call { procedure, .. } | Instr::DeallocateExecute { procedure, .. } => {
                self.known.program.name_of(procedure).1.name().name().starts_with(b"$")
            }
            _ => false,
        };
        let size = self.links.find_in_code(|code| {
            let (clause, at) = code.clause_around(pc.instr())?;
            let size =
                |instr: &Instr| if let Instr::Allocate { size } = *instr { Some(size.into()) } else { None };
            clause.iter().find_map(size).filter(|_| !clause[at..].iter().any(is_tied))
        });
        *self.links.movable_frames.entry(pc).or_insert(size)
    }
}
