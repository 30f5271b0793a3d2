//! The one switch between the real synchronisation primitives and loom's.

#[cfg(pim_loom)]
use loom::sync as source;
#[cfg(not(pim_loom))]
use std::sync as source;

pub use source::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence};
pub use source::{Condvar, Mutex, MutexGuard};

/// Locks a mutex. Poisoning is ignored, because a panic ends the whole run anyway.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

pub fn wait<'a, T>(condition: &Condvar, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
    condition.wait(guard).unwrap_or_else(std::sync::PoisonError::into_inner)
}
