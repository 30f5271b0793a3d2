//! A program together with the code that runs it.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use pim_gc::PredicateId;
use rustc_hash::FxHashMap;

use super::abi::{Counting, GoalEntry, Trampoline};
use super::native::Native;
use crate::program::{Origin, Program};

/// Makes machine code on demand.
///
/// # Safety
/// The runtime calls what it is given, for as long as the source lives.
pub unsafe trait CodeSource: Send + Sync {
    /// Compiles what a run that starts with `main` will soon need, and may use so many cores from now on.
    fn prepare(&self, main: PredicateId, counting: Counting, cores: usize) -> Trampoline;

    fn goal_entry(&self, predicate: PredicateId, counting: Counting) -> GoalEntry;

    /// Whether some thread is making code now.
    fn is_compiling(&self) -> bool;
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
    /// See [`Counting::entry_index`].
    pub(super) entries: Arc<[OnceLock<GoalEntry>]>,
}

impl Executable {
    /// There is an implementation for each of the program's native predicates, at its index.
    pub fn new(
        program: Program,
        implementations: Vec<Option<Implementation>>,
        code: Arc<dyn CodeSource>,
    ) -> Executable {
        let definition = |(index, implementation): (usize, &Option<Implementation>)| {
            let is_definition = matches!(program.predicates[index].origin, Origin::Definition);
            let native = implementation.as_ref().filter(|_| is_definition)?.native;
            Some((signature(native), PredicateId(index as u32)))
        };
        Executable {
            definitions: implementations.iter().enumerate().filter_map(definition).collect(),
            entries: (0..Counting::ENTRIES * program.predicates.len()).map(|_| OnceLock::new()).collect(),
            program: program.into(),
            code,
            implementations: implementations.into(),
        }
    }

    #[inline]
    pub(super) fn implementation(&self, predicate: PredicateId) -> Option<&Implementation> {
        self.implementations[predicate.0 as usize].as_ref()
    }

    pub(super) fn definition_of(&self, native: &Native) -> PredicateId {
        self.definitions[&signature(native)]
    }
}
