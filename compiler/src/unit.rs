//! What the code generator needs to know about a whole program.

use pim_gc::{PredicateId, StaticArea};
use pim_runtime::Instrument;

use crate::Options;
use crate::flat::PredicateName;
use crate::ir::{Features, Predicate, Preference, Role};

pub struct Unit {
    predicates: Vec<Predicate>,
    names: Vec<PredicateName>,
    sizes: Vec<usize>,
    may_repeat: Vec<bool>,
    pub features: Features,
    pub wraps: bool,
    pub instrument: Instrument,
    /// The constants that the code points to.
    _statics: StaticArea,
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
            predicates,
            names,
            sizes,
            may_repeat,
            features,
            wraps: options.wrap,
            instrument: options.instrument,
            _statics: statics,
        }
    }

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

    pub fn has_eager_version(&self, id: PredicateId) -> bool {
        let predicate = self.predicate(id);
        predicate
            .preferences
            .iter()
            .any(|preference| matches!(preference, Preference::Int | Preference::Float))
            || predicate.clauses.iter().any(|clause| clause.eager.is_some())
    }
}
