//! Tests of the `pim` command, as a user meets it.

mod aliasing;
mod analysis;
mod batches;
mod chains;
mod diagnostics;
mod dialect;
mod endings;
mod errors;
mod faults;
mod klic;
mod library;
mod limits;
mod loops;
mod lsp;
mod manual;
#[cfg(feature = "mpi")]
#[path = "../support/mpi.rs"]
mod mpi;
mod neighbours;
mod notation;
mod parallelism;
#[cfg(feature = "mpi")]
mod processes;
mod programs;
mod projects;
mod readers;
mod resources;
mod rewriting;
mod scheduling;
mod search;
mod sequential;
mod sharing;
mod slips;
mod soak;
mod sources;
mod support;
mod swi;
mod terminal;
mod tiers;
mod tools;
mod usage;
