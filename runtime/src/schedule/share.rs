//! Moving goals to workers that have none.
//!
//! A goal's data is in its worker's heap, so a thief cannot help itself. It joins the idle set. A busy worker
//! that sees it there cuts a run of goals from a stack, promotes them, puts them in its deque and tells the
//! thief. It takes them back if it runs dry first. The stack becomes up to three strands, in this order: the
//! goals above the cut, the share, and the goals beneath it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_deque::Steal;
use pim_gc::{Goal, RootQueue, Tracer};

use super::context::Context;
use super::note::Stamp;
use super::order::Place;
use super::policy::division::{
    FIRST_BATCH, FORGETTING_DROUGHT, FULL_SHARE, NETWORK_DROUGHT, affordable_words,
};
use super::policy::grain::Trial;
use super::policy::heartbeat::Heartbeat;
use super::policy::{Nanos, Words, prices};
use super::split::{Cut, Stack};
use super::strand::Strand;
use crate::shoen::Shoen;
use crate::worker::{Mail, Worker};

/// When work is spreading, so many sleepers are woken ahead of need.
const ROUSED_AHEAD: usize = 4;
/// A thief measures one goal in this many of a batch.
const SAMPLING_STRIDE: usize = 16;

/// Promoted goals on their way to another worker. They hold their shoen open.
pub(crate) struct Share {
    /// The last runs first.
    goals: Vec<Goal>,
    context: Context,
    shoen: Option<Arc<Shoen>>,
    place: Option<Place>,
    periods: u64,
    trial: Option<Trial>,
    /// The goals may be processes that talk to each other.
    is_network: bool,
}

impl Share {
    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.goals.iter_mut().for_each(|goal| tracer.goal_in_transit(goal));
    }
}

/// A worker's search for goals to share.
#[derive(Default)]
pub(crate) struct Sharing {
    pub(super) heartbeat: Heartbeat,
    /// The worker's suspensions at the last look.
    suspensions: u64,
    /// There have been more since, so its goals may be processes that wake each other.
    pub(super) is_suspending: bool,
    forgot_at: Words,
}

impl Worker {
    /// When the next look is due, if one would have a point.
    pub(super) fn next_look(&self) -> Words {
        let has_point = self.machine.idle_workers() > 0 && self.machine.account.credit() > 0;
        if has_point { self.sharing.heartbeat.next() } else { Words::MAX }
    }

    /// Called with the native stack empty.
    pub(crate) fn look_for_work_to_share(&mut self) {
        if self.stress.is_some() {
            return self.share_at_random();
        }
        if self.clock() < self.next_look() || self.running.goals.is_empty() {
            return;
        }
        self.accounting.investment += prices::LOOK;
        let suspensions = self.own_suspensions();
        self.sharing.is_suspending =
            std::mem::replace(&mut self.sharing.suspensions, suspensions) < suspensions;
        let cut = self.find_any_cut(FIRST_BATCH);
        let is_from_loop = cut.as_ref().is_some_and(|cut| cut.is_unfolded);
        let thief = cut.and_then(|cut| self.give(cut, None));
        if is_from_loop && thief.is_some() && self.machine.idle_workers() == 0 {
            // The first batch was small, so that the thief has something to do while this one is unfolded.
            self.tidy_after_look();
            if let Some(cut) = self.find_any_cut(FULL_SHARE).filter(|cut| cut.is_unfolded) {
                self.give(cut, thief);
            }
        }
        let mut has_given = thief.is_some();
        if !has_given {
            let (now, drought) = (self.clock(), self.sharing.heartbeat.fail(self.clock()));
            if drought >= FORGETTING_DROUGHT && now >= self.sharing.forgot_at + drought / 2 {
                self.sharing.forgot_at = now;
                self.machine.grains.forget();
            }
            if drought >= NETWORK_DROUGHT
                && self.sharing.is_suspending
                && self.machine.account.may_divide_network()
            {
                has_given = self.halve_network().and_then(|cut| self.give(cut, None)).is_some();
                if has_given {
                    self.machine.account.note_network_divided();
                }
            }
        }
        if has_given {
            self.sharing.heartbeat.restart(self.clock());
        }
        self.tidy_after_look();
    }

    fn find_any_cut(&mut self, batch: Words) -> Option<Cut> {
        self.divisible_stacks().into_iter().find_map(|stack| self.find_cut(stack, batch))
    }

    /// Under `--gc-stress`, any goals will do.
    fn share_at_random(&mut self) {
        let stacks = self.divisible_stacks();
        let Some(stress) = self.stress.as_ref().filter(|_| self.machine.idle_workers() > 0) else { return };
        let Some(&stack) = stacks.get(stress.below(stacks.len().max(1))) else { return };
        let length = self.goals_of(stack).len()
            - usize::from(matches!(stack, Stack::Running) && !self.running.goals.is_empty());
        let (start, more, choice) = (stress.below(length.max(1)), stress.below(4), stress.below(32));
        let random = Cut {
            stack,
            goals: start..length.min(start + 1 + more),
            has_eager_reader: choice == 0,
            trial: None,
            is_unfolded: false,
        };
        if let Some(cut) = if choice < 8 { self.find_cut(stack, FIRST_BATCH) } else { Some(random) } {
            self.give(cut, None);
        }
        if choice == 31 {
            self.call_goals_home();
        }
        self.tidy_after_look();
    }

    /// Promotes goals of the cut, from its top, for as long as they are mobile and their data can be afforded.
    fn promote_cut(&mut self, cut: &Cut) -> Vec<Goal> {
        let (mut promoted, before) = (Vec::new(), self.heap.promotion_effort());
        for index in cut.goals.clone().rev() {
            let goal = self.goals_of(cut.stack).get(index).expect("the cut is within its stack");
            let spent = self.heap.promotion_effort() - before;
            if !self.is_mobile(goal) || self.stress.is_none() && !self.can_afford(goal, spent) {
                break;
            }
            goal.stop_waiting();
            promoted.push(self.heap.promote_goal(goal));
        }
        promoted.reverse();
        promoted
    }

    fn can_afford(&mut self, goal: Goal, spent: Words) -> bool {
        let stamp = Stamp::of(goal);
        let age = stamp.map_or(0, |stamp| self.clock() - stamp.since);
        let words = affordable_words(self.machine.account.credit(), age).saturating_sub(spent) as usize;
        let fits = words >= self.heap.retained_words() + self.heap.nursery_words()
            || goal.has_at_most_local_words(words);
        if !fits {
            self.accounting.investment += words as Nanos;
            let size_class = words.max(1).ilog2().min(31) as u8;
            stamp.into_iter().for_each(|stamp| Stamp { size_class, ..stamp }.write(goal));
        }
        fits
    }

    /// Gives to the thief, or else to an idle worker. Returns that worker, if any goals have left.
    fn give(&mut self, mut cut: Cut, thief: Option<usize>) -> Option<usize> {
        let promoted_before = self.heap.promotion_effort();
        let chosen = cut.goals.len();
        cut.goals.start = self.with_dependants(&cut);
        let goals = self.promote_cut(&cut);
        self.accounting.note_share(self.heap.promotion_effort() - promoted_before, goals.len());
        let thief = goals.first().and_then(|_| thief.or_else(|| self.machine.idle.claim()))?;
        cut.goals.start = cut.goals.end - goals.len();
        self.stamp_for_thief(&goals, chosen, cut.trial.is_none_or(Trial::has_inputs));
        if cut.has_eager_reader {
            let variables = goals.iter().flat_map(|goal| goal.args()).filter_map(|arg| arg.as_variable());
            variables.for_each(|variable| variable.set_lead(0, true));
        }
        let context = self.context_of(cut.stack);
        let mut share = Share {
            goals,
            context,
            shoen: self.hold(context.shoen()),
            place: None,
            periods: 0,
            trial: cut.trial,
            is_network: cut.has_eager_reader || self.accounting.is_in_network,
        };
        self.remove_cut(cut, &mut share);
        self.offers.push(share);
        self.send(thief, Mail::Offer { victim: self.id });
        for next in self.machine.idle.lowest().take(self.machine.idle_workers().min(ROUSED_AHEAD)) {
            self.machine.rouse(next);
        }
        self.end_simulated_turn();
        Some(thief)
    }

    /// The last `chosen` goals are what the share is for, and the others wait for them.
    fn stamp_for_thief(&self, goals: &[Goal], chosen: usize, has_inputs: bool) {
        let mut sampled = Vec::new();
        for (at, &goal) in goals.iter().rev().enumerate() {
            if at % SAMPLING_STRIDE == 0 {
                sampled.clear();
            }
            let grain = self.estimate(goal);
            let is_sample =
                at < chosen && has_inputs && grain.is_some() && !sampled.contains(&goal.predicate());
            sampled.extend(is_sample.then_some(goal.predicate()));
            let sample = is_sample.then(|| self.class_of(goal).has_inputs);
            let is_job = grain.is_none_or(|grain| at < chosen && grain.low > 0);
            let is_barren = at >= chosen || !has_inputs;
            Stamp { sample, is_job, is_barren, ..Stamp::default() }.write(goal);
        }
    }

    /// Takes the goals out of their stack, and gives the share its place.
    fn remove_cut(&mut self, Cut { mut stack, goals: cut, .. }: Cut, share: &mut Share) {
        let (worker, id) = (self.id, self.strands.new_id());
        self.charge_running();
        if let Stack::Pool(context) = stack {
            let (goals, id) = (self.take_pool(context), self.strands.new_id());
            self.set_aside(Strand::new(id, goals, None), context);
            stack = Stack::Aside(self.strands.position(id).expect("it was just set aside"));
        }
        let grains = &self.machine.clone().grains;
        let strand = self.strand_of(stack).expect("it is no pool");
        // What is left says little about the whole.
        strand.sample = None;
        Worker::judge_trial(grains, strand, false);
        let above = strand.goals.split_off(cut.end);
        let mut beneath = std::mem::replace(&mut strand.goals, above);
        (0..cut.len()).for_each(|_| _ = beneath.pop());
        strand.starved = strand.starved.saturating_sub(cut.end);
        let cursor = std::mem::take(&mut strand.cursor);
        let place =
            share.place.insert(strand.place.get_or_insert_with(|| Place::new(worker)).follower(worker));
        share.periods = strand.periods;
        if !beneath.is_empty() {
            let mut rest = Strand::new(id, beneath, Some(place.follower(worker)));
            (rest.periods, rest.unfolded, rest.cursor) = (strand.periods, strand.unfolded, cursor);
            self.set_aside(rest, share.context);
        }
    }

    /// Cutting and unfolding may have emptied strands, woken goals and put off bindings.
    fn tidy_after_look(&mut self) {
        self.publish();
        while let Some(at) = self.strands.aside.iter().position(|aside| aside.strand.is_empty()) {
            let (strand, context) = self.take_aside(at);
            self.end_strand(strand);
            self.leave_if_empty(context.shoen());
        }
        self.settle();
        self.review_running();
    }

    /// Sends goals to a worker that has not asked for them.
    pub(crate) fn send_goals(&mut self, worker: usize, goals: impl Iterator<Item = Goal>, context: Context) {
        let share = self.pack(goals, context);
        self.send(worker, Mail::Goals(Box::new(share)));
    }

    pub(super) fn send_strand(&mut self, worker: usize, mut strand: Strand, context: Context) {
        let goals = std::mem::take(&mut strand.goals);
        let share =
            Share { place: strand.place, periods: strand.periods, ..self.pack(goals.iter(), context) };
        self.send(worker, Mail::Goals(Box::new(share)));
    }

    fn pack(&mut self, goals: impl Iterator<Item = Goal>, context: Context) -> Share {
        self.has_sent_binding = true;
        let before = self.heap.promotion_effort();
        let promote = |goal: Goal| {
            goal.stop_waiting();
            self.heap.promote_goal(goal)
        };
        let goals: Vec<Goal> = goals.map(promote).collect();
        self.accounting.note_share(self.heap.promotion_effort() - before, goals.len());
        Share {
            goals,
            context,
            shoen: self.hold(context.shoen()),
            place: None,
            periods: 0,
            trial: None,
            is_network: true,
        }
    }

    pub(super) fn admit(
        &mut self,
        Share { goals, context, shoen, place, periods, trial, is_network }: Share,
    ) {
        self.join(shoen);
        if !context.is_placed() {
            self.machine.ports[self.id].has_had_goals.store(true, Relaxed);
        }
        if is_network {
            self.accounting.note_new_goals();
        }
        // Ages are on a worker's own clock.
        goals.iter().for_each(|&goal| {
            Stamp { since: self.clock(), ..Stamp::of(goal).unwrap_or_default() }.write(goal)
        });
        let Some(place) = place else {
            return goals.into_iter().for_each(|goal| self.make_ready(context, goal));
        };
        place.move_to(self.id);
        let mut strand = Strand::new(self.strands.new_id(), RootQueue::from_iter(goals), Some(place));
        (strand.periods, strand.trial) = (periods, trial);
        self.set_aside(strand, context);
    }

    pub(super) fn steal_from(&mut self, victim: usize) {
        let share = loop {
            match self.machine.ports[victim].offers.steal() {
                Steal::Retry => {}
                Steal::Empty => return,
                Steal::Success(share) => break share,
            }
        };
        self.stats.steals += 1;
        self.record_steal(share.goals[share.goals.len() - 1].predicate());
        self.sharing.heartbeat.restart(self.clock());
        self.stop_speculating();
        self.admit(share);
    }

    /// Takes back a share that its thief has not fetched yet.
    pub(super) fn take_back_offer(&mut self) -> bool {
        let Some(share) = self.offers.pop() else { return false };
        self.admit(share);
        true
    }
}
