//! The shoen of which a worker has goals. It holds each of them open.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::state::{Shoen, Status};
use crate::goals::context::{Priority, ShoenId};

/// How many reductions a worker makes in a shoen with a resource limit before it charges them.
const METERING_STEP: u64 = 2000;

#[derive(Default)]
pub(crate) struct Memberships(FxHashMap<ShoenId, Arc<Shoen>>);

impl Memberships {
    /// `None` for the root.
    #[inline]
    pub(crate) fn get(&self, id: ShoenId) -> Option<&Arc<Shoen>> {
        self.0.get(&id)
    }

    /// Takes a hold for something that leaves this worker.
    pub(crate) fn hold(&self, id: ShoenId) -> Option<Arc<Shoen>> {
        self.get(id).map(Shoen::held)
    }

    /// Turns a hold into a membership. Gives it back if the worker is a member already.
    #[must_use]
    pub(crate) fn join(&mut self, shoen: Arc<Shoen>, worker: usize) -> Option<Arc<Shoen>> {
        if self.0.contains_key(&shoen.id) {
            return Some(shoen);
        }
        shoen.visit(worker);
        self.0.insert(shoen.id, shoen)
    }

    /// Gives back the membership's hold.
    #[must_use]
    pub(crate) fn leave(&mut self, id: ShoenId) -> Option<Arc<Shoen>> {
        self.0.remove(&id)
    }

    /// The number may have passed to another shoen.
    pub(crate) fn includes(&self, shoen: &Arc<Shoen>) -> bool {
        self.get(shoen.id).is_some_and(|joined| Arc::ptr_eq(joined, shoen))
    }

    pub(crate) fn may_run(&self, id: ShoenId) -> bool {
        id == ShoenId::ROOT || self.get(id).is_some_and(|shoen| shoen.status() == Status::Running)
    }

    /// The nearest priority that the shoen allows.
    #[inline]
    pub(crate) fn clip(&self, id: ShoenId, priority: Priority) -> Priority {
        self.get(id).map_or(priority, |shoen| priority.clamp(shoen.priorities.0, shoen.priorities.1))
    }

    /// How many words may pass before the next poll. A counted reduction takes at least one.
    pub(crate) fn allowance(&self, id: ShoenId) -> usize {
        let lineage = self.get(id).into_iter().flat_map(Shoen::lineage);
        let left = lineage.filter(|shoen| shoen.is_limited()).map(|shoen| shoen.resource_left()).min();
        left.map_or(usize::MAX, |left| left.clamp(1, METERING_STEP) as usize)
    }

    /// The innermost shoen that takes an exception with this tag.
    pub(crate) fn taker(&self, id: ShoenId, tag: i64) -> Option<Arc<Shoen>> {
        self.get(id)?.lineage().find(|shoen| shoen.mask & tag != 0).cloned()
    }
}

#[cfg(all(test, not(pim_loom)))]
mod tests {
    use super::*;

    #[test]
    fn an_inner_shoen_is_bound_by_the_limits_of_the_outer() {
        let outer = Arc::new(Shoen::new(ShoenId(1), 0, None));
        let mut inner = Shoen::new(ShoenId(2), 0, Some(outer.clone()));
        inner.mask = 2;
        let (inner, mut memberships) = (Arc::new(inner), Memberships::default());
        [&outer, &inner].iter().for_each(|shoen| shoen.command(Status::Running));
        assert!(memberships.join(inner.clone(), 0).is_none() && memberships.join(inner.held(), 0).is_some());
        assert_eq!([1, 2].map(|tag| memberships.taker(inner.id, tag).unwrap().id), [outer.id, inner.id]);
        outer.add_resource(10);
        inner.charge(4);
        assert_eq!((memberships.allowance(inner.id), memberships.may_run(inner.id)), (6, true));
        inner.charge(6);
        assert!(!memberships.may_run(inner.id));
    }
}
