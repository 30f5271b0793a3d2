//! Letting other workers finish what earlier goals have set going, before the program exits.
//!
//! On one worker, a goal that a binding wakes runs before the binder's next goal. Here it may still be in
//! another worker's mail. So the exiting worker asks all the others to finish such goals, and asks again until
//! none had any, since they may wake more. Loom models: `workers.rs`.

use std::sync::Arc;

use pim_gc::sync::{AtomicBool, Ordering};

use super::fairness::PERIOD;
use crate::goals::context::Priority;
use crate::machine::mail::DrainRequest;
use crate::policy::Words;

/// Goals that go on waking each other, or that never end, must not put the exit off for ever.
const MOST_ROUNDS: u32 = 8;
/// How much a worker does for one request: if the exit has earlier goals, and if a message woke it.
pub(crate) const GRACE: Words = PERIOD / MOST_ROUNDS as Words;
pub(crate) const BRIEF_GRACE: Words = 64 << 10;

#[derive(Default)]
pub(crate) struct Drain {
    /// The requests that this worker has been sent, each with the time at which it is dropped anyway.
    requests: Vec<(Arc<DrainRequest>, Words)>,
    /// For this worker's own exit: whether the last round found work, and how many rounds there have been.
    own: Option<(Arc<AtomicBool>, u32)>,
}

impl Drain {
    /// Where the workers are to say that they found work, unless no more rounds are needed.
    pub(crate) fn next_round(&mut self) -> Option<Arc<AtomicBool>> {
        let (found_work, rounds) = self.own.take().unwrap_or_else(|| (Arc::new(AtomicBool::new(true)), 0));
        if !found_work.swap(false, Ordering::Relaxed) || rounds == MOST_ROUNDS {
            return None;
        }
        self.own = Some((found_work.clone(), rounds + 1));
        Some(found_work)
    }

    #[inline]
    pub(crate) fn is_requested(&self) -> bool {
        !self.requests.is_empty()
    }

    pub(crate) fn accept(&mut self, request: Arc<DrainRequest>, now: Words) {
        let deadline = now + request.grace;
        self.requests.push((request, deadline));
    }

    /// Drops the requests that have been met, given the highest priority that is left to run, and whether the
    /// worker has sent anything that may wake goals elsewhere.
    pub(crate) fn answer(&mut self, highest: Option<Priority>, has_sent: bool, now: Words) {
        self.requests.retain(|(request, deadline)| {
            let has_work = highest >= Some(request.priority);
            request.found_work.fetch_or(has_work || has_sent, Ordering::Relaxed);
            has_work && now < *deadline
        });
    }
}

#[cfg(all(test, not(pim_loom)))]
mod tests {
    use super::*;

    #[test]
    fn rounds_go_on_while_they_find_work_but_not_for_ever() {
        let rounds = |finding: usize| {
            let mut drain = Drain::default();
            let rounds = std::iter::from_fn(|| drain.next_round()).enumerate();
            rounds
                .inspect(|(round, found_work)| found_work.store(*round < finding, Ordering::Relaxed))
                .count()
        };
        assert_eq!([0, 2, 100].map(rounds), [1, 3, MOST_ROUNDS as usize]);
    }
}
