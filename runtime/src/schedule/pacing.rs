//! Keeping a producer from running away from its consumers on other workers.
//!
//! On one worker a woken consumer runs at once, and a higher priority always runs first. Programs rely
//! on both to bound their streams, so a worker that publishes much that nobody is waiting for holds back.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::context::Priority;
use crate::profile::Activity;
use crate::worker::Worker;

/// A producer may be this many words ahead, or this share of the heap bound if that is less.
const MAX_LEAD_WORDS: u64 = 16 << 20;
const LEAD_SHARE_OF_BOUND: usize = 16;
/// Less than this is a few messages, not a stream, and never waits for a higher priority.
const STREAM_WORDS: u64 = 256;

/// There may be no consumer yet, so after this long a producer gets back a quarter of its lead.
const LONGEST_WAIT: Duration = Duration::from_millis(200);
const NAP: Duration = Duration::from_micros(50);

#[derive(Default)]
pub(crate) struct Pacing {
    /// Words published since another worker was last found waiting for them.
    lead: u64,
    /// The last publication was a stream's, and higher priorities have not had their turn since.
    owes_turn: bool,
    waiting_since: Option<Instant>,
}

impl Pacing {
    pub(crate) fn note_publication(&mut self, words: u64, was_awaited: bool) {
        self.lead = if was_awaited { 0 } else { self.lead + words };
        self.owes_turn |= words >= STREAM_WORDS;
    }
}

impl Worker {
    pub(crate) fn announce_priority(&self, priority: Priority) {
        let announced = &self.machine.ports[self.id].priority;
        if announced.load(Relaxed) != priority.value() {
            announced.store(priority.value(), Relaxed);
        }
    }

    fn max_lead(&self) -> u64 {
        MAX_LEAD_WORDS.min((self.machine.heap.max_bytes() / pim_gc::WORD_BYTES / LEAD_SHARE_OF_BOUND) as u64)
    }

    /// A worker that has been sent mail counts as hungry until it gets a core, which can take long.
    pub(super) fn are_others_idle(&self) -> bool {
        let (machine, workers) = (&self.machine, self.machine.ports.len());
        let has_mail = |other: usize| other != self.id && machine.team.signals(other).has_mail();
        !(0..workers).any(has_mail) && machine.hungry.count() + 1 >= workers
    }

    pub(crate) fn is_ahead(&mut self) -> bool {
        let (ports, own) = (&self.machine.ports, self.context.priority().value());
        self.pacing.owes_turn =
            self.pacing.owes_turn && ports.iter().any(|port| port.priority.load(Relaxed) > own);
        if self.pacing.lead > self.max_lead() && self.are_others_idle() {
            self.pacing.lead = 0;
        }
        self.pacing.owes_turn || self.pacing.lead > self.max_lead()
    }

    /// Lets a little time pass. The worker attends to its flags between naps.
    pub(crate) fn hold_back(&mut self) {
        if self.machine.options.simulation_seed.is_some() {
            self.heap.skip(STREAM_WORDS as usize);
            self.pacing.lead = self.pacing.lead.saturating_sub(1);
            return;
        }
        self.spend(Activity::Idle, |_| std::thread::sleep(NAP));
        self.stats.idle_time += NAP;
        if self.pacing.waiting_since.get_or_insert_with(Instant::now).elapsed() > LONGEST_WAIT {
            self.pacing.waiting_since = None;
            self.pacing.lead = self.pacing.lead.min(self.max_lead() / 4 * 3);
        }
    }
}
