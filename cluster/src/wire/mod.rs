//! What processes send each other.

pub(crate) mod causal;
pub(crate) mod message;
pub(crate) mod outbox;
pub(crate) mod weight;
