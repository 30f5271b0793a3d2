//! Lazy searches: engines that run as coroutines of another.
//!
//! One borrows the program, the database and the streams of the engine that resumes it, so it acts as a part
//! of that engine.

use std::sync::{Arc, Mutex};

use super::Engine;
use super::knowledge::Knowledge;
use super::query::{Query, Step};
use crate::session::Ending;
use crate::sync::lock;
use crate::term::{Record, deeper};

/// However deeply searches nest, each gets this many inferences before it is paused, and so makes progress.
const SHORTEST_TURN: u64 = 1000;

/// A suspended engine and its query. It is empty while the search runs, and once that has been given up.
#[derive(Clone)]
pub(crate) struct LazySearch(Arc<Mutex<Option<Suspended>>>);

type Suspended = (Box<Engine>, Query);

/// What came of asking another engine for its next solution.
pub(crate) enum Progress {
    Solved(Record),
    Failed,
    /// There is no solution yet.
    Paused,
    Ended(Ending),
}

impl Engine {
    /// The record is `Answer - Goal`.
    pub(crate) fn start_lazy(&self, pair: &Record) -> LazySearch {
        let mut engine = Engine::with(Knowledge { flags: self.known.flags.clone(), ..Knowledge::default() });
        let query = engine.query_record(pair);
        LazySearch(Arc::new(Mutex::new(Some((engine, query)))))
    }

    pub(crate) fn resume_lazy(&mut self, lazy: &LazySearch) -> Progress {
        let Some((mut child, mut query)) = lock(&lazy.0).take() else {
            let error = pim_syntax::Diagnostic::error("this lazy value was given up when its query ended");
            return Progress::Ended(Ending::Error(error.into(), None));
        };
        let (turn, had_cleanup) =
            (self.counter.left_in_turn().map(|left| left.max(SHORTEST_TURN)), child.undo_goals.has_cleanup());
        let progress = match self.lend_to(&mut child, |child| child.search(&mut query, turn)) {
            Step::Solved => Progress::Solved(child.answer_with_attributes(&query)),
            Step::Paused => Progress::Paused,
            Step::Failed => return Progress::Failed,
            Step::Ended(ending) => return Progress::Ended(ending),
        };
        if child.undo_goals.has_cleanup() && !had_cleanup {
            self.dependents.push(lazy.clone());
        }
        *lock(&lazy.0) = Some((child, query));
        progress
    }

    /// Runs the undo goals of the lazy searches that still have some.
    pub(super) fn give_up_dependents(&mut self) {
        while let Some(lazy) = self.dependents.pop() {
            let unfinished = lock(&lazy.0).take().filter(|(child, _)| child.undo_goals.are_pending());
            if let Some((mut child, query)) = unfinished {
                self.lend_to(&mut child, |child| child.abandon(query));
                self.undo_goals.note_ending(child.undo_goals.take_ending());
            }
        }
    }

    /// Runs `work` on the child with this engine's program, streams and loading state. The child keeps its
    /// own flags, and its inferences count as this engine's.
    fn lend_to<T>(&mut self, child: &mut Engine, work: impl FnOnce(&mut Engine) -> T) -> T {
        let exchange = |parent: &mut Engine, child: &mut Engine| {
            std::mem::swap(&mut parent.known, &mut child.known);
            std::mem::swap(&mut parent.known.flags, &mut child.known.flags);
            std::mem::swap(&mut parent.streams, &mut child.streams);
            std::mem::swap(&mut parent.reports, &mut child.reports);
            std::mem::swap(&mut parent.loading, &mut child.loading);
            std::mem::swap(&mut parent.break_level, &mut child.break_level);
            std::mem::swap(&mut parent.dependents, &mut child.dependents);
        };
        let before = child.inferences();
        exchange(self, child);
        child.drop_stale_links();
        let result = deeper(|| work(child));
        exchange(self, child);
        self.drop_stale_links();
        self.counter.charge(child.inferences() - before);
        result
    }
}
