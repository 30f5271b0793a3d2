//! A worker: its parts, its main loop, and what it does with them.
//!
//! A worker is two types: [`Worker`], private to whoever holds its lock, and [`crate::machine::Port`], which others
//! may touch. Each part owns its state. The files here are the steps that involve several parts.

pub mod abi;
mod accounting;
mod backpressure;
mod calls;
mod catch_up;
pub(crate) mod collect;
mod control;
mod divide;
pub(crate) mod emigration;
mod ending;
mod engine;
mod exceptions;
pub(crate) mod executable;
pub(crate) mod extension;
mod failure;
mod find_cut;
pub(crate) mod foster;
pub(crate) mod global;
mod idle;
mod interrupts;
pub(crate) mod link;
mod membership;
mod merge;
pub mod native;
mod native_stack;
mod outbox;
pub(crate) mod pairs;
mod preempt;
mod recall;
pub(crate) mod reducer;
pub(crate) mod relay;
mod replies;
mod share;
pub(crate) mod show;
mod split_loop;
mod suspend;
mod switch;
mod unify;

use std::sync::Arc;
use std::time::{Duration, Instant};

use collect::Stress;
use control::Homes;
use engine::Engine;
use executable::Executable;
use extension::Extensions;
pub(crate) use idle::NAP;
use native::Natives;
use native_stack::NativeStack;
use outbox::Outbox;
use pim_gc::{Construct, Goal, Heap, SharedHeap, Term};
pub use suspend::awaited;

use crate::goals::agenda::Agenda;
use crate::goals::order::Place;
use crate::goals::pool::GoalPool;
use crate::goals::suspended::Suspended;
use crate::machine::event::Events;
use crate::machine::mail::{Mail, Share};
use crate::machine::options::Options;
use crate::machine::stats::WorkerStats;
use crate::machine::{Machine, Remote};
use crate::policy::catching_up::CatchingUp;
use crate::policy::replies::Replies;
use crate::policy::spinning::Wakefulness;
use crate::program::Program;
use crate::schedule::drain::Drain;
use crate::schedule::fairness::Fairness;
use crate::schedule::ledger::{Ledger, Time};
use crate::schedule::lookout::Lookout;
use crate::schedule::pacing::Pacing;
use crate::shoen::memberships::Memberships;

/// The predicates that are part of the core: shoen, failure, and the merger, which the scheduler paces and moves.
pub static NATIVES: Natives = Natives {
    predicates: &[
        &merge::NATIVES,
        &control::NATIVES,
        &exceptions::NATIVES,
        &ending::NATIVES,
        &global::NATIVES,
    ],
    tests: &[],
};

/// Why a worker has left its loop.
pub(crate) enum Pause {
    Collect,
    Sleep,
    /// A simulated worker's turn is over.
    Turn,
    /// A simulated worker has nothing to do for so long, unless it is sent something.
    Nap(Duration),
    Stop,
}

pub struct Worker {
    id: usize,
    machine: Arc<Machine>,
    program: Arc<Program>,
    heap: Heap,
    engine: Engine,
    stack: NativeStack,
    agenda: Agenda,
    goals: GoalPool,
    suspended: Suspended,
    outbox: Outbox,
    shoens: Memberships,
    homes: Homes,
    scheduler: Scheduler,
    events: Events,
    extensions: Extensions,
    stats: WorkerStats,
    abroad: Option<Box<link::Abroad>>,
}

struct Scheduler {
    offers: crossbeam_deque::Worker<Share>,
    /// Kept empty, and swapped with the mailbox.
    inbox: Vec<Mail>,
    lookout: Lookout,
    ledger: Ledger,
    fairness: Fairness,
    catching_up: CatchingUp,
    pacing: Pacing,
    drain: Drain,
    /// See [`Worker::stint`].
    stint: u64,
    replies: Replies,
    time: Time,
    idle_since: Option<Instant>,
    wakefulness: Wakefulness,
    random: fastrand::Rng,
    stress: Option<Stress>,
}

impl Worker {
    /// # Safety
    /// As for [`crate::Run::new`].
    pub(crate) unsafe fn new(
        id: usize,
        machine: Arc<Machine>,
        executable: Arc<Executable>,
        offers: crossbeam_deque::Worker<Share>,
    ) -> Worker {
        // SAFETY: the parts trace all their terms, and the caller answers for those of natives and extensions.
        let mut heap = unsafe { Heap::new(machine.heap.clone(), id) };
        machine.options.nursery_words.inspect(|&words| heap.set_min_nursery(words));
        let (agenda, suspended, outbox, shoens, homes, events, extensions, stats) = Default::default();
        let (lookout, ledger, fairness, drain) = Default::default();
        Worker {
            id,
            program: executable.program.clone(),
            heap,
            // SAFETY: this is the machine's only worker with this number.
            engine: unsafe { Engine::new(id, &machine, executable) },
            stack: NativeStack::new(&machine),
            agenda,
            goals: GoalPool::new(machine.grains.clone(), machine.team.clone()),
            suspended,
            outbox,
            shoens,
            homes,
            scheduler: Scheduler {
                offers,
                inbox: Vec::new(),
                lookout,
                ledger,
                fairness,
                catching_up: CatchingUp::default(),
                pacing: Pacing::new(machine.backlogs.clone()),
                drain,
                replies: Replies::default(),
                stint: (id as u64) << 48,
                time: Time::Real(machine.started),
                idle_since: (id > 0).then(Instant::now),
                wakefulness: Wakefulness::default(),
                random: fastrand::Rng::with_seed(id as u64),
                stress: machine.options.gc_stress.then(|| Stress::new(id)),
            },
            events,
            extensions,
            stats,
            abroad: None,
            machine,
        }
    }

    pub fn id(&self) -> usize {
        self.id
    }

    pub(crate) fn thread_stack_bytes(&self) -> usize {
        self.stack.thread_bytes()
    }

    /// How many the run has.
    pub fn workers(&self) -> usize {
        self.machine.workers()
    }

    pub fn options(&self) -> &Options {
        &self.machine.options
    }

    #[inline]
    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    #[inline]
    pub fn heap(&mut self) -> &mut Heap {
        &mut self.heap
    }

    pub fn shared_heap(&self) -> &SharedHeap {
        &self.machine.heap
    }

    pub fn remote(&self) -> Remote {
        Remote(Arc::downgrade(&self.machine))
    }

    /// A term that may now be reachable by more than one path.
    #[inline]
    pub fn share(&self, term: Term) -> Term {
        if self.program.uses_mrb { term.multiple() } else { term }
    }

    /// A cons, and the unbound variable that is its tail.
    #[inline]
    pub fn open_cons(&mut self, head: Term) -> (Term, Term) {
        if !self.program.uses_mrb {
            return self.heap.open_cons(head);
        }
        // `arg/3` may mark the word it reads, which a variable's own cell cannot take.
        let tail = self.heap.new_variable();
        (self.heap.cons(head, tail), tail)
    }

    /// The last goal runs first.
    pub(crate) fn begin_with(&mut self, goals: Vec<Goal>) {
        self.goals.begin_with(goals, (self.nodes() > 1).then(|| Place::new(self.id)));
    }

    pub(crate) fn run(&mut self) -> Pause {
        self.stack.mark_base();
        self.unwind();
        loop {
            if self.engine.is_unwinding() || self.should_yield() {
                self.stop_idling();
                if let Some(pause) = self.attend() {
                    return pause;
                }
            }
            let next = if self.goals.is_ordered() { self.next_in_order() } else { self.goals.pop() };
            if let Some(goal) = next {
                self.dispatch(goal);
                self.settle();
                if self.holds_replies() && !self.engine.is_unwinding() {
                    self.goals.push_answered();
                }
                continue;
            }
            if self.outbox.is_empty() && self.agenda.is_empty() && self.descend() {
                continue;
            }
            self.shelve_lowered();
            self.goals.release_answered(&mut self.agenda);
            if !self.outbox.is_empty() || !self.agenda.is_empty() {
                self.unwind();
            } else if !self.switch() {
                if let Some(pause) = self.find_work() {
                    return pause;
                }
                self.unwind();
            }
            self.settle();
        }
    }

    #[inline]
    pub(crate) fn settle(&mut self) {
        if self.agenda.woken() > 0 {
            self.queue_preempting();
        }
        self.goals.settle(&mut self.agenda);
    }

    /// Drops every goal of a run that has ended.
    pub(crate) fn forget_goals(&mut self) {
        self.waiting_goals().into_iter().for_each(|goal| _ = goal.stop_waiting());
        self.goals.clear();
        (self.suspended, self.shoens, self.homes, self.outbox, self.scheduler.drain) = Default::default();
        self.machine.ports[self.id].mailbox.collect(&mut Vec::new());
        while self.scheduler.offers.pop().is_some() {}
    }

    pub(crate) fn final_stats(&mut self) -> WorkerStats {
        self.meter();
        self.read_log();
        self.stop_idling();
        WorkerStats { heap: self.heap.stats.clone(), ..self.stats.clone() }
    }
}
