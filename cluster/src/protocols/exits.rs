//! Letting the goals before an exit or a failure finish, in every process.
//!
//! The core asks its own workers in a few rounds. Each of those is here as many as it takes for a round to find no work
//! and no new message, since a print, or a value that is read on demand, takes one or two.

use std::time::{Duration, Instant};

use pim_runtime::link::{Draining, Exit};
use pim_runtime::{Priority, Worker};
use rustc_hash::FxHashMap;

use crate::wire::message::{Message, Progress};
use crate::wire::outbox::Outbox;

/// Goals that never end get so many rounds. After those they get as much work as the core would give them, if that
/// takes no longer than this.
const ROUNDS: u64 = 8;
const PATIENCE: Duration = Duration::from_millis(250);

struct Inquiry {
    exit: Exit,
    until: Instant,
    rounds: u64,
    unanswered: usize,
    /// Of this round so far, and then of the first and of the last.
    progress: Progress,
    first: Option<Progress>,
    last: Option<Progress>,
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
        let (priority, grace) = (self.exit.priority().value(), self.exit.grace() / ROUNDS);
        (0..outbox.processes()).for_each(|to| outbox.send(to, Message::Drain { exit, priority, grace }));
    }

    /// Returns whether there is to be another.
    fn end_round(&mut self) -> bool {
        let now = std::mem::take(&mut self.progress);
        let (first, last) = (*self.first.get_or_insert(now), self.last.replace(now));
        if !now.found_work && last.is_some_and(|last| last.sent == now.sent) {
            return false;
        }
        let may_go_on =
            self.rounds < ROUNDS || now.work - first.work < self.exit.grace() && Instant::now() < self.until;
        if !may_go_on {
            self.exit.note_work();
        }
        may_go_on
    }
}

impl Exits {
    pub(crate) fn start(&mut self, exit: Exit, outbox: &mut Outbox) {
        let (until, (rounds, unanswered, progress, first, last)) =
            (Instant::now() + PATIENCE, Default::default());
        let inquiry = Inquiry { exit, until, rounds, unanswered, progress, first, last };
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

    /// For a process that has done so much work.
    pub(crate) fn review(&mut self, work: u64, outbox: &mut Outbox) {
        self.draining.retain(|&(ref draining, to, exit)| {
            let Some(found_work) = draining.found_work() else { return true };
            outbox.send(to, Message::Drained(exit, Progress { found_work, sent: outbox.started(), work }));
            false
        });
    }

    pub(crate) fn on_drained(&mut self, exit: u64, answer: Progress, outbox: &mut Outbox) {
        let inquiry = self.own.get_mut(&exit).expect("it waits for every answer");
        inquiry.progress.found_work |= answer.found_work;
        inquiry.progress.sent += answer.sent;
        inquiry.progress.work += answer.work;
        inquiry.unanswered -= 1;
        if inquiry.unanswered > 0 {
            return;
        }
        if inquiry.end_round() { inquiry.begin_round(exit, outbox) } else { drop(self.own.remove(&exit)) }
    }
}
