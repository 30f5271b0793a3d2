//! Sending goals, asking for them, and keeping their order.
//!
//! A process that has run dry tells every other. That request stands with each until it gives a share, or is told that
//! the process has work again.

use std::time::{Duration, Instant};

use pim_gc::{Goal, Term};
use pim_runtime::Priority;
use pim_runtime::link::{Layout, Loan, Parcel, Thief, Visit};
use rustc_hash::FxHashMap;

use super::Desk;
use super::economy::Economy;
use super::shoen::Shoens;
use crate::wire::message::{Goals, Message, Ticket};
use crate::wire::outbox::Outbox;

/// A process has work again when it has done so many words since it was idle.
const SATING_WORK: u64 = 128 << 10;
/// Under `--gc-stress`, goals are sent back at one review in so many.
const STRESS_RECALL: u32 = 64;

struct Lent {
    loan: Loan,
    to: usize,
    knows_it_is_first: bool,
}

struct Guest {
    visit: Visit,
    ticket: Ticket,
    from: usize,
    /// The process's work when it came.
    since: u64,
}

pub(crate) struct Trade {
    layout: Layout,
    pub(crate) economy: Economy,
    stress: Option<fastrand::Rng>,
    loans: FxHashMap<u64, Lent>,
    lent: u64,
    guests: Vec<Guest>,
    /// By process: from when it wants work.
    hungry: Vec<Option<Instant>>,
    /// By process: whether this one's request stands there.
    has_asked: Vec<bool>,
    asks_from: Instant,
    /// By worker, and then in all.
    clocks: Vec<u64>,
    work: u64,
    work_when_idle: u64,
    /// It may have goals that `@node` did not put here.
    has_taken: bool,
    pub(crate) shares_taken: u64,
}

impl Trade {
    pub(crate) fn new(layout: Layout, workers: usize, latency: Duration, is_stressed: bool) -> Trade {
        let (process, processes, now) = (layout.process(), layout.processes(), Instant::now());
        Trade {
            economy: Economy::new(latency),
            stress: is_stressed.then(|| fastrand::Rng::with_seed(process as u64)),
            loans: FxHashMap::default(),
            lent: 0,
            guests: Vec::new(),
            // All but the first start with nothing.
            hungry: (0..processes).map(|other| (other != 0 && other != process).then_some(now)).collect(),
            has_asked: vec![process != 0; processes],
            asks_from: now,
            clocks: vec![0; workers],
            work: 0,
            work_when_idle: 0,
            has_taken: false,
            shares_taken: 0,
            layout,
        }
    }

    /// The words that this process has done, as of its workers' last reviews.
    pub(crate) fn work(&self) -> u64 {
        self.work
    }

    /// Each process begins with the next, so that they do not all choose the same.
    pub(crate) fn thief(&self) -> Option<Thief> {
        let (own, processes) = (self.layout.process(), self.layout.processes());
        let is_hungry = |&other: &usize| self.hungry[other].is_some_and(|from| from <= Instant::now());
        let node = self.layout.first_node_of((own..processes).chain(0..own).find(is_hungry)?);
        Some(Thief { node, least_work: self.stress.as_ref().map(|_| 0).or(self.economy.least_share())? })
    }

    pub(crate) fn on_hungry(&mut self, from: usize, after: Option<Duration>) {
        self.hungry[from] = after.map(|after| Instant::now() + after);
    }

    /// For a process whose workers are all idle.
    pub(crate) fn ask(&mut self, outbox: &mut Outbox) {
        self.work_when_idle = self.work;
        self.set_request(Some(self.asks_from.saturating_duration_since(Instant::now())), outbox);
    }

    fn set_request(&mut self, request: Option<Duration>, outbox: &mut Outbox) {
        for other in outbox.others() {
            if std::mem::replace(&mut self.has_asked[other], request.is_some()) != request.is_some() {
                outbox.send(other, Message::Hungry(request));
            }
        }
    }

    pub(crate) fn throw(&mut self, desk: &mut Desk, shoens: &mut Shoens, node: usize, parcel: Parcel) {
        let (Parcel { goals, priority, is_placed, shoen, loan }, (to, worker)) =
            (parcel, self.layout.locate(node));
        let packing = desk.pack(to, &goals.iter().flat_map(|goal| goal.args()).collect::<Vec<_>>(), None);
        let lineage = shoens.describe(shoen.as_ref(), to, desk.outbox);
        shoen.into_iter().for_each(|shoen| desk.worker.release(shoen));
        let loan = loan.map(|loan| self.lend(loan, to, packing.words));
        let calls = goals.iter().map(|goal| (goal.predicate(), goal.context().small_int())).collect();
        let (args, priority) = (packing.packed, priority.value());
        desk.outbox
            .send(to, Message::Goals(Goals { worker, calls, args, priority, is_placed, lineage, loan }));
    }

    fn lend(&mut self, loan: Loan, to: usize, words: usize) -> Ticket {
        self.lent += 1;
        let ticket = Ticket {
            number: self.lent,
            is_first: loan.is_first(),
            has_the_turn: loan.has_the_turn(),
            was_asked_for: loan.was_asked_for(),
        };
        if ticket.was_asked_for {
            self.hungry[to] = None;
            self.economy.note_share_given(words);
        }
        self.loans.insert(ticket.number, Lent { loan, to, knows_it_is_first: ticket.is_first });
        ticket
    }

    pub(crate) fn on_goals(&mut self, desk: &mut Desk, shoens: &mut Shoens, from: usize, message: Goals) {
        let Goals { worker, calls, args, priority, is_placed, lineage, loan } = message;
        let args = desk.terms.unpack(desk.worker, from, args);
        let mut rest = args.as_slice();
        let make = |(predicate, note)| {
            let own;
            (own, rest) = rest.split_at(desk.worker.program().predicate(predicate).arity);
            let goal = desk.worker.heap().goal(predicate, own);
            goal.set_context(Term::int(note));
            goal
        };
        let goals: Vec<Goal> = calls.into_iter().map(make).collect();
        let shoen = shoens.receive(desk, lineage);
        shoens.join(shoen.as_ref(), desk.outbox);
        let parcel = Parcel { goals, priority: Priority::clipped(priority), is_placed, shoen, loan: None };
        let visit = desk.worker.take_in(worker, parcel, loan.as_ref().map(|ticket| ticket.is_first));
        let Some((visit, ticket)) = visit.zip(loan) else { return };
        if ticket.has_the_turn {
            desk.terms.tables.note_turn_passed();
        }
        if ticket.was_asked_for {
            if !std::mem::replace(&mut self.has_taken, true) {
                self.economy.begin_trial();
            }
            self.has_asked[from] = false;
            self.shares_taken += 1;
        }
        self.guests.push(Guest { visit, ticket, from, since: self.work });
    }

    pub(crate) fn on_first(&mut self, desk: &mut Desk, from: usize, number: u64) {
        let guest = self.guests.iter_mut().find(|guest| (guest.from, guest.ticket.number) == (from, number));
        guest.into_iter().for_each(|guest| desk.worker.make_first(&mut guest.visit));
        desk.terms.tables.note_turn_passed();
    }

    pub(crate) fn on_done(&mut self, desk: &mut Desk, number: u64, work: u64) {
        let Lent { loan, .. } = self.loans.remove(&number).expect("a loan ends once");
        if loan.was_asked_for() {
            self.economy.note_share_returned(work);
        }
        if loan.has_the_turn() {
            desk.terms.tables.note_turn_passed();
        }
        desk.worker.end_loan(loan, work);
    }

    /// Tells other processes what has changed, and sends the goals that were taken back if they do not pay.
    pub(crate) fn review(&mut self, desk: &mut Desk) {
        let clock = desk.worker.work_done();
        let work = clock - std::mem::replace(&mut self.clocks[desk.worker.id()], clock);
        self.work += work;
        self.economy.note_work(work);
        for (&number, lent) in
            self.loans.iter_mut().filter(|(_, it)| !it.knows_it_is_first && it.loan.is_first())
        {
            lent.knows_it_is_first = true;
            desk.outbox.send(lent.to, Message::First(number));
        }
        for Guest { ticket, from, since, .. } in self.guests.extract_if(.., |guest| guest.visit.is_over()) {
            self.economy.note_share_finished(self.work - since);
            desk.outbox.send(from, Message::Done(ticket.number, self.work - since));
        }
        if self.work > self.work_when_idle + SATING_WORK {
            self.set_request(None, desk.outbox);
        }
        if let Some(pause) = (self.has_taken && self.layout.process() != 0).then(|| self.judge()).flatten() {
            (self.has_taken, self.asks_from) = (false, Instant::now() + pause);
            self.set_request(None, desk.outbox);
            desk.worker.send_goals_to_first_process();
        }
    }

    fn judge(&mut self) -> Option<Duration> {
        let is_whim = self.stress.as_mut().is_some_and(|random| random.u32(..STRESS_RECALL) == 0);
        is_whim.then_some(Duration::ZERO).or_else(|| self.economy.judge())
    }
}
