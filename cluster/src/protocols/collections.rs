//! Getting other processes to collect, when what they have not found to be dead may be filling this one's heap.
//!
//! A dead proxy of a stream's first cell keeps the whole stream alive where it is made, and its own process may have no
//! reason to collect. So may a term that is kept here for another process.

use std::time::{Duration, Instant};

use pim_runtime::Worker;

use super::Desk;
use crate::wire::message::Message;
use crate::wire::outbox::Outbox;

/// Bound exports grow older each time that so many words have been promoted: 512 KiB, or one part in so many of the
/// heap's bound, but enough to pay for looking at them and for collecting.
const STEP_WORDS: usize = 64 << 10;
const STEP_SHARE_OF_BOUND: usize = 512;
const STEP_WORDS_PER_EXPORT: usize = 4;
const STEP_SHARE_OF_LIVE: usize = 8;
/// One is suspect at this age, and again whenever that has doubled. A stream's unread end seldom gets so old.
const SUSPECT_AGE: u32 = 8;

/// So is a live shared heap that has doubled, and has passed so many steps.
const SUSPECT_STEPS: usize = 32;

/// After collecting for others, a process waits this long, and so much more for each word that it holds. That is some
/// tens of times what it costs.
const LEAST_REST: Duration = Duration::from_millis(1);
const REST_NANOS_PER_WORD: u64 = 64;

pub(crate) struct Collections {
    step: usize,
    /// By worker: the words that it had promoted at the last review.
    promoted: Vec<u64>,
    since_step: usize,
    /// The least that the shared heap has held since the others were asked.
    least_live: usize,
    /// They are asked after this process has collected, since what it releases may be what they hold on to.
    is_asking: bool,
    is_asked: bool,
    rests_until: Instant,
}

impl Collections {
    pub(crate) fn new(workers: usize, heap_words: usize) -> Collections {
        let (since_step, least_live, is_asking, is_asked) = Default::default();
        let (step, promoted) = (STEP_WORDS.min(heap_words / STEP_SHARE_OF_BOUND), vec![0; workers]);
        Collections {
            step,
            promoted,
            since_step,
            least_live,
            is_asking,
            is_asked,
            rests_until: Instant::now(),
        }
    }

    pub(crate) fn on_collect(&mut self) {
        self.is_asked = true;
    }

    pub(crate) fn review(&mut self, desk: &mut Desk) {
        let (promoted, live) =
            (desk.worker.heap().stats.words_promoted, desk.worker.shared_heap().shared_words());
        self.since_step +=
            (promoted - std::mem::replace(&mut self.promoted[desk.worker.id()], promoted)) as usize;
        self.least_live = self.least_live.min(live);
        if live > (2 * self.least_live).max(SUSPECT_STEPS * self.step) {
            self.least_live = live;
            ask_others(desk.outbox);
        }
        let tables = &mut desk.terms.tables;
        if self.since_step
            >= self.step.max(STEP_WORDS_PER_EXPORT * tables.exports()).max(live / STEP_SHARE_OF_LIVE)
        {
            self.since_step = 0;
            if tables.age_bound_exports(|age| age >= SUSPECT_AGE && age.is_power_of_two()) {
                self.is_asking = true;
                desk.worker.request_sweep();
            }
        }
        self.collect_if_asked(desk.worker);
    }

    fn collect_if_asked(&mut self, worker: &Worker) {
        if self.is_asked && Instant::now() >= self.rests_until {
            let words = worker.shared_heap().used_words() as u64;
            self.rests_until =
                Instant::now() + LEAST_REST + Duration::from_nanos(REST_NANOS_PER_WORD * words);
            worker.request_sweep();
        }
    }

    pub(crate) fn after_sweep(&mut self, outbox: &mut Outbox) {
        self.is_asked = false;
        if std::mem::take(&mut self.is_asking) {
            ask_others(outbox);
        }
    }
}

fn ask_others(outbox: &mut Outbox) {
    outbox.others().for_each(|to| outbox.send(to, Message::Collect));
}
