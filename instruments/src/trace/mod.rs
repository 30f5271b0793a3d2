//! The tracer.
//!
//! Code that is compiled for tracing calls no goal of its body, but hands each to `$subgoal`. The tracer
//! intercepts every goal, so a run that is not traced makes no test.

mod commands;
mod ports;

pub use commands::Spy;
use pim_builtins::abridge::{Abridgement, Names};
use pim_gc::{Goal, Term, Tracer};
use pim_runtime::abi::Cause;
use pim_runtime::native::{Native, Step, goal_of};
use pim_runtime::{Code, Extension, Happening, Worker};
use ports::Port;
use rustc_hash::FxHashMap;

pub(crate) static NATIVES: [Native; 1] =
    [Native::new("builtin", "$subgoal", 2, note_subgoal).linear().urgent()];

/// Where a trace goes.
pub trait Console: Send {
    fn show(&mut self, line: &str) -> std::io::Result<()>;

    /// Whether there is somebody to [`Console::ask`].
    fn is_interactive(&self) -> bool;

    /// The next command, or `None` if there will be no more.
    fn ask(&mut self) -> Option<String>;
}

#[non_exhaustive]
pub struct Trace {
    pub console: Box<dyn Console>,
    /// If there are any, the trace starts at the first of them. A log has only their goals.
    pub spies: Vec<Spy>,
    /// Goals with more ancestors than this are not shown.
    pub max_depth: usize,
    pub abridgement: Abridgement,
}

impl Trace {
    pub fn new(console: impl Console + 'static) -> Trace {
        Trace {
            console: Box::new(console),
            spies: Vec::new(),
            max_depth: usize::MAX,
            abridgement: Abridgement::SHORT,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Label {
    /// Given when the goal is first shown.
    number: Option<u64>,
    depth: usize,
    /// The user has asked not to see it or its subgoals.
    is_skipped: bool,
}

/// What has happened in the reduction that is being tried.
#[derive(Default)]
struct Attempt {
    subgoals: Vec<Goal>,
    woken: Vec<Goal>,
    /// The goals that calls became, each with its cause.
    stalled: Vec<(Goal, Term)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Pace {
    Step,
    /// On to the next spy point.
    Leap,
    /// On to the end.
    Run,
}

struct Debugger {
    trace: Trace,
    pace: Pace,
    /// For goals that have not run yet. Each is a root, since it is found by its address.
    labels: FxHashMap<Term, Label>,
    /// For a goal that the runtime starts, such as one with a pragma.
    inherited: Label,
    last_number: u64,
    names: Names,
    attempt: Option<Attempt>,
}

/// The debugger is taken out while it uses the worker.
struct Tracing(Option<Box<Debugger>>);

/// For the only worker of a program that has been compiled for tracing.
pub fn install(worker: &mut Worker, trace: Trace) {
    let pace = if trace.spies.is_empty() { Pace::Step } else { Pace::Leap };
    let (labels, inherited, last_number, names, attempt) = Default::default();
    worker.install(Tracing(Some(Box::new(Debugger {
        trace,
        pace,
        labels,
        inherited,
        last_number,
        names,
        attempt,
    }))));
    worker.intercept(enter);
}

impl Extension for Tracing {
    fn trace(&mut self, tracer: &mut Tracer) {
        let debugger = self.0.as_mut().expect("no collection comes while it is in use");
        let relocate = |(mut goal, label)| {
            tracer.term(&mut goal);
            (goal, label)
        };
        debugger.labels = std::mem::take(&mut debugger.labels).into_iter().map(relocate).collect();
        debugger.names.trace(tracer);
    }

    fn observe(worker: &mut Worker, happening: Happening) {
        if let (Happening::Stalled(goal, cause), Some(attempt)) = (happening, attempt(worker)) {
            attempt.stalled.push((goal, cause));
        }
    }
}

fn attempt(worker: &mut Worker) -> Option<&mut Attempt> {
    worker.state::<Tracing>().0.as_mut()?.attempt.as_mut()
}

fn note_subgoal(worker: &mut Worker, args: &mut [Term]) -> Step {
    let goal = goal_of(worker, args[0], args[1])?;
    attempt(worker).expect("traced code is entered only by the debugger").subgoals.push(goal);
    Ok(())
}

fn with_debugger<T>(worker: &mut Worker, work: impl FnOnce(&mut Debugger, &mut Worker) -> T) -> T {
    let mut debugger = worker.state::<Tracing>().0.take().expect("it is not lent out twice");
    let outcome = work(&mut debugger, worker);
    worker.state::<Tracing>().0 = Some(debugger);
    outcome
}

fn enter(worker: &mut Worker, goal: Goal) {
    if let Some(attempt) = attempt(worker) {
        return attempt.woken.push(goal);
    }
    if worker.should_yield() {
        return worker.defer(goal);
    }
    let label = with_debugger(worker, |debugger, worker| debugger.begin(worker, goal));
    if !worker.remote().has_ended() {
        // SAFETY: an interceptor is no native predicate.
        unsafe { worker.reduce(goal) };
    }
    with_debugger(worker, |debugger, worker| debugger.finish(worker, goal, label));
    // Whatever is below on the native stack comes after the subgoals.
    worker.unwind();
}

impl Debugger {
    fn begin(&mut self, worker: &mut Worker, goal: Goal) -> Label {
        let mut label = self.labels.remove(&goal.term()).unwrap_or(self.inherited);
        self.pass(worker, goal, &mut label, Port::Call);
        self.attempt = Some(Attempt::default());
        label
    }

    fn finish(&mut self, worker: &mut Worker, goal: Goal, mut label: Label) {
        let Attempt { subgoals, woken, stalled } = self.attempt.take().expect("it was begun");
        // A builtin in the body may have had to wait too.
        match stalled.into_iter().find(|(again, _)| again.predicate() == goal.predicate()) {
            Some((again, cause)) => {
                if again.is_waiting() {
                    self.pass(worker, again, &mut label, Port::Suspend(cause));
                } else if cause.is_immediate() && cause != Cause::Limit.term() {
                    return self.pass(worker, again, &mut label, Port::Fail);
                }
                self.labels.insert(again.term(), label);
            }
            None => {
                let is_shown = worker.program().predicate(goal.predicate()).is_own;
                let child = Label { number: None, depth: label.depth + usize::from(is_shown), ..label };
                self.labels.extend(subgoals.iter().map(|subgoal| (subgoal.term(), child)));
                self.pass(worker, goal, &mut label, Port::Reduce { subgoals: &subgoals, woken: &woken });
                self.inherited = Label { is_skipped: label.is_skipped, ..child };
                for subgoal in &subgoals {
                    if matches!(worker.program().predicate(subgoal.predicate()).code, Code::Native(_)) {
                        self.labels.remove(&subgoal.term());
                    } else if let Some(child) = self.labels.get_mut(&subgoal.term()) {
                        child.is_skipped = label.is_skipped;
                    }
                }
            }
        }
        woken.into_iter().chain(subgoals).for_each(|goal| worker.defer(goal));
    }
}
