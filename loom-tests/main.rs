//! Each module checks one protocol, through the same functions that the runtime calls.
#![cfg(pim_loom)]

mod arrays;
mod atoms;
mod binding;
mod collection;
mod idle;
mod limit;
mod order;
mod shoen;
mod team;
mod workers;

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use loom::cell::UnsafeCell;
use pim_gc::{Heap, SharedHeap, Term, View};
use pim_runtime::protocols::Rig;
use pim_runtime::{Outcome, WorkerStats};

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

/// Explores a scenario that returns a number below 8, and returns the numbers seen.
fn numbers_seen(preemptions: usize, scenario: impl Fn() -> u8 + Send + Sync + 'static) -> Vec<u8> {
    let seen = Arc::new(AtomicU8::new(0));
    let all = seen.clone();
    explore(preemptions, move || _ = seen.fetch_or(1 << scenario(), Relaxed));
    (0..8).filter(|number| all.load(Relaxed) >> number & 1 == 1).collect()
}

/// The same for a whole run of two workers, which is given some variables.
fn outcomes(scenario: fn(Rig, [Term; 4]) -> u8) -> Vec<u8> {
    numbers_seen(1, move || {
        // SAFETY: the scenarios look only at the terms that `finish` gives back.
        let rig = unsafe { Rig::new(2) };
        let variables = rig.build(|heap| [(); 4].map(|()| heap.new_variable()));
        scenario(rig, variables)
    })
}

/// Runs to the end, which must be a clean one.
fn finish<const N: usize>(
    rig: Rig,
    kept: [Term; N],
    check: impl FnOnce([Term; N], &[WorkerStats]) -> u8,
) -> u8 {
    rig.run(kept, |outcome, kept, workers| {
        assert!(matches!(outcome, Outcome::Finished), "{outcome:?}");
        check(kept, workers)
    })
}

fn number(term: Term) -> u8 {
    let View::Int(number) = term.view() else { panic!("a number is missing") };
    number as u8
}

/// A model keeps both until it is done with their terms.
fn two_heaps() -> [Heap; 2] {
    let shared = Arc::new(SharedHeap::new(1 << 30, 2, false));
    // SAFETY: as above.
    [0, 1].map(|worker| unsafe { Heap::new(shared.clone(), worker) })
}
