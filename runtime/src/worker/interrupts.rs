//! What happens when the heap pointer reaches the limit.
//!
//! [`Worker::poll`] runs on top of the native stack. If there is more to do than moving to the next block, it leaves
//! the limit lowered: every call that is still to be made becomes a goal, the stack empties, and [`Worker::attend`]
//! runs with no frames to scan.

use super::{Pause, Worker};
use crate::goals::context::{Priority, ShoenId};
use crate::machine::mail::Mail;
use crate::policy::{Words, prices};
use crate::team::signals::Flags;

impl Worker {
    #[inline]
    pub(crate) fn clock(&self) -> Words {
        self.engine.clock(&self.heap)
    }

    #[inline]
    pub fn is_interrupted(&self) -> bool {
        self.engine.top_for_code(&self.heap).to_usize() >= self.engine.signals().limit()
    }

    /// The poll of a native predicate that loops. If it holds, the predicate must [`super::native::Stop::Yield`].
    #[inline]
    pub fn should_yield(&mut self) -> bool {
        self.is_interrupted() && !self.poll()
    }

    /// Makes every further call a goal, until the native stack is empty.
    #[inline]
    pub fn unwind(&mut self) {
        self.engine.unwind();
    }

    /// Returns whether the running goal may go on.
    pub(super) fn poll(&mut self) -> bool {
        if self.engine.is_unwinding() {
            self.unwind();
            return false;
        }
        let woken = self.agenda.woken();
        self.publish();
        self.pace_output();
        self.book_if_due();
        if self.goals.is_running_ahead() {
            self.goals.charge(self.usage());
        }
        let (now, stack_words) = (self.clock(), self.stack.measure());
        self.scheduler.lookout.heartbeat.spare_deep_stack(now, stack_words.unwrap_or(0) as Words);
        let must_unwind = self.engine.signals().any()
            || self.agenda.woken() > woken
            || stack_words.is_none_or(|words| self.heap.needs_collection_under(words))
            || self.scheduler.stress.is_some()
            || now >= self.next_alarm()
            || self.scheduler.replies.is_hold_over(now)
            || self.goals.must_stop_running_ahead()
            || self.scheduler.drain.is_requested()
            || self.goals.must_switch(now)
            || self.goals.place_behind_arrivals(now).is_some()
            || self.goals.context().shoen() != ShoenId::ROOT && !self.meter();
        if must_unwind {
            self.unwind()
        } else {
            self.restore_limit()
        }
        !self.engine.is_unwinding()
    }

    fn next_alarm(&self) -> Words {
        self.turn_ends().min(self.next_look()).min(self.scheduler.catching_up.next_round())
    }

    fn restore_limit(&mut self) {
        if self.engine.is_unwinding() {
            return;
        }
        self.heap.make_room();
        let words = match &mut self.scheduler.stress {
            Some(stress) => stress.interval(&self.heap),
            None => self.next_alarm().saturating_sub(self.clock()).max(1) as usize,
        };
        let limit = self.engine.limit_after(self.allowance().min(words), &self.heap);
        self.engine.signals().restore(limit);
    }

    /// Does all that was asked for, with the native stack empty.
    pub(super) fn attend(&mut self) -> Option<Pause> {
        self.shelve_lowered();
        let flags = self.engine.signals().take();
        if flags.contains(Flags::STOP) {
            return Some(Pause::Stop);
        }
        self.unwind();
        self.meter();
        if self.scheduler.replies.is_hold_over(self.clock()) {
            self.stop_holding_replies();
        }
        self.settle();
        self.pass_starved_loop();
        self.review_merger_hold();
        self.goals.give_way_to_earlier_arrivals(self.usage());
        self.publish();
        self.take_arrivals(flags.contains(Flags::MAIL));
        if flags.contains(Flags::COLLECT) {
            return Some(Pause::Collect);
        }
        self.collect_if_due();
        self.release_holds(false);
        self.scheduler.stint += u64::from(self.goals.favour_due_strand(self.usage()));
        self.goals.review_running();
        let context = self.goals.context();
        if !self.goals.can_run_on()
            || self.goals.must_switch(self.clock())
            || !self.shoens.may_run(context.shoen())
            || self.is_barred_at(context.priority())
        {
            self.switch();
        } else {
            self.announce_priority(context.priority());
        }
        self.feed_starved_goals();
        self.look_for_work_to_share();
        self.look_for_work_to_send();
        self.catch_up_if_due();
        if self.scheduler.drain.is_requested() {
            self.answer_drain_requests();
        }
        if self.clock() >= self.turn_ends() {
            return Some(Pause::Turn);
        }
        self.engine.finish_unwinding();
        let now = self.clock();
        self.scheduler.lookout.heartbeat.note_empty_stack(now);
        self.restore_limit();
        None
    }

    /// Wakes the goals that other workers and outside events have made ready.
    fn take_arrivals(&mut self, has_mail: bool) {
        self.agenda.set_outside_waker(Some(Priority::MAIN));
        if has_mail {
            self.read_mail();
        }
        self.publish();
        self.tell_link(|link, worker| link.exchange(worker));
        self.publish();
        // Their binders are not known.
        self.agenda.set_outside_waker(Some(Priority::MAX));
        while let Some(waiters) = self.heap.take_released() {
            self.wake(waiters);
        }
        self.agenda.set_outside_waker(None);
        self.start_arrivals();
    }

    pub(super) fn start_arrivals(&mut self) {
        let now = self.usage();
        self.scheduler.stint += u64::from(!self.agenda.is_empty());
        self.goals.start_arrivals(&mut self.agenda, now);
    }

    pub(super) fn send(&mut self, worker: usize, mail: Mail) {
        self.scheduler.ledger.pay_for_traffic(prices::MESSAGE);
        self.machine.post(worker, mail);
    }

    fn read_mail(&mut self) {
        let mut inbox = std::mem::take(&mut self.scheduler.inbox);
        self.machine.ports[self.id].mailbox.collect(&mut inbox);
        self.scheduler.ledger.pay_for_traffic(prices::MESSAGE);
        for mail in inbox.drain(..) {
            match mail {
                Mail::Bound { cell, priority } => {
                    let waiters = self.heap.take_watchers(cell);
                    self.agenda.set_outside_waker(Some(priority));
                    self.wake(waiters);
                    self.agenda.set_outside_waker(Some(Priority::MAIN));
                }
                Mail::Goals(share) => self.admit(*share),
                Mail::Offer { victim } => self.steal_from(victim),
                Mail::Recall { home } => self.send_goals_home(home),
                Mail::PeriodEnded => self.goals.age_strands(),
                Mail::Collect(scope) => self.request_shared_collection(scope),
                Mail::Drain(request) => self.scheduler.drain.accept(request, self.engine.clock(&self.heap)),
                Mail::Event(event) => self.deliver_event(event),
                Mail::Shoen(shoen, notice) => self.take_notice(shoen, notice),
            }
        }
        self.scheduler.inbox = inbox;
    }
}
