//! What the embedding program chooses for an engine.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use pim_syntax::{Diagnostic, Sources};

const DEFAULT_MAX_BYTES: usize = 2 << 30;

/// What a program cannot change.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// A bound on all that a program can make grow, in the engine and its forks together.
    pub max_bytes: usize,
    /// Setting it ends the running query. The engine clears it.
    pub interrupt: Arc<AtomicBool>,
    /// What the flag `argv` gives.
    pub args: Vec<String>,
    /// Receives each error and warning as it is found. Without one, they are kept for
    /// `Engine::take_diagnostics`.
    pub reporter: Option<Reporter>,
    pub console: Option<Arc<dyn Console>>,
}

pub type Reporter = Arc<dyn Fn(&Sources, &Diagnostic) + Send + Sync>;

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            max_bytes: DEFAULT_MAX_BYTES,
            interrupt: Arc::default(),
            args: Vec::new(),
            reporter: None,
            console: None,
        }
    }
}

/// A terminal. Without one, the top level reads lines from the standard input and gives no prompts.
pub trait Console: Send + Sync {
    /// `None` at the end of the input. An error is an interrupt, which drops the entry so far.
    fn line(&self, prompt: &str) -> Result<Option<String>, Interrupt>;

    /// `None` at the end of the input.
    fn key(&self, prompt: &str) -> Option<char>;
}

pub struct Interrupt;
