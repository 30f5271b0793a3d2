//! The copying itself, shared by minor, major and shared collections.
//!
//! A moved object has a `Forward` header in its first word, where no variable ever lives. A variable is
//! moved by binding it to a new one, apart from any structure it lived in. References to bound
//! variables disappear.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::arena::{BLOCK_WORDS, Region, Regions};
use crate::mark::{Marked, Marker};
use crate::pass::{Pass, Purpose};
use crate::path::{Path, forward};
use crate::space::{LARGE_OBJECT_WORDS, Space};
use crate::term::tag;
use crate::variable::Waiters;
use crate::{Address, Array, Goal, Header, Heap, Kind, Term};

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Aged,
    Old,
    Shared,
}

pub struct Tracer<'a> {
    pub(crate) heap: &'a mut Heap,
    regions: Regions,
    is_minor: bool,
    /// Where what is live in the nursery goes.
    survivors: Target,
    /// The same for what an old object points to. A minor collection takes that to be live, so the next would only
    /// copy it again. A major one gives it the chance to die, which ends the hold of a stream's dead cells.
    children_of_old: Target,
    team: Option<&'a Pass>,
    /// Shared objects that have not moved yet are this worker's alone, and go to its old space.
    demotes: bool,
    survey: Option<Survey>,
    /// With one, nothing moves.
    marker: Option<Marker<'a>>,
    /// How far the open block of each target has been scanned.
    scanned: [Address; 3],
    unscanned: Vec<(Target, Range<Address>)>,
    path: Path,
}

/// What a tracer finds out in a [`Purpose::Survey`].
#[derive(Default)]
struct Survey {
    own_blocks: FxHashSet<Address>,
    /// Objects that it reached, but that another tracer copied.
    public: Vec<Term>,
}

#[inline]
fn forwarded(first_word: Term) -> Option<Address> {
    let header = Header(first_word.0);
    header.is(Kind::Forward).then(|| Address(header.payload() as usize))
}

/// For a goal that may have been moved.
#[inline]
pub(crate) fn is_waiting(goal: Goal) -> bool {
    let moved = forwarded(goal.0.address().load());
    moved.map_or(goal, |address| Goal(goal.0.moved_to(address))).is_waiting()
}

impl Waiters {
    /// Unlinks the goals that no longer wait, so that they do not keep their arguments alive. It goes as far as the list
    /// lies in regions from `lowest` up.
    #[inline]
    pub(crate) fn without_woken(self, lowest: Region) -> Waiters {
        let (mut kept, mut link, mut rest) = (self.0, None::<Address>, self.0);
        while !rest.is_immediate() && rest.address().region() >= lowest {
            let is_last = rest.tag() == tag::BOXED;
            let (goal, next) = if is_last { (rest, Term::NIL) } else { (rest.field(0), rest.field(1)) };
            if !is_waiting(Goal(goal)) {
                match link {
                    Some(link) => link.store(next),
                    None => kept = next,
                }
            } else if !is_last {
                link = Some(rest.address().offset(1));
            }
            rest = next;
        }
        Waiters(kept)
    }
}

/// Divides the slots of an object that has blocks of its own among the team.
fn offer_large_object(team: &Pass, Range { start, end }: Range<Address>) {
    if !Header::at(start).is_raw() {
        let pieces = (0..start.words_until(end)).step_by(BLOCK_WORDS).map(|at| start.offset(at));
        pieces.for_each(|piece| team.offer(piece..end.min(piece.offset(BLOCK_WORDS))));
    }
}

impl<'a> Tracer<'a> {
    pub(crate) fn new(heap: &'a mut Heap, is_minor: bool, team: Option<&'a Pass>) -> Tracer<'a> {
        let scanned = [heap.aged.top, heap.old.top, heap.shared.top];
        let survivors = if heap.tenures_at_once { Target::Old } else { Target::Aged };
        let pass = team.map(Pass::purpose);
        let (demotes, survey) =
            (pass == Some(Purpose::Demote), (pass == Some(Purpose::Survey)).then(Survey::default));
        let (regions, unscanned) = (Regions::get(), Vec::new());
        let children_of_old = if is_minor { Target::Old } else { survivors };
        Tracer {
            heap,
            regions,
            is_minor,
            survivors,
            children_of_old,
            team,
            demotes,
            survey,
            marker: None,
            scanned,
            unscanned,
            path: Path::default(),
        }
    }

    pub(crate) fn keeping_public(heap: &'a mut Heap, team: &'a Pass) -> Tracer<'a> {
        Tracer { demotes: false, ..Tracer::new(heap, false, Some(team)) }
    }

    /// Shows the roots to the marker.
    pub(crate) fn marking<'t>(
        heap: &mut Heap,
        team: Option<&'t Pass>,
        marker: Marker<'t>,
        roots: &mut dyn crate::Roots,
    ) -> Marked {
        let mut tracer = Tracer { marker: Some(marker), ..Tracer::new(heap, false, team) };
        roots.trace(&mut tracer);
        tracer.marker.expect("it was just given").marked
    }

    pub(crate) fn purpose(&self) -> Option<Purpose> {
        self.team.map(Pass::purpose)
    }

    /// Whether old objects stay where they are.
    pub fn is_minor(&self) -> bool {
        self.is_minor
    }

    /// Whether shared objects move too.
    pub fn is_shared(&self) -> bool {
        self.team.is_some()
    }

    pub fn term(&mut self, root: &mut Term) {
        *root = match &mut self.marker {
            Some(marker) => marker.root(*root),
            None => self.evacuate(*root),
        };
    }

    pub fn goal(&mut self, root: &mut Goal) {
        self.term(&mut root.0);
    }

    /// For a shared term on its way to a worker, which must stay shared.
    pub fn term_in_transit(&mut self, root: &mut Term) {
        self.term(root);
        self.survey.iter_mut().for_each(|survey| survey.public.push(*root));
    }

    pub fn goal_in_transit(&mut self, root: &mut Goal) {
        self.term_in_transit(&mut root.0);
    }

    #[inline]
    fn space(&mut self, target: Target) -> &mut Space {
        match target {
            Target::Aged => &mut self.heap.aged,
            Target::Old => &mut self.heap.old,
            Target::Shared => &mut self.heap.shared,
        }
    }

    #[inline]
    fn top(&self, target: Target) -> Address {
        [&self.heap.aged, &self.heap.old, &self.heap.shared][target as usize].top
    }

    #[inline]
    fn allocate(&mut self, target: Target, words: usize) -> Address {
        self.space(target).try_allocate(words).unwrap_or_else(|| self.allocate_elsewhere(target, words))
    }

    #[cold]
    fn allocate_elsewhere(&mut self, target: Target, words: usize) -> Address {
        let top = self.top(target);
        let Heap { aged, old, shared, supply, .. } = &mut *self.heap;
        let start = [aged, old, shared][target as usize].allocate_elsewhere(words, supply);
        let range = if words > LARGE_OBJECT_WORDS {
            start..start.offset(words)
        } else {
            std::mem::replace(&mut self.scanned[target as usize], start)..top
        };
        self.unscanned.push((target, range));
        if let (Target::Shared, Some(survey)) = (target, &mut self.survey) {
            survey.own_blocks.insert(start.block());
        }
        start
    }

    #[inline(always)]
    pub(crate) fn evacuate(&mut self, mut term: Term) -> Term {
        loop {
            if term.is_immediate() {
                return term;
            }
            let from = term.address();
            let target = match self.regions.of(from) {
                Region::Nursery => self.survivors,
                Region::Condemned => Target::Old,
                Region::CondemnedShared if self.demotes => Target::Old,
                Region::CondemnedShared => return self.evacuate_shared(term),
                _ => return term,
            };
            let first = from.load();
            if term.is_reference() {
                if first != Term::reference(from) && !first.is_header() {
                    term = first.through(term);
                    continue;
                }
                // It may be the end of a stream. An old one would keep all that is sent after it, read or not.
                let target = if self.regions.of(from) == Region::Nursery { Target::Aged } else { target };
                let to = self.allocate(target, 1);
                let unwatched =
                    if target == Target::Aged { Term::reference(to) } else { Waiters::NONE.mark() };
                let keeps_mark = first.is_header() && !Header(first.0).is(Kind::SharedUnbound);
                to.store(if keeps_mark { first } else { unwatched });
                from.store(Term::reference(to));
                return term.moved_to(to);
            }
            if let Some(to) = forwarded(first) {
                return term.moved_to(to);
            }
            if term.tag() == tag::CONS {
                return term.moved_to(self.copy_list(from, target));
            }
            let header = Header(first.0);
            if (header.is(Kind::Vector) || header.is(Kind::String))
                && let Some(shared) = self.promoted_version(Array(term))
            {
                term = shared;
                continue;
            }
            let to = self.allocate(target, header.words());
            to.copy_from(from, header.words());
            from.store(forward(to));
            return term.moved_to(to);
        }
    }

    /// Copies a cons and those after it in the same region, so that they end up next to each other.
    #[inline(always)]
    fn copy_list(&mut self, mut from: Address, target: Target) -> Address {
        let (regions, first) = (self.regions, self.allocate(target, 2));
        let (region, last) = (regions.of(from), self.space(target).end.0 - 2 * crate::WORD_BYTES);
        let (mut to, mut has_only_immediates) = (first, true);
        loop {
            let (head, tail) = (from.load(), from.offset(1).load());
            has_only_immediates &= head.is_immediate();
            from.prefetch_around();
            to.store(head);
            from.store(forward(to));
            from = tail.address();
            let next = to.offset(2);
            if tail.tag() != tag::CONS
                || next.0 > last
                || regions.of(from) != region
                || forwarded(from.load()).is_some()
            {
                to.offset(1).store(tail);
                self.space(target).top = next;
                // Such a list needs no scanning but for its last tail.
                if has_only_immediates && self.scanned[target as usize] == first {
                    self.scanned[target as usize] = to;
                }
                return first;
            }
            to.offset(1).store(tail.moved_to(next));
            to = next;
        }
    }

    /// Only this version points to its link, so the link has not moved yet.
    #[cold]
    fn promoted_version(&self, array: Array) -> Option<Term> {
        array.moved().map(Array::term)
    }

    /// Keeps a list's cells next to each other, as `copy_list` does.
    #[inline(never)]
    fn evacuate_shared(&mut self, term: Term) -> Term {
        let (first, mut cell) = self.copy_shared(term);
        let mut words = 0;
        while let Some(tail) = cell.map(|cell| cell.offset(1)) {
            let moved;
            (moved, cell) = self.copy_shared(tail.load());
            tail.store(moved);
            words += 2;
            // One worker must follow the list, but others can see to its elements.
            if words % BLOCK_WORDS == 0 {
                self.offer_unscanned();
            }
        }
        if words > BLOCK_WORDS {
            self.team.inspect(|team| team.note_serial_work(words));
        }
        first
    }

    /// Lets the rest of the team scan the shared ranges that are waiting.
    fn offer_unscanned(&mut self) {
        let Some(team) = self.helpers() else { return };
        for (_, range) in self.unscanned.extract_if(.., |(target, _)| *target == Target::Shared) {
            team.offer(range);
        }
    }

    /// In a survey, what a tracer copies must be what its own worker reaches.
    fn helpers(&self) -> Option<&'a Pass> {
        self.team.filter(|_| self.survey.is_none())
    }

    /// Other workers copy at the same time. The loser of a race leaves a copy that nothing points to.
    /// Also returns the copy, if it is a list cell that this worker made.
    #[inline(always)]
    fn copy_shared(&mut self, mut term: Term) -> (Term, Option<Address>) {
        let original = term;
        while !term.is_immediate() && self.regions.of(term.address()) == Region::CondemnedShared {
            let from = term.address();
            let first = from.acquire();
            if term.is_reference() && !first.is_header() {
                term = first.through(term);
            } else if let Some(to) = forwarded(first) {
                term = term.moved_to(to);
            } else {
                let words = if term.tag() == tag::CONS { 2 } else { Header(first.0).words() };
                let to = self.allocate(Target::Shared, words);
                to.store(first);
                to.offset(1).copy_from(from.offset(1), words - 1);
                let pointer = if term.is_reference() { Term::reference(to) } else { forward(to) };
                from.prefetch_around();
                if from.replace(first, pointer).is_ok() {
                    return (term.moved_to(to), (term.tag() == tag::CONS).then_some(to));
                }
            }
        }
        if let Some(survey) = &mut self.survey
            && term != original
            && !term.is_immediate()
            && !survey.own_blocks.contains(&term.address().block())
        {
            survey.public.push(term);
        }
        (term, None)
    }

    pub(crate) fn evacuate_waiters(&mut self, waiters: Waiters) -> Waiters {
        Waiters(self.evacuate(waiters.without_woken(Region::Nursery).0))
    }

    /// A slot that is remembered twice is skipped the second time, so that repeats do not pile up.
    pub(crate) fn scan_remembered(&mut self, slots: &[Address]) {
        let survivors = std::mem::replace(&mut self.survivors, self.children_of_old);
        for &slot in slots {
            let word = slot.load();
            let target = if word.is_header() { Header(word.0).term() } else { word };
            if !target.is_immediate() && self.regions.of(target.address()) >= Region::Nursery {
                self.scan_slot(slot, true);
            }
        }
        self.survivors = survivors;
    }

    /// Updates the word in an old or newly copied slot, and returns the next slot.
    #[inline(always)]
    fn scan_slot(&mut self, slot: Address, is_old: bool) -> Address {
        let word = slot.load();
        let target = if !word.is_immediate() {
            let moved = self.evacuate(word);
            slot.store(moved);
            moved
        } else if Header(word.0).is(Kind::Unbound) {
            let waiters = self.evacuate_waiters(Waiters::of_mark(word));
            slot.store(waiters.mark());
            waiters.0
        } else if Header(word.0).is(Kind::Lazy) {
            let recipe = self.evacuate(Header(word.0).term());
            slot.store(Header::new(Kind::Lazy, recipe.0).word());
            recipe
        } else {
            return slot.offset(if Header(word.0).is_raw() { Header(word.0).words() } else { 1 });
        };
        if is_old && !target.is_immediate() && self.regions.of(target.address()) == Region::Aged {
            self.heap.remembered.push(slot);
        }
        slot.offset(1)
    }

    /// The objects that it copies are scanned at once, so the order stays depth first.
    fn scan(&mut self, target: Target, mut range: Range<Address>) {
        let survivors = self.survivors;
        if target == Target::Old {
            self.survivors = self.children_of_old;
        }
        while let Some(slot) = self.scan_usual(target, &mut range) {
            let before = self.top(target);
            range.start = self.scan_slot(slot, target == Target::Old);
            let (scanned, top) = (self.scanned[target as usize], self.top(target));
            if before != top && scanned < top && self.path.has_room() {
                self.scanned[target as usize] = top;
                self.path.push(std::mem::replace(&mut range, scanned..top));
            }
            if target == Target::Shared
                && let Some(team) = self.helpers().filter(|team| team.is_hungry())
            {
                self.path.take_outermost().into_iter().for_each(|range| team.offer(range));
            }
        }
        self.survivors = survivors;
    }

    /// Deals with slots that need nothing, lead to a bound variable, or lead to a cons or a small functor that goes to
    /// the same target. Returns the first other slot, which the range then starts with.
    #[inline(always)]
    fn scan_usual(&mut self, target: Target, range: &mut Range<Address>) -> Option<Address> {
        const OLD: u8 = Region::Old as u8;
        const AGED: u8 = Region::Aged as u8;
        const NURSERY: u8 = Region::Nursery as u8;
        const CONDEMNED: u8 = Region::Condemned as u8;
        const SHARED: u8 = Region::CondemnedShared as u8;
        const FREE: u8 = Region::Free as u8;
        let first_top = self.top(target);
        let mut room = first_top..self.space(target).end;
        let (path, regions) = (&mut self.path, self.regions);
        match target {
            Target::Old if self.survivors == Target::Old => {
                path.walk::<OLD, NURSERY, CONDEMNED>(regions, range, &mut room)
            }
            Target::Old if self.demotes => path.walk::<OLD, CONDEMNED, SHARED>(regions, range, &mut room),
            Target::Old => path.walk::<OLD, CONDEMNED, CONDEMNED>(regions, range, &mut room),
            Target::Aged => path.walk::<AGED, NURSERY, NURSERY>(regions, range, &mut room),
            // A survey must see what other workers have copied.
            Target::Shared if self.survey.is_some() || self.demotes => {
                path.walk::<AGED, FREE, FREE>(regions, range, &mut room)
            }
            Target::Shared => path.walk::<AGED, SHARED, SHARED>(regions, range, &mut room),
        }
        if room.start > first_top {
            self.space(target).top = room.start;
            let earlier = std::mem::replace(&mut self.scanned[target as usize], room.start)..first_top;
            self.unscanned.extend((!earlier.is_empty()).then_some((target, earlier)));
        }
        (!Range::is_empty(range)).then_some(range.start)
    }

    /// Scans what has been copied into the open block of a target. Returns whether there was anything.
    fn scan_open(&mut self, target: Target) -> bool {
        let top = self.top(target);
        let range = std::mem::replace(&mut self.scanned[target as usize], top)..top;
        let is_any = !range.is_empty();
        if is_any {
            self.scan(target, range);
        }
        is_any
    }

    /// Copies everything reachable from what has been copied.
    pub(crate) fn finish(&mut self) {
        loop {
            while let Some((target, range)) = self.unscanned.pop() {
                match self.helpers() {
                    Some(team) if target == Target::Shared && range.start.offset(BLOCK_WORDS) < range.end => {
                        offer_large_object(team, range)
                    }
                    Some(team) if target == Target::Shared && !self.unscanned.is_empty() => team.offer(range),
                    _ => self.scan(target, range),
                }
            }
            if self.scan_open(Target::Aged) | self.scan_open(Target::Old) | self.scan_open(Target::Shared) {
                continue;
            }
            match self.helpers().and_then(Pass::try_take) {
                Some(range) => self.scan(Target::Shared, range),
                None => break,
            }
        }
        if let (Some(team), Some(survey)) = (self.team, &mut self.survey) {
            team.add_public(std::mem::take(&mut survey.public));
        }
    }

    /// Scans what other workers offer until the whole team is done.
    pub(crate) fn assist(&mut self, team: &Pass) {
        while let Some(range) = team.take_or_finish() {
            self.scan(Target::Shared, range);
            self.finish();
        }
    }
}
