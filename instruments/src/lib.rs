//! The tracer and the profiler. Each needs a program that was compiled for it, and so costs nothing when it is off.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.

pub mod parallelism;
pub mod profile;
pub mod trace;

pub static NATIVES: Natives = Natives { predicates: &[&trace::NATIVES, &parallelism::NATIVES], tests: &[] };
use pim_runtime::native::Natives;
