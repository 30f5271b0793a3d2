//! What can be said of a goal before it runs: whether it can, whether it may move, and how large it is.

use pim_gc::{Goal, Term, View};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::ledger::Ledger;
use crate::policy::division::{FULL_SHARE, LARGE};
use crate::policy::grain::{Class, Grain, Grains};
use crate::policy::{Words, prices};
use crate::program::{Code, Predicate, Program, Rounds};

/// Sets of arguments are the bits of a word. Later arguments are not looked at.
const KNOWN_ARGS: usize = u64::BITS as usize;
/// A tree that is made depth first has unbound parts near its root until it is almost complete.
const NODES_EXAMINED: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Estimator<'a> {
    pub(crate) program: &'a Program,
    pub(crate) grains: &'a Grains,
}

fn unbound_args(goal: Goal) -> u64 {
    let unbound = goal.args().take(KNOWN_ARGS).enumerate().filter(|(_, arg)| arg.resolve().is_reference());
    unbound.fold(0, |set, (index, _)| set | 1u64 << index)
}

fn args_among(goal: Goal, set: u64) -> impl Iterator<Item = Term> {
    goal.args().take(KNOWN_ARGS).enumerate().filter(move |(at, _)| set >> at & 1 == 1).map(|(_, arg)| arg)
}

/// Whether a list ends in an unbound tail, as far as so many cells show. Also returns how many it has followed.
pub(crate) fn is_open_list(mut list: Term, most_cells: Words) -> (bool, Words) {
    for cells in 0..most_cells {
        list = list.resolve();
        let Some(cell) = list.as_cons() else { return (cells > 0 && list.is_reference(), cells) };
        list = cell.tail();
    }
    (false, most_cells)
}

fn is_open_tree(root: Term) -> bool {
    let (mut nodes, mut next) = (SmallVec::<[Term; NODES_EXAMINED]>::from_slice(&[root]), 0);
    while let Some(&node) = nodes.get(next) {
        match node.view() {
            View::Unbound(_) if next > 0 => return true,
            View::Functor(functor) => {
                let room = NODES_EXAMINED - nodes.len();
                nodes.extend(functor.args().take(NODES_EXAMINED).filter(|it| !it.is_immediate()).take(room))
            }
            _ => {}
        }
        next += 1;
    }
    false
}

impl<'a> Estimator<'a> {
    pub(crate) fn predicate(self, goal: Goal) -> &'a Predicate {
        self.program.predicate(goal.predicate())
    }

    /// The goal's class, and whether some clause has the arguments that it needs.
    fn examine(self, goal: Goal) -> (Class, bool) {
        let (predicate, unbound) = (self.predicate(goal), unbound_args(goal));
        let class = Class { predicate: goal.predicate(), has_inputs: unbound & !predicate.outputs == 0 };
        (class, predicate.needs.iter().any(|needed| needed & unbound == 0))
    }

    pub(crate) fn class_of(self, goal: Goal) -> Class {
        self.examine(goal).0
    }

    pub(crate) fn can_run(self, goal: Goal) -> bool {
        self.examine(goal).1
    }

    /// Whether a goal may leave its worker.
    pub(crate) fn is_mobile(self, goal: Goal) -> bool {
        !self.predicate(goal).traits().is_resident
    }

    pub(crate) fn has_clauses(self, goal: Goal) -> bool {
        matches!(self.predicate(goal).code, Code::Clauses)
    }

    /// The work of a goal that could start on another worker now, and may run long.
    pub(crate) fn size(self, goal: Goal) -> Option<Grain> {
        if !self.predicate(goal).may_run_long || goal.is_waiting() {
            return None;
        }
        let (class, can_run) = self.examine(goal);
        let Grain { low, high } = self.grains.size(class);
        can_run.then(|| Grain {
            low,
            high: high.saturating_mul(self.program.rounds_of(goal)).min(high.max(LARGE)),
        })
    }

    /// The versions for a goal's loop, if it has what its rounds have in common.
    pub(crate) fn splittable(self, goal: Goal) -> Option<Rounds> {
        let predicate = self.predicate(goal);
        predicate.rounds.filter(|rounds| unbound_args(goal) & !predicate.outputs & !rounds.linked == 0)
    }

    /// Whether two of the goals that may run long have a local variable in common, which is probably a stream.
    pub(crate) fn are_linked(self, goals: &[Goal]) -> bool {
        let mut seen = FxHashSet::default();
        let long = goals.iter().filter(|&&goal| self.predicate(goal).may_run_long);
        let mut variables = long.flat_map(|goal| goal.args()).filter_map(Term::as_variable);
        variables.any(|variable| !variable.is_shared() && !seen.insert(variable.cell()))
    }

    /// Whether sharing goals like it has kept failing.
    pub(crate) fn is_useless(self, goal: Goal) -> bool {
        self.grains.least_age(self.class_of(goal)) > FULL_SHARE
    }

    pub(crate) fn inputs(self, goal: Goal) -> impl Iterator<Item = Term> {
        args_among(goal, !self.predicate(goal).outputs)
    }

    pub(crate) fn outputs(self, goal: Goal) -> impl Iterator<Item = Term> {
        args_among(goal, self.predicate(goal).outputs)
    }

    /// Whether it is a function that has an input list of at most so many cells, which is still being made.
    pub(crate) fn reads_open_list(self, goal: Goal, most_cells: Words) -> bool {
        let Predicate { is_function, may_run_long, .. } = *self.predicate(goal);
        is_function && may_run_long && self.inputs(goal).any(|list| is_open_list(list, most_cells).0)
    }

    pub(crate) fn reads_open_tree(self, goal: Goal) -> bool {
        self.inputs(goal).any(is_open_tree)
    }

    /// Whether a list or a tree that the goal reads is still being made, as far as the list's first so many cells or the
    /// top of the tree show.
    pub(crate) fn reads_open_term(self, goal: Goal, most_cells: usize, ledger: &mut Ledger) -> bool {
        let mut cells = 0;
        let mut is_open = |mut list: Term| {
            let limit = cells + most_cells;
            while let (View::Cons(cell), true) = (list.view(), cells < limit) {
                (list, cells) = (cell.tail().resolve(), cells + 1);
                if list.is_reference() || cell.head().resolve().is_reference() {
                    return true;
                }
            }
            false
        };
        let is_any = self.reads_open_tree(goal) || self.inputs(goal).any(&mut is_open);
        ledger.invest(prices::WORD * cells as u64);
        is_any
    }

    /// Whether the first elements of the lists that a goal reads are still being made, or a tree that it reads is.
    pub(crate) fn reads_open_elements(self, goal: Goal) -> bool {
        let next_cell = |list: Term| list.resolve().as_cons();
        let cells =
            |list| std::iter::successors(next_cell(list), |cell| next_cell(cell.tail())).take(NODES_EXAMINED);
        self.reads_open_tree(goal)
            || self.inputs(goal).flat_map(cells).any(|cell| cell.head().resolve().is_reference())
    }

    /// The last subgoal that can lead back to its parent, or else the last that may run long.
    pub(crate) fn continuation(self, parent: Goal, subgoals: &[Goal]) -> Option<usize> {
        let component = self.predicate(parent).component;
        let is_long = |&goal: &Goal| self.predicate(goal).may_run_long && self.has_clauses(goal);
        let recursion =
            subgoals.iter().rposition(|goal| self.predicate(*goal).component == component && is_long(goal));
        recursion.or_else(|| subgoals.iter().rposition(is_long))
    }
}
