//! Finding a run of goals on a stack that is worth giving to an idle worker.

use std::ops::Range;

use pim_gc::{Goal, RootQueue, Term, View};

use super::context::Context;
use super::note::Stamp;
use super::policy::division::{self, Candidate, FULL_SHARE, SMALLEST_SHARE};
use super::policy::grain::{Class, Grain, Trial};
use super::policy::{Words, prices};
use super::strand::Strand;
use super::unfold::Unfolding;
use crate::program::Code;
use crate::worker::Worker;

/// How many goals of a stack one look examines, and how many of them it tries on their own.
const GOALS_EXAMINED: usize = 1024;
const GOALS_TRIED: usize = 16;
/// On a deeper stack, a look starts where the last one found something, or left off.
const SHALLOW: usize = 64;
/// A goal with more data than this does not go along just to be near its inputs.
const DEPENDANT_WORDS: usize = 64;
/// How many pools of other contexts a look examines.
const POOLS_EXAMINED: usize = 4;
/// How far the search for a stream's reader goes: in goals, and along each list.
const READERS_EXAMINED: usize = 32;
const CELLS_EXAMINED: usize = 64;

/// One of a worker's stacks.
#[derive(Clone, Copy)]
pub(super) enum Stack {
    Running,
    /// By its index among the strands that are set aside.
    Aside(usize),
    Pool(Context),
}

/// Goals to give away.
pub(super) struct Cut {
    pub(super) stack: Stack,
    pub(super) goals: Range<usize>,
    /// The goals that stay take what these write as soon as it is there.
    pub(super) has_eager_reader: bool,
    /// That of the goal whose age is the reason for the cut.
    pub(super) trial: Option<Trial>,
    /// There are probably more where these came from.
    pub(super) is_unfolded: bool,
}

impl Worker {
    /// The set of a goal's arguments that are unbound.
    fn unbound_args(goal: Goal) -> u64 {
        let unbound = goal.args().take(64).enumerate().filter(|(_, arg)| arg.resolve().is_reference());
        unbound.fold(0, |set, (index, _)| set | 1u64 << index)
    }

    /// Whether some clause of the goal has the arguments it needs.
    pub(super) fn can_run(&self, goal: Goal) -> bool {
        let unbound = Worker::unbound_args(goal);
        self.program.predicate(goal.predicate()).needs.iter().any(|needed| needed & unbound == 0)
    }

    pub(super) fn class_of(&self, goal: Goal) -> Class {
        let outputs = self.program.predicate(goal.predicate()).outputs;
        Class { predicate: goal.predicate(), has_inputs: Worker::unbound_args(goal) & !outputs == 0 }
    }

    /// Whether a list that the goal reads is still being made, as far as its first so many cells show.
    pub(super) fn reads_open_list(&mut self, goal: Goal, most_cells: usize) -> bool {
        let (outputs, mut cells) = (self.program.predicate(goal.predicate()).outputs, 0);
        let is_open = |mut list: Term| {
            let limit = cells + most_cells;
            while let (View::Cons(cell), true) = (list.view(), cells < limit) {
                (list, cells) = (cell.tail().resolve(), cells + 1);
                if list.is_reference() || cell.head().resolve().is_reference() {
                    return true;
                }
            }
            false
        };
        let inputs = goal.args().take(64).enumerate().filter(|(at, _)| outputs >> at & 1 == 0);
        let is_any = inputs.map(|(_, arg)| arg).any(is_open);
        self.accounting.investment += prices::WORD * cells as u64;
        is_any
    }

    /// Whether a goal may leave its worker.
    pub(crate) fn is_mobile(&self, goal: Goal) -> bool {
        !matches!(self.program.predicate(goal.predicate()).code, Code::Native(native) if native.is_resident)
    }

    /// The estimated work of a goal that could start on another worker now, and may run long.
    pub(super) fn estimate(&self, goal: Goal) -> Option<Grain> {
        let predicate = self.program.predicate(goal.predicate());
        if !predicate.may_run_long || goal.is_waiting() {
            return None;
        }
        let unbound = Worker::unbound_args(goal);
        let class = Class { predicate: goal.predicate(), has_inputs: unbound & !predicate.outputs == 0 };
        predicate.needs.iter().any(|needed| needed & unbound == 0).then(|| self.machine.grains.size(class))
    }

    pub(super) fn strand_of(&mut self, stack: Stack) -> Option<&mut Strand> {
        match stack {
            Stack::Running => Some(&mut self.running),
            Stack::Aside(at) => Some(&mut self.strands.aside[at].strand),
            Stack::Pool(_) => None,
        }
    }

    pub(super) fn goals_of(&self, stack: Stack) -> &RootQueue {
        match stack {
            Stack::Running => &self.running.goals,
            Stack::Aside(at) => &self.strands.aside[at].strand.goals,
            Stack::Pool(context) => self.pools.get(context).expect("the pool was just found"),
        }
    }

    pub(super) fn context_of(&self, stack: Stack) -> Context {
        match stack {
            Stack::Running => self.context,
            Stack::Aside(at) => self.strands.aside[at].context,
            Stack::Pool(context) => context,
        }
    }

    /// The stacks that may be divided: by priority, and then those that are waiting for their turn.
    pub(super) fn divisible_stacks(&mut self) -> Vec<Stack> {
        let most_ahead = division::most_strands_ahead(self.machine.ports.len());
        let is_divisible = |strand: &Strand| {
            strand.hold.is_none()
                && strand.may_run_ahead()
                && strand.place.as_ref().is_none_or(|it| it.rank() < most_ahead)
        };
        let mut stacks = Vec::new();
        for (at, aside) in self.strands.aside.iter_mut().enumerate() {
            if !aside.is_parked
                && (aside.strand.must_rewind() || !aside.strand.goals.is_empty())
                && is_divisible(&aside.strand)
            {
                if aside.strand.must_rewind() {
                    aside.strand.rewind();
                }
                stacks.push(Stack::Aside(at));
            }
        }
        stacks.extend(is_divisible(&self.running).then_some(Stack::Running));
        stacks.extend(self.pools.in_order().take(POOLS_EXAMINED).map(|(context, _)| Stack::Pool(context)));
        stacks.retain(|&stack| {
            !self.context_of(stack).is_placed() && self.may_run(self.context_of(stack).shoen())
        });
        stacks.sort_by_key(|&stack| std::cmp::Reverse(self.context_of(stack).priority()));
        stacks
    }

    /// The goals of a stack that could start now, oldest first.
    fn candidates(&mut self, stack: Stack) -> Vec<Candidate> {
        let cursor = self.strand_of(stack).map_or(0, |strand| strand.cursor);
        let (goals, now) = (self.goals_of(stack), self.clock());
        // The goal that is to run next stays.
        let end = goals.len() - usize::from(matches!(stack, Stack::Running) && !goals.is_empty());
        let start = if cursor < end && end > SHALLOW { cursor } else { 0 };
        let credit = self.machine.account.credit();
        let (mut candidates, mut total, mut index) = (Vec::new(), 0, start);
        while index < end.min(start + GOALS_EXAMINED) && !division::has_seen_enough(candidates.len(), total) {
            let goal = goals.get(index).expect("it is within the stack");
            if !goal.is_waiting() {
                let stamp = Stamp::of(goal).unwrap_or(Stamp::new(now));
                stamp.write(goal);
                // Measuring costs too, so large data is measured again only when it might fit.
                let might_fit =
                    4 << stamp.size_class <= division::affordable_words(credit, now - stamp.since);
                if let Some(grain) = self.estimate(goal).filter(|_| might_fit) {
                    let least_age = self.machine.grains.least_age(self.class_of(goal));
                    candidates.push(Candidate {
                        index,
                        grain,
                        age: now - stamp.since,
                        least_age,
                        is_job: stamp.is_job,
                    });
                    total += if grain.low > 0 { grain.high } else { 0 };
                }
            }
            index += 1;
        }
        self.accounting.investment += prices::GOAL_HANDLED * (index - start) as u64;
        if let Some(strand) = self.strand_of(stack) {
            let first = candidates
                .iter()
                .find(|it| it.grain.low > 0 || it.is_old())
                .map(|it| it.index.saturating_sub(SHALLOW / 4));
            strand.cursor = first.unwrap_or(if index < end { index } else { 0 });
        }
        candidates
    }

    /// Half of a crowd of small goals, or else the oldest large one, unfolded if that yields work.
    pub(super) fn find_cut(&mut self, stack: Stack, batch: Words) -> Option<Cut> {
        let candidates = self.candidates(stack);
        if let Some(half) = division::older_half(&candidates) {
            let goals = half[0].index..half[half.len() - 1].index + 1;
            return Some(Cut { stack, goals, has_eager_reader: false, trial: None, is_unfolded: false });
        }
        // Unfolding moves the goals above it.
        let length = self.goals_of(stack).len();
        let is_fresh = |it: &Candidate| {
            self.goals_of(stack).get(it.index).and_then(Stamp::of).is_some_and(|it| !it.is_barren)
        };
        let tried: Vec<_> =
            candidates.into_iter().filter(|it| it.is_old() || is_fresh(it)).take(GOALS_TRIED).collect();
        let mut follower = None;
        for mut candidate in tried {
            let goal = self.goals_of(stack).get(candidate.index)?;
            let mut class = self.class_of(goal);
            if candidate.is_old() && self.reads_open_list(goal, division::cells_examined(candidate.age)) {
                class.has_inputs = false;
                candidate.least_age = self.machine.grains.least_age(class);
                follower = follower.or(Some((candidate, class)).filter(|_| candidate.is_old()));
                candidate.least_age = Words::MAX;
            }
            let cut = self.try_candidate(stack, candidate, class, batch);
            if cut.is_some() || self.goals_of(stack).len() != length {
                return cut;
            }
        }
        // It is the next stage of a pipeline, at best.
        let (candidate, class) = follower?;
        Some(self.whole_cut(stack, candidate.index..candidate.index + 1, class))
    }

    fn whole_cut(&self, stack: Stack, goals: Range<usize>, class: Class) -> Cut {
        let has_eager_reader = self.sharing.is_suspending || self.is_read_from_above(stack, &goals);
        Cut {
            stack,
            goals,
            has_eager_reader,
            trial: Some(self.machine.grains.trial(class)),
            is_unfolded: false,
        }
    }

    /// The start of a cut that also takes the small goals beneath it that cannot run, since they wait for it.
    pub(super) fn with_dependants(&self, cut: &Cut) -> usize {
        let goals = self.goals_of(cut.stack);
        let is_dependant = |goal: Goal| {
            (self.estimate(goal).is_none() || self.is_useless(goal))
                && goal.has_at_most_local_words(DEPENDANT_WORDS)
        };
        let beneath = (0..cut.goals.start).rev().take(GOALS_EXAMINED);
        beneath.take_while(|&at| goals.get(at).is_some_and(is_dependant)).last().unwrap_or(cut.goals.start)
    }

    /// A later one is a subtree, which can go whole, or a later round, whose jobs would lack their inputs.
    fn is_earliest_of_its_recursion(&self, stack: Stack, index: usize) -> bool {
        let component = |goal: Goal| self.program.predicate(goal.predicate()).component;
        let mut components = self.goals_of(stack).iter().skip(index).take(GOALS_EXAMINED).map(component);
        let own = components.next();
        components.all(|earlier| Some(earlier) != own)
    }

    /// Whether sharing goals like it has kept failing.
    fn is_useless(&self, goal: Goal) -> bool {
        self.machine.grains.least_age(self.class_of(goal)) > FULL_SHARE
    }

    fn try_candidate(
        &mut self,
        stack: Stack,
        candidate: Candidate,
        class: Class,
        batch: Words,
    ) -> Option<Cut> {
        let (index, now) = (candidate.index, self.clock());
        let goal = self.goals_of(stack).get(index)?;
        let stamp = Stamp::of(goal)?;
        let most_unfolded = division::most_unfolded(self.machine.ports.len());
        let unfolds = !candidate.leaves_whole(self.machine.idle_workers())
            && !stamp.is_barren
            && self.context_of(stack) == self.context
            && self.can_unfold(goal)
            && self.is_earliest_of_its_recursion(stack, index)
            && self
                .strand_of(stack)
                .is_some_and(|strand| strand.unfolded < most_unfolded && !strand.is_stalled());
        let mut whole = index..index + 1;
        if unfolds {
            let Unfolding { before, rest, after, work } = self.unfold(goal, batch);
            let work = work.map(|grain| grain.low);
            let is_fruitful = work[0].max(work[1]) >= SMALLEST_SHARE && rest.is_some();
            for &sibling in before.iter().chain(&after) {
                Stamp { is_job: is_fruitful, ..Stamp::new(stamp.since) }.write(sibling);
            }
            if let Some(rest) = rest {
                // Unless it was cut short by an interrupt, it would do the same again.
                let is_barren = !is_fruitful && !self.registers().signals.any();
                Stamp { is_barren, ..Stamp::new(stamp.since) }.write(rest);
            }
            let goals: Vec<Goal> =
                after.iter().copied().chain(rest).chain(before.into_iter().rev()).collect();
            let unfolded = self.clock() - now;
            let strand = self.strand_of(stack)?;
            strand.goals.replace(index..index + 1, &goals);
            strand.unfolded += unfolded;
            whole = index..index + goals.len();
            if is_fruitful {
                let rest = index + after.len();
                let goals = if work[0] >= work[1] { rest + 1..whole.end } else { index..rest };
                return Some(Cut { stack, goals, is_unfolded: true, has_eager_reader: false, trial: None });
            }
        }
        let leaves = candidate.is_old() && !whole.is_empty();
        leaves.then(|| self.whole_cut(stack, whole, class))
    }

    /// Whether a goal that comes earlier is at the end of a stream that one of these is to write.
    fn is_read_from_above(&self, stack: Stack, writers: &Range<usize>) -> bool {
        let goals = self.goals_of(stack);
        let args = |places: Range<usize>| {
            places.filter_map(|at| goals.get(at)).filter(|&it| self.is_mobile(it)).flat_map(Goal::args)
        };
        let outputs: Vec<Term> =
            args(writers.clone()).map(Term::resolve).filter(|it| it.is_reference()).collect();
        let rest = |list: &Term| if let View::Cons(cell) = list.view() { Some(cell.tail()) } else { None };
        let mut ends = args(writers.end.max(goals.len().saturating_sub(READERS_EXAMINED))..goals.len())
            .filter_map(|arg| std::iter::successors(Some(arg), rest).take(CELLS_EXAMINED).last());
        ends.any(|end| outputs.iter().any(|output| output.is_identical(end.resolve())))
    }

    /// Processes that wake each other stand next to each other on the stack, and none stays there for long.
    /// This takes the older half of them.
    pub(super) fn halve_network(&self) -> Option<Cut> {
        let (goals, now) = (&self.running.goals, self.clock());
        let is_young = |goal: &Goal| Stamp::of(*goal).is_none_or(|stamp| now - stamp.since < SMALLEST_SHARE);
        let young = goals.iter().rev().take_while(is_young).count();
        let start = goals.len() - young;
        let cut = Cut {
            stack: Stack::Running,
            goals: start..start + young / 2,
            has_eager_reader: true,
            trial: None,
            is_unfolded: false,
        };
        (young > 1 && !self.context.is_placed()).then_some(cut)
    }
}
