//! Letting the goals before an exit or a failure finish, in every process.
//!
//! The core asks its own workers in a few rounds. Each of those is here as many as it takes for a round to find no work
//! and no new message, since a value that is read on demand takes two for each process that it passes through.

use std::time::{Duration, Instant};

use pim_runtime::link::{Draining, Exit};
use pim_runtime::{Priority, Worker};
use rustc_hash::FxHashMap;

use crate::wire::message::Message;
use crate::wire::outbox::Outbox;

/// Goals that never end get so many rounds, and then only as much time as the core would give them.
const ROUNDS: u64 = 8;
const NANOS_PER_WORD: u64 = 2;

struct Inquiry {
    exit: Exit,
    until: Instant,
    rounds: u64,
    unanswered: usize,
    found_work: bool,
    /// The messages that all processes had sent by this round, and by the last.
    sent: u64,
    sent_before: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Exits {
    own: FxHashMap<u64, Inquiry>,
    started: u64,
    /// With the process that has asked, and its number for the exit.
    draining: Vec<(Draining, usize, u64)>,
}

impl Inquiry {
    fn begin_round(&mut self, exit: u64, outbox: &mut Outbox) {
        (self.rounds, self.unanswered) = (self.rounds + 1, outbox.processes());
        (self.found_work, self.sent) = (false, 0);
        let (priority, grace) = (self.exit.priority().value(), self.exit.grace() / ROUNDS);
        (0..outbox.processes()).for_each(|to| outbox.send(to, Message::Drain { exit, priority, grace }));
    }
}

impl Exits {
    pub(crate) fn start(&mut self, exit: Exit, outbox: &mut Outbox) {
        let until = Instant::now() + Duration::from_nanos(exit.grace() * NANOS_PER_WORD);
        let (rounds, unanswered, found_work, sent, sent_before) = Default::default();
        let inquiry = Inquiry { exit, until, rounds, unanswered, found_work, sent, sent_before };
        self.started += 1;
        self.own.entry(self.started).or_insert(inquiry).begin_round(self.started, outbox);
    }

    pub(crate) fn on_drain(
        &mut self,
        worker: &mut Worker,
        from: usize,
        exit: u64,
        priority: i64,
        grace: u64,
    ) {
        self.draining.push((worker.start_draining(Priority::clipped(priority), grace), from, exit));
    }

    pub(crate) fn review(&mut self, outbox: &mut Outbox) {
        self.draining.retain(|&(ref draining, to, exit)| {
            let answer = draining.found_work().map(|found_work| Message::Drained {
                exit,
                found_work,
                sent: outbox.started(),
            });
            answer.map(|answer| outbox.send(to, answer)).is_none()
        });
    }

    pub(crate) fn on_drained(&mut self, exit: u64, found_work: bool, sent: u64, outbox: &mut Outbox) {
        let inquiry = self.own.get_mut(&exit).expect("it waits for every answer");
        (inquiry.found_work, inquiry.sent) = (inquiry.found_work || found_work, inquiry.sent + sent);
        inquiry.unanswered -= 1;
        if inquiry.unanswered > 0 {
            return;
        }
        if inquiry.sent_before.replace(inquiry.sent) != Some(inquiry.sent) || inquiry.found_work {
            if inquiry.rounds < ROUNDS || Instant::now() < inquiry.until {
                return inquiry.begin_round(exit, outbox);
            }
            inquiry.exit.note_work();
        }
        self.own.remove(&exit);
    }
}
