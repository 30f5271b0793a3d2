//! KL0: a backtracking engine, with Prolog, ESP and LM-Prolog on top of it.
//!
//! ```
//! use pim_kl0::{Engine, Language, Settings, Step};
//!
//! let mut engine = Engine::new(Settings::default());
//! engine.load(Language::Prolog, "colours.pl", b"colour(red). colour(green).".to_vec());
//! let mut query = engine.query("colour(X)").unwrap();
//! assert!(matches!(engine.next(&mut query, None), Step::Solved));
//! assert_eq!(engine.bindings(&query), [("X".to_owned(), "red".to_owned())]);
//! ```

mod arithmetic;
mod builtins;
mod code;
mod compile;
mod database;
mod describe;
mod esp;
mod exception;
mod library;
mod lm;
mod load;
mod machine;
mod program;
mod query;
mod streams;
mod term;
mod text;
mod toplevel;

pub use arithmetic::Number;
pub use load::Language;
pub use machine::{Engine, Reporter, Settings};
pub use query::{Ending, Query, Step};
pub use term::{Heap, Record, Term, Terms, View};
pub use toplevel::{Console, Interrupt, Leaving};

/// Nothing that is locked is left half changed by a panic.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
