//! Collecting in place: marking what is live, and freeing the blocks that have none of it.
//!
//! A heap that is large and mostly live would otherwise be copied whole, into as much fresh memory, each time that it
//! doubles. What was made together lies together and mostly dies together, so little is stranded. When much is, the
//! next collections copy.
//!
//! It follows a minor collection, so nothing is in the nursery. Members of a team may lose each other's marks. That
//! only makes them scan an object again, since some mark of its block survives.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use crate::arena::{BLOCK_WORDS, Marks, Region, Regions};
use crate::pass::Pass;
use crate::term::tag;
use crate::variable::Waiters;
use crate::{Address, Array, Header, Heap, Kind, Roots, Term, Tracer};

/// 4 MiB. Less is quick to copy, which also packs it.
const LEAST_WORDS: usize = 512 << 10;

/// Objects lie in about the order in which they are marked.
const AHEAD_WORDS: usize = 256;

/// So many collections copy after one has stranded more than a third of what it kept.
const COPIES_AFTER_WASTE: u32 = 3;

/// Whether a heap's next full collection is to be in place.
#[derive(Default)]
pub(crate) struct Density {
    live: usize,
    copies_due: u32,
}

impl Density {
    pub(crate) fn prefers_marking(&self) -> bool {
        self.live >= LEAST_WORDS && self.copies_due == 0
    }

    pub(crate) fn note_copied(&mut self, live: usize) {
        *self = Density { live, copies_due: self.copies_due.saturating_sub(1) };
    }

    pub(crate) fn note_marked(&mut self, live: usize, kept: usize) {
        *self = Density { live, copies_due: if 3 * live < 2 * kept { COPIES_AFTER_WASTE } else { 0 } };
    }
}

pub(crate) struct Marker<'a> {
    regions: Regions,
    marks: Marks,
    /// With one, shared objects are marked too.
    team: Option<&'a Pass>,
    /// Every word is marked and no mark is lost, so that the dead words can be told for verifying.
    is_exact: bool,
    /// Slots that are left of the objects on the way to the one being scanned.
    path: Vec<Range<Address>>,
    /// How many shared words it has just marked along one list.
    serial_words: usize,
    pub(crate) marked: Marked,
}

#[derive(Default)]
pub(crate) struct Marked {
    remembered: Vec<Address>,
    local_words: usize,
    shared_words: usize,
}

impl<'a> Marker<'a> {
    fn new(heap: &Heap, team: Option<&'a Pass>) -> Marker<'a> {
        let (regions, marks, is_exact) = (Regions::get(), Marks::get(), heap.supply.shared.verifies());
        Marker {
            regions,
            marks,
            team,
            is_exact,
            path: Vec::new(),
            serial_words: 0,
            marked: Marked::default(),
        }
    }

    #[inline(always)]
    fn lowest(&self) -> Region {
        if self.team.is_some() { Region::Shared } else { Region::Old }
    }

    /// Marks all that a term reaches, and returns the shortest way to it.
    pub(crate) fn root(&mut self, term: Term) -> Term {
        let (term, parts) = self.visit(term);
        if !parts.is_empty() {
            self.scan(parts);
        }
        term
    }

    /// Marks one object. Returns the shortest way to it, and its slots unless it was marked already.
    #[inline(always)]
    fn visit(&mut self, mut term: Term) -> (Term, Range<Address>) {
        while !term.is_immediate() {
            let (start, region) = (term.address(), self.regions.of(term.address()));
            let (marks, bit) = self.marks.of(start);
            if region < self.lowest() || marks.load(Relaxed) & bit != 0 {
                break;
            }
            let (first, mut words, mut skipped) = (start.load(), 2, 0);
            if term.is_reference() {
                if first != Term::reference(start) && !first.is_header() {
                    term = first.through(term);
                    continue;
                }
                words = 1;
            } else if term.tag() == tag::BOXED {
                let header = Header(first.0);
                if (header.is(Kind::Vector) || header.is(Kind::String))
                    && let Some(shared) = Array(term).moved()
                {
                    term = shared.term();
                    continue;
                }
                words = header.words();
                skipped = if header.is_raw() { words } else { 1 };
            }
            if self.is_exact {
                self.mark_exactly(start, words);
            } else {
                marks.store(marks.load(Relaxed) | bit, Relaxed);
            }
            *if region == Region::Shared {
                &mut self.marked.shared_words
            } else {
                &mut self.marked.local_words
            } += words;
            return (term, start.offset(skipped)..start.offset(words));
        }
        (term, Range::default())
    }

    /// Keeps a cell's block, even if the cell is bound.
    fn keep(&mut self, cell: Address) {
        self.mark_exactly(cell, 1);
        self.scan(cell..cell.offset(1));
    }

    #[cold]
    fn mark_exactly(&self, start: Address, words: usize) {
        (0..words)
            .map(|at| self.marks.of(start.offset(at)))
            .for_each(|(marks, bit)| _ = marks.fetch_or(bit, Relaxed));
    }

    fn scan(&mut self, mut range: Range<Address>) {
        loop {
            match self.team {
                _ if self.is_exact => {}
                Some(_) => self.scan_usual::<{ Region::Shared as u8 }>(&mut range),
                None => self.scan_usual::<{ Region::Old as u8 }>(&mut range),
            }
            if let Some(team) = self.team.filter(|team| team.is_hungry()) {
                self.offer(team);
            }
            if range.is_empty() {
                let Some(outer) = self.path.pop() else { return };
                range = outer;
                continue;
            }
            let (slot, word) = (range.start, range.start.load());
            let (term, parts) = if word.is_header() { self.visit_mark(slot) } else { self.visit(word) };
            if term != word && !word.is_header() {
                slot.store(term);
            }
            if !term.is_immediate() && term.address().region() == Region::Aged && slot.region() == Region::Old
            {
                self.marked.remembered.push(slot);
            }
            range.start = slot.offset(1);
            if !parts.is_empty() {
                self.path.extend(Some(std::mem::replace(&mut range, parts)).filter(|rest| !rest.is_empty()));
            }
        }
    }

    /// Marks up to a block's worth of lists and functors in the regions from `LOWEST` to the old one, with its state in
    /// registers. It stops early at a slot that needs more, which the range then starts with.
    #[inline(never)]
    fn scan_usual<const LOWEST: u8>(&mut self, range: &mut Range<Address>) {
        let (regions, all_marks, path) = (self.regions, self.marks, &mut self.path);
        let (mut slot, mut end, mut words, mut local_words) = (range.start, range.end, 0, 0);
        loop {
            if slot >= end {
                let Some(outer) = path.pop() else { break };
                Range { start: slot, end } = outer;
            }
            let (word, rest) = (slot.load(), slot.offset(1));
            if word.is_immediate() {
                if word.is_header() {
                    break;
                }
                slot = rest;
                continue;
            }
            let (start, region) = (word.address(), regions.of(word.address()) as u8);
            let (marks, bit) = all_marks.of(start);
            if region > Region::Old as u8 || words > BLOCK_WORDS {
                break;
            }
            if region < LOWEST || marks.load(Relaxed) & bit != 0 {
                slot = rest;
                continue;
            }
            let first = start.load();
            let (parts, size) = match word.tag() {
                tag::CONS => (start.offset(usize::from(first.is_immediate()))..start.offset(2), 2),
                tag::BOXED if Header(first.0).is(Kind::Functor) => {
                    let size = 1 + Header(first.0).count();
                    (start.offset(1)..start.offset(size), size)
                }
                _ => break,
            };
            if rest < end {
                if path.len() == path.capacity() {
                    break;
                }
                path.push(rest..end);
            }
            marks.store(marks.load(Relaxed) | bit, Relaxed);
            start.offset(AHEAD_WORDS).prefetch();
            words += size;
            local_words +=
                if LOWEST < Region::Old as u8 && region == Region::Shared as u8 { 0 } else { size };
            Range { start: slot, end } = parts;
        }
        *range = slot..end;
        self.marked.local_words += local_words;
        self.marked.shared_words += words - local_words;
        // With nothing on the path, there is nothing that another member could take.
        self.serial_words = if path.len() <= 1 && !Range::is_empty(range) {
            self.serial_words + words - local_words
        } else {
            0
        };
        self.team
            .filter(|_| self.serial_words > BLOCK_WORDS)
            .inspect(|team| team.note_serial_work(self.serial_words));
    }

    /// The same for what the mark of a variable holds.
    #[cold]
    fn visit_mark(&mut self, cell: Address) -> (Term, Range<Address>) {
        let mark = Header::at(cell);
        if mark.is(Kind::Unbound) {
            let waiters = Waiters::of_mark(mark.word()).without_woken(Region::Old);
            cell.store(waiters.mark());
            self.visit(waiters.0)
        } else {
            self.visit(if mark.is(Kind::Lazy) { mark.term() } else { Term::NIL })
        }
    }

    /// Gives away the shared slots that are nearest to the root, or half of them if they are many.
    #[cold]
    fn offer(&mut self, team: &Pass) {
        const NEAREST: usize = 16;
        let Some(at) = self.path.iter().take(NEAREST).position(|it| it.start.region() == Region::Shared)
        else {
            return;
        };
        let Range { start, end } = self.path[at];
        if start.words_until(end) > BLOCK_WORDS {
            self.path[at].end = start.offset(start.words_until(end) / 2);
            team.offer(self.path[at].end..end);
        } else if self.path.len() > NEAREST / 4 {
            team.offer(self.path.remove(at));
        }
    }
}

impl Heap {
    /// Returns how many words of shared objects it has marked.
    pub(crate) fn mark(&mut self, roots: &mut dyn Roots, team: Option<&Pass>) -> usize {
        self.collect_spaces(roots, true, None);
        let start = std::time::Instant::now();
        let mut marker = Marker::new(self, team);
        self.replicas.values_mut().for_each(|replica| *replica = marker.root(*replica));
        self.watches.released.iter_mut().for_each(|waiters| waiters.0 = marker.root(waiters.0));
        self.watches.by_cell.retain(|&cell, waiters| {
            waiters.0 = marker.root(waiters.without_woken(Region::Old).0);
            // The address is the key, so it must not be used again.
            if team.is_some() && !waiters.is_empty() {
                marker.keep(cell);
            }
            !waiters.is_empty()
        });
        let young = self.watches.by_cell.iter().filter(|(_, it)| it.0.address().region().is_young());
        self.watches.recent = young.map(|(&cell, _)| cell).collect();
        let marked = Tracer::marking(self, team, marker, roots);
        (self.remembered, self.major_cost) = (marked.remembered, marked.local_words);
        // Marking takes about half as long as copying.
        self.stats.words_collected += self.major_cost as u64 / 2;
        self.stats.collection_time += start.elapsed();
        marked.shared_words
    }

    /// Marks what other members offer until the whole team is done, and returns how many words.
    pub(crate) fn assist_marking(&mut self, team: &Pass) -> usize {
        let mut marker = Marker::new(self, Some(team));
        while let Some(range) = team.take_or_finish() {
            marker.scan(range);
        }
        marker.marked.shared_words
    }

    /// To follow [`Heap::mark`]. Returns how many blocks of the shared heap it has kept.
    pub(crate) fn sweep(&mut self, includes_shared: bool) -> usize {
        let is_exact = self.supply.shared.verifies();
        let mut dead = self.aged.sweep(is_exact);
        dead.extend(self.old.sweep(is_exact));
        dead.extend(if includes_shared { self.shared.sweep(is_exact) } else { Vec::new() });
        self.release(dead, self.nursery_target);
        self.density.note_marked(self.major_cost, self.retained_words());
        self.set_major_threshold();
        if is_exact {
            self.verify();
        }
        self.shared.words().div_ceil(BLOCK_WORDS)
    }
}
