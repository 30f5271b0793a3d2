//! Compiling functions when they are first called, a few at a time.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::Function;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleReloc};
use pim_gc::{PredicateId, StaticArea};
use pim_runtime::CodeSource;
use pim_runtime::abi::{Callee, GoalEntry, Mode};
use pim_syntax::Span;
use rustc_hash::FxHashMap;

use crate::emit::{self, Version};
use crate::ir::{Features, Predicate, Preference, Role};

/// How much a batch compiles ahead of need, in units of `Predicate::size`. Calls within a batch are direct.
const BATCH_BUDGET: usize = 200;

/// All code must be within reach of a direct call on every processor.
const CODE_BYTES: usize = 120 << 20;

/// A function whose frame is larger takes a longer stride, so that a block's worth of calls fits the stack.
const FRAME_BYTES_PER_WORD: usize = 256;
const MAX_STRIDE: usize = 256;

/// A whole program, ready for code generation.
pub struct Unit {
    predicates: Vec<Predicate>,
    sizes: Vec<usize>,
    may_repeat: Vec<bool>,
    pub features: Features,
    pub wraps: bool,
    /// The constants that the code points to.
    _statics: StaticArea,
}

impl Unit {
    pub fn new(predicates: Vec<Predicate>, features: Features, wraps: bool, statics: StaticArea) -> Unit {
        let sizes = predicates.iter().map(Predicate::size).collect();
        Unit {
            may_repeat: reachable_from_cycles(&predicates),
            predicates,
            sizes,
            features,
            wraps,
            _statics: statics,
        }
    }

    pub fn predicate(&self, id: PredicateId) -> &Predicate {
        &self.predicates[id.0 as usize]
    }

    pub fn size(&self, id: PredicateId) -> usize {
        self.sizes[id.0 as usize]
    }

    pub fn may_repeat(&self, id: PredicateId) -> bool {
        self.may_repeat[id.0 as usize]
    }

    /// Directly, or from one of its conditionals.
    pub fn calls_itself(&self, id: PredicateId) -> bool {
        let mut pending: Vec<PredicateId> = self.predicate(id).callees().collect();
        while let Some(callee) = pending.pop() {
            if callee == id {
                return true;
            }
            if self.predicate(callee).role == Role::Conditional {
                pending.extend(self.predicate(callee).callees());
            }
        }
        false
    }

    pub fn has_eager_version(&self, id: PredicateId) -> bool {
        let predicate = self.predicate(id);
        predicate
            .preferences
            .iter()
            .any(|preference| matches!(preference, Preference::Int | Preference::Float))
            || predicate.clauses.iter().any(|clause| clause.eager.is_some())
    }
}

/// Whatever is left after peeling off, again and again, the predicates that nothing left calls.
fn reachable_from_cycles(predicates: &[Predicate]) -> Vec<bool> {
    let mut calls = vec![0usize; predicates.len()];
    predicates.iter().flat_map(Predicate::callees).for_each(|callee| calls[callee.0 as usize] += 1);
    let mut uncalled: Vec<usize> = (0..predicates.len()).filter(|&id| calls[id] == 0).collect();
    while let Some(id) = uncalled.pop() {
        for callee in predicates[id].callees().map(|callee| callee.0 as usize) {
            calls[callee] -= 1;
            uncalled.extend((calls[callee] == 0).then_some(callee));
        }
    }
    calls.into_iter().map(|calls| calls > 0).collect()
}

/// What compiled code knows of a function that may not exist yet.
#[repr(C)]
pub struct Entry {
    /// Zero until it is compiled. Compiled code reads it, so it comes first.
    address: AtomicUsize,
    version: Version,
    callee: Callee,
    id: OnceLock<FuncId>,
    jit: Weak<Jit>,
}

pub enum Target {
    Direct(FuncId),
    Lazy(*const Entry),
}

/// The code so far, and everything it points to.
pub struct Linker {
    pub module: JITModule,
    jit: Weak<Jit>,
    entries: FxHashMap<Version, Arc<Entry>>,
    spans: Vec<Arc<Span>>,
    queue: VecDeque<Arc<Entry>>,
    budget: usize,
}

pub struct Jit {
    unit: Unit,
    /// Taken only when the program is dropped.
    linker: Mutex<Option<Linker>>,
}

impl Linker {
    fn entry(&mut self, version: &Version) -> Arc<Entry> {
        let new = || {
            let plain = version.modes.iter().all(|mode| matches!(mode, Mode::Any | Mode::Int));
            let callee = Callee { predicate: version.predicate, modes: version.modes.clone(), plain };
            let (address, id) = Default::default();
            Arc::new(Entry { address, version: version.clone(), callee, id, jit: self.jit.clone() })
        };
        self.entries.entry(version.clone()).or_insert_with(new).clone()
    }

    pub fn callee(&mut self, version: &Version) -> *const Callee {
        &self.entry(version).callee
    }

    pub fn span(&mut self, span: Span) -> *const Span {
        let span = Arc::new(span);
        self.spans.push(span.clone());
        Arc::as_ptr(&span)
    }

    /// A function that is likely to be called joins the batch, if there is room.
    pub fn target(&mut self, unit: &Unit, version: &Version, is_likely: bool) -> Target {
        let entry = self.entry(version);
        if let Some(left) = self.budget.checked_sub(unit.size(version.predicate))
            && is_likely
            && entry.id.get().is_none()
        {
            self.budget = left;
            self.enqueue(&entry);
        }
        entry.id.get().map_or(Target::Lazy(Arc::as_ptr(&entry)), |&id| Target::Direct(id))
    }

    fn enqueue(&mut self, entry: &Arc<Entry>) {
        entry.id.get_or_init(|| {
            self.queue.push_back(entry.clone());
            self.module
                .declare_anonymous_function(&entry.version.signature())
                .expect("an anonymous function is new")
        });
    }

    /// `emit` is given a stride, and is called again with a longer one if the frame turns out large.
    fn define(&mut self, id: Option<FuncId>, emit: impl Fn(&mut Function, &mut Linker, usize)) -> FuncId {
        let mut stride = 1;
        let mut context = self.module.make_context();
        loop {
            emit(&mut context.func, self, stride);
            let code = context.compile(self.module.isa(), &mut ControlPlane::default());
            let code = code.unwrap_or_else(|error| panic!("code generation failed: {:?}", error.inner));
            let frame_bytes =
                code.buffer.frame_layout().map_or(0, |layout| layout.frame_to_fp_offset as usize);
            if frame_bytes <= 2 * FRAME_BYTES_PER_WORD || stride > 1 {
                break;
            }
            stride = frame_bytes.div_ceil(FRAME_BYTES_PER_WORD).min(MAX_STRIDE);
            self.module.clear_context(&mut context);
        }
        let declare = || self.module.declare_anonymous_function(&context.func.signature).expect("it is new");
        let id = id.unwrap_or_else(declare);
        let code = &context.compiled_code().expect("it was just compiled").buffer;
        let relocations: Vec<_> =
            code.relocs().iter().map(|it| ModuleReloc::from_mach_reloc(it, &context.func, id)).collect();
        let defined =
            self.module.define_function_bytes(id, code.alignment.max(32).into(), code.data(), &relocations);
        defined.unwrap_or_else(|error| panic!("no room for code: {error}"));
        id
    }

    fn finish_batch(&mut self, unit: &Unit) {
        let mut batch = Vec::new();
        while let Some(entry) = self.queue.pop_front() {
            let emit = |function: &mut Function, linker: &mut Linker, stride| {
                emit::function(function, unit, linker, &entry.version, stride);
            };
            batch.push((self.define(entry.id.get().copied(), emit), entry));
        }
        self.module
            .finalize_definitions()
            .unwrap_or_else(|error| panic!("cannot make code executable: {error}"));
        for (id, entry) in batch {
            entry.address.store(self.module.get_finalized_function(id) as usize, Ordering::Release);
        }
        self.budget = BATCH_BUDGET;
    }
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
        let memory = ArenaMemoryProvider::new_with_size(CODE_BYTES).map_err(|error| error.to_string())?;
        builder.memory_provider(Box::new(memory));
        Ok(Arc::new_cyclic(|jit| {
            let (entries, spans, queue) = Default::default();
            let module = JITModule::new(builder);
            let linker = Linker { module, jit: jit.clone(), entries, spans, queue, budget: BATCH_BUDGET };
            Jit { unit, linker: Mutex::new(Some(linker)) }
        }))
    }

    fn with_linker<T>(&self, work: impl FnOnce(&mut Linker) -> T) -> T {
        let mut linker: MutexGuard<_> = self.linker.lock().unwrap_or_else(PoisonError::into_inner);
        work(linker.as_mut().expect("the program is alive"))
    }
}

impl Drop for Jit {
    fn drop(&mut self) {
        if let Some(linker) = self.linker.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            // SAFETY: a run keeps its program alive, so none of the code is running or will run.
            unsafe { linker.module.free_memory() };
        }
    }
}

pub extern "C" fn compile_on_demand(entry: &Entry) -> usize {
    let jit = entry.jit.upgrade().expect("running code keeps its compiler alive");
    jit.with_linker(|linker| {
        let entry = linker.entry(&entry.version);
        linker.enqueue(&entry);
        linker.finish_batch(&jit.unit);
    });
    entry.address.load(Ordering::Acquire)
}

impl CodeSource for Jit {
    fn goal_entry(&self, predicate: PredicateId, counted: bool) -> GoalEntry {
        self.with_linker(|linker| {
            let id = linker.define(None, |function, linker, _| {
                emit::goal_entry(function, &self.unit, linker, predicate, counted);
            });
            linker.finish_batch(&self.unit);
            // SAFETY: `emit::goal_entry` gave the function this signature.
            unsafe { std::mem::transmute::<*const u8, GoalEntry>(linker.module.get_finalized_function(id)) }
        })
    }
}
