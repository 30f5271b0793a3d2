//! The tiers: a predicate is interpreted until it is warm, and is then compiled. Once there is much code, it gets
//! baseline code first, and is optimised only if that turns out to be hot.
//!
//! With several workers a thread of its own compiles, and they go on interpreting meanwhile. So no worker waits for
//! the compiler, and no collection for a worker. A lone worker compiles for itself.

pub mod backend;
pub mod batch;
pub mod entry;
mod heat;
mod linker;

use std::sync::{Arc, Mutex, OnceLock, Weak};

use backend::Backend;
use crossbeam_channel::Sender;
use heat::{Counter, Heat, Urgency};
use linker::Linker;
use pim_gc::{Goal, PredicateId};
use pim_runtime::abi::Counting;
use pim_runtime::{CodeSource, Instrument, Linkage, Reducer, lock};

use crate::emit::link::Function;
use crate::interpret::{self, Monitor};
use crate::unit::Unit;

/// Emitting code recurses to the depth of the source's nesting.
pub const COMPILER_STACK_BYTES: usize = 8 << 20;

type Request = (Function, Urgency);

pub struct Jit {
    unit: Arc<Unit>,
    heat: Arc<Heat>,
    linkage: Arc<Linkage>,
    /// Made when it is first needed. It stays `None` on a processor that there is no code generator for.
    compiler: Mutex<Option<(Linker, Backend)>>,
    /// To the compiling thread, which ends when this is dropped.
    requests: OnceLock<Option<Sender<Request>>>,
    this: Weak<Jit>,
}

impl Jit {
    /// The tracer must see every goal, so a program for it is only interpreted.
    pub fn new(unit: Arc<Unit>, linkage: Arc<Linkage>, compile_after: Option<u32>) -> Arc<Jit> {
        let compile_after = if unit.instrument == Instrument::Trace { Some(u32::MAX) } else { compile_after };
        let (heat, compiler, requests) =
            (Heat::new(&unit, compile_after).into(), Mutex::new(None), OnceLock::new());
        Arc::new_cyclic(|this| Jit { unit, heat, linkage, compiler, requests, this: this.clone() })
    }

    /// For a function whose counter has passed its threshold. A simulation must not depend on another thread, and
    /// with a threshold of 0 nothing is to be interpreted.
    fn request(&self, counter: &Counter, counting: Counting, request: impl FnOnce() -> Request) {
        match self.requests.get() {
            Some(Some(requests)) if !counting.effort && counter.threshold() > 0 => {
                if counter.claim(counting.reductions) {
                    requests.send(request()).expect("the thread ends only with the channel");
                }
            }
            _ => self.compile(request(), 1),
        }
    }

    fn compile(&self, (function, urgency): Request, cores: usize) {
        let mut compiler = lock(&self.compiler);
        if compiler.is_none() {
            *compiler = backend::host_isa().ok().map(|isa| {
                (
                    Linker::new(
                        self.unit.clone(),
                        self.heat.clone(),
                        self.this.clone(),
                        isa.frontend_config(),
                    ),
                    Backend::new(isa),
                )
            });
        }
        if let Some((linker, backend)) = &mut *compiler {
            backend.use_cores(cores);
            linker.compile(function, urgency, backend, &self.linkage);
        }
    }

    /// Without the thread, workers compile for themselves.
    fn start_thread(&self, cores: usize) -> Option<Sender<Request>> {
        let ((requests, queue), jit) = (crossbeam_channel::unbounded(), self.this.clone());
        let serve = move || {
            for (request, jit) in queue.iter().map_while(|request| Some((request, jit.upgrade()?))) {
                // Workers would interpret for ever, and hide the fault.
                let compile = std::panic::AssertUnwindSafe(|| jit.compile(request, cores - 1));
                std::panic::catch_unwind(compile).unwrap_or_else(|_| std::process::abort());
            }
        };
        let thread = std::thread::Builder::new().name("compiler".to_owned()).stack_size(COMPILER_STACK_BYTES);
        thread.spawn(serve).ok().map(|_| requests)
    }
}

impl Monitor for Jit {
    #[inline]
    fn note_call(&self, reducer: &mut Reducer, predicate: PredicateId, may_compile: bool) {
        let (counter, counting) = (self.heat.of(predicate), reducer.counting());
        // Only compiled code counts effort.
        let is_due = counter.count() || counting.effort && counter.threshold() != u32::MAX;
        if is_due && may_compile {
            reducer.compiling(|| {
                self.request(counter, counting, || {
                    (Function::GoalEntry { predicate, counting }, Urgency::Warm)
                })
            });
        }
    }

    #[inline]
    fn note_commit(&self, predicate: PredicateId, clause: usize) {
        self.heat.note_commit(&self.unit, predicate, clause);
    }

    fn note_suspension(&self, predicate: PredicateId) {
        self.heat.note_suspension(predicate);
    }
}

impl CodeSource for Jit {
    fn prepare(&self, workers: usize, cores: usize) {
        if workers > 1 {
            self.requests.get_or_init(|| self.start_thread(cores));
        }
    }

    fn reduce(&self, reducer: &mut Reducer, goal: Goal) {
        interpret::run(&self.unit, self, reducer, goal);
    }
}
