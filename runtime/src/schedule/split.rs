//! Examining a stack for a run of goals that is worth giving to an idle worker.

use std::ops::Range;

use pim_gc::{Goal, RootQueue, Term, View};

use super::estimate::Estimator;
use crate::goals::note::Stamp;
use crate::goals::pool::Stack;
use crate::policy::division::{self, Candidate, SMALL_GOAL_WORDS};
use crate::policy::grain::Trial;
use crate::policy::{Nanos, Words};

/// How many goals of a stack one look examines.
const GOALS_EXAMINED: usize = 1024;
/// On a deeper stack, a look starts where the last one found something, or left off.
const SHALLOW: usize = 64;
/// How far the search for a stream's reader goes: in goals, and along each list.
const READERS_EXAMINED: usize = 32;
const CELLS_EXAMINED: usize = 64;
/// A look runs so many short goals, each of which prepares for one of the next so many.
const MOST_PREPARATIONS: usize = 8;
const REACH_OF_PREPARATION: usize = 4;
const DEPENDANTS_EXAMINED: usize = 256;

/// A thief measures one goal in this many of a batch.
const SAMPLING_STRIDE: usize = 16;

/// Goals to give away.
pub(crate) struct Cut {
    pub(crate) stack: Stack,
    pub(crate) goals: Range<usize>,
    /// The goals that stay take what these write as soon as it is there.
    pub(crate) has_eager_reader: bool,
    /// That of the goal whose age is the reason for the cut.
    pub(crate) trial: Option<Trial>,
    /// There are probably more where these came from.
    pub(crate) is_unfolded: bool,
    /// Its data has been measured already.
    pub(crate) is_afforded: bool,
}

impl Cut {
    pub(crate) fn new(stack: Stack, goals: Range<usize>) -> Cut {
        Cut { stack, goals, has_eager_reader: false, trial: None, is_unfolded: false, is_afforded: false }
    }
}

/// The goals that one look has found able to start.
pub(crate) struct Survey {
    /// Oldest first.
    pub(crate) candidates: Vec<Candidate>,
    /// The indices of short goals that could run now, and that make inputs for long ones just beneath them.
    pub(crate) preparations: Vec<usize>,
    pub(crate) goals_examined: usize,
    /// Where the next look is to start.
    pub(crate) cursor: usize,
}

/// A stack, as it is at one time on its worker's clock.
#[derive(Clone, Copy)]
pub(crate) struct Examiner<'a> {
    pub(crate) goals: &'a RootQueue,
    pub(crate) estimator: Estimator<'a>,
    pub(crate) now: Words,
}

impl Examiner<'_> {
    /// Looks at the goals below `end`, and stamps those that it has not seen before.
    pub(crate) fn survey(self, cursor: usize, end: usize, capital: Nanos) -> Survey {
        let start = if cursor < end && end > SHALLOW { cursor } else { 0 };
        let (mut candidates, mut total, mut index) = (Vec::new(), 0, start);
        let mut preparations = Vec::new();
        while index < end.min(start + GOALS_EXAMINED) && !division::has_seen_enough(candidates.len(), total) {
            if let Some(candidate) = self.candidate(index, capital) {
                total += if candidate.grain.low > 0 { candidate.grain.high } else { 0 };
                candidates.push(candidate);
            } else if preparations.len() < MOST_PREPARATIONS && self.is_preparation(index) {
                preparations.push(index);
            }
            index += 1;
        }
        // A deep recursion leaves goals faster than looks pass them, and carries on at the top.
        let top = index.max(end.saturating_sub(SHALLOW / 4))..if candidates.is_empty() { end } else { 0 };
        let first = candidates.iter().find(|it| it.grain.low > 0 || it.is_old());
        let cursor =
            first.map_or(if index < end { index } else { 0 }, |it| it.index.saturating_sub(SHALLOW / 4));
        candidates.extend(top.filter_map(|index| self.candidate(index, capital)));
        Survey { candidates, preparations, goals_examined: index - start, cursor }
    }

    fn candidate(self, index: usize, capital: Nanos) -> Option<Candidate> {
        let goal = self.goals.get(index).filter(|goal| !goal.is_waiting())?;
        let stamp = Stamp::of(goal).unwrap_or(Stamp::new(self.now));
        stamp.write(goal);
        let age = stamp.age(self.now);
        // Measuring costs too, so large data is measured again only when it might fit.
        let might_fit = 4 << stamp.size_class <= division::affordable_words(capital, age);
        let grain = self.estimator.size(goal).filter(|_| might_fit)?;
        let least_age = self.estimator.grains.least_age(self.estimator.class_of(goal));
        Some(Candidate { index, grain, age, least_age, is_job: stamp.is_job })
    }

    fn is_preparation(self, index: usize) -> bool {
        let Examiner { goals, estimator, .. } = self;
        let is_long = |goal: Goal| estimator.predicate(goal).may_run_long;
        let beneath = || (index.saturating_sub(REACH_OF_PREPARATION)..index).filter_map(|at| goals.get(at));
        let is_wanted =
            |output: Term| beneath().flat_map(Goal::args).any(|it| it.resolve().is_identical(output));
        goals.get(index).is_some_and(|goal| {
            !is_long(goal)
                && estimator.predicate(goal).is_function
                && beneath().any(is_long)
                && Stamp::of(goal).is_some_and(|stamp| !stamp.is_barren)
                && !goal.is_waiting()
                && estimator.class_of(goal).has_inputs
                && goal.args().map(Term::resolve).filter(|it| it.is_reference()).any(is_wanted)
        })
    }

    /// The start of a cut that also takes the small goals beneath it that cannot run, since they wait for it.
    pub(crate) fn with_dependants(self, start: usize) -> usize {
        let is_dependant = |goal: Goal| {
            (self.estimator.size(goal).is_none() || self.estimator.is_useless(goal))
                && goal.has_at_most_local_words(SMALL_GOAL_WORDS)
        };
        let beneath = (0..start).rev().take(DEPENDANTS_EXAMINED);
        let taken = beneath.take_while(|&at| self.goals.get(at).is_some_and(is_dependant)).count();
        // So many are the way back from a deep recursion, which may as well stay.
        if taken == DEPENDANTS_EXAMINED { start } else { start - taken }
    }

    /// A later one is a subtree, which can go whole, or a later round, whose jobs would lack their inputs.
    pub(crate) fn is_earliest_of_its_recursion(self, index: usize) -> bool {
        let component = |goal: Goal| self.estimator.predicate(goal).component;
        let mut components = self.goals.iter().skip(index).take(GOALS_EXAMINED).map(component);
        let own = components.next();
        components.all(|earlier| Some(earlier) != own)
    }

    /// Whether a goal that comes earlier is at the end of a stream that one of these is to write.
    pub(crate) fn is_read_from_above(self, writers: &Range<usize>) -> bool {
        let Examiner { goals, estimator, .. } = self;
        let args = |places: Range<usize>| {
            places.filter_map(|at| goals.get(at)).filter(|&it| estimator.is_mobile(it)).flat_map(Goal::args)
        };
        let outputs: Vec<Term> =
            args(writers.clone()).map(Term::resolve).filter(|it| it.is_reference()).collect();
        let rest = |list: &Term| if let View::Cons(cell) = list.view() { Some(cell.tail()) } else { None };
        let mut ends = args(writers.end.max(goals.len().saturating_sub(READERS_EXAMINED))..goals.len())
            .filter_map(|arg| std::iter::successors(Some(arg), rest).take(CELLS_EXAMINED).last());
        ends.any(|end| outputs.iter().any(|output| output.is_identical(end.resolve())))
    }
}

/// Tells a thief which goals to measure and which to divide again. The last `chosen` are what the share is for, and
/// the others wait for them.
pub(crate) fn stamp_for_thief(estimator: Estimator, goals: &[Goal], chosen: usize, has_inputs: bool) {
    let mut sampled = Vec::new();
    for (at, &goal) in goals.iter().rev().enumerate() {
        if at % SAMPLING_STRIDE == 0 {
            sampled.clear();
        }
        let grain = estimator.size(goal);
        let is_sample = at < chosen && has_inputs && grain.is_some() && !sampled.contains(&goal.predicate());
        sampled.extend(is_sample.then_some(goal.predicate()));
        let sample = is_sample.then(|| estimator.class_of(goal).has_inputs);
        let is_job = grain.is_none_or(|grain| at < chosen && grain.low > 0);
        let is_barren = at >= chosen || !has_inputs;
        Stamp { sample, is_job, is_barren, is_sequel: at < chosen && grain.is_none(), ..Stamp::default() }
            .write(goal);
    }
}
