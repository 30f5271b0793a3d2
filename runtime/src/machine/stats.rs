//! What each worker did.

use std::time::Duration;

use pim_gc::{HeapStats, Update};

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct WorkerStats {
    /// Complete only with [`crate::Options::count_reductions`], like the updates in place.
    pub reductions: u64,
    pub suspensions: u64,
    pub steals: u64,
    pub idle_time: Duration,
    pub updates_in_place: u64,
    pub updates_by_change_record: u64,
    pub updates_by_copy: u64,
    pub heap: HeapStats,
}

impl WorkerStats {
    pub(crate) fn count_update(&mut self, update: Update) {
        *match update {
            Update::InPlace => &mut self.updates_in_place,
            Update::ChangeRecord => &mut self.updates_by_change_record,
            Update::Copy => &mut self.updates_by_copy,
        } += 1;
    }
}
