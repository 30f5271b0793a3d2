//! Compiling some functions together. They call each other directly, and have a piece of memory of their own.

use std::ops::Range;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleRelocTarget};
use rustc_hash::FxHashMap;

use super::backend::{Backend, Code};
use crate::emit;
use crate::emit::link::{Function, Link, Target};
use crate::unit::Unit;

/// A function whose frame is larger takes a longer stride, so that a block's worth of calls fits the stack.
const FRAME_BYTES_PER_WORD: usize = 512;
const MAX_STRIDE: usize = 256;
pub const FUNCTION_ALIGNMENT: usize = 32;
/// The most that a linker adds to a function for a call that is out of reach.
const VENEER_BYTES: usize = 32;

/// The functions so far, by number.
#[derive(Default)]
pub struct Batch {
    functions: Vec<Function>,
    numbers: FxHashMap<Function, u32>,
}

impl Batch {
    pub fn get(&self, function: &Function) -> Option<Target> {
        self.numbers.get(function).copied().map(Target::InBatch)
    }

    pub fn add(&mut self, function: Function) -> Target {
        Target::InBatch(*self.numbers.entry(function).or_insert_with_key(|function| {
            self.functions.push(function.clone());
            self.functions.len() as u32 - 1
        }))
    }

    pub fn function(&self, number: usize) -> Option<Function> {
        self.functions.get(number).cloned()
    }
}

/// Machine code in memory, which is freed with it.
pub struct Placed {
    module: Option<JITModule>,
    pub functions: Vec<(Function, Range<usize>)>,
    /// It calls nothing but itself directly, so that it may be moved as a whole.
    pub is_movable: bool,
}

impl Drop for Placed {
    fn drop(&mut self) {
        // SAFETY: its owner is kept by every executable whose linkage has its addresses.
        self.module.take().into_iter().for_each(|module| unsafe { module.free_memory() });
    }
}

/// What profilers and listings show.
pub fn name(unit: &Unit, function: &Function) -> String {
    match function {
        Function::Version(it) => {
            format!(
                "{} {:?}{}",
                unit.name(it.predicate),
                it.modes,
                [["", " whole"], [" eager", " eager whole"]][usize::from(it.eager)][usize::from(it.is_whole)]
            )
        }
        Function::GoalEntry { predicate, .. } => format!("{} entry", unit.name(*predicate)),
        Function::Stub(stub) => format!("{stub:?}"),
    }
}

/// Compiles the linker's batch, which grows as its functions are emitted, and leaves it empty.
pub fn compile<L: Link + AsMut<Batch>>(linker: &mut L, unit: &Unit, backend: &mut Backend) -> Placed {
    let mut codes: Vec<Option<Code>> = Vec::new();
    let mut is_restrided = Vec::new();
    loop {
        while let Some(function) = linker.as_mut().function(codes.len()) {
            let code = emit::function(&function, unit, linker, 1);
            let is_alone = linker.as_mut().function(codes.len() + 1).is_none();
            backend.submit(FuncId::from_u32(codes.len() as u32), code, linker.quality(&function), is_alone);
            codes.push(None);
            is_restrided.push(!matches!(function, Function::Version(_)));
        }
        let Some(code) = backend.next_finished() else { break };
        let number = code.id.as_u32() as usize;
        if code.frame_bytes > FRAME_BYTES_PER_WORD && !std::mem::replace(&mut is_restrided[number], true) {
            let stride = (1 + code.frame_bytes.div_ceil(FRAME_BYTES_PER_WORD)).min(MAX_STRIDE);
            let function = linker.as_mut().functions[number].clone();
            let again = emit::function(&function, unit, linker, stride);
            backend.submit(code.id, again, linker.quality(&function), true);
        } else {
            codes[number] = Some(code);
        }
    }
    let functions = std::mem::take(linker.as_mut()).functions;
    place(backend.isa(), unit, functions, codes.into_iter().flatten().collect())
        .unwrap_or_else(|| pim_gc::exhausted())
}

fn place(isa: OwnedTargetIsa, unit: &Unit, functions: Vec<Function>, codes: Vec<Code>) -> Option<Placed> {
    let alignment = |code: &Code| FUNCTION_ALIGNMENT.max(code.alignment as usize);
    let bytes: usize =
        codes.iter().map(|it| it.bytes.len() + alignment(it) + VENEER_BYTES * it.relocations.len()).sum();
    let native = isa.default_call_conv();
    let mut builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
    // The provider rounds each addition up to pages, and pages that it does not use cost only addresses.
    builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(2 * bytes + (128 << 10)).ok()?));
    let mut module = JITModule::new(builder);
    for (number, function) in functions.iter().enumerate() {
        let name = format!("{} #{number}", name(unit, function));
        module
            .declare_function(&name, Linkage::Local, &emit::signature(function, native))
            .expect("the number makes the name new");
    }
    for code in &codes {
        module.define_function_bytes(code.id, alignment(code) as u64, &code.bytes, &code.relocations).ok()?;
    }
    module.finalize_definitions().ok()?;
    let range = |code: &Code| {
        let start = module.get_finalized_function(code.id).expose_provenance();
        start..start + code.bytes.len()
    };
    let functions = functions.into_iter().zip(codes.iter().map(range)).collect();
    let mut relocations = codes.iter().flat_map(|code| &code.relocations);
    let is_movable = relocations.all(|it| matches!(it.name, ModuleRelocTarget::User { .. }));
    Some(Placed { module: Some(module), functions, is_movable })
}
