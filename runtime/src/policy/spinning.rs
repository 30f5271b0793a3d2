//! How long a worker with nothing to do stays awake.
//!
//! On a busy host a sleeper can take a millisecond to wake, and if that sent its peer to sleep, each would keep the other
//! waiting. But spinning takes a core from others, and slows a worker that shares it. So it is earned by working.

use super::Nanos;

pub(crate) const SHORTEST: Nanos = 100_000;
pub(crate) const LONGEST: Nanos = 4_000_000;
const SPIN_PER_WORK: Nanos = 4;

#[derive(Default)]
pub(crate) struct Wakefulness(Nanos);

impl Wakefulness {
    pub(crate) fn note_work(&mut self, time: Nanos) {
        self.0 = LONGEST.min(self.0 + SPIN_PER_WORK * time);
    }

    pub(crate) fn note_idling(&mut self, time: Nanos) {
        self.0 = self.0.saturating_sub(time);
    }

    pub(crate) fn longest_spin(&self) -> Nanos {
        self.0.max(SHORTEST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_worker_that_keeps_getting_work_stays_awake() {
        let longest = |work, idling| {
            let mut wakefulness = Wakefulness::default();
            for _ in 0..100 {
                wakefulness.note_idling(idling);
                wakefulness.note_work(work);
            }
            wakefulness.longest_spin()
        };
        assert_eq!([longest(200_000, 300_000), longest(10_000, 2_000_000)], [LONGEST, SHORTEST]);
    }
}
