//! The KL1 runtime: workers that reduce goals, and everything that compiled code calls.
//!
//! A worker is two types: `Worker`, private to whoever holds its lock, and `Port`, which others may touch.

pub mod abi;
mod abridge;
mod builtins;
mod collect;
mod compare;
mod cores;
mod deadlock;
pub mod debug;
mod external;
mod fault;
pub mod host;
mod io;
mod machine;
pub mod native;
mod options;
pub mod profile;
mod program;
mod relay;
#[cfg(pim_loom)]
pub mod rig;
pub mod schedule;
pub mod shoen;
mod show;
mod simulate;
mod stats;
mod suspend;
mod unify;
mod worker;

pub use abridge::Abridgement;
pub use cores::{Pinning, available_cores};
pub use fault::FaultKind;
pub use io::exit_out_of_memory;
pub use machine::{Outcome, Report, run};
pub use options::{MAX_WORKERS, Options};
pub use pim_gc::PredicateId;
pub use program::{Code, CodeSource, Component, Instrument, Origin, Predicate, Program, Shape};
pub use simulate::Prediction;
pub use stats::WorkerStats;
