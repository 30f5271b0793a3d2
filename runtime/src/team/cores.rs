//! The cores that the process may use, and pinning threads to them.

use std::cell::RefCell;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use super::MAX_WORKERS;

/// A thread is let go when so many reviews in a row have found it alone, which takes a millisecond or two.
const REVIEWS_TO_LET_GO: u32 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pinning {
    /// Pin while several workers are busy, if there is exactly one for each core that the process may use.
    #[default]
    Auto,
    On,
    Off,
}

pub fn available_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS)
}

/// The core that a worker's thread may be kept on.
struct Pin {
    allowed: CpuSet,
    own: CpuSet,
    is_always_wanted: bool,
    is_set: bool,
    lone_reviews: u32,
}

thread_local! {
    static PIN: RefCell<Option<Pin>> = const { RefCell::new(None) };
}

impl Pin {
    fn set(&mut self, is_set: bool) {
        self.lone_reviews = 0;
        if std::mem::replace(&mut self.is_set, is_set) != is_set {
            // If the system refuses, the thread runs where it did.
            _ = sched_setaffinity(None, if is_set { &self.own } else { &self.allowed });
        }
    }
}

impl Pinning {
    /// Gives the calling thread the core for this one of so many workers, if they are to have one each.
    pub(crate) fn assign(self, worker: usize, workers: usize) {
        let Ok(allowed) = sched_getaffinity(None) else { return };
        let count = allowed.count() as usize;
        if self == Pinning::Off || self == Pinning::Auto && count != workers {
            return;
        }
        let mut own = CpuSet::new();
        let cores = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core));
        cores.cycle().nth(worker).inspect(|&core| own.set(core));
        let is_always_wanted = self == Pinning::On;
        let mut pin = Pin { allowed, own, is_always_wanted, is_set: false, lone_reviews: 0 };
        pin.set(is_always_wanted);
        PIN.set(Some(pin));
    }
}

/// For a worker to call now and then, and when it is about to have company: the system tends to wake a thread on its
/// waker's core, and takes milliseconds to part them. One that works alone is not pinned, since the worker of another
/// process may have been given the same core.
pub(crate) fn review_pin(has_company: bool) {
    PIN.with_borrow_mut(|pin| match pin {
        Some(pin) if has_company || pin.is_always_wanted => pin.set(true),
        Some(pin) if pin.lone_reviews < REVIEWS_TO_LET_GO => pin.lone_reviews += 1,
        Some(pin) => pin.set(false),
        None => {}
    });
}

/// To be called before starting a thread or a process, which would inherit a worker's one core.
pub fn unpin() {
    PIN.with_borrow_mut(|pin| pin.iter_mut().for_each(|pin| pin.set(false)));
}
