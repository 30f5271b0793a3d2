//! Backtracking searches, which the host supplies and goals of the module `search` advance in slices.
//!
//! Between slices a search is in a table of all the workers, and its goal is an ordinary one. So it can move to
//! another worker, and waits for collections, priorities and its shoen like any other.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use pim_gc::{Construct, Term};
use pim_runtime::native::{Native, Step, fail, int};
use pim_runtime::{Extension, FaultKind, Happening, Outcome, Shoen, Status, Worker, lock};
use pim_syntax::{Atom, Diagnostic};
use rustc_hash::FxHashMap;

use crate::graph::{Graph, build, graph_of};
use crate::ground::await_ground;

/// A few tenths of a millisecond.
const SLICE_INFERENCES: usize = 10_000;
/// What an inference counts as on a worker's clock.
const WORDS_PER_INFERENCE: u64 = 8;

pub trait Searcher: Send + Sync {
    /// `max_bytes` bounds the memory of all the searches together. Without it each has a default bound.
    fn start(&self, goal: &Graph, max_bytes: Option<usize>) -> Result<Box<dyn Search>, String>;
}

pub trait Search: Send {
    /// Makes about so many inferences at most. Also returns how many it made.
    fn advance(&mut self, inferences: u64) -> (Progress, u64);
}

pub enum Progress {
    Solved(Graph),
    Paused,
    Exhausted,
    /// With what was thrown, and that in words.
    Failed(Graph, String),
    Halted(i32),
}

type Entry = (Box<dyn Search>, Option<Arc<Shoen>>);

struct Table {
    searcher: Option<Arc<dyn Searcher>>,
    resting: Mutex<FxHashMap<i64, Entry>>,
    started: AtomicI64,
}

#[derive(Clone)]
pub(crate) struct Searches(Arc<Table>);

impl Searches {
    pub(crate) fn new(searcher: Option<Arc<dyn Searcher>>) -> Searches {
        Searches(Arc::new(Table { searcher, resting: Mutex::default(), started: AtomicI64::new(0) }))
    }
}

fn table(worker: &mut Worker) -> Arc<Table> {
    worker.state::<Searches>().0.clone()
}

impl Extension for Searches {
    fn observe(worker: &mut Worker, happening: Happening) {
        let is_aborted = |shoen: &Arc<Shoen>| shoen.status() == Status::Aborted;
        if matches!(happening, Happening::Left(shoen) if is_aborted(shoen)) {
            let table = table(worker);
            // Ending a search can take time, so it happens after the lock is released.
            let aborted: Vec<_> =
                lock(&table.resting).extract_if(|_, (_, shoen)| shoen.iter().any(is_aborted)).collect();
            drop(aborted);
        }
    }
}

pub(crate) static NATIVES: [Native; 3] = [
    Native::new("search", "$start", 2, start),
    Native::new("search", "$advance", 5, advance).open_ended().tied(),
    Native::new("search", "$abandon", 1, |worker, args| {
        let number = int(args[0])?;
        if leave_to_owner(worker, number, args) {
            return Ok(());
        }
        let search = lock(&table(worker).resting).remove(&number);
        drop(search);
        Ok(())
    }),
];

/// A search stays in the process that started it, which its number tells. Returns whether that is another.
fn leave_to_owner(worker: &mut Worker, number: i64, args: &[Term]) -> bool {
    let owner = number as usize % worker.process_count();
    if owner != worker.process() {
        worker.run_in(owner, worker.running_native(), args);
    }
    owner != worker.process()
}

fn start(worker: &mut Worker, args: &mut [Term]) -> Step {
    if await_ground(worker, &args[..1], args) {
        return Ok(());
    }
    let table = table(worker);
    let Some(searcher) = &table.searcher else {
        return fail(FaultKind::IllegalInput, "a search needs a .pl, .esp or .lmp file among the sources");
    };
    match graph_of(args[0]).and_then(|goal| searcher.start(&goal, worker.options().max_heap)) {
        Ok(search) => {
            let (number, shoen) = (table.started.fetch_add(1, Relaxed), worker.shoen().cloned());
            let number = number * worker.process_count() as i64 + worker.process() as i64;
            lock(&table.resting).insert(number, (search, shoen));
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
    if leave_to_owner(worker, number, args) {
        return Ok(());
    }
    let Some((mut search, shoen)) = lock(&table(worker).resting).remove(&number) else {
        return Ok(());
    };
    // A search may start threads and commands.
    pim_runtime::unpin();
    let (allowed, mut made, mut solutions) = (worker.allowance().min(SLICE_INFERENCES) as u64, 0, Vec::new());
    let progress = loop {
        let (progress, inferences) = search.advance(allowed - made);
        made += inferences.max(1);
        let Progress::Solved(value) = progress else { break progress };
        match build(worker, &value) {
            Ok(solution) => solutions.push(solution),
            Err(cause) => break Progress::Failed(Graph::string(&cause), cause),
        }
        if made >= allowed || solutions.len() as i64 >= most {
            break Progress::Paused;
        }
    };
    worker.account_for(made, made * WORDS_PER_INFERENCE);
    let tail = worker.share(args[3]);
    let list = worker.heap().list(solutions, tail);
    worker.unify(args[2], list);
    let left = match progress {
        Progress::Solved(_) | Progress::Paused => {
            lock(&table(worker).resting).insert(number, (search, shoen));
            args[0]
        }
        Progress::Exhausted => Term::atom(Atom::new("exhausted")),
        Progress::Failed(ball, message) => {
            report_search_error(worker, &ball, &message, args[3]);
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

fn report_search_error(worker: &mut Worker, ball: &Graph, message: &str, rest: Term) {
    let ball = build(worker, ball).unwrap_or_else(|_| worker.heap().string(message.as_bytes()));
    let parts = [ball, worker.share(rest)];
    let info = worker.heap().vector(2, parts);
    if !worker.raise_exception("search_error", info) {
        worker.fail_program(Diagnostic::error(format!("in a search: {message}")), None);
    }
}
