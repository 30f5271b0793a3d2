//! Which goal runs next, on which worker, and how workers get each other's attention.
//!
//! `docs/scheduler.md` states the scheduler in a page. [`policy`] has its decisions and constants, and knows
//! nothing of workers. The other modules are the mechanism.

pub(crate) mod accounting;
pub(crate) mod context;
pub(crate) mod drain;
pub(crate) mod fairness;
pub(crate) mod idle;
mod in_place;
mod interrupts;
pub mod mailbox;
pub(crate) mod note;
pub mod order;
pub(crate) mod pacing;
pub(crate) mod policy;
pub(crate) mod pools;
mod recall;
pub(crate) mod share;
pub mod signals;
mod split;
pub(crate) mod strand;
mod switch;
pub mod team;
mod unfold;

pub(crate) use interrupts::stack_position;
