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
mod compile;
mod database;
mod describe;
mod esp;
mod library;
mod lm;
mod load;
mod machine;
mod program;
mod query;
mod streams;
mod sync;
mod term;
mod text;
mod toplevel;

pub use machine::{Engine, Reporter, Settings};
pub use query::{Ending, Query, Step};
pub use term::{Heap, Number, Record, Term, Terms, View};
pub use text::Language;
pub use toplevel::{Console, Interrupt, Leaving};
