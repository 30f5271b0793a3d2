//! Running many workers by turns on one core, each with a virtual clock.
//!
//! The worker whose clock is least runs next, for a time drawn from the seed. Time is never measured: it is the
//! price of what each worker does, so the same seed gives the same run.

use std::sync::{Mutex, MutexGuard};

use pim_gc::{Scope, SharedCollection};

use crate::machine::Machine;
use crate::policy::{Nanos, Words, prices, spinning};
use crate::team::lock;
use crate::worker::collect::collect_heaps;
use crate::worker::extension::Happening;
use crate::worker::{NAP, Pause, Worker};

/// A turn is short against a share, so that no clock runs far ahead of a message to it.
const TURN: std::ops::Range<Words> = 64..1024;

/// How many times the members of a shared collection wait for each other in a pass.
const BARRIERS: Nanos = 3;

/// Virtual time, summed over the workers, in words of ordinary work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Prediction {
    /// What one worker would have had to do: reductions and local collections.
    pub work: u64,
    pub idling: u64,
    /// With the other costs of sharing: looks, messages and waiting goals.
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

#[derive(Clone, Copy, PartialEq)]
enum State {
    Busy,
    /// Its clock is set to the end of the nap.
    Napping {
        since: Nanos,
    },
    /// It has none until it is sent something.
    Idle {
        sleeps_at: Nanos,
    },
}

struct Simulation<'a> {
    machine: &'a Machine,
    clocks: Vec<Nanos>,
    states: Vec<State>,
    work: Nanos,
    sharing: Nanos,
    shared_collection: Nanos,
}

pub(crate) fn run(machine: &Machine, crew: &[Mutex<Worker>], seed: u64) -> Prediction {
    let states = (0..crew.len()).map(|id| if id == 0 { State::Busy } else { State::Idle { sleeps_at: 0 } });
    let (clocks, states) = (vec![0; crew.len()], states.collect());
    let mut simulation = Simulation { machine, clocks, states, work: 0, sharing: 0, shared_collection: 0 };
    let mut random = fastrand::Rng::with_seed(seed);
    for worker in 0..crew.len() {
        machine.team.signals(worker).take();
    }
    while !machine.has_ended() {
        let awake =
            (0..crew.len()).filter(|&worker| !matches!(simulation.states[worker], State::Idle { .. }));
        let now = match awake.min_by_key(|&worker| simulation.clocks[worker]) {
            Some(worker) => simulation.take_turn(&mut lock(&crew[worker]), random.u64(TURN)),
            None => simulation.when_all_are_idle(crew),
        };
        simulation.wake_the_notified(now);
        if let Some(scope) = machine.team.requested_collection().filter(|_| !machine.has_ended()) {
            simulation.collect(&mut crew.iter().map(lock).collect::<Vec<_>>(), scope);
        }
    }
    let Simulation { work, sharing, shared_collection, .. } = simulation;
    let [elapsed, work, promotion, shared_collection] =
        [simulation.latest(), work, sharing, shared_collection].map(|time| time / prices::WORD);
    let idling = (elapsed * crew.len() as u64).saturating_sub(work + promotion + shared_collection);
    Prediction { work, idling, promotion, shared_collection, elapsed }
}

impl Simulation<'_> {
    fn latest(&self) -> Nanos {
        self.clocks.iter().copied().max().unwrap_or(0)
    }

    /// Returns the time at its end.
    fn take_turn(&mut self, worker: &mut Worker, words: Words) -> Nanos {
        let id = worker.id();
        let turn = worker.take_turn(self.clocks[id], words);
        self.work += turn.work;
        self.sharing += turn.sharing;
        let now = turn.ended_at;
        (self.clocks[id], self.states[id]) = match turn.pause {
            Pause::Sleep => {
                worker.tell_extensions(Happening::Resting);
                (now, State::Idle { sleeps_at: now + spinning::LONGEST })
            }
            Pause::Nap(length) => {
                // With nobody else to wait for, it waits for the outside, and that takes real time.
                if !self.states.contains(&State::Busy) {
                    std::thread::sleep(length);
                }
                (now + length.as_nanos() as Nanos, State::Napping { since: now })
            }
            _ => (now, State::Busy),
        };
        now
    }

    fn when_all_are_idle(&mut self, crew: &[Mutex<Worker>]) -> Nanos {
        super::deadlock::resolve(self.machine, crew);
        // Only input or a timer can be awaited now, and that takes real time.
        while !(0..crew.len()).any(|worker| self.machine.team.signals(worker).any()) {
            std::thread::sleep(NAP);
        }
        self.latest()
    }

    fn wake_the_notified(&mut self, now: Nanos) {
        for worker in 0..self.clocks.len() {
            let (since, sleeps_at) = match self.states[worker] {
                State::Idle { sleeps_at } => (self.clocks[worker], sleeps_at),
                State::Napping { since } => (since, Nanos::MAX),
                State::Busy => continue,
            };
            if self.machine.team.signals(worker).any() && !self.machine.has_ended() {
                let delay = if now >= sleeps_at { prices::WAKING_A_SLEEPER } else { prices::LATENCY };
                (self.clocks[worker], self.states[worker]) = (since.max(now + delay), State::Busy);
            }
        }
    }

    /// Only the workers that are awake take part. A local heap takes one of them, and so does a long list.
    fn collect(&mut self, crew: &mut [MutexGuard<Worker>], scope: Scope) {
        let (start, demotes) = (self.latest(), scope == Scope::Demoting);
        let is_awake = |state: &&State| !matches!(state, State::Idle { sleeps_at } if *sleeps_at <= start);
        let members = self.states.iter().filter(is_awake).count().max(1) as u64;
        let collected = |crew: &mut [MutexGuard<Worker>]| -> Vec<Words> {
            crew.iter_mut().map(|worker| worker.heap().stats.words_collected).collect()
        };
        let (collection, before) = (SharedCollection::new(scope, 1), collected(crew));
        let mut workers: Vec<&mut Worker> = crew.iter_mut().map(|worker| &mut **worker).collect();
        collect_heaps(&mut workers, &collection);
        self.machine.team.resume();

        let count = 1 + u64::from(demotes);
        let local: Vec<Words> =
            collected(crew).iter().zip(before).map(|(after, before)| after - before).collect();
        // Marking takes about half as long as copying.
        let effort = |words: usize| count * words as Words / if scope == Scope::InPlace { 2 } else { 1 };
        let shared = effort(self.machine.heap.shared_words());
        let all = local.iter().sum::<Words>() + shared;
        let longest = local.into_iter().max().unwrap_or(0).max(effort(collection.longest_serial_work()));
        let waiting = if members > 1 { count * BARRIERS * prices::WAKING_A_SLEEPER } else { 0 };
        let pause = longest.max(all / members) * prices::WORD_COLLECTED + waiting;
        // One worker would have copied what is live out of its nursery, and had a major collection too.
        let own_cost = if demotes {
            0
        } else {
            (self.machine.heap.shared_words() as Words + shared) * prices::WORD_COLLECTED
        };
        self.work += own_cost;
        self.shared_collection += (pause * members).saturating_sub(own_cost);
        self.clocks.fill(start + pause);
        for state in &mut self.states {
            match state {
                State::Idle { sleeps_at } if *sleeps_at > start => {
                    *sleeps_at = start + pause + spinning::LONGEST
                }
                _ => {}
            }
        }
    }
}
