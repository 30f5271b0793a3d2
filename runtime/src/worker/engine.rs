//! A worker's link to compiled code: its registers, the limit word, its clock and the table of entries.
//!
//! Every loop advances the heap pointer, whether or not it allocates, so the pointer is also a clock, and the limit
//! is met at least once a block.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pim_gc::{Address, Goal, Heap, PredicateId, WORD_BYTES};

use super::Worker;
use super::abi::{Counting, GoalEntry};
use super::executable::{Executable, Linkage};
use super::native::Native;
use crate::machine::Machine;
use crate::policy::Words;
use crate::program::Instrument;
use crate::team::Team;
use crate::team::registers::{Private, Registers, SuspensionLog};
use crate::team::signals::Signals;

pub(super) struct Engine {
    registers: &'static Registers,
    private: &'static Private,
    /// Owns the registers.
    _team: Arc<Team>,
    executable: Arc<Executable>,
    /// The executable's, which keeps it alive.
    linkage: &'static Linkage,
    /// The linkage's row for what is being counted.
    entries: &'static [AtomicUsize],
    interceptor: Option<fn(&mut Worker, Goal)>,
    /// What the running context's code counts.
    counting: Counting,
    /// Profiled code adds to these.
    reductions_by_predicate: Box<[Cell<u64>]>,
    merger: PredicateId,
    /// The native predicate that ran last, to blame for a unification that fails.
    running_native: PredicateId,
    /// The heap's limit when the limit word was last set.
    block_limit: Address,
    /// The clock at the last collection, with the work since then that has not moved the heap pointer.
    words_before: Words,
    /// The part of those words that stands for work outside the heap.
    outside_words: Words,
}

// SAFETY: the private registers go wherever their worker goes.
unsafe impl Send for Engine {}

impl Engine {
    /// # Safety
    /// No other engine is made for this worker of the machine.
    pub(super) unsafe fn new(id: usize, machine: &Machine, executable: Arc<Executable>) -> Engine {
        // SAFETY: the registers are boxed inside the team, which this keeps alive, and they are handed out only for
        // calls that are made while the worker exists. By the caller's promise, nothing else uses the private ones.
        let (registers, private) = unsafe {
            let registers = &*std::ptr::from_ref(machine.team.registers(id));
            (registers, registers.private())
        };
        let program = &executable.program;
        let profiled = if program.instrument == Instrument::Profile { program.predicates.len() } else { 0 };
        // SAFETY: the engine keeps the executable, and hands out the linkage only for as long as it is borrowed.
        let linkage = unsafe { &*Arc::as_ptr(&executable.linkage) };
        let mut engine = Engine {
            registers,
            private,
            _team: machine.team.clone(),
            linkage,
            entries: &[],
            interceptor: None,
            counting: Counting::of(&machine.options),
            reductions_by_predicate: vec![Cell::new(0); profiled].into(),
            merger: executable.definition_of(super::merge::INPUT),
            running_native: PredicateId(0),
            block_limit: Address::default(),
            words_before: 0,
            outside_words: 0,
            executable,
        };
        private.reductions_by_predicate.set(engine.reductions_by_predicate.as_ptr());
        private.symbols.set(linkage.symbols().as_ptr());
        engine.count_reductions(machine.options.count_reductions);
        engine
    }

    #[inline(always)]
    pub(super) fn registers(&self) -> &'static Registers {
        self.registers
    }

    #[inline(always)]
    pub(super) fn private(&self) -> &'static Private {
        self.private
    }

    #[inline(always)]
    pub(super) fn signals(&self) -> &'static Signals {
        self.registers.signals()
    }

    #[inline(always)]
    pub(super) fn log(&self) -> &'static SuspensionLog {
        &self.private.log
    }

    #[inline]
    pub(super) fn executable(&self) -> &Executable {
        &self.executable
    }

    #[inline]
    pub(super) fn linkage(&self) -> &Linkage {
        self.linkage
    }

    #[inline]
    pub(super) fn native(&self, predicate: PredicateId) -> Option<&'static Native> {
        self.executable.implementation(predicate).map(|implementation| implementation.native)
    }

    #[inline(always)]
    pub(super) fn is_merger(&self, goal: Goal) -> bool {
        goal.predicate() == self.merger
    }

    #[inline]
    pub(super) fn running_native(&self) -> PredicateId {
        self.running_native
    }

    #[inline]
    pub(super) fn set_running_native(&mut self, predicate: PredicateId) {
        self.running_native = predicate;
    }

    /// `None` if the predicate has no machine code.
    #[inline(always)]
    pub(super) fn entry(&self, predicate: PredicateId) -> Option<GoalEntry> {
        let address = self.entries.get(predicate.0 as usize)?.load(Ordering::Acquire);
        (address != 0).then_some(GoalEntry(address))
    }

    pub(super) fn intercept(&mut self, interceptor: fn(&mut Worker, Goal)) {
        self.interceptor = Some(interceptor);
    }

    pub(super) fn interceptor(&self) -> Option<fn(&mut Worker, Goal)> {
        self.interceptor
    }

    pub(super) fn count_reductions(&mut self, counts: bool) {
        self.counting.reductions = counts;
        self.entries = self.linkage.row(self.counting);
        self.private.entries.set(self.entries.as_ptr());
    }

    #[inline]
    pub(super) fn counting(&self) -> Counting {
        self.counting
    }

    pub(super) fn count_reduction_of(&self, predicate: PredicateId) {
        self.reductions_by_predicate[predicate.0 as usize].update(|count| count + 1);
    }

    pub(super) fn reductions_by_predicate(&self) -> impl Iterator<Item = u64> {
        self.reductions_by_predicate.iter().map(Cell::get)
    }

    /// Words allocated or skipped since the start.
    #[inline]
    pub(super) fn clock(&self, heap: &Heap) -> Words {
        self.words_before + heap.nursery_words() as Words
    }

    /// Does the write barrier's work for the stores that compiled code has logged.
    pub(super) fn remember_stores(&self, heap: &mut Heap) {
        // SAFETY: compiled code logs only slots of old vectors, and the log is emptied before each collection.
        self.private.stores.entries().iter().for_each(|slot| unsafe { heap.remember(slot.get()) });
        self.private.stores.clear();
    }

    /// To be called before a collection empties the nursery.
    pub(super) fn carry_clock(&mut self, heap: &Heap) {
        self.words_before = self.clock(heap);
    }

    pub(super) fn advance_clock(&mut self, words: Words) {
        self.words_before += words;
        self.outside_words += words;
        self.signals().lower();
    }

    pub(super) fn outside_words(&self) -> Words {
        self.outside_words
    }

    /// The heap pointer. If allocation has moved to another block, the limit word no longer applies.
    #[inline]
    pub(super) fn top_for_code(&self, heap: &Heap) -> Address {
        if heap.limit() != self.block_limit {
            self.signals().lower();
        }
        heap.top()
    }

    /// The limit word for a poll after so many words, or at the end of the block.
    pub(super) fn limit_after(&mut self, words: usize, heap: &Heap) -> usize {
        self.block_limit = heap.limit();
        let early = heap.top().to_usize().saturating_add(words.saturating_mul(WORD_BYTES));
        self.block_limit.to_usize().min(early)
    }

    #[inline(always)]
    pub(super) fn is_unwinding(&self) -> bool {
        self.private.is_unwinding.get()
    }

    #[inline]
    pub(super) fn unwind(&mut self) {
        self.private.is_unwinding.set(true);
        self.signals().lower();
    }

    pub(super) fn finish_unwinding(&mut self) {
        self.private.is_unwinding.set(false);
    }
}
