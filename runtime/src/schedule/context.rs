//! The shoen and priority that a goal runs with.

use pim_gc::Term;

use crate::shoen::ShoenId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Priority(u32);

impl Priority {
    pub(crate) const MIN: Priority = Priority(0);
    /// The range is KLIC's, since programs compute priorities from their own.
    pub(crate) const MAX: Priority = Priority((1 << 27) - 1);
    pub(crate) const MAIN: Priority = Priority(Self::MAX.0 - 1);
    /// Stands for the priority of whatever wakes the goal.
    pub(crate) const OF_WAKER: Priority = Priority(1 << 27);
    const BITS: u32 = 28;

    pub(crate) fn clipped(value: i64) -> Priority {
        Priority(value.clamp(0, Self::MAX.0.into()) as u32)
    }

    pub(crate) fn value(self) -> i64 {
        self.0.into()
    }
}

/// An immediate, so that it fits in a waiting goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Context(Term);

impl Context {
    pub(crate) const OF_MAIN: Context = Context(Term::int(Priority::MAIN.0 as i64));

    #[inline]
    pub(crate) fn new(shoen: ShoenId, priority: Priority) -> Context {
        Context(Term::int(i64::from(shoen.0) << Priority::BITS | priority.value()))
    }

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
        ShoenId((self.0.small_int() >> Priority::BITS) as u32)
    }

    #[inline]
    pub(crate) fn priority(self) -> Priority {
        Priority(self.0.small_int() as u32 & ((1 << Priority::BITS) - 1))
    }

    #[inline]
    pub(crate) fn with_priority(self, priority: Priority) -> Context {
        Context::new(self.shoen(), priority)
    }
}
