//! What a worker does when it has no goal to run: it asks for work, spins, and sleeps.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::extension::{Activity, Happening};
use super::{Pause, Worker};
use crate::policy::{Nanos, prices, spinning};
use crate::schedule::ledger::Time;

/// A worker that spins lets other threads have its core so often.
const BETWEEN_YIELDS: Duration = Duration::from_micros(50);
/// How often a worker with nothing else to do looks whether a held strand may go on: at first, and at least.
pub(crate) const NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_millis(2);

impl Worker {
    /// With no goal that can run: returns `None` when there may be one again.
    pub(super) fn find_work(&mut self) -> Option<Pause> {
        if self.take_back_offer() || self.engine.signals().any() {
            return None;
        }
        self.answer_drain_requests();
        self.pace_output();
        let is_holding = self.release_holds(true);
        let alarm = self.goals.consider_speculating(self.now(), self.clock());
        if self.goals.has_runnable_strand_aside() {
            return None;
        }
        let (patience, start) = (alarm.map(|alarm| alarm.saturating_sub(self.now())), self.begin_idling());
        match (self.scheduler.time, patience.map(Duration::from_nanos)) {
            (Time::Simulated { .. }, patience) => {
                Some(patience.or(is_holding.then_some(NAP)).map_or(Pause::Sleep, Pause::Nap))
            }
            (Time::Real(_), Some(patience)) => {
                if !self.spin(start, patience) {
                    self.goals.allow_speculation(true);
                }
                None
            }
            (Time::Real(_), None) if is_holding => {
                self.nap(start);
                None
            }
            (Time::Real(_), None) => {
                let longest = match self.machine.account.has_divided_network() {
                    true => spinning::LONGEST,
                    false => self.scheduler.wakefulness.longest_spin(),
                };
                if self.spin(start, Duration::from_nanos(longest)) {
                    return None;
                }
                self.stack.release();
                Some(Pause::Sleep)
            }
        }
    }

    fn begin_idling(&mut self) -> Instant {
        self.end_busy_time();
        let (now, workers, idle) = (Instant::now(), self.workers(), &self.machine.idle);
        self.scheduler.idle_since = Some(now);
        self.engine.registers().set_running(None);
        idle.insert(self.id);
        // One busy worker is made to poll, so that it sees the request soon.
        let first = self.scheduler.random.usize(..workers);
        if let Some(busy) = (first..workers).chain(0..first).find(|&other| !idle.contains(other)) {
            self.machine.team.signals(busy).lower();
        }
        self.tell_link(|link, worker| link.idle(worker));
        now
    }

    pub(super) fn stop_idling(&mut self) {
        if let Some(since) = self.scheduler.idle_since.take() {
            let idled = since.elapsed();
            self.stats.idle_time += idled;
            self.scheduler.wakefulness.note_idling(idled.as_nanos() as Nanos);
            self.tell_instrument(Happening::Spent { activity: Activity::Idle, since });
            self.machine.idle.remove(self.id);
            if self.machine.busy_workers() <= 1 && self.real_time().is_some() {
                let (now, rest) = (self.clock(), idled.as_nanos() as Nanos / prices::WORD);
                self.scheduler.lookout.heartbeat.resume(now, rest);
            }
            self.scheduler.ledger.begin_busy_time(self.now());
        }
    }

    /// Waits a little for a flag. False means sleep.
    fn spin(&self, start: Instant, longest: Duration) -> bool {
        let mut next_yield = BETWEEN_YIELDS;
        while !self.engine.signals().any() {
            // Without a core of its own, or with nobody to hear from, spinning would only be in the way.
            let is_useless = self.machine.idle_workers() == 0 && self.machine.idle.contains(self.id)
                || self.machine.are_others_idle(self.id);
            let spun = start.elapsed();
            // A model has no time.
            if is_useless || spun >= longest || cfg!(pim_loom) {
                return false;
            }
            if spun > next_yield {
                next_yield = spun + BETWEEN_YIELDS;
                std::thread::yield_now();
            }
            std::hint::spin_loop();
        }
        true
    }

    fn nap(&mut self, start: Instant) {
        self.tell_extensions(Happening::Resting);
        while !self.engine.signals().any()
            && self.release_holds(true)
            && !self.goals.has_runnable_strand_aside()
        {
            std::thread::sleep((start.elapsed() / 8).clamp(NAP, LONGEST_NAP));
            if self.machine.backlogs.load(Relaxed) > 0 {
                self.machine.account.skip_to(self.now());
            }
        }
    }
}
