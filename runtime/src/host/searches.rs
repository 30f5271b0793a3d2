//! Backtracking searches, which the host supplies and goals of the module `search` advance in slices.
//!
//! Between slices a search is in the machine's table, and its goal is an ordinary one. So it can move to
//! another worker, and waits for collections, priorities and its shoen like any other.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use pim_gc::{Construct, Term};
use pim_syntax::{Atom, Diagnostic};
use rustc_hash::FxHashMap;

use super::Value;
use crate::fault::FaultKind;
use crate::machine::{Outcome, lock};
use crate::native::{Native, Step, fail, int};
use crate::shoen::{Shoen, Status};
use crate::worker::Worker;

/// A few tenths of a millisecond.
const SLICE_INFERENCES: usize = 10_000;
/// What an inference counts as on a worker's clock.
const WORDS_PER_INFERENCE: u64 = 8;

pub trait Searcher: Send + Sync {
    /// `max_bytes` bounds the search's own memory.
    fn start(&self, goal: &Value, max_bytes: Option<usize>) -> Result<Box<dyn Search>, String>;
}

pub trait Search: Send {
    /// Makes about so many inferences at most. Also returns how many it made.
    fn advance(&mut self, inferences: u64) -> (Progress, u64);
}

pub enum Progress {
    Solved(Value),
    Paused,
    Exhausted,
    /// With what was thrown, and that in words.
    Failed(Value, String),
    Halted(i32),
}

type Entry = (Box<dyn Search>, Option<Arc<Shoen>>);

#[derive(Default)]
pub(crate) struct Searches {
    pub(crate) searcher: OnceLock<Arc<dyn Searcher>>,
    resting: Mutex<FxHashMap<i64, Entry>>,
    started: AtomicI64,
}

impl Searches {
    pub(crate) fn drop_aborted(&self) {
        if self.started.load(Relaxed) > 0 {
            let is_aborted = |_: &i64, (_, shoen): &mut Entry| {
                shoen.as_ref().is_some_and(|it| it.status() == Status::Aborted)
            };
            // Ending a search can take time, so it happens after the lock is released.
            let aborted: Vec<_> = lock(&self.resting).extract_if(is_aborted).collect();
            drop(aborted);
        }
    }
}

pub(super) static NATIVES: [Native; 3] = [
    Native::new("search", "$start", 2, start),
    Native::new("search", "$advance", 5, advance).open_ended(),
    Native::new("search", "$abandon", 1, |worker, args| {
        let number = int(args[0])?;
        let search = lock(&worker.machine.searches.resting).remove(&number);
        drop(search);
        Ok(())
    }),
];

fn start(worker: &mut Worker, args: &mut [Term]) -> Step {
    let Some(goal) = worker.ground_values(&args[..1], args)? else { return Ok(()) };
    let machine = worker.machine.clone();
    let Some(searcher) = machine.searches.searcher.get() else {
        return fail(FaultKind::IllegalInput, "a search needs a .pl, .esp or .lmp file among the sources");
    };
    match searcher.start(&goal[0], machine.options.max_heap) {
        Ok(search) => {
            let (number, shoen) = (
                machine.searches.started.fetch_add(1, Relaxed),
                worker.shoen(worker.context.shoen()).cloned(),
            );
            lock(&machine.searches.resting).insert(number, (search, shoen));
            worker.unify(args[1], Term::int(number));
            Ok(())
        }
        Err(cause) => fail(FaultKind::IllegalInput, cause),
    }
}

/// The arguments are the search, the most solutions to find, their list and its tail, and what is left: the
/// search again, `exhausted` or `failed`.
fn advance(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (number, most) = (int(args[0])?, int(args[1])?);
    let Some((mut search, shoen)) = lock(&worker.machine.searches.resting).remove(&number) else {
        return Ok(());
    };
    let (allowed, mut made, mut solutions) = (worker.allowance().min(SLICE_INFERENCES) as u64, 0, Vec::new());
    let progress = loop {
        let (progress, inferences) = search.advance(allowed - made);
        made += inferences.max(1);
        let Progress::Solved(value) = progress else { break progress };
        match worker.import(&value, &mut Vec::new()) {
            Ok(solution) => solutions.push(solution),
            Err(cause) => break Progress::Failed(Value::string(cause.clone()), cause),
        }
        if made >= allowed || solutions.len() as i64 >= most {
            break Progress::Paused;
        }
    };
    worker.account_for(made);
    let list = worker.heap.list(solutions, worker.share(args[3]));
    worker.unify(args[2], list);
    let left = match progress {
        Progress::Solved(_) | Progress::Paused => {
            lock(&worker.machine.searches.resting).insert(number, (search, shoen));
            args[0]
        }
        Progress::Exhausted => Term::atom(Atom::new("exhausted")),
        Progress::Failed(ball, message) => {
            worker.report_search_error(&ball, &message, args[3]);
            Term::atom(Atom::new("failed"))
        }
        Progress::Halted(status) => {
            worker.end_program(Outcome::Exited(status));
            return Ok(());
        }
    };
    worker.unify(args[4], left);
    Ok(())
}

impl Worker {
    /// Inferences count as reductions, and as time on the clock by which goals take turns and are shared.
    fn account_for(&mut self, inferences: u64) {
        self.words_collected += inferences * WORDS_PER_INFERENCE;
        self.stats.reductions += inferences;
        self.accounting.inferences += inferences;
        self.shoen(self.context.shoen()).inspect(|shoen| shoen.charge(inferences));
        self.registers().signals.lower();
    }

    fn report_search_error(&mut self, ball: &Value, message: &str, rest: Term) {
        let ball =
            self.import(ball, &mut Vec::new()).unwrap_or_else(|_| self.heap.string(message.as_bytes()));
        let info = self.heap.vector(2, [ball, self.share(rest)]);
        if !self.raise_exception(self.context, "search_error", info) {
            self.fail_program(Diagnostic::error(format!("in a search: {message}")), None);
        }
    }
}
