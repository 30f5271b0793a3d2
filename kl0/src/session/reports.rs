//! Errors and warnings, and the sources that they point into.

use pim_syntax::{Diagnostic, Sources};

#[derive(Default)]
pub(crate) struct Reports {
    pub(crate) sources: Sources,
    /// The diagnostics that no reporter was there to take.
    kept: Vec<Diagnostic>,
    errors: usize,
    lints_left: usize,
}

impl Reports {
    /// How many errors the sources have had.
    pub(crate) fn errors(&self) -> usize {
        self.errors
    }

    pub(crate) fn count(&mut self, diagnostic: &Diagnostic) {
        self.errors += usize::from(diagnostic.is_error());
    }

    pub(crate) fn keep(&mut self, diagnostic: Diagnostic) {
        self.kept.push(diagnostic);
    }

    pub(crate) fn take(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.kept)
    }

    pub(crate) fn allow_lints(&mut self, most: usize) {
        self.lints_left = most;
    }

    /// Uses up one of the lints that are allowed. Returns false if none is left.
    pub(crate) fn take_lint(&mut self) -> bool {
        let is_allowed = self.lints_left > 0;
        self.lints_left -= usize::from(is_allowed);
        is_allowed
    }
}
