//! Running a goal breadth first for a while, to bring out goals that other workers can take.
//!
//! Depth first, a loop has only one round under way, which may be far too short to pay for a share. So the
//! goal is reduced without running its subgoals, and then so is the subgoal that carries on its recursion.
//! The goals that come of it stand in the order in which they would have run.

use pim_gc::Goal;

use super::policy::division;
use super::policy::grain::Grain;
use super::policy::{Words, prices};
use crate::program::Code;
use crate::worker::Worker;

/// A step that starts no goal is followed by a longer one, up to this.
const LONGEST_STEP: usize = 64;
/// Unfolding stops after so many steps in a row that yield no work. One that only lays out goals that cannot
/// run counts as several.
const MOST_BARREN_STEPS: u32 = 12;
const BARREN_WITH_GOALS: u32 = 4;

pub(super) struct Unfolding {
    /// The goals that run before `rest`, first to run first.
    pub(super) before: Vec<Goal>,
    /// The goal that carries on the recursion.
    pub(super) rest: Option<Goal>,
    /// Those that run after it, last to run first.
    pub(super) after: Vec<Goal>,
    /// The estimated work of `before`, and that of `after`.
    pub(super) work: [Grain; 2],
}

impl Worker {
    pub(super) fn can_unfold(&self, goal: Goal) -> bool {
        matches!(self.program.predicate(goal.predicate()).code, Code::Clauses)
            && self.allowance() == usize::MAX
    }

    /// For a goal of the running context. Called while unwinding, with the native stack empty.
    pub(super) fn unfold(&mut self, goal: Goal, wanted: Words) -> Unfolding {
        let mut result =
            Unfolding { before: Vec::new(), rest: Some(goal), after: Vec::new(), work: Default::default() };
        let (mut words, mut barren, mut started) = (1, 0, Vec::new());
        while let Some(goal) = result.rest.filter(|&goal| self.can_run(goal))
            && barren < MOST_BARREN_STEPS
            && !result.work.iter().any(|&work| division::is_enough(work, wanted))
            && !self.registers().signals.any()
        {
            self.step(goal, words);
            started.append(&mut self.deferred);
            let at = self.continuation(goal, &started);
            let (before, after) =
                at.map_or((&started[..], &[][..]), |at| (&started[..at], &started[at + 1..]));
            let (mut has_yielded, mut is_premature) = (false, false);
            for (side, goals) in [before, after].into_iter().enumerate() {
                for &goal in goals {
                    let Some(grain) = self.estimate(goal) else { continue };
                    // The first job stands for all.
                    let is_first_job = grain.low > 0 && result.work.iter().all(|work| work.low == 0);
                    is_premature |= is_first_job && self.reads_open_list(goal, division::cells_examined(0));
                    if !is_premature {
                        result.work[side] += grain;
                        has_yielded |= grain.low > 0;
                    }
                }
            }
            result.before.extend(before);
            result.after.extend(after.iter().rev());
            result.rest = at.map(|at| started[at]);
            (words, barren) = match (has_yielded, started.len()) {
                _ if is_premature => (1, MOST_BARREN_STEPS),
                (false, 1) => (LONGEST_STEP.min(2 * words), barren + 1),
                (false, _) => (1, barren + BARREN_WITH_GOALS),
                _ => (1, 0),
            };
            started.clear();
        }
        result
    }

    /// Runs a goal for so many words. Every call after that becomes a deferred goal.
    fn step(&mut self, goal: Goal, words: usize) {
        self.accounting.investment += prices::STEP;
        self.heap.make_room();
        self.set_limit_for_step(words);
        self.dispatch(goal);
        self.unwind();
    }

    /// The last subgoal that can lead back to its parent, or else the last that may run long.
    fn continuation(&self, parent: Goal, subgoals: &[Goal]) -> Option<usize> {
        let predicate = |goal: &Goal| self.program.predicate(goal.predicate());
        let component = predicate(&parent).component;
        let is_long = |goal: &Goal| predicate(goal).may_run_long && self.can_unfold(*goal);
        let recursion =
            subgoals.iter().rposition(|goal| predicate(goal).component == component && is_long(goal));
        recursion.or_else(|| subgoals.iter().rposition(is_long))
    }
}
