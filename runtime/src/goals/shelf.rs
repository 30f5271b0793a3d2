//! The ready goals of contexts that are not being run, as one stack for each context.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use pim_gc::{Goal, RootQueue, Tracer};
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{Context, Priority, ShoenId};

/// Higher priorities first; among equals, the context that has waited longest.
pub(super) type Turn = (Reverse<Priority>, u64);

struct Entry {
    /// `None` while it is parked.
    turn: Option<Turn>,
    goals: RootQueue,
}

/// No stack on it is empty.
#[derive(Default)]
pub(super) struct Shelf {
    /// The last of the root shoen to come, which is in none of the tables. It is usually the next to go.
    newest: Option<(Turn, Context, RootQueue)>,
    stacks: FxHashMap<Context, Entry>,
    turns: BTreeMap<Turn, Context>,
    next_turn: u64,
    /// How many goals have been added one by one.
    pub(super) pushed: u64,
    /// An empty stack for the next context, which has room already.
    pub(super) spare: RootQueue,
    /// Leaves out the root.
    by_shoen: FxHashMap<ShoenId, FxHashSet<Context>>,
    /// Stacks that may hold young goals.
    recent: FxHashSet<Context>,
}

impl Shelf {
    pub(super) fn best(&self) -> Option<(Turn, Context)> {
        let filed = self.turns.first_key_value().map(|(&turn, &context)| (turn, context));
        match self.newest {
            Some((turn, context, _)) if filed.is_none_or(|(other, _)| turn < other) => Some((turn, context)),
            _ => filed,
        }
    }

    /// A turn after all others of the context's priority.
    pub(super) fn new_turn(&mut self, context: Context) -> Turn {
        self.next_turn += 1;
        (Reverse(context.priority()), self.next_turn)
    }

    pub(super) fn get(&self, context: Context) -> Option<&RootQueue> {
        match &self.newest {
            Some((_, newest, goals)) if *newest == context => Some(goals),
            _ => self.stacks.get(&context).map(|entry| &entry.goals),
        }
    }

    /// Those that are not parked.
    pub(super) fn in_order(&self) -> impl Iterator<Item = Context> {
        let (turn, newest) = self.newest.as_ref().map(|&(turn, context, _)| (turn, context)).unzip();
        let turn = turn.unwrap_or((Reverse(Priority::MAX), 0));
        let (before, after) = (self.turns.range(..turn), self.turns.range(turn..));
        before.map(|(_, &context)| context).chain(newest).chain(after.map(|(_, &context)| context))
    }

    pub(super) fn has_any_of(&self, shoen: ShoenId) -> bool {
        self.by_shoen.contains_key(&shoen)
    }

    pub(super) fn contexts_of(&self, shoen: ShoenId) -> Vec<Context> {
        self.by_shoen.get(&shoen).into_iter().flatten().copied().collect()
    }

    #[inline]
    pub(super) fn push(&mut self, context: Context, more: impl IntoIterator<Item = Goal>) {
        let goals = match &mut self.newest {
            Some((_, newest, goals)) if *newest == context => goals,
            _ => {
                let Some(Entry { goals, .. }) = self.stacks.get_mut(&context) else {
                    let goals = std::mem::take(&mut self.spare);
                    self.insert(context, goals);
                    return self.push(context, more);
                };
                if goals.is_settled() {
                    self.recent.insert(context);
                }
                goals
            }
        };
        let before = goals.len();
        more.into_iter().for_each(|goal| goals.push(goal));
        self.pushed += (goals.len() - before) as u64;
    }

    /// The context must have no stack here.
    pub(super) fn insert(&mut self, context: Context, goals: RootQueue) {
        self.file_newest();
        self.newest = Some((self.new_turn(context), context, goals));
        if context.shoen() != ShoenId::ROOT {
            self.file_newest();
        }
    }

    #[inline]
    fn file_newest(&mut self) {
        let Some((turn, context, goals)) = self.newest.take() else { return };
        self.turns.insert(turn, context);
        let earlier = self.stacks.insert(context, Entry { turn: Some(turn), goals });
        assert!(earlier.is_none(), "a context has one stack");
        self.recent.insert(context);
        if context.shoen() != ShoenId::ROOT {
            self.by_shoen.entry(context.shoen()).or_default().insert(context);
        }
    }

    pub(super) fn take(&mut self, context: Context) -> Option<RootQueue> {
        if let Some((_, _, goals)) = self.newest.take_if(|(_, newest, _)| *newest == context) {
            return Some(goals);
        }
        let Entry { turn, goals } = self.stacks.remove(&context)?;
        turn.inspect(|turn| _ = self.turns.remove(turn));
        self.recent.remove(&context);
        if let Some(contexts) = self.by_shoen.get_mut(&context.shoen()) {
            contexts.remove(&context);
            if contexts.is_empty() {
                self.by_shoen.remove(&context.shoen());
            }
        }
        Some(goals)
    }

    /// Gives the context no more turns. Returns whether it has goals here.
    pub(super) fn park(&mut self, context: Context) -> bool {
        self.file_newest();
        let Some(entry) = self.stacks.get_mut(&context) else { return false };
        entry.turn.take().inspect(|turn| _ = self.turns.remove(turn));
        true
    }

    pub(super) fn unpark(&mut self, shoen: ShoenId) {
        let of_root = || self.stacks.keys().copied().filter(|context| context.shoen() == shoen).collect();
        let contexts = if shoen == ShoenId::ROOT { of_root() } else { self.contexts_of(shoen) };
        for context in contexts {
            let turn = self.new_turn(context);
            let entry = self.stacks.get_mut(&context).expect("the index lists only stacks that exist");
            self.turns.insert(*entry.turn.get_or_insert(turn), context);
        }
    }

    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.file_newest();
        if !tracer.is_minor() {
            self.recent.extend(self.stacks.keys());
        }
        self.recent.retain(|context| {
            let Entry { goals, .. } = self.stacks.get_mut(context).expect("recent stacks exist");
            goals.trace(tracer);
            !goals.is_settled()
        });
    }
}
