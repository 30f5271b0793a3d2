//! What a name means in a module.
//!
//! A module's predicates are kept among the user's, each under a *key*: a name that no program writes. A call
//! looks in its own module, then in `user` and the system, and then in the other modules. That last step is
//! for programs that take all names to be global.

use std::sync::Arc;

use pim_syntax::Atom;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::program::{Definition, Program, Scope};
use crate::term::{Functor, Record, atom, intern};

/// Imports can form a ring, so a chain of them is followed only this far.
const LONGEST_IMPORT_CHAIN: usize = 32;

/// A predicate that a name leads to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Target {
    /// Where it is defined, and what it is called there.
    pub(crate) scope: Scope,
    pub(crate) functor: Functor,
    pub(crate) key: Functor,
}

#[derive(Clone, Default)]
pub(super) struct Modules {
    /// The modules that have had a predicate of each name, oldest first.
    by_name: FxHashMap<Functor, SmallVec<[Target; 1]>>,
    by_key: FxHashMap<Functor, Target>,
    imports: FxHashMap<(Scope, Functor), (Scope, Functor)>,
    /// The heads of `meta_predicate/1`.
    meta: FxHashMap<(Scope, Functor), Arc<Record>>,
    /// The keys of the predicates that `module_transparent/1` has declared.
    transparent: FxHashSet<Functor>,
    /// The names that are declared multifile or discontiguous, so that a call fails if there is no clause.
    announced: FxHashSet<Functor>,
    /// The modules that a file has declared. Any other is only a prefix that the program writes.
    declared: FxHashSet<Atom>,
    /// The keys of the dynamic predicates that a module has made without declaring them, until another
    /// module changes them too.
    undeclared: FxHashSet<Functor>,
}

impl Program {
    /// The predicate that a key stands for.
    pub(crate) fn target_of(&self, key: Functor) -> Target {
        self.modules.by_key.get(&key).copied().unwrap_or(Target { scope: Scope::User, functor: key, key })
    }

    /// The key under which a scope defines a name, which is made if need be.
    pub(crate) fn key_in(&mut self, scope: Scope, functor: Functor) -> Functor {
        let Scope::Module(module) = scope else { return functor };
        if let Some(known) = self.in_modules(functor).find(|it| it.scope == scope) {
            return known.key;
        }
        let name = [format!("$module {} ", module.index()).as_bytes(), functor.name().name()].concat();
        let target = Target { scope, functor, key: Functor::new(intern(&name), functor.arity()) };
        let modules = Arc::make_mut(&mut self.modules);
        modules.by_name.entry(functor).or_default().push(target);
        modules.by_key.insert(target.key, target);
        target.key
    }

    fn in_modules(&self, functor: Functor) -> impl Iterator<Item = Target> {
        self.modules.by_name.get(&functor).into_iter().flatten().copied()
    }

    /// The modules' predicates of this name, oldest first.
    pub(crate) fn defined_in_modules(&self, functor: Functor) -> impl Iterator<Item = Target> {
        self.in_modules(functor).filter(|it| self.defined_in(Scope::User, it.key).is_some())
    }

    /// What the scope itself defines.
    pub(crate) fn own(&self, scope: Scope, functor: Functor) -> Option<Target> {
        match scope {
            Scope::System => self.defined_in(scope, functor).map(|_| Target { scope, functor, key: functor }),
            Scope::User => self.defined_in(scope, functor).map(|_| self.target_of(functor)),
            Scope::Module(_) => self.defined_in_modules(functor).find(|it| it.scope == scope),
        }
    }

    /// What the scope defines or imports.
    pub(crate) fn local(&self, scope: Scope, functor: Functor) -> Option<Target> {
        let chain = std::iter::successors(Some((scope, functor)), |name| self.import_of(*name));
        chain.take(LONGEST_IMPORT_CHAIN).find_map(|(scope, functor)| self.own(scope, functor))
    }

    /// What the scope sees without looking into other modules or the optional library.
    pub(crate) fn visible(&self, scope: Scope, functor: Functor) -> Option<Target> {
        let inherited =
            || matches!(scope, Scope::Module(_)).then(|| self.local(Scope::User, functor)).flatten();
        self.local(scope, functor).or_else(inherited).or_else(|| self.own(Scope::System, functor))
    }

    /// What a name means to the database's builtins. A call may also reach the optional library.
    pub(crate) fn resolve(&self, scope: Scope, functor: Functor) -> Option<Target> {
        let elsewhere = || self.defined_in_modules(functor).last().filter(|_| scope != Scope::System);
        self.visible(scope, functor).or_else(elsewhere)
    }

    /// What a call reaches.
    pub(crate) fn callee(&self, scope: Scope, functor: Functor) -> Option<Target> {
        self.resolve(scope, functor).or_else(|| self.optional(functor)?.own(Scope::System, functor))
    }

    pub(crate) fn definition(&self, target: Target) -> &Definition {
        let optional = || self.optional(target.key)?.defined_in(target.scope, target.key);
        self.defined_in(target.scope, target.key).or_else(optional).expect("a target has a definition")
    }

    /// The key of the dynamic predicate that a scope's assertions go to, if there is one. A module that is
    /// only a prefix does not take that of another such.
    #[inline]
    pub(crate) fn dynamic_for(&self, scope: Scope, functor: Functor) -> Option<Functor> {
        if scope == Scope::User && matches!(self.defined_in(scope, functor), Some(Definition::Dynamic)) {
            return Some(functor);
        }
        let target = self.resolve(scope, functor)?;
        let is_prefix =
            |scope| matches!(scope, Scope::Module(name) if !self.modules.declared.contains(&name));
        let is_apart = target.scope != scope && is_prefix(scope) && is_prefix(target.scope);
        (matches!(self.definition(target), Definition::Dynamic) && !is_apart).then_some(target.key)
    }

    pub(crate) fn declare_module(&mut self, name: Atom) {
        Arc::make_mut(&mut self.modules).declared.insert(name);
    }

    pub(crate) fn note_undeclared(&mut self, key: Functor) {
        Arc::make_mut(&mut self.modules).undeclared.insert(key);
    }

    /// The module that has made an undeclared predicate, the first time that a module without an import of
    /// it changes it too.
    pub(crate) fn start_sharing(&mut self, scope: Scope, key: Functor) -> Option<Atom> {
        let target =
            (scope != Scope::User && self.modules.undeclared.contains(&key)).then(|| self.target_of(key))?;
        let is_foreign = self.visible(scope, target.functor).is_none();
        (is_foreign && Arc::make_mut(&mut self.modules).undeclared.remove(&key))
            .then(|| target.scope.module())
    }

    pub(crate) fn import_of(&self, name: (Scope, Functor)) -> Option<(Scope, Functor)> {
        self.modules.imports.get(&name).copied()
    }

    pub(crate) fn import(&mut self, name: (Scope, Functor), source: (Scope, Functor)) {
        Arc::make_mut(&mut self.modules).imports.insert(name, source);
    }

    pub(crate) fn declare_meta(&mut self, scope: Scope, functor: Functor, head: Record) {
        Arc::make_mut(&mut self.modules).meta.insert((scope, functor), Arc::new(head));
    }

    pub(crate) fn announce(&mut self, functor: Functor) {
        Arc::make_mut(&mut self.modules).announced.insert(functor);
    }

    pub(crate) fn is_announced(&self, functor: Functor) -> bool {
        self.modules.announced.contains(&functor)
    }

    pub(crate) fn goal_expansion(&self) -> Option<Target> {
        self.resolve(Scope::User, Functor::new(atom!("goal_expansion"), 2))
    }

    pub(crate) fn declare_transparent(&mut self, key: Functor) {
        Arc::make_mut(&mut self.modules).transparent.insert(key);
    }

    pub(crate) fn is_transparent(&self, key: Functor) -> bool {
        self.modules.transparent.contains(&key)
    }

    /// The head that says which of a predicate's arguments are goals or names.
    pub(crate) fn meta_head(&self, target: Target) -> Option<&Arc<Record>> {
        let is_optional = self.defined_in(target.scope, target.key).is_none();
        let program = if is_optional { self.optional(target.key)? } else { self };
        program.modules.meta.get(&(target.scope, target.functor))
    }
}

impl Scope {
    /// The scope of a goal that has this module before it.
    pub(crate) fn named(module: Atom) -> Scope {
        if matches!(module.name(), b"user" | b"system") { Scope::User } else { Scope::Module(module) }
    }

    pub(crate) fn module(self) -> Atom {
        if let Scope::Module(module) = self { module } else { atom!("user") }
    }
}
