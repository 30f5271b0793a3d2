//! The searches behind lazy and eager values. Each has an engine of its own.
//!
//! A lazy one borrows the program, the database and the streams of whoever forces it, so it acts as a part of
//! that engine. An eager one runs on a thread, with a copy of them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use crate::builtins::{Builtin, effect};
use crate::machine::{Engine, Knowledge};
use crate::query::{Ending, Query, Step};
use crate::sync::lock;
use crate::term::{Exception, Foreign, Record, Result, Term, Terms, atom, deeper};

/// An eager search waits when it is this many solutions ahead.
const MAX_LEAD: usize = 64;
/// However deeply searches nest, each gets this many inferences before it is paused, and so makes progress.
const SHORTEST_TURN: u64 = 1000;
/// A consumer looks at its interrupt, and lets itself be paused, this often.
const LONGEST_WAIT: Duration = Duration::from_millis(1);

/// It is empty while the search runs, and once that has been given up.
#[derive(Clone)]
pub(crate) struct LazySearch(Arc<Mutex<Option<Suspended>>>);

type Suspended = (Box<Engine>, Query);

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
    Element(Record, Arc<Cell>),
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

pub(super) static BUILTINS: &[Builtin] = &[
    // The arguments are lazy or eager, Term-Goal, and the first cell.
    effect("$new_search", 3, |engine, args| {
        let pair = engine.heap.record_with_attributes(args[1]);
        let eager = (args[0] == atom!("eager").into()).then(|| engine.start_eager(&pair)).flatten();
        let search = eager.map_or_else(|| Search::Lazy(engine.start_lazy(&pair)), Search::Eager);
        engine.give(args[2], |heap| heap.blob(Arc::new(Cell(Mutex::new(State::Unforced(search)))), 0))
    }),
    effect("$force", 2, force),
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
            return Err(engine.complain("a lazy value depends on itself"));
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
        State::Stopped(Ending::Halted(status)) => return Err(Exception::Halt(*status)),
        State::Stopped(Ending::Interrupted) => return Err(Exception::Interrupted),
        State::Stopped(Ending::Error(_, Some(ball))) => return Err(Exception::Ball(engine.heap.load(ball))),
        State::Stopped(Ending::Error(error, None)) => return Err(engine.complain(&error.message)),
    };
    Ok(engine.unify(args[1], found))
}

impl Engine {
    fn complain(&mut self, text: &str) -> Exception {
        Exception::Error(self.heap.compound(atom!("condition"), &[atom!("error").into(), Term::named(text)]))
    }

    fn start_lazy(&self, pair: &Record) -> LazySearch {
        let mut engine = Engine::with(Knowledge { flags: self.known.flags.clone(), ..Knowledge::default() });
        let query = engine.query_record(pair);
        LazySearch(Arc::new(Mutex::new(Some((engine, query)))))
    }

    /// `None` if there is no thread to be had.
    fn start_eager(&mut self, pair: &Record) -> Option<EagerSearch> {
        self.streams.flush_all().ok()?;
        let (mut engine, interrupt, (sender, solutions)) =
            (self.fork(), Arc::<AtomicBool>::default(), sync_channel(MAX_LEAD));
        engine.known.settings.interrupt = interrupt.clone();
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
        };
        thread::Builder::new().name("eager".to_owned()).spawn(produce).ok()?;
        Some(EagerSearch { solutions, interrupt })
    }

    fn advance(&mut self, search: Search) -> State {
        let outcome = match &search {
            Search::Eager(eager) => match eager.solutions.recv_timeout(LONGEST_WAIT) {
                Ok(outcome) => Some(outcome),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return State::End,
            },
            Search::Lazy(lazy) => {
                let Some((mut child, mut query)) = lock(&lazy.0).take() else {
                    let error =
                        pim_syntax::Diagnostic::error("this lazy value was given up when its query ended");
                    return State::Stopped(Ending::Error(error.into(), None));
                };
                let (turn, had_cleanup) =
                    (self.inferences_left().map(|left| left.max(SHORTEST_TURN)), child.has_cleanup);
                let outcome = match self.lend_to(&mut child, |child| child.search(&mut query, turn)) {
                    Step::Solved => Some(Ok(child.answer_with_attributes(&query))),
                    Step::Paused => None,
                    Step::Failed => return State::End,
                    Step::Ended(ending) => return State::Stopped(ending),
                };
                if child.has_cleanup && !had_cleanup {
                    self.loading.dependents.push(lazy.clone());
                }
                *lock(&lazy.0) = Some((child, query));
                outcome
            }
        };
        match outcome {
            Some(Ok(element)) => State::Element(element, Arc::new(Cell(Mutex::new(State::Unforced(search))))),
            Some(Err(ending)) => State::Stopped(ending),
            None => State::Unforced(search),
        }
    }

    /// Runs the undo goals of the lazy searches that still have some.
    pub(crate) fn give_up_dependents(&mut self) {
        while let Some(lazy) = self.loading.dependents.pop() {
            let unfinished = lock(&lazy.0).take().filter(|(child, _)| child.has_undo_goals());
            if let Some((mut child, query)) = unfinished {
                self.lend_to(&mut child, |child| child.abandon(query));
                self.undo_ending = self.undo_ending.take().or(child.undo_ending.take());
            }
        }
    }

    /// The child keeps its own flags, and its inferences count as this engine's.
    fn lend_to<T>(&mut self, child: &mut Engine, work: impl FnOnce(&mut Engine) -> T) -> T {
        let exchange = |parent: &mut Engine, child: &mut Engine| {
            std::mem::swap(&mut parent.known, &mut child.known);
            std::mem::swap(&mut parent.known.flags, &mut child.known.flags);
            std::mem::swap(&mut parent.streams, &mut child.streams);
            std::mem::swap(&mut parent.loading, &mut child.loading);
        };
        let before = child.inferences();
        exchange(self, child);
        child.drop_stale_links();
        let result = deeper(|| work(child));
        exchange(self, child);
        self.drop_stale_links();
        self.count_inferences(child.inferences() - before);
        result
    }
}
