//! Which goal runs next, on which worker, and how workers get each other's attention.

mod batch;
pub(crate) mod budget;
pub(crate) mod context;
pub(crate) mod drift;
pub(crate) mod fairness;
mod farm;
pub(crate) mod hungry;
mod interrupts;
mod luggage;
pub mod mailbox;
pub(crate) mod pacing;
pub(crate) mod pools;
pub(crate) mod reputation;
pub(crate) mod rounds;
pub mod signals;
pub(crate) mod steal;
pub mod team;
pub(crate) mod wavefront;

pub(crate) use interrupts::stack_position;
