//! Giving memory back while a program runs. The thread that started the run does it, having nothing else to do.
//!
//! Collections are set off by growth. So what died after the heaps stopped growing, or in a program that now rests,
//! would stay for ever.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::machine::Machine;
use crate::machine::mail::Mail;
use crate::policy::Nanos;

const TICK: Duration = Duration::from_millis(250);

/// 32 MiB. Smaller heaps cost little to collect, and are looked at so often. A lightly loaded server can take an hour
/// to fill the shared heap with enough garbage to set off a collection.
const SMALL_WORDS: usize = 4 << 20;
const SMALL_TICKS: u64 = 20;
/// How long larger heaps must keep their size to be collected: at least, and for each word. That is some tens of times what
/// the collection can cost.
const LEAST_CALM: Duration = Duration::from_secs(1);
const CALM_NANOS_PER_WORD: u64 = 100;
/// After a collection that finds little, the wait is twice as long, up to so many times.
const MOST_DOUBLINGS: u32 = 5;

/// A time in which the heaps have stayed about one size.
struct Calm {
    since: Instant,
    words: usize,
    collections: u32,
}

impl Calm {
    /// Returns whether it is time for a collection.
    fn observe(&mut self, words: usize, now: Instant) -> bool {
        if words.abs_diff(self.words) > self.words / 4 {
            *self = Calm { since: now, words, collections: 0 };
        }
        let wait = LEAST_CALM.max(Duration::from_nanos(words as u64 * CALM_NANOS_PER_WORD));
        let is_due = words > SMALL_WORDS && now >= self.since + wait * (1 << self.collections);
        if is_due {
            (self.since, self.collections) = (now, MOST_DOUBLINGS.min(self.collections + 1));
        }
        is_due
    }
}

/// What to do for a program with small heaps that has stopped to wait.
#[derive(Debug, PartialEq)]
enum Chore {
    Collect,
    Release,
}

/// A tick for each. The second collection finds the nurseries unused, and gives them up.
const CHORES: [Option<Chore>; 5] =
    [None, None, Some(Chore::Collect), Some(Chore::Collect), Some(Chore::Release)];

#[derive(Default)]
struct Rest {
    busy_time: Nanos,
    /// How many of the chores' ticks have passed.
    ticks: usize,
    /// Until they may be done again.
    pause: u64,
}

impl Rest {
    /// Given for how long all workers have been busy, if they are idle now.
    fn observe(&mut self, busy_time: Option<Nanos>) -> Option<Chore> {
        // A collection is work too.
        let has_collected = CHORES.get(self.ticks.wrapping_sub(1)) == Some(&Some(Chore::Collect));
        let before = std::mem::replace(&mut self.busy_time, busy_time.unwrap_or(0));
        self.pause = self.pause.saturating_sub(1);
        if !has_collected && busy_time != Some(before) || self.pause > 0 && self.ticks == 0 {
            self.ticks = 0;
            return None;
        }
        let chore = CHORES.into_iter().nth(self.ticks)?;
        self.ticks += 1;
        self.pause = if chore.is_some() { SMALL_TICKS } else { self.pause };
        chore
    }
}

/// Returns when every sender has been dropped.
pub(super) fn keep_house(machine: &Machine, workers: &Receiver<()>) {
    let mut calm = Calm { since: Instant::now(), words: 0, collections: 0 };
    let (mut ticks, mut earlier_words, mut rest) = (0, 0, Rest::default());
    while workers.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        let words = machine.heap.used_words();
        ticks += 1;
        let has_crept = ticks % SMALL_TICKS == 0 && std::mem::replace(&mut earlier_words, words) < words;
        let busy_time = machine.ports.iter().map(|port| port.busy_time.load(Relaxed)).sum();
        let chore = rest.observe((machine.busy_workers() == 0).then_some(busy_time));
        let is_wanted = has_crept || chore == Some(Chore::Collect);
        let is_due = calm.observe(words, Instant::now()) || is_wanted && words <= SMALL_WORDS;
        // A simulation must be repeatable, and a collection that leaves the heaps nearly full ends the run.
        if is_due && machine.options.simulation_seed.is_none() && machine.heap.could_hold(words + words / 8) {
            machine.post(0, Mail::Collect(pim_gc::Scope::Full));
        }
        if chore == Some(Chore::Release) && words <= SMALL_WORDS {
            pim_gc::trim_now()
        } else {
            pim_gc::trim()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_that_rests_is_tidied_once_and_not_again_for_a_while() {
        let chores = |busy_time: fn(u64) -> u64| {
            let mut rest = Rest::default();
            (0..40).filter_map(|at| Some((at, rest.observe(Some(busy_time(at)))?))).collect::<Vec<_>>()
        };
        let from = |at| [(at, Chore::Collect), (at + 1, Chore::Collect), (at + 2, Chore::Release)];
        assert_eq!(chores(|at| 1 + at.clamp(3, 5)), from(3));
        assert_eq!(chores(|at| 1 + u64::from(at >= 10))[3..], from(27));
        assert_eq!(chores(|at| at + 1), []);
    }

    #[test]
    fn large_heaps_that_keep_their_size_are_collected_ever_more_rarely() {
        let due_seconds = |words: fn(u64) -> usize| {
            let since = Instant::now();
            let mut calm = Calm { since, words: 0, collections: 0 };
            (0..20).filter(|&at| calm.observe(words(at), since + Duration::from_secs(at))).collect::<Vec<_>>()
        };
        assert_eq!(due_seconds(|_| 2 * SMALL_WORDS), [1, 3, 7, 15]);
        assert_eq!(due_seconds(|_| SMALL_WORDS), [0; 0]);
        assert_eq!(due_seconds(|at| SMALL_WORDS << at), [0; 0]);
    }
}
