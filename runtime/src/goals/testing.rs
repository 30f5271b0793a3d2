//! What the unit tests of a worker's parts start from.

use std::sync::Arc;

use pim_gc::{Goal, Heap, PredicateId, SharedHeap};

use super::pool::GoalPool;
use super::strand::Usage;
use crate::policy::grain::Grains;
use crate::team::Team;

/// Goals that are valid for as long as their heap is kept.
pub(crate) fn goals<const N: usize>() -> (Heap, [Goal; N]) {
    // SAFETY: each test keeps the heap until its end, and never collects.
    let mut heap = unsafe { Heap::new(Arc::new(SharedHeap::new(1 << 30, 1, false)), 0) };
    let goals = [(); N].map(|()| heap.goal(PredicateId(0), &[]));
    (heap, goals)
}

pub(crate) fn pool() -> GoalPool {
    GoalPool::new(Arc::new(Grains::new(1)), Arc::new(Team::new(2)))
}

/// Takes every goal that can run, in the order in which a worker would.
pub(crate) fn run_all(pool: &mut GoalPool) -> Vec<Goal> {
    let mut order = Vec::new();
    loop {
        order.extend(std::iter::from_fn(|| pool.pop()));
        pool.end_turn(Usage::default());
        let best = pool.best();
        pool.take_up(best, Usage::default());
        if best.is_none() {
            return order;
        }
    }
}
