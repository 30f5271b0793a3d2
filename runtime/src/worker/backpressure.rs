//! Holding back a producer whose consumer lags, and an exit that would overtake earlier goals.
//!
//! On one worker a woken consumer runs at once, and a higher priority always runs first. Programs rely on both to
//! bound their streams. A strand that gets too far ahead of a goal on another worker, of a merger's reader or of a pipe
//! is set aside until that has caught up. The worker goes on with other goals.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use pim_gc::shared_cell::Demand;
use pim_gc::{Heap, Term, Variable, View, WORD_BYTES};

use super::Worker;
use super::native::{Step, Stop};
use crate::goals::context::{Context, Priority};
use crate::goals::hold::Hold;
use crate::goals::pool::Stack;
use crate::machine::Machine;
use crate::machine::mail::{DrainRequest, Mail};
use crate::policy::run_ahead::{self, LONGEST_HOLD};
use crate::policy::{Nanos, Words};
use crate::schedule::drain::{BRIEF_GRACE, GRACE};

/// A local heap is pressed when it keeps one part in this many of the bound.
const PRESSED_SHARE_OF_BOUND: usize = 8;

fn most_lead(machine: &Machine, is_eager: bool) -> Words {
    run_ahead::most_lead(is_eager, (machine.heap.max_bytes() / WORD_BYTES) as Words)
}

/// Whether it is a local variable that no goal waits on.
pub(super) fn is_unread(heap: &Heap, end: Term) -> bool {
    end.as_variable().is_some_and(|it| !it.is_shared() && heap.waiters_of(it).is_empty())
}

/// Whether the producer of a shared stream is still to wait. If not, the stream's lead is cut back.
fn awaits_reader(
    machine: &Machine,
    end: Term,
    has_run_out: bool,
    is_nobody_reading: impl FnOnce() -> bool,
) -> bool {
    let Some((end, demand)) = end.as_variable().and_then(|end| Some((end, end.demand()?))) else {
        return false;
    };
    if !demand.waiting.is_empty() {
        false
    } else if is_nobody_reading() {
        end.set_lead(0, false);
        false
    } else if has_run_out {
        let respite = run_ahead::respite(most_lead(machine, demand.is_eager), 1);
        end.set_lead(demand.lead.saturating_sub(respite), demand.is_eager);
        false
    } else {
        true
    }
}

impl Worker {
    pub(super) fn most_lead(&self, is_eager: bool) -> Words {
        most_lead(&self.machine, is_eager)
    }

    pub(super) fn is_heap_pressed(&self) -> bool {
        self.heap.retained_words() * WORD_BYTES > self.machine.heap.max_bytes() / PRESSED_SHARE_OF_BOUND
    }

    /// Unless the running strand is held already.
    fn hold(&mut self, hold: impl FnOnce(Nanos) -> Hold) {
        let until = self.now() + LONGEST_HOLD;
        self.goals.running_hold().get_or_insert(hold(until));
        self.unwind();
    }

    /// For so many words of a stream that are about to be published where there was this demand.
    pub(super) fn pace_stream(&mut self, end: Variable, demand: Demand, words: Words) {
        let lead = demand.lead + words;
        end.set_lead(lead, demand.is_eager);
        if lead > self.most_lead(true) && self.goals.running_hold().is_none() {
            let own = self.priority().value();
            let is_outranked = || self.machine.ports.iter().any(|port| port.priority.load(Relaxed) > own);
            if demand.is_eager || lead > self.most_lead(false) || is_outranked() {
                self.hold(|until| Hold::Reader { end: end.term(), until });
            }
        }
    }

    /// For a message that a merger is about to pass on, in this cell. A shared output is paced as any stream is.
    #[inline]
    pub(super) fn pace_merger(&mut self, output: Term, sent: Term) {
        if self.scheduler.pacing.count_merged_message() {
            self.hold_merger_if_unread(output, sent);
        }
    }

    #[cold]
    fn hold_merger_if_unread(&mut self, output: Term, sent: Term) {
        let may_hold = self.nodes() > 1 && !self.goals.is_ordered() && is_unread(&self.heap, output);
        if let (View::Cons(cell), true) = (sent.view(), may_hold) {
            let priority = self.priority().min(Priority::MAIN);
            self.hold(|until| Hold::Merger { end: cell.tail(), priority, until });
        }
    }

    /// A merger's reader may be on the same strand, and must not be held with it. Called with the native stack empty.
    pub(super) fn review_merger_hold(&mut self) {
        if matches!(self.goals.running_hold(), Some(Hold::Merger { .. }))
            && self.goals.goals_of(Stack::Running).iter().any(|goal| !self.engine.is_merger(goal))
        {
            *self.goals.running_hold() = None;
        }
    }

    /// For an output stream, by a number of the caller's, whose process waits until it can write these messages.
    /// Goals that go on adding to them are held back. `is_standard` says that the reader does not wait for this
    /// program.
    pub fn note_backlog(&mut self, stream: usize, messages: Term, is_standard: bool) {
        self.scheduler.pacing.block(stream, messages, is_standard, self.engine.clock(&self.heap));
    }

    /// For such a stream whose process is running again.
    pub fn note_backlog_served(&mut self, stream: usize) {
        self.scheduler.pacing.unblock(stream);
    }

    /// For a stream that has caught up or ended.
    pub fn clear_backlog(&mut self, stream: usize) {
        self.scheduler.pacing.clear(stream);
    }

    /// Holds the running strand if it has been adding to a backlog for too long.
    #[inline]
    pub(super) fn pace_output(&mut self) {
        if self.scheduler.pacing.has_backlog() {
            let (now, most) = (self.clock(), self.most_lead(true));
            if self.scheduler.pacing.is_too_far_ahead(now, most) {
                self.hold(|until| Hold::Output { until });
            }
        }
    }

    /// Keeps the running goal's later goals, and all of a lower priority, from running until the event happens.
    /// Goals that mail wakes still run, and so do collections. If the worker is barred already, that event serves.
    pub fn bar_until(&mut self, event: Term) {
        let priority = self.priority();
        *self.goals.running_hold() = Some(Hold::Event(self.scheduler.pacing.bar(event, priority)));
        self.unwind();
    }

    pub fn is_barred(&self) -> bool {
        self.scheduler.pacing.barrier().is_some_and(|(event, _)| event.as_variable().is_some())
    }

    #[inline]
    pub(super) fn is_barred_at(&self, priority: Priority) -> bool {
        self.scheduler.pacing.barrier().is_some_and(|(_, bar)| priority < bar)
    }

    /// Returns whether the context's goals must wait.
    #[inline]
    pub(super) fn park_if_barred(&mut self, context: Context) -> bool {
        let is_lower = self.is_barred_at(context.priority());
        if is_lower {
            self.goals.park(context);
            self.scheduler.pacing.note_parked(context.shoen());
        }
        is_lower
    }

    /// Lets held strands go on. With `is_idle`, the worker has nothing else to run.
    /// Returns whether any is left that only time will release.
    pub(super) fn release_holds(&mut self, is_idle: bool) -> bool {
        if self.scheduler.pacing.barrier().is_some() && !self.is_barred() {
            self.scheduler.pacing.lift_barrier().into_iter().for_each(|shoen| self.goals.unpark(shoen));
        }
        if !self.goals.has_holds() {
            return false;
        }
        let (now, is_pressed, link) = (self.now(), self.is_heap_pressed(), self.link());
        let (machine, pacing) = (&*self.machine, &mut self.scheduler.pacing);
        self.goals.release_holds(|goals, hold| match hold {
            Hold::Event(event) => event.as_variable().is_some(),
            Hold::Merger { end, priority, until } => {
                is_unread(&self.heap, end)
                    && !is_idle
                    && now < until
                    && goals.highest_priority(false) >= Some(priority)
            }
            Hold::Output { .. } if !pacing.has_backlog() => false,
            Hold::Output { until } if now >= until => {
                pacing.grant_respite(most_lead(machine, true), is_pressed);
                false
            }
            Hold::Output { .. } => true,
            Hold::Reader { end, until } => awaits_reader(machine, end, now >= until, || {
                is_idle
                    && machine.backlogs.load(Relaxed) == 0
                    && machine.are_others_idle(self.id)
                    && link.as_ref().is_none_or(|link| link.is_nobody_else_busy())
            }),
        })
    }

    /// Whether the running goal has goals before it that one worker would have finished. After so many periods of
    /// fairness it no longer waits for them.
    pub fn is_ahead_of_its_turn(&self, periods: u64) -> bool {
        self.goals.is_ahead_of_its_turn(periods)
    }

    /// A number that no other worker has. It changes whenever this one leaves the order that KLIC runs goals in.
    #[inline]
    pub fn stint(&self) -> u64 {
        self.scheduler.stint
    }

    /// Whether no other goals are running at the same time as these, on another worker or in turns with them.
    pub fn is_alone(&self) -> bool {
        self.machine.are_others_idle(self.id)
            && !self.engine.signals().has_mail()
            && !self.goals.must_switch(Words::MAX)
    }

    /// Succeeds when the running native predicate may end the program. Until then it is called again.
    pub fn drain_others(&mut self) -> Step {
        self.drain_down_to(self.priority(), self.goals.is_ordered())
    }

    /// The same for a goal of this priority. `is_ordered` says that it has earlier goals, and was not woken by mail.
    pub(super) fn drain_down_to(&mut self, priority: Priority, is_ordered: bool) -> Step {
        if self.stop_holding_replies() || !self.outbox.is_empty() {
            return Err(Stop::Yield);
        }
        let round = (self.nodes() > 1).then(|| self.scheduler.drain.next_round());
        let Some(found_work) = round.flatten() else { return Ok(()) };
        let (event, _waker) = self.new_event(None);
        let grace = if is_ordered { GRACE } else { BRIEF_GRACE };
        let request = Arc::new(DrainRequest { priority, grace, found_work, _waker });
        (0..self.workers()).for_each(|worker| self.send(worker, Mail::Drain(request.clone())));
        self.drain_abroad(&request);
        *self.goals.running_hold() = Some(Hold::Event(event));
        Err(Stop::Yield)
    }

    /// Called with the native stack empty.
    pub(super) fn answer_drain_requests(&mut self) {
        // A strand that is not the first of its sequence would have run after the exit, or waits for one here.
        let (highest, now) = (self.goals.highest_priority(true), self.clock());
        self.scheduler.drain.answer(highest, self.outbox.take_has_sent(), now);
    }
}
