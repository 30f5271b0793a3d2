//! The protocols. Each has its state, which one worker at a time uses.

pub(crate) mod collections;
pub(crate) mod economy;
pub(crate) mod exits;
pub(crate) mod fetches;
pub(crate) mod goals;
pub(crate) mod shoen;
pub(crate) mod survey;
pub(crate) mod variables;

use pim_gc::Term;
use pim_runtime::Worker;

use crate::terms::Terms;
use crate::terms::pack::Packing;
use crate::wire::outbox::Outbox;

/// What a protocol works with. While it is held, nothing may be unified, since that could come back to the link.
pub(crate) struct Desk<'a> {
    pub(crate) worker: &'a mut Worker,
    pub(crate) terms: &'a mut Terms,
    pub(crate) outbox: &'a mut Outbox,
}

impl Desk<'_> {
    fn pack(&mut self, to: usize, roots: &[Term], cut: Option<Term>) -> Packing {
        self.terms.pack(self.worker, self.outbox, to, roots, cut)
    }
}
