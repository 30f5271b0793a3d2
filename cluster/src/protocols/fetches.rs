//! Getting the values that a term's variables have by now, for what shows a term without waiting for it.

use pim_gc::{Term, Tracer, View};
use pim_runtime::Waker;
use pim_runtime::link::Global;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Desk;
use super::variables::unbound_export;
use crate::terms::tables::name_of;
use crate::wire::message::{Message, Name, Packed};

/// A term that processes keep extending by turns must not be chased for ever.
const MOST_ROUNDS: u32 = 1 << 14;

#[derive(Default)]
struct Fetch {
    /// The proxies of this round. Their values may have others.
    asked: Vec<Term>,
    unanswered: usize,
    /// Those that have been asked for, or are known to have been unbound since the fetch began.
    known: FxHashSet<Name>,
    rounds: u32,
    turn: u64,
    _waker: Option<Waker>,
}

#[derive(Default)]
pub(crate) struct Fetches {
    under_way: FxHashMap<u64, Fetch>,
    started: u64,
}

impl Fetch {
    /// Asks for the imports in the terms. Returns whether there are any.
    fn begin_round(&mut self, desk: &mut Desk, number: u64, mut pending: Vec<Term>) -> bool {
        let mut seen = FxHashSet::default();
        while let Some(term) = pending.pop().map(Term::resolve) {
            match term.view() {
                _ if term.is_immediate() || !seen.insert(term.multiple()) => {}
                View::Cons(cell) => pending.extend([cell.head(), cell.tail()]),
                View::Functor(functor) => pending.extend(functor.args()),
                View::Vector(vector) => pending.extend(vector.to_terms()),
                _ => Global::of(term).into_iter().for_each(|global| self.ask(desk, number, global)),
            }
        }
        (self.unanswered, self.rounds) = (self.asked.len(), self.rounds + 1);
        self.unanswered > 0
    }

    fn ask(&mut self, desk: &mut Desk, fetch: u64, global: Global) {
        let (name, tables) = (name_of(global), &desk.terms.tables);
        if !tables.is_own(name) && self.known.insert(name) {
            desk.outbox.send(tables.home(name), Message::Peek { fetch, name });
            self.asked.push(global.term());
        }
    }
}

impl Fetches {
    /// Returns an event that happens when the values have come, unless none is needed.
    pub(crate) fn start(&mut self, desk: &mut Desk, terms: Vec<Term>) -> Option<Term> {
        let mut fetch = Fetch { turn: desk.terms.tables.turn(), ..Fetch::default() };
        if !desk.terms.tables.has_imports() || !fetch.begin_round(desk, self.started, terms) {
            return None;
        }
        let (event, waker) = desk.worker.new_event(None);
        self.under_way.insert(self.started, Fetch { _waker: Some(waker), ..fetch });
        self.started += 1;
        Some(event)
    }

    pub(crate) fn on_peek(desk: &mut Desk, from: usize, fetch: u64, name: Name) {
        let value = desk.terms.tables.exported(name);
        let packing = unbound_export(desk, name).is_none().then(|| desk.pack(from, &[value], None));
        let (value, unbound) = packing.map(|it| (it.packed, it.own)).unzip();
        desk.outbox.send(from, Message::Peeked { fetch, name, value, unbound: unbound.unwrap_or_default() });
    }

    pub(crate) fn on_peeked(
        &mut self,
        desk: &mut Desk,
        number: u64,
        name: Name,
        value: Option<Packed>,
        unbound: Vec<Name>,
    ) {
        if let Some(value) = value {
            let value = desk.terms.unpack_one(desk.worker, desk.terms.tables.home(name), value);
            desk.terms.tables.resolve_import(desk.worker, name, value, desk.outbox);
        }
        let fetch = self.under_way.get_mut(&number).expect("it waits for every answer");
        fetch.known.extend(unbound);
        fetch.unanswered -= 1;
        if fetch.unanswered == 0 {
            let asked = std::mem::take(&mut fetch.asked);
            if fetch.rounds == MOST_ROUNDS || !fetch.begin_round(desk, number, asked) {
                fetch.known.iter().for_each(|&name| desk.terms.tables.confirm(name, fetch.turn));
                self.under_way.remove(&number);
            }
        }
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.under_way
            .values_mut()
            .flat_map(|fetch| &mut fetch.asked)
            .for_each(|it| tracer.term_in_transit(it));
    }
}
