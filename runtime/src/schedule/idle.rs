//! The workers that have nothing to do: a standing request for work.
//!
//! Busy workers only read it, and it changes only when a worker runs dry or is fed.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::accounting::Time;
use crate::profile::Activity;
use crate::worker::{Pause, Worker};

/// How long an idle worker stays awake while sharing pays. On a busy host a sleeper can take a millisecond to wake,
/// and if that sent its peer to sleep, each would keep the other waiting.
pub(crate) const SPIN: Duration = Duration::from_millis(4);
/// The same while it does not. After this, a worker that spins lets other threads have its core.
const SHORT_SPIN: Duration = Duration::from_micros(100);
/// How often a worker with nothing else to do looks whether a held strand may go on: at first, and at least.
pub(crate) const NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_millis(2);

const BITS: usize = u64::BITS as usize;

pub(crate) struct IdleSet(Box<[AtomicU64]>);

impl IdleSet {
    /// At first, all but worker 0.
    pub(crate) fn new(workers: usize) -> IdleSet {
        let set = IdleSet((0..workers.div_ceil(BITS)).map(|_| AtomicU64::new(0)).collect());
        (1..workers).for_each(|worker| set.insert(worker));
        set
    }

    pub(crate) fn insert(&self, worker: usize) {
        self.0[worker / BITS].fetch_or(1 << (worker % BITS), Relaxed);
    }

    pub(crate) fn contains(&self, worker: usize) -> bool {
        self.0[worker / BITS].load(Relaxed) & 1 << (worker % BITS) != 0
    }

    /// Returns whether the worker was in the set.
    pub(crate) fn remove(&self, worker: usize) -> bool {
        let bit = 1 << (worker % BITS);
        self.contains(worker) && self.0[worker / BITS].fetch_and(!bit, Relaxed) & bit != 0
    }

    pub(crate) fn count(&self) -> usize {
        self.0.iter().map(|word| word.load(Relaxed).count_ones() as usize).sum()
    }

    pub(crate) fn lowest(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len() * BITS).filter(|&worker| self.contains(worker))
    }

    /// Takes the lowest-numbered worker, so that those with warm heaps are used again.
    pub(crate) fn claim(&self) -> Option<usize> {
        self.0.iter().enumerate().find_map(|(index, word)| {
            loop {
                let bits = word.load(Relaxed);
                let worker = index * BITS + bits.trailing_zeros() as usize;
                if bits == 0 || self.remove(worker) {
                    break (bits != 0).then_some(worker);
                }
            }
        })
    }
}

impl Worker {
    /// With no goal that can run: returns `None` when there may be one again.
    pub(crate) fn find_work(&mut self) -> Option<Pause> {
        if self.take_back_offer() || self.registers().signals.any() {
            return None;
        }
        self.answer_drain_requests();
        self.pace_output();
        let is_holding = self.release_holds(true);
        let alarm = self.consider_speculating();
        if self.strands.best().is_some() {
            return None;
        }
        let (patience, start) = (alarm.map(|alarm| alarm.saturating_sub(self.now())), self.begin_idling());
        match (&self.time, patience.map(Duration::from_nanos)) {
            (Time::Simulated { .. }, patience) => {
                Some(patience.or(is_holding.then_some(NAP)).map_or(Pause::Sleep, Pause::Nap))
            }
            (Time::Real(_), Some(patience)) => {
                if !self.spin(start, patience) {
                    self.strands.aside.iter_mut().for_each(|aside| aside.strand.may_speculate = true);
                }
                None
            }
            (Time::Real(_), None) if is_holding => {
                self.nap(start);
                None
            }
            (Time::Real(_), None) => {
                let longest = if self.machine.account.is_gaining() { SPIN } else { SHORT_SPIN };
                (!self.spin(start, longest)).then_some(Pause::Sleep)
            }
        }
    }

    fn begin_idling(&mut self) -> Instant {
        self.end_busy_time();
        let (now, workers) = (Instant::now(), self.machine.ports.len());
        self.idle_since = Some(now);
        self.registers().running.set(None);
        self.machine.idle.insert(self.id);
        let first = self.random.usize(..workers);
        if let Some(busy) = (first..workers).chain(0..first).find(|&other| !self.machine.idle.contains(other))
        {
            self.machine.team.signals(busy).lower();
        }
        now
    }

    pub(crate) fn stop_idling(&mut self) {
        if let Some(since) = self.idle_since.take() {
            self.stats.idle_time += since.elapsed();
            self.record(Activity::Idle, since);
            self.machine.idle.remove(self.id);
            self.begin_busy_time();
        }
    }

    /// Waits a little for a flag. False means sleep.
    fn spin(&self, start: Instant, longest: Duration) -> bool {
        while !self.registers().signals.any() {
            // Without a core of its own, or with nobody to hear from, spinning would only be in the way.
            let is_useless = self.machine.idle_workers() == 0 && self.machine.idle.contains(self.id)
                || self.are_others_idle();
            let spun = start.elapsed();
            // A model has no time.
            if is_useless || spun >= longest || cfg!(pim_loom) {
                return false;
            }
            if spun > SHORT_SPIN { std::thread::yield_now() } else { std::hint::spin_loop() }
        }
        true
    }

    fn nap(&mut self, start: Instant) {
        self.flush_before_sleeping();
        while !self.registers().signals.any() && self.release_holds(true) && self.strands.best().is_none() {
            std::thread::sleep((start.elapsed() / 8).clamp(NAP, LONGEST_NAP));
            if self.machine.backlogs.load(Relaxed) > 0 {
                self.machine.account.skip_to(self.now());
            }
        }
    }

    /// A worker that has been sent mail counts as idle until it gets a core, which can take long.
    pub(super) fn are_others_idle(&self) -> bool {
        let machine = &self.machine;
        let is_idle = |other: usize| !machine.team.signals(other).has_mail() && machine.idle.contains(other);
        (0..machine.ports.len()).all(|worker| worker == self.id || is_idle(worker))
    }
}
