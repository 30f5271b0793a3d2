//! The block of words that compiled code reaches through its pinned register.

use std::cell::{Cell, UnsafeCell};
use std::mem::offset_of;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use pim_gc::{Address, Goal, PredicateId, Term};

use super::log::Log;
use super::signals::Signals;

/// The most arguments a goal can have.
pub const MAX_ARITY: usize = 250;

#[repr(C)]
pub struct Registers {
    signals: Signals,
    private: CachePadded<Private>,
    /// The predicate being run, for a profiler on another thread.
    running: AtomicU64,
}

/// The registers that only their own worker touches.
#[repr(C)]
pub(crate) struct Private {
    /// The worker, while it has called compiled code.
    pub(crate) worker: Cell<*mut ()>,
    pub(crate) reductions: Cell<u64>,
    pub(crate) updates_in_place: Cell<u64>,
    pub(crate) effort: Cell<u64>,
    pub(crate) reductions_by_predicate: Cell<*const Cell<u64>>,
    /// The running context, or 0 while goals must not suspend or wake without the runtime.
    pub(crate) quick_context: Cell<u64>,
    /// The goal entries for what is being counted, by predicate.
    pub(crate) entries: Cell<*const AtomicUsize>,
    pub(crate) symbols: Cell<*const u64>,
    pub(crate) regions: Cell<usize>,
    /// Compiled code says here which function a call is for, in case that has no code.
    callee: Cell<usize>,
    /// Calls are being turned into goals, so that the native stack empties.
    pub(crate) is_unwinding: Cell<bool>,
    pub(crate) log: SuspensionLog,
    /// Slots of old vectors that compiled code has stored pointers in.
    pub(crate) stores: Log<Address>,
    /// Subgoals of the running context that have a lower priority. Each has the difference in place of a context.
    pub(crate) lowered: Log<Goal>,
    args: UnsafeCell<[Term; MAX_ARITY]>,
}

// SAFETY: `private` is reached only through `Registers::private`, whose caller is its only user.
unsafe impl Sync for Registers {}
// SAFETY: the pointers in it are to memory that is not tied to a thread.
unsafe impl Send for Registers {}

impl Registers {
    const PRIVATE: usize = offset_of!(Registers, private);
    pub const LIMIT: usize = offset_of!(Registers, signals) + Signals::LIMIT;
    pub const REDUCTIONS: usize = Self::PRIVATE + offset_of!(Private, reductions);
    pub const UPDATES_IN_PLACE: usize = Self::PRIVATE + offset_of!(Private, updates_in_place);
    pub const EFFORT: usize = Self::PRIVATE + offset_of!(Private, effort);
    /// These two are for code that is profiled.
    pub const REDUCTIONS_BY_PREDICATE: usize = Self::PRIVATE + offset_of!(Private, reductions_by_predicate);
    pub const RUNNING: usize = offset_of!(Registers, running);
    pub const QUICK_CONTEXT: usize = Self::PRIVATE + offset_of!(Private, quick_context);
    pub const ENTRIES: usize = Self::PRIVATE + offset_of!(Private, entries);
    pub const SYMBOLS: usize = Self::PRIVATE + offset_of!(Private, symbols);
    /// See [`pim_gc::region_table`].
    pub const REGIONS: usize = Self::PRIVATE + offset_of!(Private, regions);
    pub const CALLEE: usize = Self::PRIVATE + offset_of!(Private, callee);
    /// A byte.
    pub const IS_UNWINDING: usize = Self::PRIVATE + offset_of!(Private, is_unwinding);
    /// These three are logs.
    pub const SUSPENSIONS: usize = Self::PRIVATE + offset_of!(Private, log.goals);
    pub const LOWERED: usize = Self::PRIVATE + offset_of!(Private, lowered);
    pub const STORES: usize = Self::PRIVATE + offset_of!(Private, stores);
    pub const WAKE_UPS: usize = Self::PRIVATE + offset_of!(Private, log.wake_ups);
    /// Where arguments are left for the runtime.
    pub const ARGS: usize = Self::PRIVATE + offset_of!(Private, args);

    pub(crate) fn new(signals: Signals) -> Registers {
        let (reductions, updates_in_place, effort, is_unwinding, log, stores, lowered) = Default::default();
        let private = Private {
            worker: Cell::new(std::ptr::null_mut()),
            reductions,
            updates_in_place,
            effort,
            reductions_by_predicate: Cell::new(std::ptr::null()),
            quick_context: Cell::new(0),
            entries: Cell::new(std::ptr::null()),
            symbols: Cell::new(std::ptr::null()),
            regions: Cell::new(pim_gc::region_table::address()),
            callee: Cell::new(0),
            is_unwinding,
            log,
            stores,
            lowered,
            args: UnsafeCell::new([Term::NIL; MAX_ARITY]),
        };
        Registers { signals, private: CachePadded::new(private), running: AtomicU64::new(u64::MAX) }
    }

    #[inline]
    pub(crate) fn signals(&self) -> &Signals {
        &self.signals
    }

    /// # Safety
    /// The result is used only by whichever thread holds the worker.
    #[inline]
    pub(crate) unsafe fn private(&self) -> &Private {
        &self.private
    }

    #[inline]
    pub(crate) fn set_running(&self, predicate: Option<PredicateId>) {
        self.running.store(predicate.map_or(u64::MAX, |it| it.0.into()), Relaxed);
    }

    pub(crate) fn running(&self) -> Option<PredicateId> {
        u32::try_from(self.running.load(Relaxed)).ok().map(PredicateId)
    }
}

impl Private {
    /// Lends out the first so many argument registers.
    ///
    /// # Safety
    /// The count is at most [`MAX_ARITY`]. `work` runs no goal, since that would overwrite them.
    #[inline(always)]
    pub(crate) unsafe fn with_args<T>(&self, count: usize, work: impl FnOnce(&mut [Term]) -> T) -> T {
        // SAFETY: the caller's promise makes this the only access.
        work(unsafe { std::slice::from_raw_parts_mut(self.args.get().cast(), count) })
    }
}

/// The goals of the running shoen that have suspended lately, and how many of its goals have woken.
#[derive(Default)]
#[repr(C)]
pub(crate) struct SuspensionLog {
    pub(crate) goals: Log<Goal>,
    wake_ups: Cell<u64>,
}

impl SuspensionLog {
    #[inline(always)]
    pub(crate) fn note_wake_up(&self) {
        self.wake_ups.update(|count| count + 1);
    }

    pub(crate) fn wake_ups(&self) -> u64 {
        self.wake_ups.get()
    }

    pub(crate) fn clear(&self) {
        self.goals.clear();
        self.wake_ups.set(0);
    }
}
