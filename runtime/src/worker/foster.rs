//! Shoen that have goals in several processes.
//!
//! Away from its home, a *foster* shoen stands for one. The workers treat that like any other, but its commands come
//! from the [`super::link::Link`], and what they would tell its home goes to the link.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Worker;
use super::exceptions::SYSTEM_TAG;
use crate::goals::context::{Priority, ShoenId};
use crate::machine::mail::{Mail, Notice, Receipt};
use crate::shoen::state::{Shoen, Status};

/// The numbers that foster shoen may have. No memory holds enough others to reach them.
pub const FOSTER_IDS: std::ops::Range<u32> = 1 << 29..1 << 30;

/// What never changes in a shoen.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Charter {
    priorities: [i64; 2],
    mask: i64,
}

impl Shoen {
    pub fn charter(&self) -> Charter {
        Charter { priorities: [self.priorities.0, self.priorities.1].map(Priority::value), mask: self.mask }
    }

    /// It is stopped, and has one hold. It takes over one on its parent.
    pub fn foster(id: ShoenId, charter: Charter, parent: Option<Arc<Shoen>>) -> Arc<Shoen> {
        assert!(FOSTER_IDS.contains(&id.0));
        let mut shoen = Shoen::new(id, 0, parent);
        (shoen.priorities, shoen.mask) = (charter.priorities.map(Priority::clipped).into(), charter.mask);
        let shoen = Arc::new(shoen);
        shoen.parent.iter().for_each(|parent| parent.add_child(&shoen));
        shoen
    }

    /// Whether a failure in it is reported to a supervisor, and so does not end the run.
    pub fn is_supervised(self: &Arc<Shoen>) -> bool {
        self.lineage().any(|shoen| shoen.mask & SYSTEM_TAG != 0)
    }

    pub fn is_foster(&self) -> bool {
        FOSTER_IDS.contains(&self.id.0)
    }
}

impl Worker {
    /// Gives up a hold.
    pub fn release(&self, shoen: Arc<Shoen>) {
        self.machine.release(shoen);
    }

    /// Passes on to a shoen of this process what one of its foster shoen has been told.
    pub fn tell_home(&self, shoen: &Arc<Shoen>, notice: Notice) {
        self.machine.tell_home(shoen, notice);
    }

    /// With `wants_receipt`, the link gets [`Notice::Reviewed`] when every worker has acted.
    pub fn command_foster(&self, foster: &Arc<Shoen>, status: Status, wants_receipt: bool) {
        foster.command(status);
        let receipt = wants_receipt.then(|| Arc::new(Receipt(Arc::downgrade(&self.machine), foster.clone())));
        for worker in foster.visitors().members(self.workers()) {
            self.machine.post(worker, Mail::Shoen(foster.clone(), Notice::Review(receipt.clone())));
        }
    }

    pub(super) fn take_notice_for_foster(&mut self, foster: Arc<Shoen>, notice: Notice) {
        let has_terminated = matches!(notice, Notice::Terminated);
        self.tell_link(|link, worker| link.notice(worker, &foster, notice));
        if let Some(parent) = foster.parent.as_ref().filter(|_| has_terminated) {
            parent.remove_child(foster.id);
            self.machine.release(parent.clone());
        }
    }
}
