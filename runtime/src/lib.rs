//! The KL1 runtime: workers that reduce goals, and everything that compiled code calls.
//!
//! A worker is two types: `Worker`, private to whoever holds its lock, and `Port`, which others may touch.

pub mod abi;
mod builtins;
mod collect;
mod compare;
mod deadlock;
mod external;
mod fault;
mod io;
mod machine;
pub mod native;
mod program;
pub mod schedule;
pub mod shoen;
mod show;
mod stats;
mod suspend;
mod unify;
mod worker;

pub use fault::FaultKind;
pub use io::exit_out_of_memory;
pub use machine::{MAX_WORKERS, Options, Outcome, Pinning, Report, available_cores, run};
pub use program::{Code, CodeSource, Needs, Origin, Predicate, Program, Shape};
pub use stats::WorkerStats;
