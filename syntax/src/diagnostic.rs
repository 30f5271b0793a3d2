//! An error or a warning, as data. [`crate::Sources::render`] turns it into text.

use crate::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    is_error: bool,
    pub message: String,
    pub span: Option<Span>,
    pub labels: Vec<(Span, String)>,
    pub hints: Vec<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            is_error: true,
            message: message.into(),
            span: None,
            labels: Vec::new(),
            hints: Vec::new(),
        }
    }

    pub fn warning(message: impl Into<String>) -> Diagnostic {
        Diagnostic { is_error: false, ..Diagnostic::error(message) }
    }

    pub fn singleton(name: &str, span: Span) -> Diagnostic {
        let warning = Diagnostic::warning(format!("the variable {name} occurs only once"));
        warning.at(span).hint(format!("if that is meant, write _ or _{name}"))
    }

    pub fn at(self, span: Span) -> Diagnostic {
        Diagnostic { span: Some(span), ..self }
    }

    /// Points at a place, if there is one and it points at none yet.
    pub fn or_at(self, span: Option<Span>) -> Diagnostic {
        Diagnostic { span: self.span.or(span), ..self }
    }

    /// Points at another place that matters.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        self.labels.push((span, text.into()));
        self
    }

    pub fn hint(mut self, text: impl Into<String>) -> Diagnostic {
        self.hints.push(text.into());
        self
    }

    pub fn is_error(&self) -> bool {
        self.is_error
    }
}
