//! Dividing a network of processes, none of which is ever worth a share on its own.
//!
//! Most of them are waiting at any time. Those that leave are woken for nothing, and wait again where they arrive.

use std::sync::atomic::Ordering::Relaxed;

use pim_gc::{Goal, Scope};
use rustc_hash::FxHashSet;

use super::Worker;
use crate::goals::context::Context;
use crate::goals::pool::Stack;
use crate::goals::stacks::Standing;
use crate::machine::mail::{Mail, Share};
use crate::policy::division::{CROWD, NETWORK_DROUGHT, SMALL_GOAL_WORDS, affordable_words};
use crate::policy::partition::{PERIOD_PER_COST, SMALLEST_PART, Sample, TRIAL_DEBT};
use crate::policy::{Words, prices};
use crate::schedule::network::network_of;
use crate::team::cores;

type Process = (Goal, Context);

impl Worker {
    /// Returns whether any goals have left. `drought` is how long looks have found nothing else.
    pub(super) fn divide_network(&mut self, drought: Words) -> bool {
        let sample = Sample {
            time: self.now(),
            work: self.clock(),
            steps: self.own_suspensions() + self.goals.ever_shelved(),
        };
        let busy_times = self.machine.ports.iter().map(|port| port.busy_time.load(Relaxed));
        let workers = (self.id, self.machine.idle.lowest().take(self.machine.idle_workers()));
        let Some((period, thief)) = self.scheduler.lookout.end_period(sample, workers, busy_times) else {
            return false;
        };
        let is_last_resort = drought >= NETWORK_DROUGHT && period.steps > 0;
        let (mut processes, crowd) =
            if period.is_fine_grained() || is_last_resort { self.processes() } else { Default::default() };
        let least = if self.machine.account.has_divided_network() { SMALLEST_PART } else { CROWD };
        self.scheduler.lookout.is_network = period.is_fine_grained() && crowd >= least;
        if period.is_fine_grained() && crowd < least {
            // A few small processes gain only by running ahead of each other, which those that reply cannot.
            processes.retain(|&(goal, _)| self.estimator().predicate(goal).is_function);
        }
        let (is_network, size) = (self.scheduler.lookout.is_network, period.part_size(processes.len()));
        if !(is_network || is_last_resort) || size == 0 || !self.machine.account.may_divide_network() {
            let (cost, lookout) = (self.now() - sample.time, &mut self.scheduler.lookout);
            lookout.period_length = lookout.period_length.max(PERIOD_PER_COST * cost);
            return false;
        }
        let (part, crossings) = self.part_of(&processes, size);
        // Between a few processes, streams may run ahead and cross in long pieces.
        let pays = !is_network || period.pays_for(size, crossings);
        let has_given = pays && self.give_processes(part, thief);
        let (cost, has_spread) = (self.now() - sample.time, has_given && period.thief_busy == 0);
        self.scheduler.lookout.period_length =
            period.next_length(cost, has_spread && is_network, sample.time);
        if has_given {
            self.machine.account.note_network_divided();
            // So that other workers do not choose the same thief before the load shows.
            let load = period.busy * size as u64 / processes.len() as u64;
            self.machine.ports[thief].busy_time.fetch_add(load, Relaxed);
        }
        has_given
    }

    /// Under `--gc-stress`.
    pub(super) fn divide_network_anyhow(&mut self, thief: usize) {
        let (processes, _) = self.processes();
        let (part, _) = self.part_of(&processes, processes.len() / 2);
        self.give_processes(part, thief);
    }

    /// So many of them that are neighbours, and how many streams lead from those to the rest.
    fn part_of(&mut self, processes: &[Process], size: usize) -> (Vec<Process>, usize) {
        let (network, terms) = network_of(processes.iter().map(|&(goal, _)| goal));
        self.scheduler.ledger.invest(prices::GOAL_HANDLED * (terms + 4 * processes.len() as u64));
        let part = &network.order()[..size];
        (part.iter().map(|&it| processes[it]).collect(), network.crossings(part))
    }

    /// Gives those whose data can be afforded, unless the thief is no longer idle.
    fn give_processes(&mut self, mut part: Vec<Process>, thief: usize) -> bool {
        let words = affordable_words(self.machine.account.capital(), 0) as usize / part.len().max(1);
        part.retain(|(goal, _)| goal.has_at_most_local_words(words.max(SMALL_GOAL_WORDS)));
        if part.is_empty() || !self.machine.idle.remove(thief) {
            return false;
        }
        part.sort_by_key(|&(_, context)| context.term().bits());
        let (mut goals, mut ready) = (Vec::new(), FxHashSet::default());
        for &(goal, _) in &part {
            if goal.stop_waiting() {
                self.engine.log().note_wake_up();
            } else {
                ready.insert(goal.term());
            }
            goals.push(goal);
        }
        self.goals.remove_goals(|goal| ready.contains(&goal.term()));
        let mut transfer = self.transfer(&mut goals);
        let (has_shared_streams, mut goals) = (transfer.is_none(), goals.into_iter());
        let share = |alike: &[Process]| {
            let (goals, context) = (goals.by_ref().take(alike.len()).collect(), alike[0].1);
            let (shoen, standing) = (self.shoens.hold(context.shoen()), Standing::default());
            Mail::Goals(Box::new(Share {
                goals,
                transfer: transfer.take(),
                context,
                shoen,
                standing,
                is_network: true,
            }))
        };
        let mail: Vec<Mail> = part.chunk_by(|x, y| x.1 == y.1).map(share).collect();
        self.outbox.note_goals_sent();
        cores::review_pin(true);
        self.scheduler.ledger.pay_for_traffic(prices::MESSAGE);
        // In one post, since a collection between two of them would move the later one's goals.
        self.machine.ports[thief].mailbox.post_all(&self.machine.team, mail);
        if has_shared_streams {
            self.ask_for_demotion(thief);
        }
        self.end_simulated_turn();
        true
    }

    /// To follow processes that have been sent to a worker. Otherwise all their streams would stay shared until that
    /// had cost as much.
    pub(super) fn ask_for_demotion(&mut self, worker: usize) {
        if self.cost_of_demotion() <= self.machine.account.credit() + TRIAL_DEBT {
            self.send(worker, Mail::Collect(Scope::Demoting));
        }
    }

    /// The goals of the running shoen that wait or have been queued with a priority, if goals of their predicate have
    /// run lately, and how many those are. After them come their like from the top of the running stack. Its other
    /// goals are parts of some process's step, which must not run on without them.
    fn processes(&mut self) -> (Vec<Process>, usize) {
        let waiting = self.waiting_goals();
        self.scheduler.ledger.invest(prices::GOAL_HANDLED * waiting.len() as u64);
        let (own, estimator) = (self.goals.context(), self.estimator());
        let ready = |stack| self.goals.goals_of(stack).iter().rev().filter(|goal| !goal.is_waiting());
        let shelved =
            self.goals.first_shelved().flat_map(|it| ready(Stack::Shelved(it)).map(move |goal| (goal, it)));
        let may_leave = |&(goal, context): &Process| {
            context.shoen() == own.shoen()
                && !context.is_placed()
                && estimator.has_clauses(goal)
                && estimator.predicate(goal).may_run_long
        };
        let waiting = waiting.into_iter().map(|goal| (goal, Context::of(goal)));
        let mut processes: Vec<_> = waiting.chain(shelved).filter(may_leave).collect();
        // A process gets a new record whenever it has run.
        let recent = processes.iter().map(|&(goal, _)| goal).filter(|goal| goal.is_young());
        let active: FxHashSet<_> =
            recent.chain(ready(Stack::Running).take(CROWD)).map(Goal::predicate).collect();
        processes.retain(|(goal, _)| active.contains(&goal.predicate()));
        let (crowd, kinds): (_, FxHashSet<_>) =
            (processes.len(), processes.iter().map(|(goal, _)| goal.predicate()).collect());
        let is_alike = |goal: &Goal| kinds.contains(&goal.predicate());
        let latest =
            ready(Stack::Running).take_while(|goal| goal.is_young() || is_alike(goal)).filter(is_alike);
        processes.extend(latest.map(|goal| (goal, own)).filter(may_leave));
        (processes, crowd)
    }
}
