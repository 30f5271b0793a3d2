//! Whether a goal's data is worth promoting, so that the goal can leave.
//!
//! Nothing says how much work a goal will do with its data. So the data may be as large as is paid for by
//! the time that the goal, or hungry workers, have waited already.

use pim_gc::Goal;

use crate::worker::Worker;

/// Any goal may take this much along.
const FREE_WORDS: u64 = 4 << 10;
/// Words of waiting that pay for one more word: the goal's own, or a hungry worker's.
const OWN_WAIT_PER_WORD: u64 = 4;
const IDLE_WAIT_PER_WORD: u64 = 16;
/// Keep the time spent measuring data that is too large, and streams that are too fast, in bounds.
const WORDS_PER_WORD_MEASURED: u64 = 2;
const WORDS_PER_CELL_WALKED: u64 = 4;
/// A stream that takes less work than this for each element is not worth sending to another worker.
const WORDS_PER_STREAM_CELL: u64 = 16;
const MAX_GOALS_TIMED: usize = 4096;

#[derive(Clone, Copy)]
struct Wait {
    since: u64,
    /// The goal is known to have more words than this.
    too_few_words: u64,
}

#[derive(Default)]
pub(super) struct Luggage {
    /// For the goals at the bottom of the running pool.
    waits: Vec<Wait>,
    /// The last goal seen to read a growing list: its place in the pool, the list's length and the time.
    sighting: Option<(usize, usize, u64)>,
    /// How long other workers have been hungry since large data last left, counted up to `idle_until`.
    idle_words: u64,
    idle_until: u64,
    /// How long the next look is to be put off, for what this one has cost in vain.
    pub(super) delay: u64,
}

impl Luggage {
    /// Only so many goals of the pool have stayed where they were.
    pub(super) fn keep(&mut self, goals: usize) {
        self.waits.truncate(goals);
        self.sighting = self.sighting.filter(|&(index, ..)| index < goals);
    }

    pub(super) fn start_timing(&mut self, goals: usize, now: u64) {
        self.waits.resize(goals.min(MAX_GOALS_TIMED), Wait { since: now, too_few_words: 0 });
    }

    pub(super) fn note_hunger(&mut self, workers: usize, now: u64) {
        let weight = (workers as u64).min(IDLE_WAIT_PER_WORD / OWN_WAIT_PER_WORD);
        self.idle_words += weight * (now - std::mem::replace(&mut self.idle_until, now));
    }

    pub(super) fn remove(&mut self, index: usize) {
        if index < self.waits.len() {
            self.waits.remove(index);
        }
    }
}

impl Worker {
    /// For the goal at this place in the running pool.
    pub(super) fn can_take_data_along(&mut self, goal: Goal, index: usize) -> bool {
        !self.lacks_link(goal) && self.is_light(goal, index) && !self.reads_fast_stream(goal, index)
    }

    /// A goal has left, and so many words were promoted for it.
    pub(super) fn pay_for_luggage(&mut self, words: u64) {
        if words > FREE_WORDS {
            self.budget.note_luggage(words);
            self.stealing.luggage.idle_words = 0;
        }
    }

    pub(super) fn is_light(&mut self, goal: Goal, index: usize) -> bool {
        let (now, luggage) = (self.clock(), &mut self.stealing.luggage);
        let mut untimed = Wait { since: now, too_few_words: 0 };
        let wait = luggage.waits.get_mut(index).unwrap_or(&mut untimed);
        let paid = ((now - wait.since) / OWN_WAIT_PER_WORD).max(luggage.idle_words / IDLE_WAIT_PER_WORD);
        // After one costly refusal, a look measures only what is quick to.
        let is_quick = luggage.delay > WORDS_PER_WORD_MEASURED * FREE_WORDS;
        let most = FREE_WORDS + if is_quick || !self.budget.can_afford_luggage() { 0 } else { paid };
        // Parts that are shared are counted each time, so the heap's size is the surer bound.
        if most >= (self.heap.retained_words() + self.heap.nursery_words()) as u64 {
            return true;
        }
        if most < 2 * wait.too_few_words {
            return false;
        }
        let is_light = goal.has_at_most_local_words(most as usize);
        if !is_light {
            wait.too_few_words = most;
            luggage.delay += WORDS_PER_WORD_MEASURED * most;
        }
        is_light
    }

    /// Whether the goal's input is a list that this worker is still making, at little cost for each
    /// element. Promoting it would cost about as much as making it, and a consumer that catches up
    /// spreads into processes that each get a few elements at a time.
    fn reads_fast_stream(&mut self, goal: Goal, index: usize) -> bool {
        let needed = self.program.predicate(goal.predicate()).needs.iter().fold(0, |all, set| all | set);
        let link = self.chain(goal).map(|chain| chain.link);
        let inputs =
            goal.args().take(64).enumerate().filter(|&(at, _)| needed >> at & 1 == 1 || link == Some(at));
        let lists = inputs.map(|(at, arg)| (arg.local_list_length(), link == Some(at)));
        let growing = lists.filter(|&((cells, is_open), _)| is_open && cells > 0);
        let Some(((cells, _), is_link)) = growing.max() else { return false };
        let (now, luggage) = (self.clock(), &mut self.stealing.luggage);
        // It takes two looks to see how fast it grows. The end of a chain stands still while earlier stages run.
        let is_fast = match luggage.sighting {
            Some((_, _, seen_at)) if seen_at == now => true,
            earlier => {
                luggage.sighting = Some((index, cells, now));
                let earlier = earlier
                    .filter(|&(seen, before, _)| seen == index && before + usize::from(is_link) <= cells);
                earlier.is_none_or(|(_, before, seen_at)| {
                    now - seen_at < WORDS_PER_STREAM_CELL * (cells - before) as u64
                })
            }
        };
        luggage.delay += if is_fast { WORDS_PER_CELL_WALKED * cells as u64 } else { 0 };
        is_fast
    }
}
