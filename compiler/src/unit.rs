//! What the code generator needs to know about a whole program.

use std::sync::OnceLock;

use pim_gc::{PredicateId, StaticArea};
use pim_runtime::Instrument;

use crate::flat::PredicateName;
use crate::ir::{Features, Predicate, Preference, Role};
use crate::options::Options;
use crate::tree::{self, Node};

/// In units of [`Predicate::size`]: about two thousand facts.
const MAX_COMPILED_SIZE: usize = 10_000;

pub struct Unit {
    predicates: Vec<Predicate>,
    names: Vec<PredicateName>,
    sizes: Vec<usize>,
    may_repeat: Vec<bool>,
    /// Found when code is first made.
    cycles: OnceLock<Vec<u32>>,
    trees: Vec<OnceLock<Node>>,
    pub features: Features,
    pub wraps: bool,
    pub instrument: Instrument,
    /// The constants that the code points to.
    pub statics: StaticArea,
}

impl Unit {
    pub fn new(
        predicates: Vec<Predicate>,
        names: Vec<PredicateName>,
        may_repeat: Vec<bool>,
        features: Features,
        options: &Options,
        statics: StaticArea,
    ) -> Unit {
        let sizes = predicates.iter().map(Predicate::size).collect();
        Unit {
            trees: predicates.iter().map(|_| OnceLock::new()).collect(),
            predicates,
            names,
            sizes,
            may_repeat,
            cycles: OnceLock::new(),
            features,
            wraps: options.wrap,
            instrument: options.instrument,
            statics,
        }
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = PredicateId> + use<> {
        (0..self.predicates.len() as u32).map(PredicateId)
    }

    #[inline]
    pub fn tree(&self, id: PredicateId) -> &Node {
        self.trees[id.0 as usize].get_or_init(|| tree::build(&self.predicate(id).clauses))
    }

    /// A larger predicate is a table, and stays data. Compiling takes more than linear time.
    pub fn is_compilable(&self, id: PredicateId) -> bool {
        self.size(id) <= MAX_COMPILED_SIZE
    }

    #[inline]
    pub fn predicate(&self, id: PredicateId) -> &Predicate {
        &self.predicates[id.0 as usize]
    }

    pub fn name(&self, id: PredicateId) -> PredicateName {
        self.names[id.0 as usize]
    }

    pub fn size(&self, id: PredicateId) -> usize {
        self.sizes[id.0 as usize]
    }

    pub fn may_repeat(&self, id: PredicateId) -> bool {
        self.may_repeat[id.0 as usize]
    }

    /// Whether a clause ends in a call to the predicate, directly or from one of its conditionals.
    pub fn is_loop(&self, id: PredicateId) -> bool {
        let mut pending: Vec<PredicateId> = self.predicate(id).last_callees().collect();
        while let Some(callee) = pending.pop() {
            if callee == id {
                return true;
            }
            if self.predicate(callee).role == Role::Conditional {
                pending.extend(self.predicate(callee).last_callees());
            }
        }
        false
    }

    /// Whether each of the two can lead to the other by last calls alone.
    pub fn are_in_one_cycle(&self, x: PredicateId, y: PredicateId) -> bool {
        let cycles = self.cycles.get_or_init(|| crate::recursion::cycles_of_last_calls(&self.predicates));
        cycles[x.0 as usize] == cycles[y.0 as usize]
    }

    /// Whether such a version is the one that calls expect. A cautious one is otherwise there because an input has been late.
    pub fn is_usual_version(&self, id: PredicateId, eager: bool) -> bool {
        eager || !self.has_eager_version(id)
    }

    pub fn has_eager_version(&self, id: PredicateId) -> bool {
        let predicate = self.predicate(id);
        predicate
            .preferences
            .iter()
            .any(|preference| matches!(preference, Preference::Int | Preference::Float))
            || predicate.clauses.iter().any(|clause| clause.eager.is_some())
    }
}
