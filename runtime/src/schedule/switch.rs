//! Choosing the strand or pool to run: by priority, contexts in turns, and the earliest strand first.

use pim_gc::{Goal, RootQueue};

use super::context::{Context, Priority};
use super::order::Place;
use super::policy::Words;
use super::signals::Flags;
use super::strand::{Aside, Strand, Usage};
use crate::shoen::ShoenId;
use crate::worker::Worker;

/// How long a context runs before another of the same priority gets its turn.
const TURN: Words = 32 << 10;

/// Longer than the processes of a network take over a message, and short against a job.
const SHORT_REPLY: Words = 32 << 10;

impl Worker {
    /// Queues a goal whose shoen this worker is a member of.
    pub(crate) fn make_ready(&mut self, context: Context, goal: Goal) {
        if context == self.context {
            return self.later.push(goal);
        }
        if context.shoen() != ShoenId::ROOT {
            return self.make_ready_in_shoen(context, goal);
        }
        self.push_to_pool(context, goal);
    }

    pub(crate) fn push_to_pool(&mut self, context: Context, goal: Goal) {
        self.pools.push(context, goal);
        if context.priority() > self.context.priority() {
            self.unwind();
        }
    }

    /// Whether other goals should run in place of the running strand's.
    pub(super) fn must_switch(&self) -> bool {
        let has_turn = |other: Context| {
            let (other, own) = (other.priority(), self.context.priority());
            other > own || other == own && self.clock() >= self.turn_started + TURN
        };
        let comes_first = |aside: &Aside| match aside.context == self.context {
            true => !self.fairness.is_favouring && aside.strand.is_before(&self.running),
            false => has_turn(aside.context),
        };
        self.pools.best().is_some_and(has_turn)
            || self.strands.aside.iter().any(|aside| comes_first(aside) && aside.can_run())
    }

    /// Brings the running strand's usage up to date.
    pub(super) fn charge_running(&mut self) {
        let now = Usage {
            work: self.clock(),
            growth: self.heap.stats.words_promoted as i64 + self.heap.retained_words() as i64,
        };
        let before = std::mem::replace(&mut self.charged, now);
        self.running.usage.work += now.work - before.work;
        self.running.usage.growth += now.growth - before.growth;
    }

    /// Leaves an empty strand as the running one.
    pub(super) fn take_running(&mut self) -> Strand {
        self.charge_running();
        (self.fairness.is_favouring, self.waits_in_place) = (false, false);
        let empty = Strand::new(self.strands.new_id(), self.spare_queues.pop().unwrap_or_default(), None);
        std::mem::replace(&mut self.running, empty)
    }

    /// The worker must be a member of the context's shoen.
    pub(super) fn set_aside(&mut self, strand: Strand, context: Context) {
        if let Some(aside) = self.prepare_aside(strand, context) {
            self.strands.insert(aside);
        }
    }

    /// Puts the running strand behind so many of the others.
    pub(super) fn give_way(&mut self, to: usize) {
        let running = self.take_running();
        if let Some(aside) = self.prepare_aside(running, self.context) {
            self.strands.aside.insert(to, aside);
        }
    }

    fn prepare_aside(&mut self, strand: Strand, context: Context) -> Option<Aside> {
        if strand.is_empty() {
            self.end_strand(strand);
            return None;
        }
        self.note_strand_set_aside(context.shoen());
        let turn = self.pools.new_turn(context);
        Some(Aside { strand, context, turn, set_aside_at: self.clock(), is_starved: false, is_parked: false })
    }

    /// The caller runs the strand, sets it aside again or ends it, and then sees to the shoen's membership.
    pub(crate) fn take_aside(&mut self, at: usize) -> (Strand, Context) {
        let Aside { strand, context, .. } = self.strands.aside.remove(at);
        self.note_strand_taken(context.shoen());
        (strand, context)
    }

    /// Drops any goals that it still has.
    pub(crate) fn end_strand(&mut self, mut strand: Strand) {
        self.finish_sample(&mut strand);
        Worker::judge_trial(&self.machine.grains, &mut strand, true);
        strand.drop_goals();
        if let Some(worker) = strand.place.and_then(Place::leave) {
            self.machine.team.notify(worker, Flags::MAIL);
        }
        if self.spare_queues.len() < self.spare_queues.capacity() {
            self.spare_queues.push(strand.goals);
        }
    }

    /// Lets the goals that mail has woken run next, as they would have on the worker that woke them.
    pub(crate) fn start_arrivals(&mut self) {
        let is_free = self.running.is_empty() && self.running.place.is_none() && self.running.hold.is_none();
        if !(is_free || self.later.is_empty() && self.woken.is_empty()) {
            let interrupted = self.take_running();
            self.set_aside(interrupted, self.context);
        }
        if !self.woken.is_empty() {
            self.charge_running();
            (self.running.is_arrival, self.running.usage) = (true, Usage::default());
            self.running.id = self.strands.new_id();
        }
        // The first to arrive runs first.
        self.woken.reverse();
        self.settle();
    }

    /// A short reply to mail may interrupt anything. A long one waits for those to earlier mail, which one worker
    /// would have finished before that was sent. Returns the index behind the last of those.
    pub(super) fn queue_of_arrivals(&self) -> Option<usize> {
        let running = &self.running;
        let is_long =
            running.is_arrival && running.usage.work + (self.clock() - self.charged.work) > SHORT_REPLY;
        let is_earlier = |it: &Aside| {
            it.context == self.context
                && it.strand.is_arrival
                && it.strand.id.0 < running.id.0
                && it.can_run()
        };
        let last =
            (is_long && !self.fairness.is_favouring).then(|| self.strands.aside.iter().rposition(is_earlier));
        Some(last?? + 1)
    }

    /// Sets the running strand aside and takes up the best goals. Returns false if nothing can run.
    pub(crate) fn switch(&mut self) -> bool {
        self.meter();
        let left = self.context;
        let pool = if self.running.place.is_none() && self.running.hold.is_none() {
            self.running.is_arrival = false;
            std::mem::take(&mut self.running.goals)
        } else {
            let strand = self.take_running();
            self.set_aside(strand, left);
            RootQueue::default()
        };
        for aside in self.strands.aside.iter_mut().filter(|aside| aside.context == left) {
            aside.turn = self.pools.new_turn(left);
        }
        self.context = Context::NONE;
        self.shelve(left, pool);
        self.release_holds(false);
        let next = self.take_up_best();
        self.context = next.unwrap_or(Context::OF_MAIN);
        self.counting.reductions =
            self.machine.options.count_reductions || self.context.shoen() != ShoenId::ROOT;
        self.announce_priority(next.map_or(Priority::MIN, Context::priority));
        self.turn_started = self.clock();
        if self.context.shoen() != left.shoen() {
            // The limit word also carries the shoen's allowance.
            self.registers().signals.lower();
        }
        next.is_some()
    }

    fn take_up_best(&mut self) -> Option<Context> {
        loop {
            let strand = self.strands.best().filter(|&at| {
                let aside = &self.strands.aside[at];
                self.pools.get(aside.context).is_none()
                    && self.pools.best_turn().is_none_or(|turn| aside.turn < turn)
            });
            let context = match strand {
                Some(at) => self.strands.aside[at].context,
                None => self.best_pool()?,
            };
            match (strand, self.may_run(context.shoen())) {
                (Some(at), true) => self.resume(at),
                (Some(at), false) => {
                    self.park_strand(at);
                    continue;
                }
                (None, may_run) => {
                    let goals = self.pools.take(context).expect("the pool was just found");
                    if !may_run {
                        self.shelve(context, goals);
                        continue;
                    }
                    // A pool that goes on after another's turn has been waiting all the while.
                    self.running.starved = goals.len().saturating_sub(1);
                    self.running.goals = goals;
                }
            }
            return Some(context);
        }
    }

    /// A context's pool goes before its strands, and so also takes their turn.
    fn best_pool(&self) -> Option<Context> {
        let (context, turn) = (self.pools.best()?, self.pools.best_turn()?);
        let strand = self.strands.best().map(|at| &self.strands.aside[at]).filter(|aside| aside.turn < turn);
        Some(strand.map_or(context, |aside| aside.context))
    }

    /// The running strand must be empty, and have no place.
    pub(super) fn resume(&mut self, at: usize) {
        self.charge_running();
        let (strand, _) = self.take_aside(at);
        let empty = std::mem::replace(&mut self.running, strand);
        self.end_strand(empty);
        self.running.unfolded = 0;
        self.review_running();
    }

    /// The caller sees to the shoen's membership.
    pub(super) fn take_pool(&mut self, context: Context) -> RootQueue {
        self.note_pool_taken(context);
        self.pools.take(context).expect("the pool exists")
    }

    /// Takes care of a pool that is no longer being run.
    pub(crate) fn shelve(&mut self, context: Context, goals: RootQueue) {
        if context.shoen() != ShoenId::ROOT {
            self.shelve_in_shoen(context, goals);
        } else if !goals.is_empty() {
            self.pools.insert(context, goals);
        } else if self.running.goals.is_empty() {
            // Its room is worth keeping.
            self.running.goals = goals;
        }
    }
}
