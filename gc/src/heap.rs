//! A worker's heap: allocation and the write barrier.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::arena::{BLOCK_WORDS, Region, Run};
use crate::construct::sealed::Allocate;
use crate::mark::Density;
use crate::promote::Promoter;
use crate::shared_cell::WorkerSet;
use crate::space::{LARGE_OBJECT_WORDS, Space, Supply};
use crate::term::tag;
use crate::variable::Watches;
use crate::{Address, Array, Functor, Goal, Header, Kind, PredicateId, Record, SharedHeap, Term, View};

/// How many words compiled code may allocate after it has seen the heap pointer below [`Heap::limit`].
pub const HEADROOM_WORDS: usize = 512;

/// 384 KiB stays in the L2 cache of current cores.
const MIN_NURSERY_BLOCKS: usize = 6;

/// Making goals of a word of stack, and collecting them, costs as much as filling several words of new memory.
const NURSERY_PER_STACK: usize = 8;

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct HeapStats {
    pub words_promoted: u64,
    /// Local words that collections copied.
    pub words_collected: u64,
    pub minor_collections: u64,
    pub major_collections: u64,
    pub shared_collections: u64,
    pub collection_time: Duration,
}

pub struct Heap {
    top: Address,
    end: Address,
    pub(crate) nursery: Vec<Run>,
    pub(crate) nursery_used: usize,
    pub(crate) nursery_target: usize,
    pub(crate) min_nursery: usize,
    /// Most of the nursery survived last time, so giving it a second chance to die would not pay.
    pub(crate) tenures_at_once: bool,
    /// How many it has been given since the last collection. They are mostly empty.
    pub(crate) adopted_chunks: usize,
    pub(crate) aged: Space,
    pub(crate) old: Space,
    /// This worker's part of the shared heap.
    pub(crate) shared: Space,
    pub(crate) supply: Supply,
    /// Old slots that may point to young objects.
    pub(crate) remembered: Vec<Address>,
    /// The size of the old space at which the next collection is a major one.
    pub(crate) major_threshold: usize,
    pub(crate) is_major_requested: bool,
    /// The words that the last collection of each kind copied.
    pub(crate) minor_cost: usize,
    pub(crate) major_cost: usize,
    pub(crate) density: Density,
    pub(crate) watches: Watches,
    /// Local copies of old versions of shared arrays, by the version's address.
    pub(crate) replicas: FxHashMap<Address, Term>,
    pub(crate) promoter: Promoter,
    /// Words of `stats.words_promoted` that were copied as part of a long array.
    pub(crate) promoted_in_bulk: u64,
    pub(crate) owner: WorkerSet,
    pub stats: HeapStats,
}

impl Allocate for Heap {
    #[inline]
    fn allocate(&mut self, words: usize) -> Address {
        self.try_allocate(words).unwrap_or_else(|| self.allocate_elsewhere(words))
    }

    #[inline]
    fn initialise(&mut self, slot: Address, value: Term) {
        self.write(slot, value);
    }
}

impl Heap {
    /// # Safety
    /// Dropping a heap frees it, with its part of the shared heap. No term of any heap of the run is used after that.
    pub unsafe fn new(shared: Arc<SharedHeap>, worker: usize) -> Heap {
        Heap {
            top: Address::default(),
            end: Address::default(),
            nursery: Vec::new(),
            nursery_used: 0,
            nursery_target: MIN_NURSERY_BLOCKS.min(shared.nursery_limit()),
            min_nursery: MIN_NURSERY_BLOCKS,
            tenures_at_once: false,
            adopted_chunks: 0,
            aged: Space::new(Region::Aged),
            old: Space::new(Region::Old),
            shared: Space::new(Region::Shared),
            supply: Supply::new(shared),
            remembered: Vec::new(),
            major_threshold: crate::collect::MIN_MAJOR_WORDS,
            is_major_requested: false,
            minor_cost: 0,
            major_cost: 0,
            density: Density::default(),
            watches: Watches::default(),
            replicas: FxHashMap::default(),
            promoter: Promoter::default(),
            promoted_in_bulk: 0,
            owner: WorkerSet::only(worker),
            stats: HeapStats::default(),
        }
    }

    /// Sets how much is allocated between collections, at least, within what the heap bound allows.
    pub fn set_min_nursery(&mut self, words: usize) {
        self.min_nursery = words.div_ceil(BLOCK_WORDS).clamp(1, self.supply.shared.nursery_limit());
        self.nursery_target = self.min_nursery;
    }

    /// The heap pointer, which compiled code keeps in a register.
    #[inline]
    pub fn top(&self) -> Address {
        self.top
    }

    /// # Safety
    /// `top` must be [`Heap::top`] advanced within the same block.
    #[inline]
    pub unsafe fn set_top(&mut self, top: Address) {
        debug_assert!(self.top <= top && top <= self.end);
        self.top = top;
    }

    /// Changes whenever allocation moves to another block.
    #[inline]
    pub fn limit(&self) -> Address {
        Address(self.end.0.saturating_sub(HEADROOM_WORDS * crate::WORD_BYTES))
    }

    /// Brings the heap pointer below the limit. It never collects, so it may be called at any time.
    #[inline]
    pub fn make_room(&mut self) {
        if self.top >= self.limit() {
            self.next_block();
        }
    }

    #[inline(always)]
    pub(crate) fn try_allocate(&mut self, words: usize) -> Option<Address> {
        let start = self.top;
        (start.offset(words) <= self.end).then(|| {
            self.top = start.offset(words);
            start
        })
    }

    /// Moves the heap pointer, which is also a clock, without making anything.
    #[inline]
    pub fn skip(&mut self, words: usize) {
        self.allocate(words);
    }

    pub(crate) fn next_block(&mut self) {
        if self.nursery_used == self.nursery.len() {
            self.nursery.push(self.supply.take(1, Region::Nursery));
        }
        let block = &self.nursery[self.nursery_used];
        (self.top, self.end) = (block.start, block.end());
        self.nursery_used += 1;
    }

    pub(crate) fn reset_nursery(&mut self) {
        self.nursery_used = 0;
        (self.top, self.end) = Default::default();
    }

    #[cold]
    fn allocate_elsewhere(&mut self, words: usize) -> Address {
        // For a large object too: the heap's size is looked at only between blocks.
        self.next_block();
        if words > LARGE_OBJECT_WORDS {
            self.old.allocate(words, &mut self.supply)
        } else {
            self.allocate(words)
        }
    }

    /// Words of nursery used since the last collection.
    #[inline]
    pub fn nursery_words(&self) -> usize {
        self.nursery_used * BLOCK_WORDS - self.top.words_until(self.end)
    }

    /// How many words it holds between collections.
    pub fn nursery_size(&self) -> usize {
        self.nursery_target * BLOCK_WORDS
    }

    /// Words that survived collections or were too large for the nursery.
    pub fn retained_words(&self) -> usize {
        self.aged.words() + self.old.words()
    }

    pub fn wants_collection(&self) -> bool {
        self.nursery_used > self.nursery_target
            || self.nursery_used == self.nursery_target && self.top >= self.limit()
            || self.wants_more_than_nursery_collected()
    }

    fn wants_more_than_nursery_collected(&self) -> bool {
        self.old.words() > self.major_threshold
            || self.adopted_chunks > self.nursery_target
            || self.is_major_requested
    }

    /// The same while a native stack holds so many words. They would all become goals that survive, so the nursery may
    /// overflow for a time, in case the recursion ends.
    pub fn needs_collection_under(&self, stack_words: usize) -> bool {
        let overflow =
            (NURSERY_PER_STACK * stack_words / BLOCK_WORDS).min(self.supply.shared.overflow_limit());
        if self.nursery_used < overflow {
            self.wants_more_than_nursery_collected()
        } else {
            self.wants_collection()
        }
    }

    /// Stores into a slot of a local object.
    #[inline]
    pub(crate) fn write(&mut self, slot: Address, value: Term) {
        slot.store(value);
        if !value.is_immediate() && slot.region() == Region::Old && value.address().region().is_young() {
            self.remembered.push(slot);
        }
    }

    /// The same for a slot that holds a term. If that is young, the slot is remembered already.
    #[inline(always)]
    fn overwrite(&mut self, slot: Address, value: Term) {
        let earlier = slot.load();
        if !earlier.is_immediate() && earlier.address().region().is_young() {
            slot.store(value);
        } else {
            self.write(slot, value);
        }
    }

    /// Stores into a slot of any object, promoting the value if the object is shared.
    #[inline]
    pub(crate) fn write_anywhere(&mut self, slot: Address, value: Term) {
        if slot.region().is_local() { self.write(slot, value) } else { slot.publish(self.promote(value)) }
    }

    /// Replaces an element of an array that has a single reference.
    ///
    /// # Safety
    /// The address is that of such an element.
    #[inline]
    pub unsafe fn store_element(&mut self, slot: Address, value: Term) {
        if slot.region().is_local() { self.overwrite(slot, value) } else { slot.publish(self.promote(value)) }
    }

    /// The write barrier for a store that has been made already.
    ///
    /// # Safety
    /// The address is that of a term's slot in this heap's old space.
    #[inline]
    pub unsafe fn remember(&mut self, slot: Address) {
        let value = slot.load();
        if !value.is_immediate() && value.address().region().is_young() {
            self.remembered.push(slot);
        }
    }

    /// Reads a part of a cons or a functor that stays reachable, so that there are now two paths to that part. No
    /// variable lives in the whole.
    pub fn borrow_part(&mut self, whole: Term, index: usize) -> Term {
        let word = match whole.view() {
            View::Cons(_) if index < 2 => index,
            View::Functor(functor) if index < functor.arity() => 1 + index,
            _ => panic!("there is no such part"),
        };
        let (whole, part) = (whole.resolve(), whole.resolve().field(word));
        if !part.is_multiple() {
            whole.address().offset(word).store(part.multiple());
        }
        part.multiple()
    }

    #[inline]
    pub fn new_variable(&mut self) -> Term {
        let cell = self.allocate(1);
        cell.store(Term::reference(cell));
        Term::reference(cell)
    }

    /// A cons, and the unbound variable that is its tail.
    #[inline]
    pub fn open_cons(&mut self, head: Term) -> (Term, Term) {
        let start = self.allocate(2);
        let tail = Term::reference(start.offset(1));
        start.store(head);
        start.offset(1).store(tail);
        (Term::pointer(start, tag::CONS), tail)
    }

    #[inline]
    pub fn goal(&mut self, predicate: PredicateId, args: &[Term]) -> Goal {
        assert!(Goal::ARGS_OFFSET + args.len() <= LARGE_OBJECT_WORDS);
        let start = self.allocate(Goal::ARGS_OFFSET + args.len());
        Goal::write(start, Kind::Goal, predicate, Term::ZERO, args.iter().copied())
    }

    pub fn copy_goal(&mut self, goal: Goal) -> Goal {
        let start = self.allocate(Goal::ARGS_OFFSET + goal.arity());
        Goal::write(start, Kind::Goal, goal.predicate(), Term::ZERO, goal.args())
    }

    #[inline]
    pub fn goal_of_vector(&mut self, predicate: PredicateId, args: Array) -> Goal {
        let Some(args) = args.local_elements() else { return self.goal(predicate, &args.to_terms()) };
        assert!(Goal::ARGS_OFFSET + args.len() <= LARGE_OBJECT_WORDS);
        Goal::write(self.allocate(Goal::ARGS_OFFSET + args.len()), Kind::Goal, predicate, Term::ZERO, args)
    }

    #[inline(always)]
    pub fn set_arg(&mut self, goal: Goal, index: usize, value: Term) {
        assert!(index < goal.arity());
        self.overwrite(goal.term().address().offset(Goal::ARGS_OFFSET + index), value);
    }

    pub fn record<const FIELDS: usize>(&mut self, fields: [Term; FIELDS]) -> Record {
        let start = self.allocate(1 + FIELDS);
        start.store(Header::named(Kind::Record, FIELDS, 0).word());
        for (index, field) in fields.into_iter().enumerate() {
            self.write(start.offset(1 + index), field);
        }
        Record(Term::pointer(start, tag::BOXED))
    }

    #[inline]
    pub fn set_field(&mut self, record: Record, index: usize, value: Term) {
        self.overwrite(record.slot(index), value);
    }

    /// Overwrites an argument. The caller holds the only path to the functor, and no variable lives in it.
    pub fn overwrite_arg(&mut self, functor: Functor, index: usize, value: Term) {
        assert!(index < functor.arity() && !functor.term().is_multiple());
        self.write_anywhere(functor.term().address().offset(1 + index), value);
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        let spaces = [&mut self.aged, &mut self.old, &mut self.shared];
        let chunks = spaces.into_iter().flat_map(|space| space.condemn(Region::Free));
        self.supply.give_back(chunks.map(|chunk| chunk.run).chain(self.nursery.drain(..)), 0);
    }
}
