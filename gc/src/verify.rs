//! The checks behind `--gc-stress`. A violation is a fault in pim, so it panics.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::arena::Region;
use crate::term::tag;
use crate::{Address, Header, Heap, Kind, Term};

pub(crate) fn check_promoted(term: Term) {
    if !term.is_immediate() {
        let region = term.address().region();
        assert!(
            matches!(region, Region::Shared | Region::Static),
            "a shared object points to {region:?} memory"
        );
    }
}

/// Shows each slot in the range that holds a pointer, with that pointer.
fn for_each_pointer(range: Range<Address>, mut visit: impl FnMut(Address, Term)) {
    let mut slot = range.start;
    while slot < range.end {
        let word = slot.acquire();
        let header = Header(word.0);
        if word.is_header() {
            assert!(header.is_valid() && !header.is(Kind::Forward), "bad header {word:x?} at {slot:x?}");
        }
        let term = if header.is(Kind::Unbound) || header.is(Kind::Lazy) { header.term() } else { word };
        if !term.is_immediate() {
            assert!(term.address().is_in_arena(), "wild pointer {term:x?} at {slot:x?}");
            visit(slot, term);
        }
        slot = slot.offset(if header.is_raw() { header.words() } else { 1 });
    }
}

impl Heap {
    /// Checks the local spaces straight after a collection.
    pub(crate) fn verify(&self) {
        let ranges = || self.aged.filled().chain(self.old.filled());
        let own_blocks: FxHashSet<Address> = ranges().flat_map(Address::blocks_of).collect();
        let remembered: FxHashSet<Address> = self.remembered.iter().copied().collect();
        for range in ranges() {
            for_each_pointer(range, |slot, term| {
                let (from, to) = (slot.region(), term.address().region());
                if !matches!(to, Region::Aged | Region::Old) {
                    return check_promoted(term);
                }
                assert!(own_blocks.contains(&term.address().block()), "{slot:x?} points into another heap");
                let is_object = term.tag() != tag::BOXED || Header::at(term.address()).is_valid();
                assert!(is_object, "{slot:x?} points to no object");
                if from == Region::Old {
                    assert!(term != Term::reference(slot), "the old variable {slot:x?} has no mark");
                    assert!(to == Region::Old || remembered.contains(&slot), "{slot:x?} is not remembered");
                }
            });
        }
    }

    /// Checks this worker's part of the shared heap while no worker runs.
    pub(crate) fn verify_shared(&self) {
        for range in self.shared.filled() {
            for_each_pointer(range, |_, term| check_promoted(term));
        }
    }
}
