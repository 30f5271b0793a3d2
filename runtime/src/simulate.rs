//! Running many workers by turns on one core, each with a virtual clock.
//!
//! The worker whose clock is least runs next, for a time drawn from the seed. Time is counted in words
//! of the heap pointer's advance, never measured, so the same seed gives the same run.

use std::sync::{Mutex, MutexGuard};

use pim_gc::SharedCollection;

use crate::machine::{Machine, lock};
use crate::worker::{Pause, Worker};

/// A turn is short against a steal, so that no clock runs far ahead of a message to it.
const TURN_WORDS: std::ops::Range<u64> = 64..1024;

// What things cost, in words of ordinary work, which take about 2 ns each.
const WORD_PROMOTED: u64 = 2;
const WORD_COLLECTED: u64 = 1;
const MESSAGE: u64 = 250;
const WAKING_A_SLEEPER: u64 = 25_000;
/// A worker that has been idle for longer has gone to sleep.
const SPINNING: u64 = 50_000;

/// Virtual time, summed over the workers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Prediction {
    /// What one worker would have had to do: reductions and local collections.
    pub work: u64,
    pub idling: u64,
    pub promotion: u64,
    pub shared_collection: u64,
    /// From start to end.
    pub elapsed: u64,
}

impl Prediction {
    pub fn speed_up(&self) -> f64 {
        self.work as f64 / self.elapsed.max(1) as f64
    }
}

struct Simulation<'a> {
    machine: &'a Machine,
    clocks: Vec<u64>,
    is_idle: Vec<bool>,
    total: Prediction,
}

/// Work and promotion so far.
fn costs(worker: &Worker) -> [u64; 2] {
    let heap = &worker.heap.stats;
    [worker.clock() + heap.words_collected * WORD_COLLECTED, heap.words_promoted * WORD_PROMOTED]
}

pub(crate) fn run(machine: &Machine, crew: &[Mutex<Worker>], seed: u64) -> Prediction {
    let is_idle = (0..crew.len()).map(|worker| worker > 0).collect();
    let mut simulation =
        Simulation { machine, clocks: vec![0; crew.len()], is_idle, total: Prediction::default() };
    let mut random = fastrand::Rng::with_seed(seed);
    for worker in 0..crew.len() {
        machine.team.signals(worker).take();
    }
    while !machine.has_ended() {
        let busy = (0..crew.len()).filter(|&worker| !simulation.is_idle[worker]);
        let now = match busy.min_by_key(|&worker| simulation.clocks[worker]) {
            Some(worker) => simulation.take_turn(&mut lock(&crew[worker]), random.u64(TURN_WORDS)),
            None => simulation.when_all_are_idle(crew),
        };
        simulation.wake_the_notified(now);
        if machine.team.is_collection_requested() && !machine.has_ended() {
            simulation.collect(&mut crew.iter().map(lock).collect::<Vec<_>>());
        }
    }
    let (elapsed, total) = (simulation.latest(), simulation.total);
    let idling = elapsed * crew.len() as u64 - total.work - total.promotion - total.shared_collection;
    Prediction { elapsed, idling, ..total }
}

impl Simulation<'_> {
    fn latest(&self) -> u64 {
        self.clocks.iter().copied().max().unwrap_or(0)
    }

    /// Returns the time at its end.
    fn take_turn(&mut self, worker: &mut Worker, words: u64) -> u64 {
        let before = costs(worker);
        worker.turn_ends = worker.clock() + words;
        if let Pause::Sleep = worker.run() {
            worker.flush_before_sleeping();
            self.is_idle[worker.id] = true;
        }
        let after = costs(worker);
        let (work, promotion) = (after[0] - before[0], after[1] - before[1]);
        self.total.work += work;
        self.total.promotion += promotion;
        self.clocks[worker.id] += work + promotion;
        self.clocks[worker.id]
    }

    fn when_all_are_idle(&mut self, crew: &[Mutex<Worker>]) -> u64 {
        crate::deadlock::resolve(self.machine, crew);
        // Only input or a timer can be awaited now, and that takes real time.
        while !(0..crew.len()).any(|worker| self.machine.team.signals(worker).any()) {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        self.latest()
    }

    fn wake_the_notified(&mut self, now: u64) {
        for worker in 0..self.clocks.len() {
            if self.is_idle[worker] && self.machine.team.signals(worker).any() && !self.machine.has_ended() {
                let delay = if now > self.clocks[worker] + SPINNING { WAKING_A_SLEEPER } else { MESSAGE };
                self.clocks[worker] = self.clocks[worker].max(now + delay);
                self.is_idle[worker] = false;
            }
        }
    }

    /// Each heap takes one worker, and the shared heap is divided among them all.
    fn collect(&mut self, crew: &mut [MutexGuard<Worker>]) {
        let collected =
            |crew: &[MutexGuard<Worker>]| crew.iter().map(|it| it.heap.stats.words_collected).sum::<u64>();
        let (work, before) = (SharedCollection::new(1), collected(crew));
        let mut workers: Vec<&mut Worker> = crew.iter_mut().map(|worker| &mut **worker).collect();
        crate::collect::collect_heaps(&mut workers, &work, || ());
        crew[0].finish_shared_collection(&work);
        self.machine.team.resume();
        let largest = crew.iter().map(|worker| worker.heap.retained_words() as u64).max().unwrap_or(0);
        let all = collected(crew) - before + self.machine.heap.shared_words() as u64;
        let pause = largest.max(all / crew.len() as u64) * WORD_COLLECTED + WAKING_A_SLEEPER;
        let start = self.latest();
        self.total.shared_collection += pause * crew.len() as u64;
        self.clocks.fill(start + pause);
    }
}
