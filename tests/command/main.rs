//! Tests of the `pim` command, as a user meets it.

mod aliasing;
mod analysis;
mod batches;
mod chains;
mod diagnostics;
mod errors;
mod faults;
mod klic;
mod limits;
mod lsp;
mod manual;
mod parallelism;
mod programs;
mod resources;
mod rewriting;
mod scheduling;
mod search;
mod sequential;
mod sharing;
mod slips;
mod sources;
mod support;
mod terminal;
mod tiers;
mod tools;
mod usage;
