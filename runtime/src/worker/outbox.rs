//! What a worker is keeping back from the others, so that it can be sent in one piece.

use pim_gc::{Address, Term};
use pim_syntax::Span;

use crate::goals::context::Priority;
use crate::machine::mail::Mail;

/// A goal that is about to wait looks through the bindings that have been put off, so there must be few.
const MOST_UNPUBLISHED: usize = 32;

/// A binding of a shared variable that has been put off, so that a stream or a tree can grow in the local heap and
/// then be promoted in one piece. KL1 allows a binding to become visible late.
pub(super) struct Publication {
    pub(super) variable: Term,
    pub(super) value: Term,
    pub(super) span: Option<Span>,
}

#[derive(Default)]
pub(super) struct Outbox {
    unpublished: Vec<Publication>,
    /// The bindings being made are not those of the running goal.
    is_publishing: bool,
    /// Notices of bindings, each with its worker.
    notices: Vec<(usize, Mail)>,
    /// It may have set goals going on another worker since [`Outbox::take_has_sent`].
    has_sent: bool,
}

impl Outbox {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.unpublished.is_empty() && self.notices.is_empty()
    }

    #[inline]
    pub(super) fn has_unpublished(&self) -> bool {
        !self.unpublished.is_empty()
    }

    pub(super) fn is_full(&self) -> bool {
        self.unpublished.len() == MOST_UNPUBLISHED
    }

    pub(super) fn put_off(&mut self, publication: Publication) {
        self.unpublished.push(publication);
    }

    pub(super) fn keeps_back(&self, variable: Term) -> bool {
        self.unpublished.iter().any(|it| it.variable.resolve().is_identical(variable.resolve()))
    }

    pub(super) fn is_publishing(&self) -> bool {
        self.is_publishing
    }

    /// Takes the bindings that were put off. What it returns is to be given to [`Outbox::end_publishing`].
    pub(super) fn begin_publishing(&mut self) -> (Vec<Publication>, bool) {
        (std::mem::take(&mut self.unpublished), std::mem::replace(&mut self.is_publishing, true))
    }

    pub(super) fn end_publishing(&mut self, emptied: Vec<Publication>, was_publishing: bool) {
        self.is_publishing = was_publishing;
        if self.unpublished.is_empty() {
            self.unpublished = emptied;
        }
    }

    pub(super) fn add_notice(&mut self, worker: usize, cell: Address, priority: Priority) {
        self.has_sent = true;
        self.notices.push((worker, Mail::Bound { cell, priority }));
    }

    /// All the notices for one worker.
    pub(super) fn next_notices(&mut self) -> Option<(usize, impl Iterator<Item = Mail>)> {
        let &(worker, _) = self.notices.first()?;
        Some((worker, self.notices.extract_if(.., move |(to, _)| *to == worker).map(|(_, mail)| mail)))
    }

    pub(super) fn note_goals_sent(&mut self) {
        self.has_sent = true;
    }

    pub(super) fn take_has_sent(&mut self) -> bool {
        std::mem::take(&mut self.has_sent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notices_leave_as_one_batch_for_each_worker() {
        let mut outbox = Outbox::default();
        [2, 1, 2]
            .into_iter()
            .for_each(|worker| outbox.add_notice(worker, Address::default(), Priority::MAIN));
        let batches =
            std::iter::from_fn(|| outbox.next_notices().map(|(worker, mail)| (worker, mail.count())));
        assert_eq!(batches.collect::<Vec<_>>(), [(2, 2), (1, 1)]);
        assert_eq!([outbox.is_empty(), outbox.take_has_sent(), outbox.take_has_sent()], [true, true, false]);
    }
}
