//! The abstract machine. This file has its state, and the unchecked access to it that its inner loop needs.

mod bags;
mod builtin;
mod choices;
mod cleanup;
mod collect;
mod context;
mod continuation;
mod database;
mod deep_index;
mod dispatch;
mod dynamic;
mod events;
mod inferences;
mod knowledge;
mod lazy;
mod ledger;
mod link;
mod messages;
mod methods;
mod modules;
mod mutable;
mod out_of_line;
mod pc;
mod program;
mod query;
mod run;
mod tables;
mod undo;
mod unify;
mod universe;
mod wrappers;

use bags::Bags;
pub(crate) use builtin::{Builtin, Next, control, effect, pure};
use choices::{Choice, SOLVED};
pub(crate) use events::resume;
use inferences::InferenceCounter;
pub(crate) use knowledge::{Knowledge, Unknown};
pub(crate) use lazy::{LazySearch, Progress};
use ledger::{Account, Ledger};
pub(crate) use ledger::{Charge, Charged};
use link::Links;
pub(crate) use messages::SWI_HINT;
pub(crate) use methods::Layout;
pub(crate) use mutable::Mutable;
use pc::Pc;
use pim_syntax::{Atom, Span};
pub(crate) use program::{Definition, Predicate, Program, Scope};
pub(crate) use query::Variables;
pub use query::{Query, Step};
use rustc_hash::FxHashMap;
pub(crate) use tables::Table;
use tables::Tables;
pub(crate) use undo::ROOT;
use undo::UndoGoals;
pub(crate) use universe::Worlds;

use crate::compile::code::{Reg, Slot};
use crate::session::{Loading, Reports, Settings, Streams};
use crate::term::{Address, BoxKind, Exception, Heap, Tag, Term};

/// One sequential machine with its program. It can move to another thread between calls.
pub struct Engine {
    // The state that instructions work on. The names in brackets are those of the WAM's registers.
    pub(crate) heap: Heap,
    /// A call or a return takes the slow path once the heap's top has reached this.
    limit: Address,
    counter: InferenceCounter,
    /// The heap's top at the last choice point or guard (HB). A binding below it is trailed.
    boundary: Address,
    /// The end of the current frame in `stack` (E).
    frame: usize,
    /// No frame may be put below this, since a choice point needs what is there.
    protected: usize,
    /// Where the running predicate returns to (CP).
    continuation: Pc,
    /// How many choice points there were when the running predicate was called (B0).
    entry_level: usize,
    /// While a guard runs: where to go if it fails.
    guard: Option<Pc>,
    /// The length of the trail when that guard began.
    guard_trail: usize,
    /// Some variable may have attributes, or the occurs check is on.
    watches_bindings: bool,
    /// The frames, which the WAM calls environments.
    stack: Vec<Term>,
    choices: Vec<Choice>,
    /// The registers that choice points keep.
    saved: Vec<Term>,
    /// An entry is a variable to unbind, or the old content of a cell and then a `Struct` pointer to that
    /// cell.
    trail: Vec<Term>,
    links: Links,
    /// The attributes and the value of each attributed variable that has just been bound.
    woken: Vec<[Term; 2]>,

    // The state of the running query.
    /// No cut goes below this many choice points, which belong to the query or to outer ones.
    floor: usize,
    next_collection: collect::Thresholds,
    /// Where the query goes on, if it is paused, and how many registers are in use there.
    resume_at: Option<(Pc, usize)>,
    /// An exception that nothing caught, with its ball on the heap, and the innermost source clause that was
    /// running.
    raised: Option<(Exception, Option<Span>)>,
    undo_goals: UndoGoals,
    /// The choice points that hold a goal to run when they are cut, oldest first.
    cleanups: Vec<usize>,
    pub(crate) bags: Bags,
    pub(crate) tables: Tables,

    // What the searches that run on this engine share.
    account: Account,
    /// The indexes of the long atoms whose characters have been counted.
    pub(crate) atom_indexes: FxHashMap<Atom, Vec<Term>>,
    pub(crate) streams: Streams,
    pub(crate) reports: Reports,
    pub(crate) loading: Loading,
    /// How many levels of the top level are open within the outermost.
    pub(crate) break_level: usize,
    /// The lazy searches that may have undo goals to run when the outermost query ends.
    dependents: Vec<LazySearch>,
    pub(crate) known: Knowledge,

    /// The arguments of a call, and then temporary values.
    pub(crate) registers: [Term; Reg::COUNT],
}

impl Engine {
    pub(crate) fn with(known: Knowledge) -> Box<Engine> {
        let mut engine = Box::new(Engine {
            heap: Heap::default(),
            limit: Address(0),
            counter: InferenceCounter::new(),
            boundary: Address(0),
            frame: 0,
            protected: 0,
            continuation: SOLVED.entry(),
            entry_level: 0,
            guard: None,
            guard_trail: 0,
            watches_bindings: false,
            stack: Vec::new(),
            choices: Vec::new(),
            saved: Vec::new(),
            trail: Vec::new(),
            links: Links::default(),
            woken: Vec::new(),
            floor: 0,
            next_collection: collect::Thresholds::default(),
            resume_at: None,
            raised: None,
            undo_goals: UndoGoals::default(),
            cleanups: Vec::new(),
            bags: Bags::default(),
            tables: Tables::default(),
            account: Account::new(&known.ledger, known.database.bytes()),
            atom_indexes: FxHashMap::default(),
            streams: Streams::new(known.rehearsal.as_ref()),
            reports: Reports::default(),
            loading: Loading::default(),
            break_level: 0,
            dependents: Vec::new(),
            known,
            registers: [Term::NIL; Reg::COUNT],
        });
        engine.prepare_context();
        engine
    }

    /// Another engine with the same program, and a database and flags that start as this one's are now.
    /// It has a bound on memory of its own.
    pub fn fork(&self) -> Box<Engine> {
        self.fork_with(Ledger::default())
    }

    /// Like [`Engine::fork`], but the bound on memory is for this engine and all such forks together.
    pub fn fork_within_bound(&self) -> Box<Engine> {
        self.fork_with(self.known.ledger.clone())
    }

    fn fork_with(&self, ledger: Ledger) -> Box<Engine> {
        let mut engine = Engine::with(Knowledge { ledger, ..self.known.clone() });
        engine.loading.language = self.loading.language;
        engine
    }

    pub fn settings_mut(&mut self) -> &mut Settings {
        &mut self.known.settings
    }

    /// How many predicates it has called.
    pub fn inferences(&self) -> u64 {
        self.counter.made()
    }

    #[inline(always)]
    fn get(&self, register: Reg) -> Term {
        self.registers[register.index() % Reg::COUNT]
    }

    #[inline(always)]
    fn set(&mut self, register: Reg, term: Term) {
        self.registers[register.index() % Reg::COUNT] = term;
    }

    #[inline(always)]
    fn slot(&mut self, slot: Slot) -> &mut Term {
        debug_assert!(usize::from(slot.0) <= self.frame && self.frame <= self.stack.len());
        // SAFETY: code uses only the slots of the frame that it allocated, for which the stack had room.
        unsafe { self.stack.get_unchecked_mut(self.frame - usize::from(slot.0)) }
    }

    #[inline(always)]
    fn cell(&mut self, address: Address) -> &mut Term {
        debug_assert!(address.0 < self.heap.cells.len());
        // SAFETY: the machine's terms point into its heap, and code writes no more than the heap's margin
        // above the top without asking for room.
        unsafe { self.heap.cells.get_unchecked_mut(address.0) }
    }

    #[inline(always)]
    fn dereference(&mut self, mut term: Term) -> Term {
        while term.has(Tag::Ref) {
            let content = *self.cell(term.address());
            if content == term {
                break;
            }
            term = content;
        }
        term
    }

    /// The number given to [`Heap::blob`], or 0 for any other term.
    #[inline(always)]
    pub(crate) fn blob_number(&mut self, term: Term) -> u64 {
        let term = self.dereference(term);
        let is_blob =
            term.has(Tag::Boxed) && *self.cell(term.address()) == Term::box_header(BoxKind::Blob, 2);
        if is_blob { self.cell(term.address() + 2).bits() } else { 0 }
    }

    /// A register's value, resolved.
    #[inline(always)]
    fn value(&mut self, register: Reg) -> Term {
        self.dereference(self.get(register))
    }
}
