//! Letting the readers of a list run ahead of their turn while it is being made. See [`crate::policy::catching_up`].
//!
//! Only functions do so, and only while nothing waits for their outputs, so no effect comes earlier. They never
//! suspend: what cannot go on stays in the reader's place on the stack, and so does a goal that would fail. A
//! unification that fails does so at once.

use std::ops::Range;

use pim_gc::{Goal, Term};

use super::Worker;
use super::backpressure::is_unread;
use crate::goals::note::Stamp;
use crate::goals::pool::Stack;
use crate::policy::Words;
use crate::policy::catching_up::{MOST_READERS, Progress, ROUND, Round};
use crate::schedule::estimate::is_open_list;

/// How far from the top of the stack readers may be.
const GOALS_EXAMINED: usize = 2 * MOST_READERS;
/// A search follows no more cells than so many lists of the greatest length have.
const LISTS_EXAMINED: Words = 2;

impl Worker {
    /// To follow a local collection.
    pub(super) fn search_for_readers_if_due(&mut self) {
        let now = self.progress();
        let due = self.scheduler.catching_up.note_collection(now);
        let in_test = self.scheduler.stress.as_mut().map(|stress| stress.below(64) as Words);
        if let Some(most_cells) = in_test.or(due) {
            let has_found = self.may_catch_up() && self.mark_readers(most_cells);
            self.scheduler.catching_up.note_search(has_found);
        }
    }

    fn progress(&self) -> Progress {
        Progress { work: self.clock(), copied: self.heap.stats.words_collected }
    }

    fn may_catch_up(&self) -> bool {
        self.goals.is_in_plain_order()
            && self.allowance() == usize::MAX
            && !self.holds_replies()
            && self.engine.interceptor().is_none()
    }

    /// The indices of the goals just beneath the next one.
    fn possible_readers(&self) -> Range<usize> {
        let next = self.goals.goals_of(Stack::Running).len().saturating_sub(1);
        next.saturating_sub(GOALS_EXAMINED)..next
    }

    /// Marks the functions that read an open list. If there are any, so are the short goals, which may make their other
    /// inputs, and the goals after them that wait for something.
    fn mark_readers(&mut self, most_cells: Words) -> bool {
        let (estimator, mut cells_left) = (self.estimator(), LISTS_EXAMINED * most_cells);
        let mut is_open = |list| {
            let (is_open, cells) = is_open_list(list, most_cells.min(cells_left));
            cells_left -= cells;
            is_open
        };
        let (stack, mut readers, mut has_found) = (self.goals.goals_of(Stack::Running), Vec::new(), false);
        for goal in self.possible_readers().rev().filter_map(|at| stack.get(at)) {
            if !self.is_unobserved(goal) {
                continue;
            }
            let is_long = estimator.predicate(goal).may_run_long;
            let reads = is_long && estimator.inputs(goal).any(&mut is_open);
            has_found |= reads;
            if reads || !is_long || has_found && !estimator.can_run(goal) {
                readers.push(goal);
            }
        }
        for &goal in readers.iter().filter(|_| has_found) {
            Stamp { is_reader: true, ..Stamp::of(goal).unwrap_or(Stamp::new(self.clock())) }.write(goal);
        }
        has_found
    }

    /// Whether running the goal would do no more than bind local variables that nothing waits for.
    fn is_unobserved(&self, goal: Goal) -> bool {
        let (estimator, is_unbound) = (self.estimator(), |arg: Term| arg.resolve().is_reference());
        estimator.predicate(goal).is_function
            && !goal.is_waiting()
            && estimator.outputs(goal).all(is_unbound)
            && goal.args().all(|arg| !is_unbound(arg) || is_unread(&self.heap, arg))
    }

    /// Called while unwinding, with the native stack empty.
    pub(super) fn catch_up_if_due(&mut self) {
        if self.clock() >= self.scheduler.catching_up.next_round() {
            self.scheduler.catching_up.is_in_round = true;
            let round = if self.may_catch_up() { self.run_readers() } else { Round::NoReaders };
            self.scheduler.catching_up.is_in_round = false;
            self.scheduler.catching_up.note_round(round, self.progress());
            self.publish();
            self.settle();
        }
    }

    fn run_readers(&mut self) -> Round {
        let (ends_at, mut readers, mut left) = (self.clock() + ROUND, 0, Vec::new());
        for index in self.possible_readers().rev() {
            let goal = self.goals.goals_of(Stack::Running).get(index).expect("only later goals have moved");
            let Some(stamp) = Stamp::of(goal).filter(|stamp| stamp.is_reader) else { continue };
            let has_caught_up = self.run_until_stalled(goal, ends_at, &mut left);
            readers += left.len();
            if left != [goal] {
                left.reverse();
                left.iter()
                    .for_each(|&goal| Stamp { is_reader: true, ..Stamp::new(stamp.since) }.write(goal));
                self.goals.replace_unfolded(Stack::Running, index, &left, 0);
            }
            left.clear();
            if readers > MOST_READERS {
                return Round::TooManyReaders;
            } else if !has_caught_up {
                return Round::Behind;
            }
        }
        if readers == 0 { Round::NoReaders } else { Round::CaughtUp }
    }

    /// Runs a goal and its subgoals depth first, and leaves in order those that have not finished. Returns false if some of
    /// them could go on.
    fn run_until_stalled(&mut self, goal: Goal, ends_at: Words, left: &mut Vec<Goal>) -> bool {
        let (mut pending, mut deferred) = (vec![goal], Vec::new());
        while self.clock() < ends_at && left.len() <= MOST_READERS && !self.engine.signals().any() {
            let Some(goal) = pending.pop() else { break };
            let estimator = self.estimator();
            if !self.is_unobserved(goal) || estimator.has_clauses(goal) && !estimator.can_run(goal) {
                left.push(goal);
                continue;
            }
            let has_reached_limit = self.run_briefly(goal, usize::MAX);
            self.agenda.move_deferred_to(&mut deferred);
            if has_reached_limit {
                pending.extend(deferred.drain(..).rev())
            } else {
                left.append(&mut deferred)
            }
        }
        left.extend(pending.iter().rev());
        pending.is_empty()
    }
}
