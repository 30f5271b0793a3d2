//! Why a strand that has goals to run is kept from running them.

use pim_gc::{Term, Tracer};

use super::context::Priority;
use crate::policy::Nanos;

#[derive(Clone, Copy)]
pub(crate) enum Hold {
    /// Until a reader waits on the end of a shared stream.
    Reader { end: Term, until: Nanos },
    /// Until the worker's output has caught up.
    Output { until: Nanos },
    /// Until a reader waits on the end of a merger's local output, or no goal of this priority is left to do so.
    Merger { end: Term, priority: Priority, until: Nanos },
    /// Until a variable is bound.
    Event(Term),
}

impl Hold {
    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        if let Hold::Reader { end: term, .. } | Hold::Merger { end: term, .. } | Hold::Event(term) = self {
            tracer.term(term);
        }
    }
}
