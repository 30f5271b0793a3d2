//! The messages that a process has yet to send, and its part of the whole run's weight.

use super::message::{Message, Tally};
use super::weight::{LOT, Weight};

/// So many messages that could wait are worth a packet.
const MOST_WAITING: usize = 256;

/// Messages to one process.
#[derive(Default)]
pub(crate) struct Batch {
    pub(crate) weight: u64,
    pub(crate) messages: Vec<Message>,
}

pub(crate) struct Outbox {
    process: usize,
    /// By receiver, with whether they are due.
    queues: Vec<(Vec<Message>, bool)>,
    is_any_due: bool,
    weight: Weight,
    started: u64,
}

impl Outbox {
    pub(crate) fn new(process: usize, processes: usize) -> Outbox {
        let queues = (0..processes).map(|_| (Vec::new(), false)).collect();
        Outbox { process, queues, is_any_due: false, weight: Weight::of(LOT), started: 0 }
    }

    pub(crate) fn process(&self) -> usize {
        self.process
    }

    pub(crate) fn processes(&self) -> usize {
        self.queues.len()
    }

    pub(crate) fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let own = self.process;
        (0..self.processes()).filter(move |&other| other != own)
    }

    pub(crate) fn send(&mut self, to: usize, message: Message) {
        self.started += u64::from(message.may_start_goals());
        self.queues[to].0.push(message);
        (self.queues[to].1, self.is_any_due) = (true, true);
    }

    /// It goes with the next that is due, or when the process rests.
    pub(crate) fn send_sometime(&mut self, to: usize, message: Message) {
        if self.queues[to].0.len() < MOST_WAITING {
            self.queues[to].0.push(message)
        } else {
            self.send(to, message)
        }
    }

    pub(crate) fn hurry(&mut self) {
        self.queues.iter_mut().for_each(|(messages, is_due)| *is_due = !messages.is_empty());
        self.is_any_due = true;
    }

    pub(crate) fn tally(&mut self, tally: Tally) {
        self.send(0, Message::Tally(tally));
    }

    /// How many messages that may start goals it has ever been given.
    pub(crate) fn started(&self) -> u64 {
        self.started
    }

    /// While it has some, the run is not over.
    pub(crate) fn weight(&mut self) -> &mut Weight {
        &mut self.weight
    }

    /// Those that are due, with their receivers.
    pub(crate) fn take(&mut self) -> Vec<(usize, Batch)> {
        let mut batches = Vec::new();
        if !std::mem::take(&mut self.is_any_due) {
            return batches;
        }
        // The first process comes last, since it is told of weight that is minted for the others.
        for to in (0..self.processes()).rev() {
            if !self.queues[to].1 {
                continue;
            }
            let (has_weight, mut has_minted) = (self.queues[to].0.iter().any(Message::has_weight), false);
            let weight = if has_weight { self.weight.split(|| has_minted = true) } else { 0 };
            if has_minted {
                self.queues[0].0.push(Message::Tally(Tally::Minted));
                self.queues[0].1 = true;
            }
            batches.push((to, Batch { weight, messages: std::mem::take(&mut self.queues[to]).0 }));
        }
        batches
    }
}
