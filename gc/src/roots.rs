//! What a collection starts from.

use std::collections::VecDeque;
use std::ops::Range;

use crate::{Goal, Survivors, Tracer};

pub trait Roots {
    /// Shows the tracer every term that will be used again.
    fn trace(&mut self, tracer: &mut Tracer);

    /// Called once at the end of a shared collection, for one of its heaps.
    fn sweep(&mut self, _survivors: &Survivors) {}
}

/// Goals, of which a minor collection visits only those that may still be young.
#[derive(Default)]
pub struct RootQueue {
    goals: VecDeque<Goal>,
    /// How many at the front are known not to be young.
    settled: usize,
}

impl FromIterator<Goal> for RootQueue {
    fn from_iter<Goals: IntoIterator<Item = Goal>>(goals: Goals) -> RootQueue {
        RootQueue { goals: goals.into_iter().collect(), settled: 0 }
    }
}

impl RootQueue {
    #[inline]
    pub fn len(&self) -> usize {
        self.goals.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.goals.is_empty()
    }

    /// Whether a push would need no allocation.
    #[inline]
    pub fn has_room(&self) -> bool {
        self.goals.len() != self.goals.capacity()
    }

    /// Whether a minor collection has anything to do here.
    pub fn is_settled(&self) -> bool {
        self.settled == self.goals.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<Goal> {
        self.goals.get(index).copied()
    }

    #[inline]
    pub fn last(&self) -> Option<Goal> {
        self.goals.back().copied()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Goal> {
        self.goals.iter().copied()
    }

    #[inline(always)]
    pub fn push(&mut self, goal: Goal) {
        self.goals.push_back(goal);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Goal> {
        let goal = self.goals.pop_back();
        self.settled = self.settled.min(self.goals.len());
        goal
    }

    /// Takes out the goals from `at` up, in time that is in proportion to the smaller part.
    pub fn split_off(&mut self, at: usize) -> RootQueue {
        let upper = if at < self.len() / 2 {
            let lower = self.goals.drain(..at).collect();
            std::mem::replace(&mut self.goals, lower)
        } else {
            self.goals.split_off(at)
        };
        let settled = self.settled.saturating_sub(at);
        self.settled -= settled;
        RootQueue { goals: upper, settled }
    }

    /// Takes time in proportion to the distance from the nearer end.
    pub fn replace(&mut self, places: Range<usize>, goals: &[Goal]) {
        let is_old = |goal: &Goal| !goal.is_young();
        self.settled = match self.settled.checked_sub(places.end) {
            Some(above) if goals.iter().all(is_old) => places.start + goals.len() + above,
            _ => self.settled.min(places.start),
        };
        self.goals.drain(places.clone());
        self.goals.rotate_left(places.start);
        goals.iter().rev().for_each(|&goal| self.goals.push_front(goal));
        self.goals.rotate_right(places.start);
    }

    pub fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        self.settled = self.goals.iter().take(self.settled).filter(|&&goal| keep(goal)).count();
        self.goals.retain(|&goal| keep(goal));
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        self.trace_where(tracer, |_| true);
    }

    /// Drops the goals that have stopped waiting, and traces the others.
    pub fn trace_waiting(&mut self, tracer: &mut Tracer) {
        self.trace_where(tracer, crate::evacuate::is_waiting);
    }

    fn trace_where(&mut self, tracer: &mut Tracer, keep: impl Fn(Goal) -> bool) {
        if !tracer.is_minor() {
            self.settled = 0;
        }
        let mut kept = self.settled;
        for index in self.settled..self.goals.len() {
            let mut goal = self.goals[index];
            if keep(goal) {
                tracer.goal(&mut goal);
                self.goals[kept] = goal;
                if self.settled == kept && !goal.is_young() {
                    self.settled += 1;
                }
                kept += 1;
            }
        }
        self.goals.truncate(kept);
        if !tracer.is_minor() && kept < self.goals.capacity() / 8 {
            self.goals.shrink_to(2 * kept);
        }
    }
}
