//! Tests of the `pim` command, as a user meets it.

mod aliasing;
mod errors;
mod faults;
mod klic;
mod limits;
mod programs;
mod resources;
mod scheduling;
mod sources;
mod support;
mod usage;
