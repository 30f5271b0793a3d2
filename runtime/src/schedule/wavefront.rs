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

use pim_gc::{Goal, PredicateId};

use super::steal::Migrant;
use crate::program::Chain;
use crate::worker::{Mail, Worker};

/// How long the first stage runs at a time.
const CHUNK_WORDS: u64 = 2 << 10;
/// A stage that makes less than this in that time is worth a steal of its own, or makes no list.
const MIN_CHUNK_CELLS: usize = 32;
/// A segment is built for up to so many chunks' time. The chain may be short, so they start at one.
const MAX_SEGMENT_CHUNKS: u8 = 32;
/// Stages that find little to do take no time, but each of them will.
const MAX_SEGMENT_STAGES: u64 = 64;
/// How long a segment waits for a thief, and for a spawner that has used up its input.
const MAX_BUILDING_WORDS: u64 = 256 * CHUNK_WORDS;
/// The next chunk is on its way, and waking a sleeper would slow the feeder.
const PARKED_SPINS: u32 = 8;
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
    Building,
    /// The first stage is at the base, and the spawner has left.
    Feeding { spawner: PredicateId },
    /// The spawner has come from another worker.
    Following { feeder: usize },
    /// Like `Sighted`, once the feeder has finished.
    Parked,
}

pub(crate) struct Wavefront {
    phase: Phase,
    /// A place in the running pool. The goals below it have no part in this.
    base: usize,
    /// The clock and the count of suspensions when the phase began.
    began: (u64, u64),
    /// When to see whether it is over.
    review_at: u64,
    segment_words: u64,
    /// When the running goal is to be cut short.
    cut_at: u64,
    /// The workers to tell when feeding ends.
    followers: Vec<usize>,
}

/// What a spawner takes along to the next worker.
#[derive(Clone, Copy)]
pub(crate) struct Lead {
    feeder: usize,
    segment_words: u64,
}

const NEVER: u64 = u64::MAX;

impl Default for Wavefront {
    fn default() -> Wavefront {
        Wavefront {
            phase: Phase::Absent,
            base: 0,
            began: (0, 0),
            review_at: NEVER,
            segment_words: 0,
            cut_at: NEVER,
            followers: Vec::new(),
        }
    }
}

impl Wavefront {
    /// When the native stack must next be emptied.
    pub(super) fn alarm(&self) -> u64 {
        self.cut_at.min(self.review_at)
    }

    pub(super) fn is_under_way(&self) -> bool {
        !matches!(self.phase, Phase::Absent | Phase::Sighted)
    }

    /// Whether the goal at this place in the running pool is part of a segment that is being built.
    pub(super) fn holds(&self, index: usize) -> bool {
        matches!(self.phase, Phase::Cutting | Phase::Building | Phase::Following { .. }) && index >= self.base
    }
}

impl Worker {
    pub(super) fn chain(&self, goal: Goal) -> Option<&Chain> {
        self.program.predicate(goal.predicate()).chain.as_ref()
    }

    pub(super) fn is_spawner(&self, goal: Goal) -> bool {
        self.chain(goal).is_some()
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

    fn begin_phase(&mut self, phase: Phase, words_until_review: u64) {
        self.wavefront.phase = phase;
        self.wavefront.began = (self.clock(), self.stats.suspensions);
        self.wavefront.review_at = self.clock().saturating_add(words_until_review);
    }

    pub(super) fn end_wavefront(&mut self) {
        if let Phase::Feeding { spawner } = self.wavefront.phase {
            // The workers overlap for as long as the feeding lasts.
            let fed = self.clock() - self.wavefront.began.0;
            self.program
                .predicate(spawner)
                .reputation
                .with_givers
                .record(fed >= self.wavefront.segment_words);
        }
        if self.wavefront.phase != Phase::Absent {
            for worker in std::mem::take(&mut self.wavefront).followers {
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
    pub(super) fn follow(&mut self, Lead { feeder, segment_words }: Lead) {
        self.end_wavefront();
        self.wavefront.segment_words = segment_words;
        self.begin_phase(Phase::Following { feeder }, CHUNK_WORDS);
        self.machine.post(feeder, Mail::Following { worker: self.id });
    }

    pub(super) fn note_follower(&mut self, worker: usize) {
        if let Phase::Feeding { .. } = self.wavefront.phase {
            self.wavefront.followers.push(worker);
        } else {
            self.machine.post(worker, Mail::Fed);
        }
    }

    pub(super) fn stop_following(&mut self) {
        if let Phase::Following { .. } | Phase::Parked = self.wavefront.phase {
            self.begin_phase(Phase::Sighted, NEVER);
        }
    }

    /// To be called before a goal is taken from the pool. Returns whether the worker must wait instead.
    #[inline]
    pub(crate) fn awaits_feeder(&mut self) -> bool {
        if self.is_reordered && self.ready.last().is_some_and(|goal| self.is_chained(goal)) {
            self.put_stage_first();
        }
        self.wavefront.phase != Phase::Absent && self.steer_wavefront()
    }

    /// Unless it is building a segment, a spawner that ran ahead of its stages would only make more wait.
    fn put_stage_first(&mut self) {
        let Some(below) = self.ready.len().checked_sub(2) else { return };
        let is_due = match self.wavefront.phase {
            Phase::Building | Phase::Following { .. } => false,
            Phase::Sighted | Phase::Parked if below >= self.wavefront.base => true,
            _ => self.ready.get(below).is_some_and(|goal| self.is_chained_stage(goal)),
        };
        if is_due && self.is_chained_spawner(below + 1) {
            let stage = self.take_from_pool(below);
            self.ready.push(stage);
        }
    }

    #[inline(never)]
    fn steer_wavefront(&mut self) -> bool {
        let Wavefront { phase, base, .. } = self.wavefront;
        match (phase, self.ready.len().checked_sub(1).filter(|&top| top >= base)) {
            // The spawner may be waiting for the next chunk.
            (Phase::Following { .. }, _) | (Phase::Parked, None) => {}
            (_, None) => self.end_wavefront(),
            (_, Some(top)) if top > base => {}
            (Phase::Parked, _) => return self.is_chained_spawner(base) && self.pools.best().is_none(),
            _ => {
                self.wavefront.phase = if phase == Phase::Sighted { Phase::Cutting } else { phase };
                self.wavefront.cut_at = self.wavefront.cut_at.min(self.clock() + CHUNK_WORDS);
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
        self.await_flag(now, PARKED_SPINS)
    }

    /// Whether the goals that the interrupted one has woken must run before it goes on.
    pub(crate) fn has_made_chunk(&mut self) -> bool {
        let (now, wavefront) = (self.clock(), &mut self.wavefront);
        // Any interrupt must end the chunk, or the first stage would lose its place at the base.
        if wavefront.cut_at != NEVER
            && wavefront.phase != Phase::Cutting
            && !self.later.is_empty()
            && !self.deferred.is_empty()
        {
            wavefront.cut_at = now;
        }
        now >= wavefront.cut_at
    }

    /// Called with the native stack empty, and every goal in the pool.
    pub(super) fn advance_wavefront(&mut self) {
        if self.clock() >= self.wavefront.cut_at {
            self.wavefront.cut_at = NEVER;
            // With nothing above the base, what ran there feeds nothing.
            let is_idle = self.ready.len() <= self.wavefront.base + 1;
            if is_idle || self.wavefront.phase == Phase::Cutting && !self.overtake() {
                return self.end_wavefront();
            }
        }
        if self.clock() >= self.wavefront.review_at {
            self.review_segment();
        }
    }

    fn review_segment(&mut self) {
        let Wavefront { phase, base, began: (clock, suspensions), .. } = self.wavefront;
        let words = self.clock() - clock;
        self.wavefront.review_at = self.clock() + CHUNK_WORDS;
        if words < self.wavefront.segment_words && self.stats.suspensions - suspensions < MAX_SEGMENT_STAGES {
            return;
        }
        let spawner = (base..self.ready.len()).find(|&index| self.is_chained_spawner(index));
        match phase {
            Phase::Building => match spawner.map(|index| self.hand_on(index, self.id)) {
                Some(Some(spawner)) => self.begin_phase(Phase::Feeding { spawner }, MAX_FEEDING_WORDS),
                _ if words < MAX_BUILDING_WORDS => {}
                _ => self.end_wavefront(),
            },
            Phase::Following { feeder }
                if spawner.and_then(|index| self.hand_on(index, feeder)).is_none() =>
            {
                self.begin_phase(Phase::Parked, NEVER);
            }
            _ => self.end_wavefront(),
        }
    }

    fn overtake(&mut self) -> bool {
        let base = self.wavefront.base;
        let Some(spawner) = self.ready.get(base) else { return false };
        let (id, Some(chain)) = (spawner.predicate(), self.chain(spawner)) else { return false };
        let (cells, is_open) = spawner.arg(chain.link).local_list_length();
        let has_chunk = is_open && cells >= MIN_CHUNK_CELLS;
        for &member in chain.stages.iter().chain([&id]) {
            self.program.predicate(member).reputation.note_wavefront_attempt(has_chunk);
        }
        let can_overtake = has_chunk && self.is_reputable(spawner, true);
        if can_overtake {
            self.take_from_pool(base);
            self.ready.push(spawner);
            self.is_reordered = true;
            self.begin_phase(Phase::Building, 0);
            let earlier = self.program.predicate(id).reputation.count_wavefront(MAX_SEGMENT_CHUNKS);
            self.wavefront.segment_words = u64::from(earlier) * CHUNK_WORDS;
        } else if is_open && cells > 0 && !self.is_chained(spawner) {
            // A slow stage is best shared in the ordinary way, while its list is short.
            self.look_soon();
        }
        can_overtake
    }

    fn hand_on(&mut self, index: usize, feeder: usize) -> Option<PredicateId> {
        let thief = self.machine.has_hungry_worker().then(|| self.machine.hungry.claim())??;
        let spawner = self.take_from_pool(index);
        // The feeder's segment has its first stage as well.
        let segment_words = self.wavefront.segment_words + if feeder == self.id { CHUNK_WORDS } else { 0 };
        let lead = Lead { feeder, segment_words };
        let migrant = Migrant { lead: Some(lead), ..self.emigrate(spawner, self.context) };
        self.give(migrant, thief);
        Some(spawner.predicate())
    }
}
