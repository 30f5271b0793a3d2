//! Copying a term to the shared heap.
//!
//! The local original stays valid, so promotion may happen while compiled code holds pointers to it.
//! Each slot on the way is rewritten to point at the shared copy of its value. Sharing and cycles
//! survive that way, and promoting a structure again copies only its first cell.

use rustc_hash::FxHashMap;

use crate::arena::Regions;
use crate::shared_cell::Demand;
use crate::space::LARGE_OBJECT_WORDS;
use crate::term::tag;
use crate::variable::Waiters;
use crate::{Address, Array, Goal, Header, Heap, Kind, Term, Variable};

/// A larger functor is worth a table entry, so that many references to it share one copy.
const SMALL_FUNCTOR_WORDS: usize = 8;

#[derive(Default)]
pub(crate) struct Promoter {
    /// Slots of shared copies that may still point to local terms.
    pending: Vec<Slots>,
    large: FxHashMap<Address, Address>,
    /// The storage of which an old version was last copied. It is only compared.
    last_copied: Address,
}

struct Slots {
    from: Address,
    to: Address,
    count: usize,
}

impl Term {
    #[inline(always)]
    pub(crate) fn is_local(self) -> bool {
        !self.is_immediate() && self.address().region().is_local()
    }
}

impl Goal {
    /// Whether promoting it would copy no more than this. Parts that are shared are counted each time.
    pub fn has_at_most_local_words(self, most: usize) -> bool {
        let (mut first, mut pending, mut words) = (Some(self.0), Vec::new(), 0);
        while words <= most
            && let Some(term) = first.take().or_else(|| pending.pop())
        {
            let mut term = term.resolve();
            while term.tag() == tag::CONS && term.is_local() && words <= most {
                pending.extend(Some(term.field(0)).filter(|head| !head.is_immediate()));
                (term, words) = (term.field(1).resolve(), words + 2);
            }
            if term.tag() == tag::BOXED && term.is_local() {
                let header = Header::at(term.address());
                words += header.words();
                if words <= most && !header.is_raw() {
                    pending.extend((1..header.words()).map(|at| term.field(at)).filter(|it| it.is_local()));
                }
            }
        }
        words <= most
    }
}

impl Heap {
    /// The words promoted so far, with those of long arrays counted for less, since they are quicker to copy and read.
    pub fn promotion_effort(&self) -> u64 {
        self.stats.words_promoted - self.promoted_in_bulk * 3 / 4
    }

    pub fn promote_goal(&mut self, goal: Goal) -> Goal {
        Goal(self.promote(goal.0))
    }

    pub fn promote(&mut self, term: Term) -> Term {
        let promoted = self.promote_shallow(term);
        self.promote_pending();
        promoted
    }

    /// Also returns the variable that the promoted cells end in, if the term is a list that is still open.
    pub fn promote_stream(&mut self, term: Term) -> (Term, Option<Variable>) {
        let term = term.resolve();
        if term.tag() != tag::CONS || !term.is_local() {
            return (self.promote(term), None);
        }
        let (promoted, last_tail) = self.promote_list(term);
        self.promote_pending();
        (promoted, last_tail.load().as_variable())
    }

    fn promote_pending(&mut self) {
        while let Some(slots) = self.promoter.pending.pop() {
            let Slots { from, to, count } = self.promote_usual(slots);
            if count > 1 {
                self.promoter.pending.push(Slots {
                    from: from.offset(1),
                    to: to.offset(1),
                    count: count - 1,
                });
            }
            if count > 0 && !to.load().is_immediate() {
                let value = self.promote_shallow(from.load());
                from.store(value);
                to.store(value);
                if self.supply.shared.verifies() {
                    crate::verify::check_promoted(value);
                }
            }
        }
        if !self.promoter.large.is_empty() {
            self.promoter.large = FxHashMap::default();
        }
    }

    /// Promotes lists and small functors depth first, as a collection copies them, with its state in registers. Returns
    /// the slots that it has come to when it meets anything else.
    #[inline(always)]
    fn promote_usual(&mut self, Slots { mut from, mut to, mut count }: Slots) -> Slots {
        let (regions, first_top, room) = (Regions::get(), self.shared.top, self.shared.end);
        let (pending, mut top) = (&mut self.promoter.pending, first_top);
        loop {
            if count == 0 {
                let Some(outer) = pending.pop() else { break };
                Slots { from, to, count } = outer;
            }
            let term = if to.load().is_immediate() { Term::NIL } else { from.load().resolve() };
            if term.is_immediate() || !regions.of(term.address()).is_local() {
                if !to.load().is_immediate() {
                    from.store(term);
                    to.store(term);
                }
                (from, to, count) = (from.offset(1), to.offset(1), count - 1);
                continue;
            }
            let (source, header) = (term.address(), Header::at(term.address()));
            let (skipped, parts) = match term.tag() {
                _ if top.offset(SMALL_FUNCTOR_WORDS) > room => break,
                tag::CONS => (0, 2),
                tag::BOXED if header.is(Kind::Functor) && header.count() < SMALL_FUNCTOR_WORDS => {
                    (1, header.count())
                }
                _ => break,
            };
            if count > 1 {
                pending.push(Slots { from: from.offset(1), to: to.offset(1), count: count - 1 });
            }
            source.prefetch_around();
            top.store(source.load());
            top.offset(1).store(source.offset(1).load());
            top.offset(2).copy_from(source.offset(2), skipped + parts - 2);
            from.store(term.moved_to(top));
            to.store(term.moved_to(top));
            (from, to, count) = (source.offset(skipped), top.offset(skipped), parts);
            top = to.offset(parts);
        }
        self.stats.words_promoted += first_top.words_until(top) as u64;
        self.shared.top = top;
        Slots { from, to, count }
    }

    #[inline]
    pub(crate) fn allocate_shared(&mut self, words: usize) -> Address {
        self.stats.words_promoted += words as u64;
        self.shared.allocate(words, &mut self.supply)
    }

    #[inline(always)]
    fn promote_shallow(&mut self, term: Term) -> Term {
        let term = term.resolve();
        match term.tag() {
            _ if !term.is_local() => term,
            tag::REF => self.promote_variable(term),
            tag::CONS => self.promote_list(term).0,
            _ => self.promote_boxed(term),
        }
    }

    /// Runs along a list, so that its cells end up next to each other. Also returns the slot of the last tail.
    fn promote_list(&mut self, list: Term) -> (Term, Address) {
        let first = self.allocate_shared(2);
        let (mut from, mut to) = (list.address(), first);
        loop {
            let (head, tail) = (from.load(), from.offset(1).load());
            to.store(head);
            if !head.is_immediate() {
                self.promoter.pending.push(Slots { from, to, count: 1 });
            }
            let (from_tail, to_tail, next) = (from.offset(1), to.offset(1), tail.resolve());
            if next.tag() != tag::CONS || !next.is_local() {
                to_tail.store(tail);
                self.promoter.pending.push(Slots { from: from_tail, to: to_tail, count: 1 });
                return (list.moved_to(first), to_tail);
            }
            (from, to) = (next.address(), self.allocate_shared(2));
            to_tail.store(next.moved_to(to));
            from_tail.store(next.moved_to(to));
        }
    }

    fn promote_variable(&mut self, variable: Term) -> Term {
        let (local, shared) = (variable.address(), self.allocate_shared(1));
        let content = local.load();
        let waiters = if content.is_header() { Waiters::of_mark(content) } else { Waiters::NONE };
        if Header(content.0).is(Kind::Lazy) {
            let recipe = self.promote_shallow(Header(content.0).term());
            shared.store(Header::new(Kind::Lazy, recipe.0).word());
        } else if let Some(newest) = waiters.into_iter().find(|goal| goal.is_waiting()) {
            shared.store(Term(Demand { waiting: self.owner, lead: 0, is_eager: newest.is_eager() }.mark()));
            self.set_watchers(shared, waiters);
        } else {
            shared.store(Term(Demand::default().mark()));
        }
        local.store(Term::reference(shared));
        variable.moved_to(shared)
    }

    #[inline(always)]
    fn promote_boxed(&mut self, term: Term) -> Term {
        let header = Header::at(term.address());
        if header.is(Kind::Functor) && header.count() < SMALL_FUNCTOR_WORDS {
            term.moved_to(self.copy_to_shared(term.address()))
        } else {
            self.promote_other(term, header)
        }
    }

    fn promote_other(&mut self, term: Term, header: Header) -> Term {
        let from = term.address();
        match header.kind() {
            Kind::Vector | Kind::String => term.moved_to(self.promote_array(Array(term))),
            Kind::Functor => {
                let known = self.promoter.large.get(&from).copied();
                let to = known.unwrap_or_else(|| self.copy_to_shared(from));
                self.promoter.large.insert(from, to);
                term.moved_to(to)
            }
            Kind::Record | Kind::WaitingGoal => unreachable!("a {:?} stays on its worker", header.kind()),
            _ => term.moved_to(self.copy_to_shared(from)),
        }
    }

    fn promote_array(&mut self, array: Array) -> Address {
        if let Some(shared) = array.moved() {
            return shared.0.address();
        }
        let (storage, changes) = array.local_history();
        // One snapshot leaves the newest version at home. With more, one copy had better serve them all.
        let is_snapshot = storage.region().is_local() && self.promoter.last_copied != storage;
        let Some(&(_, _, newest)) = changes.last().filter(|_| !is_snapshot) else {
            if !changes.is_empty() {
                self.promoter.last_copied = storage;
            }
            return self.promote_with_storage(array);
        };
        let mut newer = match newest.moved() {
            _ if !newest.0.is_local() => newest.0.address(),
            Some(shared) => shared.0.address(),
            None => self.promote_with_storage(newest),
        };
        for (version, record, _) in changes.into_iter().rev() {
            let (start, rest) = (self.allocate_shared(6), record.field(1).address());
            let (link, to_rest) = (start.offset(2), start.offset(4));
            start.store(version.0.address().load());
            start.offset(1).store(Term::pointer(link, tag::CONS));
            link.store(record.field(0));
            link.offset(1).store(Term::pointer(to_rest, tag::CONS));
            to_rest.store(rest.load());
            to_rest.offset(1).store(Term::pointer(newer, tag::BOXED));
            self.promoter.pending.push(Slots { from: rest, to: to_rest, count: 1 });
            self.leave_moved(version, start);
            newer = start;
        }
        newer
    }

    fn promote_with_storage(&mut self, array: Array) -> Address {
        let storage = self.own_storage(array);
        let copy = self.copy_to_shared(storage);
        self.promoted_in_bulk += Header::at(storage).words().saturating_sub(SMALL_FUNCTOR_WORDS) as u64;
        let version = self.allocate_shared(2);
        version.store(array.0.address().load());
        version.offset(1).store(Term::pointer(copy, tag::BOXED));
        self.leave_moved(array, version);
        version
    }

    /// The copy can be read at once, as an older version of an array may do through its link.
    #[inline(always)]
    fn copy_to_shared(&mut self, from: Address) -> Address {
        let header = Header::at(from);
        let words = header.words();
        let to = self.allocate_shared(words);
        if words > LARGE_OBJECT_WORDS {
            // The heaps' size is looked at only between blocks.
            self.next_block();
        }
        let mut common_bits = u64::MAX;
        for at in 0..words {
            let word = from.offset(at).load();
            common_bits &= word.0;
            to.offset(at).store(word);
        }
        if !Term(common_bits).is_immediate() && !header.is_raw() {
            self.promoter.pending.push(Slots { from: from.offset(1), to: to.offset(1), count: words - 1 });
        }
        to
    }
}
