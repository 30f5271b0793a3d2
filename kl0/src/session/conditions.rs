//! The open `:- if` directives of a file.

use pim_syntax::Span;

#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Taken,
    /// No test has held yet.
    Waiting,
    /// An earlier branch was taken, or the whole directive is being skipped.
    Done,
}

/// Innermost last, each with its place.
#[derive(Default)]
pub(crate) struct Conditions(Vec<(Branch, Option<Span>)>);

impl Conditions {
    pub(crate) fn is_skipping(&self) -> bool {
        self.0.last().is_some_and(|(branch, _)| *branch != Branch::Taken)
    }

    /// Opens a directive. [`Conditions::next_branch`] starts its first branch.
    pub(crate) fn open(&mut self, place: Option<Span>) {
        self.0.push((if self.is_skipping() { Branch::Done } else { Branch::Waiting }, place));
    }

    /// Whether the test of the next branch matters.
    pub(crate) fn is_waiting(&self) -> bool {
        self.0.last().is_some_and(|(branch, _)| *branch == Branch::Waiting)
    }

    pub(crate) fn next_branch(&mut self, holds: bool) {
        if let Some((branch, _)) = self.0.last_mut() {
            *branch = match *branch {
                Branch::Waiting if holds => Branch::Taken,
                Branch::Waiting => Branch::Waiting,
                _ => Branch::Done,
            };
        }
    }

    /// Closes the innermost directive, and returns its place.
    pub(crate) fn close(&mut self) -> Option<Option<Span>> {
        self.0.pop().map(|(_, place)| place)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
