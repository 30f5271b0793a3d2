//! Reading and binding variables across processes.
//!
//! Every binding of a variable is sent to its home, which unifies them. If that fails, the run ends, so the binder may
//! use its value at once. But a binder whose failure a shoen would survive learns the value as any reader does, so that
//! all see the same. Of two variables that are joined, the one with the greater name is bound, so joining from both
//! ends makes no cycle.
//!
//! A value is sent when it is asked for. The variables in it then belong to a *flow*, and their values follow unasked
//! while the reader is less than a window behind. Beyond that, a stream's producer is held back as it is by a reader on
//! another worker.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use pim_gc::{Construct, Term, Variable, View};
use pim_runtime::link::Global;
use pim_runtime::{Shoen, lock};
use pim_syntax::Span;
use rustc_hash::FxHashMap;

use super::Desk;
use super::shoen::Shoens;
use crate::terms::pack::Packing;
use crate::terms::tables::name_of;
use crate::wire::message::{Message, Name, Packed, Unify};

/// How many words may be sent ahead of a reader: 1 MiB, or one part in so many of the heap's bound.
const WINDOW_WORDS: usize = 128 << 10;
const WINDOW_SHARE_OF_BOUND: usize = 64;
/// A flow earns that by being read. Its reader may have gone, or there may never have been one.
const FIRST_WINDOW_WORDS: usize = 256;
/// The most cells of a stream that one message takes.
const CHUNK_CELLS: usize = 4 << 10;

#[derive(Default)]
struct Flow {
    /// The words that have been sent, and how many of them the reader is known to have reached.
    sent: usize,
    reached: usize,
    /// A goal has waited for some of it.
    is_read: bool,
    /// Its variables that have been bound and not sent, earliest first.
    ready: VecDeque<Name>,
}

type SharedFlow = Arc<Mutex<Flow>>;

#[derive(Clone, Copy, PartialEq)]
enum Interest {
    Unasked,
    Asked,
    /// A request that comes now has crossed the answer. One for a new proxy comes after a release, which ends this.
    Answered,
}

/// Another process that has a variable of this one.
struct Reader {
    process: usize,
    interest: Interest,
    flow: SharedFlow,
    /// How much of the flow it has to have reached to ask for this variable.
    position: usize,
    /// For the rest of a stream: how many cells are known to follow.
    cells: usize,
}

pub(crate) struct Readers {
    by_name: FxHashMap<Name, Vec<Reader>>,
    window: usize,
}

/// How many cells a list has, and the variable that it ends in. `None` if it is closed or cyclic.
pub(crate) fn open_end(mut list: Term) -> Option<(usize, Variable)> {
    let (mut cells, mut landmark) = (0usize, Term::NIL);
    loop {
        match list.view() {
            View::Unbound(end) => return Some((cells, end)),
            View::Cons(cell) if !cell.term().is_identical(landmark) => {
                cells += 1;
                if cells.is_power_of_two() {
                    landmark = cell.term();
                }
                list = cell.tail();
            }
            _ => return None,
        }
    }
}

impl Readers {
    pub(crate) fn new(heap_words: usize) -> Readers {
        Readers {
            by_name: FxHashMap::default(),
            window: WINDOW_WORDS.min(heap_words / WINDOW_SHARE_OF_BOUND),
        }
    }

    fn reader(&mut self, name: Name, process: usize) -> Option<&mut Reader> {
        self.by_name.get_mut(&name)?.iter_mut().find(|reader| reader.process == process)
    }

    /// Unless the process is a reader of the variable already.
    fn add(&mut self, name: Name, process: usize, flow: &SharedFlow, position: usize) -> &mut Reader {
        if self.reader(name, process).is_none() {
            let reader =
                Reader { process, interest: Interest::Unasked, flow: flow.clone(), position, cells: 0 };
            self.by_name.entry(name).or_insert_with(|| Vec::with_capacity(1)).push(reader);
        }
        self.reader(name, process).expect("it has been added")
    }

    fn remove(&mut self, name: Name, is_gone: impl Fn(&Reader) -> bool) {
        let Some(readers) = self.by_name.get_mut(&name) else { return };
        readers.retain(|reader| !is_gone(reader));
        if readers.is_empty() {
            self.by_name.remove(&name);
        }
    }

    pub(crate) fn on_release(&mut self, name: Name, from: usize) {
        self.remove(name, |reader| reader.process == from);
    }

    /// A process that binds a variable is not told its value unasked. If the variable is bound already and the proxy is
    /// not, it is, so that unifying cycles that span processes comes to an end.
    pub(crate) fn on_unify(&mut self, desk: &mut Desk, name: Name, from: usize, is_proxy_bound: bool) {
        if is_proxy_bound {
            return self.on_release(name, from);
        }
        self.remove(name, |reader| reader.process == from && reader.interest == Interest::Unasked);
        if unbound_export(desk, name).is_none() {
            self.on_read(desk, name, from);
        }
    }

    pub(crate) fn on_read(&mut self, desk: &mut Desk, name: Name, from: usize) {
        let reader = self.add(name, from, &SharedFlow::default(), 0);
        let (shared, unbound) = (reader.flow.clone(), unbound_export(desk, name));
        let mut flow = lock(&shared);
        (flow.is_read, flow.reached) = (true, flow.reached.max(reader.position));
        match unbound {
            _ if reader.interest == Interest::Answered => {}
            Some(global) => {
                reader.interest = Interest::Asked;
                desk.worker.need(global);
            }
            // The reader waits for what has been held back, so it has all that it can use.
            None => {
                flow.reached = flow.sent;
                self.answer(desk, name, from, (&shared, &mut flow));
            }
        }
        self.send_ahead(desk, from, (&shared, &mut flow));
    }

    /// Unifies a global variable with a value or another one. Returns false if the caller must look again.
    pub(crate) fn bind(
        &mut self,
        desk: &mut Desk,
        shoens: &mut Shoens,
        (global, value): (Global, Term),
        shoen: Option<&Arc<Shoen>>,
        span: Option<Span>,
    ) -> bool {
        if Global::of(global.term()).map(name_of) != Some(name_of(global)) {
            return false;
        }
        let (global, value) = match Global::of(value) {
            Some(other) if other.name() == global.name() => return true,
            Some(other) if other.name() > global.name() => (other, global.term()),
            _ => (global, value),
        };
        let name = name_of(global);
        if desk.terms.tables.is_own(name) {
            self.bind_own(desk, global, value);
            return true;
        }
        let (home, value) = (desk.terms.tables.home(name), desk.worker.heap().promote(value));
        let (packing, lineage) = (desk.pack(home, &[value], None), shoens.describe(shoen, home, desk.outbox));
        let flow = Arc::new(Mutex::new(Flow { sent: packing.words, ..Flow::default() }));
        packing.own.iter().for_each(|&own| _ = self.add(own, home, &flow, packing.words));
        let is_proxy_bound = !shoen.is_some_and(Shoen::is_supervised);
        desk.outbox
            .send(home, Message::Unify(Unify { name, value: packing.packed, is_proxy_bound, lineage, span }));
        if is_proxy_bound {
            desk.terms.tables.resolve_import(desk.worker, name, value, desk.outbox);
        }
        true
    }

    fn bind_own(&mut self, desk: &mut Desk, global: Global, value: Term) {
        let name = name_of(global);
        let readers = self.by_name.get(&name).into_iter().flatten();
        let readers: Vec<_> =
            readers.map(|reader| (reader.process, reader.interest, reader.flow.clone())).collect();
        let is_read = readers.iter().any(|(.., flow)| lock(flow).is_read);
        desk.worker.set_global(global, value, is_read);
        for (process, interest, shared) in readers {
            let mut flow = lock(&shared);
            match interest {
                Interest::Asked => self.answer(desk, name, process, (&shared, &mut flow)),
                _ => flow.ready.push_back(name),
            }
            self.send_ahead(desk, process, (&shared, &mut flow));
        }
    }

    fn send_ahead(&mut self, desk: &mut Desk, to: usize, (shared, flow): (&SharedFlow, &mut Flow)) {
        while flow.sent - flow.reached < self.window.min(flow.reached + FIRST_WINDOW_WORDS)
            && let Some(name) = flow.ready.pop_front()
        {
            if self.reader(name, to).is_some_and(|reader| reader.interest == Interest::Unasked) {
                self.answer(desk, name, to, (shared, flow));
            }
        }
    }

    /// For a variable that is bound, and one of its readers.
    fn answer(&mut self, desk: &mut Desk, name: Name, to: usize, (shared, flow): (&SharedFlow, &mut Flow)) {
        let reader = self.reader(name, to).expect("only a reader is answered");
        reader.interest = Interest::Answered;
        let (mut tail, mut cells) = (desk.terms.tables.exported(name), reader.cells);
        if cells <= CHUNK_CELLS
            && let Some((count, end)) = open_end(tail)
        {
            cells = count;
            if cells > CHUNK_CELLS && flow.is_read {
                end.set_lead(2 * cells as u64, true);
            }
        }
        let mut parts = Vec::with_capacity(cells.min(CHUNK_CELLS) + 1);
        while let (View::Cons(cell), true) = (tail.view(), parts.len() < cells.min(CHUNK_CELLS)) {
            parts.push(cell.head());
            tail = cell.tail();
        }
        parts.push(tail);
        let cut = (cells > CHUNK_CELLS).then(|| tail.resolve());
        let Packing { packed, words, own, rest } = desk.pack(to, &parts, cut);
        desk.outbox.send(to, Message::Answer(name, packed));
        flow.sent += words + parts.len();
        own.into_iter().for_each(|own| _ = self.add(own, to, shared, flow.sent));
        if let Some(rest) = rest {
            self.add(rest, to, shared, flow.sent).cells = cells - CHUNK_CELLS;
            flow.ready.push_back(rest);
        }
    }
}

pub(crate) fn on_answer(desk: &mut Desk, name: Name, parts: Packed) {
    let mut parts = desk.terms.unpack(desk.worker, desk.terms.tables.home(name), parts);
    let tail = parts.pop().expect("an answer has a value");
    let value = desk.worker.heap().list(parts, tail);
    desk.terms.tables.resolve_import(desk.worker, name, value, desk.outbox);
}

/// `None` if the export has been bound, if only to another variable.
pub(crate) fn unbound_export(desk: &Desk, name: Name) -> Option<Global> {
    Global::of(desk.terms.tables.exported(name)).filter(|&global| name_of(global) == name)
}
