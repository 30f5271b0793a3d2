//! One run of a program: its workers and their threads.

pub(crate) mod deadlock;
mod housekeeping;
#[cfg(any(test, pim_loom))]
pub(crate) mod rig;
pub(crate) mod simulate;
pub(crate) mod standstill;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, mpsc};

use pim_gc::Goal;
use pim_syntax::Diagnostic;
use simulate::Prediction;
use standstill::{Referee, Standstill};

use crate::machine::options::Options;
use crate::machine::stats::WorkerStats;
use crate::machine::{Machine, Outcome};
use crate::team::cores::available_cores;
use crate::team::{MAX_WORKERS, Wake, lock};
use crate::worker::executable::Executable;
use crate::worker::extension::Happening;
use crate::worker::{Pause, Worker};

pub struct Run {
    machine: Arc<Machine>,
    crew: Box<[Mutex<Worker>]>,
    prediction: OnceLock<Prediction>,
    referee: Mutex<Option<Arc<dyn Referee>>>,
}

impl Run {
    /// # Safety
    /// Terms move whenever goals run, and go with the run. So natives and extensions keep a term from one call to the
    /// next only where [`crate::Extension::trace`] shows it, the caller keeps none across [`Run::execute`] or after the
    /// run is dropped, and each goal that any of them makes has as many arguments as its predicate.
    pub unsafe fn new(executable: Arc<Executable>, options: Options) -> Run {
        let workers = options.workers.clamp(1, MAX_WORKERS);
        let cores = options.cores.unwrap_or_else(available_cores).max(1);
        executable.code.prepare(workers, workers.min(cores));
        let deques: Vec<_> = (0..workers).map(|_| crossbeam_deque::Worker::new_fifo()).collect();
        let stealers = deques.iter().map(crossbeam_deque::Worker::stealer).collect();
        let machine = Arc::new(Machine::new(options, executable.program.predicates.len(), stealers, cores));
        // SAFETY: the caller's promise.
        let worker = |(id, offers)| unsafe { Worker::new(id, machine.clone(), executable.clone(), offers) };
        let crew = deques.into_iter().enumerate().map(worker).map(Mutex::new).collect();
        Run { machine, crew, prediction: OnceLock::new(), referee: Mutex::default() }
    }

    /// The one that starts the run.
    pub fn first_worker(&self) -> MutexGuard<'_, Worker> {
        lock(&self.crew[0])
    }

    pub fn workers(&self) -> impl Iterator<Item = MutexGuard<'_, Worker>> {
        self.crew.iter().map(lock)
    }

    /// Runs goals to the end, while this thread does `meanwhile`. The goals are the first worker's or are shared, and
    /// the last runs first.
    pub fn execute(&self, goals: Vec<Goal>, meanwhile: impl FnOnce()) -> Outcome {
        self.first_worker().begin_with(goals);
        let (options, stack_bytes) = (&self.machine.options, self.first_worker().thread_stack_bytes());
        let (presence, workers) = mpsc::channel();
        std::thread::scope(|scope| {
            for id in 0..if options.simulation_seed.is_some() { 1 } else { self.crew.len() } {
                let presence = presence.clone();
                let thread = std::thread::Builder::new().name(format!("worker {id}")).stack_size(stack_bytes);
                let started = thread.spawn_scoped(scope, move || {
                    let _presence = presence;
                    options.pinning.assign(id, self.crew.len());
                    if catch_unwind(AssertUnwindSafe(|| self.work(id))).is_err() {
                        // The others may be waiting for this worker, and the heaps are in no state to go on.
                        std::process::abort();
                    }
                });
                if let Err(error) = started {
                    self.machine.end(Outcome::Failed(Diagnostic::error(format!(
                        "cannot start worker {id}: {error}"
                    ))));
                    break;
                }
            }
            drop(presence);
            meanwhile();
            housekeeping::keep_house(&self.machine, &workers);
        });
        self.machine.take_outcome()
    }

    /// After [`Run::execute`]: lets mergers and streams pass on the messages that they have been sent, as far as they
    /// can without waiting. It may be called again. Returns how that would have ended the run, if at all.
    pub fn wind_down(&self) -> Option<Outcome> {
        // Enough for every message in the heaps to pass a few mergers. A cyclic list has no end.
        let mut steps = 2 * self.machine.heap.used_words();
        self.workers().for_each(|mut worker| worker.stop_waiting_for_events());
        while self.workers().fold(false, |is_any, mut worker| worker.wind_down(&mut steps) | is_any) {}
        self.machine.has_ended().then(|| self.machine.take_outcome())
    }

    /// Drops the goals that were left at the end, so that others can be executed.
    pub fn restart(&self) {
        self.workers().for_each(|mut worker| worker.forget_goals());
        self.machine.team.restart();
    }

    pub fn stats(&self) -> Vec<WorkerStats> {
        self.workers().map(|mut worker| worker.final_stats()).collect()
    }

    /// From a simulated run.
    pub fn prediction(&self) -> Option<Prediction> {
        self.prediction.get().copied()
    }

    fn work(&self, id: usize) {
        let Run { machine, crew, prediction, referee } = self;
        let referee = lock(referee).clone();
        if let Some(seed) = machine.options.simulation_seed {
            _ = prediction.set(simulate::run(machine, crew, seed));
            return;
        }
        if id > 0 {
            machine.team.await_start(id);
        }
        loop {
            let mut worker = lock(&crew[id]);
            match worker.run() {
                Pause::Stop | Pause::Turn | Pause::Nap(_) => return,
                Pause::Collect => worker.collect_shared(crew),
                Pause::Sleep => {
                    worker.tell_extensions(Happening::Resting);
                    drop(worker);
                    while machine.team.sleep(id) == Wake::Quiescent {
                        match &referee {
                            Some(referee) => referee.at_standstill(&mut Standstill::new(machine, crew)),
                            None => deadlock::resolve(machine, crew),
                        }
                        machine.team.resume();
                    }
                }
            }
        }
    }
}
