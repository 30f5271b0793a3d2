//! The part of a shoen that all workers share.
//!
//! **Termination.** Each membership, each goal in flight and each child holds the shoen open. A goal
//! takes its hold before it leaves a worker that has one, so the count reaches zero once, at the end.
//!
//! **Control.** A worker marks itself a visitor and then reads the status; the home changes the status
//! and then reads the visitors. Both change the visitors word, so either the worker sees the new status
//! or it is sent a notice. Loom models: `shoen.rs`.

use std::sync::{Arc, Mutex, Weak};

use pim_gc::shared_cell::WorkerSet;
use pim_gc::sync::{AtomicU32, AtomicU64, AtomicUsize, Ordering};
use rustc_hash::FxHashMap;

use crate::goals::context::{Priority, ShoenId};
use crate::team::lock;

/// Ordered from least to most restrictive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Status {
    Running,
    OutOfResource,
    Stopped,
    Aborted,
}

const NO_LIMIT: u64 = u64::MAX;

pub struct Shoen {
    pub(crate) id: ShoenId,
    pub(crate) home: usize,
    pub(crate) parent: Option<Arc<Shoen>>,
    pub(crate) priorities: (Priority, Priority),
    pub(crate) mask: i64,
    children: Mutex<FxHashMap<ShoenId, Weak<Shoen>>>,
    commanded: AtomicU32,
    holds: AtomicUsize,
    /// The workers that have had goals of this shoen or of one inside it.
    visitors: AtomicU64,
    reductions: AtomicU64,
    limit: AtomicU64,
}

impl Shoen {
    pub fn id(&self) -> ShoenId {
        self.id
    }

    /// A stopped shoen with one hold, for its first goal.
    pub fn new(id: ShoenId, home: usize, parent: Option<Arc<Shoen>>) -> Shoen {
        Shoen {
            id,
            home,
            priorities: parent.as_ref().map_or((Priority::MIN, Priority::MAX), |parent| parent.priorities),
            parent,
            mask: -1,
            children: Mutex::default(),
            commanded: AtomicU32::new(Status::Stopped as u32),
            holds: AtomicUsize::new(1),
            visitors: AtomicU64::new(0),
            reductions: AtomicU64::new(0),
            limit: AtomicU64::new(NO_LIMIT),
        }
    }

    /// This shoen and those around it, innermost first.
    pub fn lineage(self: &Arc<Shoen>) -> impl Iterator<Item = &Arc<Shoen>> {
        std::iter::successors(Some(self), |shoen| shoen.parent.as_ref())
    }

    /// This shoen and all those inside it.
    pub(crate) fn family(self: &Arc<Shoen>) -> Vec<Arc<Shoen>> {
        let mut family = vec![self.clone()];
        let mut visited = 0;
        while let Some(shoen) = family.get(visited).cloned() {
            family.extend(lock(&shoen.children).values().filter_map(Weak::upgrade));
            visited += 1;
        }
        family
    }

    pub(crate) fn add_child(&self, child: &Arc<Shoen>) {
        lock(&self.children).insert(child.id, Arc::downgrade(child));
    }

    pub(crate) fn remove_child(&self, child: ShoenId) {
        lock(&self.children).remove(&child);
    }

    /// Another hold, for a caller that has one already.
    pub fn held(self: &Arc<Shoen>) -> Arc<Shoen> {
        self.holds.fetch_add(1, Ordering::Relaxed);
        self.clone()
    }

    /// Takes a hold unless the shoen has terminated.
    pub fn try_hold(&self) -> bool {
        let more = |holds| (holds > 0).then_some(holds + 1);
        self.holds.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).is_ok()
    }

    /// Returns whether that was the last hold.
    pub fn release(&self) -> bool {
        self.holds.fetch_sub(1, Ordering::AcqRel) == 1
    }

    /// To be called before a worker first looks at the status.
    pub fn visit(self: &Arc<Shoen>, worker: usize) {
        for shoen in self.lineage() {
            shoen.visitors.fetch_or(WorkerSet::only(worker).bits(), Ordering::AcqRel);
        }
    }

    /// The workers to tell of a change that has just been made.
    pub fn visitors(&self) -> WorkerSet {
        WorkerSet::from_bits(self.visitors.fetch_or(0, Ordering::AcqRel))
    }

    pub fn command(&self, status: Status) {
        self.commanded.store(status as u32, Ordering::Relaxed);
    }

    pub fn own_status(&self) -> Status {
        match self.commanded.load(Ordering::Relaxed) {
            status if status == Status::Aborted as u32 => Status::Aborted,
            status if status == Status::Stopped as u32 => Status::Stopped,
            _ if self.resource_left() == 0 => Status::OutOfResource,
            _ => Status::Running,
        }
    }

    /// The status that counts for its goals, given the shoen around it.
    pub fn status(self: &Arc<Shoen>) -> Status {
        self.lineage().map(|shoen| shoen.own_status()).max().unwrap_or(Status::Running)
    }

    pub(crate) fn charge(self: &Arc<Shoen>, reductions: u64) {
        for shoen in self.lineage() {
            shoen.reductions.fetch_add(reductions, Ordering::Relaxed);
        }
    }

    pub fn reductions(&self) -> u64 {
        self.reductions.load(Ordering::Relaxed)
    }

    pub fn is_limited(&self) -> bool {
        self.limit.load(Ordering::Relaxed) != NO_LIMIT
    }

    pub fn resource_left(&self) -> u64 {
        self.limit.load(Ordering::Relaxed).saturating_sub(self.reductions())
    }

    /// Counts reductions that were made in another process, where the shoen around it have been charged too.
    pub fn charge_alone(&self, reductions: u64) {
        self.reductions.fetch_add(reductions, Ordering::Relaxed);
    }

    /// For a foster shoen, whose home deals out its resource.
    pub fn set_limit(&self, limit: u64) {
        self.limit.store(limit, Ordering::Relaxed);
    }

    /// For the home alone.
    pub(crate) fn add_resource(&self, amount: u64) {
        let before = if self.is_limited() { self.limit.load(Ordering::Relaxed) } else { 0 };
        self.limit.store(before.saturating_add(amount).min(NO_LIMIT - 1), Ordering::Relaxed);
    }
}

impl Drop for Shoen {
    /// Unlinks the chain of parents in a loop, since shoen may nest deeply.
    fn drop(&mut self) {
        let mut parent = self.parent.take();
        while let Some(mut last_reference) = parent.and_then(Arc::into_inner) {
            parent = last_reference.parent.take();
        }
    }
}
