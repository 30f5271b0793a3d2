//! The few functions that every program has.

use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, Signature, types};
use cranelift_codegen::isa::CallConv;

use super::builder::{Runtime, c_signature};
use super::{emit, entry_signature};
use crate::jit::{self, Linker};
use crate::unit::Unit;

/// A rare call that preserves every register does not make the code around it save any.
fn preserving_signature() -> Signature {
    Signature { params: vec![AbiParam::new(types::I64)], ..Signature::new(CallConv::PreserveAll) }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stub {
    /// How the runtime calls a goal's entry: see [`pim_runtime::abi::Trampoline`].
    Trampoline,
    /// Takes the heap pointer, and leaves one with room after it as the first argument in the registers.
    MakeRoom,
    /// Takes a `jit::Entry`.
    Compile,
}

impl Stub {
    pub fn signature(self, linker: &Linker) -> Signature {
        match self {
            Stub::Trampoline => c_signature(linker, &[types::I64; 4], &[types::I64]),
            Stub::MakeRoom | Stub::Compile => preserving_signature(),
        }
    }

    pub fn emit(self, function: &mut Function, unit: &Unit, linker: &mut Linker) {
        function.signature = self.signature(linker);
        emit(function, (unit, linker), (Default::default(), 1), |emitter, params| {
            let results = match (self, params) {
                (Stub::Trampoline, &[registers, top, goal, entry]) => {
                    let callers_register = emitter.b.ins().get_pinned_reg(types::I64);
                    emitter.b.ins().set_pinned_reg(registers);
                    let signature = emitter.b.import_signature(entry_signature());
                    let call = emitter.b.ins().call_indirect(signature, entry, &[top, goal]);
                    emitter.b.ins().set_pinned_reg(callers_register);
                    vec![emitter.b.inst_results(call)[0]]
                }
                (Stub::MakeRoom, &[top]) => {
                    emitter.set_top(top);
                    let top = emitter.call_runtime(Runtime::MakeRoom, &[]);
                    emitter.store_args([(0, top)]);
                    Vec::new()
                }
                _ => emitter.call_c(jit::compile_on_demand as _, params, &[]),
            };
            emitter.b.ins().return_(&results);
        });
    }
}
