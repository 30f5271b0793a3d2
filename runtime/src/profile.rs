//! Where a run's time goes: by predicate, and along each worker's timeline.
//!
//! Code that is compiled for profiling counts its reductions and says which predicate is running. A
//! thread samples that, so code that has been inlined is still told apart.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pim_gc::{PredicateId, Update};

use crate::machine::Machine;
use crate::program::{Origin, Program};
use crate::worker::Worker;

const SAMPLING_PERIOD: Duration = Duration::from_micros(500);

/// A worker's timeline keeps at most so many spans, by dropping the shortest.
const MAX_SPANS: usize = 20_000;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PredicateProfile {
    pub name: String,
    pub time: Duration,
    pub reductions: u64,
    pub suspensions: u64,
    /// Updates that copied a vector, a string or a functor.
    pub copies: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    Idle,
    Compiling,
    Collecting,
    CollectingShared,
    /// It takes no time.
    Steal,
}

/// A time in which a worker was not running goals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Interval {
    pub activity: Activity,
    /// Since the start of the run.
    pub start: Duration,
    pub length: Duration,
    /// The predicate of a stolen goal.
    pub predicate: Option<String>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    pub elapsed: Duration,
    /// Those that did anything, the one with most time first.
    pub predicates: Vec<PredicateProfile>,
    /// For each worker, in order of time.
    pub timelines: Vec<Vec<Interval>>,
}

/// The predicate that a worker is running, for the sampler to read.
#[repr(transparent)]
pub(crate) struct Running(AtomicU64);

impl Default for Running {
    fn default() -> Running {
        Running(AtomicU64::new(u64::MAX))
    }
}

impl Running {
    #[inline]
    pub(crate) fn set(&self, predicate: Option<PredicateId>) {
        self.0.store(predicate.map_or(u64::MAX, |it| it.0.into()), Relaxed);
    }

    fn get(&self) -> Option<PredicateId> {
        u32::try_from(self.0.load(Relaxed)).ok().map(PredicateId)
    }
}

/// One worker's figures. The first three are indexed by predicate.
pub(crate) struct Recorder {
    /// Compiled code adds to these.
    pub(crate) reductions: Box<[u64]>,
    suspensions: Box<[u64]>,
    copies: Box<[u64]>,
    started: Instant,
    timeline: Vec<Interval>,
    shortest_kept: Duration,
}

impl Recorder {
    pub(crate) fn new(predicates: usize, started: Instant) -> Box<Recorder> {
        let [reductions, suspensions, copies] = [(); 3].map(|()| vec![0; predicates].into_boxed_slice());
        Box::new(Recorder {
            reductions,
            suspensions,
            copies,
            started,
            timeline: Vec::new(),
            shortest_kept: Duration::ZERO,
        })
    }

    pub(crate) fn note_suspension(&mut self, predicate: PredicateId) {
        self.suspensions[predicate.0 as usize] += 1;
    }

    fn add(&mut self, activity: Activity, since: Instant, predicate: Option<String>) {
        let length = if activity == Activity::Steal { Duration::ZERO } else { since.elapsed() };
        if length >= self.shortest_kept {
            self.timeline.push(Interval { activity, start: since - self.started, length, predicate });
        }
        while self.timeline.len() > MAX_SPANS {
            self.shortest_kept = Duration::from_micros(1).max(2 * self.shortest_kept);
            self.timeline.retain(|interval| interval.length >= self.shortest_kept);
        }
    }
}

impl Worker {
    /// Does something that is no predicate's work.
    #[inline]
    pub(crate) fn spend<T>(&mut self, activity: Activity, work: impl FnOnce(&mut Worker) -> T) -> T {
        let running = &self.registers().running;
        let start = self.recorder.is_some().then(|| (Instant::now(), running.get()));
        running.set(None);
        let outcome = work(self);
        if let Some((start, before)) = start {
            self.record(activity, start);
            running.set(before);
        }
        outcome
    }

    pub(crate) fn record(&mut self, activity: Activity, since: Instant) {
        self.recorder.iter_mut().for_each(|recorder| recorder.add(activity, since, None));
    }

    pub(crate) fn record_steal(&mut self, predicate: PredicateId) {
        if let Some(recorder) = &mut self.recorder {
            recorder.add(Activity::Steal, Instant::now(), Some(row_name(&self.program, predicate)));
        }
    }

    pub(crate) fn count_update(&mut self, update: Update) {
        self.stats.count_update(update);
        let running = &self.registers().running;
        if let (Update::Copy, Some(recorder)) = (update, &mut self.recorder) {
            running.get().into_iter().for_each(|predicate| recorder.copies[predicate.0 as usize] += 1);
        }
    }
}

/// Samples until the run ends, and returns each predicate's time.
pub(crate) fn sample(machine: &Machine) -> Vec<Duration> {
    let (mut times, mut last) = (vec![Duration::ZERO; machine.program.predicates.len()], Instant::now());
    while !machine.has_ended() {
        std::thread::sleep(SAMPLING_PERIOD);
        let period = std::mem::replace(&mut last, Instant::now()).elapsed();
        for worker in 0..machine.ports.len() {
            machine
                .team
                .registers(worker)
                .running
                .get()
                .into_iter()
                .for_each(|it| times[it.0 as usize] += period);
        }
    }
    times
}

/// A conditional counts towards its predicate, and a builtin is named with the place of its goal.
fn row_name(program: &Program, id: PredicateId) -> String {
    let predicate = program.predicate(id);
    match (&predicate.origin, predicate.span) {
        (Origin::Conditional(parent), _) => parent.clone(),
        (Origin::BodyGoal(_), Some(span)) if predicate.module.name() == b"builtin" => {
            format!("{} at {}", predicate.name, program.sources.position(span))
        }
        _ => predicate.describe(),
    }
}

impl Profile {
    pub(crate) fn new(program: &Program, times: &[Duration], recorders: Vec<Recorder>) -> Profile {
        let mut rows = std::collections::BTreeMap::<String, PredicateProfile>::new();
        for (at, &time) in times.iter().enumerate() {
            let total =
                |counts: fn(&Recorder) -> &[u64]| recorders.iter().map(|it| counts(it)[at]).sum::<u64>();
            let counts = [total(|it| &it.reductions), total(|it| &it.suspensions), total(|it| &it.copies)];
            if !time.is_zero() || counts != [0; 3] {
                let row = rows.entry(row_name(program, PredicateId(at as u32))).or_default();
                row.time += time;
                row.reductions += counts[0];
                row.suspensions += counts[1];
                row.copies += counts[2];
            }
        }
        let mut predicates: Vec<_> =
            rows.into_iter().map(|(name, row)| PredicateProfile { name, ..row }).collect();
        predicates.sort_by_key(|row| std::cmp::Reverse((row.time, row.reductions)));
        let elapsed = recorders[0].started.elapsed();
        let in_order = |mut recorder: Recorder| {
            recorder.timeline.sort_by_key(|interval| interval.start);
            recorder.timeline
        };
        Profile { elapsed, predicates, timelines: recorders.into_iter().map(in_order).collect() }
    }
}
