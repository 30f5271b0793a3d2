//! How far a worker's goals are ahead of its output streams and of the readers of its mergers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pim_gc::{Term, Tracer, View};
use rustc_hash::FxHashSet;

use crate::goals::context::{Priority, ShoenId};
use crate::policy::{Words, run_ahead};

/// Mergers pass on so many messages before one looks whether its reader is keeping up.
const MERGER_LEAD: u32 = 16 << 10;

/// An output stream that has messages which it cannot write yet.
struct Backlog {
    stream: usize,
    /// As far as the messages have been seen to go.
    end: Term,
    /// Whoever reads it does not wait for this program.
    is_standard: bool,
    /// Otherwise its process may be on the running strand, which must then not be held.
    is_blocked: bool,
}

/// Goals below a priority wait for an event.
struct Barrier {
    event: Term,
    priority: Priority,
    /// Those that have had goals parked for it.
    shoens: FxHashSet<ShoenId>,
}

pub(crate) struct Pacing {
    barrier: Option<Barrier>,
    backlogs: Vec<Backlog>,
    /// How many all workers have.
    all_backlogs: Arc<AtomicUsize>,
    checked_at: Words,
    /// The work that has gone into backlogs, less what holds that ran out have forgiven.
    lead: Words,
    expired_holds: u64,
    merged_messages: u32,
}

impl Pacing {
    pub(crate) fn new(all_backlogs: Arc<AtomicUsize>) -> Pacing {
        Pacing {
            barrier: None,
            backlogs: Vec::new(),
            all_backlogs,
            checked_at: 0,
            lead: 0,
            expired_holds: 0,
            merged_messages: 0,
        }
    }

    /// Returns whether it is time to look at the merger's reader.
    #[inline]
    pub(crate) fn count_merged_message(&mut self) -> bool {
        self.merged_messages = (self.merged_messages + 1) % MERGER_LEAD;
        self.merged_messages == 0
    }

    #[inline]
    pub(crate) fn has_backlog(&self) -> bool {
        !self.backlogs.is_empty()
    }

    fn position(&self, stream: usize) -> Option<usize> {
        self.backlogs.iter().position(|backlog| backlog.stream == stream)
    }

    pub(crate) fn block(&mut self, stream: usize, messages: Term, is_standard: bool, now: Words) {
        match self.position(stream) {
            Some(at) => self.backlogs[at].is_blocked = true,
            None => {
                self.backlogs.push(Backlog { stream, end: messages, is_standard, is_blocked: true });
                self.checked_at = now;
                self.all_backlogs.fetch_add(1, Relaxed);
            }
        }
    }

    pub(crate) fn unblock(&mut self, stream: usize) {
        self.position(stream).inspect(|&at| self.backlogs[at].is_blocked = false);
    }

    pub(crate) fn clear(&mut self, stream: usize) {
        if let Some(at) = self.position(stream) {
            self.backlogs.swap_remove(at);
            self.all_backlogs.fetch_sub(1, Relaxed);
            (self.lead, self.expired_holds) = (0, 0);
        }
    }

    /// Whether the running strand has been adding to a backlog for too long.
    pub(crate) fn is_too_far_ahead(&mut self, now: Words, most_lead: Words) -> bool {
        let (work, mut has_grown) = (now - std::mem::replace(&mut self.checked_at, now), false);
        for backlog in &mut self.backlogs {
            // The list may be cyclic, but each new cell has taken some work.
            for _ in 0..=work {
                let View::Cons(cell) = backlog.end.view() else { break };
                (backlog.end, has_grown) = (cell.tail(), true);
            }
        }
        self.lead += if has_grown { work } else { 0 };
        has_grown && self.lead > most_lead && self.backlogs.iter().all(|backlog| backlog.is_blocked)
    }

    /// Lets a strand go further when its hold has run out. A child or a peer may be waiting for what it does next,
    /// and then it may go further each time.
    pub(crate) fn grant_respite(&mut self, most_lead: Words, is_heap_pressed: bool) {
        let is_growing = !is_heap_pressed && self.backlogs.iter().any(|it| !it.is_standard);
        self.expired_holds = if is_growing { self.expired_holds + 1 } else { 1 };
        self.lead = most_lead.saturating_sub(run_ahead::respite(most_lead, self.expired_holds));
    }

    /// Returns the event that the barrier waits for, which is an earlier one if that has not happened.
    pub(crate) fn bar(&mut self, event: Term, priority: Priority) -> Term {
        let barrier = self.barrier.get_or_insert(Barrier { event, priority, shoens: FxHashSet::default() });
        barrier.priority = barrier.priority.max(priority);
        barrier.event = barrier.event.as_variable().map_or(event, |earlier| earlier.term());
        barrier.event
    }

    #[inline]
    pub(crate) fn barrier(&self) -> Option<(Term, Priority)> {
        self.barrier.as_ref().map(|barrier| (barrier.event, barrier.priority))
    }

    pub(crate) fn note_parked(&mut self, shoen: ShoenId) {
        self.barrier.iter_mut().for_each(|barrier| _ = barrier.shoens.insert(shoen));
    }

    /// Returns the shoen to unpark.
    pub(crate) fn lift_barrier(&mut self) -> FxHashSet<ShoenId> {
        self.barrier.take().map(|barrier| barrier.shoens).unwrap_or_default()
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.barrier.iter_mut().for_each(|barrier| tracer.term(&mut barrier.event));
        self.backlogs.iter_mut().for_each(|backlog| tracer.term(&mut backlog.end));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::goals::testing::goals;

    #[test]
    fn only_work_that_adds_to_a_blocked_stream_counts_as_lead() {
        let ((mut heap, []), mut pacing) = (goals(), Pacing::new(Arc::default()));
        let mut end = heap.new_variable();
        pacing.block(0, end, true, 0);
        let mut send = || {
            let (cell, tail) = heap.open_cons(Term::NIL);
            assert!(std::mem::replace(&mut end, tail).bind_if_plain(cell));
        };
        assert!(!pacing.is_too_far_ahead(1000, 100));
        send();
        assert!(!pacing.is_too_far_ahead(1100, 100));
        send();
        assert!(pacing.is_too_far_ahead(1101, 100));
        pacing.unblock(0);
        send();
        assert!(!pacing.is_too_far_ahead(1200, 100));
    }
}
