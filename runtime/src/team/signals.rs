//! The limit word, and the flags that say why it was lowered.
//!
//! A sender sets a flag and then lowers the limit. The worker restores the limit and then looks at the
//! flags. Both swap the limit, so whichever comes second sees all that the other did before: a flag is
//! never set while the limit stays up. A miss would hang a worker in a loop. Loom models: `limit.rs`.

use std::mem::offset_of;
use std::ops::BitOr;

use pim_gc::sync::{AtomicU32, AtomicUsize, Ordering};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flags(u32);

impl Flags {
    pub const MAIL: Flags = Flags(1);
    /// Work may be about to come, so a sleeper should get up.
    pub const ROUSE: Flags = Flags(2);
    pub const COLLECT: Flags = Flags(4);
    pub const STOP: Flags = Flags(8);
    /// Not a request: it tells a sender that the worker must be woken.
    const ASLEEP: Flags = Flags(16);

    pub fn contains(self, other: Flags) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Flags {
    type Output = Flags;

    fn bitor(self, other: Flags) -> Flags {
        Flags(self.0 | other.0)
    }
}

#[repr(C)]
pub struct Signals {
    limit: AtomicUsize,
    flags: AtomicU32,
}

impl Signals {
    pub(crate) const LIMIT: usize = offset_of!(Signals, limit);

    pub fn new(asleep: bool) -> Signals {
        Signals {
            limit: AtomicUsize::new(0),
            flags: AtomicU32::new(if asleep { Flags::ASLEEP.0 } else { 0 }),
        }
    }

    /// Returns whether the worker is asleep.
    pub fn raise(&self, flags: Flags) -> bool {
        let before = Flags(self.flags.fetch_or(flags.0, Ordering::AcqRel));
        self.limit.swap(0, Ordering::AcqRel);
        before.contains(Flags::ASLEEP)
    }

    #[inline]
    pub fn limit(&self) -> usize {
        self.limit.load(Ordering::Relaxed)
    }

    /// Brings the next poll forward. From another thread it may be missed.
    #[inline]
    pub fn lower(&self) {
        self.limit.store(0, Ordering::Relaxed);
    }

    /// For a worker that lowers the limit again after a few words. Until then it may miss a flag.
    #[inline]
    pub(crate) fn set_briefly(&self, limit: usize) {
        self.limit.store(limit, Ordering::Relaxed);
    }

    /// The only way the limit goes up for long.
    pub fn restore(&self, limit: usize) {
        self.limit.swap(limit, Ordering::AcqRel);
        if self.any() {
            self.lower();
        }
    }

    pub(crate) fn is_asleep(&self) -> bool {
        Flags(self.flags.load(Ordering::Relaxed)).contains(Flags::ASLEEP)
    }

    pub(crate) fn has_mail(&self) -> bool {
        Flags(self.flags.load(Ordering::Relaxed)).contains(Flags::MAIL)
    }

    #[inline]
    pub fn any(&self) -> bool {
        self.flags.load(Ordering::Acquire) != 0
    }

    pub fn take(&self) -> Flags {
        Flags(if self.any() { self.flags.swap(0, Ordering::AcqRel) } else { 0 })
    }

    /// Fails if a flag is set, since then there is something to do.
    pub(crate) fn try_fall_asleep(&self) -> bool {
        self.flags.compare_exchange(0, Flags::ASLEEP.0, Ordering::AcqRel, Ordering::Acquire).is_ok()
    }

    pub(crate) fn mark_awake(&self) {
        self.flags.fetch_and(!Flags::ASLEEP.0, Ordering::AcqRel);
    }
}
