//! What happens when the heap pointer reaches the limit.
//!
//! Every loop advances the heap pointer, whether or not it allocates, so the pointer is also a clock
//! and the limit is met at least once a block. [`Worker::poll`] then runs on top of the native stack.
//! If there is more to do than moving to the next block, it leaves the limit lowered: every call that
//! is still to be made becomes a goal, the stack empties, and [`Worker::attend`] runs with no frames
//! to scan.

use pim_gc::WORD_BYTES;

use super::context::Priority;
use super::policy::{Words, prices};
use super::signals::Flags;
use crate::shoen::ShoenId;
use crate::worker::{Mail, Pause, Worker};

/// Deeper recursion goes on in goals. A block's worth of frames may come on top of this.
const NATIVE_STACK_BYTES: usize = 1 << 20;

#[inline]
pub(crate) fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker) as usize
}

impl Worker {
    /// Words allocated or skipped since the start.
    #[inline]
    pub(crate) fn clock(&self) -> Words {
        self.words_collected + self.heap.nursery_words() as Words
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
        if self.unwinding {
            self.registers().signals.lower();
            return false;
        }
        let woken = self.woken.len();
        self.publish();
        self.pace_output();
        self.book_if_due();
        if self.running.passed() > 0 {
            self.charge_running();
        }
        let must_unwind = self.registers().signals.any()
            || self.woken.len() > woken
            || self.heap.wants_collection()
            || self.stress.is_some()
            || self.stack_base.abs_diff(stack_position()) > NATIVE_STACK_BYTES
            || self.clock() >= self.turn_ends().min(self.next_look())
            || self.running.must_rewind()
            || !self.running.may_run_ahead()
            || self.drain.is_requested()
            || self.must_switch()
            || self.queue_of_arrivals().is_some()
            || self.context.shoen() != ShoenId::ROOT && !self.meter();
        if must_unwind {
            self.unwind()
        } else {
            self.restore_limit()
        }
        !self.unwinding
    }

    fn restore_limit(&mut self) {
        if self.unwinding {
            return;
        }
        self.heap.make_room();
        let alarm = self.turn_ends().min(self.next_look());
        let mut words = self.allowance().min(alarm.saturating_sub(self.clock()).max(1) as usize);
        if let Some(stress) = &self.stress {
            words = self.allowance().min(stress.interval(&self.heap));
        }
        self.set_limit(words);
    }

    /// The next poll comes after so many words, or at the end of the block.
    fn set_limit(&mut self, words: usize) {
        let limit = self.limit_after(words);
        self.registers().signals.restore(limit);
    }

    /// The same for a worker that is unwinding, and so will look at its flags anyway.
    pub(super) fn set_limit_for_step(&mut self, words: usize) {
        let limit = self.limit_after(words);
        self.registers().signals.set_briefly(limit);
    }

    fn limit_after(&mut self, words: usize) -> usize {
        self.block_limit = self.heap.limit();
        let early = self.heap.top().to_usize().saturating_add(words.saturating_mul(WORD_BYTES));
        self.block_limit.to_usize().min(early)
    }

    /// Does all that was asked for, with the native stack empty.
    pub(crate) fn attend(&mut self) -> Option<Pause> {
        let flags = self.registers().signals.take();
        if flags.contains(Flags::STOP) {
            return Some(Pause::Stop);
        }
        self.unwinding = true;
        self.meter();
        self.settle();
        self.review_merger_hold();
        if let Some(to) = self.queue_of_arrivals() {
            self.give_way(to);
        }
        self.publish();
        self.outside_waker = Some(Priority::MAIN);
        if flags.contains(Flags::MAIL) {
            self.read_mail();
        }
        self.publish();
        // Their binders are not known.
        self.outside_waker = Some(Priority::MAX);
        while let Some(waiters) = self.heap.take_released() {
            self.wake(waiters);
        }
        self.outside_waker = None;
        self.start_arrivals();
        if flags.contains(Flags::COLLECT) {
            return Some(Pause::Collect);
        }
        self.collect_if_due();
        self.release_holds(false);
        self.review_running();
        if !self.running.can_run() || self.must_switch() || !self.may_run(self.context.shoen()) {
            self.switch();
        } else {
            self.announce_priority(self.context.priority());
        }
        self.feed_starved_goals();
        self.look_for_work_to_share();
        if self.drain.is_requested() {
            self.answer_drain_requests();
        }
        if self.clock() >= self.turn_ends() {
            return Some(Pause::Turn);
        }
        self.unwinding = false;
        // The goal on top gets to start, however soon the next look is due.
        self.sharing.heartbeat.put_off_until(self.clock() + 1);
        self.restore_limit();
        None
    }

    pub(crate) fn send(&mut self, worker: usize, mail: Mail) {
        self.accounting.traffic += prices::MESSAGE;
        self.machine.post(worker, mail);
    }

    fn read_mail(&mut self) {
        let mut inbox = std::mem::take(&mut self.inbox);
        self.machine.ports[self.id].mailbox.collect(&mut inbox);
        self.accounting.traffic += prices::MESSAGE;
        for mail in inbox.drain(..) {
            match mail {
                Mail::Bound { cell, priority } => {
                    let waiters = self.heap.take_watchers(cell);
                    let other = self.outside_waker.replace(priority);
                    self.wake(waiters);
                    self.outside_waker = other;
                }
                Mail::Goals(share) => self.admit(*share),
                Mail::Offer { victim } => self.steal_from(victim),
                Mail::Recall { home } => self.send_goals_home(home),
                Mail::PeriodEnded => self.age_strands(),
                Mail::Drain(request) => self.take_drain_request(request),
                Mail::Event(event) => self.deliver_event(event),
                Mail::Shoen(shoen, notice) => self.take_notice(shoen, notice),
            }
        }
        self.inbox = inbox;
    }
}
