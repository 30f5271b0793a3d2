//! Copying a term to the shared heap.
//!
//! The local original stays valid, so promotion may happen while compiled code holds pointers to it.
//! Each slot on the way is rewritten to point at the shared copy of its value. Sharing and cycles
//! survive that way, and promoting a structure again copies only its first cell.

use rustc_hash::FxHashMap;

use crate::shared_cell::WorkerSet;
use crate::space::LARGE_OBJECT_WORDS;
use crate::term::tag;
use crate::variable::Waiters;
use crate::{Address, Array, Goal, Header, Heap, Kind, Term};

/// A larger functor is worth a table entry, so that many references to it share one copy.
const SMALL_FUNCTOR_WORDS: usize = 8;

#[derive(Default)]
pub(crate) struct Promoter {
    /// Slots of shared copies that are still to be filled in.
    pending: Vec<Slots>,
    large: FxHashMap<Address, Address>,
}

struct Slots {
    from: Address,
    to: Address,
    count: usize,
}

impl Goal {
    /// Whether promoting it would copy no more than this. Parts that are shared are counted each time.
    pub fn has_at_most_local_words(self, most: usize) -> bool {
        let (mut first, mut pending, mut words) = (Some(self.0), Vec::new(), 0);
        while words <= most
            && let Some(term) = first.take().or_else(|| pending.pop())
        {
            let mut term = term.resolve();
            while term.tag() == tag::CONS && term.address().region().is_local() && words <= most {
                pending.extend(Some(term.field(0)).filter(|head| !head.is_immediate()));
                (term, words) = (term.field(1).resolve(), words + 2);
            }
            if term.tag() == tag::BOXED && term.address().region().is_local() {
                let header = Header::at(term.address());
                words += header.words();
                if words <= most && !header.is_raw() {
                    pending.extend(
                        (1..header.words())
                            .map(|at| term.field(at))
                            .filter(|part| matches!(part.resolve().tag(), tag::CONS | tag::BOXED)),
                    );
                }
            }
        }
        words <= most
    }
}

impl Heap {
    pub fn promote_goal(&mut self, goal: Goal) -> Goal {
        Goal(self.promote(goal.0))
    }

    pub fn promote(&mut self, term: Term) -> Term {
        if term.is_immediate() {
            return term;
        }
        let promoted = self.promote_shallow(term);
        while let Some(Slots { from, to, count }) = self.promoter.pending.pop() {
            if count > 1 {
                self.promoter.pending.push(Slots {
                    from: from.offset(1),
                    to: to.offset(1),
                    count: count - 1,
                });
            }
            let original = from.load();
            let value = self.promote_shallow(original);
            if value != original {
                from.store(value);
            }
            to.store(value);
            if self.supply.shared.verifies() {
                crate::verify::check_promoted(value);
            }
        }
        if !self.promoter.large.is_empty() {
            self.promoter.large = FxHashMap::default();
        }
        promoted
    }

    #[inline]
    pub(crate) fn allocate_shared(&mut self, words: usize) -> Address {
        self.stats.words_promoted += words as u64;
        self.shared.allocate(words, &mut self.supply)
    }

    #[inline]
    fn promote_shallow(&mut self, term: Term) -> Term {
        let term = term.resolve();
        if term.is_immediate() || !term.address().region().is_local() {
            return term;
        }
        match term.tag() {
            tag::REF => self.promote_variable(term),
            tag::CONS => self.promote_list(term),
            _ => self.promote_boxed(term),
        }
    }

    /// Runs along a list of immediates, the usual content of a stream, without queueing each cell.
    fn promote_list(&mut self, list: Term) -> Term {
        let first = self.allocate_shared(2);
        let (mut from, mut to) = (list.address(), first);
        loop {
            let (head, tail) = (from.load(), from.offset(1).load());
            if !head.is_immediate() || tail.tag() != tag::CONS || !tail.address().region().is_local() {
                self.promoter.pending.push(Slots { from, to, count: 2 });
                return list.moved_to(first);
            }
            let next = self.allocate_shared(2);
            to.store(head);
            to.offset(1).store(tail.moved_to(next));
            from.offset(1).store(tail.moved_to(next));
            (from, to) = (tail.address(), next);
        }
    }

    fn promote_variable(&mut self, variable: Term) -> Term {
        let (local, shared) = (variable.address(), self.allocate_shared(1));
        let content = local.load();
        let waiters = if content.is_header() { Waiters::of_mark(content) } else { Waiters::NONE };
        if Header(content.0).is(Kind::Lazy) {
            let recipe = self.promote_shallow(Header(content.0).term());
            shared.store(Header::new(Kind::Lazy, recipe.0).word());
        } else if waiters.is_empty() {
            shared.store(Term(WorkerSet::default().mark()));
        } else {
            shared.store(Term(self.owner.mark()));
            self.set_watchers(shared, waiters);
        }
        local.store(Term::reference(shared));
        variable.moved_to(shared)
    }

    fn promote_boxed(&mut self, term: Term) -> Term {
        let from = term.address();
        let header = Header::at(from);
        match header.kind() {
            Kind::Vector | Kind::String => term.moved_to(self.promote_array(Array(term))),
            Kind::Functor if header.words() > SMALL_FUNCTOR_WORDS => {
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
        let storage = self.own_storage(array);
        let copy = self.copy_to_shared(storage);
        // An older version that is promoted before the slots are filled in reads them, through the link.
        copy.copy_from(storage, Header::at(storage).words());
        let version = self.allocate_shared(2);
        version.store(array.0.address().load());
        version.offset(1).store(Term::pointer(copy, tag::BOXED));
        self.leave_moved(array, version);
        version
    }

    #[inline]
    fn copy_to_shared(&mut self, from: Address) -> Address {
        let header = Header::at(from);
        let words = header.words();
        let to = self.allocate_shared(words);
        if words > LARGE_OBJECT_WORDS {
            // The heaps' size is looked at only between blocks.
            self.next_block();
        }
        if header.is_raw() || words == 1 {
            to.copy_from(from, words);
        } else {
            to.store(header.word());
            self.promoter.pending.push(Slots { from: from.offset(1), to: to.offset(1), count: words - 1 });
        }
        to
    }
}
