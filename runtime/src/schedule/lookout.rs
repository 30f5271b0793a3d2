//! The state of a worker's search for goals to share.

use crate::policy::division::FORGETTING_DROUGHT;
use crate::policy::grain::Grains;
use crate::policy::heartbeat::Heartbeat;
use crate::policy::partition::{Period, Sample};
use crate::policy::{Nanos, Words};

#[derive(Default)]
pub(crate) struct Lookout {
    pub(crate) heartbeat: Heartbeat,
    /// The worker's suspensions at the last look.
    suspensions: u64,
    looked_at: Words,
    /// Between the last two looks.
    pub(crate) recent: Period,
    forgot_at: Words,
    /// At the start of this period, with how long each worker had been busy.
    sample: Sample,
    busy_times: Vec<Nanos>,
    pub(crate) period_length: Nanos,
    /// In the last period the worker ran many processes, each for a short time.
    pub(crate) is_network: bool,
}

impl Lookout {
    pub(crate) fn begin_look(&mut self, suspensions: u64, now: Words) {
        let steps = suspensions.saturating_sub(std::mem::replace(&mut self.suspensions, suspensions));
        self.recent =
            Period { steps, work: now - std::mem::replace(&mut self.looked_at, now), ..Period::default() };
    }

    /// Whether goals have suspended between the last two looks, and so may be processes that wake each other.
    pub(crate) fn is_suspending(&self) -> bool {
        self.recent.steps > 0
    }

    /// Given how long each worker has been busy, unless the period is still too short. Also returns the least busy of
    /// the idle workers.
    pub(crate) fn end_period(
        &mut self,
        now: Sample,
        (own, idle): (usize, impl Iterator<Item = usize>),
        busy_times: impl Iterator<Item = Nanos>,
    ) -> Option<(Period, usize)> {
        let elapsed =
            now.time.checked_sub(self.sample.time).filter(|&it| Period::is_over(it, self.period_length))?;
        let before = std::mem::replace(&mut self.sample, now);
        let busy_before = std::mem::replace(&mut self.busy_times, busy_times.collect());
        let busy = |worker: usize| self.busy_times[worker] - busy_before.get(worker).unwrap_or(&0);
        let thief = idle.min_by_key(|&worker| busy(worker))?;
        let (work, steps) = (now.work - before.work, now.steps.saturating_sub(before.steps));
        Some((Period { elapsed, work, steps, busy: busy(own), thief_busy: busy(thief) }, thief))
    }

    /// Notes a look that found nothing. The estimates may be what is wrong.
    pub(crate) fn fail(&mut self, now: Words, grains: &Grains) {
        let drought = self.heartbeat.fail(now);
        if drought >= FORGETTING_DROUGHT && now >= self.forgot_at + drought / 2 {
            self.forgot_at = now;
            grains.forget();
        }
    }
}
