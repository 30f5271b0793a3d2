//! Compiling functions when they are first called, a batch at a time.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use cranelift_codegen::ir;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module};
use pim_gc::PredicateId;
use pim_runtime::abi::{Callee, Counting, GoalEntry, Mode, Trampoline};
use pim_runtime::{CodeSource, Instrument};
use pim_syntax::Span;
use rustc_hash::FxHashMap;

use crate::backend::{self, Backend, Code};
use crate::emit::{self, Stub, Version};
use crate::unit::Unit;

/// How much a batch compiles ahead of need, in units of `Predicate::size`. Calls within a batch are direct.
const BATCH_BUDGET: usize = 200;

/// A batch that is cut short doubles the budget up to this, if there are cores to spare.
const MAX_BATCH_BUDGET: usize = 16 * BATCH_BUDGET;

/// All code must be within reach of a direct call on every processor.
const CODE_BYTES: usize = 120 << 20;

/// A function whose frame is larger takes a longer stride, so that a block's worth of calls fits the stack.
const FRAME_BYTES_PER_WORD: usize = 512;
const MAX_STRIDE: usize = 256;

/// What compiled code knows of a version that may not be compiled yet.
#[repr(C)]
pub struct Entry {
    /// Zero until it is compiled. Compiled code reads it, so it comes first.
    address: AtomicUsize,
    version: Version,
    callee: Callee,
    jit: Weak<Jit>,
}

pub enum Target {
    Direct(FuncId),
    Lazy(*const Entry),
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Function {
    Version(Version),
    GoalEntry { predicate: PredicateId, counting: Counting },
    Stub(Stub),
}

/// The code so far, and everything it points to.
pub struct Linker {
    pub module: JITModule,
    unit: Arc<Unit>,
    jit: Weak<Jit>,
    /// Those that are compiled, or are in the current batch.
    functions: FxHashMap<Function, FuncId>,
    entries: FxHashMap<Version, Arc<Entry>>,
    spans: FxHashMap<Span, Box<Span>>,
    queue: VecDeque<Function>,
    /// What is left of the current batch's, and what that was at first.
    budget: usize,
    full_budget: usize,
    is_cut_short: bool,
    backend: Backend,
    /// Those of the current batch that have been emitted, and the stride of each.
    batch: FxHashMap<FuncId, (Function, usize)>,
}

/// The linker is taken only when the program is dropped.
pub struct Jit(Mutex<Option<Linker>>);

impl Linker {
    fn entry(&mut self, version: &Version) -> &Entry {
        self.entries.entry(version.clone()).or_insert_with(|| {
            let plain = self.unit.instrument == Instrument::None
                && version.modes.iter().all(|mode| matches!(mode, Mode::Any | Mode::Int));
            let callee = Callee { predicate: version.predicate, modes: version.modes.clone(), plain };
            Arc::new(Entry {
                address: AtomicUsize::new(0),
                version: version.clone(),
                callee,
                jit: self.jit.clone(),
            })
        })
    }

    pub fn callee(&mut self, version: &Version) -> *const Callee {
        &self.entry(version).callee
    }

    pub fn span(&mut self, span: Span) -> *const Span {
        &**self.spans.entry(span).or_insert_with(|| span.into())
    }

    pub fn stub(&mut self, stub: Stub) -> FuncId {
        self.require(Function::Stub(stub))
    }

    /// A version that is likely to be called joins the batch, if there is room. A fuzzer runs no code,
    /// so there every version is likely.
    pub fn target(&mut self, version: &Version, is_likely: bool) -> Target {
        let function = Function::Version(version.clone());
        if !self.functions.contains_key(&function) {
            match self.budget.checked_sub(self.unit.size(version.predicate)) {
                Some(left) if is_likely || cfg!(fuzzing) => self.budget = left,
                _ => {
                    self.is_cut_short |= is_likely;
                    return Target::Lazy(self.entry(version));
                }
            }
        }
        Target::Direct(self.require(function))
    }

    /// Adds a function to the batch, unless it exists.
    fn require(&mut self, function: Function) -> FuncId {
        if let Some(&id) = self.functions.get(&function) {
            return id;
        }
        // The name is what profilers show.
        let (name, signature) = match &function {
            Function::Version(version) => {
                let kind = if version.eager { " eager" } else { "" };
                (
                    format!("{} {:?}{kind}", self.unit.name(version.predicate), version.modes),
                    version.signature(),
                )
            }
            Function::GoalEntry { predicate, .. } => {
                (format!("{} entry", self.unit.name(*predicate)), emit::entry_signature())
            }
            Function::Stub(stub) => (format!("{stub:?}"), stub.signature(self)),
        };
        let name = format!("{name} #{}", self.functions.len());
        let id = self
            .module
            .declare_function(&name, Linkage::Local, &signature)
            .expect("the number makes the name new");
        self.functions.insert(function.clone(), id);
        self.queue.push_back(function);
        id
    }

    fn emit(&mut self, function: Function, stride: usize) {
        let (mut code, unit) = (ir::Function::new(), self.unit.clone());
        match function {
            Function::Version(ref version) => emit::function(&mut code, &unit, self, version, stride),
            Function::GoalEntry { predicate, counting } => {
                emit::goal_entry(&mut code, &unit, self, predicate, counting)
            }
            Function::Stub(stub) => stub.emit(&mut code, &unit, self),
        }
        let id = self.functions[&function];
        self.batch.insert(id, (function, stride));
        self.backend.submit(id, code, self.queue.is_empty());
    }

    /// Emitting a function queues those that it calls.
    fn emit_queue(&mut self) {
        while let Some(function) = self.queue.pop_front() {
            self.emit(function, 1);
        }
    }

    fn finish_batch(&mut self) {
        self.emit_queue();
        while let Some(code) = self.backend.next_finished() {
            self.define(code);
        }
        self.module.finalize_definitions().unwrap_or_else(|_| pim_gc::exhausted());
        for (id, (function, _)) in std::mem::take(&mut self.batch) {
            if let Function::Version(version) = function {
                let address = self.module.get_finalized_function(id);
                self.entry(&version).address.store(address as usize, Ordering::Release);
            }
        }
        if std::mem::take(&mut self.is_cut_short) && self.backend.has_helpers() {
            self.full_budget = MAX_BATCH_BUDGET.min(2 * self.full_budget);
        }
        self.budget = self.full_budget;
    }

    fn define(&mut self, Code { id, bytes, alignment, frame_bytes, relocations }: Code) {
        if frame_bytes > FRAME_BYTES_PER_WORD
            && let (function @ Function::Version(_), 1) = &self.batch[&id]
        {
            self.emit(function.clone(), (1 + frame_bytes.div_ceil(FRAME_BYTES_PER_WORD)).min(MAX_STRIDE));
            return self.emit_queue();
        }
        let defined = self.module.define_function_bytes(id, alignment.max(32).into(), &bytes, &relocations);
        defined.unwrap_or_else(|_| pim_gc::exhausted());
    }

    fn address(&self, function: &Function) -> *const u8 {
        self.module.get_finalized_function(self.functions[function])
    }

    fn compiled(&mut self, function: Function) -> *const u8 {
        self.require(function.clone());
        self.finish_batch();
        self.address(&function)
    }
}

impl Jit {
    pub fn new(unit: Unit) -> Result<Arc<Jit>, String> {
        let isa = backend::host_isa()?;
        let mut builder = JITBuilder::with_isa(isa.clone(), cranelift_module::default_libcall_names());
        let memory = ArenaMemoryProvider::new_with_size(CODE_BYTES.min(pim_gc::usable_bytes() / 4));
        builder.memory_provider(Box::new(memory.map_err(|error| error.to_string())?));
        Ok(Arc::new_cyclic(|jit| {
            let (functions, entries, spans, queue) = Default::default();
            let (module, unit, jit) = (JITModule::new(builder), Arc::new(unit), jit.clone());
            Jit(Mutex::new(Some(Linker {
                module,
                unit,
                jit,
                functions,
                entries,
                spans,
                queue,
                budget: BATCH_BUDGET,
                full_budget: BATCH_BUDGET,
                is_cut_short: false,
                backend: Backend::new(isa),
                batch: FxHashMap::default(),
            })))
        }))
    }

    fn with_linker<T>(&self, work: impl FnOnce(&mut Linker) -> T) -> T {
        work(self.0.lock().unwrap_or_else(PoisonError::into_inner).as_mut().expect("the program is alive"))
    }
}

impl Drop for Jit {
    fn drop(&mut self) {
        if let Some(linker) = self.0.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            // SAFETY: a run keeps its program alive, so none of the code is running or will run.
            unsafe { linker.module.free_memory() };
        }
    }
}

pub extern "C" fn compile_on_demand(entry: &Entry) {
    let jit = entry.jit.upgrade().expect("running code keeps its compiler alive");
    jit.with_linker(|linker| linker.compiled(Function::Version(entry.version.clone())));
}

// SAFETY: the addresses are those of finished code with the signatures asked for, freed only with `self`.
unsafe impl CodeSource for Jit {
    fn prepare(&self, main: PredicateId, counting: Counting, cores: usize) -> Trampoline {
        self.with_linker(|linker| {
            linker.backend.use_cores(cores);
            linker.stub(Stub::Trampoline);
            linker.require(Function::GoalEntry { predicate: main, counting });
            linker.emit_queue();
            // A loop that runs for long is interrupted and comes back as a goal. Spare cores can see to that now.
            let mut emitted: Vec<_> = linker.batch.clone().into_iter().filter(|_| cores > 1).collect();
            emitted.sort_by_key(|&(id, _)| std::cmp::Reverse(id));
            for (_, (function, _)) in emitted {
                if let Function::Version(Version { predicate, .. }) = function
                    && linker.unit.may_repeat(predicate)
                {
                    linker.require(Function::GoalEntry { predicate, counting });
                }
            }
            linker.budget += BATCH_BUDGET / 2;
            linker.finish_batch();
            // SAFETY: the stub has this signature.
            unsafe {
                std::mem::transmute::<*const u8, Trampoline>(
                    linker.address(&Function::Stub(Stub::Trampoline)),
                )
            }
        })
    }

    fn goal_entry(&self, predicate: PredicateId, counting: Counting) -> GoalEntry {
        GoalEntry(
            self.with_linker(|linker| linker.compiled(Function::GoalEntry { predicate, counting })) as usize
        )
    }

    fn is_compiling(&self) -> bool {
        self.0.try_lock().is_err()
    }
}
