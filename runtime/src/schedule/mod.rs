//! The state that a worker schedules by. `docs/scheduler.md` states the scheduler in a page.
//!
//! Nothing here runs a goal or knows the worker. The decisions and constants are in [`crate::policy`].

pub(crate) mod drain;
pub(crate) mod estimate;
pub(crate) mod fairness;
pub(crate) mod ledger;
pub(crate) mod lookout;
pub(crate) mod network;
pub(crate) mod pacing;
pub(crate) mod split;
