//! When to collect what, and the steps of a collection.

use std::time::Instant;

use crate::arena::{BLOCK_WORDS, Region};
use crate::pass::{Pass, Purpose};
use crate::shared_cell::Demand;
use crate::space::Chunk;
use crate::variable::Waiters;
use crate::{Address, Heap, Roots, Term, Tracer};

/// While little is live, major collections are cheap and can come early.
pub(crate) const MIN_MAJOR_WORDS: usize = 4 * BLOCK_WORDS;

/// The nursery doubles when more than one word in this many survives, and shrinks at a third of that.
const GROWTH_SURVIVAL: usize = 32;

/// When the nursery cannot grow and more than one word in this many survives, survivors are made old at once.
const TENURING_SURVIVAL: usize = 2;

impl Heap {
    /// Collects this heap alone, with the old space if that has been asked for or has grown enough.
    ///
    /// # Safety
    /// Every local term that `roots` does not trace is invalid afterwards.
    pub unsafe fn collect(&mut self, roots: &mut dyn Roots) {
        let is_requested = std::mem::take(&mut self.is_major_requested);
        let is_minor = !is_requested && self.prefers_minor();
        if is_minor {
            self.stats.minor_collections += 1;
        } else {
            self.stats.major_collections += 1;
        }
        if !is_minor && !is_requested && self.minor_cost <= self.major_cost && self.density.prefers_marking()
        {
            self.mark(roots, None);
            self.sweep(false);
        } else {
            self.collect_spaces(roots, is_minor, None);
        }
    }

    pub(crate) fn set_major_threshold(&mut self) {
        self.major_threshold = MIN_MAJOR_WORDS.max(self.major_cost + self.retained_words());
    }

    /// A dead old cell of a stream keeps all the later ones alive, which can make a minor collection the dearer.
    pub(crate) fn prefers_minor(&self) -> bool {
        self.old.words() <= self.major_threshold && self.minor_cost <= self.major_cost
    }

    /// For testing: makes the next collection one in place, however small the heap is.
    pub fn request_collection_in_place(&mut self) {
        (self.major_threshold, self.minor_cost) = (0, 0);
        self.density.note_marked(usize::MAX / 4, 0);
    }

    /// Makes a major collection due.
    pub fn request_major_collection(&mut self) {
        self.is_major_requested = true;
    }

    pub(crate) fn collect_spaces(&mut self, roots: &mut dyn Roots, is_minor: bool, team: Option<&Pass>) {
        self.collect_spaces_and(roots, is_minor, team, |_| ());
    }

    /// `before_freeing` may still trace what the roots have not reached.
    pub(crate) fn collect_spaces_and(
        &mut self,
        roots: &mut dyn Roots,
        is_minor: bool,
        team: Option<&Pass>,
        before_freeing: impl FnOnce(&mut Heap),
    ) {
        let start = Instant::now();
        self.adopted_chunks = 0;
        let allocated = self.nursery_words();
        let mut condemned: Vec<Chunk> = self.aged.condemn(Region::Condemned).collect();
        let mut remembered = std::mem::take(&mut self.remembered);
        if !is_minor {
            condemned.extend(self.old.condemn(Region::Condemned));
            remembered.clear();
        }
        let old_before = self.old.words();
        self.tenures_at_once &= is_minor;
        let mut replicas = std::mem::take(&mut self.replicas);
        let mut tracer = Tracer::new(self, is_minor, team);
        tracer.scan_remembered(&remembered);
        if is_minor {
            // Before the roots, which would make the same objects aged.
            tracer.finish();
        }
        roots.trace(&mut tracer);
        replicas.values_mut().for_each(|replica| tracer.term(replica));
        tracer.trace_watches();
        tracer.finish();
        self.replicas = replicas;
        before_freeing(self);

        if is_minor {
            self.minor_cost = self.retained_words() - old_before;
        } else {
            self.major_cost = self.retained_words();
            self.density.note_copied(self.major_cost);
            self.set_major_threshold();
            // So that a minor collection is tried again some time.
            self.minor_cost -= self.minor_cost / 8;
        }
        self.stats.words_collected += if is_minor { self.minor_cost } else { self.major_cost } as u64;
        let survived = if is_minor { self.minor_cost } else { self.aged.words() };
        self.tenures_at_once = is_minor
            && survived * TENURING_SURVIVAL > allocated
            && self.nursery_target == self.supply.shared.nursery_limit();
        self.resize_nursery(allocated, survived, team.is_some());
        self.release(condemned, if team.is_some() { 0 } else { self.nursery_target.max(2) });
        if self.supply.shared.verifies() {
            self.verify();
        }
        self.stats.collection_time += start.elapsed();
    }

    fn resize_nursery(&mut self, allocated: usize, survived: usize, give_up_blocks: bool) {
        if survived * GROWTH_SURVIVAL > allocated && self.nursery_used >= self.nursery_target {
            self.nursery_target *= 2;
        } else if survived * GROWTH_SURVIVAL * 3 < allocated {
            self.nursery_target = self.min_nursery.max(self.nursery_target * 3 / 4);
        }
        self.nursery_target = self.nursery_target.min(self.supply.shared.nursery_limit());
        if self.supply.shared.verifies() {
            let mut left = allocated;
            for block in &self.nursery[..self.nursery_used] {
                block.start.fill(left.min(BLOCK_WORDS), POISON);
                left = left.saturating_sub(BLOCK_WORDS);
            }
        }
        let keep = if give_up_blocks { self.nursery_used } else { self.nursery_target };
        let surplus = self.nursery.split_off(keep.min(self.nursery_target).min(self.nursery.len()));
        self.supply.give_back(surplus, usize::MAX);
        self.reset_nursery();
    }

    pub(crate) fn release(&mut self, chunks: Vec<Chunk>, keep: usize) {
        if self.supply.shared.verifies() {
            for Chunk { run, top } in &chunks {
                run.start.fill(run.start.words_until(*top), POISON);
            }
        }
        self.supply.give_back(chunks.into_iter().map(|chunk| chunk.run), keep);
    }
}

/// Fills dead memory under verification: a reference to an unmapped address.
const POISON: Term = Term(0xdead_0000_0000_0000);

impl Tracer<'_> {
    fn hook_demoted(&mut self, cell: Address, waiters: Waiters) {
        cell.store(waiters.mark());
        self.heap.remembered.push(cell);
    }

    fn trace_watches(&mut self) {
        let mut watches = std::mem::take(&mut self.heap.watches);
        for waiters in &mut watches.released {
            *waiters = self.evacuate_waiters(*waiters);
        }
        let mut recent = std::mem::take(&mut watches.recent);
        let entries: Vec<_> = if self.is_minor() {
            recent.drain(..).filter_map(|cell| watches.by_cell.remove_entry(&cell)).collect()
        } else {
            std::mem::take(&mut watches.by_cell).into_iter().collect()
        };
        for (mut cell, waiters) in entries {
            let waiters = self.evacuate_waiters(waiters);
            if waiters.is_empty() {
                continue;
            }
            if self.is_shared() {
                let variable = self.evacuate(Term::reference(cell));
                let mark = if variable.is_reference() { variable.address().acquire() } else { Term::NIL };
                if self.purpose() == Some(Purpose::Demote) && mark == Waiters::NONE.mark() {
                    self.hook_demoted(variable.address(), waiters);
                    continue;
                }
                let watched = Demand::of_mark(mark).is_some_and(|it| it.waiting.includes(self.heap.owner));
                if !watched || watches.by_cell.contains_key(&variable.address()) {
                    watches.released.push(waiters);
                    continue;
                }
                cell = variable.address();
            }
            watches.by_cell.insert(cell, waiters);
            if waiters.0.address().region().is_young() {
                watches.recent.push(cell);
            }
        }
        self.heap.watches = watches;
    }
}
