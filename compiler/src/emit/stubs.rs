//! The few functions that belong to no predicate.

use cranelift_codegen::ir::{InstBuilder, Signature, Value, types};
use cranelift_codegen::isa::CallConv;
use pim_runtime::abi::{Mode, Registers};

use super::builder::{Runtime, c_signature};
use super::link::{CALLEE_OFFSET, Stub, Symbol};
use super::{Emitter, Exit, entry_signature, signature_for};

pub fn signature(stub: &Stub, native: CallConv) -> Signature {
    match stub {
        Stub::Trampoline => c_signature(native, &[types::I64; 4], &[types::I64]),
        // A rare call that preserves every register does not make the code around it save any.
        Stub::MakeRoom | Stub::Poll | Stub::Sample => Signature::new(CallConv::PreserveAll),
        Stub::Adapter(modes) => signature_for(modes),
        // The variable, the value, and the place of the `=`.
        Stub::Wake => signature_for(&[Mode::Any; 3]),
    }
}

impl Emitter<'_> {
    pub fn stub(&mut self, stub: &Stub, params: &[Value]) {
        match (stub, params) {
            (Stub::Trampoline, &[registers, top, goal, entry]) => {
                let callers_register = self.b.ins().get_pinned_reg(types::I64);
                self.b.ins().set_pinned_reg(registers);
                let signature = self.b.import_signature(entry_signature());
                let call = self.b.ins().call_indirect(signature, entry, &[top, goal]);
                self.b.ins().set_pinned_reg(callers_register);
                let top = self.b.inst_results(call)[0];
                self.b.ins().return_(&[top]);
            }
            (Stub::MakeRoom, []) => {
                let top = self.load_arg(0, types::I64);
                self.set_top(top);
                let top = self.call_runtime(Runtime::MakeRoom, &[]);
                self.store_args([(0, top)]);
                self.b.ins().return_(&[]);
            }
            (Stub::Poll | Stub::Sample, []) => {
                if *stub == Stub::Sample {
                    let (sampler, entry) =
                        (self.address_of(Symbol::Sampler), self.register(Registers::CALLEE));
                    self.call_c_at(sampler, &[entry], &[]);
                }
                let top = self.load_arg(0, types::I64);
                self.set_top(top);
                let verdict = self.call_runtime(Runtime::Poll, &[]);
                let top = self.top();
                self.store_args([(0, top), (1, verdict)]);
                self.b.ins().return_(&[]);
            }
            (Stub::Adapter(modes), [top, args @ ..]) => {
                self.set_top(*top);
                let places = (0..modes.len()).filter(|&at| modes[at] != Mode::Result);
                self.store_args(places.zip(args.iter().copied()));
                let entry = self.register(Registers::CALLEE);
                let (notifier, callee) =
                    (self.address_of(Symbol::Notifier), self.offset(entry, CALLEE_OFFSET as i64));
                self.call_c_at(notifier, &[entry], &[]);
                let result = self.call_runtime(Runtime::CallAsGoal, &[callee]);
                self.leave(Exit::Return, result);
            }
            (Stub::Wake, &[top, variable, value, span]) => {
                self.set_top(top);
                self.wake(variable, value, span);
            }
            _ => unreachable!("each stub has its signature"),
        }
    }
}
