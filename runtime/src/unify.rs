//! Unification in bodies, and the publication of bindings that other workers can see.

use pim_gc::shared_cell::{self, WorkerSet};
use pim_gc::{Term, Variable};
use pim_syntax::Span;

use crate::compare::{Pairs, Step as Match};
use crate::schedule::policy::prices;
use crate::worker::{Mail, Worker};

/// A goal that is about to wait looks through the bindings that have been put off, so there must be few.
const MOST_UNPUBLISHED: usize = 32;

/// A binding of a shared variable that has been put off, so that a stream or a tree can grow in the local heap and
/// then be promoted in one piece. KL1 allows a binding to become visible late.
pub(crate) struct Publication {
    pub(crate) variable: Term,
    pub(crate) value: Term,
    span: Option<Span>,
}

impl Worker {
    /// Unifies on behalf of a native predicate, which may have kept a reference to the value.
    pub(crate) fn unify(&mut self, target: Term, value: Term) {
        self.unify_owned(target, self.share(value));
    }

    /// The same for a value whose multiple reference bit is right as it is.
    #[inline]
    pub(crate) fn unify_owned(&mut self, target: Term, value: Term) {
        self.unify_at(target, value, None);
    }

    #[inline]
    pub(crate) fn unify_at(&mut self, x: Term, y: Term, span: Option<&Span>) {
        if !pim_gc::unify_if_plain(x, y) {
            self.unify_slowly(x, y, span);
        }
    }

    fn unify_slowly(&mut self, x: Term, y: Term, span: Option<&Span>) {
        let y = y.resolve();
        match x.as_variable() {
            Some(variable) if !y.is_reference() && !variable.is_shared() && variable.recipe().is_none() => {
                let waiters = self.heap.bind_local(variable, y);
                self.wake(waiters);
            }
            _ => self.unify_generally(x, y, span.copied()),
        }
    }

    #[inline(never)]
    fn unify_generally(&mut self, x: Term, y: Term, span: Option<Span>) {
        let span = span.or(self.program.predicate(self.running_native).span);
        let (x, y) = (x.resolve(), y.resolve());
        let (variable, value) = if x.is_reference() { (x, y) } else { (y, x) };
        let can_grow = !value.is_reference() && !value.is_immediate();
        if can_grow && variable.as_variable().is_some_and(|it| it.is_shared() && it.recipe().is_none()) {
            if self.unpublished.len() == MOST_UNPUBLISHED {
                self.publish();
            }
            self.unpublished.push(Publication { variable, value, span });
        } else {
            self.unify_now(x, y, span);
        }
    }

    /// A goal must not wait for what its own worker is keeping back.
    #[inline]
    pub(crate) fn publish_if_awaited(&mut self, mut variables: impl Iterator<Item = Term>) {
        let is_kept_back = |awaited: Term| {
            self.unpublished.iter().any(|it| it.variable.resolve().is_identical(awaited.resolve()))
        };
        if !self.unpublished.is_empty() && variables.any(is_kept_back) {
            self.accounting.note_needless(0);
            self.publish();
        }
    }

    #[inline]
    pub(crate) fn publish(&mut self) {
        if !self.unpublished.is_empty() {
            self.publish_all();
        }
        if !self.outbox.is_empty() {
            self.send_outbox();
        }
    }

    fn publish_all(&mut self) {
        let (mut batch, was_publishing) = (std::mem::take(&mut self.unpublished), self.is_publishing);
        self.is_publishing = true;
        for Publication { variable, value, span } in batch.drain(..) {
            self.unify_now(variable, value, span);
        }
        self.is_publishing = was_publishing;
        if self.unpublished.is_empty() {
            self.unpublished = batch;
        }
    }

    fn unify_now(&mut self, x: Term, y: Term, span: Option<Span>) {
        let mut pairs = Pairs::default();
        let mut pair = Some((x, y));
        while let Some((left, right)) = pair {
            let done = match (left.as_variable(), right.as_variable()) {
                (Some(left), Some(right)) => self.join_variables(left, right),
                (Some(variable), None) => self.bind(variable, right.resolve()),
                (None, Some(variable)) => self.bind(variable, left.resolve()),
                // Their parts become reachable through both.
                (None, None) => match pairs.compare(self.share(left), self.share(right)) {
                    Match::Same => true,
                    Match::Unbound(_) => false,
                    Match::Differ(_) => return self.fail_unification(x, y, span),
                },
            };
            if done {
                pair = pairs.next();
            }
        }
    }

    /// Returns false if the variable got another value first.
    fn bind(&mut self, variable: Variable, value: Term) -> bool {
        if self.force(variable.term()) {
            return false;
        }
        if !variable.is_shared() {
            let waiters = self.heap.bind_local(variable, value);
            self.wake(waiters);
            return true;
        }
        let (effort_before, words_before) = (self.heap.promotion_effort(), self.heap.stats.words_promoted);
        let (value, end) = self.heap.promote_stream(value);
        let words = self.heap.promotion_effort() - effort_before;
        self.accounting.traffic += prices::PUBLICATION + prices::WORD_PROMOTED * words;
        if let Some((end, demand)) = end.zip(variable.demand()) {
            self.pace_stream(end, demand, self.heap.stats.words_promoted - words_before);
        }
        let Some(demand) = self.heap.bind_shared(variable, value) else { return false };
        let is_for_self = demand.waiting == WorkerSet::only(self.id);
        if is_for_self && demand.is_eager
            || (is_for_self || demand.waiting.is_empty()) && self.machine.busy_workers() == 1
        {
            self.accounting.note_needless(words);
        } else if demand.is_eager {
            self.accounting.note_message_between_processes();
        }
        for worker in demand.waiting.members(self.machine.ports.len()) {
            self.accounting.traffic += prices::NOTICE;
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
        self.has_sent_binding = true;
        self.outbox.push((worker, Mail::Bound { cell: variable.cell(), priority: self.context.priority() }));
        if self.machine.idle.contains(worker) {
            self.send_outbox();
        }
    }

    fn send_outbox(&mut self) {
        while let Some(&(worker, _)) = self.outbox.first() {
            self.accounting.traffic += prices::MESSAGE;
            let mail = self.outbox.extract_if(.., |(to, _)| *to == worker).map(|(_, mail)| mail);
            self.machine.ports[worker].mailbox.post_all(&self.machine.team, mail);
        }
    }

    /// Binds whichever variable is cheaper to bind. Its waiters wake, and suspend again on the other.
    fn join_variables(&mut self, x: Variable, y: Variable) -> bool {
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
        if binds_x { self.bind(x, y.term()) } else { self.bind(y, x.term()) }
    }
}
