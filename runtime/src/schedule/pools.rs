//! The goals that are ready but belong to another context than the one being run.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use pim_gc::{Goal, RootQueue, Tracer};
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{Context, Priority};

/// Higher priorities first; among equals, the pool that has waited longest.
pub(super) type Turn = (Reverse<Priority>, u64);

/// Each pool is a stack, and none is empty.
#[derive(Default)]
pub(crate) struct Pools {
    pools: FxHashMap<Context, (Turn, RootQueue)>,
    turns: BTreeMap<Turn, Context>,
    next_turn: u64,
    /// Pools that may hold young goals.
    recent: FxHashSet<Context>,
}

impl Pools {
    pub(crate) fn best(&self) -> Option<Context> {
        self.turns.values().next().copied()
    }

    pub(super) fn best_turn(&self) -> Option<Turn> {
        self.turns.keys().next().copied()
    }

    /// A turn after all others of the context's priority.
    pub(super) fn new_turn(&mut self, context: Context) -> Turn {
        self.next_turn += 1;
        (Reverse(context.priority()), self.next_turn)
    }

    pub(super) fn get(&self, context: Context) -> Option<&RootQueue> {
        self.pools.get(&context).map(|(_, goals)| goals)
    }

    pub(crate) fn in_order(&self) -> impl Iterator<Item = (Context, &RootQueue)> {
        self.turns.values().map(|context| (*context, &self.pools[context].1))
    }

    #[inline]
    pub(crate) fn push(&mut self, context: Context, goal: Goal) {
        let Some((_, goals)) = self.pools.get_mut(&context) else {
            self.insert(context, RootQueue::default());
            return self.push(context, goal);
        };
        if goals.is_settled() {
            self.recent.insert(context);
        }
        goals.push(goal);
    }

    pub(crate) fn insert(&mut self, context: Context, goals: RootQueue) {
        let turn = self.new_turn(context);
        self.turns.insert(turn, context);
        self.pools.insert(context, (turn, goals));
        self.recent.insert(context);
    }

    pub(crate) fn take(&mut self, context: Context) -> Option<RootQueue> {
        let (turn, goals) = self.pools.remove(&context)?;
        self.turns.remove(&turn);
        self.recent.remove(&context);
        Some(goals)
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        if !tracer.is_minor() {
            self.recent.extend(self.pools.keys());
        }
        self.recent.retain(|context| {
            let (_, goals) = self.pools.get_mut(context).expect("recent pools exist");
            goals.trace(tracer);
            !goals.is_settled()
        });
    }
}
