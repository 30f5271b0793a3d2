//! Looking into a pool's stacks, and taking goals out of them for other workers.

use std::ops::Range;

use pim_gc::{Goal, RootQueue};

use super::context::{Context, ShoenId};
use super::order::Place;
use super::pool::{GoalPool, Stack};
use super::strand::{Strand, Usage};
use crate::policy::Words;
use crate::policy::grain::Trial;

/// How many shelved stacks are looked into for goals to share.
const SHELVED_EXAMINED: usize = 4;

/// What goals keep of their strand when they change workers.
#[derive(Default)]
pub(crate) struct Standing {
    pub(crate) place: Option<Place>,
    periods: u64,
    pub(crate) trial: Option<Trial>,
}

/// The goals of one stack that are to be recalled. The last runs first.
pub(crate) struct Recalled {
    pub(crate) context: Context,
    pub(crate) standing: Standing,
    pub(crate) mobile: Vec<Goal>,
    pub(crate) resident: Vec<Goal>,
}

impl GoalPool {
    pub(crate) fn goals_of(&self, stack: Stack) -> &RootQueue {
        match stack {
            Stack::Running => &self.running.goals,
            Stack::Aside(at) => &self.aside[at].strand.goals,
            Stack::Shelved(context) => self.shelf.get(context).expect("it names a stack"),
        }
    }

    pub(crate) fn context_of(&self, stack: Stack) -> Context {
        match stack {
            Stack::Running => self.context,
            Stack::Aside(at) => self.aside[at].context,
            Stack::Shelved(context) => context,
        }
    }

    fn strand_of(&mut self, stack: Stack) -> Option<&mut Strand> {
        match stack {
            Stack::Running => Some(&mut self.running),
            Stack::Aside(at) => Some(&mut self.aside[at].strand),
            Stack::Shelved(_) => None,
        }
    }

    /// How many goals at its bottom may leave. The goal that is to run next stays.
    pub(crate) fn spare_goals(&self, stack: Stack) -> usize {
        self.goals_of(stack).len().saturating_sub(usize::from(stack == Stack::Running))
    }

    /// Where the next look at a strand starts.
    pub(crate) fn cursor_of(&mut self, stack: Stack) -> Option<&mut usize> {
        self.strand_of(stack).map(|strand| &mut strand.cursor)
    }

    /// The stacks that may be divided, by priority. No strand is that has `most_ahead` earlier ones.
    pub(crate) fn divisible_stacks(
        &mut self,
        most_ahead: usize,
        may_run: impl Fn(ShoenId) -> bool,
    ) -> Vec<Stack> {
        let is_divisible = |strand: &Strand| {
            strand.hold.is_none()
                && strand.may_run_ahead()
                && strand.place.as_ref().is_none_or(|it| it.rank() < most_ahead)
        };
        let mut stacks = Vec::new();
        for (at, aside) in self.aside.iter_mut().enumerate().filter(|(_, aside)| !aside.is_parked) {
            let strand = &mut aside.strand;
            if (strand.must_rewind() || !strand.goals.is_empty()) && is_divisible(strand) {
                if strand.must_rewind() {
                    strand.rewind();
                }
                stacks.push(Stack::Aside(at));
            }
        }
        stacks.extend(is_divisible(&self.running).then_some(Stack::Running));
        stacks.extend(self.first_shelved().map(Stack::Shelved));
        stacks
            .retain(|&stack| !self.context_of(stack).is_placed() && may_run(self.context_of(stack).shoen()));
        stacks.sort_by_key(|&stack| std::cmp::Reverse(self.context_of(stack).priority()));
        stacks
    }

    /// How many goals have been queued for a context other than the running one.
    pub(crate) fn ever_shelved(&self) -> u64 {
        self.shelf.pushed
    }

    pub(crate) fn first_shelved(&self) -> impl Iterator<Item = Context> {
        self.shelf.in_order().take(SHELVED_EXAMINED)
    }

    /// Takes goals out of the running strand and the [`GoalPool::first_shelved`] stacks.
    pub(crate) fn remove_goals(&mut self, leaves: impl Fn(Goal) -> bool) {
        let without = |goals: &RootQueue| goals.iter().filter(|&goal| !leaves(goal)).collect::<RootQueue>();
        self.running.goals = without(&self.running.goals);
        (self.running.sample, self.running.starved) =
            (None, self.running.starved.min(self.running.goals.len()));
        for context in Vec::from_iter(self.first_shelved()) {
            let kept = without(&self.shelf.take(context).expect("it is listed"));
            if !kept.is_empty() {
                self.shelf.insert(context, kept);
            }
        }
    }

    /// Whether it is a strand of the running context from which less than so much has been unfolded.
    pub(crate) fn may_unfold(&mut self, stack: Stack, most: Words) -> bool {
        self.context_of(stack) == self.context
            && self.strand_of(stack).is_some_and(|strand| strand.unfolded < most && !strand.is_stalled())
    }

    /// Puts the goals that so much work has made of one goal of a strand in its place.
    pub(crate) fn replace_unfolded(&mut self, stack: Stack, index: usize, goals: &[Goal], work: Words) {
        let strand = self.strand_of(stack).expect("only strands are unfolded");
        strand.goals.replace(index..index + 1, goals);
        strand.unfolded += work;
        if index < strand.starved {
            strand.starved = strand.starved + goals.len() - 1;
        }
    }

    pub(crate) fn replace_top(&mut self, goal: Goal) {
        self.running.goals.pop();
        self.running.goals.push(goal);
    }

    /// Takes goals out of a stack. It becomes up to three strands, in this order: the goals above the cut, the cut,
    /// and the goals beneath it.
    pub(crate) fn cut(&mut self, mut stack: Stack, cut: Range<usize>, worker: usize, now: Usage) -> Standing {
        self.charge(now);
        let (context, grains) = (self.context_of(stack), self.grains.clone());
        if let Stack::Shelved(_) = stack {
            let goals = self.shelf.take(context).expect("it names a stack");
            let strand = self.new_strand(goals, None);
            let id = strand.id;
            self.set_aside(strand, context, now.work);
            stack = Stack::Aside(self.position(id).expect("it was just set aside"));
        }
        let strand = self.strand_of(stack).expect("it is not shelved");
        // What is left says little about the whole.
        strand.sample = None;
        strand.judge_trial(&grains, false);
        let above = strand.goals.split_off(cut.end);
        let mut beneath = std::mem::replace(&mut strand.goals, above);
        (0..cut.len()).for_each(|_| _ = beneath.pop());
        strand.starved = strand.starved.saturating_sub(cut.end);
        let (periods, unfolded, cursor) =
            (strand.periods, strand.unfolded, std::mem::take(&mut strand.cursor));
        let place = strand.place.get_or_insert_with(|| Place::new(worker)).follower(worker);
        if !beneath.is_empty() {
            let mut rest = self.new_strand(beneath, Some(place.follower(worker)));
            (rest.periods, rest.unfolded, rest.cursor) = (periods, unfolded, cursor);
            self.set_aside(rest, context, now.work);
        }
        Standing { place: Some(place), periods, trial: None }
    }

    /// Takes in goals from another worker as a strand. The last runs first.
    pub(crate) fn admit(&mut self, goals: Vec<Goal>, context: Context, standing: Standing, now: Words) {
        let mut strand = self.new_strand(RootQueue::from_iter(goals), standing.place);
        (strand.periods, strand.trial, strand.is_sealed) = (standing.periods, standing.trial, true);
        self.set_aside(strand, context, now);
    }

    /// Ends a strand that cutting or unfolding has emptied, and returns its shoen.
    pub(crate) fn end_an_empty_strand(&mut self) -> Option<ShoenId> {
        let aside = self.aside.remove(self.aside.iter().position(|aside| aside.strand.is_empty())?);
        self.end(aside.strand);
        Some(aside.context.shoen())
    }

    /// Takes out every goal that `@node` has not placed, the stacks to run last coming first.
    pub(crate) fn recall(&mut self, is_mobile: impl Fn(Goal) -> bool, now: Usage) -> Vec<Recalled> {
        self.interrupt_running(now);
        let mut strands: Vec<(Strand, Context)> = self
            .aside
            .extract_if(.., |it| !it.context.is_placed())
            .map(|it| (it.strand, it.context))
            .collect();
        let shelved: Vec<Context> = self.shelf.in_order().filter(|it| !it.is_placed()).collect();
        for context in shelved {
            let goals = self.shelf.take(context).expect("it is listed");
            strands.push((self.new_strand(goals, None), context));
        }
        let recall = |(mut strand, context): (Strand, Context)| {
            strand.rewind_to(0);
            let (mobile, resident): (Vec<Goal>, Vec<Goal>) =
                std::mem::take(&mut strand.goals).iter().partition(|&goal| is_mobile(goal));
            let mut standing = Standing { periods: strand.periods, ..Standing::default() };
            if mobile.is_empty() {
                self.end(strand)
            } else {
                standing.place = strand.place
            }
            Recalled { context, standing, mobile, resident }
        };
        strands.into_iter().rev().map(recall).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{goals, pool, run_all};
    use super::*;

    #[test]
    fn a_cut_that_comes_back_runs_between_the_goals_above_and_beneath_it() {
        let ((_heap, [a, b, c, d]), mut pool) = (goals(), pool());
        pool.begin_with(vec![d, c, b, a], None);
        let standing = pool.cut(Stack::Running, 1..3, 0, Usage::default());
        assert_eq!(standing.place.as_ref().map(Place::rank), Some(1));
        pool.admit(vec![c, b], Context::OF_MAIN, standing, 0);
        assert_eq!(run_all(&mut pool), [a, b, c, d]);
    }

    #[test]
    fn a_recall_leaves_placed_goals_and_tells_resident_ones_apart() {
        let ((_heap, [mobile, resident, placed]), mut pool) = (goals(), pool());
        pool.begin_with(vec![mobile, resident], None);
        pool.shelve(Context::OF_MAIN.placed(), [placed]);
        let recalled = pool.recall(|goal| goal != resident, Usage::default());
        let stacks: Vec<_> = recalled.into_iter().map(|it| (it.mobile, it.resident)).collect();
        assert_eq!((stacks, run_all(&mut pool)), (vec![(vec![mobile], vec![resident])], vec![placed]));
    }
}
