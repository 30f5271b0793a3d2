//! The suspended goals of each shoen, which are needed to abort it, to end it and to report a deadlock.

use pim_gc::{Goal, RootQueue, Tracer};
use rustc_hash::FxHashMap;

use super::context::ShoenId;

#[derive(Default)]
struct Group {
    /// Those that have woken go at the next collection.
    goals: RootQueue,
    /// It is not kept for the root, which never ends.
    waiting: u64,
}

#[derive(Default)]
pub(crate) struct Suspended(FxHashMap<ShoenId, Group>);

impl Suspended {
    /// Records that these goals have suspended, and that so many of the shoen's have woken.
    pub(crate) fn add(&mut self, shoen: ShoenId, goals: impl ExactSizeIterator<Item = Goal>, wake_ups: u64) {
        let group = self.0.entry(shoen).or_default();
        if shoen != ShoenId::ROOT {
            group.waiting = group.waiting + goals.len() as u64 - wake_ups;
        }
        goals.filter(|goal| goal.is_waiting()).for_each(|goal| group.goals.push(goal));
    }

    /// It counts old goals that have woken, until a major collection.
    pub(crate) fn len(&self) -> usize {
        self.0.values().map(|group| group.goals.len()).sum()
    }

    /// Also drops those that have woken.
    pub(crate) fn count_waiting(&mut self) -> usize {
        self.0.values_mut().for_each(|group| group.goals.retain(Goal::is_waiting));
        self.len()
    }

    pub(crate) fn has_any_of(&self, shoen: ShoenId) -> bool {
        self.0.get(&shoen).is_some_and(|group| group.waiting > 0)
    }

    /// They will never wake.
    pub(crate) fn drop_those_of(&mut self, shoen: ShoenId) {
        self.0
            .remove(&shoen)
            .iter()
            .flat_map(|group| group.goals.iter())
            .for_each(|goal| _ = goal.stop_waiting());
    }

    pub(crate) fn goals(&self) -> impl Iterator<Item = Goal> {
        self.0.values().flat_map(|group| group.goals.iter()).filter(|goal| goal.is_waiting())
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.0.values_mut().for_each(|group| group.goals.trace_waiting(tracer));
    }
}

#[cfg(test)]
mod tests {
    use pim_gc::Term;

    use super::super::testing::goals;
    use super::*;

    #[test]
    fn a_shoen_has_goals_until_all_have_woken_or_been_dropped() {
        let ((_heap, [a, b, c]), mut suspended) = (goals(), Suspended::default());
        [a, b, c].iter().for_each(|goal| goal.start_waiting(Term::ZERO));
        a.stop_waiting();
        suspended.add(ShoenId(1), [a, b].into_iter(), 1);
        suspended.add(ShoenId(2), [c].into_iter(), 0);
        assert!(suspended.has_any_of(ShoenId(1)) && suspended.goals().count() == 2);
        b.stop_waiting();
        suspended.add(ShoenId(1), [].into_iter(), 1);
        suspended.drop_those_of(ShoenId(2));
        assert!(!suspended.has_any_of(ShoenId(1)) && !suspended.has_any_of(ShoenId(2)) && !c.is_waiting());
    }
}
