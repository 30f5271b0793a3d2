//! What workers send each other.

use std::sync::{Arc, Weak};

use pim_gc::sync::AtomicBool;
use pim_gc::{Address, Goal, Term, Tracer, Transfer};

use super::Machine;
use super::event::{EventId, Waker};
use crate::goals::context::{Context, Priority};
use crate::goals::stacks::Standing;
use crate::policy::Words;
use crate::shoen::state::Shoen;

pub(crate) enum Mail {
    /// A shared variable that the worker may be waiting on has been bound.
    Bound {
        cell: Address,
        priority: Priority,
    },
    /// Goals that are placed with `@node`, or recalled.
    Goals(Box<Share>),
    /// The victim's deque has a share for the worker.
    Offer {
        victim: usize,
    },
    Recall {
        home: usize,
    },
    /// A period of fairness is over.
    PeriodEnded,
    /// The heaps may be holding much that is dead.
    Collect(pim_gc::Scope),
    Drain(Arc<DrainRequest>),
    Event(EventId),
    Shoen(Arc<Shoen>, Notice),
}

impl Mail {
    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        match self {
            Mail::Goals(share) => share.trace(tracer),
            Mail::Shoen(_, Notice::Report(message)) => tracer.term_in_transit(message),
            Mail::Bound { .. }
            | Mail::Offer { .. }
            | Mail::Recall { .. }
            | Mail::PeriodEnded
            | Mail::Collect(_)
            | Mail::Drain(_)
            | Mail::Event(_)
            | Mail::Shoen(..) => {}
        }
    }
}

/// Goals on their way to another worker. They hold their shoen open.
pub(crate) struct Share {
    /// The last runs first.
    pub(crate) goals: Vec<Goal>,
    /// Without one, the goals are in the shared heap or in that of an earlier share of the same post.
    pub(crate) transfer: Option<Transfer>,
    pub(crate) context: Context,
    pub(crate) shoen: Option<Arc<Shoen>>,
    pub(crate) standing: Standing,
    /// The goals may be processes that talk to each other.
    pub(crate) is_network: bool,
}

impl Share {
    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.goals.iter_mut().for_each(|goal| tracer.goal_in_transit(goal));
        self.transfer.iter_mut().for_each(|transfer| transfer.trace(tracer));
    }
}

/// Asks a worker to finish the goals that come before an exit. Its event happens when every worker has dropped it.
pub(crate) struct DrainRequest {
    pub(crate) priority: Priority,
    /// The most that a worker does for it.
    pub(crate) grace: Words,
    pub(crate) found_work: Arc<AtomicBool>,
    pub(crate) _waker: Waker,
}

/// Mail about a shoen.
pub enum Notice {
    /// To a visitor: the status has changed. The receipt is dropped once the worker has acted on it.
    Review(Option<Arc<Receipt>>),
    /// To the home, like the rest: every visitor has acted.
    Reviewed,
    OutOfResource,
    /// A promoted message for the report stream.
    Report(Term),
    Terminated,
}

pub struct Receipt(pub(crate) Weak<Machine>, pub(crate) Arc<Shoen>);

impl Drop for Receipt {
    fn drop(&mut self) {
        if let Some(machine) = self.0.upgrade() {
            machine.tell_home(&self.1, Notice::Reviewed);
        }
    }
}
