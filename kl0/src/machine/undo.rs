//! Undo goals, which run on backtracking, and the root, a global variable that backtracking restores.
//!
//! The heap starts with two cells that are older than every choice point, so changes to them are always
//! trailed.

use super::Engine;
use super::ledger::Charged;
use crate::session::Ending;
use crate::term::{Address, Record, Term, Terms, deeper};

/// How many of the undo goals have not been backtracked over.
const UNDO_COUNT: Address = Address(0);
/// The cell behind `'$root'/1` and `'$set_root'/1`.
pub(crate) const ROOT: Address = Address(1);
pub(super) const FIXED_CELLS: [(Address, Term); 2] = [(UNDO_COUNT, Term::ZERO), (ROOT, Term::NIL)];

/// The goals that run on backtracking, oldest first.
#[derive(Default)]
pub(super) struct UndoGoals {
    goals: Vec<Charged<Record>>,
    has_cleanup: bool,
    /// What stopped one of them. It ends the query when that next returns.
    ending: Option<Ending>,
}

impl UndoGoals {
    #[inline(always)]
    pub(super) fn are_pending(&self) -> bool {
        !self.goals.is_empty()
    }

    /// Whether there has been a goal that changes something outside the engine.
    pub(super) fn has_cleanup(&self) -> bool {
        self.has_cleanup
    }

    /// Only the first is kept.
    pub(super) fn note_ending(&mut self, ending: Option<Ending>) {
        self.ending = self.ending.take().or(ending);
    }

    pub(super) fn take_ending(&mut self) -> Option<Ending> {
        self.ending.take()
    }
}

impl Engine {
    /// A copy of the goal runs once, when execution goes back past this point.
    pub(crate) fn on_undo(&mut self, goal: Term) {
        let goal = self.heap.record_with_attributes(goal);
        let goal = self.charged(goal);
        self.undo_goals.goals.push(goal);
        self.assign(UNDO_COUNT, Term::count(self.undo_goals.goals.len()));
    }

    /// Like [`Engine::on_undo`], for a goal with effects outside the engine. It must run even if the search
    /// is never resumed.
    pub(crate) fn clean_up_on_undo(&mut self, goal: Term) {
        self.undo_goals.has_cleanup = true;
        self.on_undo(goal);
    }

    /// Runs the goals that have been backtracked over. The machine is in the state of its last choice point,
    /// and is so again afterwards.
    #[cold]
    pub(super) fn run_undo_goals(&mut self) {
        let due = self.undo_goals.goals.split_off(self.heap.cell(UNDO_COUNT).as_count().unwrap_or(0));
        for goal in due.iter().rev() {
            // The outer query only serves to free the copy of the goal.
            let (earlier, outer) = (self.undo_goals.take_ending(), self.open(Term::NIL, Term::NIL));
            let goal = self.load_watched(goal);
            let outcome = deeper(|| self.prove(goal));
            self.abandon(outer);
            self.undo_goals.ending = earlier.or(outcome.err());
        }
    }
}
