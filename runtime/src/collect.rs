//! A worker's roots, and its part in collections.

use std::cell::RefCell;
use std::sync::Mutex;

use pim_gc::{Goal, Heap, RootQueue, Roots, SharedCollection, Tracer};
use pim_syntax::Diagnostic;

use crate::debug::Debugger;
use crate::external::Events;
use crate::host::Host;
use crate::io::Streams;
use crate::machine::{Outcome, Port, lock};
use crate::profile::Activity;
use crate::schedule::pools::Pools;
use crate::schedule::steal::Migrant;
use crate::shoen::Shoens;
use crate::worker::{Mail, Worker};

/// Everything that holds terms once a worker has settled and published.
struct WorkerRoots<'a> {
    ready: &'a mut RootQueue,
    pools: &'a mut Pools,
    suspended: &'a mut RootQueue,
    events: &'a mut Events,
    shoens: &'a mut Shoens,
    streams: &'a mut Streams,
    postmortem: &'a mut Option<Goal>,
    host: &'a mut Host,
    debugger: &'a mut Option<Box<Debugger>>,
    offers: &'a crossbeam_deque::Worker<Migrant>,
    port: &'a Port,
}

impl Roots for WorkerRoots<'_> {
    fn trace(&mut self, tracer: &mut Tracer) {
        self.ready.trace(tracer);
        self.pools.trace(tracer);
        self.suspended.trace_waiting(tracer);
        self.events.trace(tracer);
        self.shoens.trace(tracer);
        self.streams.trace(tracer);
        self.postmortem.iter_mut().for_each(|goal| tracer.goal(goal));
        self.host.trace(tracer);
        self.debugger.iter_mut().for_each(|debugger| debugger.trace(tracer));
        if !tracer.is_shared() {
            return;
        }
        for _ in 0..self.offers.len() {
            let mut migrant = self.offers.pop().expect("nobody steals during a shared collection");
            tracer.goal(&mut migrant.goal);
            self.offers.push(migrant);
        }
        self.port.mailbox.for_each(|mail| match mail {
            Mail::Goal(migrant) => tracer.goal(&mut migrant.goal),
            Mail::Shoen(_, notice) => notice.trace(tracer),
            Mail::Bound { .. } | Mail::Offer { .. } | Mail::Following { .. } | Mail::Fed | Mail::Event(_) => {
            }
        });
    }
}

/// Chooses when `--gc-stress` interrupts, and what it does then.
pub(crate) struct Stress(RefCell<fastrand::Rng>);

impl Stress {
    pub(crate) fn new(worker: usize) -> Stress {
        Stress(RefCell::new(fastrand::Rng::with_seed(worker as u64)))
    }

    fn below(&self, bound: usize) -> usize {
        self.0.borrow_mut().usize(..bound)
    }

    /// Grows with the heap, since verifying takes time in proportion to it.
    pub(crate) fn interval(&self, heap: &Heap) -> usize {
        1 + self.below(200 + heap.retained_words())
    }
}

impl Worker {
    fn heap_and_roots(&mut self) -> (&mut Heap, WorkerRoots<'_>) {
        debug_assert!(self.deferred.is_empty() && self.woken.is_empty() && self.later.is_empty());
        debug_assert!(self.unpublished.is_empty());
        self.words_collected = self.clock();
        let Worker {
            heap,
            ready,
            pools,
            suspended,
            events,
            shoens,
            streams,
            postmortem,
            host,
            debugger,
            offers,
            machine,
            id,
            ..
        } = self;
        (
            heap,
            WorkerRoots {
                ready,
                pools,
                suspended,
                events,
                shoens,
                streams,
                postmortem,
                host,
                debugger,
                offers,
                port: &machine.ports[*id],
            },
        )
    }

    fn collect(&mut self, full: bool) {
        self.spend(Activity::Collecting, |worker| {
            let (heap, mut roots) = worker.heap_and_roots();
            // SAFETY: the native stack is empty and the worker has settled, so these are all its terms.
            unsafe { heap.collect(&mut roots, full) };
        });
        self.note_waiting_goals();
    }

    pub(crate) fn collect_if_due(&mut self) {
        let is_forced = std::mem::take(&mut self.collection_requested);
        if is_forced || self.heap.wants_collection() {
            self.collect(is_forced);
        } else if self.stress.is_some() {
            self.stress_heaps();
        }
        if self.machine.heap.wants_collection() {
            self.machine.team.request_collection();
        }
    }

    fn stress_heaps(&mut self) {
        let Some(stress) = &self.stress else { return };
        if self.heap.nursery_words() < stress.below(self.heap.retained_words() / 2 + 2) {
            return;
        }
        let choice = stress.below(16);
        // A shared collection traces every heap, so it is rarer when there is more to trace.
        let all_heaps = stress.below(16 + self.machine.heap.used_words() / (1 << 14)) == 0;
        if choice < 4
            && let Some(goal) = self.ready.pop()
        {
            let stays = matches!(self.program.predicate(goal.predicate()).code, crate::Code::Native(_));
            let goal = if stays { goal } else { self.heap.promote_goal(goal) };
            self.ready.push(goal);
        }
        self.collect(choice == 15);
        if all_heaps {
            self.machine.team.request_collection();
        }
    }

    /// Takes part in a shared collection, for this worker and for any that it adopts.
    pub(crate) fn collect_shared(&mut self, crew: &[Mutex<Worker>]) {
        let machine = self.machine.clone();
        let Some(round) = machine.team.join_collection() else { return };
        let mut adopted: Vec<_> =
            std::iter::from_fn(|| round.adopt()).map(|absent| lock(&crew[absent])).collect();
        let mut workers: Vec<&mut Worker> = adopted.iter_mut().map(|worker| &mut **worker).collect();
        workers.push(self);
        collect_heaps(&mut workers, &round.work, || round.barrier());
        drop(adopted);
        machine.team.leave_collection(&round, || self.finish_shared_collection(&round.work));
    }

    pub(crate) fn finish_shared_collection(&mut self, work: &SharedCollection) {
        if !self.heap.finish_shared(work) {
            self.machine.end(Outcome::Failed(self.out_of_memory()));
        }
    }

    fn out_of_memory(&self) -> Diagnostic {
        let megabytes = self.machine.heap.max_bytes() as f64 / f64::from(1 << 20);
        Diagnostic::error(format!("out of memory: the heaps need more than {megabytes:.0}M"))
            .hint("half of the bound is kept free for copying; --max-heap sets the bound")
    }
}

/// One member's part in a shared collection. Between them, the members have every worker once.
pub(crate) fn collect_heaps(
    workers: &mut [&mut Worker],
    work: &SharedCollection,
    wait_for_members: impl FnOnce(),
) {
    workers.iter_mut().for_each(|worker| worker.heap.condemn_shared(work));
    wait_for_members();
    for worker in &mut *workers {
        let (heap, mut roots) = worker.heap_and_roots();
        // SAFETY: every worker is settled, and is traced by exactly one member.
        unsafe { heap.collect_shared(&mut roots, work) };
    }
    workers.last_mut().expect("a member has its own worker").heap.assist_shared(work);
    for worker in workers.iter().filter(|worker| worker.stress.is_some()) {
        worker.heap.verify_shared();
    }
}
