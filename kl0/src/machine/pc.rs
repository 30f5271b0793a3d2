//! The program counter, and compiled code as this machine runs it.

use std::ptr::NonNull;

use super::builtin::Builtin;
use crate::compile::code::{self, Offset, Slot};
use crate::term::Term;

pub(crate) type Instr = code::Instr<&'static Builtin>;
pub(crate) type Code = code::Code<&'static Builtin>;

const _: () = assert!(size_of::<Instr>() == 16);

/// The address of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pc(NonNull<Instr>);

// SAFETY: instructions are immutable and `Sync`.
unsafe impl Send for Pc {}
// SAFETY: as above.
unsafe impl Sync for Pc {}

impl Pc {
    /// The instructions must be static, or be linked into the engine that uses the result.
    pub(super) fn start_of(instrs: &[Instr]) -> Pc {
        Pc(NonNull::from_ref(instrs).cast())
    }

    #[inline(always)]
    pub(crate) fn instr<'code>(self) -> &'code Instr {
        // SAFETY: linked code lives as long as its engine, and the compiler ends every path with a jump.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn jump(self, offset: Offset) -> Pc {
        // SAFETY: the compiler makes offsets only to instructions of the same code.
        Pc(unsafe { self.0.offset(offset.0 as isize) })
    }

    #[inline(always)]
    pub(crate) fn next(self) -> Pc {
        self.jump(Offset(1))
    }

    #[inline(always)]
    pub(super) fn after(self, instrs: usize) -> Pc {
        self.jump(Offset(instrs as i32))
    }

    /// For a continuation, the slots of its frame that are still needed.
    pub(super) fn live_slots<'code>(self) -> &'code [Slot] {
        match self.jump(Offset(-1)).instr() {
            Instr::Call { live, .. } | Instr::Send { live, .. } | Instr::Wake { live } => &live.slots,
            Instr::Commit { live } | Instr::Either { live, .. } => &live.slots,
            other => unreachable!("no continuation follows {other:?}"),
        }
    }

    #[inline(always)]
    pub(super) fn to_word(self) -> Term {
        Term::from_bits(self.0.as_ptr().expose_provenance() as u64)
    }

    /// The word must come from [`Pc::to_word`].
    #[inline(always)]
    pub(super) fn from_word(word: Term) -> Pc {
        // SAFETY: only frames and code boxes are read this way, and the machine alone writes those.
        Pc(unsafe { NonNull::new_unchecked(std::ptr::with_exposed_provenance_mut(word.bits() as usize)) })
    }
}
