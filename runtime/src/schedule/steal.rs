//! Moving goals to workers that have none.
//!
//! A goal's data is in its worker's heap, so a thief cannot help itself. It joins the hungry set and
//! interrupts a victim. A busy worker that sees a hungry one promotes a goal, puts it in its deque and
//! tells that worker, and takes the goal back if it runs dry first.
//!
//! Only a goal that can run and has been kept waiting is offered. Processes that take turns never keep
//! each other waiting, so they stay together.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crossbeam_deque::Steal;
use pim_gc::{Goal, PredicateId, RootQueue};

use super::context::{Context, Priority};
use super::signals::Flags;
use crate::shoen::Shoen;
use crate::worker::{Mail, Worker};

/// A run shorter than this, about a millisecond, keeps to one worker and to KLIC's order.
const FIRST_OFFER_WORDS: u64 = 512 << 10;
/// How long a goal must have waited, in words. Also the shortest time between looks at the pool.
const PATIENCE_WORDS: u64 = 6 << 10;
/// Looks that find nothing are spaced out up to this, since each empties the native stack.
const MAX_LOOK_WORDS: u64 = 256 << 10;
/// A steal paid for itself if the thief then worked this long: several times the hand-over.
const WORTHWHILE_WORDS: u64 = 4 << 10;
/// How many goals and pools one look examines.
const LOOK_GOALS: usize = 64;
const LOOK_POOLS: usize = 4;
/// Waking a sleeper costs about this long, so spinning longer than that gains little.
const SPIN: Duration = Duration::from_micros(100);

/// A promoted goal on its way to another worker. It holds its shoen open.
pub(crate) struct Migrant {
    pub(crate) goal: Goal,
    pub(crate) priority: Priority,
    pub(crate) shoen: Option<Arc<Shoen>>,
}

/// How stolen goals of one predicate have turned out: 0 if untried, 1 if the last was worthwhile, and
/// one more for each poor one in a row.
#[derive(Default)]
pub(crate) struct Reputation(AtomicU8);

impl Reputation {
    const PROVEN: u8 = 1;
    const WORST: u8 = 12;

    fn record(&self, worthwhile: bool) {
        let old = self.0.load(Relaxed);
        let new = if worthwhile { Self::PROVEN } else { (old.max(Self::PROVEN) + 1).min(Self::WORST) };
        if new != old {
            self.0.store(new, Relaxed);
        }
    }

    /// Whether to offer a goal, given how long ago the last offer was.
    fn allows(&self, has_waited: bool, words_since_offer: u64) -> bool {
        match self.0.load(Relaxed) {
            0 => has_waited,
            Self::PROVEN => true,
            poor => has_waited && words_since_offer >= PATIENCE_WORDS << (poor - 2) >> 2,
        }
    }
}

pub(crate) struct Stealing {
    /// The goals below this index have been in the running pool since the last look.
    pub(crate) waited: usize,
    /// The goals below this index could not be offered when they were last seen.
    cursor: usize,
    stamped_at: u64,
    next_look: u64,
    look_interval: u64,
    last_offer: u64,
    /// The predicate of the goal that was stolen last, and when.
    loot: Option<(PredicateId, u64)>,
    random: fastrand::Rng,
}

impl Stealing {
    pub(crate) fn new(worker: usize, is_alone: bool) -> Stealing {
        Stealing {
            waited: 0,
            cursor: 0,
            stamped_at: 0,
            next_look: if is_alone { u64::MAX } else { 0 },
            look_interval: PATIENCE_WORDS,
            last_offer: 0,
            loot: None,
            random: fastrand::Rng::with_seed(worker as u64),
        }
    }
}

impl Worker {
    pub(crate) fn wants_to_offer(&self) -> bool {
        self.clock() >= self.stealing.next_look && self.machine.has_hungry_worker()
    }

    /// Called with the native stack empty.
    pub(crate) fn consider_offering(&mut self, was_asked: bool) {
        let now = self.clock();
        if !self.is_parallel && now < FIRST_OFFER_WORDS && self.stress.is_none() {
            self.stealing.next_look = self.stealing.next_look.max(FIRST_OFFER_WORDS);
            return;
        }
        let is_stamp_old = now >= self.stealing.stamped_at + PATIENCE_WORDS;
        if self.wants_to_offer() || was_asked || self.stress.is_some() {
            let mut offered = false;
            while self.machine.has_hungry_worker() && self.offer(is_stamp_old) {
                offered = true;
            }
            let interval = &mut self.stealing.look_interval;
            *interval =
                if offered || was_asked { PATIENCE_WORDS } else { MAX_LOOK_WORDS.min(*interval * 3 / 2) };
            self.stealing.next_look = self.stealing.next_look.max(now + *interval);
        }
        if is_stamp_old {
            (self.stealing.waited, self.stealing.stamped_at) = (self.ready.len(), now);
        }
    }

    fn is_worth_offering(&self, goal: Goal, has_waited: bool) -> bool {
        let predicate = self.program.predicate(goal.predicate());
        if self.stress.is_some() {
            return matches!(predicate.code, crate::Code::Clauses);
        }
        let Some(needs) = &predicate.needs else { return false };
        let unbound = goal.args().take(64).enumerate().filter(|(_, arg)| arg.resolve().is_reference());
        let unbound = unbound.fold(0, |set, (index, _)| set | 1u64 << index);
        needs.0.iter().any(|needed| needed & unbound == 0)
            && predicate.reputation.allows(has_waited, self.clock().saturating_sub(self.stealing.last_offer))
    }

    /// The oldest suitable goal of the running pool, never the one that is to run next.
    fn find_in_running_pool(&mut self, is_stamp_old: bool) -> Option<usize> {
        let end = self.ready.len().saturating_sub(1);
        let start = self.stealing.cursor.min(self.stealing.waited).min(end);
        let waited = if is_stamp_old { self.stealing.waited } else { 0 };
        let stop = end.min(start + LOOK_GOALS);
        let found = (start..stop).find(|&index| {
            self.ready.get(index).is_some_and(|goal| self.is_worth_offering(goal, index < waited))
        });
        self.stealing.cursor = match found {
            Some(index) if index >= LOOK_GOALS / 2 => index,
            None if stop < end => stop,
            _ => 0,
        };
        found
    }

    fn find_in_other_pools(&self) -> Option<(Context, usize)> {
        let find = |goals: &RootQueue| {
            goals.iter().take(LOOK_GOALS).position(|goal| self.is_worth_offering(goal, true))
        };
        self.pools.in_order().take(LOOK_POOLS).find_map(|(context, goals)| Some((context, find(goals)?)))
    }

    fn offer(&mut self, is_stamp_old: bool) -> bool {
        let running = self.find_in_running_pool(is_stamp_old).map(|index| (self.context, index));
        let other = || self.find_in_other_pools().filter(|_| is_stamp_old && !self.ready.is_empty());
        let Some((context, index)) = running.or_else(other) else { return false };
        let Some(thief) = self.machine.hungry.claim() else { return false };
        let migrant = if context == self.context {
            self.stealing.waited -= usize::from(index < self.stealing.waited);
            let goal = self.ready.remove(index).expect("the goal was just found");
            self.emigrate(goal, context)
        } else {
            let mut goals = self.pools.take(context).expect("the pool was just found");
            let migrant = self.emigrate(goals.remove(index).expect("the goal was just found"), context);
            self.shelve(context, goals);
            migrant
        };
        self.offers.push(migrant);
        self.machine.post(thief, Mail::Offer { victim: self.id });
        self.stealing.last_offer = self.clock();
        true
    }

    pub(crate) fn emigrate(&mut self, goal: Goal, context: Context) -> Migrant {
        self.is_parallel = true;
        Migrant {
            goal: self.heap.promote_goal(goal),
            priority: context.priority(),
            shoen: self.hold(context.shoen()),
        }
    }

    pub(crate) fn admit(&mut self, migrant: Migrant) {
        self.is_parallel = true;
        let shoen = self.join(migrant.shoen);
        self.make_ready(Context::new(shoen, migrant.priority), migrant.goal);
    }

    pub(crate) fn steal_from(&mut self, victim: usize) {
        loop {
            match self.machine.ports[victim].offers.steal() {
                Steal::Retry => {}
                Steal::Empty => return,
                Steal::Success(migrant) => {
                    self.stats.steals += 1;
                    self.stealing.loot = Some((migrant.goal.predicate(), self.clock()));
                    self.stealing.next_look = self.clock();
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
        let start = Instant::now();
        self.idle_since = Some(start);
        if let Some((predicate, stolen_at)) = self.stealing.loot.take() {
            self.program.predicate(predicate).reputation.record(self.clock() - stolen_at >= WORTHWHILE_WORDS);
        }
        let workers = self.machine.ports.len();
        self.machine.hungry.insert(self.id);
        let first = self.stealing.random.usize(..workers);
        let mut others = (first..workers).chain(0..first);
        let Some(victim) = others.find(|&other| !self.machine.hungry.contains(other)) else { return false };
        self.machine.team.signals(victim).raise(Flags::HUNGRY);
        while !self.registers().signals.any() {
            if start.elapsed() > SPIN {
                return false;
            }
            if self.machine.is_crowded { std::thread::yield_now() } else { std::hint::spin_loop() }
        }
        true
    }
}
