//! Holding back a producer whose consumer lags: a goal on another worker, a merger's reader, or a pipe.
//!
//! On one worker a woken consumer runs at once, and a higher priority always runs first. Programs rely on both to
//! bound their streams. A strand that gets too far ahead is set aside until its consumer has caught up. The
//! worker goes on with other goals.

use std::sync::atomic::Ordering::Relaxed;

use pim_gc::shared_cell::Demand;
use pim_gc::{Term, Tracer, Variable, View};

use super::context::Priority;
use super::policy::run_ahead::{self, LONGEST_HOLD};
use super::policy::{Nanos, Words};
use crate::worker::Worker;

/// Mergers pass on so many messages before one looks whether its reader is keeping up.
const MERGER_LEAD: u32 = 16 << 10;

/// Why a strand is not running.
pub(crate) enum Hold {
    /// Until a reader waits on the end of a shared stream.
    Reader { end: Term, until: Nanos },
    /// Until the worker's output has caught up.
    Output { until: Nanos },
    /// Until a reader waits on the end of a merger's local output, or no goal of this priority is left to do so.
    Merger { end: Term, priority: Priority, until: Nanos },
    /// Until a variable is bound.
    Event(Term),
}

impl Hold {
    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        if let Hold::Reader { end: term, .. } | Hold::Merger { end: term, .. } | Hold::Event(term) = self {
            tracer.term(term);
        }
    }
}

/// An output stream that has messages which it cannot write yet.
struct Backlog {
    stream: usize,
    /// As far as the messages have been seen to go.
    end: Term,
    /// Whoever reads it does not wait for this program.
    is_standard: bool,
}

#[derive(Default)]
pub(crate) struct Pacing {
    backlogs: Vec<Backlog>,
    checked_at: Words,
    /// The work that has gone into backlogs, less what holds that ran out have forgiven.
    lead: Words,
    expired_holds: u64,
    merged_messages: u32,
}

impl Pacing {
    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.backlogs.iter_mut().for_each(|backlog| tracer.term(&mut backlog.end));
    }
}

impl Worker {
    pub(super) fn announce_priority(&self, priority: Priority) {
        let announced = &self.machine.ports[self.id].priority;
        if announced.load(Relaxed) != priority.value() {
            announced.store(priority.value(), Relaxed);
        }
    }

    pub(super) fn most_lead(&self, is_eager: bool) -> Words {
        run_ahead::most_lead(is_eager, (self.machine.heap.max_bytes() / pim_gc::WORD_BYTES) as Words)
    }

    /// For so many words of a stream that are about to be published where there was this demand.
    pub(crate) fn pace_stream(&mut self, end: Variable, demand: Demand, words: Words) {
        let lead = demand.lead + words;
        end.set_lead(lead, demand.is_eager);
        if lead > self.most_lead(true) && self.running.hold.is_none() {
            let own = self.context.priority().value();
            let is_outranked = || self.machine.ports.iter().any(|port| port.priority.load(Relaxed) > own);
            if demand.is_eager || lead > self.most_lead(false) || is_outranked() {
                self.running.hold = Some(Hold::Reader { end: end.term(), until: self.now() + LONGEST_HOLD });
                self.unwind();
            }
        }
    }

    /// For a message that a merger is about to pass on, in this cell. A shared output is paced as any stream is.
    #[inline]
    pub(crate) fn pace_merger(&mut self, output: Term, sent: Term) {
        self.pacing.merged_messages += 1;
        if self.pacing.merged_messages == MERGER_LEAD {
            self.hold_merger_if_unread(output, sent);
        }
    }

    #[cold]
    fn hold_merger_if_unread(&mut self, output: Term, sent: Term) {
        self.pacing.merged_messages = 0;
        let may_hold = self.machine.ports.len() > 1 && self.running.place.is_none() && self.is_unread(output);
        if let (View::Cons(cell), true) = (sent.view(), may_hold) {
            let (priority, until) = (self.context.priority().min(Priority::MAIN), self.now() + LONGEST_HOLD);
            self.running.hold.get_or_insert(Hold::Merger { end: cell.tail(), priority, until });
            self.unwind();
        }
    }

    /// Whether it is a local variable that no goal waits on.
    fn is_unread(&self, end: Term) -> bool {
        let variable = end.resolve().as_variable();
        variable.is_some_and(|it| !it.is_shared() && self.heap.waiters_of(it).is_empty())
    }

    /// A merger's reader may be on the same strand, and must not be held with it. Called with the native stack empty.
    pub(super) fn review_merger_hold(&mut self) {
        if matches!(self.running.hold, Some(Hold::Merger { .. }))
            && self.running.goals.iter().any(|goal| goal.predicate() != self.merge_input)
        {
            self.running.hold = None;
        }
    }

    /// For an output stream that cannot take these messages now.
    pub(crate) fn note_backlog(&mut self, stream: usize, messages: Term, is_standard: bool) {
        if self.pacing.backlogs.iter().all(|backlog| backlog.stream != stream) {
            self.pacing.backlogs.push(Backlog { stream, end: messages, is_standard });
            self.pacing.checked_at = self.clock();
            self.machine.backlogs.fetch_add(1, Relaxed);
        }
    }

    /// For a stream that has caught up or ended.
    pub(crate) fn clear_backlog(&mut self, stream: usize) {
        if let Some(at) = self.pacing.backlogs.iter().position(|backlog| backlog.stream == stream) {
            self.pacing.backlogs.swap_remove(at);
            self.machine.backlogs.fetch_sub(1, Relaxed);
            (self.pacing.lead, self.pacing.expired_holds) = (0, 0);
        }
    }

    /// Holds the running strand if it has been adding to a backlog for too long.
    #[inline]
    pub(crate) fn pace_output(&mut self) {
        if self.pacing.backlogs.is_empty() {
            return;
        }
        while let Some(closed) = self.pacing.backlogs.iter().find(|it| !self.streams.is_open(it.stream)) {
            self.clear_backlog(closed.stream);
        }
        let (now, mut has_grown) = (self.clock(), false);
        let work = now - std::mem::replace(&mut self.pacing.checked_at, now);
        for backlog in &mut self.pacing.backlogs {
            // The list may be cyclic, but each new cell has taken some work.
            for _ in 0..=work {
                let View::Cons(cell) = backlog.end.view() else { break };
                (backlog.end, has_grown) = (cell.tail(), true);
            }
        }
        self.pacing.lead += if has_grown { work } else { 0 };
        if has_grown && self.pacing.lead > self.most_lead(true) && !self.is_serving_backlog() {
            let until = self.now() + LONGEST_HOLD;
            self.running.hold.get_or_insert(Hold::Output { until });
            self.unwind();
        }
    }

    /// Whether a stream that has a backlog is not blocked now, and so may be on the running strand.
    fn is_serving_backlog(&self) -> bool {
        self.pacing.backlogs.iter().any(|backlog| !self.streams.is_blocked(backlog.stream))
    }

    /// Lets held strands go on. With `is_idle`, the worker has nothing else to run.
    /// Returns whether any is left that only time will release.
    pub(super) fn release_holds(&mut self, is_idle: bool) -> bool {
        let mut is_timed = false;
        for at in 0..self.strands.aside.len() {
            if let Some(hold) =
                self.strands.aside[at].strand.hold.take().filter(|hold| self.lasts(hold, is_idle))
            {
                is_timed |= !matches!(hold, Hold::Event(_));
                self.strands.aside[at].strand.hold = Some(hold);
            }
        }
        is_timed
    }

    fn lasts(&mut self, hold: &Hold, is_idle: bool) -> bool {
        match *hold {
            Hold::Event(event) => event.as_variable().is_some(),
            Hold::Merger { end, priority, until } => {
                let aside = self.strands.best().map(|at| self.strands.aside[at].context);
                let running = self.running.can_run().then_some(self.context);
                let mut rivals = aside.into_iter().chain(running).chain(self.pools.best());
                self.is_unread(end)
                    && !is_idle
                    && self.now() < until
                    && rivals.any(|rival| rival.priority() >= priority)
            }
            Hold::Output { .. } if self.pacing.backlogs.is_empty() => false,
            Hold::Output { until } if self.now() >= until => {
                // A child or a peer may be waiting for what the strand does next.
                let is_growing =
                    !self.is_heap_pressed() && self.pacing.backlogs.iter().any(|it| !it.is_standard);
                self.pacing.expired_holds = if is_growing { self.pacing.expired_holds + 1 } else { 1 };
                let most = self.most_lead(true);
                self.pacing.lead = most.saturating_sub(run_ahead::respite(most, self.pacing.expired_holds));
                false
            }
            Hold::Output { .. } => true,
            Hold::Reader { end, until } => {
                let Some((end, demand)) = end.as_variable().and_then(|end| Some((end, end.demand()?))) else {
                    return false;
                };
                if !demand.waiting.is_empty() {
                    false
                } else if is_idle && self.machine.backlogs.load(Relaxed) == 0 && self.are_others_idle() {
                    // Nobody is reading.
                    end.set_lead(0, false);
                    false
                } else if self.now() >= until {
                    let most = self.most_lead(demand.is_eager);
                    end.set_lead(demand.lead.saturating_sub(run_ahead::respite(most, 1)), demand.is_eager);
                    false
                } else {
                    true
                }
            }
        }
    }
}
