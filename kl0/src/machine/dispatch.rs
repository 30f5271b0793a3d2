//! Going from one instruction to the next.
//!
//! Each kind of instruction has a function that ends by calling the next one's. That gives each a jump of its
//! own, which a processor predicts far better than the one jump of a `match` in a loop.

use super::Engine;
use super::pc::{Instr, Pc};
use crate::compile::code::Stop;

/// Optimised, the tail calls are jumps. Returning to the loop after this many bounds the stack in a build
/// where they are not.
const LONGEST_CHAIN: u32 = 512;

/// The instruction must be of the handler's kind.
type Handler = unsafe fn(&mut Engine, Pc, u32) -> Pc;

macro_rules! handlers {
    ($($tens:literal)*) => {
        [$(
            handle::<{ $tens * 10 }>, handle::<{ $tens * 10 + 1 }>, handle::<{ $tens * 10 + 2 }>,
            handle::<{ $tens * 10 + 3 }>, handle::<{ $tens * 10 + 4 }>, handle::<{ $tens * 10 + 5 }>,
            handle::<{ $tens * 10 + 6 }>, handle::<{ $tens * 10 + 7 }>, handle::<{ $tens * 10 + 8 }>,
            handle::<{ $tens * 10 + 9 }>,
        )*]
    };
}

static HANDLERS: [Handler; 70] = handlers!(0 1 2 3 4 5 6);
const _: () = assert!(Instr::KINDS <= 70);

unsafe fn handle<const KIND: usize>(engine: &mut Engine, pc: Pc, steps_left: u32) -> Pc {
    // SAFETY: that is the caller's promise. Knowing it, the compiler keeps only one arm of `step`.
    unsafe { std::hint::assert_unchecked(pc.instr().kind() == KIND) };
    if KIND + 1 >= Instr::KINDS {
        return pc;
    }
    let next = engine.step(pc);
    if steps_left == 0 { next } else { dispatch(engine, next, steps_left - 1) }
}

#[inline(always)]
fn dispatch(engine: &mut Engine, pc: Pc, steps_left: u32) -> Pc {
    // SAFETY: there is a handler for each kind, at the position of that kind.
    unsafe { HANDLERS.get_unchecked(pc.instr().kind())(engine, pc, steps_left) }
}

impl Engine {
    pub(crate) fn run(&mut self, mut pc: Pc) -> Stop {
        loop {
            if let Instr::Stop(stop) = *pc.instr() {
                return stop;
            }
            pc = dispatch(self, pc, LONGEST_CHAIN);
        }
    }
}
