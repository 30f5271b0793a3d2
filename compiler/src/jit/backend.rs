//! Turning Cranelift IR into machine code, on spare cores too.

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_module::{FuncId, ModuleReloc};
use crossbeam_channel::{Receiver, Sender};

use crate::emit::link::Quality;

/// One thread emits the IR, and cannot keep more than this many others busy.
const MAX_HELPERS: usize = 4;

pub struct Code {
    pub id: FuncId,
    pub bytes: Vec<u8>,
    pub alignment: u32,
    pub frame_bytes: usize,
    pub relocations: Vec<ModuleReloc>,
}

type Job = (FuncId, Function, Quality);
type Channel<T> = (Sender<T>, Receiver<T>);

/// Its context is kept, since filling a new one costs a good part of a small function's time.
struct Generator {
    isa: OwnedTargetIsa,
    baseline_isa: OwnedTargetIsa,
    context: Context,
}

pub struct Backend {
    own: Generator,
    jobs: Channel<Job>,
    results: Channel<Result<Code, String>>,
    unfinished: usize,
    helpers: usize,
}

/// Fails on a processor that Cranelift does not know.
pub fn host_isa() -> Result<OwnedTargetIsa, String> {
    isa_for(Quality::Optimised)
}

fn isa_for(quality: Quality) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let verify = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", if quality == Quality::Baseline { "none" } else { "speed" }),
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
    cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

impl Generator {
    fn new(isa: OwnedTargetIsa) -> Generator {
        let baseline_isa = isa_for(Quality::Baseline).unwrap_or_else(|_| isa.clone());
        Generator { isa, baseline_isa, context: Context::new() }
    }

    fn compile(&mut self, (id, function, quality): Job) -> Result<Code, String> {
        let isa = if quality == Quality::Baseline { &self.baseline_isa } else { &self.isa };
        let context = &mut self.context;
        context.clear();
        context.func = function;
        context
            .compile(&**isa, &mut ControlPlane::default())
            .map_err(|error| format!("{:?}", error.inner))?;
        let code = &context.compiled_code().expect("it has just been compiled").buffer;
        let relocations = code.relocs().iter().map(|it| ModuleReloc::from_mach_reloc(it, &context.func, id));
        Ok(Code {
            id,
            bytes: code.data().to_vec(),
            alignment: code.alignment,
            frame_bytes: code.frame_layout().map_or(0, |layout| layout.frame_to_fp_offset as usize),
            relocations: relocations.collect(),
        })
    }
}

impl Backend {
    pub fn new(isa: OwnedTargetIsa) -> Backend {
        let (jobs, results) = (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
        Backend { own: Generator::new(isa), jobs, results, unfinished: 0, helpers: 0 }
    }

    pub fn isa(&self) -> OwnedTargetIsa {
        self.own.isa.clone()
    }

    /// The helpers sleep between batches, and end when the backend is dropped.
    pub fn use_cores(&mut self, cores: usize) {
        while self.helpers < MAX_HELPERS.min(cores.saturating_sub(1)) {
            let (isa, jobs, results) = (self.own.isa.clone(), self.jobs.1.clone(), self.results.0.clone());
            let help = move || {
                let mut generator = Generator::new(isa);
                for job in jobs {
                    // A panic must reach the thread that waits for the result.
                    let compile = std::panic::AssertUnwindSafe(|| generator.compile(job));
                    _ = results.send(std::panic::catch_unwind(compile).unwrap_or(Err("a panic".to_owned())));
                }
            };
            if std::thread::Builder::new().name("compiler".to_owned()).spawn(help).is_err() {
                return;
            }
            self.helpers += 1;
        }
    }

    /// With `is_alone` there is nothing else to do meanwhile, so it is not worth waking a helper.
    pub fn submit(&mut self, id: FuncId, function: Function, quality: Quality, is_alone: bool) {
        self.unfinished += 1;
        if is_alone && self.helpers > 0 {
            _ = self.results.0.send(self.own.compile((id, function, quality)));
        } else {
            _ = self.jobs.0.send((id, function, quality));
        }
    }

    /// Some function that was submitted, or `None` if all have been returned.
    pub fn next_finished(&mut self) -> Option<Code> {
        self.unfinished = self.unfinished.checked_sub(1)?;
        let result = match self.jobs.1.try_recv() {
            Ok(job) => self.own.compile(job),
            Err(_) => self.results.1.recv().expect("the backend holds a sender"),
        };
        Some(result.unwrap_or_else(|cause| panic!("code generation failed: {cause}")))
    }
}
