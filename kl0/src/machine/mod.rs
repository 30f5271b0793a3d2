//! The state of the abstract machine, and the unchecked access to it that its inner loop needs.

mod attend;
mod builtin;
mod choices;
mod collect;
mod database;
mod dispatch;
mod dynamic;
mod knowledge;
mod lazy;
mod link;
mod messages;
mod methods;
mod outcalls;
mod pc;
mod program;
mod query;
mod run;
mod undo;
mod unify;
mod universe;

pub(crate) use attend::resume;
pub(crate) use builtin::{Builtin, Next, control, effect, pure};
pub(crate) use choices::{BARRIER, Choice, SOLVED};
pub(crate) use knowledge::{Knowledge, Unknown};
pub(crate) use lazy::{LazySearch, Progress};
pub(crate) use link::Links;
pub(crate) use methods::Layout;
pub(crate) use pc::{Code, Instr, Pc};
use pim_syntax::Span;
pub(crate) use program::{Definition, Predicate, Scope};
pub(crate) use query::Variables;
pub use query::{Query, Step};
pub(crate) use undo::ROOT;
pub(crate) use universe::Worlds;

use crate::compile::code::{Reg, Slot};
use crate::session::{Ending, Loading, Reports, Settings, Streams};
use crate::term::{Address, BoxKind, Exception, Heap, Record, Tag, Term};

/// The solutions that a `findall/3` has found so far.
pub(crate) struct Bag {
    pub(crate) level: usize,
    pub(crate) solutions: Vec<Record>,
    pub(crate) cells: usize,
}

/// One sequential machine with its program. It can move to another thread between calls.
pub struct Engine {
    pub(crate) heap: Heap,
    /// A call or a return attends to something when the heap's top has reached this.
    limit: Address,
    /// The same, when it has counted down past zero.
    fuel: i64,
    /// A binding below this is trailed.
    boundary: Address,
    /// The end of the current frame.
    pub(crate) frame: usize,
    /// No frame may be put below this, since a choice point needs what is there.
    protected: usize,
    pub(crate) continuation: Pc,
    /// How many choice points there were when the running predicate was called.
    entry_level: usize,
    /// While a guard runs: where to go if it fails.
    guard: Option<Pc>,
    guard_trail: usize,
    /// Some variable may have attributes, or the occurs check is on.
    pub(crate) watches_bindings: bool,
    stack: Vec<Term>,
    pub(crate) choices: Vec<Choice>,
    /// The registers that choice points keep.
    pub(crate) saved: Vec<Term>,
    /// A variable to unbind; or a cell to restore, as a `Struct` pointer after its old content.
    trail: Vec<Term>,
    pub(crate) links: Links,
    /// The attributes and the value of each attributed variable that has just been bound.
    woken: Vec<[Term; 2]>,
    /// No cut goes below this many choice points, which belong to the query or to outer ones.
    pub(crate) floor: usize,
    next_collection: collect::Thresholds,
    /// Inferences that have been made, or are in `fuel`.
    issued: u64,
    /// The query pauses once so many have been made.
    pub(crate) pause_at: u64,
    pub(crate) resume_at: Option<Pc>,
    /// What ended the query. A ball is on the heap.
    pub(crate) raised: Option<Exception>,
    /// The innermost clause of the program that was running then.
    pub(crate) raised_in: Option<Span>,
    undo_goals: Vec<Record>,
    /// An undo goal that changes something outside the engine has been made.
    pub(crate) has_cleanup: bool,
    /// What stopped an undo goal. It ends the query when that next returns.
    pub(crate) undo_ending: Option<Ending>,
    pub(crate) bags: Vec<Bag>,
    pub(crate) streams: Streams,
    pub(crate) reports: Reports,
    pub(crate) loading: Loading,
    /// How many levels of the top level are open within the outermost.
    pub(crate) break_level: usize,
    /// The lazy searches that may have undo goals to run when the outermost query ends.
    dependents: Vec<LazySearch>,
    pub(crate) known: Knowledge,
    pub(crate) registers: [Term; Reg::COUNT],
}

impl Engine {
    pub(crate) fn with(known: Knowledge) -> Box<Engine> {
        let mut engine = Box::new(Engine {
            heap: Heap::default(),
            limit: Address(0),
            fuel: 0,
            boundary: Address(0),
            frame: 0,
            protected: 0,
            continuation: SOLVED.entry(),
            entry_level: 0,
            guard: None,
            guard_trail: 0,
            watches_bindings: known.flags.checks_occurrence,
            stack: Vec::new(),
            choices: Vec::new(),
            saved: Vec::new(),
            trail: Vec::new(),
            links: Links::default(),
            woken: Vec::new(),
            floor: 0,
            next_collection: collect::Thresholds::default(),
            issued: 0,
            pause_at: u64::MAX,
            resume_at: None,
            raised: None,
            raised_in: None,
            undo_goals: Vec::new(),
            has_cleanup: false,
            undo_ending: None,
            bags: Vec::new(),
            streams: Streams::default(),
            reports: Reports::default(),
            loading: Loading::default(),
            break_level: 0,
            dependents: Vec::new(),
            known,
            registers: [Term::NIL; Reg::COUNT],
        });
        engine
            .heap
            .allocate(undo::FIXED_CELLS.len())
            .1
            .copy_from_slice(&undo::FIXED_CELLS.map(|(_, first)| first));
        engine.push_choice(BARRIER.entry(), 0);
        engine
    }

    /// Another engine with the same program, and a database and flags that start as this one's are now.
    pub fn fork(&self) -> Box<Engine> {
        let mut engine = Engine::with(self.known.clone());
        engine.loading.language = self.loading.language;
        engine
    }

    pub fn settings_mut(&mut self) -> &mut Settings {
        &mut self.known.settings
    }

    /// How many predicates it has called.
    pub fn inferences(&self) -> u64 {
        self.issued.wrapping_sub(self.fuel as u64)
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
    fn follow(&mut self, mut term: Term) -> Term {
        while term.has(Tag::Ref) {
            let content = *self.cell(term.address());
            if content == term {
                break;
            }
            term = content;
        }
        term
    }

    /// The number that a blob was made with, or 0 for any other term.
    #[inline(always)]
    pub(crate) fn blob_number(&mut self, term: Term) -> u64 {
        let term = self.follow(term);
        let is_blob =
            term.has(Tag::Boxed) && *self.cell(term.address()) == Term::box_header(BoxKind::Blob, 2);
        if is_blob { self.cell(term.address() + 2).bits() } else { 0 }
    }

    /// A register's value, resolved.
    #[inline(always)]
    fn value(&mut self, register: Reg) -> Term {
        self.follow(self.get(register))
    }
}
