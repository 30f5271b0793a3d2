//! The tracer.
//!
//! Code that is compiled for tracing calls no goal of its body, but hands each to `$subgoal`. Its entries
//! are kept from the workers, so every goal comes by the path that would otherwise compile it, and a run
//! that is not traced makes no test.

mod commands;
mod ports;

use pim_gc::{Goal, Term, Tracer};
use rustc_hash::FxHashMap;

use crate::abi::{Cause, GoalEntry};
use crate::abridge::{Abridgement, Names};
use crate::builtins::code::goal_of;
use crate::native::{Native, Step};
use crate::worker::Worker;
pub use commands::Spy;
use ports::Port;

pub static SUBGOAL: Native = Native::new("builtin", "$subgoal", 2, note_subgoal).linear().urgent();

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

pub(crate) struct Debugger {
    trace: Trace,
    pace: Pace,
    entries: Vec<Option<GoalEntry>>,
    /// For goals that have not run yet. Each is a root, since it is found by its address.
    labels: FxHashMap<Term, Label>,
    /// For a goal that the runtime starts, such as one with a pragma.
    inherited: Label,
    last_number: u64,
    names: Names,
    attempt: Option<Attempt>,
}

impl Debugger {
    pub(crate) fn new(trace: Trace, predicates: usize) -> Box<Debugger> {
        let pace = if trace.spies.is_empty() { Pace::Step } else { Pace::Leap };
        let (labels, inherited, last_number, names, attempt) = Default::default();
        let entries = vec![None; 2 * predicates];
        Box::new(Debugger { trace, pace, entries, labels, inherited, last_number, names, attempt })
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        let relocate = |(mut goal, label)| {
            tracer.term(&mut goal);
            (goal, label)
        };
        self.labels = std::mem::take(&mut self.labels).into_iter().map(relocate).collect();
        self.names.trace(tracer);
    }

    pub(crate) fn note_stall(&mut self, goal: Goal, cause: Term) {
        self.attempt.iter_mut().for_each(|attempt| attempt.stalled.push((goal, cause)));
    }
}

fn note_subgoal(worker: &mut Worker, args: &mut [Term]) -> Step {
    let goal = goal_of(worker, args[0], args[1])?;
    let attempt = worker.debugger.as_mut().and_then(|debugger| debugger.attempt.as_mut());
    attempt.expect("traced code is entered only by the debugger").subgoals.push(goal);
    Ok(())
}

impl Worker {
    /// Lends the debugger out, so that it can use the worker.
    fn with_debugger<T>(&mut self, work: impl FnOnce(&mut Debugger, &mut Worker) -> T) -> T {
        let mut debugger = self.debugger.take().expect("the run is traced");
        let outcome = work(&mut debugger, self);
        self.debugger = Some(debugger);
        outcome
    }

    pub(crate) fn enter_traced(&mut self, goal: Goal) {
        if let Some(attempt) = self.debugger.as_mut().and_then(|debugger| debugger.attempt.as_mut()) {
            return attempt.woken.push(goal);
        }
        if self.is_interrupted() && !self.poll() {
            return self.deferred.push(goal);
        }
        let (label, entry) = self.with_debugger(|debugger, worker| debugger.begin(worker, goal));
        if !self.machine.has_ended() {
            self.enter(entry, goal);
        }
        self.with_debugger(|debugger, worker| debugger.finish(worker, goal, label));
        // Whatever is below on the native stack comes after the subgoals.
        self.unwind();
    }
}

impl Debugger {
    fn begin(&mut self, worker: &mut Worker, goal: Goal) -> (Label, GoalEntry) {
        let mut label = self.labels.remove(&goal.term()).unwrap_or(self.inherited);
        self.pass(worker, goal, &mut label, Port::Call);
        self.attempt = Some(Attempt::default());
        let (predicate, counting) = (goal.predicate(), worker.counting);
        let entry = &mut self.entries[counting.entry_index(predicate)];
        (label, *entry.get_or_insert_with(|| worker.program.code.goal_entry(predicate, counting)))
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
                let is_shown = worker.program.predicate(goal.predicate()).is_own;
                let child = Label { number: None, depth: label.depth + usize::from(is_shown), ..label };
                self.labels.extend(subgoals.iter().map(|subgoal| (subgoal.term(), child)));
                self.pass(worker, goal, &mut label, Port::Reduce { subgoals: &subgoals, woken: &woken });
                self.inherited = Label { is_skipped: label.is_skipped, ..child };
                for subgoal in &subgoals {
                    if matches!(worker.program.predicate(subgoal.predicate()).code, crate::Code::Native(_)) {
                        self.labels.remove(&subgoal.term());
                    } else if let Some(child) = self.labels.get_mut(&subgoal.term()) {
                        child.is_skipped = label.is_skipped;
                    }
                }
            }
        }
        worker.deferred.extend(woken.into_iter().chain(subgoals));
    }
}
