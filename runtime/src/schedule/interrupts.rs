//! What happens when the heap pointer reaches the limit.
//!
//! Every loop advances the heap pointer, whether or not it allocates, so the pointer is also a clock
//! and the limit is met at least once a block. [`Worker::poll`] then runs on top of the native stack.
//! If there is more to do than moving to the next block, it leaves the limit lowered: every call that
//! is still to be made becomes a goal, the stack empties, and [`Worker::attend`] runs with no frames
//! to scan.

use pim_gc::WORD_BYTES;

use super::signals::Flags;
use crate::shoen::ShoenId;
use crate::worker::{Mail, Pause, Worker};

/// Deeper recursion goes on in goals. A block's worth of frames may come on top of this.
const NATIVE_STACK_BYTES: usize = 1 << 20;

/// How long, in words, a pool runs before another of the same priority gets its turn.
const TURN_WORDS: u64 = 32 << 10;

#[inline]
pub(crate) fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker) as usize
}

impl Worker {
    /// Words allocated or skipped since the start.
    #[inline]
    pub(crate) fn clock(&self) -> u64 {
        self.words_collected + self.heap.nursery_words() as u64
    }

    #[inline]
    pub(crate) fn is_interrupted(&self) -> bool {
        self.top_for_code().to_usize() >= self.registers().signals.limit()
    }

    /// Makes every further call a goal, until the native stack is empty.
    #[inline]
    pub(crate) fn unwind(&mut self) {
        self.unwinding = true;
        self.registers().signals.lower();
    }

    /// Returns whether the running goal may go on.
    pub(crate) fn poll(&mut self) -> bool {
        let must_unwind = self.unwinding
            || self.registers().signals.any()
            || self.heap.wants_collection()
            || self.stress.is_some()
            || self.stack_base.abs_diff(stack_position()) > NATIVE_STACK_BYTES
            || self.clock() >= self.turn_ends.min(self.wavefront.alarm())
            || self.wants_to_offer()
            || self.turn_is_over()
            || self.context.shoen() != ShoenId::ROOT && !self.meter();
        if must_unwind {
            self.unwind();
        } else {
            self.publish();
            if self.is_ahead() { self.unwind() } else { self.restore_limit() }
        }
        !self.unwinding
    }

    fn turn_is_over(&self) -> bool {
        self.pools.best().is_some_and(|best| {
            let (other, own) = (best.priority(), self.context.priority());
            other > own || other == own && self.clock() >= self.turn_started + TURN_WORDS
        })
    }

    pub(crate) fn restore_limit(&mut self) {
        if self.unwinding {
            return;
        }
        self.heap.make_room();
        let alarm = self.turn_ends.min(self.next_early_look()).min(self.wavefront.alarm());
        let mut words = self.allowance().min(alarm.saturating_sub(self.clock()).max(1) as usize);
        if let Some(stress) = &self.stress {
            words = words.min(stress.interval(&self.heap));
        }
        self.set_limit(words);
    }

    /// The next poll comes after so many words, or at the end of the block.
    pub(super) fn set_limit(&mut self, words: usize) {
        self.block_limit = self.heap.limit();
        let early = self.heap.top().to_usize().saturating_add(words.saturating_mul(WORD_BYTES));
        self.registers().signals.restore(self.block_limit.to_usize().min(early));
    }

    /// Does all that was asked for, with the native stack empty.
    pub(crate) fn attend(&mut self) -> Option<Pause> {
        let flags = self.registers().signals.take();
        if flags.contains(Flags::STOP) {
            return Some(Pause::Stop);
        }
        self.unwinding = true;
        self.meter();
        if flags.contains(Flags::MAIL) {
            self.read_mail();
        }
        while let Some(waiters) = self.heap.take_released() {
            self.wake(waiters);
        }
        self.publish();
        self.settle();
        if flags.contains(Flags::COLLECT) {
            return Some(Pause::Collect);
        }
        self.collect_if_due();
        if self.turn_is_over() || !self.may_run(self.context.shoen()) {
            self.switch_pool();
        }
        if !self.ready.is_empty() {
            self.announce_priority(self.context.priority());
        }
        self.feed_starved_goals();
        self.advance_wavefront();
        self.consider_offering(flags.contains(Flags::HUNGRY));
        if self.clock() >= self.turn_ends {
            return Some(Pause::Turn);
        }
        self.unwinding = false;
        self.restore_limit();
        None
    }

    fn read_mail(&mut self) {
        let mut inbox = std::mem::take(&mut self.inbox);
        self.machine.ports[self.id].mailbox.collect(&mut inbox);
        for mail in inbox.drain(..) {
            self.budget.note_message();
            match mail {
                Mail::Bound { cell, binder } => {
                    let waiters = self.heap.take_watchers(cell);
                    self.wake_from_afar(waiters, binder);
                }
                Mail::Goal(migrant) => self.admit(migrant),
                Mail::Offer { victim } => self.steal_from(victim),
                Mail::Following { worker } => self.note_follower(worker),
                Mail::Fed => self.stop_following(),
                Mail::Event(event) => self.deliver_event(event),
                Mail::Shoen(shoen, notice) => self.take_notice(shoen, notice),
            }
        }
        self.inbox = inbox;
    }
}
