//! The searches behind lazy and eager values.
//!
//! A lazy one is a coroutine of the engine that forces it. An eager one has a thread and an engine, with a
//! copy of the program and the database.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use crate::machine::{Builtin, Charged, Engine, LazySearch, Next, Progress, Step, control};
use crate::session::Ending;
use crate::sync::lock;
use crate::term::{Foreign, Record, Result, Term, Terms, atom, deeper};

/// An eager search waits when it is this many solutions ahead.
const MAX_LEAD: usize = 64;
/// About what a thread uses of its stack.
const THREAD_BYTES: usize = 64 << 10;
/// A consumer waits this long for a solution before it checks for an interrupt or a pause.
const LONGEST_WAIT: Duration = Duration::from_millis(1);

struct EagerSearch {
    solutions: Receiver<std::result::Result<Record, Ending>>,
    interrupt: Arc<AtomicBool>,
}

impl Drop for EagerSearch {
    fn drop(&mut self) {
        self.interrupt.store(true, Relaxed);
    }
}

enum Search {
    Lazy(LazySearch),
    Eager(EagerSearch),
}

enum State {
    Unforced(Search),
    BeingForced(ThreadId),
    Element(Charged<Record>, Arc<Cell>),
    End,
    Stopped(Ending),
}

/// One cell of the list of a search's solutions. It stays forced across backtracking.
struct Cell(Mutex<State>);

impl Foreign for Cell {
    fn describe(&self, _: bool) -> String {
        "delayed".to_owned()
    }
}

impl Drop for Cell {
    fn drop(&mut self) {
        let mut state = std::mem::replace(&mut *lock(&self.0), State::End);
        while let State::Element(_, next) = &state
            && Arc::strong_count(next) == 1
        {
            let following = std::mem::replace(&mut *lock(&next.0), State::End);
            deeper(|| state = following);
        }
        deeper(|| drop(state));
    }
}

pub(super) static ALL: &[Builtin] = &[
    // The arguments are lazy or eager, Term-Goal, and the first cell.
    control("$new_search", 3, |engine| {
        let args = [0, 1, 2].map(|at| engine.argument(at));
        let pair = engine.heap.record_with_attributes(args[1]);
        let eager = (args[0] == atom!("eager").into()).then(|| engine.start_eager(&pair)).flatten();
        let search = eager.map_or_else(|| Search::Lazy(engine.start_lazy(&pair)), Search::Eager);
        engine
            .unify_with(args[2], |heap| heap.blob(Arc::new(Cell(Mutex::new(State::Unforced(search)))), 0))
            .map(Next::from)
    }),
    control("$force", 2, |engine| force(engine, &[0, 1].map(|at| engine.argument(at))).map(Next::from)),
];

/// Gives `[Element | NextCell]`, `[]`, or `again` if it is not known yet.
fn force(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let Some(cell) = engine.heap.shared_blob::<Cell>(args[0]) else { return Ok(false) };
    let this_thread = thread::current().id();
    let mut state = lock(&cell.0);
    match std::mem::replace(&mut *state, State::BeingForced(this_thread)) {
        State::Unforced(search) => {
            drop(state);
            let next = engine.advance(search);
            state = lock(&cell.0);
            *state = next;
        }
        settled => *state = settled,
    }
    let found = match &*state {
        State::BeingForced(thread) if *thread == this_thread => {
            return Err(engine.condition("a lazy value depends on itself"));
        }
        State::BeingForced(_) | State::Unforced(_) => {
            thread::yield_now();
            engine.pause_soon();
            atom!("again").into()
        }
        State::Element(element, next) => {
            let (element, next) = (engine.load_watched(element), engine.heap.blob(next.clone(), 0));
            engine.heap.cons(element, next)
        }
        State::End => Term::NIL,
        State::Stopped(ending) => return Err(engine.rethrown(ending)),
    };
    Ok(engine.unify(args[1], found))
}

impl Engine {
    /// `None` if the output cannot be flushed or no thread can be started. The search is then lazy instead.
    fn start_eager(&mut self, pair: &Record) -> Option<EagerSearch> {
        self.streams.flush_all().ok()?;
        let (mut engine, interrupt, (sender, solutions)) =
            (self.fork_within_bound(), Arc::<AtomicBool>::default(), sync_channel(MAX_LEAD));
        engine.known.settings.interrupt = interrupt.clone();
        let thread_charge = self.charge(THREAD_BYTES);
        let mut query = engine.query_record(pair);
        let produce = move || {
            loop {
                let outcome = match engine.next(&mut query, None) {
                    Step::Solved => Ok(engine.answer_with_attributes(&query)),
                    Step::Ended(ending) => Err(ending),
                    Step::Failed | Step::Paused => break,
                };
                if sender.send(outcome).is_err() {
                    break;
                }
            }
            engine.close(query);
            drop(thread_charge);
        };
        thread::Builder::new().name("eager".to_owned()).spawn(produce).ok()?;
        Some(EagerSearch { solutions, interrupt })
    }

    fn advance(&mut self, search: Search) -> State {
        let progress = match &search {
            Search::Eager(eager) => match eager.solutions.recv_timeout(LONGEST_WAIT) {
                Ok(outcome) => outcome.map_or_else(Progress::Ended, Progress::Solved),
                Err(RecvTimeoutError::Timeout) => Progress::Paused,
                Err(RecvTimeoutError::Disconnected) => Progress::Failed,
            },
            Search::Lazy(lazy) => self.resume_lazy(lazy),
        };
        match progress {
            Progress::Solved(element) => {
                State::Element(self.charged(element), Arc::new(Cell(Mutex::new(State::Unforced(search)))))
            }
            Progress::Failed => State::End,
            Progress::Paused => State::Unforced(search),
            Progress::Ended(ending) => State::Stopped(ending),
        }
    }
}
