//! Running a compiled program.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};

use pim_host::Searcher;
use pim_instruments::parallelism;
use pim_instruments::profile::Profiler;
use pim_runtime::{Executable, Origin, PredicateId, Run};
use pim_syntax::{Atom, Diagnostic, Position};

use crate::loader::no_main;
use crate::recipe::Recipe;
use crate::{
    Argument, Binding, Instrument, Messages, Options, Parallelism, Prediction, Profile, Term, Trace,
    WorkerStats,
};

/// A compiled program, which can be run any number of times, and by several threads at once.
pub struct Program {
    pub(crate) executable: Arc<Executable>,
    pub(crate) start: Option<Start>,
    pub(crate) warnings: Messages,
    pub(crate) searcher: Option<Arc<dyn Searcher>>,
    pub(crate) recipe: Recipe,
}

/// `main:main`, or the goal that was set, with the names of its variables.
pub(crate) struct Start {
    pub(crate) predicate: PredicateId,
    pub(crate) variables: Vec<String>,
}

impl Start {
    pub(crate) fn args(&self) -> Vec<Argument> {
        self.variables.iter().map(|name| Term::variable(name).into()).collect()
    }
}

/// A predicate of the program's own sources.
#[derive(Debug)]
#[non_exhaustive]
pub struct Definition {
    pub module: String,
    pub name: String,
    pub arity: usize,
    pub position: Position,
}

#[derive(Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// No goal is left.
    Finished,
    /// The program called `unix:exit`.
    Exited(i32),
    /// By this signal, if [`Options::catches_interrupts`] is set.
    Interrupted(i32),
    /// A failure, an error or a deadlock.
    Failed(Messages),
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    pub outcome: Outcome,
    pub workers: Vec<WorkerStats>,
    /// From a run with an [`Options::simulation_seed`].
    pub prediction: Option<Prediction>,
    /// Unless the run failed: the goal's variables, but for those whose name starts with `_`.
    pub bindings: Vec<Binding>,
    /// From a program that was compiled with [`Instrument::Profile`].
    pub profile: Option<Profile>,
    /// From a program that was compiled with [`Instrument::Parallelism`].
    pub parallelism: Option<Parallelism>,
}

impl Report {
    fn refused(error: Diagnostic) -> Report {
        let (workers, prediction, bindings, profile, parallelism) = Default::default();
        Report { outcome: Outcome::Failed(error.into()), workers, prediction, bindings, profile, parallelism }
    }

    /// The value of one of the goal's variables, or why there is none.
    pub fn value(&self, variable: &str) -> Result<&Term, Messages> {
        if let Outcome::Failed(error) = &self.outcome {
            return Err(error.clone());
        }
        let binding = self.bindings.iter().find(|binding| binding.name == variable);
        let binding =
            binding.ok_or_else(|| Messages::error(format!("the run gave no value for {variable}")))?;
        binding.value.as_ref().map_err(Messages::error)
    }
}

impl Program {
    pub fn warnings(&self) -> &Messages {
        &self.warnings
    }

    /// In the order of the sources.
    pub fn definitions(&self) -> impl Iterator<Item = Definition> {
        let program = &self.executable.program;
        let own = program.predicates.iter().filter(|it| it.is_own && matches!(it.origin, Origin::Definition));
        own.filter_map(|it| {
            let (module, name) = (it.module.to_string(), it.name.to_string());
            Some(Definition { module, name, arity: it.arity, position: program.sources.position(it.span?) })
        })
    }

    /// Runs `main:main`, or the goal that was set, to the end.
    pub fn run(&self, options: Options) -> Report {
        self.start(options, None)
    }

    /// Runs a goal of `module:name` to the end.
    pub fn call(&self, module: &str, name: &str, args: impl Into<Vec<Argument>>, options: Options) -> Report {
        let args = args.into();
        match self.executable.program.definition(Atom::new(module), Atom::new(name), args.len()) {
            Some(predicate) => self.execute(predicate, args, options, None),
            None => Report::refused(Diagnostic::error(format!(
                "no clause defines {module}:{name}/{}",
                args.len()
            ))),
        }
    }

    /// Like [`Program::run`], on one worker, for a program that was compiled with [`Instrument::Trace`].
    pub fn trace(&self, options: Options, trace: Trace) -> Result<Report, Messages> {
        trace
            .spies
            .iter()
            .try_for_each(|spy| spy.check(&self.executable.program.predicates))
            .map_err(Messages::error)?;
        Ok(self.start(options, Some(trace)))
    }

    fn start(&self, options: Options, trace: Option<Trace>) -> Report {
        let Some(start) = &self.start else { return Report::refused(no_main()) };
        self.execute(start.predicate, start.args(), options, trace)
    }

    fn execute(
        &self,
        predicate: PredicateId,
        args: Vec<Argument>,
        mut options: Options,
        trace: Option<Trace>,
    ) -> Report {
        if trace.is_some() != (self.executable.program.instrument == Instrument::Trace) {
            return Report::refused(Diagnostic::error(
                "`Program::trace` and `Instrument::Trace` need each other",
            ));
        }
        if self.measures_parallelism() && !parallelism::can_measure(&self.executable.program) {
            return Report::refused(Diagnostic::error(
                "the parallelism of a program that makes a shoen cannot be measured",
            ));
        }
        if trace.is_some() || self.measures_parallelism() {
            options.workers = 1;
        }
        let (run, _watch) = self.new_run(options);
        trace.into_iter().for_each(|trace| pim_instruments::trace::install(&mut run.first_worker(), trace));
        self.measures_parallelism().then(|| parallelism::install(&mut run.first_worker()));
        let mut profiler =
            (self.executable.program.instrument == Instrument::Profile).then(|| Profiler::install(&run));
        let mut execute = |goals| {
            let outcome = run.execute(goals, || profiler.iter_mut().for_each(Profiler::sample));
            outcome.followed_by(pim_io::finish(&run))
        };
        let goals = pim_host::goals_for(&mut run.first_worker(), predicate, args);
        let mut outcome =
            goals.map_or_else(|cause| pim_runtime::Outcome::Failed(Diagnostic::error(cause)), &mut execute);
        if let Some(goal) = pim_builtins::take_postmortem(&run) {
            run.restart();
            outcome = outcome.followed_by(execute(vec![goal]));
        }
        let report = self.report(&run, outcome, profiler);
        Program::drop_run(run);
        report
    }

    /// With what [`watch_time`] gives.
    pub(crate) fn new_run(&self, options: Options) -> (Run, Option<Sender<()>>) {
        // SAFETY: the natives are pim's own, and their states trace all that they keep. Goals are made just before
        // they are executed, and the bindings are copied out of the heap.
        let run = unsafe { Run::new(self.executable.clone(), options) };
        pim_io::install(&run);
        pim_builtins::install(&run);
        pim_stdlib::install(&run);
        let watch = watch_time(&run);
        pim_host::install(&run, self.searcher.clone());
        (run, watch)
    }

    pub(crate) fn drop_run(run: Run) {
        pim_io::uninstall(&run);
        drop(run);
        pim_gc::trim_now();
    }

    fn measures_parallelism(&self) -> bool {
        self.executable.program.instrument == Instrument::Parallelism
    }

    pub(crate) fn report(
        &self,
        run: &Run,
        outcome: pim_runtime::Outcome,
        profiler: Option<Profiler>,
    ) -> Report {
        let outcome = match outcome {
            pim_runtime::Outcome::Finished => Outcome::Finished,
            pim_runtime::Outcome::Exited(status) => Outcome::Exited(status),
            pim_runtime::Outcome::Interrupted(signal) => Outcome::Interrupted(signal),
            pim_runtime::Outcome::Failed(error) => Outcome::Failed(Messages::new(
                self.executable.program.sources.clone(),
                vec![self.recipe.explain(error, &self.executable.program.sources)],
            )),
        };
        let is_success = matches!(outcome, Outcome::Finished | Outcome::Exited(_));
        let bindings = if is_success { pim_host::take_bindings(&mut run.first_worker()) } else { Vec::new() };
        let (workers, prediction) = (run.stats(), run.prediction());
        let parallelism = self.measures_parallelism().then(|| parallelism::finish(&mut run.first_worker()));
        Report {
            outcome,
            workers,
            prediction,
            bindings,
            profile: profiler.map(|it| it.finish(run)),
            parallelism,
        }
    }
}

/// Ends the run at its time limit, if it has one, unless the result has been dropped by then.
fn watch_time(run: &Run) -> Option<Sender<()>> {
    let worker = run.first_worker();
    let (limit, remote, (sender, receiver)) = (worker.options().time_limit?, worker.remote(), channel());
    std::thread::spawn(move || {
        if receiver.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
            let error = Diagnostic::error(format!("the time limit of {} s has passed", limit.as_secs_f64()));
            remote.end(pim_runtime::Outcome::Failed(error));
        }
    });
    Some(sender)
}
