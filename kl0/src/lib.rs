//! KL0: a backtracking engine, with Prolog, ESP and LM-Prolog on top of it.
//!
//! This is an inner crate of pim, and only the `pim` crate is a promised API. That includes what is exported
//! here, under the path `pim::kl0`.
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
//!
//! # Layers
//!
//! Each layer uses only those listed before it. Some add methods to [`Heap`] or [`Engine`], and the same rule
//! holds for calling those.
//!
//! | Layer | What it holds |
//! |---|---|
//! | `sync` | locking |
//! | `term` | terms, numbers, heaps, records and exceptions |
//! | `text` | reading and writing terms |
//! | `arithmetic` | evaluating expressions |
//! | `compile` | the instruction set, and the compiler from clauses to it |
//! | `session` | settings, streams, diagnostics and the progress of loading |
//! | `machine` | [`Engine`]: the interpreter, the collector, the program, the database and queries |
//! | `load` | loading source files and the libraries |
//! | `builtins` | the predicates that are written in Rust |
//! | `system` | making an engine, choosing its dialect, goals as text, and the top level |

mod arithmetic;
mod builtins;
mod compile;
mod load;
mod machine;
mod session;
mod sync;
mod system;
mod term;
mod text;

pub use machine::{Engine, Query, Step};
pub use session::{Console, Ending, Interrupt, Reporter, Settings};
pub use system::{Leaving, Start};
pub use term::{Heap, Number, Record, Term, Terms, View};
pub use text::Language;
