//! Errors and warnings.

use std::fmt;
use std::sync::Arc;

use pim_syntax::{Diagnostic, Position, Sources};

/// Errors and warnings, with the source they point into.
#[derive(Clone, Default)]
pub struct Messages {
    pub(crate) sources: Arc<Sources>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Those that point into other sources, and come first.
    pub(crate) earlier: Option<Box<Messages>>,
}

/// One error or warning.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    sources: &'a Sources,
    diagnostic: &'a Diagnostic,
}

impl Messages {
    pub(crate) fn error(message: impl Into<String>) -> Messages {
        Diagnostic::error(message).into()
    }

    /// For what a [`crate::kl0::Engine`] reports.
    pub fn about(sources: &Sources, diagnostic: &Diagnostic) -> Messages {
        Messages::new(Arc::new(sources.clone()), vec![diagnostic.clone()])
    }

    pub(crate) fn new(sources: Arc<Sources>, diagnostics: Vec<Diagnostic>) -> Messages {
        Messages { sources, diagnostics, earlier: None }
    }

    pub fn iter(&self) -> impl Iterator<Item = Message<'_>> {
        let batches = self.earlier.as_deref().into_iter().chain([self]);
        batches.flat_map(|it| {
            it.diagnostics.iter().map(|diagnostic| Message { sources: &it.sources, diagnostic })
        })
    }

    /// Each message ends in a newline. With `colour` there are ANSI escapes.
    pub fn render(&self, colour: bool) -> String {
        self.iter().map(|message| message.render(colour)).collect()
    }
}

impl<'a> Message<'a> {
    pub fn is_error(self) -> bool {
        self.diagnostic.is_error()
    }

    pub fn text(self) -> &'a str {
        &self.diagnostic.message
    }

    pub fn position(self) -> Option<Position> {
        self.diagnostic.span.map(|span| self.sources.position(span))
    }

    /// Other places that matter, each with why.
    pub fn labels(self) -> impl Iterator<Item = (Position, &'a str)> {
        self.diagnostic.labels.iter().map(move |(span, text)| (self.sources.position(*span), text.as_str()))
    }

    pub fn hints(self) -> &'a [String] {
        &self.diagnostic.hints
    }

    /// It ends in a newline. With `colour` there are ANSI escapes.
    pub fn render(self, colour: bool) -> String {
        self.sources.render(self.diagnostic, colour) + "\n"
    }
}

impl From<Diagnostic> for Messages {
    fn from(diagnostic: Diagnostic) -> Messages {
        Messages::new(Arc::default(), vec![diagnostic])
    }
}

impl fmt::Display for Messages {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.render(false))
    }
}

impl fmt::Debug for Messages {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Messages {}
