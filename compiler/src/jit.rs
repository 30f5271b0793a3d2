//! Compiling functions when they are first called, a batch at a time.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleReloc};
use pim_gc::PredicateId;
use pim_runtime::abi::{Callee, GoalEntry, Mode, Trampoline};
use pim_runtime::{CodeSource, Core, Instrument};
use pim_syntax::Span;
use rustc_hash::FxHashMap;

use crate::emit::{self, Stub, Version};
use crate::unit::Unit;

/// How much a batch compiles ahead of need, in units of `Predicate::size`. Calls within a batch are direct.
const BATCH_BUDGET: usize = 200;

/// While batches are cut short and there are cores to compile them on, each may be twice the last, up to this.
const MAX_BATCH_BUDGET: usize = 16 * BATCH_BUDGET;

/// A smaller batch is compiled before a thread could start.
const MIN_PARALLEL_FUNCTIONS: usize = 3;

/// More threads than this take longer to start than a batch takes to compile.
const MAX_THREADS: usize = 4;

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
    GoalEntry { predicate: PredicateId, counted: bool },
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
    /// Those of the latest run, unless it has only one.
    cores: Vec<Core>,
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

    fn emit(&mut self, function: &Function, stride: usize) -> Context {
        let (mut context, unit) = (self.module.make_context(), self.unit.clone());
        match *function {
            Function::Version(ref version) => emit::function(&mut context.func, &unit, self, version, stride),
            Function::GoalEntry { predicate, counted } => {
                emit::goal_entry(&mut context.func, &unit, self, predicate, counted)
            }
            Function::Stub(stub) => stub.emit(&mut context.func, &unit, self),
        }
        context
    }

    /// Emitting a function queues those that it calls.
    fn emit_queue(&mut self, batch: &mut Vec<(Function, Context)>) {
        while let Some(function) = self.queue.pop_front() {
            let context = self.emit(&function, 1);
            batch.push((function, context));
        }
    }

    fn finish_batch(&mut self, mut batch: Vec<(Function, Context)>) {
        let mut versions = Vec::new();
        self.emit_queue(&mut batch);
        while !batch.is_empty() {
            let cores = if batch.len() < MIN_PARALLEL_FUNCTIONS { &[] } else { &self.cores[..] };
            compile_all(&mut batch, self.module.isa(), cores);
            for (function, context) in std::mem::take(&mut batch) {
                self.define(&function, context);
                if let Function::Version(version) = function {
                    versions.push(version);
                }
            }
            self.emit_queue(&mut batch);
        }
        self.module.finalize_definitions().unwrap_or_else(|_| pim_runtime::exit_out_of_memory());
        for version in versions {
            let address = self.address(&Function::Version(version.clone()));
            self.entry(&version).address.store(address as usize, Ordering::Release);
        }
        let grows = std::mem::take(&mut self.is_cut_short) && !self.cores.is_empty();
        self.full_budget = if grows { MAX_BATCH_BUDGET.min(2 * self.full_budget) } else { BATCH_BUDGET };
        self.budget = self.full_budget;
    }

    fn define(&mut self, function: &Function, mut context: Context) {
        let layout = context.compiled_code().and_then(|code| code.buffer.frame_layout());
        let frame_bytes = layout.map_or(0, |layout| layout.frame_to_fp_offset as usize);
        if frame_bytes > FRAME_BYTES_PER_WORD && matches!(function, Function::Version(_)) {
            context = self.emit(function, (1 + frame_bytes.div_ceil(FRAME_BYTES_PER_WORD)).min(MAX_STRIDE));
            compile(&mut context, self.module.isa());
        }
        let (id, code) =
            (self.functions[function], &context.compiled_code().expect("it has been compiled").buffer);
        let relocations: Vec<_> =
            code.relocs().iter().map(|it| ModuleReloc::from_mach_reloc(it, &context.func, id)).collect();
        let defined =
            self.module.define_function_bytes(id, code.alignment.max(32).into(), code.data(), &relocations);
        defined.unwrap_or_else(|_| pim_runtime::exit_out_of_memory());
    }

    fn address(&self, function: &Function) -> *const u8 {
        self.module.get_finalized_function(self.functions[function])
    }

    fn compiled(&mut self, function: Function) -> *const u8 {
        self.require(function.clone());
        self.finish_batch(Vec::new());
        self.address(&function)
    }
}

fn compile(context: &mut Context, isa: &dyn TargetIsa) {
    if let Err(error) = context.compile(isa, &mut ControlPlane::default()) {
        panic!("code generation failed: {:?}", error.inner);
    }
}

fn compile_all(batch: &mut [(Function, Context)], isa: &dyn TargetIsa, cores: &[Core]) {
    let mut largest_last: Vec<&mut Context> = batch.iter_mut().map(|(_, context)| context).collect();
    largest_last.sort_by_key(|context| context.func.dfg.num_insts());
    let pending = Mutex::new(largest_last);
    let next = || pending.lock().unwrap_or_else(PoisonError::into_inner).pop();
    let work = || std::iter::from_fn(next).for_each(|context| compile(context, isa));
    let unpinned = AtomicUsize::new(cores.len().min(MAX_THREADS));
    std::thread::scope(|scope| {
        for core in cores.iter().take(MAX_THREADS) {
            // Left to itself, the kernel takes longer to move a new thread than the batch takes.
            let pinned = || {
                core.pin();
                unpinned.fetch_sub(1, Ordering::Relaxed);
                // They all start on their parent's core, and need it once to get away.
                while unpinned.load(Ordering::Relaxed) > 0 {
                    std::thread::yield_now();
                }
                work();
            };
            // If it cannot start, the others do its share.
            if std::thread::Builder::new().spawn_scoped(scope, pinned).is_err() {
                unpinned.fetch_sub(1, Ordering::Relaxed);
            }
        }
    });
    work();
}

impl Jit {
    pub fn new(unit: Unit) -> Result<Arc<Jit>, String> {
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [
            ("opt_level", "speed"),
            ("enable_pinned_reg", "true"),
            // Tail calls need it.
            ("preserve_frame_pointers", "true"),
            // It would reuse a load of the limit word, which other threads change.
            ("enable_alias_analysis", "false"),
            ("enable_verifier", verify),
            ("unwind_info", "false"),
        ] {
            flags.set(name, value).map_err(|error| error.to_string())?;
        }
        let isa = cranelift_native::builder()?
            .finish(settings::Flags::new(flags))
            .map_err(|error| error.to_string())?;
        let mut builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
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
                cores: Vec::new(),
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
    fn prepare(&self, main: PredicateId, counted: bool, cores: &[Core]) -> Trampoline {
        self.with_linker(|linker| {
            let mut batch = Vec::new();
            linker.stub(Stub::Trampoline);
            linker.require(Function::GoalEntry { predicate: main, counted });
            linker.emit_queue(&mut batch);
            // A loop that runs for long is interrupted and comes back as a goal. Spare cores can see to that now.
            for (function, _) in batch.iter().rev().filter(|_| !cores.is_empty()) {
                if let Function::Version(Version { predicate, .. }) = *function
                    && linker.unit.may_repeat(predicate)
                {
                    linker.require(Function::GoalEntry { predicate, counted });
                }
            }
            linker.budget += BATCH_BUDGET / 2;
            linker.cores = cores.to_vec();
            linker.finish_batch(batch);
            // SAFETY: the stub has this signature.
            unsafe {
                std::mem::transmute::<*const u8, Trampoline>(
                    linker.address(&Function::Stub(Stub::Trampoline)),
                )
            }
        })
    }

    fn goal_entry(&self, predicate: PredicateId, counted: bool) -> GoalEntry {
        GoalEntry(
            self.with_linker(|linker| linker.compiled(Function::GoalEntry { predicate, counted })) as usize
        )
    }
}
