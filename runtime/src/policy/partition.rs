//! Which processes of a network to give away, so that few of its streams cross between workers.
//!
//! This is greedy graph growing, as in Karypis and Kumar's METIS: a breadth-first search from one end of the network.

use rustc_hash::FxHashSet;

use super::division::SMALLEST_GOAL;
use super::{Nanos, Words};

/// A worker that is less busy than another by less than this part of the time is only waiting for a message.
const LEAST_IMBALANCE_SHARE: Nanos = 3;

/// Loads are compared over at least this long, and over so many times what the last division took.
const SHORTEST_PERIOD: Nanos = 500_000;
pub(crate) const PERIOD_PER_COST: Nanos = 48;
/// The same while the processes are spreading to unused workers.
const SPREADING_PERIOD_PER_COST: Nanos = 8;
/// A worker with so many processes of a network that has been divided is still running a part of that.
pub(crate) const SMALLEST_PART: usize = 4;

/// What may be spent beyond the credit on making the streams of processes that have moved local again.
pub(crate) const TRIAL_DEBT: Nanos = 2_000_000;

/// Over a longer time loads are more even, so the period doubles up to this while there is no unused worker.
const LONGEST_PERIOD: Nanos = 100_000_000;
/// Nor is it more than this part of the run so far.
const PERIODS_PER_RUN: Nanos = 8;

/// What a message between workers costs them, in words of work.
const WORK_PER_CROSSING: Words = 150;

/// A worker's totals at one time.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sample {
    pub(crate) time: Nanos,
    pub(crate) work: Words,
    /// Goals that have suspended, or been queued with a priority.
    pub(crate) steps: u64,
}

/// What has happened between two samples.
#[derive(Clone, Copy, Default)]
pub(crate) struct Period {
    pub(crate) elapsed: Nanos,
    pub(crate) work: Words,
    pub(crate) steps: u64,
    /// For how long this worker has been busy, and the one that may be given processes.
    pub(crate) busy: Nanos,
    pub(crate) thief_busy: Nanos,
}

impl Period {
    /// Whether a message between workers would cost more than the step that it causes.
    pub(crate) fn is_fine_grained(self) -> bool {
        self.work < self.steps * 2 * SMALLEST_GOAL
    }

    /// Whether a round of so many processes is more work than the messages on the streams that would cross.
    pub(crate) fn pays_for(self, processes: usize, crossings: usize) -> bool {
        processes as u64 * self.work >= crossings as u64 * WORK_PER_CROSSING * self.steps
    }

    /// How many of so many processes to give. If they are all alike, that evens the loads.
    pub(crate) fn part_size(self, processes: usize) -> usize {
        let (excess, busy) = (self.busy.saturating_sub(self.thief_busy), self.busy.max(1));
        // Processes keep in step, so only the busiest workers hold the others up.
        let is_behind = excess * LEAST_IMBALANCE_SHARE >= self.elapsed && 3 * self.busy >= 2 * self.elapsed;
        if is_behind {
            (((processes as u64 * excess + busy) / (2 * busy)) as usize).min(processes / 2)
        } else {
            0
        }
    }

    /// How long the next one is to be, after the network has been examined at this cost.
    pub(crate) fn next_length(self, cost: Nanos, has_spread: bool, now: Nanos) -> Nanos {
        match has_spread {
            true => SPREADING_PERIOD_PER_COST * cost,
            false => {
                LONGEST_PERIOD.min(2 * self.elapsed).min(now / PERIODS_PER_RUN).max(PERIOD_PER_COST * cost)
            }
        }
    }

    pub(crate) fn is_over(elapsed: Nanos, length: Nanos) -> bool {
        elapsed >= length.max(SHORTEST_PERIOD)
    }
}

/// The neighbours of each process, each with the number of a stream that the two have in common.
#[derive(Default)]
pub(crate) struct Network(Vec<Vec<(usize, usize)>>);

impl Network {
    /// Returns its number.
    pub(crate) fn add_process(&mut self) -> usize {
        self.0.push(Vec::new());
        self.0.len() - 1
    }

    pub(crate) fn connect(&mut self, x: usize, y: usize, stream: usize) {
        self.0[x].push((y, stream));
        self.0[y].push((x, stream));
    }

    /// From one end to the other, so that any run of it is a part with few crossings.
    pub(crate) fn order(&self) -> Vec<usize> {
        let end = self.breadth_first((0..self.0.len()).take(1)).pop();
        self.breadth_first(end.into_iter().chain(0..self.0.len()))
    }

    /// How many streams lead out of a part. One message serves all the readers on the other side.
    pub(crate) fn crossings(&self, part: &[usize]) -> usize {
        let mut is_inside = vec![false; self.0.len()];
        part.iter().for_each(|&process| is_inside[process] = true);
        let leaving =
            part.iter().flat_map(|&process| &self.0[process]).filter(|&&(other, _)| !is_inside[other]);
        leaving.map(|&(_, stream)| stream).collect::<FxHashSet<_>>().len()
    }

    /// Each start is for when those before it lead no further.
    fn breadth_first(&self, starts: impl Iterator<Item = usize>) -> Vec<usize> {
        let (mut is_seen, mut order, mut next) = (vec![false; self.0.len()], Vec::new(), 0);
        let mut is_new = |process: &usize| !std::mem::replace(&mut is_seen[*process], true);
        for start in starts {
            order.extend(Some(start).filter(&mut is_new));
            while let Some(&process) = order.get(next) {
                order.extend(self.0[process].iter().map(|&(other, _)| other).filter(&mut is_new));
                next += 1;
            }
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pipeline_is_cut_once_whatever_its_numbers() {
        let mut network = Network::default();
        (0..8).for_each(|_| _ = network.add_process());
        [4, 1, 0, 5, 3, 2].windows(2).for_each(|pair| network.connect(pair[0], pair[1], pair[0]));
        assert_eq!(network.order(), [2, 3, 5, 0, 1, 4, 6, 7]);
        assert_eq!([network.crossings(&[2, 3, 5]), network.crossings(&[0, 5])], [1, 2]);
    }

    #[test]
    fn a_ring_of_small_processes_is_worth_dividing_and_a_small_grid_is_not() {
        let period = Period { work: 30_000, steps: 1000, ..Period::default() };
        assert_eq!([4, 200].map(|crossings| period.pays_for(800, crossings)), [true, false]);
    }

    #[test]
    fn less_goes_to_a_worker_that_is_less_idle_and_a_lone_process_stays() {
        let period =
            |idle: Nanos| Period { thief_busy: 100 - idle, busy: 100, elapsed: 100, ..Period::default() };
        assert_eq!([100, 50, 20].map(|idle| period(idle).part_size(100)), [50, 25, 0]);
        assert_eq!([1, 2].map(|processes| period(100).part_size(processes)), [0, 1]);
    }
}
