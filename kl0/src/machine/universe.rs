//! Linking LM-Prolog's calls. A *world* holds definitions, and the *universe* is the list of worlds that a
//! call searches.
//!
//! A linked call costs nothing extra. A change of universe drops the links, and they come back from a table.

use std::sync::Arc;

use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::Engine;
use super::pc::{Instr, Pc};
use super::program::Scope;
use crate::compile::code::Procedure;
use crate::term::{Functor, Result, atom};

/// A predicate of LM-Prolog is called as a procedure whose name has one of these before it.
const PREFIXES: [&[u8]; 2] = [b"$lm ", b"$lm* "];

/// The table of targets is emptied when its universes have more worlds than this in all.
const MAX_CACHED_WORLDS: usize = 4096;

/// The names of its worlds, and of the modes that change what a call means.
pub(crate) type Universe = Arc<[Atom]>;

/// A cache of the definitions that the library has found. It is replaced when a definition changes.
#[derive(Clone, Default)]
pub(crate) struct Worlds {
    edition: usize,
    /// For a universe and a procedure, the name of the predicate to call.
    targets: Arc<FxHashMap<Universe, FxHashMap<Functor, Atom>>>,
    cached_worlds: usize,
}

/// One engine's links.
#[derive(Default)]
pub(super) struct WorldLinks {
    /// The edition and the universe that they are for.
    made_for: (usize, Universe),
    linked: Vec<Procedure>,
    resolvers: FxHashMap<Functor, Pc>,
}

impl Worlds {
    /// An empty table. The edition must differ from every earlier one.
    pub(crate) fn new(edition: usize) -> Worlds {
        Worlds { edition, ..Worlds::default() }
    }

    pub(crate) fn set_target(&mut self, universe: &Universe, functor: Functor, target: Atom) {
        if !self.targets.contains_key(universe) {
            if self.cached_worlds > MAX_CACHED_WORLDS {
                *self = Worlds::new(self.edition);
            }
            self.cached_worlds += 1 + universe.len();
        }
        Arc::make_mut(&mut self.targets).entry(universe.clone()).or_default().insert(functor, target);
    }

    pub(super) fn is_lm_procedure(functor: Functor) -> bool {
        PREFIXES.iter().any(|prefix| functor.name().name().starts_with(prefix))
    }
}

impl Engine {
    pub(crate) fn drop_stale_links(&mut self) {
        let (edition, universe) = (self.known.worlds.edition, &self.known.flags.universe);
        let made_for = &mut self.links.worlds.made_for;
        if made_for.0 != edition || made_for.1 != *universe {
            *made_for = (edition, universe.clone());
            while let Some(procedure) = self.links.worlds.linked.pop() {
                self.links.set_entry(procedure, None);
            }
        }
    }

    /// Where a call of an LM-Prolog procedure goes in the current universe.
    pub(super) fn link_in_universe(&mut self, procedure: Procedure, functor: Functor) -> Result<Pc> {
        self.drop_stale_links();
        let targets = self.known.worlds.targets.get(&self.known.flags.universe);
        let Some(&name) = targets.and_then(|targets| targets.get(&functor)) else {
            let resolver = self.links.worlds.resolvers.get(&functor).copied();
            let resolver = resolver.unwrap_or_else(|| self.links.keep_one(Instr::Resolve { functor }));
            return Ok(*self.links.worlds.resolvers.entry(functor).or_insert(resolver));
        };
        let target = self.procedure(Scope::User, Functor::new(name, functor.arity()));
        let entry = self.link(target)?;
        self.links.set_entry(procedure, Some(entry));
        self.links.worlds.linked.push(procedure);
        Ok(entry)
    }

    /// Leaves it to the library to find the definition, and then to make the call.
    #[cold]
    #[inline(never)]
    pub(crate) fn link_through_library(&mut self, functor: Functor) -> Pc {
        self.registers[0] = self.heap.compound(functor.name(), &self.registers[..functor.arity()]);
        let link = self.procedure(Scope::System, Functor::new(atom!("$lm_link"), 1));
        self.enter(link, 1)
    }
}
