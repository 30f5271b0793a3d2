//! Unification in bodies, and the publication of bindings that other workers can see.

use pim_gc::shared_cell::{self, WorkerSet};
use pim_gc::{Term, Variable, View};
use pim_syntax::Span;

use crate::compare::{Pairs, Step as Match};
use crate::worker::{Mail, Worker};

/// A binding of a shared variable that has been put off, so that a stream can grow in the local heap and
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
        match (x.as_variable(), y.view()) {
            (Some(variable), View::Cons(_)) if self.is_reordered && variable.is_shared() => {
                self.unpublished.push(Publication { variable: variable.term(), value: y, span });
            }
            _ => self.unify_now(x, y, span),
        }
    }

    pub(crate) fn publish(&mut self) {
        let mut batch = std::mem::take(&mut self.unpublished);
        for Publication { variable, value, span } in batch.drain(..) {
            self.unify_now(variable, value, span);
        }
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
        let promoted_before = self.heap.stats.words_promoted;
        let value = self.heap.promote(value);
        let Some(waiting) = self.heap.bind_shared(variable, value) else { return false };
        self.pacing.note_publication(
            self.heap.stats.words_promoted - promoted_before,
            waiting != WorkerSet::default(),
        );
        for worker in waiting.members(self.machine.ports.len()) {
            if worker == self.id {
                let waiters = self.heap.take_watchers(variable.cell());
                self.wake(waiters);
            } else {
                self.machine.post(worker, Mail::Bound { cell: variable.cell(), binder: self.id });
            }
        }
        true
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
