//! The containers of a worker's goals: those that are ready, about to run, or suspended.

pub(crate) mod agenda;
pub(crate) mod context;
pub(crate) mod hold;
mod in_place;
pub(crate) mod note;
pub(crate) mod order;
pub(crate) mod pool;
mod shelf;
pub(crate) mod stacks;
mod starvation;
pub(crate) mod strand;
pub(crate) mod suspended;
#[cfg(test)]
pub(crate) mod testing;
