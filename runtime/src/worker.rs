//! A worker's private state and its main loop.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use pim_gc::{Address, Construct, Goal, Heap, PredicateId, RootQueue, Term};

use crate::abi::{Counting, GoalEntry, Registers, Trampoline};
use crate::collect::Stress;
use crate::debug::Debugger;
use crate::external::{EventId, Events};
use crate::host::Host;
use crate::io::Streams;
use crate::machine::Machine;
use crate::profile::Recorder;
use crate::program::Program;
use crate::schedule::accounting::{Accounting, Time};
use crate::schedule::context::{Context, Priority};
use crate::schedule::drain::{self, Drain};
use crate::schedule::fairness::Fairness;
use crate::schedule::pacing::Pacing;
use crate::schedule::policy::Words;
use crate::schedule::pools::Pools;
use crate::schedule::share::{Share, Sharing};
use crate::schedule::strand::{Strand, Strands, Usage};
use crate::shoen::{Notice, Shoen, Shoens};
use crate::stats::WorkerStats;
use crate::unify::Publication;

/// How many empty stacks a worker keeps, so that switching strands seldom allocates.
const SPARE_QUEUES: usize = 8;

pub(crate) enum Mail {
    /// A shared variable that the worker may be waiting on has been bound.
    Bound {
        cell: Address,
        priority: Priority,
    },
    /// Goals that are placed with `@node`, or recalled.
    Goals(Box<Share>),
    /// The victim's deque has a share for the worker.
    Offer {
        victim: usize,
    },
    Recall {
        home: usize,
    },
    PeriodEnded,
    Drain(Arc<drain::Request>),
    Event(EventId),
    Shoen(Arc<Shoen>, Notice),
}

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
    /// What the running context's code counts.
    pub(crate) counting: Counting,
    pub(crate) turn_started: Words,
    pub(crate) running: Strand,
    /// The worker's usage when the running strand was last charged.
    pub(crate) charged: Usage,
    /// A goal of the running strand waits in place for a local variable too.
    pub(crate) waits_in_place: bool,
    pub(crate) strands: Strands,
    pub(crate) spare_queues: Vec<RootQueue>,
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

    /// While mail is read, the priority of whatever sent it.
    pub(crate) outside_waker: Option<Priority>,

    pub(crate) unpublished: Vec<Publication>,
    /// The bindings being made are not those of the running goal.
    pub(crate) is_publishing: bool,
    /// Notices of bindings that go with the next publication, each with its worker.
    pub(crate) outbox: Vec<(usize, Mail)>,
    /// Since it last answered a request to drain, it may have set goals going on another worker.
    pub(crate) has_sent_binding: bool,
    pub(crate) offers: crossbeam_deque::Worker<Share>,
    pub(crate) sharing: Sharing,
    pub(crate) accounting: Accounting,
    pub(crate) fairness: Fairness,
    pub(crate) pacing: Pacing,
    pub(crate) drain: Drain,
    pub(crate) time: Time,
    pub(crate) random: fastrand::Rng,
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
    pub(crate) fn new(id: usize, machine: Arc<Machine>, offers: crossbeam_deque::Worker<Share>) -> Worker {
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
            counting: machine.options.counting(),
            turn_started: 0,
            running: Strand::default(),
            charged: Usage::default(),
            waits_in_place: false,
            strands: Strands::default(),
            spare_queues: Vec::with_capacity(SPARE_QUEUES),
            pools: Pools::default(),
            deferred: Vec::new(),
            woken: Vec::new(),
            woken_base: 0,
            running_native: PredicateId(0),
            later: Vec::new(),
            suspended: RootQueue::default(),
            outside_waker: None,
            unpublished: Vec::new(),
            is_publishing: false,
            outbox: Vec::new(),
            has_sent_binding: false,
            offers,
            sharing: Sharing::default(),
            accounting: Accounting::default(),
            fairness: Fairness::default(),
            pacing: Pacing::default(),
            drain: Drain::default(),
            time: Time::Real(machine.started),
            random: fastrand::Rng::with_seed(id as u64),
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
            }
            let next = if self.running.place.is_none() { self.running.pop() } else { self.next_in_order() };
            if let Some(goal) = next {
                self.dispatch(goal);
            } else if !self.unpublished.is_empty() || !self.outbox.is_empty() || !self.later.is_empty() {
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

    /// Puts what the last goal left behind on the running strand, in the order it is to run.
    #[inline]
    pub(crate) fn settle(&mut self) {
        if !(self.later.is_empty() && self.deferred.is_empty() && self.woken.is_empty()) {
            self.settle_goals();
        }
    }

    fn settle_goals(&mut self) {
        let goals = self.deferred.drain(..).rev().chain(self.later.drain(..)).chain(self.woken.drain(..));
        goals.for_each(|goal| self.running.goals.push(goal));
    }
}
