//! The inner loop of a collection, which copies lists and small functors depth first.
//!
//! That is about the order in which they were made and will be read, so both the copying and the program run along
//! memory.

use std::ops::Range;

use crate::arena::{Region, Regions};
use crate::term::tag;
use crate::variable::Waiters;
use crate::{Address, Header, Kind, Term};

/// Copying waits mostly for memory, and what a slot further on points to will be needed soon.
const SLOTS_AHEAD: usize = 24;
const SMALL_ARITY: usize = 64;
/// Deeper than this, objects wait for their turn in the order in which they were copied.
const MAX_DEPTH: usize = 256;

/// What the first word of a moved object becomes.
#[inline(always)]
pub(crate) fn forward(to: Address) -> Term {
    Header::new(Kind::Forward, to.0 as u64).word()
}

/// What a slot points to. Fetching from an address that is not mapped would cost a walk of the page tables.
#[inline(always)]
fn prefetch(slot: Address) {
    let word = slot.load();
    if word.is_immediate() { slot } else { word.address() }.prefetch();
}

/// The slots that are left of each object on the way to the one being scanned.
pub(crate) struct Path {
    ranges: [Range<Address>; MAX_DEPTH],
    depth: usize,
}

impl Default for Path {
    fn default() -> Path {
        Path { ranges: std::array::from_fn(|_| Range::default()), depth: 0 }
    }
}

impl Path {
    pub(crate) fn has_room(&self) -> bool {
        self.depth < MAX_DEPTH
    }

    pub(crate) fn push(&mut self, range: Range<Address>) {
        if !range.is_empty() {
            self.ranges[self.depth] = range;
            self.depth += 1;
        }
    }

    /// The slots nearest to the root, which are likely to lead to the most.
    pub(crate) fn take_outermost(&mut self) -> Option<Range<Address>> {
        self.depth = self.depth.checked_sub(1)?;
        self.ranges[..=self.depth].rotate_left(1);
        Some(self.ranges[self.depth].clone())
    }

    /// Scans the range, what it copies into the room, and then the rest of the path. It stops early at a slot that needs
    /// more than that, which the range then starts with. Regions up to `AT_REST` stay, and those from `FIRST` to `LAST`
    /// move into this room; they are constants so that all the state fits in registers. Other workers may be copying from
    /// the shared region at the same time.
    #[inline(never)]
    pub(crate) fn walk<const AT_REST: u8, const FIRST: u8, const LAST: u8>(
        &mut self,
        regions: Regions,
        range: &mut Range<Address>,
        room: &mut Range<Address>,
    ) {
        let races = FIRST == Region::CondemnedShared as u8;
        let (mut slot, mut end, mut top, mut depth) = (range.start, range.end, room.start, self.depth);
        loop {
            if slot >= end {
                let Some(outer) = self.ranges.get(depth.wrapping_sub(1)) else { break };
                (slot, end, depth) = (outer.start, outer.end, depth - 1);
                if slot.offset(SLOTS_AHEAD) < end {
                    prefetch(slot.offset(SLOTS_AHEAD));
                }
            }
            let (word, rest) = (slot.load(), slot.offset(1));
            if word.is_immediate() {
                if word.is_header() && !Header(word.0).starts_terms() && word != Waiters::NONE.mark() {
                    break;
                }
                slot = rest;
                continue;
            }
            let (from, region) = (word.address(), regions.of(word.address()) as u8);
            if region <= AT_REST {
                slot = rest;
                continue;
            }
            if !(FIRST..=LAST).contains(&region) {
                break;
            }
            let first = if races { from.acquire() } else { from.load() };
            let header = Header(first.0);
            if word.is_reference() {
                if first == Term::reference(from)
                    && FIRST == Region::Nursery as u8
                    && AT_REST == Region::Aged as u8
                {
                    if top >= room.end {
                        break;
                    }
                    top.store(Term::reference(top));
                    from.store(Term::reference(top));
                    slot.store(word.moved_to(top));
                    (slot, top) = (rest, top.offset(1));
                    continue;
                }
                if first == Term::reference(from) || first.is_header() {
                    break;
                }
                slot.store(first.through(word));
                continue;
            }
            if depth >= MAX_DEPTH || top.offset(1 + SMALL_ARITY) > room.end {
                break;
            }
            let parts = if word.tag() == tag::CONS && !first.is_header() && !races {
                top..top.offset(2)
            } else if header.is(Kind::Functor) && header.count() <= SMALL_ARITY {
                // Every functor has an argument, and most have few.
                if header.count() > 1 {
                    top.offset(2).store(from.offset(2).load());
                    top.offset(3).copy_from(from.offset(3), header.count() - 2);
                }
                top.offset(1)..top.offset(1 + header.count())
            } else if header.is(Kind::Forward)
                && regions.of(Address(header.payload() as usize)) as u8 <= AT_REST
            {
                slot.store(word.moved_to(Address(header.payload() as usize)));
                slot = rest;
                continue;
            } else {
                break;
            };
            top.store(first);
            top.offset(1).store(from.offset(1).load());
            from.prefetch_around();
            if !races {
                from.store(forward(top));
            } else if from.replace(first, forward(top)).is_err() {
                continue;
            }
            slot.store(word.moved_to(top));
            if rest < end {
                prefetch(rest);
                (self.ranges[depth], depth) = (rest..end, depth + 1);
            }
            (slot, end, top) = (parts.start, parts.end, parts.end);
        }
        (*range, room.start, self.depth) = (slot..end, top, depth);
    }
}
