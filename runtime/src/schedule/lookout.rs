//! The state of a worker's search for goals to share.

use crate::policy::Words;
use crate::policy::division::FORGETTING_DROUGHT;
use crate::policy::grain::Grains;
use crate::policy::heartbeat::Heartbeat;

#[derive(Default)]
pub(crate) struct Lookout {
    pub(crate) heartbeat: Heartbeat,
    /// The worker's suspensions at the last look.
    suspensions: u64,
    is_suspending: bool,
    forgot_at: Words,
}

impl Lookout {
    pub(crate) fn begin_look(&mut self, suspensions: u64) {
        self.is_suspending = std::mem::replace(&mut self.suspensions, suspensions) < suspensions;
    }

    /// Whether goals have suspended between the last two looks, and so may be processes that wake each other.
    pub(crate) fn is_suspending(&self) -> bool {
        self.is_suspending
    }

    /// Notes a look that found nothing, and returns for how long looks have. The estimates may be what is wrong.
    pub(crate) fn fail(&mut self, now: Words, grains: &Grains) -> Words {
        let drought = self.heartbeat.fail(now);
        if drought >= FORGETTING_DROUGHT && now >= self.forgot_at + drought / 2 {
            self.forgot_at = now;
            grains.forget();
        }
        drought
    }
}
