//! Bringing all goals back to one worker, when sharing has stopped paying.
//!
//! Goals that `@node` has placed stay, and so do those that serve a file or a timer. A merger moves as a whole.

use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use crate::goals::context::Context;
use crate::goals::stacks::Recalled;
use crate::machine::mail::Mail;
use crate::schedule::estimate::Estimator;

impl Worker {
    /// Says that this worker serves something that cannot move, so that goals are recalled to it.
    pub fn become_anchor(&self) {
        self.machine.ports[self.id].is_anchor.store(true, Relaxed);
    }

    /// Asks every worker to send its goals to one.
    pub(crate) fn call_goals_home(&mut self) {
        let ports = &self.machine.clone().ports;
        let home = ports.iter().position(|port| port.is_anchor.load(Relaxed)).unwrap_or(0);
        let mut others =
            (0..ports.len()).filter(|&it| it != home && ports[it].has_had_goals.load(Relaxed)).peekable();
        if others.peek().is_some() {
            self.machine.account.note_recall();
        }
        others.for_each(|worker| self.send(worker, Mail::Recall { home }));
    }

    /// Called with the native stack empty. A `home` beyond the workers is in another process.
    pub(super) fn send_goals_home(&mut self, home: usize) {
        while self.take_back_offer() {}
        // Woken for nothing, they suspend again when they get there.
        for goal in self.waiting_goals() {
            if self.estimator().is_mobile(goal) && !Context::of(goal).is_placed() && goal.stop_waiting() {
                self.wake_goal(goal);
            }
        }
        self.start_arrivals();
        let (estimator, now) =
            (Estimator { program: &self.program, grains: &self.machine.grains }, self.usage());
        let (mut shoens, mut merger_inputs) = (Vec::new(), Vec::new());
        for Recalled { context, standing, mobile, resident } in
            self.goals.recall(|it| estimator.is_mobile(it), now)
        {
            shoens.push(context.shoen());
            for goal in resident {
                goal.stop_waiting();
                if self.engine.is_merger(goal) {
                    merger_inputs.push((context, goal))
                } else {
                    self.make_ready(context, goal)
                }
            }
            if !mobile.is_empty() {
                self.send_strand(home, mobile, context, standing);
            }
        }
        // One merger's output may be the next one's input.
        while let mergers @ [_, ..] = &self.dismantle_mergers(&mut merger_inputs)[..] {
            for &(context, goal) in mergers {
                self.send_goals(home, [goal], context);
                shoens.push(context.shoen());
            }
        }
        merger_inputs.into_iter().for_each(|(context, goal)| self.make_ready(context, goal));
        if home < self.workers() && self.machine.busy_workers() <= 2 && !shoens.is_empty() {
            self.ask_for_demotion(home);
        }
        // What could not move this time may be able to next time.
        let is_left = self.heap.watchers().any(|goal| !Context::of(goal).is_placed());
        self.machine.ports[self.id].has_had_goals.store(is_left || !self.agenda.is_empty(), Relaxed);
        shoens.into_iter().for_each(|shoen| self.leave_if_empty(shoen));
        self.settle();
    }
}
