//! A program together with the code that runs it.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pim_gc::{Goal, PredicateId};
use rustc_hash::FxHashMap;

use super::abi::{Counting, Trampoline};
use super::native::Native;
use super::reducer::Reducer;
use crate::program::{Origin, Program};

/// Runs the goals that have no machine code, and makes it for those that deserve it.
pub trait CodeSource: Send + Sync {
    /// Says that a run is about to start with so many workers, on so many cores.
    fn prepare(&self, workers: usize, cores: usize);

    fn reduce(&self, reducer: &mut Reducer, goal: Goal);
}

/// Where a program's machine code is. Entries are only added, so they are read without a lock.
pub struct Linkage {
    trampoline: AtomicUsize,
    /// A row of all predicates for each kind of [`Counting`]. An entry is 0 until there is code.
    entries: Box<[AtomicUsize]>,
    /// The addresses that stored code refers to by number.
    symbols: Box<[u64]>,
}

impl Linkage {
    pub fn new(predicates: usize, symbols: Box<[u64]>) -> Linkage {
        let entries = (0..Counting::KINDS * predicates).map(|_| AtomicUsize::new(0)).collect();
        Linkage { trampoline: AtomicUsize::new(0), entries, symbols }
    }

    /// # Safety
    /// The addresses are those of a [`Trampoline`] and of the predicate's [`super::abi::GoalEntry`], which were made for this
    /// linkage and last as long as its executable.
    pub unsafe fn publish(
        &self,
        trampoline: usize,
        predicate: PredicateId,
        counting: Counting,
        entry: usize,
    ) {
        self.trampoline.store(trampoline, Ordering::Relaxed);
        self.row(counting)[predicate.0 as usize].store(entry, Ordering::Release);
    }

    pub(super) fn row(&self, counting: Counting) -> &[AtomicUsize] {
        let length = self.entries.len() / Counting::KINDS;
        &self.entries[counting.index() * length..][..length]
    }

    /// # Safety
    /// The caller has read an entry.
    #[inline]
    pub(super) unsafe fn trampoline(&self) -> Trampoline {
        // SAFETY: it was published with that entry.
        unsafe { std::mem::transmute(self.trampoline.load(Ordering::Relaxed)) }
    }

    pub(super) fn symbols(&self) -> &[u64] {
        &self.symbols
    }
}

/// The code of a native predicate.
#[derive(Clone)]
pub struct Implementation {
    pub native: &'static Native,
    /// What tells apart the predicates that share one native. See [`super::Worker::native_data`].
    pub data: Option<Arc<dyn Any + Send + Sync>>,
}

type Signature = (&'static str, &'static str, usize);

fn signature(native: &Native) -> Signature {
    (native.module, native.name, native.arity)
}

pub struct Executable {
    pub program: Arc<Program>,
    pub code: Arc<dyn CodeSource>,
    /// Indexed by predicate.
    implementations: Box<[Option<Implementation>]>,
    /// The definition of each native. Its address will not do as a key, since Rust may copy a table of constants.
    definitions: FxHashMap<Signature, PredicateId>,
    pub(super) linkage: Arc<Linkage>,
}

impl Executable {
    /// There is an implementation for each of the program's native predicates, at its index.
    pub fn new(
        program: Program,
        implementations: Vec<Option<Implementation>>,
        code: Arc<dyn CodeSource>,
        linkage: Arc<Linkage>,
    ) -> Executable {
        let definition = |(index, implementation): (usize, &Option<Implementation>)| {
            let is_definition = matches!(program.predicates[index].origin, Origin::Definition);
            let native = implementation.as_ref().filter(|_| is_definition)?.native;
            Some((signature(native), PredicateId(index as u32)))
        };
        Executable {
            definitions: implementations.iter().enumerate().filter_map(definition).collect(),
            linkage,
            program: program.into(),
            code,
            implementations: implementations.into(),
        }
    }

    #[inline]
    pub fn implementation(&self, predicate: PredicateId) -> Option<&Implementation> {
        self.implementations[predicate.0 as usize].as_ref()
    }

    pub(super) fn definition_of(&self, native: &Native) -> PredicateId {
        self.definitions[&signature(native)]
    }
}
