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
use crate::schedule::pacing::Pacing;
use crate::schedule::pools::Pools;
use crate::schedule::share::Share;
use crate::schedule::strand::{Strand, Strands};
use crate::schedule::team::Passes;
use crate::shoen::Shoens;
use crate::worker::{Mail, Worker};

/// Everything that holds terms once a worker has settled and published.
struct WorkerRoots<'a> {
    running: &'a mut Strand,
    strands: &'a mut Strands,
    pacing: &'a mut Pacing,
    pools: &'a mut Pools,
    suspended: &'a mut RootQueue,
    events: &'a mut Events,
    shoens: &'a mut Shoens,
    streams: &'a mut Streams,
    postmortem: &'a mut Option<Goal>,
    host: &'a mut Host,
    debugger: &'a mut Option<Box<Debugger>>,
    offers: &'a crossbeam_deque::Worker<Share>,
    port: &'a Port,
}

impl Roots for WorkerRoots<'_> {
    fn trace(&mut self, tracer: &mut Tracer) {
        self.running.trace(tracer);
        self.strands.trace(tracer);
        self.pacing.trace(tracer);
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
            let mut share = self.offers.pop().expect("nobody steals during a shared collection");
            share.trace(tracer);
            self.offers.push(share);
        }
        self.port.mailbox.for_each(|mail| match mail {
            Mail::Goals(share) => share.trace(tracer),
            Mail::Shoen(_, notice) => notice.trace(tracer),
            Mail::Bound { .. }
            | Mail::Offer { .. }
            | Mail::Recall { .. }
            | Mail::PeriodEnded
            | Mail::Drain(_)
            | Mail::Event(_) => {}
        });
    }
}

/// Chooses when `--gc-stress` interrupts, and what it does then.
pub(crate) struct Stress(RefCell<fastrand::Rng>);

impl Stress {
    pub(crate) fn new(worker: usize) -> Stress {
        Stress(RefCell::new(fastrand::Rng::with_seed(worker as u64)))
    }

    pub(crate) fn below(&self, bound: usize) -> usize {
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
            running,
            strands,
            pacing,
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
                running,
                strands,
                pacing,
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
    }

    pub(crate) fn collect_if_due(&mut self) {
        let is_forced = std::mem::take(&mut self.collection_requested);
        if is_forced || self.heap.wants_collection() {
            self.collect(is_forced);
        } else if self.stress.is_some() {
            self.stress_heaps();
        }
        let heap = &self.machine.heap;
        // The team would have to wait for a worker that is compiling.
        let is_due = heap.is_full() || heap.wants_collection() && !self.program.code.is_compiling();
        let demotes = self.wants_demotion();
        if is_due || demotes {
            self.machine.team.request_collection(demotes);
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
        let demotes = stress.below(3) == 0;
        if choice < 4
            && let Some(goal) =
                self.running.goals.last().filter(|&goal| self.is_mobile(goal) && !goal.is_waiting())
        {
            self.running.goals.pop();
            self.running.goals.push(self.heap.promote_goal(goal));
        }
        self.collect(choice == 15);
        if all_heaps {
            self.machine.team.request_collection(demotes);
        }
    }

    /// Takes part in a shared collection, for this worker and for any that it adopts.
    pub(crate) fn collect_shared(&mut self, crew: &[Mutex<Worker>]) {
        let machine = self.machine.clone();
        let start = self.now();
        let Some(round) = machine.team.join_collection() else { return };
        let mut adopted: Vec<_> =
            std::iter::from_fn(|| round.adopt()).map(|absent| lock(&crew[absent])).collect();
        let mut workers: Vec<&mut Worker> = adopted.iter_mut().map(|worker| &mut **worker).collect();
        workers.push(self);
        collect_heaps(&mut workers, &round.passes, || round.barrier());
        drop(adopted);
        machine.team.leave_collection(&round, || self.finish_shared_collection(&round.passes.last));
        // A plain collection is no gain, and no loss either, since one worker would have had to collect too.
        let (time, members) = (self.now() - start, machine.busy_workers().max(1) as u64);
        self.accounting.collecting +=
            if round.passes.survey.is_some() { time } else { time - time / members };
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
pub(crate) fn collect_heaps(workers: &mut [&mut Worker], passes: &Passes, wait_for_members: impl Fn()) {
    let copy = |workers: &mut [&mut Worker], pass| {
        for worker in workers {
            let (heap, mut roots) = worker.heap_and_roots();
            // SAFETY: every worker is settled, and is traced by exactly one member.
            unsafe { heap.collect_shared(&mut roots, pass) };
        }
    };
    let own = workers.len() - 1;
    let first = passes.survey.as_ref().unwrap_or(&passes.last);
    workers.iter_mut().for_each(|worker| worker.heap.condemn_shared(first));
    wait_for_members();
    copy(workers, first);
    workers[own].heap.assist_shared(first);
    if let Some(survey) = &passes.survey {
        workers[own].heap.finish_shared(survey);
        for worker in &mut *workers {
            worker.heap.condemn_shared(&passes.last);
            worker.accounting.note_demotion();
        }
        wait_for_members();
        workers[own].heap.keep_public(survey, &passes.last);
        copy(workers, &passes.last);
    }
    for worker in workers.iter().filter(|worker| worker.stress.is_some()) {
        worker.heap.verify_shared();
    }
}
