//! Where a run's time goes: by predicate, and along each worker's timeline.
//!
//! Code that is compiled for profiling counts its reductions and says which predicate is running. A
//! thread samples that, so code that has been inlined is still told apart.

use std::time::{Duration, Instant};

use pim_runtime::{Activity, Extension, Happening, Origin, PredicateId, Program, Remote, Run, Worker};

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

/// One worker's figures. The first two are indexed by predicate.
struct Recorder {
    suspensions: Box<[u64]>,
    copies: Box<[u64]>,
    started: Instant,
    timeline: Vec<Interval>,
    shortest_kept: Duration,
}

impl Recorder {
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

impl Extension for Recorder {
    fn observe(worker: &mut Worker, happening: Happening) {
        match happening {
            Happening::Spent { activity, since } => worker.state::<Recorder>().add(activity, since, None),
            Happening::Stole(predicate) => {
                let name = row_name(worker.program(), predicate);
                worker.state::<Recorder>().add(Activity::Steal, Instant::now(), Some(name));
            }
            Happening::Suspended(predicate) => {
                worker.state::<Recorder>().suspensions[predicate.0 as usize] += 1
            }
            Happening::Copied(predicate) => worker.state::<Recorder>().copies[predicate.0 as usize] += 1,
            _ => {}
        }
    }
}

/// The profile of a run that is under way.
pub struct Profiler {
    run: Remote,
    started: Instant,
    /// Indexed by predicate.
    times: Vec<Duration>,
}

impl Profiler {
    /// For a program that has been compiled for profiling.
    pub fn install(run: &Run) -> Profiler {
        let (predicates, started) = (run.first_worker().program().predicates.len(), Instant::now());
        for mut worker in run.workers() {
            let [suspensions, copies] = [(); 2].map(|()| vec![0; predicates].into_boxed_slice());
            worker.install(Recorder {
                suspensions,
                copies,
                started,
                timeline: Vec::new(),
                shortest_kept: Duration::ZERO,
            });
        }
        Profiler { run: run.first_worker().remote(), started, times: vec![Duration::ZERO; predicates] }
    }

    /// Returns when the run has ended.
    pub fn sample(&mut self) {
        let mut last = Instant::now();
        while !self.run.has_ended() {
            std::thread::sleep(SAMPLING_PERIOD);
            let period = std::mem::replace(&mut last, Instant::now()).elapsed();
            self.run.running().into_iter().for_each(|predicate| self.times[predicate.0 as usize] += period);
        }
    }

    pub fn finish(self, run: &Run) -> Profile {
        let (mut counts, mut timelines) = (vec![[0; 3]; self.times.len()], Vec::new());
        for mut worker in run.workers() {
            let reductions: Vec<u64> = worker.reductions_by_predicate().collect();
            let Recorder { suspensions, copies, timeline, .. } = worker.state();
            for (at, sums) in counts.iter_mut().enumerate() {
                *sums = [sums[0] + reductions[at], sums[1] + suspensions[at], sums[2] + copies[at]];
            }
            timeline.sort_by_key(|interval| interval.start);
            timelines.push(std::mem::take(timeline));
        }
        let predicates = rows(run.first_worker().program(), &self.times, &counts);
        Profile { elapsed: self.started.elapsed(), predicates, timelines }
    }
}

/// A conditional counts towards its predicate, and a builtin is named with the place of its goal.
pub(crate) fn row_name(program: &Program, id: PredicateId) -> String {
    let predicate = program.predicate(id);
    match (&predicate.origin, predicate.span) {
        (Origin::Conditional(parent), _) => parent.clone(),
        (&Origin::Rounds(whole), _) => row_name(program, whole),
        (Origin::BodyGoal(_), Some(span)) if predicate.module.name() == b"builtin" => {
            format!("{} at {}", predicate.name, program.sources.position(span))
        }
        _ => predicate.describe(),
    }
}

/// The counts are of reductions, suspensions and copies.
fn rows(program: &Program, times: &[Duration], counts: &[[u64; 3]]) -> Vec<PredicateProfile> {
    let mut rows = std::collections::BTreeMap::<String, PredicateProfile>::new();
    for (at, (&time, &counts)) in times.iter().zip(counts).enumerate() {
        if !time.is_zero() || counts != [0; 3] {
            let row = rows.entry(row_name(program, PredicateId(at as u32))).or_default();
            row.time += time;
            row.reductions += counts[0];
            row.suspensions += counts[1];
            row.copies += counts[2];
        }
    }
    let mut rows: Vec<_> = rows.into_iter().map(|(name, row)| PredicateProfile { name, ..row }).collect();
    rows.sort_by_key(|row| std::cmp::Reverse((row.time, row.reductions)));
    rows
}
