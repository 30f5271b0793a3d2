//! Joining and leaving shoen, and acting on their status. Goals are counted by the stack, so a reduction in a shoen
//! costs nothing extra.

use std::sync::Arc;

use super::Worker;
use super::extension::Happening;
use crate::goals::context::{Context, ShoenId};
use crate::machine::mail::Notice;
use crate::policy::Words;
use crate::shoen::state::{Shoen, Status};

impl Worker {
    /// That of the running goal, if it is in one.
    pub fn shoen(&self) -> Option<&Arc<Shoen>> {
        self.shoens.get(self.goals.context().shoen())
    }

    /// How many reductions the running goal may make before the next poll.
    pub fn allowance(&self) -> usize {
        self.shoens.allowance(self.goals.context().shoen())
    }

    /// Counts work that was done outside the heap: as reductions, and as time on the worker's clock.
    pub fn account_for(&mut self, reductions: u64, words: Words) {
        self.engine.advance_clock(words);
        self.stats.reductions += reductions;
        self.shoen().inspect(|shoen| shoen.charge(reductions));
    }

    /// Turns a hold into a membership. The caller then adds a goal.
    pub(super) fn join(&mut self, shoen: Option<Arc<Shoen>>) {
        if let Some(spare) = shoen.and_then(|shoen| self.shoens.join(shoen, self.id)) {
            self.machine.release(spare);
        }
    }

    pub(super) fn leave_if_empty(&mut self, id: ShoenId) {
        if !self.suspended.has_any_of(id)
            && !self.goals.has_any_of(id)
            && let Some(shoen) = self.shoens.leave(id)
        {
            self.suspended.drop_those_of(id);
            self.tell_extensions(Happening::Left(&shoen));
            self.machine.release(shoen);
        }
    }

    /// Moves the running shoen's recent suspensions out of the registers.
    pub(super) fn read_log(&mut self) {
        let (log, shoen) = (self.engine.log(), self.goals.context().shoen());
        self.stats.suspensions += log.goals.len() as u64;
        self.suspended.add(shoen, log.goals.entries().iter().map(std::cell::Cell::get), log.wake_ups());
        log.clear();
    }

    #[inline]
    pub(super) fn note_wake_up(&mut self, id: ShoenId) {
        if id == self.goals.context().shoen() {
            self.engine.log().note_wake_up();
        } else if id != ShoenId::ROOT {
            self.suspended.add(id, std::iter::empty(), 1);
        }
    }

    /// For a context of a shoen that is not the running one.
    pub(super) fn obey_status(&mut self, context: Context) {
        let shoen =
            self.shoens.get(context.shoen()).expect("a worker is a member of the shoen of each of its goals");
        match shoen.status() {
            Status::Aborted => return self.drop_goals(context.shoen()),
            Status::Stopped | Status::OutOfResource if self.goals.park(context) => {
                let spent = shoen.lineage().filter(|shoen| shoen.own_status() == Status::OutOfResource);
                spent.for_each(|spent| self.machine.tell_home(spent, Notice::OutOfResource));
            }
            _ => {}
        }
        self.leave_if_empty(context.shoen());
    }

    /// Drops all but those of the running strand, which go when the worker switches away from it.
    fn drop_goals(&mut self, id: ShoenId) {
        self.read_log();
        self.suspended.drop_those_of(id);
        self.goals.drop_those_of(id);
        self.leave_if_empty(id);
    }

    /// Acts on a change of status in a shoen and all those inside it.
    pub(super) fn review(&mut self, changed: &Arc<Shoen>) {
        for shoen in changed.family() {
            match shoen.status() {
                _ if !self.shoens.includes(&shoen) => {}
                Status::Aborted => self.drop_goals(shoen.id),
                _ => self.goals.unpark(shoen.id),
            }
        }
        self.unwind();
    }

    /// Charges the reductions made since the last call. Returns whether the running shoen may go on.
    pub(super) fn meter(&mut self) -> bool {
        let reductions = self.engine.private().reductions.take();
        self.stats.reductions += reductions;
        self.stats.updates_in_place += self.engine.private().updates_in_place.take();
        self.shoen().is_none_or(|shoen| {
            shoen.charge(reductions);
            shoen.status() == Status::Running
        })
    }
}
