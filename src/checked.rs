//! What the analysis of a program has found.

use pim_compiler::Symbol;
use pim_syntax::{Position, Sources, Span};

use crate::{Message, Messages};

/// The result of [`crate::Loader::analyse`]. It has the predicates that could be read even if there are errors.
pub struct Checked {
    pub(crate) messages: Messages,
    pub(crate) symbols: Vec<Symbol>,
}

/// A predicate of the program, a builtin, or one of a library module that the program uses.
#[derive(Clone, Copy)]
pub struct Predicate<'a> {
    sources: &'a Sources,
    symbol: &'a Symbol,
}

impl Checked {
    pub fn messages(&self) -> &Messages {
        &self.messages
    }

    pub fn has_errors(&self) -> bool {
        self.messages.iter().any(Message::is_error)
    }

    /// The program's own come first, in the order written.
    pub fn predicates(&self) -> impl Iterator<Item = Predicate<'_>> {
        self.symbols.iter().map(|symbol| Predicate { sources: &self.messages.sources, symbol })
    }

    /// The predicate of the innermost head, goal or predicate object at a byte of a source.
    pub fn predicate_at(&self, file: &str, offset: usize) -> Option<Predicate<'_>> {
        let covers =
            |span: &&Span| span.range().contains(&offset) && self.messages.sources.name(**span) == file;
        let mentions = self.predicates().flat_map(|predicate| {
            let Symbol { heads, references, .. } = predicate.symbol;
            heads.iter().chain(references).filter(covers).map(move |span| (span.range().len(), predicate))
        });
        mentions.min_by_key(|&(length, _)| length).map(|(_, predicate)| predicate)
    }
}

impl<'a> Predicate<'a> {
    pub fn module(self) -> String {
        self.symbol.module.to_string()
    }

    pub fn name(self) -> String {
        self.symbol.name.to_string()
    }

    pub fn arity(self) -> usize {
        self.symbol.arity
    }

    /// Whether the program defines it.
    pub fn is_own(self) -> bool {
        !self.symbol.heads.is_empty()
    }

    /// Such as `append(+, +, -)`.
    pub fn modes(self) -> &'a str {
        &self.symbol.modes
    }

    /// The comment above its first clause, if the program defines it.
    pub fn comment(self) -> String {
        self.symbol.heads.first().map(|&head| self.sources.comment_above(head)).unwrap_or_default()
    }

    /// The heads of its clauses, if the program defines it.
    pub fn heads(self) -> impl Iterator<Item = Position> {
        self.symbol.heads.iter().map(move |&span| self.sources.position(span))
    }

    /// The program's goals and predicate objects that name it.
    pub fn references(self) -> impl Iterator<Item = Position> {
        self.symbol.references.iter().map(move |&span| self.sources.position(span))
    }
}
