//! The one switch between the real synchronisation primitives and loom's.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.

mod table;

#[cfg(pim_loom)]
use loom::sync as source;
#[cfg(not(pim_loom))]
use std::sync as source;

#[cfg(pim_loom)]
pub use loom::{lazy_static, thread};
#[cfg(not(pim_loom))]
pub use std::thread;

pub use source::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence};
pub use source::{Condvar, Mutex, MutexGuard};
pub use table::Index;

/// Locks a mutex. Poisoning is ignored, because a panic ends the whole run anyway.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

pub fn wait<'a, T>(condition: &Condvar, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
    condition.wait(guard).unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Waits for a change that is expected soon. With a core of its own it stays awake at first, since waking a sleeper
/// takes longer than most such waits.
pub fn wait_while<'a, T>(
    (mutex, condition): (&'a Mutex<T>, &Condvar),
    mut guard: MutexGuard<'a, T>,
    has_core: bool,
    must_wait: impl Fn(&T) -> bool,
) -> MutexGuard<'a, T> {
    const PATIENCE: std::time::Duration = std::time::Duration::from_micros(500);
    let start = std::time::Instant::now();
    while must_wait(&guard) {
        // A model has no time.
        if cfg!(pim_loom) || !has_core || start.elapsed() > PATIENCE {
            guard = wait(condition, guard);
        } else {
            drop(guard);
            // Yielding would hand the core to any other process for milliseconds.
            (0..64).for_each(|_| std::hint::spin_loop());
            guard = lock(mutex);
        }
    }
    guard
}

/// A static that is made when it is first used. Under loom, each run of a model has its own.
#[cfg(not(pim_loom))]
#[macro_export]
macro_rules! lazy_static {
    (static ref $name:ident: $of:ty = $value:expr;) => {
        static $name: std::sync::LazyLock<$of> = std::sync::LazyLock::new(|| $value);
    };
}

/// A word of a heap.
///
/// # Safety
/// The address must be aligned, stay mapped, and be accessed only atomically.
#[cfg(not(pim_loom))]
#[inline(always)]
pub unsafe fn word(address: usize) -> &'static AtomicU64 {
    // SAFETY: the caller's promise.
    unsafe { AtomicU64::from_ptr(address as *mut u64) }
}

/// Loom's atomics cannot lie in a heap, so each word has one here. It is made by the thread that first
/// touches the word, and loom fails a model in which another thread's access is not ordered after that.
///
/// # Safety
/// The word is valid only in the current run of the model.
#[cfg(pim_loom)]
pub unsafe fn word(address: usize) -> &'static AtomicU64 {
    let word: *const AtomicU64 = &**WORDS.lock().unwrap().entry(address).or_default();
    // SAFETY: the box stays in the table until the run ends, or the word has no user.
    unsafe { &*word }
}

#[cfg(pim_loom)]
lazy_static! {
    static ref WORDS: std::sync::Mutex<std::collections::BTreeMap<usize, Box<AtomicU64>>> =
        Default::default();
}

/// Says that some words have a new owner. Loom needs each run of a model to repeat the last, so it must not matter
/// whether the model has had these words before, which depends on the other tests.
///
/// # Safety
/// Nothing refers to them.
#[inline(always)]
pub unsafe fn renew_words(_addresses: std::ops::Range<usize>) {
    #[cfg(pim_loom)]
    WORDS.lock().unwrap().retain(|address, _| !_addresses.contains(address));
}
