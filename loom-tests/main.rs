//! Each module checks one protocol, through the same functions that the runtime calls.
#![cfg(pim_loom)]

mod atoms;
mod binding;
mod limit;
mod order;
mod shoen;
mod team;
mod workers;

use loom::cell::UnsafeCell;

/// Ordinary memory. Loom fails a model in which two accesses to it are not ordered.
#[derive(Default)]
struct Plain(UnsafeCell<u32>);

// SAFETY: loom checks every access.
unsafe impl Sync for Plain {}

impl Plain {
    fn get(&self) -> u32 {
        // SAFETY: as above.
        self.0.with(|value| unsafe { *value })
    }

    fn add(&self, amount: u32) {
        // SAFETY: as above.
        self.0.with_mut(|value| unsafe { *value += amount });
    }
}

/// Explores every schedule with up to so many preemptions, unless `LOOM_MAX_PREEMPTIONS` says otherwise.
fn explore(preemptions: usize, scenario: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    (builder.preemption_bound, builder.max_branches) =
        (builder.preemption_bound.or(Some(preemptions)), 10_000);
    builder.check(scenario);
}

fn model(scenario: impl Fn() + Send + Sync + 'static) {
    explore(3, scenario);
}
