//! Showing errors and warnings, to a person or to an editor.

use std::io::{IsTerminal, Write};
use std::sync::OnceLock;

use clap::ValueEnum;
use pim::{Message, Messages, Position};
use pim_syntax::Diagnostic;
use serde_json::{Value, json};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Human,
    Json,
}

static FORMAT: OnceLock<Format> = OnceLock::new();

#[cfg(feature = "mpi")]
static SILENCE: OnceLock<()> = OnceLock::new();

/// For a process whose messages another one shows too.
#[cfg(feature = "mpi")]
pub fn silence() {
    SILENCE.get_or_init(|| ());
}

pub fn choose(format: Format) {
    FORMAT.get_or_init(|| format);
}

fn is_json() -> bool {
    FORMAT.get() == Some(&Format::Json)
}

pub fn error(message: impl Into<String>) -> Messages {
    Diagnostic::error(message).into()
}

/// Writes to stderr. If that is closed there is nobody left to tell.
pub fn tell(text: &str) {
    #[cfg(feature = "mpi")]
    if SILENCE.get().is_some() {
        return;
    }
    let _ = std::io::stderr().write_all(text.as_bytes());
}

fn place(position: Option<Position>) -> Value {
    let it = position.as_ref();
    json!({
        "file": it.map(|it| &it.file),
        "line": it.map(|it| it.line),
        "column": it.map(|it| it.column),
        "end_line": it.map(|it| it.end_line),
        "end_column": it.map(|it| it.end_column),
    })
}

fn as_json(message: Message) -> String {
    let located = |position, text: &str| {
        let mut object = place(position);
        object["message"] = text.into();
        object
    };
    let mut object = located(message.position(), message.text());
    object["severity"] = if message.is_error() { "error" } else { "warning" }.into();
    object["labels"] = message.labels().map(|(position, text)| located(Some(position), text)).collect();
    object["hints"] = message.hints().into();
    object["rendered"] = message.render(false).into();
    format!("{object}\n")
}

pub fn show_one(message: Message) {
    let colour =
        std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty());
    tell(&if is_json() { as_json(message) } else { message.render(colour) });
}

pub fn show(messages: &Messages) {
    messages.iter().for_each(show_one);
}

/// For a command whose messages are what it is run for. As JSON, they go to stdout.
pub fn show_as_result(messages: &Messages) {
    let json = is_json().then(|| messages.iter().map(as_json).collect::<String>());
    if json.is_none_or(|json| std::io::stdout().write_all(json.as_bytes()).is_err()) {
        show(messages);
    }
}
