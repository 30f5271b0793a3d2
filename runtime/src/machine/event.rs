//! Waiting for something outside the program: input, a child or a timer.

use std::sync::{Arc, Weak};

use pim_gc::{Term, Tracer};
use rustc_hash::FxHashMap;

use super::Machine;
use super::mail::Mail;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct EventId(u64);

/// Makes its event happen when it is dropped, on any thread.
pub struct Waker {
    machine: Weak<Machine>,
    worker: usize,
    event: EventId,
}

impl Drop for Waker {
    fn drop(&mut self) {
        if let Some(machine) = self.machine.upgrade() {
            machine.post(self.worker, Mail::Event(self.event));
        }
    }
}

/// For each event that has not happened yet: its variable, and the variable that it leads to binding.
#[derive(Default)]
pub(crate) struct Events {
    pending: FxHashMap<EventId, [Term; 2]>,
    next: u64,
}

impl Events {
    pub(crate) fn add(
        &mut self,
        machine: &Arc<Machine>,
        worker: usize,
        variable: Term,
        purpose: Term,
    ) -> Waker {
        let event = EventId(self.next);
        self.next += 1;
        self.pending.insert(event, [variable, purpose]);
        Waker { machine: Arc::downgrade(machine), worker, event }
    }

    /// For a waker of this worker's. Its event never happens.
    pub(crate) fn cancel(&mut self, mut waker: Waker) {
        waker.machine = Weak::new();
        self.take(waker.event);
    }

    pub(crate) fn take_all(&mut self) -> Vec<Term> {
        self.pending.drain().map(|(_, [variable, _])| variable).collect()
    }

    /// The variable to bind for an event that has happened.
    pub(crate) fn take(&mut self, event: EventId) -> Option<Term> {
        // Collecting and falling asleep take time in proportion to the room.
        if self.pending.len() + 16 < self.pending.capacity() / 8 {
            self.pending.shrink_to_fit();
        }
        self.pending.remove(&event).map(|[variable, _]| variable)
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.pending.values_mut().flatten().for_each(|variable| tracer.term(variable));
    }

    pub(crate) fn pending(&self) -> impl Iterator<Item = [Term; 2]> {
        self.pending.values().copied()
    }
}
