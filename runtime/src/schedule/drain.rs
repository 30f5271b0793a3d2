//! Letting other workers finish what earlier goals have set going, before the program exits.
//!
//! On one worker, a goal that a binding wakes runs before the binder's next goal. Here it may still be in
//! another worker's mail. So the exiting worker asks all the others to finish such goals, and asks again until
//! none had any, since they may wake more. Loom models: `workers.rs`.

use std::sync::Arc;

use pim_gc::sync::{AtomicBool, Ordering};

use super::context::Priority;
use super::fairness::PERIOD;
use super::pacing::Hold;
use super::policy::Words;
use super::strand::Strand;
use crate::external::Waker;
use crate::native::{Step, Stop};
use crate::worker::{Mail, Worker};

/// Goals that go on waking each other, or that never end, must not put the exit off for ever.
const MOST_ROUNDS: u32 = 8;
/// How much a worker does for one request, if the exit was woken by a message and so has no earlier goals.
const BRIEF_GRACE: Words = 64 << 10;

/// Its event happens when every worker has dropped it.
pub(crate) struct Request {
    priority: Priority,
    grace: Words,
    found_work: Arc<AtomicBool>,
    _waker: Waker,
}

#[derive(Default)]
pub(crate) struct Drain {
    /// The requests of other workers, each with the time at which it is dropped anyway.
    requests: Vec<(Arc<Request>, Words)>,
    /// For this worker's own exit: whether the last round found work, and how many rounds there have been.
    own: Option<(Arc<AtomicBool>, u32)>,
}

impl Drain {
    pub(super) fn is_requested(&self) -> bool {
        !self.requests.is_empty()
    }
}

impl Worker {
    /// Succeeds when the running native predicate may end the program. Until then it is called again.
    pub(crate) fn drain_others(&mut self) -> Step {
        if !self.unpublished.is_empty() || !self.outbox.is_empty() {
            return Err(Stop::Yield);
        }
        let (found_work, rounds) =
            self.drain.own.take().unwrap_or_else(|| (Arc::new(AtomicBool::new(true)), 0));
        if !found_work.swap(false, Ordering::Relaxed)
            || rounds == MOST_ROUNDS
            || self.machine.ports.len() == 1
        {
            return Ok(());
        }
        let (event, waker) = self.new_event(None);
        let grace = if self.running.place.is_some() { PERIOD / MOST_ROUNDS as Words } else { BRIEF_GRACE };
        let request = Request {
            priority: self.context.priority(),
            grace,
            found_work: found_work.clone(),
            _waker: waker,
        };
        let request = Arc::new(request);
        (0..self.machine.ports.len()).for_each(|worker| self.send(worker, Mail::Drain(request.clone())));
        self.drain.own = Some((found_work, rounds + 1));
        self.running.hold = Some(Hold::Event(event));
        Err(Stop::Yield)
    }

    pub(super) fn take_drain_request(&mut self, request: Arc<Request>) {
        let deadline = self.clock() + request.grace;
        self.drain.requests.push((request, deadline));
    }

    /// Drops the requests that have been met. Called with the native stack empty.
    pub(super) fn answer_drain_requests(&mut self) {
        // A strand that is not the first of its sequence would have run after the exit, or waits for one here.
        let is_due = |strand: &Strand| strand.is_first() && strand.can_run();
        let aside =
            self.strands.aside.iter().filter(|it| !it.is_parked && is_due(&it.strand)).map(|it| it.context);
        let contexts = aside.chain(is_due(&self.running).then_some(self.context)).chain(self.pools.best());
        let (highest, now) = (contexts.map(|context| context.priority()).max(), self.clock());
        let has_sent = std::mem::take(&mut self.has_sent_binding);
        self.drain.requests.retain(|(request, deadline)| {
            let has_work = highest >= Some(request.priority);
            request.found_work.fetch_or(has_work || has_sent, Ordering::Relaxed);
            has_work && now < *deadline
        });
    }
}
