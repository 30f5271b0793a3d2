//! Ending a run in every process without losing what was sent to its streams.
//!
//! Once all workers have stopped, each process goes on answering messages and lets its streams and mergers pass on what
//! they get, until all weight is back with the arbiter.

use pim_gc::Term;
use pim_runtime::link::ON_NODE;
use pim_runtime::{Outcome, Run, WorkerStats, lock};
use serde::{Deserialize, Serialize};

use super::Member;
use crate::post::Traffic;
use crate::transport::await_some;
use crate::wire::message::{Message, Tally};

/// Mergers in several processes may feed each other for ever.
const MOST_STEPS: u32 = 100_000;

/// What one process did.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProcessStats {
    pub workers: Vec<WorkerStats>,
    /// These three are what it sent. A packet holds one message or more.
    pub messages: u64,
    pub packets: u64,
    pub bytes: u64,
    pub shares_taken: u64,
    /// After an audit, how many of its variables others still held. Only a cycle between processes leaves any.
    pub exports_left: Option<usize>,
}

impl Member {
    /// Says which process an error comes from, unless that is the first or has been said.
    fn attribute(&self, outcome: Outcome) -> Outcome {
        match outcome {
            Outcome::Failed(error)
                if !error.hints.iter().any(|hint| hint.starts_with(ON_NODE))
                    && self.network.process() != 0 =>
            {
                Outcome::Failed(error.hint(format!("it happened in process {}", self.network.process())))
            }
            outcome => outcome,
        }
    }

    /// `finish` lets the streams obey their messages, and may be called many times. The values of `wanted` are fetched.
    /// Returns the run's outcome in the first process, and [`Outcome::Finished`] in the others.
    pub fn wind_down(
        &self,
        run: &Run,
        outcome: Outcome,
        wanted: Vec<Term>,
        finish: impl Fn() -> Outcome,
    ) -> Outcome {
        let is_first = self.network.process() == 0;
        {
            let (mut worker, mut office) = (run.first_worker(), lock(&self.site.office));
            office.outbox.tally(Tally::Ended(self.attribute(outcome.clone()).into()));
            self.network.others().filter(|_| is_first).for_each(|to| office.outbox.send(to, Message::Stop));
            let (desk, protocols) = &mut office.open(&mut worker);
            protocols.fetches.start(desk, wanted);
            self.site.flush(&mut office);
        }
        let mut steps = 0..MOST_STEPS;
        self.settle(run, || {
            if let Some(late @ Outcome::Failed(_)) = steps.next().map(|_| finish()) {
                lock(&self.site.office).outbox.tally(Tally::Ended(self.attribute(late).into()));
            }
        });
        if is_first { outcome.followed_by(lock(&self.site.post).late_outcome()) } else { Outcome::Finished }
    }

    /// One round of the ending: takes the step after each delivery, until no process has anything left to send.
    fn settle(&self, run: &Run, mut step: impl FnMut()) {
        let (round, mut parked) = (lock(&self.site.post).rounds_over(), Some(Tally::Parked));
        loop {
            self.site.act_on_mail(&mut run.first_worker());
            step();
            let mut office = lock(&self.site.office);
            office.outbox.hurry();
            self.site.flush(&mut office);
            let weight = office.outbox.weight().take();
            let tallies = (weight > 0).then_some(Tally::Returned(weight)).into_iter().chain(parked.take());
            tallies.for_each(|tally| office.outbox.tally(tally));
            self.site.flush(&mut office);
            drop(office);
            let is_over = await_some(|| {
                let mut post = lock(&self.site.post);
                post.poll();
                Some(post.rounds_over() > round).filter(|&is_over| is_over || post.has_mail())
            });
            if is_over {
                return;
            }
        }
    }

    /// Returns the figures of every process. In an audit, all first drop their goals, and collect until no more
    /// references are released.
    pub fn leave(self, run: &Run) -> Vec<ProcessStats> {
        let workers = run.stats();
        if self.audits {
            self.settle(run, || run.drop_goals_and_collect());
        }
        run.part();
        self.network.end_run();
        let (office, Traffic { messages, packets, bytes }) =
            (lock(&self.site.office), lock(&self.site.post).traffic());
        let (shares_taken, exports_left) =
            (office.protocols.trade.shares_taken, self.audits.then(|| office.terms.tables.exports()));
        self.network.gather(ProcessStats { workers, messages, packets, bytes, shares_taken, exports_left })
    }
}
