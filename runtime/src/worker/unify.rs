//! Unification in bodies, and the publication of bindings that other workers can see.

use pim_gc::shared_cell::{self, WorkerSet};
use pim_gc::{Term, Variable};
use pim_syntax::Span;

use super::Worker;
use super::global::Global;
use super::outbox::Publication;
use super::pairs::{Pairs, Verdict};
use crate::policy::prices;

/// A global variable is lazy only in form.
#[inline]
fn is_lazy(variable: Variable) -> bool {
    variable.recipe().is_some() && Global::of(variable.term()).is_none()
}

impl Worker {
    /// Unifies on behalf of a native predicate, which may have kept a reference to the value.
    pub fn unify(&mut self, target: Term, value: Term) {
        self.unify_owned(target, self.share(value));
    }

    /// The same for a value whose multiple reference bit is right as it is.
    #[inline]
    pub fn unify_owned(&mut self, target: Term, value: Term) {
        self.unify_at(target, value, None);
    }

    #[inline]
    pub(super) fn unify_at(&mut self, x: Term, y: Term, span: Option<&Span>) {
        if !pim_gc::unify_if_plain(x, y) {
            self.unify_slowly(x, y, span);
        }
    }

    fn unify_slowly(&mut self, x: Term, y: Term, span: Option<&Span>) {
        let y = y.resolve();
        match x.as_variable() {
            Some(variable) if !y.is_reference() && !variable.is_shared() && variable.recipe().is_none() => {
                let waiters = self.heap.bind_local(variable, y);
                self.wake_for(y, waiters);
            }
            _ => self.unify_generally(x, y, span.copied()),
        }
    }

    #[inline(never)]
    fn unify_generally(&mut self, x: Term, y: Term, span: Option<Span>) {
        let span = span.or(self.program.predicate(self.running_native()).span);
        let (x, y) = (x.resolve(), y.resolve());
        let (variable, value) = if x.is_reference() { (x, y) } else { (y, x) };
        let can_grow = !value.is_reference() && !value.is_immediate();
        if can_grow && variable.as_variable().is_some_and(|it| it.is_shared() && !is_lazy(it)) {
            if self.outbox.is_full() {
                self.publish();
            }
            self.outbox.put_off(Publication { variable, value, span });
        } else {
            self.unify_now(x, y, span);
        }
    }

    /// A goal must not wait for what its own worker is keeping back.
    #[inline]
    pub(super) fn publish_if_awaited(&mut self, mut variables: impl Iterator<Item = Term>) {
        if self.outbox.has_unpublished() && variables.any(|variable| self.outbox.keeps_back(variable)) {
            self.scheduler.ledger.note_needless(0);
            self.publish();
        }
    }

    #[inline]
    pub(super) fn publish(&mut self) {
        if !self.outbox.is_empty() {
            self.publish_all();
        }
    }

    fn publish_all(&mut self) {
        let (mut batch, was_publishing) = self.outbox.begin_publishing();
        // The time of a batch includes that of the batches within it.
        let start = self.real_time().filter(|_| !batch.is_empty() && !was_publishing);
        let (effort, mark) = (self.heap.promotion_effort(), self.scheduler.ledger.mark());
        for Publication { variable, value, span } in batch.drain(..) {
            self.unify_now(variable, value, span);
        }
        // The price of a word varies fourfold with the shape of the data.
        let priced = prices::WORD_PROMOTED * (self.heap.promotion_effort() - effort);
        if let Some(start) = start.filter(|_| priced > prices::LEAST_MEASURED) {
            self.scheduler.ledger.correct_traffic(mark, priced, self.now() - start);
        }
        self.outbox.end_publishing(batch, was_publishing);
        self.send_notices();
    }

    fn unify_now(&mut self, x: Term, y: Term, span: Option<Span>) {
        if !self.try_to_unify(x, y, span) {
            self.fail_unification(x, y, span);
        }
    }

    pub(super) fn try_to_unify(&mut self, x: Term, y: Term, span: Option<Span>) -> bool {
        let mut pairs = Pairs::default();
        let mut pair = Some((x, y));
        while let Some((left, right)) = pair {
            let done = match (left.as_variable(), right.as_variable()) {
                (Some(left), Some(right)) => self.join_variables(left, right, span),
                (Some(variable), None) => self.bind(variable, right.resolve(), span),
                (None, Some(variable)) => self.bind(variable, left.resolve(), span),
                // Their parts become reachable through both.
                (None, None) => match pairs.compare(self.share(left), self.share(right)) {
                    Verdict::Same => true,
                    Verdict::Unbound(_) => false,
                    Verdict::Differ(_) => return false,
                },
            };
            if done {
                pair = pairs.next_pair();
            }
        }
        true
    }

    /// Returns false if the variable got another value first.
    pub(super) fn bind(&mut self, variable: Variable, value: Term, span: Option<Span>) -> bool {
        if variable.recipe().is_some() {
            return self.bind_lazy(variable, value, span);
        }
        if !variable.is_shared() {
            let waiters = self.heap.bind_local(variable, value);
            self.wake_for(value, waiters);
            return true;
        }
        let (effort_before, words_before) = (self.heap.promotion_effort(), self.heap.stats.words_promoted);
        let (value, end) = self.heap.promote_stream(value);
        let words = self.heap.promotion_effort() - effort_before;
        self.scheduler.ledger.pay_for_traffic(prices::PUBLICATION + prices::WORD_PROMOTED * words);
        if variable.demand().is_some_and(|it| !it.is_eager)
            && self.goals.running_work(self.clock()) > prices::SURVIVING_WORK
        {
            self.scheduler.ledger.note_saving(prices::WORD_COLLECTED * words);
        }
        if let Some((end, demand)) = end.zip(variable.demand()) {
            self.pace_stream(end, demand, self.heap.stats.words_promoted - words_before);
        }
        let Some(demand) = self.heap.bind_shared(variable, value) else { return false };
        let is_for_self = demand.waiting == WorkerSet::only(self.id);
        if is_for_self && demand.is_eager
            || (is_for_self || demand.waiting.is_empty()) && self.machine.busy_workers() == 1
        {
            self.scheduler.ledger.note_needless(words);
        } else if demand.is_eager {
            self.scheduler.ledger.note_message_between_processes();
        }
        for worker in demand.waiting.members(self.workers()) {
            self.scheduler.ledger.pay_for_traffic(prices::NOTICE);
            if worker == self.id {
                let waiters = self.heap.take_watchers(variable.cell());
                self.wake(waiters);
            } else {
                self.tell_of_binding(worker, variable);
            }
        }
        true
    }

    /// A worker that is busy is told at the next poll, of many bindings at once.
    fn tell_of_binding(&mut self, worker: usize, variable: Variable) {
        self.outbox.add_notice(worker, variable.cell(), self.goals.context().priority());
        if self.machine.idle.contains(worker) {
            self.send_notices();
        }
    }

    fn send_notices(&mut self) {
        while let Some((worker, mail)) = self.outbox.next_notices() {
            self.scheduler.ledger.pay_for_traffic(prices::MESSAGE);
            self.machine.ports[worker].mailbox.post_all(&self.machine.team, mail);
        }
    }

    /// Binds whichever variable is cheaper to bind. Its waiters wake, and suspend again on the other.
    fn join_variables(&mut self, x: Variable, y: Variable, span: Option<Span>) -> bool {
        if x.cell() == y.cell() {
            return true;
        }
        let cost =
            |variable: Variable| (variable.is_shared(), variable.recipe().is_some(), !variable.is_plain());
        let binds_x = if x.is_shared() && y.is_shared() {
            shared_cell::binds_first(x.cell().to_usize(), y.cell().to_usize())
        } else {
            cost(x) <= cost(y)
        };
        if binds_x { self.bind(x, y.term(), span) } else { self.bind(y, x.term(), span) }
    }
}
