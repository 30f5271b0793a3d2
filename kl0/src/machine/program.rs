//! The static part of a program. Engines made from one another share it until one of them changes it.

use std::sync::{Arc, Mutex, OnceLock};

use pim_syntax::{Atom, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::builtin::Builtin;
use super::modules::Modules;
use super::pc::Code;
use crate::compile::code::{Offset, Procedure};
use crate::sync::lock;
use crate::term::{Functor, Record};

/// The system's clauses see only the system's predicates. A program's see its own first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    System,
    User,
    Module(Atom),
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

type Library = fn(Functor) -> Option<&'static Program>;
type Definitions = Arc<FxHashMap<Functor, Definition>>;

#[derive(Clone, Default)]
pub(crate) struct Program {
    system: Definitions,
    user: Definitions,
    protected: Arc<FxHashSet<Functor>>,
    pub(super) modules: Arc<Modules>,
    /// Gives the part of the library that has a name which is found nowhere else.
    optional: Option<Library>,
    /// For the key of each tabled predicate, its declaration.
    tabled: Arc<FxHashMap<Functor, Arc<Record>>>,
    /// ESP's clauses record their levels, for `relative_cut/1`.
    tracks_levels: bool,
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

    pub(crate) fn set_optional(&mut self, library: Library) {
        self.optional = Some(library);
    }

    pub(super) fn optional(&self, functor: Functor) -> Option<&'static Program> {
        self.optional?(functor)
    }

    pub(crate) fn declare_tabled(&mut self, key: Functor, declaration: Record) {
        Arc::make_mut(&mut self.tabled).insert(key, Arc::new(declaration));
    }

    pub(super) fn table_declaration(&self, key: Functor) -> Option<&Arc<Record>> {
        self.tabled.get(&key)
    }

    pub(crate) fn tracks_levels(&self) -> bool {
        self.tracks_levels
    }

    /// Drops the user's code, which was compiled without that.
    pub(super) fn start_tracking_levels(&mut self) {
        self.tracks_levels = true;
        for definition in self.definitions_mut(Scope::User).values_mut() {
            if let Definition::Clauses(predicate) = definition {
                Arc::make_mut(predicate).code.take();
            }
        }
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
