//! The settings of a run.

use pim_gc::SharedHeap;

use crate::team::cores::{Pinning, available_cores};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// From 1 to [`crate::MAX_WORKERS`].
    pub workers: usize,
    /// How many workers may take work at once. By default, as many as there are cores.
    pub cores: Option<usize>,
    pub pinning: Pinning,
    /// A bound in bytes on all heaps together.
    pub max_heap: Option<usize>,
    pub gc_stress: bool,
    pub count_reductions: bool,
    /// Runs the workers by turns on one core, in an order drawn from this seed, and predicts their speed-up.
    pub simulation_seed: Option<u64>,
    /// The least that a worker allocates between collections.
    pub nursery_words: Option<usize>,
    /// Whether SIGINT and SIGTERM end the run with [`crate::Outcome::Interrupted`], output flushed.
    pub catches_interrupts: bool,
    /// The run fails if it takes longer.
    pub time_limit: Option<std::time::Duration>,
    /// What `unix:argv` gives.
    pub args: Vec<Vec<u8>>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            workers: available_cores(),
            cores: None,
            pinning: Pinning::default(),
            max_heap: None,
            gc_stress: false,
            count_reductions: false,
            simulation_seed: None,
            nursery_words: None,
            catches_interrupts: false,
            time_limit: None,
            args: Vec::new(),
        }
    }
}

impl Options {
    /// The smallest bound in which the workers can run at all.
    pub fn min_heap(&self) -> usize {
        SharedHeap::min_bytes(self.workers)
    }
}
