//! The collector. It marks cells and slides them down, so the order of the heap, which backtracking and the
//! standard order of variables rely on, is kept.

use super::Engine;
use super::choices::SOLVED;
use super::pc::Pc;
use super::undo::FIXED_CELLS;
use crate::compile::code::Slot;
use crate::term::{Address, BoxKind, Exception, Functor, Heap, Result, Tag, Term, Terms};

/// The fewest cells that are allocated between collections. This many fit in the cache.
const MIN_GROWTH: usize = 48 << 10;
/// The same for a lazy search, of which there may be very many.
const SMALL_MIN_GROWTH: usize = 1 << 10;
/// The same in bytes for what is off the heap, such as objects that only a collection finds to be dead.
const MIN_OUTSIDE_GROWTH: usize = 1 << 20;
const MIN_BLOBS: usize = 4 << 10;
/// The heap's room is made in steps of at most this, so that a small engine stays small.
const ROOM_STEP: usize = 8 << 10;
const BITS: usize = u64::BITS as usize;

/// The sizes at which to collect.
pub(super) struct Thresholds {
    cells: usize,
    blobs: usize,
    outside_bytes: usize,
    min_growth: usize,
}

impl Thresholds {
    fn first(min_growth: usize) -> Thresholds {
        Thresholds { cells: min_growth, blobs: MIN_BLOBS, outside_bytes: MIN_OUTSIDE_GROWTH, min_growth }
    }

    pub(super) fn of_small_heap() -> Thresholds {
        Thresholds::first(SMALL_MIN_GROWTH)
    }
}

impl Default for Thresholds {
    fn default() -> Thresholds {
        Thresholds::first(MIN_GROWTH)
    }
}

struct Bits(Vec<u64>);

impl Bits {
    fn new(count: usize) -> Bits {
        Bits(vec![0; count / BITS + 1])
    }

    fn has(&self, at: usize) -> bool {
        self.0[at / BITS] >> (at % BITS) & 1 != 0
    }

    /// Returns whether it was not set before.
    fn add(&mut self, at: usize) -> bool {
        let is_new = !self.has(at);
        self.0[at / BITS] |= 1 << (at % BITS);
        is_new
    }

    fn members(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(index, &word)| {
            let rest = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
            rest.take_while(|&word| word != 0).map(move |word| index * BITS + word.trailing_zeros() as usize)
        })
    }
}

/// The live cells.
struct Marks {
    cells: Bits,
    pending: Vec<Term>,
    /// For each word of bits, how many are set before it.
    ranks: Vec<usize>,
}

impl Marks {
    #[inline(always)]
    fn visit(&mut self, heap: &Heap, address: Address) {
        let content = heap.cell(address);
        if self.cells.add(address.0) && content.is_pointer() {
            self.pending.push(content);
        }
    }

    fn mark(&mut self, heap: &Heap, root: Term) {
        self.pending.extend(root.is_pointer().then_some(root));
        while let Some(term) = self.pending.pop() {
            let at = term.address();
            match term.tag() {
                Tag::Ref => {
                    self.visit(heap, at);
                    if let Some(attributes) = heap.attribute_cell(at) {
                        self.cells.add(at.0 + 1);
                        self.visit(heap, attributes);
                    }
                }
                // The head is looked at first, which keeps the stack short along a list.
                Tag::List => [at + 1, at].into_iter().for_each(|cell| self.visit(heap, cell)),
                _ if !self.cells.add(at.0) => {}
                Tag::Struct => (1..=Functor::from_header(heap.cell(at)).arity())
                    .rev()
                    .for_each(|arg| self.visit(heap, at + arg)),
                _ => {
                    let (_, words) = heap.cell(at).as_box_header().expect("a box starts with its header");
                    (1..=words).for_each(|word| _ = self.cells.add(at.0 + word));
                }
            }
        }
    }

    fn count(&mut self) {
        let running_total = |total: &mut usize, word: &u64| {
            Some(std::mem::replace(total, *total + word.count_ones() as usize))
        };
        self.ranks = self.cells.0.iter().scan(0, running_total).collect();
    }

    fn address(&self, Address(old): Address) -> Address {
        let below = self.cells.0[old / BITS] & ((1 << (old % BITS)) - 1);
        Address(self.ranks[old / BITS] + below.count_ones() as usize)
    }

    fn term(&self, old: Term) -> Term {
        if old.is_pointer() { old.moved_to(self.address(old.address())) } else { old }
    }

    fn slide(&self, heap: &mut Heap) {
        let (old_blobs, mut raw_words, mut is_blob, mut to) = (std::mem::take(&mut heap.blobs), 0, false, 0);
        for from in self.cells.members() {
            let mut cell = heap.cells[from];
            if raw_words > 0 {
                raw_words -= 1;
                if std::mem::take(&mut is_blob) {
                    heap.blobs.push(old_blobs[cell.bits() as usize].clone());
                    cell = Term::from_bits(heap.blobs.len() as u64 - 1);
                }
            } else if let Some((kind, words)) = cell.as_box_header() {
                (raw_words, is_blob) = (words, kind == BoxKind::Blob);
            } else {
                cell = self.term(cell);
            }
            heap.cells[to] = cell;
            to += 1;
        }
        heap.top = Address(to);
    }
}

impl Engine {
    pub(crate) fn request_collection(&mut self) {
        self.next_collection.cells = 0;
        self.lower_limit();
    }

    /// The first `arity` registers are in use. Afterwards the heap has room up to the limit, and its margin.
    pub(super) fn collect_if_due(&mut self, arity: usize) -> Result<()> {
        self.publish_size();
        let max_bytes = self.known.settings.max_bytes;
        let Thresholds { cells, blobs, outside_bytes, min_growth } = self.next_collection;
        if self.heap.top.0 >= cells
            || self.heap.blobs.len() >= blobs
            || self.outside_bytes() >= outside_bytes
            || self.bytes_used() > max_bytes
        {
            self.collect(arity);
            // Memory this close to the bound would be collected again and again, so it counts as full.
            let is_full = |engine: &Engine| engine.bytes_used() > max_bytes - max_bytes / 8;
            self.known.rings.collect(is_full(self), || self.outside_bytes());
            if is_full(self) {
                self.next_collection = Thresholds::first(min_growth);
                return Err(Exception::OUT_OF_MEMORY);
            }
            self.plan_next_collection();
        }
        let room = ROOM_STEP.min(self.heap.top.0).min(self.next_collection.cells - self.heap.top.0);
        self.heap.reserve(room);
        self.limit = Address((self.heap.cells.len() - Heap::MARGIN).min(self.next_collection.cells));
        Ok(())
    }

    fn collect(&mut self, arity: usize) {
        self.lower_limit();
        self.drop_needless_trail(|_| true);
        let slots = self.live_slots();
        let mut marks = Marks { cells: Bits::new(self.heap.top.0), pending: Vec::new(), ranks: Vec::new() };
        let in_frames = slots.members().map(|at| &self.stack[at]);
        for &root in self.registers[..arity].iter().chain(&self.saved).chain(in_frames) {
            marks.mark(&self.heap, root);
        }
        FIXED_CELLS.iter().for_each(|&(address, _)| marks.mark(&self.heap, Term::reference(address)));
        let mut entries = self.trail.iter().rev();
        while let Some(entry) = entries.next() {
            entries.by_ref().take(usize::from(!entry.is_var())).for_each(|&old| marks.mark(&self.heap, old));
        }
        self.drop_needless_trail(|address| marks.cells.has(address.0));

        marks.count();
        marks.slide(&mut self.heap);
        slots.members().for_each(|at| self.stack[at] = marks.term(self.stack[at]));
        for root in self.registers[..arity].iter_mut().chain(&mut self.saved).chain(&mut self.trail) {
            *root = marks.term(*root);
        }
        self.choices.iter_mut().for_each(|choice| choice.heap_top = marks.address(choice.heap_top));
        self.boundary = self.last_choice().heap_top;
    }

    /// The thresholds grow with all that a collection scans, stacks included, so the cost is amortised. But
    /// garbage gets only a part of the free memory, since another search cannot collect it.
    fn plan_next_collection(&mut self) {
        let free_bytes = self.known.settings.max_bytes.saturating_sub(self.bytes_used());
        let work = self.heap.top.0
            + self.frame.max(self.protected)
            + self.saved.len()
            + self.choices.len()
            + self.trail.len();
        let (min_growth, outside) = (self.next_collection.min_growth, self.outside_bytes());
        let cells = self.heap.top.0 + (2 * work).min(free_bytes / 2 / size_of::<Term>()).max(min_growth);
        let outside_growth = (outside + work * size_of::<Term>()).max(MIN_OUTSIDE_GROWTH).min(free_bytes / 4);
        self.next_collection = Thresholds {
            cells,
            blobs: 2 * self.heap.blobs.len() + MIN_BLOBS.max(work / 8),
            outside_bytes: outside + outside_growth,
            min_growth,
        };
        if self.heap.cells.len() > 4 * cells {
            self.heap.cells.truncate(cells);
            self.heap.cells.shrink_to_fit();
        }
    }

    /// The places in the stack that some continuation needs.
    fn live_slots(&self) -> Bits {
        let mut slots = Bits::new(self.frame.max(self.protected));
        let mut seen_frames = Bits::new(self.frame.max(self.protected));
        let starts = self.choices.iter().map(|choice| (choice.frame, choice.continuation));
        for (mut frame, mut continuation) in starts.chain([(self.frame, self.continuation)]) {
            while continuation != SOLVED.entry() {
                let at = |slot: Slot| frame - usize::from(slot.0);
                continuation.live_slots().iter().for_each(|&slot| _ = slots.add(at(slot)));
                if !seen_frames.add(frame) {
                    break;
                }
                continuation = Pc::from_word(self.stack[at(Slot::CONTINUATION)]);
                frame = self.stack[at(Slot::CALLER)].bits() as usize;
            }
        }
        slots
    }

    /// Tidies the trail. It drops the entries for dead cells, and those that cuts and guards leave for cells
    /// that backtracking would free anyway.
    fn drop_needless_trail(&mut self, is_live: impl Fn(Address) -> bool) {
        let mut kept = Vec::new();
        let mut end = self.trail.len();
        for choice in self.choices.iter_mut().rev() {
            let mut entries = self.trail[choice.trail_length..end].iter().rev().copied();
            while let Some(entry) = entries.next() {
                let old = (!entry.is_var()).then(|| entries.next()).flatten();
                if entry.address() < choice.heap_top && is_live(entry.address()) {
                    kept.extend([entry].into_iter().chain(old));
                }
            }
            // `kept` is built newest first, so this counts from its end until the fix-up below.
            end = std::mem::replace(&mut choice.trail_length, kept.len());
        }
        self.choices.iter_mut().for_each(|choice| choice.trail_length = kept.len() - choice.trail_length);
        kept.reverse();
        self.trail = kept;
    }
}
