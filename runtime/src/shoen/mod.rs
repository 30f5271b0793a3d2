//! Shoen: groups of goals that are started, stopped, metered and aborted as one.
//!
//! A shoen is three things. [`state::Shoen`] is what all workers see. Each worker that has some of its goals is a
//! member. The worker that created it is its home, which reads the control stream and writes the report stream.

pub(crate) mod memberships;
pub(crate) mod state;
