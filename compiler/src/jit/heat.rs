//! What the interpreter has seen of each predicate, which decides when it is compiled, and how much of it.
//!
//! Code is compiled once interpreting it has cost about a third of what compiling will. Workers that race here lose a
//! count, which does no harm.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, Ordering::Relaxed};

use pim_gc::PredicateId;

use crate::emit::link::Version;
use crate::unit::Unit;

/// Compiling takes about 0.3 ms and 20 µs for each unit of size. Interpreting a call takes about 0.1 µs.
const CALLS_FOR_ANY: usize = 1000;
const CALLS_PER_SIZE: usize = 60;
/// A callee is compiled along with its caller when it has come so far towards its own turn.
const WARM_SHARE: u32 = 16;
/// Fewer commits than this say too little about which clauses matter.
const MIN_COMMITS: usize = 50;

/// Baseline code polls about every 20 µs. It is replaced once it has run for ten times as long as that will take.
const CALLS_PER_POLL: u32 = 6;
/// About 30 ms of compiling. A program with more warm code spreads its time, so that optimising seldom pays for itself.
const AMPLE_CODE_BYTES: usize = 64 << 10;
/// The same for a test that asks for a low threshold.
const AMPLE_CODE_BYTES_IN_TEST: usize = 4 << 10;

/// Why a function is to be compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    /// It has been interpreted for long enough.
    Warm,
    /// Its baseline code has run for long enough.
    Hot,
}

/// Counts calls up to a threshold.
pub struct Counter {
    calls: AtomicU32,
    threshold: AtomicU32,
    /// A bit for code that counts reductions, and one for code that does not.
    claims: AtomicU8,
}

impl Counter {
    pub fn new(threshold: u32) -> Counter {
        Counter { calls: AtomicU32::new(0), threshold: threshold.into(), claims: AtomicU8::new(0) }
    }

    /// Returns whether the threshold has been passed. It stops counting then, so that workers only read it.
    #[inline]
    pub fn count(&self) -> bool {
        let (calls, threshold) = (self.calls.load(Relaxed), self.threshold());
        if calls < threshold {
            self.calls.store(calls + 1, Relaxed);
        }
        calls >= threshold && threshold != u32::MAX
    }

    /// Holds for the first caller that wants code of each kind.
    pub fn claim(&self, counts_reductions: bool) -> bool {
        let bit = 1 << u8::from(counts_reductions);
        self.claims.load(Relaxed) & bit == 0 && self.claims.fetch_or(bit, Relaxed) & bit == 0
    }

    pub fn threshold(&self) -> u32 {
        self.threshold.load(Relaxed)
    }
}

struct Record {
    counter: Counter,
    has_suspended: AtomicBool,
    /// That of the clauses that have committed.
    size: AtomicU32,
    /// By clause. It is empty for a predicate that is never compiled.
    commits: Box<[AtomicU16]>,
}

pub struct Heat {
    records: Box<[Record]>,
    compile_after: Option<u32>,
}

impl Heat {
    /// With `compile_after`, every predicate has that threshold.
    pub fn new(unit: &Unit, compile_after: Option<u32>) -> Heat {
        let record = |id| {
            let (threshold, clauses) = match unit.is_compilable(id) {
                true => (compile_after.unwrap_or(CALLS_FOR_ANY as u32), unit.predicate(id).clauses.len()),
                false => (u32::MAX, 0),
            };
            let commits = (0..clauses).map(|_| AtomicU16::new(0)).collect();
            Record { counter: Counter::new(threshold), has_suspended: false.into(), size: 0.into(), commits }
        };
        Heat { records: unit.ids().map(record).collect(), compile_after }
    }

    #[inline]
    fn record(&self, id: PredicateId) -> &Record {
        &self.records[id.0 as usize]
    }

    #[inline]
    pub fn of(&self, id: PredicateId) -> &Counter {
        &self.record(id).counter
    }

    /// For a version that compiled code calls.
    pub fn threshold(&self, unit: &Unit, &Version { predicate, is_whole, .. }: &Version) -> u32 {
        let size =
            if is_whole || self.size(predicate) == 0 { unit.size(predicate) } else { self.size(predicate) };
        self.compile_after.unwrap_or((CALLS_FOR_ANY + CALLS_PER_SIZE * size) as u32)
    }

    /// For a version's baseline code.
    pub fn threshold_in_polls(&self, unit: &Unit, version: &Version) -> u32 {
        self.threshold(unit, version).div_ceil(CALLS_PER_POLL)
    }

    /// Whether so much code has been made that a warm function gets only baseline code.
    pub fn is_ample(&self, code_bytes: usize) -> bool {
        match self.compile_after {
            None => code_bytes > AMPLE_CODE_BYTES,
            Some(calls) => calls > 0 && code_bytes > AMPLE_CODE_BYTES_IN_TEST,
        }
    }

    /// How much of it has been used, in units of `Predicate::size`.
    pub fn size(&self, id: PredicateId) -> usize {
        self.record(id).size.load(Relaxed) as usize
    }

    pub fn is_warm(&self, id: PredicateId) -> bool {
        self.of(id).calls.load(Relaxed) >= self.of(id).threshold() / WARM_SHARE
    }

    /// For a predicate that has been compiled into another, and may never need code of its own.
    pub fn cool(&self, id: PredicateId) {
        self.of(id).calls.store(self.of(id).threshold().div_ceil(WARM_SHARE), Relaxed);
    }

    #[inline]
    pub fn note_commit(&self, unit: &Unit, id: PredicateId, clause: usize) {
        let Record { counter, size, commits, .. } = self.record(id);
        let Some(count) = commits.get(clause) else { return };
        let before = count.load(Relaxed);
        if before < u16::MAX {
            count.store(before + 1, Relaxed);
        }
        if before == 0 {
            let more = unit.predicate(id).clauses[clause].size();
            size.fetch_add(more as u32, Relaxed);
            if self.compile_after.is_none() {
                counter.threshold.fetch_add((CALLS_PER_SIZE * more) as u32, Relaxed);
            }
        }
    }

    /// A test that asks for a low threshold gets code that relies on few commits.
    pub fn commits(&self, id: PredicateId) -> Option<Vec<u16>> {
        let commits: Vec<u16> = self.record(id).commits.iter().map(|count| count.load(Relaxed)).collect();
        let enough =
            self.compile_after.map_or(MIN_COMMITS, |calls| MIN_COMMITS.min(calls as usize / 2).max(1));
        (commits.iter().copied().map(usize::from).sum::<usize>() >= enough).then_some(commits)
    }

    pub fn note_suspension(&self, id: PredicateId) {
        self.record(id).has_suspended.store(true, Relaxed);
    }

    /// A predicate that has never been interpreted may.
    pub fn may_suspend(&self, id: PredicateId) -> bool {
        self.record(id).has_suspended.load(Relaxed) || self.of(id).calls.load(Relaxed) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_passes_its_threshold_for_good_and_is_claimed_once() {
        let counter = Counter::new(2);
        assert_eq!([(); 4].map(|()| counter.count()), [false, false, true, true]);
        assert_eq!([false, false, true].map(|kind| counter.claim(kind)), [true, false, true]);
    }
}
