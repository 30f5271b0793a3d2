//! Shoen: groups of goals that are started, stopped, metered and aborted as one.
//!
//! A shoen is three things. [`Shoen`] is what all workers see. Each worker that has some of its goals
//! keeps a membership. The worker that created it is its home, which reads the control stream and
//! writes the report stream.

mod control;
mod exceptions;
mod members;
mod state;

use pim_gc::{Goal, Term, Tracer};
use rustc_hash::FxHashMap;

pub(crate) use control::Notice;
pub use state::{Shoen, ShoenId, Status};

use crate::native::Native;

pub(crate) static NATIVES: &[&[Native]] = &[&control::NATIVES, &exceptions::NATIVES];

/// A worker's share of every shoen.
#[derive(Default)]
pub(crate) struct Shoens {
    members: FxHashMap<ShoenId, members::Membership>,
    homes: FxHashMap<ShoenId, control::Home>,
    /// Numbers of terminated shoen, to be used again.
    free_ids: Vec<ShoenId>,
}

impl Shoens {
    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.members.values_mut().for_each(|member| member.trace(tracer));
        self.homes.values_mut().flat_map(control::Home::terms_mut).for_each(|term| tracer.term(term));
    }

    pub(crate) fn suspended(&self) -> impl Iterator<Item = Goal> {
        self.members.values().flat_map(|member| member.suspended.iter())
    }

    /// The variables that shoen bind.
    pub(crate) fn outputs(&self) -> impl Iterator<Item = Term> {
        self.homes.values().flat_map(|home| [home.report, home.changed])
    }
}
