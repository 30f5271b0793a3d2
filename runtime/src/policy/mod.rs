//! The scheduler's decisions, as arithmetic on what has been measured.
//!
//! Work is counted in [`Words`] of the heap pointer's advance, and costs in [`Nanos`]. Nothing here reads a
//! clock or touches a goal.

pub(crate) mod account;
pub(crate) mod catching_up;
pub(crate) mod division;
pub(crate) mod grain;
pub(crate) mod heartbeat;
pub(crate) mod partition;
pub(crate) mod prices;
pub(crate) mod replies;
pub(crate) mod run_ahead;
pub(crate) mod spinning;
pub(crate) mod splitting;

/// An amount of work, or a time on a worker's own clock. Every reduction moves that by a word or more.
pub(crate) type Words = u64;

pub(crate) type Nanos = u64;
