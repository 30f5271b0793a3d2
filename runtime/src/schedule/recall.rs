//! Bringing all goals back to one worker, when sharing has stopped paying.
//!
//! Goals that `@node` has placed stay, and so do those that serve a file or a timer. A merger moves as a whole.

use std::sync::atomic::Ordering::Relaxed;

use pim_gc::{Goal, RootQueue};

use super::context::Context;
use super::strand::Strand;
use crate::worker::{Mail, Worker};

impl Worker {
    /// Asks every worker to send its goals to one: the first that does input or output, since that cannot move.
    pub(super) fn call_goals_home(&mut self) {
        let ports = &self.machine.clone().ports;
        let home = ports.iter().position(|port| port.has_streams.load(Relaxed)).unwrap_or(0);
        let mut others =
            (0..ports.len()).filter(|&it| it != home && ports[it].has_had_goals.load(Relaxed)).peekable();
        if others.peek().is_some() {
            self.machine.account.note_recall();
        }
        others.for_each(|worker| self.send(worker, Mail::Recall { home }));
    }

    /// Called with the native stack empty.
    pub(super) fn send_goals_home(&mut self, home: usize) {
        while self.take_back_offer() {}
        // Woken for nothing, they suspend again when they get there.
        let suspended = self.suspended.iter().chain(self.shoens.suspended());
        let mut waiting: Vec<Goal> = suspended.filter(|goal| goal.is_waiting()).collect();
        waiting.retain(|&goal| self.is_mobile(goal) && !Context::of(goal).is_placed());
        for goal in waiting {
            goal.stop_waiting();
            self.wake_goal(goal);
        }
        self.start_arrivals();
        let running = self.take_running();
        self.set_aside(running, self.context);
        let mut strands = Vec::new();
        while let Some(at) = self.strands.aside.iter().position(|aside| !aside.context.is_placed()) {
            strands.push(self.take_aside(at));
        }
        let contexts: Vec<Context> =
            self.pools.in_order().map(|(it, _)| it).filter(|it| !it.is_placed()).collect();
        for context in contexts {
            let goals = self.take_pool(context);
            strands.push((Strand::new(self.strands.new_id(), goals, None), context));
        }
        let mut shoens: Vec<_> = strands.iter().map(|(_, context)| context.shoen()).collect();
        let mut merger_inputs = Vec::new();
        for (mut strand, context) in strands.into_iter().rev() {
            strand.rewind_to(0);
            let (mobile, resident): (Vec<Goal>, Vec<Goal>) =
                strand.goals.iter().partition(|&it| self.is_mobile(it));
            for goal in resident {
                goal.stop_waiting();
                if goal.predicate() == self.merge_input {
                    merger_inputs.push((context, goal));
                } else {
                    self.make_ready(context, goal);
                }
            }
            strand.goals = RootQueue::from_iter(mobile);
            if strand.is_empty() { self.end_strand(strand) } else { self.send_strand(home, strand, context) }
        }
        // One merger's output may be the next one's input.
        while let mergers @ [_, ..] = &self.dismantle_mergers(&mut merger_inputs)[..] {
            for &(context, goal) in mergers {
                self.send_goals(home, std::iter::once(goal), context);
                shoens.push(context.shoen());
            }
        }
        merger_inputs.into_iter().for_each(|(context, goal)| self.make_ready(context, goal));
        // What could not move this time may be able to next time.
        let is_left = self.heap.watchers().any(|goal| !Context::of(goal).is_placed());
        self.machine.ports[self.id].has_had_goals.store(is_left || !self.later.is_empty(), Relaxed);
        shoens.into_iter().for_each(|shoen| self.leave_if_empty(shoen));
        self.settle();
    }
}
