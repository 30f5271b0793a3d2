//! When a worker looks for work to share.
//!
//! A look comes only after an amount of work, so its cost is bounded for every program.

use super::Words;

/// A run shorter than this, about half a millisecond, keeps to one worker and to KLIC's order.
const FIRST_LOOK: Words = 256 << 10;
/// About ten times what a look costs.
const SHORTEST_BEAT: Words = 1 << 10;
const LONGEST_BEAT: Words = 256 << 10;
/// A look that finds nothing puts the next off by this part of the time since one found something.
const BACK_OFF_SHARE: Words = 4;

pub(crate) struct Heartbeat {
    next: Words,
    /// For how long looks have found nothing. Time in which nobody was idle does not count.
    drought: Words,
}

impl Default for Heartbeat {
    fn default() -> Heartbeat {
        Heartbeat { next: FIRST_LOOK, drought: 0 }
    }
}

impl Heartbeat {
    pub(crate) fn next(&self) -> Words {
        self.next
    }

    pub(crate) fn drought(&self) -> Words {
        self.drought
    }

    /// For a worker that has new work, or has just found some to share.
    pub(crate) fn restart(&mut self, now: Words) {
        (self.next, self.drought) = (now, 0);
    }

    /// For a worker that goes on after the whole team has rested for so long. A program that mostly waits for the
    /// outside gains nothing from sharing its short bursts of work.
    pub(crate) fn resume(&mut self, now: Words, rest: Words) {
        self.drought = self.drought.saturating_sub(rest);
        self.put_off_until(now + rest.min(FIRST_LOOK));
    }

    pub(crate) fn put_off_until(&mut self, time: Words) {
        self.next = self.next.max(time);
    }

    /// Notes a look that found nothing, and returns for how long looks have.
    pub(crate) fn fail(&mut self, now: Words) -> Words {
        let beat = (self.drought / BACK_OFF_SHARE).clamp(SHORTEST_BEAT, LONGEST_BEAT);
        (self.next, self.drought) = (now + beat, self.drought + beat);
        self.drought
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn looks_in_vain_grow_rare_but_never_stop() {
        let (mut heartbeat, mut looks) = (Heartbeat::default(), 0);
        while heartbeat.next() < 1000 * LONGEST_BEAT {
            heartbeat.fail(heartbeat.next());
            looks += 1;
        }
        assert!((1000..1050).contains(&looks), "{looks}");
    }

    #[test]
    fn a_success_brings_the_short_beat_back() {
        let mut heartbeat = Heartbeat::default();
        (0..100).for_each(|_| _ = heartbeat.fail(heartbeat.next()));
        heartbeat.restart(1 << 31);
        assert_eq!((heartbeat.fail(1 << 31), heartbeat.next()), (SHORTEST_BEAT, (1 << 31) + SHORTEST_BEAT));
    }
}
