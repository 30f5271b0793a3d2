//! Moving goals to another worker together with what only they can reach, which stays local.
//!
//! Promotion would make the streams between those goals shared for good. So a collection traces the goals last, into
//! blocks of their own. Nothing else points into those, and they can change owners as they are.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::arena::{self, Region};
use crate::space::{Chunk, Space};
use crate::term::tag;
use crate::variable::Waiters;
use crate::{Address, Array, Goal, Header, Heap, Kind, Roots, SharedHeap, Tracer};

/// Blocks on their way to another heap. They point only into each other and into the shared heap.
pub struct Transfer {
    chunks: Vec<Chunk>,
    shared: Arc<SharedHeap>,
}

/// What a collection has found only the leaving goals to reach.
pub(crate) struct Private {
    aged: Space,
    old: Space,
    remembered: Vec<Address>,
}

/// Every word but those of floats and strings.
fn slots(Range { start, end }: Range<Address>) -> impl Iterator<Item = Address> {
    let next = move |slot: &Address| {
        let header = Header::at(*slot);
        Some(slot.offset(if header.is_raw() { header.words() } else { 1 })).filter(|&next| next < end)
    };
    std::iter::successors(Some(start).filter(|_| start < end), next)
}

impl Private {
    /// The slots that point to other local objects. `None` if something here is tied to the worker.
    fn exits(&self) -> Option<Vec<Address>> {
        let ranges = || self.aged.filled().chain(self.old.filled());
        let blocks: FxHashSet<Address> = ranges().flat_map(Address::blocks_of).collect();
        let is_exit =
            |slot: Address| slot.load().is_local() && !blocks.contains(&slot.load().address().block());
        let mut exits = Vec::new();
        for slot in ranges().flat_map(slots) {
            let (word, link) = (slot.load(), slot.offset(Array::LINK_OFFSET));
            let is_tied = word.is_header()
                && match Header(word.0).kind() {
                    Kind::Unbound => !Waiters::of_mark(word).is_empty(),
                    Kind::Lazy | Kind::Record | Kind::WaitingGoal => true,
                    // A version and its storage are both local or both shared.
                    Kind::Vector | Kind::String => link.load().tag() == tag::BOXED && is_exit(link),
                    _ => false,
                };
            if is_tied {
                return None;
            }
            exits.extend(is_exit(slot).then_some(slot));
        }
        Some(exits)
    }
}

impl Heap {
    /// About how many words [`Heap::transfer`] would copy.
    pub fn cost_of_transfer(&self, goals: &[Goal]) -> usize {
        if self.is_minor_enough(goals) { self.minor_cost } else { self.major_cost.max(self.old.words() / 2) }
    }

    fn is_minor_enough(&self, goals: &[Goal]) -> bool {
        self.prefers_minor() && goals.iter().all(|goal| goal.term().address().region() != Region::Old)
    }

    /// Collects the heap, and takes the goals out of it. What other goals can reach too is promoted, and so is
    /// everything if there is no transfer. Also returns how many words were copied, apart from those.
    ///
    /// # Safety
    /// As for [`Heap::collect`]. The goals are not waiting, and are not among the roots. They are valid for as long as
    /// the transfer is kept and traced, and then in the heap that adopts it.
    pub unsafe fn transfer(&mut self, roots: &mut dyn Roots, goals: &mut [Goal]) -> (Option<Transfer>, u64) {
        let (is_minor, before) = (self.is_minor_enough(goals), self.stats.words_collected);
        *if is_minor { &mut self.stats.minor_collections } else { &mut self.stats.major_collections } += 1;
        let mut private = None;
        self.collect_spaces_and(roots, is_minor, None, |heap| {
            private = Some(heap.trace_apart(goals, is_minor))
        });
        let mut private = private.expect("the collection has traced it");
        let copied = std::mem::replace(&mut self.stats.words_collected, before) - before
            + (private.aged.words() + private.old.words()) as u64;

        let transfer = private.exits().map(|exits| {
            exits.into_iter().for_each(|slot| slot.store(self.promote(slot.load())));
            // Collections and promotion leave static memory alone.
            let chunks = private.aged.condemn(Region::Static).chain(private.old.condemn(Region::Static));
            Transfer { chunks: chunks.collect(), shared: self.supply.shared.clone() }
        });
        if transfer.is_none() {
            private.aged.condemn(Region::Aged).for_each(|chunk| self.aged.adopt(chunk));
            private.old.condemn(Region::Old).for_each(|chunk| self.old.adopt(chunk));
            self.remembered.append(&mut private.remembered);
        }
        goals.iter_mut().for_each(|goal| *goal = self.promote_goal(*goal));
        (transfer, copied)
    }

    fn trace_apart(&mut self, goals: &mut [Goal], is_minor: bool) -> Private {
        let mut private =
            Private { aged: Space::new(Region::Aged), old: Space::new(Region::Old), remembered: Vec::new() };
        let mut swap = |heap: &mut Heap| {
            std::mem::swap(&mut heap.aged, &mut private.aged);
            std::mem::swap(&mut heap.old, &mut private.old);
            std::mem::swap(&mut heap.remembered, &mut private.remembered);
        };
        swap(self);
        let mut tracer = Tracer::new(self, is_minor, None);
        goals.iter_mut().for_each(|goal| tracer.goal(goal));
        tracer.finish();
        swap(self);
        private
    }

    pub fn adopt(&mut self, mut transfer: Transfer) {
        self.adopted_chunks += transfer.chunks.len();
        transfer.chunks.drain(..).for_each(|chunk| self.aged.adopt(chunk));
    }
}

impl Transfer {
    /// For a shared collection.
    pub fn trace(&mut self, tracer: &mut Tracer) {
        for slot in self.chunks.iter().flat_map(|chunk| slots(chunk.run.start..chunk.top)) {
            let mut word = slot.load();
            if !word.is_immediate() {
                tracer.term_in_transit(&mut word);
                slot.store(word);
            }
        }
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        if !self.chunks.is_empty() {
            self.shared.refund(self.chunks.iter().map(|chunk| chunk.run.blocks).sum());
            arena::give_back(self.chunks.drain(..).map(|chunk| chunk.run));
        }
    }
}

#[cfg(all(test, not(pim_loom)))]
mod tests {
    use super::*;
    use crate::{Construct, PredicateId, Term};

    struct Root(Term);

    impl Roots for Root {
        fn trace(&mut self, tracer: &mut Tracer) {
            tracer.term(&mut self.0);
        }
    }

    /// Whether the variable that only the goal has, and the one that stays too, are shared when the goal has arrived.
    fn shared_variables(has_waiter: bool) -> [bool; 2] {
        let shared = Arc::new(SharedHeap::new(1 << 30, 2, true));
        // SAFETY: each collection is given all the terms that are used after it.
        unsafe {
            let [mut giver, mut taker] = [0, 1].map(|worker| Heap::new(shared.clone(), worker));
            let (own, common) = (giver.new_variable(), giver.new_variable());
            let (list, waiter) = (giver.cons(own, common), giver.goal(PredicateId(0), &[own]));
            if has_waiter {
                waiter.start_waiting(Term::ZERO);
                giver.hook(own, waiter);
            }
            let (mut goals, mut kept) = ([giver.goal(PredicateId(1), &[list])], Root(common));
            giver.transfer(&mut kept, &mut goals).0.into_iter().for_each(|transfer| taker.adopt(transfer));
            let mut arrived = Root(goals[0].arg(0));
            taker.collect(&mut arrived);
            let cell = arrived.0.resolve().as_cons().unwrap();
            assert!(cell.tail().resolve().is_identical(kept.0.resolve()));
            [cell.head(), cell.tail()].map(|it| it.as_variable().unwrap().is_shared())
        }
    }

    #[test]
    fn only_what_stays_reachable_or_awaited_is_promoted() {
        assert_eq!([false, true].map(shared_variables), [[false, true], [true, true]]);
    }
}
