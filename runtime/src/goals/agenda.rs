//! The goals that the reductions on the native stack have left to run.

use pim_gc::{Goal, RootQueue};

use super::context::Priority;

#[derive(Default)]
pub(crate) struct Agenda {
    /// To run straight after the reduction that woke or started them, last first.
    woken: Vec<Goal>,
    /// Those below this index belong to reductions further down the native stack.
    base: usize,
    /// To run once the native stack is empty, last first.
    later: Vec<Goal>,
    /// Calls that became goals while the stack was unwinding, first to run first. They come after the others.
    deferred: Vec<Goal>,
    /// While mail is read, the priority of whatever sent it.
    outside_waker: Option<Priority>,
}

/// Where the goals that one reduction has woken start.
#[derive(Clone, Copy)]
pub(crate) struct Base(usize);

/// How many goals had been postponed at some time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Mark {
    later: usize,
    deferred: usize,
}

impl Agenda {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.later.is_empty() && self.deferred.is_empty() && self.woken.is_empty()
    }

    #[inline]
    pub(crate) fn wake(&mut self, goal: Goal) {
        self.woken.push(goal);
    }

    /// The goal runs after the others that the current reduction has woken.
    pub(crate) fn wake_last(&mut self, goal: Goal) {
        self.woken.insert(self.base, goal);
    }

    #[inline]
    pub(crate) fn run_later(&mut self, goal: Goal) {
        self.later.push(goal);
    }

    #[inline]
    pub(crate) fn defer(&mut self, goal: Goal) {
        self.deferred.push(goal);
    }

    pub(crate) fn move_deferred_to(&mut self, goals: &mut Vec<Goal>) {
        goals.append(&mut self.deferred);
    }

    /// By all the reductions on the native stack.
    #[inline]
    pub(crate) fn woken(&self) -> usize {
        self.woken.len()
    }

    /// By the current reduction.
    #[inline(always)]
    pub(crate) fn has_woken(&self) -> bool {
        self.woken.len() > self.base
    }

    #[inline]
    pub(crate) fn base(&self) -> Base {
        Base(self.base)
    }

    /// The next goal that the reduction with this base has woken, which becomes the current one.
    #[inline]
    pub(crate) fn next_woken(&mut self, Base(base): Base) -> Option<Goal> {
        let goal = if self.woken.len() > base { self.woken.pop() } else { None };
        self.base = if goal.is_some() { self.woken.len() } else { base };
        goal
    }

    pub(crate) fn outside_waker(&self) -> Option<Priority> {
        self.outside_waker
    }

    pub(crate) fn set_outside_waker(&mut self, priority: Option<Priority>) {
        self.outside_waker = priority;
    }

    pub(super) fn put_first_woken_first(&mut self) {
        self.woken.reverse();
    }

    /// Those that wait for the native stack to empty.
    pub(crate) fn postponed(&self) -> impl Iterator<Item = Goal> {
        self.deferred.iter().chain(self.later.iter().rev()).copied()
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark { later: self.later.len(), deferred: self.deferred.len() }
    }

    /// Takes out the goals that have been postponed since then, last to run first.
    pub(super) fn drain_since(&mut self, Mark { later, deferred }: Mark) -> impl Iterator<Item = Goal> {
        self.deferred.drain(deferred..).rev().chain(self.later.drain(later..))
    }

    /// With the native stack empty.
    pub(crate) fn take_woken_if(&mut self, is_taken: impl Fn(Goal) -> bool) -> Vec<Goal> {
        self.woken.extract_if(.., |goal| is_taken(*goal)).collect()
    }

    pub(super) fn drain_onto(&mut self, stack: &mut RootQueue) {
        let goals = self.deferred.drain(..).rev().chain(self.later.drain(..)).chain(self.woken.drain(..));
        goals.for_each(|goal| stack.push(goal));
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{goals, pool, run_all};
    use super::*;

    #[test]
    fn woken_goals_come_first_and_deferred_calls_keep_their_order() {
        let ((_heap, [a, b, c, d]), mut agenda, mut pool) = (goals(), Agenda::default(), pool());
        agenda.defer(c);
        agenda.run_later(b);
        agenda.defer(d);
        agenda.wake(a);
        pool.settle(&mut agenda);
        assert!(agenda.is_empty());
        assert_eq!(run_all(&mut pool), [a, b, c, d]);
    }

    #[test]
    fn a_reduction_sees_only_the_goals_that_it_woke() {
        let ((_heap, [a, b, c]), mut agenda) = (goals(), Agenda::default());
        agenda.wake(a);
        agenda.wake(b);
        let outer = agenda.base();
        assert_eq!((agenda.next_woken(outer), agenda.has_woken()), (Some(b), false));
        agenda.wake(c);
        let inner = agenda.base();
        assert_eq!(
            [inner, inner, outer, outer].map(|base| agenda.next_woken(base)),
            [Some(c), None, Some(a), None]
        );
    }
}
