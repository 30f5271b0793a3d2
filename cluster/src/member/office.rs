//! The state of all protocols in one process, and which of them a message is for.

use std::sync::Arc;

use pim_gc::{Survivors, Term, Tracer, WORD_BYTES};
use pim_runtime::link::{Global, Layout};
use pim_runtime::{Shoen, Worker};
use pim_syntax::Span;

use crate::protocols::Desk;
use crate::protocols::collections::Collections;
use crate::protocols::exits::Exits;
use crate::protocols::fetches::Fetches;
use crate::protocols::goals::Trade;
use crate::protocols::shoen::Shoens;
use crate::protocols::survey::Survey;
use crate::protocols::variables::{Readers, on_answer, open_end};
use crate::terms::Terms;
use crate::terms::tables::name_of;
use crate::transport::Network;
use crate::wire::message::{Message, Unify};
use crate::wire::outbox::{Batch, Outbox};

pub(super) struct Office {
    pub(super) outbox: Outbox,
    pub(super) terms: Terms,
    pub(super) protocols: Protocols,
    /// How many periods of fairness the others know to have ended.
    periods: u64,
}

pub(super) struct Protocols {
    pub(super) readers: Readers,
    pub(super) fetches: Fetches,
    pub(super) shoens: Shoens,
    pub(super) trade: Trade,
    pub(super) exits: Exits,
    pub(super) survey: Survey,
    collections: Collections,
}

/// A unification that another process has asked for, to be made once the office is free. It has a hold on the shoen.
pub(super) struct Errand {
    pub(super) pair: [Term; 2],
    pub(super) shoen: Option<Arc<Shoen>>,
    pub(super) span: Option<Span>,
}

impl Office {
    pub(super) fn new(worker: &Worker, network: &Network, layout: Layout) -> Office {
        let (process, processes) = (layout.process(), layout.processes());
        let words = worker.shared_heap().max_bytes() / WORD_BYTES;
        let trade =
            Trade::new(layout, worker.workers(), network.measure_latency(), worker.options().gc_stress);
        let collections = Collections::new(worker.workers(), words);
        let (fetches, shoens, exits, survey) = Default::default();
        Office {
            outbox: Outbox::new(process, processes),
            terms: Terms::new(process, processes, words),
            protocols: Protocols {
                readers: Readers::new(words),
                fetches,
                shoens,
                trade,
                exits,
                survey,
                collections,
            },
            periods: 0,
        }
    }

    pub(super) fn open<'a>(&'a mut self, worker: &'a mut Worker) -> (Desk<'a>, &'a mut Protocols) {
        (Desk { worker, terms: &mut self.terms, outbox: &mut self.outbox }, &mut self.protocols)
    }

    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.terms.trace(tracer);
        self.protocols.fetches.trace(tracer);
    }

    pub(super) fn sweep(&mut self, survivors: &Survivors) {
        self.terms.sweep(survivors, &mut self.outbox);
        self.protocols.collections.after_sweep(&mut self.outbox);
    }

    fn note_traffic(&mut self, batch: &Batch) {
        if batch.weight > 0 {
            self.protocols
                .trade
                .economy
                .note_packet(batch.messages.len(), batch.messages.iter().map(Message::words).sum());
        }
    }

    pub(super) fn take_batches(&mut self) -> Vec<(usize, Batch)> {
        let batches = self.outbox.take();
        batches.iter().for_each(|(_, batch)| self.note_traffic(batch));
        batches
    }

    /// To be called before its messages are acted on.
    pub(super) fn accept(&mut self, batch: &Batch) {
        self.note_traffic(batch);
        self.outbox.weight().add(batch.weight);
        if batch.weight > 0 {
            self.protocols.survey.note_work_received();
        }
    }

    pub(super) fn act_on(&mut self, worker: &mut Worker, from: usize, message: Message) -> Option<Errand> {
        let (desk, Protocols { readers, fetches, shoens, trade, exits, survey, collections }) =
            &mut self.open(worker);
        match message {
            Message::Read(name) => readers.on_read(desk, name, from),
            Message::Unify(unify) => return Some(self.prepare_errand(worker, from, unify)),
            Message::Release(name, weight) => {
                readers.on_release(name, from);
                desk.terms.tables.release(name, weight);
            }
            Message::Minted(name) => desk.terms.tables.note_minted(name),
            Message::Answer(name, parts) => on_answer(desk, name, parts),
            Message::Peek { fetch, name } => Fetches::on_peek(desk, from, fetch, name),
            Message::Peeked { fetch, name, value, unbound } => {
                fetches.on_peeked(desk, fetch, name, value, unbound)
            }
            Message::Forget(keys) => desk.terms.memories[from].forget(keys),
            Message::Collect => collections.on_collect(),
            Message::Goals(goals) => trade.on_goals(desk, shoens, from, goals),
            Message::First(number) => trade.on_first(desk, from, number),
            Message::Done(number, work) => trade.on_done(desk, number, work),
            Message::Hungry(after) => trade.on_hungry(from, after),
            Message::Periods(periods) => {
                worker.catch_up_on_periods(periods);
                self.periods = self.periods.max(periods);
            }
            Message::FromFoster { shoen, foster, spent, news } => {
                shoens.on_news(desk, shoen, (from, foster), spent, news)
            }
            Message::ToFoster { foster, status, limit, wants_receipt } => {
                shoens.on_command(desk, foster, status, limit, wants_receipt)
            }
            Message::Drain { exit, priority, grace } => {
                exits.on_drain(desk.worker, from, exit, priority, grace)
            }
            Message::Drained(exit, progress) => exits.on_drained(exit, progress, desk.outbox),
            Message::Ask(question) => survey.on_question(question),
            Message::NobodyReads => survey.on_nobody_reads(),
            Message::Tally(_) | Message::Stop | Message::Over => unreachable!("the post acts on these"),
        }
        None
    }

    fn prepare_errand(&mut self, worker: &mut Worker, from: usize, unify: Unify) -> Errand {
        let Unify { name, value, is_proxy_bound, lineage, span } = unify;
        let (desk, protocols) = &mut self.open(worker);
        let pair = [desk.terms.tables.exported(name), desk.terms.unpack_one(desk.worker, from, value)];
        protocols.readers.on_unify(desk, name, from, is_proxy_bound);
        // The producer of a stream is to know at once that it has a reader, so that it is held back for a slow one.
        if Global::of(pair[0]).is_some_and(Global::is_demanded)
            && let Some(end) = open_end(pair[1]).and_then(|(_, end)| Global::of(end.term()))
        {
            desk.terms.tables.request(name_of(end), desk.outbox);
        }
        Errand { pair, shoen: protocols.shoens.receive(desk, lineage), span }
    }

    /// Sends what the work since the last review calls for.
    pub(super) fn review(&mut self, worker: &mut Worker) {
        let (desk, protocols) = &mut self.open(worker);
        protocols.trade.review(desk);
        protocols.exits.review(protocols.trade.work(), desk.outbox);
        protocols.collections.review(desk);
        if worker.periods() > self.periods {
            self.periods = worker.periods();
            self.outbox.others().for_each(|to| self.outbox.send(to, Message::Periods(self.periods)));
        }
    }
}
