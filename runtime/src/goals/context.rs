//! The shoen and priority that a goal runs with, and whether `@node` has placed it.

use pim_gc::Term;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ShoenId(pub u32);

impl ShoenId {
    /// Stands for no shoen at all.
    pub const ROOT: ShoenId = ShoenId(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Priority(u32);

impl Priority {
    pub(crate) const MIN: Priority = Priority(0);
    /// The range is KLIC's, since programs compute priorities from their own.
    pub(crate) const MAX: Priority = Priority((1 << 27) - 1);
    pub(crate) const MAIN: Priority = Priority(Self::MAX.0 - 1);
    const BITS: u32 = 27;

    pub fn clipped(value: i64) -> Priority {
        Priority(value.clamp(0, Self::MAX.0.into()) as u32)
    }

    pub fn value(self) -> i64 {
        self.0.into()
    }
}

/// An immediate, so that it fits in a waiting goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Context(Term);

impl Context {
    pub(crate) const OF_MAIN: Context = Context(Term::int(Priority::MAIN.0 as i64));

    /// Belongs to no goal.
    pub(crate) const NONE: Context = Context(Term::int(Context::FOLLOWS_WAKER));
    const FOLLOWS_WAKER: i64 = 1 << Priority::BITS;
    const IS_PLACED: i64 = 2 << Priority::BITS;
    const SHOEN_SHIFT: u32 = Priority::BITS + 2;

    #[inline]
    pub(crate) fn of(goal: pim_gc::Goal) -> Context {
        Context(goal.context())
    }

    #[inline]
    pub(crate) fn term(self) -> Term {
        self.0
    }

    #[inline]
    pub(crate) fn shoen(self) -> ShoenId {
        ShoenId((self.0.small_int() >> Self::SHOEN_SHIFT) as u32)
    }

    #[inline]
    pub(crate) fn priority(self) -> Priority {
        Priority(self.0.small_int() as u32 & ((1 << Priority::BITS) - 1))
    }

    #[inline]
    pub(crate) fn with_priority(self, priority: Priority) -> Context {
        let kept = self.0.small_int() & !(Self::FOLLOWS_WAKER | Priority::MAX.value());
        Context(Term::int(kept | priority.value()))
    }

    /// Whether it differs from the other only in having a higher priority.
    #[inline(always)]
    pub(crate) fn outranks(self, other: Context) -> bool {
        let (own, other) = (self.0.small_int(), other.0.small_int());
        own > other && (own ^ other) >> Priority::BITS == 0
    }

    pub(crate) fn with_shoen(self, shoen: ShoenId) -> Context {
        let kept = self.0.small_int() & ((1 << Self::SHOEN_SHIFT) - 1);
        Context(Term::int(i64::from(shoen.0) << Self::SHOEN_SHIFT | kept))
    }

    /// Such a goal, and all that descend from it, stay on their worker.
    pub(crate) fn placed(self) -> Context {
        Context(Term::int(self.0.small_int() | Self::IS_PLACED))
    }

    pub(crate) fn is_placed(self) -> bool {
        self.0.small_int() & Self::IS_PLACED != 0
    }

    /// For a waiting goal that is to run in the context of whatever wakes it, as far as its shoen allows.
    #[inline]
    pub(crate) fn following_waker(self) -> Context {
        Context(Term::int(self.0.small_int() | Self::FOLLOWS_WAKER))
    }

    /// Undoes [`Context::following_waker`].
    pub(crate) fn keeping_priority(self) -> Context {
        self.with_priority(self.priority())
    }

    #[inline]
    pub(crate) fn follows_waker(self) -> bool {
        self.0.small_int() & Self::FOLLOWS_WAKER != 0
    }
}
