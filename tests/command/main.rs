//! Tests of the `pim` command, as a user meets it.

mod aliasing;
mod batches;
mod chains;
mod diagnostics;
mod errors;
mod faults;
mod klic;
mod limits;
mod manual;
mod programs;
mod resources;
mod rewriting;
mod scheduling;
mod search;
mod sequential;
mod sharing;
mod sources;
mod support;
mod terminal;
mod tiers;
mod tools;
mod usage;
