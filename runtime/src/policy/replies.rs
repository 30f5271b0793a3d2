//! When a goal that a reply wakes is to wait until its server has caught up.
//!
//! On one worker a request is answered before its sender goes on, so a search that asks a server is depth first. Once
//! requests have queued up, each reply wakes a goal inside the server's own reduction. That goal's requests then queue
//! up too, and the search stays breadth first for good. The sign of it is that the suspended goals keep doubling.

use super::Words;

/// So many more suspended goals say nothing.
const LEAST_GROWTH: usize = 256;
/// Replies are held for long enough for servers to read all that the heap can hold.
const LEAST_WORDS: Words = 128 << 10;
const WORDS_PER_RETAINED: Words = 4;

#[derive(Default)]
pub(crate) struct Replies {
    /// Goals may have left the order that one worker would run them in. Until then their order is the program's own.
    is_reordered: bool,
    /// The fewest suspended goals since replies were last held.
    fewest: usize,
    held_until: Option<Words>,
}

impl Replies {
    pub(crate) fn note_reordering(&mut self) {
        self.is_reordered = true;
    }

    pub(crate) fn is_double(&self, suspended: usize) -> bool {
        self.is_reordered && suspended > 2 * self.fewest + LEAST_GROWTH
    }

    /// After a collection, which has kept so many words and suspended goals. Returns whether those have doubled.
    pub(crate) fn note_collection(&mut self, now: Words, retained: Words, suspended: usize) -> bool {
        self.fewest = self.fewest.min(suspended);
        let has_doubled = self.is_double(suspended);
        if has_doubled {
            self.fewest = suspended;
            self.hold(now, retained);
        }
        has_doubled
    }

    pub(crate) fn hold(&mut self, now: Words, retained: Words) {
        self.held_until = Some(now + LEAST_WORDS + WORDS_PER_RETAINED * retained);
    }

    #[inline(always)]
    pub(crate) fn are_held(&self) -> bool {
        self.held_until.is_some()
    }

    pub(crate) fn is_hold_over(&self, now: Words) -> bool {
        self.held_until.is_some_and(|until| now >= until)
    }

    /// Returns whether they were held.
    #[inline]
    pub(crate) fn release(&mut self) -> bool {
        self.held_until.take().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replies_are_held_once_for_each_doubling_and_only_out_of_order() {
        let mut replies = Replies::default();
        let holds = |replies: &mut Replies| {
            [1000, 1500, 3000, 3000, 0, 300].map(|suspended| {
                replies.note_collection(0, 0, suspended);
                replies.release()
            })
        };
        assert_eq!(holds(&mut replies), [false; 6]);
        replies.note_reordering();
        assert_eq!(holds(&mut replies), [true, false, true, false, false, true]);
    }
}
