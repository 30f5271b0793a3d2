//! Moving goals to workers that have none.
//!
//! A goal's data is in its worker's heap, so a thief cannot help itself. It joins the idle set. A busy worker
//! that sees it there cuts a run of goals from a stack, promotes them, puts them in its deque and tells the
//! thief. It takes them back if it runs dry first.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_deque::Steal;
use pim_gc::Goal;

use super::Worker;
use super::extension::Happening;
use crate::goals::context::Context;
use crate::goals::note::Stamp;
use crate::goals::pool::Stack;
use crate::goals::stacks::Standing;
use crate::machine::mail::{Mail, Share};
use crate::policy::division::{self, FIRST_BATCH, FULL_SHARE, affordable_words};
use crate::policy::grain::Trial;
use crate::policy::{Nanos, Words, prices};
use crate::schedule::split::{Cut, stamp_for_thief};
use crate::team::cores;

/// When work is spreading, so many sleepers are woken ahead of need.
const ROUSED_AHEAD: usize = 4;

impl Worker {
    /// When the next look is due, if one would have a point.
    pub(super) fn next_look(&self) -> Words {
        let has_point = self.machine.idle_workers() > 0 && self.machine.account.credit() > 0;
        if has_point { self.scheduler.lookout.heartbeat.next() } else { Words::MAX }
    }

    /// Called with the native stack empty.
    pub(crate) fn look_for_work_to_share(&mut self) {
        if self.scheduler.stress.is_some() {
            return self.share_at_random();
        }
        if self.clock() < self.next_look() || self.goals.goals_of(Stack::Running).is_empty() {
            return;
        }
        let (start, cost, invested) =
            (self.now(), self.scheduler.ledger.cost(), self.scheduler.ledger.investment());
        self.scheduler.ledger.invest(prices::LOOK);
        self.scheduler.replies.note_reordering();
        self.scheduler.lookout.begin_look(self.own_suspensions(), self.clock());
        let drought = self.scheduler.lookout.heartbeat.drought();
        // A single process of a crowd would only take its messages across.
        if self.divide_network(drought) || !self.scheduler.lookout.is_network && self.share_a_cut() {
            self.scheduler.lookout.heartbeat.restart(self.clock());
        } else {
            self.scheduler.lookout.fail(self.clock(), &self.machine.grains);
        }
        self.tidy_after_look();
        // Prices are for data that is in the cache.
        if let Some(now) = self.real_time() {
            self.scheduler.ledger.invest((now - start).saturating_sub(self.scheduler.ledger.cost() - cost));
        }
        let invested = self.scheduler.ledger.investment() - invested;
        self.scheduler.ledger.charge_to_capital(invested.saturating_sub(prices::LONGEST_PLAIN_LOOK));
    }

    fn share_a_cut(&mut self) -> bool {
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
        thief.is_some()
    }

    pub(super) fn divisible_stacks(&mut self) -> Vec<Stack> {
        let most_ahead = division::most_strands_ahead(self.workers());
        self.goals.divisible_stacks(most_ahead, |shoen| self.shoens.may_run(shoen))
    }

    pub(super) fn find_any_cut(&mut self, batch: Words) -> Option<Cut> {
        self.divisible_stacks().into_iter().find_map(|stack| self.find_cut(stack, batch))
    }

    /// Under `--gc-stress`, any goals will do.
    fn share_at_random(&mut self) {
        let stacks = self.divisible_stacks();
        let Some(stress) = self.scheduler.stress.as_mut().filter(|_| self.machine.idle_workers() > 0) else {
            return;
        };
        let Some(&stack) = stacks.get(stress.below(stacks.len().max(1))) else { return };
        let length = self.goals.spare_goals(stack);
        let (start, more, choice) = (stress.below(length.max(1)), stress.below(4), stress.below(32));
        let random =
            Cut { has_eager_reader: choice == 0, ..Cut::new(stack, start..length.min(start + 1 + more)) };
        if let Some(cut) = if choice < 8 { self.find_cut(stack, FIRST_BATCH) } else { Some(random) } {
            self.give(cut, None);
        }
        let thief = self.machine.idle.lowest().next();
        if choice == 31 {
            self.call_goals_home();
        } else if let (30, Some(thief)) = (choice, thief) {
            self.tidy_after_look();
            self.divide_network_anyhow(thief);
        }
        self.tidy_after_look();
    }

    /// Promotes goals of the cut, from its top, for as long as they are mobile and their data can be afforded.
    fn promote_cut(&mut self, cut: &Cut) -> Vec<Goal> {
        let (mut promoted, before) = (Vec::new(), self.heap.promotion_effort());
        for index in cut.goals.clone().rev() {
            let goal = self.goals.goals_of(cut.stack).get(index).expect("the cut is within its stack");
            let spent = self.heap.promotion_effort() - before;
            if !self.estimator().is_mobile(goal)
                || self.scheduler.stress.is_none() && !cut.is_afforded && !self.can_afford(goal, spent)
            {
                break;
            }
            goal.stop_waiting();
            promoted.push(self.heap.promote_goal(goal));
        }
        self.scheduler.ledger.note_share(self.heap.promotion_effort() - before, promoted.len());
        promoted.reverse();
        promoted
    }

    /// The goals of the cut, if it pays to keep the variables between them local.
    fn linked_goals(&mut self, cut: &Cut) -> Option<Vec<Goal>> {
        let stack = self.goals.goals_of(cut.stack);
        let goals: Vec<Goal> = cut.goals.clone().filter_map(|at| stack.get(at)).collect();
        let estimator = self.estimator();
        if !goals.iter().all(|&goal| estimator.is_mobile(goal)) {
            return None;
        }
        if let Some(stress) = &mut self.scheduler.stress {
            return (stress.below(2) == 0).then_some(goals);
        }
        let stamps = goals.iter().filter_map(|&goal| Stamp::of(goal));
        let age = stamps.map(|stamp| stamp.age(self.clock())).max().unwrap_or(0);
        let work: Words =
            goals.iter().filter_map(|&goal| self.estimator().size(goal)).map(|it| it.high).sum();
        let words = affordable_words(self.machine.account.capital(), age) as usize;
        let (copied, account) = (self.heap.cost_of_transfer(&goals) as Words, &self.machine.account);
        let pays = division::pays_for_transfer(
            copied,
            work.max(age),
            account.credit(),
            self.scheduler.lookout.recent,
        ) && self.estimator().are_linked(&goals)
            && goals.iter().all(|goal| goal.has_at_most_local_words(words / goals.len()));
        pays.then_some(goals)
    }

    /// If so, nothing needs measuring, which takes almost as long as promoting.
    pub(super) fn can_afford_whole_heap(&self, age: Words, spent: Words) -> bool {
        let words = (self.heap.retained_words() + self.heap.nursery_words()) as Words;
        words + spent <= affordable_words(self.machine.account.capital(), age)
    }

    pub(super) fn can_afford(&mut self, goal: Goal, spent: Words) -> bool {
        let stamp = Stamp::of(goal);
        let age = stamp.map_or(0, |stamp| stamp.age(self.clock()));
        let (class, grains) = (self.estimator().class_of(goal), &self.machine.grains);
        let most = division::words_to_measure(self.machine.account.capital(), age, grains.least_data(class));
        let words = most.saturating_sub(spent) as usize;
        let fits = self.can_afford_whole_heap(age, spent) || goal.has_at_most_local_words(words);
        if fits && words as Words > grains.least_data(class) {
            grains.forget_least_data(class);
        } else if !fits {
            grains.record_least_data(class, words as Words);
            self.scheduler.ledger.invest(prices::WORD_COLLECTED * words as Nanos);
            let size_class = words.max(1).ilog2().min(31) as u8;
            stamp.into_iter().for_each(|stamp| Stamp { size_class, ..stamp }.write(goal));
        }
        fits
    }

    /// Gives to the thief, or else to an idle worker. Returns that worker, if any goals have left.
    pub(super) fn give(&mut self, mut cut: Cut, thief: Option<usize>) -> Option<usize> {
        let chosen = cut.goals.len();
        cut.goals.start = self.examiner(cut.stack).with_dependants(cut.goals.start);
        let linked = self.linked_goals(&cut).filter(|_| thief.is_none_or(|it| it < self.workers()));
        let is_linked = linked.is_some();
        let mut goals = linked.unwrap_or_else(|| self.promote_cut(&cut));
        let thief = goals.first().and_then(|_| thief.or_else(|| self.machine.idle.claim()))?;
        let (context, now) = (self.goals.context_of(cut.stack), self.usage());
        let mut standing =
            self.goals.cut(cut.stack, cut.goals.end - goals.len()..cut.goals.end, self.id, now);
        standing.trial = cut.trial;
        let is_network = cut.has_eager_reader || self.scheduler.ledger.is_in_network();
        let shoen = self.shoens.hold(context.shoen());
        goals.iter().for_each(|goal| _ = goal.stop_waiting());
        let transfer = is_linked.then(|| self.transfer(&mut goals)).flatten();
        stamp_for_thief(self.estimator(), &goals, chosen, cut.trial.is_none_or(Trial::has_inputs));
        if cut.has_eager_reader {
            let variables = goals.iter().flat_map(|goal| goal.args()).filter_map(|arg| arg.as_variable());
            variables.for_each(|variable| variable.set_lead(0, true));
        }
        let share = Share { goals, transfer, context, shoen, standing, is_network };
        if thief >= self.workers() {
            self.send_abroad(thief, share, true);
            return Some(thief);
        }
        self.scheduler.offers.push(share);
        cores::review_pin(true);
        self.send(thief, Mail::Offer { victim: self.id });
        for next in self.machine.idle.lowest().take(self.machine.idle_workers().min(ROUSED_AHEAD)) {
            self.machine.rouse(next);
        }
        self.end_simulated_turn();
        Some(thief)
    }

    /// Cutting and unfolding may have emptied strands, woken goals and put off bindings.
    pub(super) fn tidy_after_look(&mut self) {
        self.publish();
        while let Some(shoen) = self.goals.end_an_empty_strand() {
            self.leave_if_empty(shoen);
        }
        self.settle();
        self.goals.review_running();
    }

    /// Sends goals to a worker that has not asked for them.
    pub(crate) fn send_goals(&mut self, worker: usize, goals: impl Into<Vec<Goal>>, context: Context) {
        self.send_strand(worker, goals.into(), context, Standing::default());
    }

    pub(super) fn send_strand(
        &mut self,
        worker: usize,
        mut goals: Vec<Goal>,
        context: Context,
        standing: Standing,
    ) {
        self.outbox.note_goals_sent();
        cores::review_pin(true);
        let before = self.heap.promotion_effort();
        for goal in &mut goals {
            goal.stop_waiting();
            *goal = self.heap.promote_goal(*goal);
        }
        self.scheduler.ledger.note_share(self.heap.promotion_effort() - before, goals.len());
        let share = Share {
            goals,
            transfer: None,
            context,
            shoen: self.shoens.hold(context.shoen()),
            standing,
            is_network: true,
        };
        if worker >= self.workers() {
            return self.send_abroad(worker, share, false);
        }
        self.send(worker, Mail::Goals(Box::new(share)));
    }

    pub(super) fn admit(&mut self, share: Share) {
        let Share { goals, transfer, context, shoen, standing, is_network } = share;
        transfer.into_iter().for_each(|transfer| self.heap.adopt(transfer));
        self.join(shoen);
        cores::review_pin(true);
        self.scheduler.replies.note_reordering();
        if !context.is_placed() {
            self.machine.ports[self.id].has_had_goals.store(true, Relaxed);
        }
        if is_network {
            self.scheduler.ledger.note_new_processes();
        }
        // Ages are on a worker's own clock.
        let now = self.clock();
        goals
            .iter()
            .for_each(|&goal| Stamp { since: now, ..Stamp::of(goal).unwrap_or_default() }.write(goal));
        let Some(place) = &standing.place else {
            return goals.into_iter().for_each(|goal| self.make_ready(context, goal));
        };
        place.move_to(self.id);
        self.goals.admit(goals, context, standing, now);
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
        self.tell_instrument(Happening::Stole(share.goals[share.goals.len() - 1].predicate()));
        self.scheduler.lookout.heartbeat.restart(self.clock());
        self.goals.allow_speculation(false);
        self.admit(share);
    }

    /// Takes back a share that its thief has not fetched yet.
    pub(super) fn take_back_offer(&mut self) -> bool {
        let Some(share) = self.scheduler.offers.pop() else { return false };
        self.admit(share);
        true
    }
}
