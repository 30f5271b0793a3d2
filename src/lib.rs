//! Compiling and running KL1 programs from Rust.
//!
//! A [`Loader`] gathers sources and Rust functions, and compiles them to a [`Program`]. Each run has its
//! own workers and heaps, so several can go on in one process.
//!
//! ```
//! use pim::{Loader, Options, Term};
//!
//! let mut loader = Loader::default();
//! loader.add_text("area.kl1", "area(Side, Area) :- host:square(Side, Area).")?;
//! loader.add_function("host", "square", |[side]| match side {
//!     Term::Int(side) => Ok([Term::Int(side * side)]),
//!     _ => Err("expected an integer".to_owned()),
//! });
//! let program = loader.compile_library()?;
//! let report = program.call("main", "area", [7.into(), Term::variable("Area").into()], Options::default());
//! assert_eq!(report.value("Area")?, &Term::Int(49));
//! # Ok::<(), pim::Messages>(())
//! ```

mod checked;
#[cfg(feature = "cluster")]
#[doc(hidden)]
pub mod cluster;
mod loader;
mod messages;
mod program;
mod project;
mod recipe;
mod search;

pub use checked::{Checked, Predicate};
pub use loader::Loader;
pub use messages::{Message, Messages};
pub use pim_builtins::abridge::Abridgement;
pub use pim_compiler::{Image, Stage};
pub use pim_host::{Argument, Binding, Value as Term};
pub use pim_instruments::parallelism::{Parallelism, Share};
pub use pim_instruments::profile::{Interval, PredicateProfile, Profile};
pub use pim_instruments::trace::{Console, Spy, Trace};
pub use pim_kl0 as kl0;
pub use pim_runtime::{
    Activity, Instrument, MAX_WORKERS, Options, Pinning, Prediction, WorkerStats, available_cores,
};
pub use pim_syntax::Position;
pub use program::{Definition, Outcome, Program, Report};
pub use project::source_files;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct SamplesInTheManual;
