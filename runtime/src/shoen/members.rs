//! A worker's goals in a shoen. They are counted by the pool, so a reduction costs nothing extra.

use std::sync::Arc;

use pim_gc::{Goal, RootQueue, Tracer};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Notice, Shoen, ShoenId, Status};
use crate::schedule::context::{Context, Priority};
use crate::worker::{Mail, Worker};

/// How many reductions a worker makes in a shoen with a resource limit before it charges them.
const METERING_STEP: u64 = 2000;

/// Holds its shoen open for as long as the worker has any of its goals.
pub(super) struct Membership {
    pub(super) shoen: Arc<Shoen>,
    pub(super) suspended: RootQueue,
    waiting: usize,
    /// How many of its strands are set aside.
    strands: usize,
    /// The contexts in which it may have a pool among the worker's.
    pooled: FxHashSet<Context>,
    /// Pools that may not run now.
    parked: FxHashMap<Context, RootQueue>,
}

impl Membership {
    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.suspended.trace_waiting(tracer);
        self.parked.values_mut().for_each(|goals| goals.trace(tracer));
    }
}

impl Worker {
    fn membership(&mut self, id: ShoenId) -> &mut Membership {
        self.shoens.members.get_mut(&id).expect("a worker is a member of the shoen of each of its goals")
    }

    /// `None` for the root.
    pub(crate) fn shoen(&self, id: ShoenId) -> Option<&Arc<Shoen>> {
        self.shoens.members.get(&id).map(|member| &member.shoen)
    }

    /// Takes a hold for something that leaves this worker's count.
    pub(crate) fn hold(&self, id: ShoenId) -> Option<Arc<Shoen>> {
        self.shoen(id).map(Shoen::held)
    }

    pub(super) fn release(&self, shoen: Arc<Shoen>) {
        if shoen.release() {
            self.machine.post(shoen.home, Mail::Shoen(shoen, Notice::Terminated));
        }
    }

    /// Turns a hold into a membership. The caller then adds a goal.
    pub(crate) fn join(&mut self, shoen: Option<Arc<Shoen>>) -> ShoenId {
        let Some(shoen) = shoen else { return ShoenId::ROOT };
        let id = shoen.id;
        if self.shoens.members.contains_key(&id) {
            self.release(shoen);
        } else {
            shoen.visit(self.id);
            let (suspended, waiting, strands, pooled, parked) = Default::default();
            self.shoens.members.insert(id, Membership { shoen, suspended, waiting, strands, pooled, parked });
        }
        id
    }

    pub(crate) fn leave_if_empty(&mut self, id: ShoenId) {
        let Some(member) = self.shoens.members.get(&id) else { return };
        let is_empty =
            member.waiting + member.strands == 0 && member.pooled.is_empty() && member.parked.is_empty();
        if is_empty
            && self.context.shoen() != id
            && let Some(member) = self.shoens.members.remove(&id)
        {
            self.streams.close_those_of(id, &self.machine.io);
            self.release(member.shoen);
        }
    }

    pub(crate) fn note_suspension(&mut self, goal: Goal) {
        let member = self.membership(self.context.shoen());
        member.waiting += 1;
        member.suspended.push(goal);
    }

    pub(crate) fn note_wake_up(&mut self, id: ShoenId) {
        if id != ShoenId::ROOT {
            self.membership(id).waiting -= 1;
        }
    }

    pub(crate) fn note_strand_set_aside(&mut self, id: ShoenId) {
        if id != ShoenId::ROOT {
            self.membership(id).strands += 1;
        }
    }

    pub(crate) fn note_strand_taken(&mut self, id: ShoenId) {
        if id != ShoenId::ROOT {
            self.membership(id).strands -= 1;
        }
    }

    pub(crate) fn note_pool_taken(&mut self, context: Context) {
        if context.shoen() != ShoenId::ROOT {
            self.membership(context.shoen()).pooled.remove(&context);
        }
    }

    /// For a strand whose turn has come while its shoen may not run.
    pub(crate) fn park_strand(&mut self, at: usize) {
        let id = self.strands.aside[at].context.shoen();
        match self.membership(id).shoen.status() {
            Status::Aborted => self.drop_goals(id),
            Status::Running => {}
            Status::Stopped | Status::OutOfResource => {
                self.strands.aside[at].is_parked = true;
                self.ask_for_resource(id);
            }
        }
    }

    fn ask_for_resource(&mut self, id: ShoenId) {
        let shoen = self.membership(id).shoen.clone();
        for spent in shoen.lineage().filter(|shoen| shoen.own_status() == Status::OutOfResource) {
            self.machine.post(spent.home, Mail::Shoen(spent.clone(), Notice::OutOfResource));
        }
    }

    pub(crate) fn may_run(&self, id: ShoenId) -> bool {
        id == ShoenId::ROOT || self.shoen(id).is_some_and(|shoen| shoen.status() == Status::Running)
    }

    pub(crate) fn clip(&self, id: ShoenId, priority: Priority) -> Priority {
        self.shoen(id).map_or(priority, |shoen| priority.clamp(shoen.priorities.0, shoen.priorities.1))
    }

    /// A new goal goes where the others of its context are. Its shoen's status is looked at when its turn
    /// comes.
    pub(crate) fn make_ready_in_shoen(&mut self, context: Context, goal: Goal) {
        let member = self.membership(context.shoen());
        if let Some(goals) = member.parked.get_mut(&context) {
            return goals.push(goal);
        }
        member.pooled.insert(context);
        self.push_to_pool(context, goal);
    }

    pub(crate) fn shelve_in_shoen(&mut self, context: Context, goals: RootQueue) {
        let member = self.membership(context.shoen());
        member.pooled.remove(&context);
        match member.shoen.status() {
            Status::Aborted => return self.drop_goals(context.shoen()),
            _ if goals.is_empty() => {}
            Status::Running => {
                member.pooled.insert(context);
                self.pools.insert(context, goals);
            }
            Status::Stopped | Status::OutOfResource => {
                member.parked.insert(context, goals);
                self.ask_for_resource(context.shoen());
            }
        }
        self.leave_if_empty(context.shoen());
    }

    /// Drops all but the running pool, which goes when the worker switches away from it.
    fn drop_goals(&mut self, id: ShoenId) {
        let member = self.membership(id);
        for goal in std::mem::take(&mut member.suspended).iter() {
            goal.stop_waiting();
        }
        member.waiting = 0;
        member.parked.clear();
        for context in std::mem::take(&mut member.pooled) {
            self.pools.take(context);
        }
        while let Some(at) = self.strands.aside.iter().position(|aside| aside.context.shoen() == id) {
            let (strand, _) = self.take_aside(at);
            self.end_strand(strand);
        }
        self.machine.searches.drop_aborted();
        self.leave_if_empty(id);
    }

    /// Acts on a change of status in a shoen and all those inside it.
    pub(super) fn review(&mut self, changed: &Arc<Shoen>) {
        for shoen in changed.family() {
            if !self.shoen(shoen.id).is_some_and(|joined| Arc::ptr_eq(joined, &shoen)) {
                continue;
            }
            match shoen.status() {
                Status::Aborted => self.drop_goals(shoen.id),
                _ => {
                    let member = self.membership(shoen.id);
                    let parked = std::mem::take(&mut member.parked);
                    member.pooled.extend(parked.keys());
                    for (context, goals) in parked {
                        self.shelve_in_shoen(context, goals);
                    }
                    let strands = self.strands.aside.iter_mut().filter(|it| it.context.shoen() == shoen.id);
                    strands.for_each(|aside| aside.is_parked = false);
                }
            }
        }
        self.unwind();
    }

    /// Charges the reductions made since the last call. Returns whether the running shoen may go on.
    pub(crate) fn meter(&mut self) -> bool {
        let (reductions, updates) = self.take_counts();
        self.stats.reductions += reductions;
        self.stats.updates_in_place += updates;
        self.shoen(self.context.shoen()).is_none_or(|shoen| {
            shoen.charge(reductions);
            shoen.status() == Status::Running
        })
    }

    /// How many words may pass before the next poll. A counted reduction takes at least one.
    pub(crate) fn allowance(&self) -> usize {
        let lineage = self.shoen(self.context.shoen()).into_iter().flat_map(Shoen::lineage);
        let left = lineage.filter(|shoen| shoen.is_limited()).map(|shoen| shoen.resource_left()).min();
        left.map_or(usize::MAX, |left| left.clamp(1, METERING_STEP) as usize)
    }
}
