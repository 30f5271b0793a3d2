//! Spreading a long chain of light processes over the workers.
//!
//! A *spawner* is a loop that starts a *stage* on a list and goes on with the stage's output, as the sieve
//! of primes does. Depth first, each stage runs to its end before the next starts, and no single one does
//! enough to pay for promoting its list. So the worker cuts a stage short, and lets the spawner build a
//! segment of many more on that first chunk. It gives the spawner away, and becomes the *feeder*: it passes
//! the rest of the list through its segment, a chunk at a time. The list is promoted once for each segment.
//!
//! The thief builds the next segment, and hands the spawner on if another worker is hungry. Otherwise it
//! parks the spawner until the feeder has finished, since a longer segment would keep the others waiting.
//! A feeder finishes before it sleeps, and within a bounded time, so a spawner is never left parked.

use std::time::Instant;

use pim_gc::Goal;

use super::steal::Migrant;
use crate::worker::{Mail, Worker};

/// How long the first stage runs at a time.
const CHUNK_WORDS: u64 = 2 << 10;
/// A stage that makes less than this in that time pays for its list alone, or makes no list.
const MIN_CHUNK_CELLS: usize = 64;
/// How long a segment is built for.
const SEGMENT_WORDS: u64 = 32 * CHUNK_WORDS;
/// How many chunks later a spawner that has used up its input is still looked for.
const SEARCHES: u32 = 256;
/// The list may be endless.
const MAX_FEEDING_WORDS: u64 = 64 << 20;

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Absent,
    /// The spawner starts a stage only when no other goal from the base up is left. That will be the first.
    Sighted,
    /// It has started that stage.
    Cutting,
    /// The first stage is at the base, and the spawner has overtaken it.
    Building { searches: u32 },
    /// The first stage is at the base, and the spawner has left.
    Feeding,
    /// The spawner has come from another worker.
    Following { feeder: usize },
    /// Like `Sighted`, once the feeder has finished.
    Parked,
}

pub(crate) struct Wavefront {
    phase: Phase,
    /// A place in the running pool. The goals below it have no part in this.
    base: usize,
    phase_ends: u64,
    /// When the running goal is to be cut short.
    cut_at: u64,
    /// The workers to tell when feeding ends.
    parked: Vec<usize>,
}

const NEVER: u64 = u64::MAX;

impl Default for Wavefront {
    fn default() -> Wavefront {
        Wavefront { phase: Phase::Absent, base: 0, phase_ends: NEVER, cut_at: NEVER, parked: Vec::new() }
    }
}

impl Wavefront {
    /// When the native stack must next be emptied.
    pub(super) fn alarm(&self) -> u64 {
        self.cut_at.min(self.phase_ends)
    }

    /// Whether the goal at this place in the running pool is part of a segment that is being built.
    pub(super) fn holds(&self, index: usize) -> bool {
        matches!(self.phase, Phase::Cutting | Phase::Building { .. } | Phase::Following { .. })
            && index >= self.base
    }
}

impl Worker {
    pub(super) fn is_spawner(&self, goal: Goal) -> bool {
        !self.program.predicate(goal.predicate()).stages.is_empty()
    }

    pub(super) fn is_chained(&self, goal: Goal) -> bool {
        self.program.predicate(goal.predicate()).reputation.is_chained()
    }

    #[inline]
    pub(crate) fn is_chained_stage(&self, goal: Goal) -> bool {
        self.is_chained(goal) && !self.is_spawner(goal)
    }

    fn is_chained_spawner(&self, index: usize) -> bool {
        self.ready.get(index).is_some_and(|goal| self.is_chained(goal) && self.is_spawner(goal))
    }

    fn begin_phase(&mut self, phase: Phase, words: u64) {
        (self.wavefront.phase, self.wavefront.phase_ends) = (phase, self.clock().saturating_add(words));
    }

    pub(super) fn end_wavefront(&mut self) {
        if self.wavefront.phase != Phase::Absent {
            for worker in std::mem::take(&mut self.wavefront).parked {
                self.machine.post(worker, Mail::Fed);
            }
        }
    }

    /// The running pool is about to be put aside. A spawner that has just come may be in the next.
    pub(crate) fn note_pool_switch(&mut self) {
        let is_follower = matches!(self.wavefront.phase, Phase::Following { .. } | Phase::Parked);
        if !(is_follower && self.ready.is_empty()) {
            self.end_wavefront();
        }
    }

    /// The goal at this place in the running pool is about to be offered.
    pub(super) fn note_removal(&mut self, index: usize) {
        self.wavefront.base -= usize::from(index < self.wavefront.base);
    }

    /// Notes a spawner that cannot leave in the ordinary way.
    pub(super) fn sight_spawner(&mut self, index: usize) {
        if self.wavefront.phase == Phase::Absent {
            (self.wavefront.phase, self.wavefront.base) = (Phase::Sighted, index);
        }
    }

    /// For a spawner that is about to join the pool.
    pub(super) fn follow(&mut self, feeder: usize) {
        self.end_wavefront();
        self.wavefront.base = self.ready.len();
        self.begin_phase(Phase::Following { feeder }, SEGMENT_WORDS);
    }

    pub(super) fn note_parked(&mut self, worker: usize) {
        if self.wavefront.phase == Phase::Feeding {
            self.wavefront.parked.push(worker);
        } else {
            self.machine.post(worker, Mail::Fed);
        }
    }

    pub(super) fn unpark(&mut self) {
        if self.wavefront.phase == Phase::Parked {
            self.wavefront.phase = Phase::Sighted;
        }
    }

    /// To be called before a goal is taken from the pool. Returns whether the worker must wait instead.
    #[inline]
    pub(crate) fn awaits_feeder(&mut self) -> bool {
        self.wavefront.phase != Phase::Absent && self.steer_wavefront()
    }

    #[inline(never)]
    fn steer_wavefront(&mut self) -> bool {
        let Wavefront { phase, base, .. } = self.wavefront;
        match (phase, self.ready.len().checked_sub(1).filter(|&top| top >= base)) {
            // The spawner may be waiting for the next chunk.
            (Phase::Following { .. }, _) | (Phase::Parked, None) => {}
            (_, None) => self.end_wavefront(),
            (Phase::Sighted | Phase::Parked, Some(top)) if top > base => {
                if self.is_chained_spawner(top) {
                    let stage = self.take_from_pool(top - 1);
                    self.ready.push(stage);
                }
            }
            (Phase::Parked, _) => return self.is_chained_spawner(base) && self.pools.best().is_none(),
            (_, Some(top)) if top > base => {}
            _ => {
                self.wavefront.phase = if phase == Phase::Sighted { Phase::Cutting } else { phase };
                self.wavefront.cut_at = self.clock() + CHUNK_WORDS;
                self.registers().signals.lower();
            }
        }
        false
    }

    /// False means sleep.
    pub(crate) fn wait_while_parked(&mut self) -> bool {
        if !self.unpublished.is_empty() {
            self.publish();
            return true;
        }
        let now = Instant::now();
        self.begin_idling(now);
        self.await_flag(now)
    }

    /// Whether the goals that the interrupted one has woken must run before it goes on.
    pub(crate) fn has_made_chunk(&self) -> bool {
        self.clock() >= self.wavefront.cut_at
    }

    /// Called with the native stack empty, and every goal in the pool.
    pub(super) fn advance_wavefront(&mut self) {
        if self.has_made_chunk() {
            self.wavefront.cut_at = NEVER;
            // With nothing above the base, what ran there feeds nothing.
            let is_idle = self.ready.len() <= self.wavefront.base + 1;
            if is_idle || self.wavefront.phase == Phase::Cutting && !self.overtake() {
                return self.end_wavefront();
            }
        }
        if self.clock() < self.wavefront.phase_ends {
            return;
        }
        let spawner = (self.wavefront.base..self.ready.len()).find(|&index| self.is_chained_spawner(index));
        let phase = self.wavefront.phase;
        match (phase, spawner) {
            (Phase::Building { searches: searches @ 1.. }, None) => {
                self.begin_phase(Phase::Building { searches: searches - 1 }, CHUNK_WORDS)
            }
            (Phase::Building { .. }, Some(index)) => match self.hand_on(index, self.id) {
                true => self.begin_phase(Phase::Feeding, MAX_FEEDING_WORDS),
                false => self.begin_phase(Phase::Sighted, NEVER),
            },
            (Phase::Following { feeder }, _) if !spawner.is_some_and(|index| self.hand_on(index, feeder)) => {
                self.begin_phase(Phase::Parked, NEVER);
                self.machine.post(feeder, Mail::Parked { worker: self.id });
            }
            _ => self.end_wavefront(),
        }
    }

    fn overtake(&mut self) -> bool {
        let base = self.wavefront.base;
        let Some(spawner) = self.ready.get(base).filter(|&goal| self.is_spawner(goal)) else { return false };
        let is_chunk = |(cells, is_open)| is_open && cells >= MIN_CHUNK_CELLS;
        let has_chunk = spawner.args().any(|arg| is_chunk(arg.local_list_length()));
        let id = spawner.predicate();
        for &member in self.program.predicate(id).stages.iter().chain([&id]) {
            self.program.predicate(member).reputation.set_chained(has_chunk);
        }
        let can_overtake = has_chunk && self.machine.has_hungry_worker();
        if can_overtake {
            self.take_from_pool(base);
            self.ready.push(spawner);
            self.is_reordered = true;
            self.begin_phase(Phase::Building { searches: SEARCHES }, SEGMENT_WORDS);
        }
        can_overtake
    }

    fn hand_on(&mut self, index: usize, feeder: usize) -> bool {
        let thief = self.machine.has_hungry_worker().then(|| self.machine.hungry.claim()).flatten();
        let Some(thief) = thief else { return false };
        let spawner = self.take_from_pool(index);
        let migrant = Migrant { feeder: Some(feeder), ..self.emigrate(spawner, self.context) };
        self.give(migrant, thief);
        true
    }
}
