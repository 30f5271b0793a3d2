//! Terms and errors in words, and passing diagnostics on.

use pim_syntax::Diagnostic;

use super::Engine;
use crate::session::Ending;
use crate::term::{Exception, Result, Term, Terms, atom};
use crate::text::{self, Language, Style, write_lisp};

/// A term in a message is cut short after about this much.
const LONGEST_CULPRIT_BYTES: usize = 4 << 10;

pub(crate) const SWI_HINT: &str =
    "a program for SWI-Prolog, where text in double quotes is a string, needs the option --swi";

impl Engine {
    /// Whether text in double quotes is a list of codes only because nothing has said otherwise.
    pub(crate) fn has_default_quotes(&self) -> bool {
        !self.known.flags.is_swi
            && !self.known.flags.has_chosen_quotes
            && self.loading.language == Language::Prolog
    }

    pub(crate) fn in_dialect<'s>(&self, style: Style<'s>) -> Style<'s> {
        Style { is_tight: self.known.flags.is_swi, ..style }
    }

    /// An error if the text is larger than the bound on memory.
    pub(crate) fn text_of(&self, term: Term, language: Language, style: Style) -> Result<String> {
        self.text_within(self.known.settings.max_bytes, term, language, style)
            .or(Err(Exception::OUT_OF_MEMORY))
    }

    fn text_within(
        &self,
        max_bytes: usize,
        term: Term,
        language: Language,
        style: Style,
    ) -> std::result::Result<String, String> {
        text::collect(max_bytes, |sink| match language {
            Language::LmProlog => write_lisp(&self.heap, term, style, sink),
            _ => text::write(&self.heap, term, &self.known.syntax.operators, self.in_dialect(style), sink),
        })
    }

    /// A term as the language of the last file writes it. If it is too long, the text says so at its end.
    pub(super) fn shown(&self, max_bytes: usize, term: Term, style: Style) -> String {
        let text = self.text_within(max_bytes, term, self.loading.language, style);
        text.unwrap_or_else(|start| start + " ... (too long to show)")
    }

    /// Passes a diagnostic to the reporter, or keeps it. It does not count as an error in the sources.
    pub(crate) fn notify(&mut self, diagnostic: Diagnostic) {
        let Some(reporter) = self.known.settings.reporter.clone() else {
            return self.reports.keep(diagnostic);
        };
        // What the program has written comes first.
        if let Err(cause) = self.streams.flush_all() {
            self.loading.ending.get_or_insert(Ending::Error(Diagnostic::error(cause).into(), None));
        }
        reporter(&self.reports.sources, &diagnostic);
    }

    /// An uncaught ball, in words.
    pub(crate) fn describe(&self, ball: Term) -> Diagnostic {
        let show = |term| self.shown(LONGEST_CULPRIT_BYTES, term, Style { max_depth: 12, ..Style::QUOTED });
        let plain = |term| {
            let text = self.text_within(LONGEST_CULPRIT_BYTES, term, Language::Prolog, Style::PLAIN);
            text.unwrap_or_else(|start| start)
        };
        let words = |term| plain(term).replace('_', " ");
        let Some([formal, context]) = self.heap.matching(ball, atom!("error")) else {
            return Diagnostic::error(format!("nothing catches {}", show(ball)));
        };
        let args: Vec<Term> = self.heap.args(formal).to_vec();
        let cause = match (self.heap.functor(formal).map(|functor| functor.name().name()), &args[..]) {
            (Some(b"instantiation_error"), []) => "an argument is not bound".to_owned(),
            (Some(b"type_error" | b"domain_error"), &[kind, culprit]) => {
                format!("expected {}, found {}", words(kind), show(culprit))
            }
            (Some(b"existence_error"), &[kind, culprit]) => {
                format!("unknown {} {}", words(kind), show(culprit))
            }
            (Some(b"permission_error"), &[action, kind, culprit]) => {
                format!("cannot {} {} {}", words(action), words(kind), show(culprit))
            }
            (Some(b"resource_error"), &[what]) if words(what) == "memory" => {
                let megabytes = self.known.settings.max_bytes >> 20;
                return Diagnostic::error(format!("out of memory: the engine needs more than {megabytes}M"))
                    .hint("--max-heap sets the bound");
            }
            (Some(b"evaluation_error" | b"representation_error" | b"syntax_error"), &[what]) => {
                format!(
                    "{}: {}",
                    words(self.heap.functor(formal).map_or(formal, |it| it.name().into())),
                    words(what)
                )
            }
            (Some(b"esp_error" | b"io_error" | b"format"), &[text]) | (Some(b"condition"), &[_, text]) => {
                plain(text)
            }
            _ => show(formal),
        };
        let place = if context.is_var() || self.loading.language == Language::LmProlog {
            String::new()
        } else {
            format!(", in {}", show(context))
        };
        let error = Diagnostic::error(format!("{cause}{place}"));
        let is_printable = |code: &Term| code.as_small().is_some_and(|code| (32..127).contains(&code));
        match self
            .heap
            .matching(formal, atom!("type_error"))
            .map(|[_, culprit]| self.heap.elements(culprit).0)
        {
            Some(codes)
                if self.has_default_quotes() && !codes.is_empty() && codes.iter().all(is_printable) =>
            {
                error.hint(SWI_HINT)
            }
            _ => error,
        }
    }
}
