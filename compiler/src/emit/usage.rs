//! What is known of how a predicate is used: which of its clauses get code, and which are the likelier.

use pim_gc::PredicateId;
use pim_runtime::abi::Mode;

use super::Emitter;
use super::link::Version;
use crate::ir::{Action, Clause, Role, Source};
use crate::tree::Node;
use crate::unit::Unit;

/// In units of `Predicate::size`. Leaving clauses out of a smaller predicate saves little.
const MIN_PRUNED_SIZE: usize = 60;

/// In such a predicate, a clause is rare if it has less than this share of the commits.
const RARE_SHARE: usize = 24;

pub struct Usage {
    /// By clause: how often it has committed, or else a guess in proportion.
    weights: Vec<usize>,
    /// Clauses without weight get no code.
    is_pruned: bool,
    rare_below: usize,
    /// It has always had its inputs, so waiting for one gets no code, and neither does failing.
    pub never_waits: bool,
}

/// A base case does little, and is taken rarely.
fn work(clause: &Clause) -> usize {
    clause.body(true).actions.iter().map(|action| if let Action::Call(..) = action { 2 } else { 1 }).sum()
}

impl Emitter<'_> {
    pub fn usage(&self, id: PredicateId, is_whole: bool) -> Usage {
        // A simulation's code must not depend on when it was made.
        let (predicate, commits) =
            (self.unit.predicate(id), self.linker.commits(id).filter(|_| !self.counting.effort));
        let Some(commits) = commits else {
            return Usage {
                weights: predicate.clauses.iter().map(work).collect(),
                is_pruned: false,
                rare_below: 0,
                never_waits: false,
            };
        };
        // A call that is handed on makes its tests again, and a native one may print.
        let may_repeat_tests = !predicate.places.iter().any(|source| matches!(source, Source::Test(..)));
        let (weights, is_large): (Vec<usize>, _) =
            (commits.into_iter().map(usize::from).collect(), self.unit.size(id) >= MIN_PRUNED_SIZE);
        let rare_below = if is_large && !is_whole { weights.iter().sum::<usize>() / RARE_SHARE } else { 0 };
        let never_waits = !is_whole && may_repeat_tests && !self.linker.may_suspend(id);
        Usage { weights, is_pruned: is_large && !is_whole && may_repeat_tests, rare_below, never_waits }
    }

    /// Whether a call is to get a version that returns or fills in its outputs. A predicate may have many ways to be
    /// called, and each version takes as long to compile as the first.
    pub fn specialises(&self, callee: PredicateId) -> bool {
        let is_special = |mode: &Mode| matches!(mode, Mode::Hole | Mode::Result);
        self.unit.predicate(callee).role != Role::Defined
            || self
                .baseline
                .as_ref()
                .is_none_or(|own| own.predicate == callee && own.modes.iter().any(is_special))
    }

    /// That of the clauses that get code.
    pub fn size(&self, id: PredicateId) -> usize {
        let (usage, clauses) = (self.usage(id, false), self.unit.predicate(id).clauses.iter());
        clauses.enumerate().filter(|&(at, _)| usage.has_clause(at)).map(|(_, clause)| clause.size()).sum()
    }
}

impl Usage {
    pub fn for_version(self, version: &Version, unit: &Unit) -> Usage {
        let is_usual = unit.is_usual_version(version.predicate, version.eager);
        Usage { never_waits: self.never_waits && is_usual, ..self }
    }

    pub fn has_clause(&self, clause: usize) -> bool {
        !self.is_pruned || self.weights[clause] > 0
    }

    pub fn is_rare(&self, clause: usize) -> bool {
        self.weights[clause] < self.rare_below
    }

    pub fn has_any_in(&self, node: &Node) -> bool {
        !self.is_pruned || self.weight(node) > 0
    }

    /// That of the likeliest clause in a subtree.
    pub fn weight(&self, node: &Node) -> usize {
        match node {
            Node::Clause(steps) => self.weights[steps.clause],
            Node::First(nodes) | Node::Otherwise(nodes) => {
                nodes.iter().map(|node| self.weight(node)).max().unwrap_or(0)
            }
            Node::Switch { cases, rest, .. } => {
                cases.iter().map(|(_, case)| self.weight(case)).fold(self.weight(rest), usize::max)
            }
            Node::Branch { yes, no, .. } => self.weight(yes).max(self.weight(no)),
            Node::Step(_, then) => self.weight(then),
        }
    }
}
