//! Keeping an endless goal from starving the others.
//!
//! Depth-first order is what keeps a search small, and what programs written for KLIC lean on, so it is
//! broken rarely. Once a period, goals that could have run for all of it are moved to the top of their stack, a
//! strand that could have gets a turn, and strands that wait for earlier ones may run further ahead.

use std::sync::atomic::Ordering::Relaxed;

use pim_gc::Goal;

use super::policy::Words;
use super::strand::StrandId;
use crate::program::Code;
use crate::worker::{Mail, Worker};

/// A few tenths of a second.
pub(super) const PERIOD: Words = 96 << 20;
/// With the heap filling up, the goal that is starved may be the consumer that would empty it.
const PRESSED_PERIOD: Words = 32 << 10;
const PRESSED_SHARE_OF_BOUND: usize = 8;

/// Goals such as `builtin:print` and `unix:exit` wait for nothing, and are often meant to come last.
pub(crate) const PERIODS_FOR_IMPATIENT: u64 = 16;

#[derive(Default)]
pub(crate) struct Fairness {
    period_started: Words,
    periods: u64,
    /// The least that the local heap has kept in this period.
    least_retained: Words,
    /// The running strand has been starved, and does not give way to earlier ones in this period.
    pub(super) is_favouring: bool,
}

impl Worker {
    pub(super) fn is_heap_pressed(&self) -> bool {
        self.heap.retained_words() * pim_gc::WORD_BYTES
            > self.machine.heap.max_bytes() / PRESSED_SHARE_OF_BOUND
    }

    /// Called with the native stack empty.
    pub(super) fn feed_starved_goals(&mut self) {
        let is_pressed = self.is_heap_pressed();
        self.make_way_for_readers(is_pressed);
        // Goals that are not filling the heap may be emptying it.
        let retained = self.heap.retained_words() as Words;
        self.fairness.least_retained = self.fairness.least_retained.min(retained);
        let is_filling = is_pressed && retained > self.fairness.least_retained + self.most_lead(true) / 8;
        // Looking takes time in proportion to the stack.
        let period =
            if is_filling { PRESSED_PERIOD + 16 * self.running.goals.len() as Words } else { PERIOD };
        if self.clock() < self.fairness.period_started + period {
            return;
        }
        (self.fairness.period_started, self.fairness.least_retained) = (self.clock(), retained);
        let periods = self.clock() / PERIOD;
        let earlier = std::mem::replace(&mut self.fairness.periods, periods);
        self.raise_starved_goals(earlier / PERIODS_FOR_IMPATIENT < periods / PERIODS_FOR_IMPATIENT);
        if earlier < periods {
            self.fairness.is_favouring = false;
            self.favour_starved_strand();
        }
        if self.machine.ports.len() > 1 && self.machine.periods.fetch_max(periods, Relaxed) < periods {
            let has_strands = |&worker: &usize| self.machine.ports[worker].has_had_goals.load(Relaxed);
            let workers: Vec<usize> = (0..self.machine.ports.len()).filter(has_strands).collect();
            workers.into_iter().for_each(|worker| self.send(worker, Mail::PeriodEnded));
        }
    }

    fn raise_starved_goals(&mut self, includes_impatient: bool) {
        let goals = &self.running.goals;
        let deserves_turn = |&(index, goal): &(usize, Goal)| {
            index < self.running.starved
                && !goal.is_waiting()
                && match self.program.predicate(goal.predicate()).code {
                    Code::Native(native) => includes_impatient || !native.impatient,
                    Code::Clauses => self.can_run(goal),
                }
        };
        if goals.iter().enumerate().any(|entry| deserves_turn(&entry)) {
            let (starved, others): (Vec<_>, Vec<_>) = goals.iter().enumerate().partition(deserves_turn);
            self.running.goals = others.into_iter().chain(starved).map(|(_, goal)| goal).collect();
            self.running.sample = None;
        }
        self.running.starved = self.running.goals.len();
    }

    fn favour_starved_strand(&mut self) {
        let context = self.context;
        let starved =
            self.strands.aside.iter().filter(|it| it.context == context && it.is_starved && it.can_run());
        let chosen = starved.min_by_key(|aside| aside.set_aside_at).map(|aside| aside.strand.id);
        self.strands.aside.iter_mut().for_each(|aside| aside.is_starved = aside.can_run());
        chosen.into_iter().for_each(|id| self.favour(id));
    }

    /// A strand that fills the heap may be a producer whose reader is on another strand here. One worker would have
    /// run that reader first, unless it comes later.
    fn make_way_for_readers(&mut self, is_pressed: bool) {
        if self.strands.aside.is_empty() {
            return;
        }
        self.charge_running();
        // A reader's garbage counts as growth too, until a major collection.
        let lead = self.most_lead(true) * if self.fairness.is_favouring { 4 } else { 1 };
        if !self.running.has_grown_by(lead) {
            return;
        }
        let (running, context) = (&self.running, self.context);
        let mut others: Vec<_> = self.strands.aside.iter_mut().collect();
        others.retain(|it| it.context == context && (is_pressed || !running.is_before(&it.strand)));
        others.iter_mut().for_each(|it| it.strand.may_speculate = true);
        let chosen = others.iter().filter(|it| it.can_run()).min_by_key(|it| it.set_aside_at);
        chosen.map(|it| it.strand.id).into_iter().for_each(|id| self.favour(id));
    }

    fn favour(&mut self, id: StrandId) {
        let running = self.take_running();
        self.set_aside(running, self.context);
        self.resume(self.strands.position(id).expect("it has been set aside"));
        self.fairness.is_favouring = true;
    }

    /// Lets the strands that wait for earlier ones go a little further.
    pub(super) fn age_strands(&mut self) {
        let aside = self.strands.aside.iter_mut().map(|aside| &mut aside.strand);
        for strand in aside.chain([&mut self.running]).filter(|strand| !strand.is_first()) {
            strand.periods += 1;
            // Some wait only for their turn.
            strand.rewind_to(0);
            strand.goals.iter().for_each(|goal| _ = goal.stop_waiting());
        }
    }
}
