//! A worker's private state and its main loop.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use pim_gc::{Address, Construct, Goal, Heap, PredicateId, RootQueue, Term};

use crate::abi::{GoalEntry, Registers, Trampoline};
use crate::collect::Stress;
use crate::debug::Debugger;
use crate::external::{EventId, Events};
use crate::host::Host;
use crate::io::Streams;
use crate::machine::Machine;
use crate::profile::{Activity, Recorder};
use crate::program::Program;
use crate::schedule::budget::Budget;
use crate::schedule::context::{Context, Priority};
use crate::schedule::drift::Drift;
use crate::schedule::fairness::Fairness;
use crate::schedule::pacing::Pacing;
use crate::schedule::pools::Pools;
use crate::schedule::rounds::Rounds;
use crate::schedule::steal::{Migrant, Stealing};
use crate::schedule::wavefront::Wavefront;
use crate::shoen::{Notice, Shoen, ShoenId, Shoens};
use crate::stats::WorkerStats;
use crate::unify::Publication;

/// How long a producer runs before the consumers it has woken go ahead of it.
const BATCH_WORDS: u64 = 6 << 10;

pub(crate) enum Mail {
    /// A shared variable that the worker may be waiting on has been bound.
    Bound {
        cell: Address,
        binder: usize,
    },
    /// A goal placed with `@node`.
    Goal(Migrant),
    Offer {
        victim: usize,
    },
    /// The worker holds the spawner of a wavefront, and wants [`Mail::Fed`] when feeding has ended.
    Following {
        worker: usize,
    },
    Fed,
    Event(EventId),
    Shoen(Arc<Shoen>, Notice),
}

/// Why a worker has left its loop.
pub(crate) enum Pause {
    Collect,
    Sleep,
    /// A simulated worker's turn is over.
    Turn,
    Stop,
}

pub(crate) struct Worker {
    pub(crate) id: usize,
    pub(crate) heap: Heap,
    pub(crate) machine: Arc<Machine>,
    pub(crate) program: Arc<Program>,
    registers: &'static Registers,
    pub(crate) trampoline: Trampoline,
    pub(crate) entries: Arc<[OnceLock<GoalEntry>]>,
    pub(crate) merge_input: PredicateId,
    pub(crate) unix_stream: PredicateId,
    /// The heap's limit when the limit word was last set.
    pub(crate) block_limit: Address,
    /// Calls are being turned into goals, so that the native stack empties.
    pub(crate) unwinding: bool,
    pub(crate) stack_base: usize,
    /// With the time that searches have taken, in words.
    pub(crate) words_collected: u64,
    pub(crate) collection_requested: bool,

    pub(crate) context: Context,
    /// Whether the running context uses code that counts reductions.
    pub(crate) counted: bool,
    pub(crate) turn_started: u64,
    /// When the goal at the bottom of the native stack started.
    dispatched_at: u64,
    /// The pool being run. The next goal is the last.
    pub(crate) ready: RootQueue,
    pub(crate) pools: Pools,
    /// Calls that became goals while unwinding, first to run first.
    pub(crate) deferred: Vec<Goal>,
    /// Goals to run straight after the current reduction: those from `woken_base` up, last first.
    pub(crate) woken: Vec<Goal>,
    pub(crate) woken_base: usize,
    /// The native predicate that ran last, to blame for a unification that fails.
    pub(crate) running_native: PredicateId,
    /// Goals to run once the native stack is empty, last first.
    pub(crate) later: Vec<Goal>,
    /// Goals outside any shoen that have suspended. Those that have woken go at the next collection.
    pub(crate) suspended: RootQueue,

    /// A goal has left, arrived or been run out of turn. There is then no sequential order to keep, so
    /// wake-ups and bindings of shared streams are put off, and streams move in batches.
    pub(crate) is_reordered: bool,
    pub(crate) unpublished: Vec<Publication>,
    pub(crate) offers: crossbeam_deque::Worker<Migrant>,
    pub(crate) stealing: Stealing,
    pub(crate) budget: Budget,
    pub(crate) drift: Drift,
    pub(crate) fairness: Fairness,
    pub(crate) pacing: Pacing,
    pub(crate) rounds: Rounds,
    pub(crate) wavefront: Wavefront,
    /// When a simulated worker is to pause.
    pub(crate) turn_ends: u64,
    pub(crate) inbox: Vec<Mail>,
    pub(crate) events: Events,
    pub(crate) shoens: Shoens,
    pub(crate) streams: Streams,
    pub(crate) postmortem: Option<Goal>,
    pub(crate) host: Host,
    pub(crate) debugger: Option<Box<Debugger>>,
    pub(crate) recorder: Option<Box<Recorder>>,
    pub(crate) stress: Option<Stress>,
    pub(crate) idle_since: Option<Instant>,
    pub(crate) stats: WorkerStats,
}

impl Worker {
    pub(crate) fn new(id: usize, machine: Arc<Machine>, offers: crossbeam_deque::Worker<Migrant>) -> Worker {
        // SAFETY: the registers are boxed inside the machine, which this worker keeps alive. They are
        // handed out only for calls made while the worker exists.
        let registers = unsafe { &*std::ptr::from_ref(machine.team.registers(id)) };
        let mut heap = Heap::new(machine.heap.clone(), id);
        if let Some(words) = machine.options.nursery_words {
            heap.set_min_nursery(words);
        }
        Worker {
            id,
            heap,
            program: machine.program.clone(),
            registers,
            trampoline: machine.trampoline,
            entries: machine.entries.clone(),
            merge_input: machine.program.native(crate::builtins::merge::INPUT),
            unix_stream: machine.program.native(crate::io::UNIX_STREAM),
            block_limit: Address::default(),
            unwinding: false,
            stack_base: 0,
            words_collected: 0,
            collection_requested: false,
            context: Context::OF_MAIN,
            counted: machine.options.count_reductions,
            turn_started: 0,
            dispatched_at: 0,
            ready: RootQueue::default(),
            pools: Pools::default(),
            deferred: Vec::new(),
            woken: Vec::new(),
            woken_base: 0,
            running_native: PredicateId(0),
            later: Vec::new(),
            suspended: RootQueue::default(),
            is_reordered: false,
            unpublished: Vec::new(),
            offers,
            stealing: Stealing::new(id, machine.ports.len() == 1),
            budget: Budget::default(),
            drift: Drift::default(),
            fairness: Fairness::default(),
            pacing: Pacing::default(),
            rounds: Rounds::default(),
            wavefront: Wavefront::default(),
            turn_ends: u64::MAX,
            inbox: Vec::new(),
            events: Events::default(),
            shoens: Shoens::default(),
            streams: Streams::default(),
            postmortem: None,
            host: Host::default(),
            debugger: None,
            recorder: None,
            stress: machine.options.gc_stress.then(|| Stress::new(id)),
            idle_since: (id > 0).then(Instant::now),
            stats: WorkerStats::default(),
            machine,
        }
    }

    #[inline]
    pub(crate) fn registers(&self) -> &'static Registers {
        self.registers
    }

    /// The heap pointer. If allocation has moved to another block, the limit word no longer applies.
    #[inline]
    pub(crate) fn top_for_code(&self) -> Address {
        if self.heap.limit() != self.block_limit {
            self.registers.signals.lower();
        }
        self.heap.top()
    }

    /// A term that may now be reachable by more than one path.
    #[inline]
    pub(crate) fn share(&self, term: Term) -> Term {
        if self.program.uses_mrb { term.multiple() } else { term }
    }

    /// A cons, and the unbound variable that is its tail.
    #[inline]
    pub(crate) fn open_cons(&mut self, head: Term) -> (Term, Term) {
        if !self.program.uses_mrb {
            return self.heap.open_cons(head);
        }
        // `arg/3` may mark the word it reads, which a variable's own cell cannot take.
        let tail = self.heap.new_variable();
        (self.heap.cons(head, tail), tail)
    }

    pub(crate) fn run(&mut self) -> Pause {
        self.stack_base = crate::schedule::stack_position();
        self.unwind();
        loop {
            if self.unwinding || self.is_interrupted() && !self.poll() {
                self.stop_idling();
                if let Some(pause) = self.attend() {
                    return pause;
                }
                if !self.ready.is_empty() && self.is_ahead() {
                    self.hold_back();
                    self.unwind();
                    continue;
                }
            }
            if self.awaits_feeder() {
                if !self.wait_while_parked() {
                    return Pause::Sleep;
                }
                self.unwind();
            } else if self.awaits_thief() {
                self.wait_for_thief();
                self.unwind();
            } else if let Some(goal) = self.ready.pop() {
                self.stealing.stamped = self.stealing.stamped.min(self.ready.len());
                self.fairness.starved = self.fairness.starved.min(self.ready.len());
                self.dispatched_at = self.clock();
                if self.is_reordered && self.is_chained_stage(goal) {
                    self.dispatch_binding_late(goal);
                } else {
                    self.dispatch(goal);
                }
            } else if !self.unpublished.is_empty() || !self.later.is_empty() {
                self.publish();
            } else if !self.switch_pool() {
                if !self.find_work() {
                    return Pause::Sleep;
                }
                self.unwind();
            }
            self.settle();
        }
    }

    pub(crate) fn stop_idling(&mut self) {
        if let Some(since) = self.idle_since.take() {
            self.stats.idle_time += since.elapsed();
            self.record(Activity::Idle, since);
            self.machine.hungry.remove(self.id);
        }
    }

    /// Puts what the last goal left behind into the pool, in the order it is to run.
    #[inline]
    pub(crate) fn settle(&mut self) {
        if !(self.later.is_empty() && self.deferred.is_empty() && self.woken.is_empty()) {
            self.settle_goals();
        }
    }

    fn settle_goals(&mut self) {
        // Consumers go ahead of a producer that has made a good batch. If they always did, every
        // interrupt would cut a batch in two, and nothing would ever join the pieces again.
        let has_made_batch =
            self.has_made_chunk() || !self.is_reordered || self.clock() >= self.dispatched_at + BATCH_WORDS;
        let deferred = self.deferred.drain(..).rev();
        let goals: &mut dyn Iterator<Item = Goal> = if has_made_batch {
            &mut deferred.chain(self.later.drain(..))
        } else {
            &mut self.later.drain(..).chain(deferred)
        };
        goals.chain(self.woken.drain(..)).for_each(|goal| self.ready.push(goal));
    }

    /// Queues a goal whose shoen this worker is a member of.
    pub(crate) fn make_ready(&mut self, context: Context, goal: Goal) {
        if context == self.context {
            return self.later.push(goal);
        }
        if context.shoen() != ShoenId::ROOT {
            return self.make_ready_in_shoen(context, goal);
        }
        self.push_to_pool(context, goal);
    }

    pub(crate) fn push_to_pool(&mut self, context: Context, goal: Goal) {
        self.pools.push(context, goal);
        if context.priority() > self.context.priority() {
            self.unwind();
        }
    }

    /// Puts the running pool aside and takes up the best one. Returns false if nothing can run.
    pub(crate) fn switch_pool(&mut self) -> bool {
        self.meter();
        self.note_pool_switch();
        let (left, goals) = (self.context, std::mem::take(&mut self.ready));
        self.context = Context::new(ShoenId::ROOT, Priority::OF_WAKER);
        self.shelve(left, goals);
        let next = loop {
            let Some(context) = self.pools.best() else { break None };
            let goals = self.pools.take(context).expect("the best pool exists");
            if self.may_run(context.shoen()) {
                self.ready = goals;
                break Some(context);
            }
            self.shelve(context, goals);
        };
        self.context = next.unwrap_or(Context::OF_MAIN);
        self.counted = self.machine.options.count_reductions || self.context.shoen() != ShoenId::ROOT;
        self.announce_priority(next.map_or(Priority::MIN, Context::priority));
        self.turn_started = self.clock();
        // A pool that goes on after another's turn has been waiting all the while.
        (self.stealing.stamped, self.fairness.starved) = (0, self.ready.len().saturating_sub(1));
        if self.context.shoen() != left.shoen() {
            // The limit word also carries the shoen's allowance.
            self.registers.signals.lower();
        }
        next.is_some()
    }

    /// Takes care of a pool that is no longer being run.
    pub(crate) fn shelve(&mut self, context: Context, goals: RootQueue) {
        if context.shoen() != ShoenId::ROOT {
            self.shelve_in_shoen(context, goals);
        } else if !goals.is_empty() {
            self.pools.insert(context, goals);
        }
    }
}
