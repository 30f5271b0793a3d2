//! The static part of a program. Engines made from one another share it until one of them changes it.

use std::sync::{Arc, Mutex, OnceLock};

use pim_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::builtin::Builtin;
use super::pc::Code;
use crate::compile::code::{Offset, Procedure};
use crate::sync::lock;
use crate::term::{Functor, Record};

/// The system's clauses see only the system's predicates. A program's see its own first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    System,
    User,
}

#[derive(Clone, Default)]
pub(crate) struct Predicate {
    /// Each is `Head :- Body`.
    pub(crate) clauses: Vec<Record>,
    /// Where each is in the source.
    pub(crate) places: Vec<Option<Span>>,
    pub(crate) code: OnceLock<(Arc<Code>, Offset)>,
}

#[derive(Clone)]
pub(crate) enum Definition {
    Builtin(&'static Builtin),
    Clauses(Arc<Predicate>),
    /// The clauses are in each engine's database.
    Dynamic,
}

#[derive(Default)]
struct Procedures {
    numbers: FxHashMap<(Scope, Functor), Procedure>,
    names: Vec<(Scope, Functor)>,
}

type Definitions = Arc<FxHashMap<Functor, Definition>>;

#[derive(Clone, Default)]
pub(crate) struct Program {
    system: Definitions,
    user: Definitions,
    protected: Arc<FxHashSet<Functor>>,
    /// Only ever grows, so code compiled by one engine suits the others.
    procedures: Arc<Mutex<Procedures>>,
}

impl Program {
    pub(crate) fn definitions(&self, scope: Scope) -> &FxHashMap<Functor, Definition> {
        if scope == Scope::System { &self.system } else { &self.user }
    }

    pub(crate) fn definitions_mut(&mut self, scope: Scope) -> &mut FxHashMap<Functor, Definition> {
        Arc::make_mut(if scope == Scope::System { &mut self.system } else { &mut self.user })
    }

    /// The predicate must be undefined or have static clauses.
    pub(crate) fn add_clause(&mut self, scope: Scope, functor: Functor, clause: Record, place: Option<Span>) {
        let definition =
            self.definitions_mut(scope).entry(functor).or_insert_with(|| Definition::Clauses(Arc::default()));
        let Definition::Clauses(predicate) = definition else {
            unreachable!("{functor:?} has no static clauses")
        };
        let predicate = Arc::make_mut(predicate);
        predicate.clauses.push(clause);
        predicate.places.push(place);
        predicate.code.take();
    }

    pub(crate) fn defined_in(&self, scope: Scope, functor: Functor) -> Option<&Definition> {
        self.definitions(scope).get(&functor)
    }

    /// What a call from the scope reaches, and where that was defined.
    pub(crate) fn visible_from(&self, scope: Scope, functor: Functor) -> Option<(Scope, &Definition)> {
        [scope, Scope::System].into_iter().find_map(|scope| Some((scope, self.defined_in(scope, functor)?)))
    }

    pub(crate) fn set_protected(&mut self, functors: FxHashSet<Functor>) {
        self.protected = Arc::new(functors);
    }

    /// ISO's predicates and the system's private ones cannot be redefined. The rest of the library can.
    pub(crate) fn is_protected(&self, functor: Functor) -> bool {
        self.protected.contains(&functor)
            || functor.name().name().starts_with(b"$") && self.system.contains_key(&functor)
    }

    pub(crate) fn procedure(&self, scope: Scope, functor: Functor) -> Procedure {
        let Procedures { numbers, names } = &mut *lock(&self.procedures);
        *numbers.entry((scope, functor)).or_insert_with(|| {
            names.push((scope, functor));
            Procedure::from_index(names.len() - 1)
        })
    }

    pub(super) fn name_of(&self, procedure: Procedure) -> (Scope, Functor) {
        lock(&self.procedures).names[procedure.index()]
    }
}
