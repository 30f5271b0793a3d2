//! The block of words that compiled code reaches through its pinned register.

use std::cell::{Cell, UnsafeCell};
use std::mem::{MaybeUninit, offset_of};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use pim_gc::{Goal, PredicateId, Term};

use super::signals::Signals;

/// The most arguments a goal can have.
pub const MAX_ARITY: usize = 250;

/// About as many as fit in the smallest nursery, so that most have woken again before the log is read.
const LOGGED_SUSPENSIONS: usize = 8 << 10;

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
    /// Says which function a call without code is for.
    pub(crate) callee: Cell<*const ()>,
    pub(crate) log: SuspensionLog,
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
    pub const LOG_TOP: usize = Self::PRIVATE + offset_of!(Private, log.top);
    pub const LOG_END: usize = Self::PRIVATE + offset_of!(Private, log.end);
    pub const WAKE_UPS: usize = Self::PRIVATE + offset_of!(Private, log.wake_ups);
    /// Where arguments are left for the runtime.
    pub const ARGS: usize = Self::PRIVATE + offset_of!(Private, args);

    pub(crate) fn new(signals: Signals) -> Registers {
        let (reductions, updates_in_place, effort, log) = Default::default();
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
            callee: Cell::new(std::ptr::null()),
            log,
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
#[repr(C)]
pub(crate) struct SuspensionLog {
    top: Cell<*mut Goal>,
    end: *mut Goal,
    start: *mut Goal,
    wake_ups: Cell<u64>,
}

impl Default for SuspensionLog {
    fn default() -> SuspensionLog {
        let start: *mut Goal = Box::into_raw(Box::<[Goal]>::new_uninit_slice(LOGGED_SUSPENSIONS)).cast();
        SuspensionLog {
            top: start.into(),
            end: start.wrapping_add(LOGGED_SUSPENSIONS),
            start,
            wake_ups: 0.into(),
        }
    }
}

impl SuspensionLog {
    #[inline(always)]
    pub(crate) fn has_room(&self) -> bool {
        self.top.get() != self.end
    }

    pub(crate) fn len(&self) -> usize {
        (self.top.get().addr() - self.start.addr()) / size_of::<Goal>()
    }

    #[inline(always)]
    pub(crate) fn push(&self, goal: Goal) {
        assert!(self.has_room());
        // SAFETY: the top is inside the buffer.
        unsafe { self.top.replace(self.top.get().add(1)).write(goal) };
    }

    #[inline(always)]
    pub(crate) fn note_wake_up(&self) {
        self.wake_ups.update(|count| count + 1);
    }

    pub(crate) fn goals(&self) -> impl ExactSizeIterator<Item = Goal> {
        // SAFETY: the entries below the top have been written, and stay initialised.
        (0..self.len()).map(|index| unsafe { self.start.add(index).read() })
    }

    pub(crate) fn wake_ups(&self) -> u64 {
        self.wake_ups.get()
    }

    pub(crate) fn clear(&self) {
        self.top.set(self.start);
        self.wake_ups.set(0);
    }
}

impl Drop for SuspensionLog {
    fn drop(&mut self) {
        let buffer =
            std::ptr::slice_from_raw_parts_mut(self.start.cast::<MaybeUninit<Goal>>(), LOGGED_SUSPENSIONS);
        // SAFETY: this is the box that `default` made.
        drop(unsafe { Box::from_raw(buffer) });
    }
}
