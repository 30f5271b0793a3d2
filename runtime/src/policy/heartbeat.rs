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

/// A look turns the native stack into goals, which costs about this much work for each word of it, beyond the first few.
const WORK_PER_STACK_WORD: Words = 8;
const SHALLOW_STACK: Words = 2 << 10;

pub(crate) struct Heartbeat {
    next: Words,
    /// For how long looks have found nothing. Time in which nobody was idle does not count.
    drought: Words,
    /// When the native stack was last emptied.
    emptied_at: Words,
}

impl Default for Heartbeat {
    fn default() -> Heartbeat {
        Heartbeat { next: FIRST_LOOK, drought: 0, emptied_at: 0 }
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

    /// The goal on top gets to start, however soon the next look is due.
    pub(crate) fn note_empty_stack(&mut self, now: Words) {
        self.emptied_at = now;
        self.put_off_until(now + 1);
    }

    /// Puts the next look off while it would cost more than the work since the last one.
    #[inline]
    pub(crate) fn spare_deep_stack(&mut self, now: Words, stack_words: Words) {
        if WORK_PER_STACK_WORD * stack_words.saturating_sub(SHALLOW_STACK) > now - self.emptied_at {
            self.put_off_until(now + SHALLOW_STACK);
        }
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

    #[test]
    fn a_recursion_that_does_little_at_each_level_is_left_alone() {
        let is_due = |stack_words| {
            let mut heartbeat = Heartbeat::default();
            heartbeat.spare_deep_stack(FIRST_LOOK, stack_words);
            heartbeat.next() <= FIRST_LOOK
        };
        assert_eq!([is_due(FIRST_LOOK / 100), is_due(FIRST_LOOK)], [true, false]);
    }
}
