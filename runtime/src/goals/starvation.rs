//! Giving goals a turn that depth-first order would keep from them.

use pim_gc::Goal;

use super::pool::GoalPool;
use super::strand::{StrandId, Usage};
use crate::policy::Words;

impl GoalPool {
    /// Moves the running strand's deserving goals to its top, if they have been on it since the last call.
    pub(crate) fn raise_starved_goals(&mut self, deserves_turn: impl Fn(Goal) -> bool) {
        let goals = &self.running.goals;
        let is_raised = |&(index, goal): &(usize, Goal)| {
            index < self.running.starved && !goal.is_waiting() && deserves_turn(goal)
        };
        if goals.iter().enumerate().any(|entry| is_raised(&entry)) {
            let (starved, others): (Vec<_>, Vec<_>) = goals.iter().enumerate().partition(is_raised);
            self.running.goals = others.into_iter().chain(starved).map(|(_, goal)| goal).collect();
            self.running.sample = None;
        }
        self.running.starved = self.running.goals.len();
    }

    /// Runs the oldest strand of the running context that could have run ever since the last call.
    pub(crate) fn favour_starved_strand(&mut self, now: Usage) {
        self.is_favouring = false;
        let starved =
            self.aside.iter().filter(|it| it.context == self.context && it.is_starved && it.can_run());
        let chosen = starved.min_by_key(|aside| aside.since).map(|aside| aside.strand.id);
        self.aside.iter_mut().for_each(|aside| aside.is_starved = aside.can_run());
        chosen.into_iter().for_each(|id| self.favour(id, now));
    }

    /// A strand that an event has held goes on where it was interrupted: before the goals that have run meanwhile, which
    /// may never end. Returns whether there was one.
    pub(crate) fn favour_due_strand(&mut self, now: Usage) -> bool {
        let due = self.aside.iter().find(|it| it.is_due && it.context == self.context && it.can_run());
        due.map(|it| it.strand.id).map(|id| self.favour(id, now)).is_some()
    }

    /// A strand that fills the heap may be a producer whose reader is on another strand here. One worker would have
    /// run that reader first, or if it comes later, would have let it catch up.
    pub(crate) fn make_way_for_readers(
        &mut self,
        most_growth: Words,
        is_heap_pressed: bool,
        reads_open_list: impl Fn(Goal) -> bool,
        now: Usage,
    ) {
        if self.aside.is_empty() {
            return;
        }
        self.charge(now);
        // A reader's garbage counts as growth too, until a major collection.
        if !self.running.has_grown_by(most_growth * if self.is_favouring { 4 } else { 1 }) {
            return;
        }
        let (running, context) = (&self.running, self.context);
        let mut others: Vec<_> = self.aside.iter_mut().collect();
        others.retain_mut(|it| {
            it.context == context
                && (is_heap_pressed
                    || !running.is_before(&it.strand)
                    || it.strand.has_reader(&reads_open_list))
        });
        others.iter_mut().for_each(|it| it.strand.may_speculate = true);
        let chosen = others.iter().filter(|it| it.can_run()).min_by_key(|it| it.since);
        chosen.map(|it| it.strand.id).into_iter().for_each(|id| self.favour(id, now));
    }

    fn favour(&mut self, id: StrandId, now: Usage) {
        self.interrupt_running(now);
        self.resume(self.position(id).expect("it has been set aside"), now);
        self.is_favouring = true;
    }

    /// Lets the strands that wait for earlier ones go a little further.
    pub(crate) fn age_strands(&mut self) {
        let aside = self.aside.iter_mut().map(|aside| &mut aside.strand);
        for strand in aside.chain([&mut self.running]).filter(|strand| !strand.is_first()) {
            strand.periods += 1;
            // Some wait only for their turn.
            strand.rewind_to(0);
            strand.goals.iter().for_each(|goal| _ = goal.stop_waiting());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{goals, pool, run_all};

    #[test]
    fn only_goals_that_have_waited_a_whole_period_are_raised() {
        let ((_heap, [old, unworthy, new]), mut pool) = (goals(), pool());
        pool.begin_with(vec![old, unworthy], None);
        pool.raise_starved_goals(|_| true);
        pool.running.goals.push(new);
        pool.raise_starved_goals(|goal| goal != unworthy);
        assert_eq!(run_all(&mut pool), [old, new, unworthy]);
    }

    #[test]
    fn a_strand_goes_on_as_soon_as_its_event_has_happened() {
        let ((_heap, [held, other]), mut pool, now) = (goals(), pool(), Default::default());
        pool.begin_with(vec![held], None);
        *pool.running_hold() = Some(super::super::hold::Hold::Event(pim_gc::Term::NIL));
        pool.interrupt_running(now);
        pool.begin_with(vec![other], None);
        pool.release_holds(|_, _| false);
        assert!(pool.favour_due_strand(now));
        assert_eq!(pool.pop(), Some(held));
    }
}
