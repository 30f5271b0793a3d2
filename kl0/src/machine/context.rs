//! Running several searches on one engine. Each has a context: a heap, stacks and flags of its own.
//!
//! The program, the links, the streams and the registers are the engine's, so a context is small.

use super::Engine;
use super::bags::Bags;
use super::choices::{BARRIER, Choice};
use super::collect::Thresholds;
use super::knowledge::Flags;
use super::pc::Pc;
use super::tables::Tables;
use super::undo::{FIXED_CELLS, UndoGoals};
use crate::term::{Address, Heap, Term, deeper};

/// What a context takes at the least: the margins of its heap, and the native frames that run it.
const FIXED_BYTES: usize = 8 << 10;

macro_rules! context {
    ($($field:ident: $type:ty,)*) => {
        /// The fields of [`Engine`] with the same names, while another search has the engine. No guard is
        /// running then, and no exception is on its way.
        #[derive(Default)]
        pub(super) struct Context {
            $($field: $type,)*
            flags: Flags,
        }

        impl Engine {
            fn exchange(&mut self, other: &mut Context) {
                $(std::mem::swap(&mut self.$field, &mut other.$field);)*
                std::mem::swap(&mut self.known.flags, &mut other.flags);
                self.drop_stale_links();
            }
        }
    };
}

context! {
    heap: Heap,
    limit: Address,
    boundary: Address,
    frame: usize,
    protected: usize,
    continuation: Pc,
    entry_level: usize,
    watches_bindings: bool,
    stack: Vec<Term>,
    choices: Vec<Choice>,
    saved: Vec<Term>,
    trail: Vec<Term>,
    woken: Vec<[Term; 2]>,
    floor: usize,
    next_collection: Thresholds,
    resume_at: Option<(Pc, usize)>,
    undo_goals: UndoGoals,
    cleanups: Vec<usize>,
    bags: Bags,
    tables: Tables,
}

impl Context {
    pub(super) fn into_flags(self) -> Flags {
        self.flags
    }

    pub(super) fn undo_goals(&self) -> &UndoGoals {
        &self.undo_goals
    }
}

impl Engine {
    /// An empty context, with the flags as they are now.
    pub(super) fn new_context(&self) -> Box<Context> {
        let next_collection = Thresholds::of_small_heap();
        Box::new(Context { flags: self.known.flags.clone(), next_collection, ..Context::default() })
    }

    /// Lays out the bottom of an empty heap and of the stack of choice points.
    pub(super) fn prepare_context(&mut self) {
        self.watches_bindings = self.known.flags.checks_occurrence;
        self.heap.allocate(FIXED_CELLS.len()).1.copy_from_slice(&FIXED_CELLS.map(|(_, first)| first));
        self.push_choice(BARRIER.entry(), 0);
    }

    /// Does some work in another context. The work may overwrite the registers.
    pub(super) fn within<T>(&mut self, context: &mut Context, work: impl FnOnce(&mut Engine) -> T) -> T {
        let _parked = self.known.ledger.charge(self.context_bytes());
        self.exchange(context);
        if self.choices.is_empty() {
            self.prepare_context();
        }
        let result = deeper(|| work(self));
        self.exchange(context);
        result
    }

    pub(super) fn context_bytes(&self) -> usize {
        let cells = self.heap.top.0 + self.frame.max(self.protected) + self.saved.len() + self.trail.len();
        FIXED_BYTES + cells * size_of::<Term>() + size_of_val(&self.choices[..]) + self.bags.bytes()
    }
}
