//! The cores that the process may use, and pinning threads to them.

use super::MAX_WORKERS;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pinning {
    /// Pin when there is exactly one worker for each core that the process may use.
    #[default]
    Auto,
    On,
    Off,
}

pub fn available_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS)
}

#[derive(Clone, Copy)]
pub(crate) struct Core(core_affinity::CoreId);

impl Core {
    /// Keeps the calling thread on this core, if the system allows that.
    pub(crate) fn pin(self) {
        core_affinity::set_for_current(self.0);
    }
}

impl Pinning {
    /// The cores for so many workers to take in turn, or none if they are not to be pinned.
    pub(crate) fn cores(self, workers: usize) -> Vec<Core> {
        let mut cores: Vec<Core> = core_affinity::get_core_ids().into_iter().flatten().map(Core).collect();
        let is_pinned = self == Pinning::On || self == Pinning::Auto && cores.len() == workers;
        cores.truncate(if is_pinned { workers } else { 0 });
        cores
    }
}
