//! Taking a batch of jobs from a loop whose rounds are independent.
//!
//! Depth first, such a loop has only one round under way, and that may be far too short to pay for a steal.
//! So the worker steps through many rounds without running the goals that they start, and gives those away
//! together, in their order. It keeps the loop itself, and so also the list that the loop reads.

use pim_gc::{Goal, Term};

use super::batch::Load;
use crate::program::Code;
use crate::worker::Worker;

/// A step that starts no goal is followed by a longer one, up to this.
const MAX_STEP_WORDS: usize = 64;
/// How many rounds of one batch may be without a job.
const MAX_IDLE_ROUNDS: u64 = 64;

impl Worker {
    pub(super) fn can_step_through(&self, goal: Goal) -> bool {
        let predicate = self.program.predicate(goal.predicate());
        // Any goal can be stepped through, though only a farm's is worth it.
        (predicate.farm.is_some() || self.stress.is_some() && predicate.may_run_long)
            && self.debugger.is_none()
            && self.allowance() == usize::MAX
    }

    /// For the loop at this place in the running pool. Called while unwinding, with the native stack empty.
    pub(super) fn step_through(&mut self, index: usize, load: &mut Load) {
        let mut next_round = self.ready.get(index);
        let farm = next_round.and_then(|goal| self.program.predicate(goal.predicate()).farm);
        // Goals that a step wakes must not be taken for its own.
        let was_reordered = std::mem::replace(&mut self.is_reordered, true);
        let (mut words, mut started, mut before, mut after) = (1, Vec::new(), Vec::new(), Vec::new());
        for _ in 0..load.jobs_missing() + MAX_IDLE_ROUNDS {
            let Some(goal) = next_round.filter(|&goal| self.can_run(goal)) else { break };
            self.step(goal, words);
            started.append(&mut self.deferred);
            let at = started.iter().rposition(|goal| self.program.predicate(goal.predicate()).farm == farm);
            after.extend(started.drain(at.map_or(started.len(), |at| at + 1)..).rev());
            next_round = at.and_then(|_| started.pop());
            words = if started.is_empty() { MAX_STEP_WORDS.min(2 * words) } else { 1 };
            let has_left = self.pack_round(&mut started, next_round, index, load);
            before.append(&mut started);
            if !has_left || load.jobs_missing() == 0 || self.registers().signals.any() {
                break;
            }
        }
        after.extend(next_round.into_iter().chain(before.into_iter().rev()));
        self.replace_in_pool(index..index + 1, after);
        self.publish();
        self.settle();
        self.is_reordered = was_reordered;
    }

    /// Runs a goal for so many words. Every call after that becomes a deferred goal.
    fn step(&mut self, goal: Goal, words: usize) {
        self.heap.make_room();
        self.set_limit(words);
        self.dispatch(goal);
        self.unwind();
    }

    /// Moves the goals that a round has started to the load, but for natives. False if they must all stay.
    fn pack_round(
        &mut self,
        started: &mut Vec<Goal>,
        next_round: Option<Goal>,
        index: usize,
        load: &mut Load,
    ) -> bool {
        let is_forced = self.stress.is_some();
        let is_job = |goal: &&Goal| is_forced || self.program.predicate(goal.predicate()).may_run_long;
        let has_job = started.iter().any(|goal| is_job(&goal));
        if !has_job && load.goals.is_empty() {
            return true;
        }
        let is_free = !has_job || started.iter().filter(is_job).any(|&job| self.is_free(job, next_round));
        if !(is_forced || is_free && started.iter().all(|&goal| self.is_light(goal, index))) {
            return false;
        }
        started.retain(|&goal| {
            let has_clauses = matches!(self.program.predicate(goal.predicate()).code, Code::Clauses);
            if has_clauses {
                self.pack(goal, load);
            }
            !has_clauses
        });
        if has_job {
            load.count_job();
        }
        true
    }

    /// Whether a job has all its inputs, but for tails that later rounds will bind.
    fn is_free(&self, job: Goal, next_round: Option<Goal>) -> bool {
        let is_output =
            |goal: Goal, at: usize| self.program.predicate(goal.predicate()).outputs >> at & 1 == 1;
        let is_tail = |variable: Term| {
            next_round.is_some_and(|next| {
                let mut args = next.args().take(64).enumerate();
                args.any(|(at, arg)| is_output(next, at) && arg.resolve().is_identical(variable))
            })
        };
        let mut args = job.args().take(64).map(Term::resolve).enumerate();
        self.can_run(job) && args.all(|(at, arg)| !arg.is_reference() || is_output(job, at) || is_tail(arg))
    }
}
