//! One run of a program: its workers, their threads and how it ends.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_deque::Stealer;
use crossbeam_utils::CachePadded;
use pim_gc::{Goal, SharedHeap};
use pim_syntax::Diagnostic;

use crate::abi::{GoalEntry, Trampoline};
use crate::cores::available_cores;
use crate::debug::{Debugger, Trace};
use crate::host::{Binding, Call, Searches};
use crate::io::Io;
use crate::options::{MAX_WORKERS, Options};
use crate::profile::{self, Activity, Profile, Recorder};
use crate::program::{Instrument, Program};
use crate::schedule::context::Context;
use crate::schedule::idle::IdleSet;
use crate::schedule::mailbox::Mailbox;
use crate::schedule::order::Place;
use crate::schedule::policy::account::Account;
use crate::schedule::policy::grain::Grains;
use crate::schedule::share::Share;
use crate::schedule::signals::Flags;
use crate::schedule::team::{Team, Wake};
use crate::simulate::{self, Prediction};
use crate::stats::WorkerStats;
use crate::worker::{Mail, Pause, Worker};

/// Room for compiled frames up to the depth limit and a block's worth more, and for the compiler on top.
const STACK_BYTES: usize = 12 << 20;

#[derive(Clone, Debug)]
pub enum Outcome {
    /// No goal is left.
    Finished,
    /// The program called `unix:exit`.
    Exited(i32),
    /// By this signal.
    Interrupted(i32),
    Failed(Diagnostic),
}

pub struct Report {
    pub outcome: Outcome,
    pub workers: Vec<WorkerStats>,
    /// From a simulated run.
    pub prediction: Option<Prediction>,
    /// From a run that did not fail.
    pub bindings: Vec<Binding>,
    pub profile: Option<Profile>,
}

/// The side of a worker that other workers use.
pub(crate) struct Port {
    pub(crate) mailbox: Mailbox<Mail>,
    pub(crate) offers: Stealer<Share>,
    /// That of the goals it is running.
    pub(crate) priority: AtomicI64,
    /// It has had goals since they were last recalled.
    pub(crate) has_had_goals: AtomicBool,
    pub(crate) has_streams: AtomicBool,
}

pub(crate) struct Machine {
    pub(crate) program: Arc<Program>,
    /// For each predicate, its entry without and with counting, once they are compiled.
    pub(crate) entries: Arc<[OnceLock<GoalEntry>]>,
    pub(crate) trampoline: Trampoline,
    pub(crate) options: Options,
    pub(crate) heap: Arc<SharedHeap>,
    pub(crate) team: Team,
    pub(crate) ports: Box<[CachePadded<Port>]>,
    pub(crate) started: Instant,
    pub(crate) idle: IdleSet,
    pub(crate) account: CachePadded<Account>,
    pub(crate) grains: Grains,
    /// The most periods of fairness that any worker has seen.
    pub(crate) periods: AtomicU64,
    /// How many output streams have messages that they cannot write yet.
    pub(crate) backlogs: AtomicUsize,
    /// How many workers there are beyond the cores. So many are left idle, since they would only take
    /// turns.
    spare_workers: usize,
    pub(crate) io: Io,
    pub(crate) searches: Searches,
    prediction: OnceLock<Prediction>,
    /// The time of each predicate, in a run that is profiled.
    samples: OnceLock<Vec<Duration>>,
    outcome: Mutex<Option<Outcome>>,
    /// The worker that registered a goal to run after the end, last.
    pub(crate) postmortem_worker: Mutex<Option<usize>>,
}

#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Machine {
    pub(crate) fn new(
        program: Arc<Program>,
        options: Options,
        trampoline: Trampoline,
        workers: usize,
        cores: usize,
    ) -> (Arc<Machine>, Vec<Worker>) {
        let deques: Vec<_> = (0..workers).map(|_| crossbeam_deque::Worker::new_fifo()).collect();
        let port = |id: usize| {
            CachePadded::new(Port {
                mailbox: Mailbox::new(id),
                offers: deques[id].stealer(),
                priority: AtomicI64::new(0),
                has_had_goals: AtomicBool::new(id == 0),
                has_streams: AtomicBool::new(false),
            })
        };
        let max_heap = options.max_heap.unwrap_or(usize::MAX).min(pim_gc::usable_bytes());
        let machine = Arc::new(Machine {
            entries: (0..2 * program.predicates.len()).map(|_| OnceLock::new()).collect(),
            grains: Grains::new(program.predicates.len()),
            trampoline,
            program,
            heap: Arc::new(SharedHeap::new(max_heap, workers, options.gc_stress)),
            team: Team::new(workers),
            ports: (0..workers).map(port).collect(),
            started: Instant::now(),
            idle: IdleSet::new(workers),
            account: CachePadded::default(),
            periods: AtomicU64::new(0),
            backlogs: AtomicUsize::new(0),
            spare_workers: if options.gc_stress || options.simulation_seed.is_some() {
                0
            } else {
                workers.saturating_sub(cores)
            },
            io: Io::default(),
            searches: Searches::default(),
            prediction: OnceLock::new(),
            samples: OnceLock::new(),
            outcome: Mutex::default(),
            postmortem_worker: Mutex::default(),
            options,
        });
        let crew = deques
            .into_iter()
            .enumerate()
            .map(|(id, offers)| Worker::new(id, machine.clone(), offers))
            .collect();
        (machine, crew)
    }

    pub(crate) fn post(&self, worker: usize, mail: Mail) {
        self.ports[worker].mailbox.post(&self.team, mail);
    }

    /// Those that would have a core to run on.
    pub(crate) fn idle_workers(&self) -> usize {
        self.idle.count().saturating_sub(self.spare_workers)
    }

    /// As far as each has a core.
    pub(crate) fn busy_workers(&self) -> usize {
        self.ports.len() - self.idle.count().max(self.spare_workers)
    }

    /// Wakes a sleeper, so that it is spinning when work comes.
    pub(crate) fn rouse(&self, worker: usize) {
        if self.team.signals(worker).is_asleep() || self.options.simulation_seed.is_some() {
            self.team.notify(worker, Flags::ROUSE);
        }
    }

    /// The first outcome stands.
    pub(crate) fn end(&self, outcome: Outcome) {
        lock(&self.outcome).get_or_insert(outcome);
        self.team.stop();
    }

    pub(crate) fn has_ended(&self) -> bool {
        lock(&self.outcome).is_some()
    }

    pub(crate) fn take_outcome(&self) -> Outcome {
        lock(&self.outcome).take().expect("workers stop only once there is an outcome")
    }

    pub(crate) fn work(&self, crew: &[Mutex<Worker>], id: usize) {
        if let Some(seed) = self.options.simulation_seed {
            let prediction = simulate::run(self, crew, seed);
            self.prediction.get_or_init(|| prediction);
            return;
        }
        if id > 0 {
            self.team.await_start(id);
        }
        loop {
            let mut worker = lock(&crew[id]);
            match worker.run() {
                Pause::Stop | Pause::Turn | Pause::Nap(_) => return,
                Pause::Collect => {
                    worker.spend(Activity::CollectingShared, |worker| worker.collect_shared(crew))
                }
                Pause::Sleep => {
                    worker.flush_before_sleeping();
                    drop(worker);
                    while self.team.sleep(id) == Wake::Quiescent {
                        crate::deadlock::resolve(self, crew);
                        self.team.resume();
                    }
                }
            }
        }
    }

    /// The goals are worker 0's, or are shared, and the last runs first.
    fn run_goals(&self, crew: &[Mutex<Worker>], goals: Vec<Goal>) -> Outcome {
        lock(&crew[0]).begin_with(goals);
        let cores = self.options.pinning.cores(crew.len());
        std::thread::scope(|scope| {
            for id in 0..if self.options.simulation_seed.is_some() { 1 } else { crew.len() } {
                let core = cores.iter().cycle().nth(id);
                let thread = std::thread::Builder::new().name(format!("worker {id}")).stack_size(STACK_BYTES);
                let started = thread.spawn_scoped(scope, move || {
                    if let Some(&core) = core {
                        core.pin();
                    }
                    if catch_unwind(AssertUnwindSafe(|| self.work(crew, id))).is_err() {
                        // The others may be waiting for this worker, and the heaps are in no state to go on.
                        std::process::abort();
                    }
                });
                if let Err(error) = started {
                    self.end(Outcome::Failed(Diagnostic::error(format!(
                        "cannot start worker {id}: {error}"
                    ))));
                    break;
                }
            }
            if self.program.instrument == Instrument::Profile {
                self.samples.get_or_init(|| profile::sample(self));
            }
        });
        self.take_outcome()
    }
}

/// Runs a goal to the end. There is a trace if, and only if, the program was compiled for one.
pub fn run(program: Arc<Program>, options: Options, call: Call, trace: Option<Trace>) -> Report {
    assert_eq!(trace.is_some(), program.instrument == Instrument::Trace);
    let workers = if trace.is_some() { 1 } else { options.workers.clamp(1, MAX_WORKERS) };
    let cores = options.cores.unwrap_or_else(available_cores).max(1);
    let trampoline = program.code.prepare(call.predicate, options.counting(), workers.min(cores));
    let (machine, mut crew) = Machine::new(program, options, trampoline, workers, cores);
    call.searcher.as_ref().inspect(|&searcher| _ = machine.searches.searcher.set(searcher.clone()));
    let (predicates, started) = (machine.program.predicates.len(), Instant::now());
    if machine.program.instrument == Instrument::Profile {
        crew.iter_mut().for_each(|worker| worker.start_recording(Recorder::new(predicates, started)));
    }
    let crew: Vec<Mutex<Worker>> = crew.into_iter().map(Mutex::new).collect();
    lock(&crew[0]).debugger = trace.map(|trace| Debugger::new(trace, predicates));
    Io::watch_interrupts(&machine);
    let goals = lock(&crew[0]).goals_for(call).map_err(|cause| Outcome::Failed(Diagnostic::error(cause)));
    let mut outcome = goals.map_or_else(|refusal| refusal, |goals| machine.run_goals(&crew, goals));
    let postmortem_worker = *lock(&machine.postmortem_worker);
    if let Some(goal) = postmortem_worker.and_then(|worker| lock(&crew[worker]).take_postmortem()) {
        crew.iter().for_each(|worker| lock(worker).forget_goals());
        machine.team.restart();
        outcome = outcome.unless_successful(machine.run_goals(&crew, vec![goal]));
    }
    if let Err(error) = Io::finish(&crew) {
        outcome = outcome.unless_successful(Outcome::Failed(error));
    }
    let is_success = matches!(outcome, Outcome::Finished | Outcome::Exited(_));
    let bindings = if is_success { lock(&crew[0]).take_bindings() } else { Vec::new() };
    let workers = crew.iter().map(|worker| lock(worker).final_stats()).collect();
    let recorders = crew.iter().filter_map(|worker| lock(worker).recorder.take().map(|recorder| *recorder));
    let profile =
        machine.samples.get().map(|times| Profile::new(&machine.program, times, recorders.collect()));
    Report { outcome, workers, prediction: machine.prediction.get().copied(), bindings, profile }
}

impl Outcome {
    fn unless_successful(self, later: Outcome) -> Outcome {
        match (self, later) {
            (Outcome::Finished, later) | (Outcome::Exited(0), later @ Outcome::Failed(_)) => later,
            (earlier, _) => earlier,
        }
    }
}

impl Worker {
    pub(crate) fn begin_with(&mut self, goals: Vec<Goal>) {
        self.running.goals = goals.into_iter().collect();
        self.running.place = (self.machine.ports.len() > 1).then(|| Place::new(self.id));
    }

    fn take_postmortem(&mut self) -> Option<Goal> {
        self.postmortem.take().map(|goal| self.heap.promote_goal(goal))
    }

    /// Drops every goal of a run that has ended.
    fn forget_goals(&mut self) {
        for goal in self.suspended.iter().chain(self.shoens.suspended()) {
            goal.stop_waiting();
        }
        let aside = std::mem::take(&mut self.strands.aside).into_iter().map(|aside| aside.strand);
        aside.chain([std::mem::take(&mut self.running)]).for_each(|mut strand| strand.drop_goals());
        (self.pools, self.shoens, self.unpublished, self.outbox, self.drain) = Default::default();
        self.machine.ports[self.id].mailbox.collect(&mut Vec::new());
        while self.offers.pop().is_some() {}
        (self.context, self.waits_in_place) = (Context::OF_MAIN, false);
    }

    fn final_stats(&mut self) -> WorkerStats {
        self.meter();
        self.stop_idling();
        WorkerStats { heap: self.heap.stats.clone(), ..self.stats.clone() }
    }
}
