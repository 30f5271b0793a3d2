//! Moving goals to workers that have none.
//!
//! A goal's data is in its worker's heap, so a thief cannot help itself. It joins the hungry set and
//! interrupts a victim. A busy worker that sees a hungry one promotes a goal, puts it in its deque and
//! tells that worker, and takes the goal back if it runs dry first.
//!
//! Only a goal that can run and has been kept waiting is offered. Processes that take turns never keep
//! each other waiting, so they stay together.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_deque::Steal;
use pim_gc::{Goal, PredicateId, RootQueue};

use super::batch::Batch;
use super::context::{Context, Priority};
use super::luggage::Luggage;
use super::signals::Flags;
use super::wavefront::Lead;
use crate::shoen::Shoen;
use crate::worker::{Mail, Worker};

/// A run shorter than this, about a millisecond, keeps to one worker and to KLIC's order.
const FIRST_OFFER_WORDS: u64 = 256 << 10;
/// How long a goal must have waited, in words. Also the shortest time between looks at the pool.
const PATIENCE_WORDS: u64 = 2 << 10;
/// Looks that find nothing are spaced out up to this, since each empties the native stack.
const MAX_LOOK_WORDS: u64 = 256 << 10;
/// After a look that emptied a deep stack in vain, each frame beyond so many puts the next one off.
const FREE_FRAMES: usize = 128;
const MAX_FRAMES: u64 = 8 << 10;
const WORDS_PER_FRAME: u64 = 512;
/// A steal paid for itself if the thief then worked this long: several times the hand-over.
pub(super) const WORTHWHILE_WORDS: u64 = 2 << 10;
/// Words of work that pay for promoting one word.
pub(super) const PROMOTION_PRICE: u64 = 4;
const ROUSED_AHEAD: usize = 4;
/// How soon a thief first looks for something to pass on.
const FIRST_LOOK_WORDS: u64 = 128;
/// How many goals and pools one look examines.
const LOOK_GOALS: usize = 64;
const LOOK_POOLS: usize = 4;
/// Waking a sleeper costs about this long, so spinning longer than that gains little. A model has no time.
const SPIN: Duration = Duration::from_micros(if cfg!(pim_loom) { 0 } else { 100 });

/// A promoted goal on its way to another worker. It holds its shoen open.
pub(crate) struct Migrant {
    pub(crate) goal: Goal,
    pub(crate) priority: Priority,
    pub(crate) shoen: Option<Arc<Shoen>>,
    /// For the spawner of a wavefront.
    pub(crate) lead: Option<Lead>,
    pub(crate) batch: Option<Batch>,
}

/// What a worker stole last.
#[derive(Clone, Copy)]
struct Loot {
    predicate: PredicateId,
    batch: Option<Batch>,
    stolen_at: u64,
    promoted_before: u64,
}

pub(crate) struct Stealing {
    /// The goals below this index have been in the running pool since the last stamp.
    pub(crate) stamped: usize,
    /// The same for the stamp before, so they have waited long enough.
    pub(super) waited: usize,
    /// The goals below this index could not be offered when they were last seen.
    pub(super) cursor: usize,
    stamped_at: u64,
    next_look: u64,
    /// No look comes before this, even if it is asked for.
    earliest_look: u64,
    look_interval: u64,
    is_second_look: bool,
    last_offer: u64,
    /// When a batch was last attempted.
    pub(super) last_batch: u64,
    /// The predicate of the goal that was offered last, and the words promoted before that.
    gift: Option<(PredicateId, u64)>,
    loot: Option<Loot>,
    pub(super) luggage: Luggage,
    random: fastrand::Rng,
}

impl Stealing {
    pub(crate) fn new(worker: usize, is_alone: bool) -> Stealing {
        Stealing {
            stamped: 0,
            waited: 0,
            cursor: 0,
            stamped_at: 0,
            next_look: if is_alone { u64::MAX } else { 0 },
            earliest_look: 0,
            look_interval: PATIENCE_WORDS,
            is_second_look: false,
            last_offer: 0,
            last_batch: 0,
            gift: None,
            loot: None,
            luggage: Luggage::default(),
            random: fastrand::Rng::with_seed(worker as u64),
        }
    }
}

impl Worker {
    pub(crate) fn wants_to_offer(&mut self) -> bool {
        self.clock() >= self.stealing.next_look && self.can_afford_offer() && self.machine.has_hungry_worker()
    }

    /// Called with the native stack empty.
    pub(crate) fn consider_offering(&mut self, was_asked: bool) {
        let now = self.clock();
        if self.machine.ports.len() == 1 {
            return;
        }
        if !self.is_reordered && now < FIRST_OFFER_WORDS && self.stress.is_none() {
            self.stealing.next_look = self.stealing.next_look.max(FIRST_OFFER_WORDS);
            return;
        }
        self.judge_last_offer(false);
        self.stealing.luggage.note_hunger(self.machine.hungry_workers(), now);
        self.stealing.waited = self.stealing.waited.min(self.stealing.stamped);
        self.stealing.luggage.keep(self.stealing.stamped);
        let frames = self.ready.len().saturating_sub(self.stealing.stamped + FREE_FRAMES) as u64;
        if now >= self.stealing.stamped_at + PATIENCE_WORDS {
            self.stealing.waited = std::mem::replace(&mut self.stealing.stamped, self.ready.len());
            self.stealing.stamped_at = now;
            self.stealing.luggage.start_timing(self.ready.len(), now);
        }
        let since_steal =
            self.stealing.loot.map_or(u64::MAX, |loot| FIRST_LOOK_WORDS.max(now - loot.stolen_at));
        let obeys_request = was_asked && now >= self.stealing.earliest_look && self.can_afford_offer();
        if self.wants_to_offer() || obeys_request || self.stress.is_some() {
            let mut offered = false;
            while self.machine.has_hungry_worker() && self.offer() {
                offered = true;
            }
            let stealing = &mut self.stealing;
            stealing.look_interval = if offered || was_asked {
                PATIENCE_WORDS
            } else {
                MAX_LOOK_WORDS.min(stealing.look_interval * 5 / 4)
            };
            // Looks come in pairs, since it takes a second to see what has waited since the first.
            stealing.is_second_look = !stealing.is_second_look;
            let interval = if stealing.is_second_look { PATIENCE_WORDS } else { stealing.look_interval };
            let unwinding = if offered { 0 } else { WORDS_PER_FRAME * MAX_FRAMES.min(frames) };
            stealing.earliest_look = now + unwinding + std::mem::take(&mut stealing.luggage.delay);
            stealing.next_look = stealing.earliest_look + interval.min(since_steal);
            if offered && self.turn_ends != u64::MAX {
                self.turn_ends = now;
            }
        }
    }

    /// An offer was worthwhile for its giver if the giver had enough left to do, given what it promoted.
    fn judge_last_offer(&mut self, has_run_dry: bool) {
        let Some((predicate, promoted_before)) = self.stealing.gift else { return };
        // Unless it was trusted, the goal had been kept waiting already.
        let reputation = &self.program.predicate(predicate).reputation;
        let least = if reputation.is_trusted() { WORTHWHILE_WORDS / 4 } else { 0 };
        let cost = least + PROMOTION_PRICE * (self.heap.stats.words_promoted - promoted_before);
        let is_worthwhile = self.clock() - self.stealing.last_offer >= cost;
        if is_worthwhile || has_run_dry {
            reputation.with_givers.record(is_worthwhile);
            self.stealing.gift = None;
        }
    }

    /// For a thief that has run dry.
    fn judge_loot(&mut self) {
        let Some(Loot { predicate, batch, stolen_at, promoted_before }) = self.stealing.loot.take() else {
            return;
        };
        let (work, published) = (self.clock() - stolen_at, self.heap.stats.words_promoted - promoted_before);
        if let Some(batch) = batch {
            return self.report_batch(predicate, batch, work, published);
        }
        let predicate = self.program.predicate(predicate);
        // The rest of a loop of jobs has usually brought along as much as it sends back.
        let traffic = if predicate.farm.is_some() { 2 * published } else { 0 };
        predicate.reputation.with_thieves.record(work >= WORTHWHILE_WORDS + PROMOTION_PRICE * traffic);
    }

    pub(super) fn look_soon(&mut self) {
        (self.stealing.earliest_look, self.stealing.next_look) = (0, 0);
        self.stealing.look_interval = PATIENCE_WORDS;
    }

    /// A new thief passes on what it can at once, or work would spread by only one worker a block.
    pub(crate) fn next_early_look(&self) -> u64 {
        let is_soon = self.stealing.next_look > self.clock() && self.machine.has_hungry_worker();
        if is_soon { self.stealing.next_look } else { u64::MAX }
    }

    fn is_worth_offering(&self, goal: Goal, has_waited: bool) -> bool {
        let predicate = self.program.predicate(goal.predicate());
        if self.stress.is_some() {
            return matches!(predicate.code, crate::Code::Clauses);
        }
        predicate.makes_calls
            && !predicate.reputation.is_chained()
            && self.can_run(goal)
            && self.is_reputable(goal, has_waited)
    }

    /// The oldest suitable goal of the running pool, never the one that is to run next.
    fn find_in_running_pool(&mut self) -> Option<usize> {
        let end = self.ready.len().saturating_sub(1);
        let start = self.stealing.cursor.min(self.stealing.waited).min(end);
        let waited = self.stealing.waited;
        let stop = end.min(start + LOOK_GOALS);
        let found = (start..stop).find(|&index| self.can_leave(index, index < waited));
        self.stealing.cursor = match found {
            Some(index) if index >= LOOK_GOALS / 2 => index,
            None if stop < end => stop,
            _ => 0,
        };
        found
    }

    fn can_leave(&mut self, index: usize, has_waited: bool) -> bool {
        let Some(goal) = self.ready.get(index).filter(|_| !self.wavefront.holds(index)) else { return false };
        if self.source_of_batch(index).is_some() {
            return true;
        }
        if self.is_shared_from_inside(goal) {
            return false;
        }
        let is_worthy = self.is_worth_offering(goal, has_waited);
        let is_forced = self.stress.is_some() && (self.id % 2 == 1 || !self.is_spawner(goal));
        if is_worthy && (is_forced || self.can_take_data_along(goal, index)) {
            return true;
        }
        if self.is_spawner(goal) && (is_worthy || self.is_chained(goal)) {
            self.sight_spawner(index);
        }
        false
    }

    /// Whether the goal's predicate has not been a poor choice too lately.
    pub(super) fn is_reputable(&self, goal: Goal, has_waited: bool) -> bool {
        let since_offer = self.clock().saturating_sub(self.stealing.last_offer);
        self.program.predicate(goal.predicate()).reputation.allows(has_waited, since_offer)
    }

    fn find_in_other_pools(&self) -> Option<(Context, usize)> {
        let find = |goals: &RootQueue| {
            goals.iter().take(LOOK_GOALS).position(|goal| self.is_worth_offering(goal, true))
        };
        self.pools.in_order().take(LOOK_POOLS).find_map(|(context, goals)| Some((context, find(goals)?)))
    }

    pub(super) fn newest_goals(&self) -> Range<usize> {
        self.ready.len().saturating_sub(LOOK_GOALS)..self.ready.len()
    }

    fn offer(&mut self) -> bool {
        let running = self.find_in_running_pool();
        let mut candidates = running.map_or_else(|| self.newest_goals(), |index| index..index + 1);
        if let Some((index, source)) = candidates.find_map(|at| Some((at, self.source_of_batch(at)?))) {
            return self.offer_batch(index, source);
        }
        let running = running.map(|index| (self.context, index));
        let other = || {
            self.find_in_other_pools()
                .filter(|_| !self.ready.is_empty() && self.clock() >= self.turn_started + PATIENCE_WORDS)
        };
        let Some((context, index)) = running.or_else(other) else { return false };
        let Some(thief) = self.machine.hungry.claim() else { return false };
        let promoted_before = self.heap.stats.words_promoted;
        let migrant = if context == self.context {
            self.note_removal(index);
            let goal = self.take_from_pool(index);
            self.emigrate(goal, context)
        } else {
            let mut goals = self.pools.take(context).expect("the pool was just found");
            let migrant = self.emigrate(goals.remove(index).expect("the goal was just found"), context);
            self.shelve(context, goals);
            migrant
        };
        self.pay_for_luggage(self.heap.stats.words_promoted - promoted_before);
        self.stealing.gift = Some((migrant.goal.predicate(), promoted_before));
        self.give(migrant, thief);
        true
    }

    pub(super) fn take_from_pool(&mut self, index: usize) -> Goal {
        self.stealing.waited -= usize::from(index < self.stealing.waited);
        self.stealing.stamped -= usize::from(index < self.stealing.stamped);
        self.fairness.starved -= usize::from(index < self.fairness.starved);
        self.stealing.luggage.remove(index);
        self.ready.remove(index).expect("the goal was just found")
    }

    /// Offers a goal to a hungry worker that this one has claimed.
    pub(super) fn give(&mut self, migrant: Migrant, thief: usize) {
        self.offers.push(migrant);
        self.rounds.note_gift();
        self.machine.post(thief, Mail::Offer { victim: self.id });
        // Work may be about to spread further, which should not wait for each sleeper in turn.
        for next in self.machine.hungry.lowest().take(self.machine.hungry_workers().min(ROUSED_AHEAD)) {
            self.machine.team.notify(next, Flags::HUNGRY);
        }
        self.stealing.last_offer = self.clock();
    }

    pub(crate) fn emigrate(&mut self, goal: Goal, context: Context) -> Migrant {
        self.is_reordered = true;
        Migrant {
            goal: self.heap.promote_goal(goal),
            priority: context.priority(),
            shoen: self.hold(context.shoen()),
            lead: None,
            batch: None,
        }
    }

    pub(crate) fn admit(&mut self, migrant: Migrant) {
        self.is_reordered = true;
        let context = Context::new(self.join(migrant.shoen), migrant.priority);
        match migrant.batch {
            Some(_) => self.unpack(migrant.goal, context),
            None => self.make_ready(context, migrant.goal),
        }
    }

    pub(crate) fn steal_from(&mut self, victim: usize) {
        loop {
            match self.machine.ports[victim].offers.steal() {
                Steal::Retry => {}
                Steal::Empty => return,
                Steal::Success(migrant) => {
                    self.stats.steals += 1;
                    self.record_steal(migrant.goal.predicate());
                    self.stealing.loot = Some(Loot {
                        predicate: migrant.goal.predicate(),
                        batch: migrant.batch,
                        stolen_at: self.clock(),
                        promoted_before: self.heap.stats.words_promoted,
                    });
                    self.stealing.next_look = self.clock() + FIRST_LOOK_WORDS;
                    migrant.lead.inspect(|&lead| self.follow(lead));
                    return self.admit(migrant);
                }
            }
        }
    }

    /// With no goal left: takes an offer back, or waits a little for a flag. False means sleep.
    pub(crate) fn find_work(&mut self) -> bool {
        if let Some(migrant) = self.offers.pop() {
            self.admit(migrant);
            return true;
        }
        if self.registers().signals.any() {
            return true;
        }
        self.judge_last_offer(true);
        self.judge_loot();
        self.note_running_dry();
        let start = Instant::now();
        self.begin_idling(start);
        let workers = self.machine.ports.len();
        self.machine.hungry.insert(self.id);
        let first = self.stealing.random.usize(..workers);
        let mut others = (first..workers).chain(0..first);
        let Some(victim) = others.find(|&other| !self.machine.hungry.contains(other)) else { return false };
        self.machine.team.signals(victim).raise(Flags::HUNGRY);
        self.await_flag(start, 1)
    }

    pub(crate) fn begin_idling(&mut self, now: Instant) {
        self.idle_since = Some(now);
        self.registers().running.set(None);
    }

    /// Waits a little. False means sleep.
    pub(crate) fn await_flag(&self, start: Instant, spins: u32) -> bool {
        while !self.registers().signals.any() {
            // Without a core of its own, spinning would only be in the way.
            if start.elapsed() >= spins * SPIN
                || !self.machine.has_hungry_worker() && self.machine.hungry.contains(self.id)
                || self.machine.options.simulation_seed.is_some()
            {
                return false;
            }
            std::hint::spin_loop();
        }
        true
    }
}
