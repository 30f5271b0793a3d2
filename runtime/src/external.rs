//! Waiting for something outside the program: input, a child or a timer.

use std::sync::Weak;

use pim_gc::{Term, Tracer};
use rustc_hash::FxHashMap;

use crate::machine::Machine;
use crate::worker::{Mail, Worker};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct EventId(u64);

/// Makes its event happen when it is dropped, on any thread.
pub(crate) struct Waker {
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
    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.pending.values_mut().flatten().for_each(|variable| tracer.term(variable));
    }

    pub(crate) fn pending(&self) -> impl Iterator<Item = [Term; 2]> {
        self.pending.values().copied()
    }
}

impl Worker {
    /// A variable that is bound to `[]` once the waker is dropped. While a goal waits on it, the program
    /// neither ends nor is deadlocked, unless there is a `purpose` on which no goal waits.
    pub(crate) fn new_event(&mut self, purpose: Option<Term>) -> (Term, Waker) {
        let event = EventId(self.events.next);
        self.events.next += 1;
        let variable = self.heap.new_variable();
        self.events.pending.insert(event, [variable, purpose.unwrap_or(variable)]);
        (variable, Waker { machine: std::sync::Arc::downgrade(&self.machine), worker: self.id, event })
    }

    pub(crate) fn deliver_event(&mut self, event: EventId) {
        self.excuse_waiting();
        if let Some([variable, _]) = self.events.pending.remove(&event) {
            self.unify(variable, Term::NIL);
        }
    }
}
