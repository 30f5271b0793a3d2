//! Lazy searches: coroutines that run on the engine that resumes them, each in a context of its own.

use std::sync::{Arc, Mutex};

use super::Engine;
use super::context::Context;
use super::ledger::Charge;
use super::link::KeptCode;
use super::query::{Query, Step};
use crate::session::Ending;
use crate::sync::lock;
use crate::term::{Record, Term};

/// However deeply searches nest, each gets this many inferences before it is paused, and so makes progress.
const SHORTEST_TURN: u64 = 1000;

/// It is empty while the search runs, and once that has been given up.
#[derive(Clone)]
pub(crate) struct LazySearch(Arc<Mutex<Option<Suspended>>>);

struct Suspended {
    context: Box<Context>,
    query: Query,
    /// The arguments of the call at which it is paused.
    registers: Vec<Term>,
    /// The code of each engine that has run it, into which its frames and choice points lead.
    code: Vec<KeptCode>,
    _charge: Charge,
}

/// What came of asking another engine for its next solution.
pub(crate) enum Progress {
    Solved(Record),
    Failed,
    /// There is no solution yet.
    Paused,
    Ended(Ending),
}

impl Engine {
    /// The record is `Answer - Goal`. This and the next overwrite the registers.
    pub(crate) fn start_lazy(&mut self, pair: &Record) -> LazySearch {
        let mut context = self.new_context();
        let (query, bytes) =
            self.within(&mut context, |engine| (engine.query_record(pair), engine.context_bytes()));
        let (registers, code, _charge) = (Vec::new(), Vec::new(), self.charge(bytes));
        LazySearch(Arc::new(Mutex::new(Some(Suspended { context, query, registers, code, _charge }))))
    }

    pub(crate) fn resume_lazy(&mut self, lazy: &LazySearch) -> Progress {
        let Some(Suspended { mut context, mut query, mut registers, mut code, .. }) = lock(&lazy.0).take()
        else {
            let error = pim_syntax::Diagnostic::error("this lazy value was given up when its query ended");
            return Progress::Ended(Ending::Error(error.into(), None));
        };
        let turn = self.counter.left_in_turn().map(|left| left.max(SHORTEST_TURN));
        let had_cleanup = context.undo_goals().has_cleanup();
        self.links.share_code(&mut code);
        let (progress, bytes) = self.within(&mut context, |engine| {
            engine.registers[..registers.len()].copy_from_slice(&registers);
            let progress = match engine.search(&mut query, turn) {
                Step::Solved => Progress::Solved(engine.answer_with_attributes(&query)),
                Step::Paused => Progress::Paused,
                Step::Failed => Progress::Failed,
                Step::Ended(ending) => Progress::Ended(ending),
            };
            registers = engine.registers[..engine.resume_at.map_or(0, |(_, arity)| arity)].to_vec();
            (progress, engine.context_bytes())
        });
        if let Progress::Solved(_) | Progress::Paused = progress {
            if context.undo_goals().has_cleanup() && !had_cleanup {
                self.dependents.push(lazy.clone());
            }
            let _charge = self.known.ledger.charge(bytes);
            *lock(&lazy.0) = Some(Suspended { context, query, registers, code, _charge });
        }
        progress
    }

    /// Runs the undo goals of the lazy searches that still have some.
    pub(super) fn give_up_dependents(&mut self) {
        while let Some(lazy) = self.dependents.pop() {
            let unfinished = lock(&lazy.0).take().filter(|it| it.context.undo_goals().are_pending());
            if let Some(mut search) = unfinished {
                let ending = self.within(&mut search.context, |engine| {
                    engine.abandon(search.query);
                    engine.undo_goals.take_ending()
                });
                self.undo_goals.note_ending(ending);
            }
        }
    }
}
