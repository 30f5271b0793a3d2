//! What backtracking undoes besides bindings: the root, and goals that are to run then.
//!
//! The heap starts with two cells that are older than every choice point, so changes to them are always
//! trailed.

use super::Engine;
use crate::term::{Address, Term, Terms, deeper};

/// How many of the undo goals have not been backtracked over.
const UNDO_COUNT: Address = Address(0);
/// A term that is reached without a variable.
pub(crate) const ROOT: Address = Address(1);
pub(super) const FIXED_CELLS: [(Address, Term); 2] = [(UNDO_COUNT, Term::ZERO), (ROOT, Term::NIL)];

impl Engine {
    /// A copy of the goal runs once, when execution goes back past this point.
    pub(crate) fn on_undo(&mut self, goal: Term) {
        self.undo_goals.push(self.heap.record_with_attributes(goal));
        self.assign(UNDO_COUNT, Term::count(self.undo_goals.len()));
    }

    #[inline(always)]
    pub(crate) fn has_undo_goals(&self) -> bool {
        !self.undo_goals.is_empty()
    }

    /// The machine is in the state of its last choice point, and is so again afterwards.
    #[cold]
    pub(super) fn run_undo_goals(&mut self) {
        let due = self.undo_goals.split_off(self.heap.cell(UNDO_COUNT).as_count().unwrap_or(0));
        for goal in due.iter().rev() {
            // The outer query only serves to free the copy of the goal.
            let (earlier, outer) = (self.undo_ending.take(), self.open(Term::NIL, Term::NIL));
            let goal = self.load_watched(goal);
            let outcome = deeper(|| self.prove(goal));
            self.abandon(outer);
            self.undo_ending = earlier.or(outcome.err());
        }
    }
}
