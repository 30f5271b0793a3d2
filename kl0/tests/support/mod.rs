use std::io::Write;
use std::sync::{Arc, Mutex};

use pim_kl0::{Ending, Engine, Language, Settings, Step};

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

pub struct Session {
    pub engine: Box<Engine>,
    output: Captured,
}

/// Replaces `_G12` and `?_12` by `_`.
fn without_addresses(text: &str) -> String {
    let text = text.replace("?_", "_G");
    let mut parts = text.split("_G");
    let first = parts.next().unwrap().to_owned();
    parts.fold(first, |all, part| all + "_" + part.trim_start_matches(|it: char| it.is_ascii_digit()))
}

impl Session {
    pub fn with(language: Language, text: &str, settings: Settings) -> Session {
        let (mut engine, output) = (Engine::new(settings), Captured::default());
        engine.redirect_output(output.clone());
        engine.load(language, "test", text.into());
        engine.start(false).unwrap();
        Session { engine, output }
    }

    /// The errors and warnings of loading, a line each.
    pub fn complaints(&mut self) -> String {
        let diagnostics = self.engine.take_diagnostics();
        let line = |span| self.engine.sources().position(span).line;
        diagnostics.iter().map(|it| format!("{}: {}\n", it.span.map_or(0, line), it.message)).collect()
    }

    fn printed(&self) -> Option<String> {
        let bytes = std::mem::take(&mut *self.output.0.lock().unwrap());
        (!bytes.is_empty()).then(|| format!("\"{}\"", String::from_utf8_lossy(&bytes).replace('\n', "\\n")))
    }

    /// In the form that `cases.rs` describes.
    pub fn answers(&mut self, goal: &str) -> String {
        let mut query = match self.engine.query(goal) {
            Ok(query) => query,
            Err(error) => return format!("error: {}", error.message),
        };
        let mut answers = Vec::new();
        while answers.len() < 20 {
            let step = self.engine.next(&mut query, None);
            let mut parts = Vec::from_iter(self.printed());
            match &step {
                Step::Solved => parts.extend(
                    self.engine.bindings(&query).iter().map(|(name, value)| format!("{name} = {value}")),
                ),
                Step::Ended(Ending::Error(error, _)) => parts.push(format!("error: {}", error.message)),
                Step::Ended(ending) => parts.push(format!("{ending:?}")),
                _ if parts.is_empty() && !answers.is_empty() => break,
                _ => parts.push("no".to_owned()),
            }
            answers.push(if parts.is_empty() { "yes".to_owned() } else { parts.join(", ") });
            if !matches!(step, Step::Solved) {
                break;
            }
        }
        assert!(self.engine.close(query).is_none());
        without_addresses(&answers.join(" ; "))
    }
}
