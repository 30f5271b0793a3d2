//! Choosing goals to give away, and unfolding a goal to bring some out.
//!
//! Depth first, a loop has only one round under way, which may be far too short to pay for a share. So the
//! goal is reduced without running its subgoals, and then so is the subgoal that carries on its recursion.
//! The goals that come of it stand in the order in which they would have run.

use std::ops::Range;

use pim_gc::Goal;

use super::Worker;
use super::split_loop::Split;
use crate::goals::note::Stamp;
use crate::goals::pool::Stack;
use crate::policy::division::{self, Candidate, SMALLEST_SHARE};
use crate::policy::grain::{Class, Grain};
use crate::policy::{Nanos, Words, prices};
use crate::schedule::estimate::Estimator;
use crate::schedule::split::{Cut, Examiner};

/// How many goals of a stack one look tries on their own.
const GOALS_TRIED: usize = 16;
/// A step that starts no goal is followed by a longer one, up to this.
const LONGEST_STEP: usize = 64;
/// Unfolding stops after so many steps in a row that yield no work. One that only lays out goals that cannot
/// run counts as several.
const MOST_BARREN_STEPS: u32 = 12;
const BARREN_WITH_GOALS: u32 = 4;

struct Unfolding {
    /// The goals that run before `rest`, first to run first.
    before: Vec<Goal>,
    /// The goal that carries on the recursion.
    rest: Option<Goal>,
    /// Those that run after it, last to run first.
    after: Vec<Goal>,
    /// The estimated work of `before`, and that of `after`.
    work: [Grain; 2],
}

impl Worker {
    pub(super) fn estimator(&self) -> Estimator<'_> {
        Estimator { program: &self.program, grains: &self.machine.grains }
    }

    pub(super) fn examiner(&self, stack: Stack) -> Examiner<'_> {
        Examiner { goals: self.goals.goals_of(stack), estimator: self.estimator(), now: self.clock() }
    }

    fn reads_open_term(&mut self, goal: Goal, age: Words) -> bool {
        let estimator = Estimator { program: &self.program, grains: &self.machine.grains };
        estimator.reads_open_term(goal, division::cells_examined(age), &mut self.scheduler.ledger)
    }

    /// The goals of a stack that could start now, oldest first.
    fn candidates(&mut self, stack: Stack) -> Vec<Candidate> {
        let cursor = self.goals.cursor_of(stack).map_or(0, |cursor| *cursor);
        let capital =
            if self.can_afford_whole_heap(0, 0) { Nanos::MAX } else { self.machine.account.capital() };
        let survey =
            |worker: &Worker| worker.examiner(stack).survey(cursor, worker.goals.spare_goals(stack), capital);
        let first = survey(self);
        let mut survey = if self.prepare(stack, &first.preparations) { survey(self) } else { first };
        self.scheduler.ledger.invest(prices::GOAL_HANDLED * survey.goals_examined as u64);
        self.goals.cursor_of(stack).into_iter().for_each(|cursor| *cursor = survey.cursor);
        if self.scheduler.lookout.recent.is_fine_grained() {
            let goals = self.goals.goals_of(stack);
            survey.candidates.retain(|it| !goals.get(it.index).is_some_and(|goal| self.is_in_dialogue(goal)));
        }
        survey.candidates
    }

    /// Runs short goals ahead of their turn, so that the long ones beneath them have their inputs. Returns whether it has.
    fn prepare(&mut self, stack: Stack, indices: &[usize]) -> bool {
        if indices.is_empty() || self.allowance() != usize::MAX || !self.goals.may_unfold(stack, Words::MAX) {
            return false;
        }
        for &index in indices.iter().rev() {
            let (goal, mut left) =
                (self.goals.goals_of(stack).get(index).expect("it was surveyed"), Vec::new());
            self.step(goal, usize::MAX);
            self.agenda.move_deferred_to(&mut left);
            left.reverse();
            // One that could not finish is not tried again.
            left.iter().for_each(|&goal| Stamp { is_barren: true, ..Stamp::new(self.clock()) }.write(goal));
            self.goals.replace_unfolded(stack, index, &left, 0);
        }
        true
    }

    /// Whether a goal may ask for replies on a stream that a process here is reading.
    fn is_in_dialogue(&self, goal: Goal) -> bool {
        let is_process =
            |other: Goal| self.estimator().predicate(other).may_run_long || self.engine.is_merger(other);
        let streams = goal.args().filter_map(|arg| arg.as_variable());
        !self.estimator().predicate(goal).is_function
            && streams
                .flat_map(|it| self.heap.waiters_of(it))
                .any(|other| other.is_waiting() && is_process(other))
    }

    /// Half of a crowd of small goals, or else the oldest large one, unfolded if that yields work.
    pub(super) fn find_cut(&mut self, stack: Stack, batch: Words) -> Option<Cut> {
        let candidates = self.candidates(stack);
        if let Some(half) = division::older_half(&candidates) {
            return Some(Cut::new(stack, half[0].index..half[half.len() - 1].index + 1));
        }
        let goals = self.goals.goals_of(stack);
        let is_fresh =
            |it: &Candidate| goals.get(it.index).and_then(Stamp::of).is_some_and(|it| !it.is_barren);
        let tried: Vec<_> =
            candidates.into_iter().filter(|it| it.is_old() || is_fresh(it)).take(GOALS_TRIED).collect();
        // Goals whose input is still being made come last: they yield only as much work as its producer has supplied.
        let (length, mut followers) = (goals.len(), Vec::new());
        for candidate in tried {
            let goal = self.goals.goals_of(stack).get(candidate.index)?;
            let class = self.estimator().class_of(goal);
            if self.reads_open_term(goal, candidate.age) {
                followers.push((candidate, Class { has_inputs: false, ..class }));
                continue;
            }
            let cut = self.try_candidate(stack, candidate, class, batch);
            // Unfolding has moved the goals above it.
            if cut.is_some() || self.goals.goals_of(stack).len() != length {
                return cut;
            }
        }
        for &(candidate, class) in &followers {
            let cut =
                self.try_candidate(stack, Candidate { least_age: Words::MAX, ..candidate }, class, batch);
            if cut.is_some() || self.goals.goals_of(stack).len() != length {
                return cut;
            }
        }
        // It is the next stage of a pipeline, at best.
        let is_old =
            |it: &(Candidate, Class)| it.0.is_old() && it.0.age >= self.machine.grains.least_age(it.1);
        let (candidate, class) = followers.into_iter().find(is_old)?;
        Some(self.whole_cut(stack, candidate.index..candidate.index + 1, class))
    }

    fn whole_cut(&self, stack: Stack, goals: Range<usize>, class: Class) -> Cut {
        let has_eager_reader =
            self.scheduler.lookout.is_suspending() || self.examiner(stack).is_read_from_above(&goals);
        Cut { has_eager_reader, trial: Some(self.machine.grains.trial(class)), ..Cut::new(stack, goals) }
    }

    fn try_candidate(
        &mut self,
        stack: Stack,
        candidate: Candidate,
        class: Class,
        batch: Words,
    ) -> Option<Cut> {
        let (index, now) = (candidate.index, self.clock());
        let goal = self.goals.goals_of(stack).get(index)?;
        let stamp = Stamp::of(goal)?;
        let mut is_divisible = !candidate.leaves_whole(self.machine.idle_workers()) && !stamp.is_barren;
        if is_divisible
            && self.estimator().splittable(goal).is_some()
            && self.goals.may_unfold(stack, Words::MAX)
            && !self.estimator().reads_open_elements(goal)
        {
            match self.split_loop(stack, candidate, goal) {
                Split::Made(cut) => return Some(cut),
                Split::Refused => {
                    Stamp { is_barren: true, ..Stamp::of(goal)? }.write(goal);
                    is_divisible = false;
                }
                Split::Impossible => {}
            }
        }
        let unfolds = is_divisible
            && self.estimator().has_clauses(goal)
            && !self.estimator().reads_open_tree(goal)
            && self.allowance() == usize::MAX
            && self.goals.may_unfold(stack, division::most_unfolded(self.machine.workers()))
            && self.examiner(stack).is_earliest_of_its_recursion(index);
        let mut whole = index..index + 1;
        if unfolds {
            let Unfolding { before, rest, after, work } = self.unfold(goal, batch);
            let work = work.map(|grain| grain.low);
            let is_fruitful = work[0].max(work[1]) >= SMALLEST_SHARE && rest.is_some();
            for &sibling in before.iter().chain(&after) {
                Stamp { is_job: is_fruitful, ..Stamp::new(stamp.since) }.write(sibling);
            }
            if let Some(rest) = rest {
                // Unless it was cut short by an interrupt, it would do the same again.
                let is_barren = !is_fruitful && !self.engine.signals().any();
                Stamp { is_barren, ..Stamp::new(stamp.since) }.write(rest);
            }
            let goals: Vec<Goal> =
                after.iter().copied().chain(rest).chain(before.into_iter().rev()).collect();
            self.goals.replace_unfolded(stack, index, &goals, self.clock() - now);
            whole = index..index + goals.len();
            if is_fruitful {
                let rest = index + after.len();
                let goals = if work[0] >= work[1] { rest + 1..whole.end } else { index..rest };
                return Some(Cut { is_unfolded: true, ..Cut::new(stack, goals) });
            }
        }
        let leaves = candidate.is_old() && !whole.is_empty();
        leaves.then(|| self.whole_cut(stack, whole, class))
    }

    /// For a goal of the running context. Called while unwinding, with the native stack empty.
    fn unfold(&mut self, goal: Goal, wanted: Words) -> Unfolding {
        let mut result =
            Unfolding { before: Vec::new(), rest: Some(goal), after: Vec::new(), work: Default::default() };
        let (mut words, mut barren, mut started) = (1, 0, Vec::new());
        while let Some(goal) = result.rest.filter(|&goal| self.estimator().can_run(goal))
            && barren < MOST_BARREN_STEPS
            && !result.work.iter().any(|&work| division::is_enough(work, wanted))
            && !self.engine.signals().any()
        {
            self.step(goal, words);
            self.agenda.move_deferred_to(&mut started);
            let at = self.estimator().continuation(goal, &started);
            let (before, after) =
                at.map_or((&started[..], &[][..]), |at| (&started[..at], &started[at + 1..]));
            let (mut has_yielded, mut is_premature) = (false, false);
            for (side, goals) in [before, after].into_iter().enumerate() {
                for &goal in goals {
                    let Some(grain) = self.estimator().size(goal) else { continue };
                    // The first job stands for all.
                    let is_first_job = grain.low > 0 && result.work.iter().all(|work| work.low == 0);
                    is_premature |= is_first_job && self.reads_open_term(goal, 0);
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
    pub(super) fn step(&mut self, goal: Goal, words: usize) {
        self.scheduler.ledger.invest(prices::STEP);
        self.run_briefly(goal, words);
    }

    /// The same, but as work and not as a cost of sharing. Returns whether the goal has come to the limit.
    pub(super) fn run_briefly(&mut self, goal: Goal, words: usize) -> bool {
        self.heap.make_room();
        // The worker is unwinding, and so will look at its flags anyway.
        let limit = self.engine.limit_after(words, &self.heap);
        self.engine.signals().set_briefly(limit);
        self.dispatch(goal);
        self.shelve_lowered();
        let has_reached_limit = self.is_interrupted();
        self.unwind();
        has_reached_limit
    }
}
