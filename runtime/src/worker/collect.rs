//! A worker's roots, and its part in collections.

use std::sync::Mutex;

use pim_gc::{Goal, Heap, Roots, Scope, SharedCollection, Survivors, Tracer, Transfer};
use pim_syntax::Diagnostic;

use super::control::Homes;
use super::extension::{Activity, Extensions};
use super::{Scheduler, Worker};
use crate::goals::pool::{GoalPool, Stack};
use crate::goals::suspended::Suspended;
use crate::machine::event::Events;
use crate::machine::{Outcome, Port};
use crate::policy::prices;
use crate::team::lock;

/// Everything that holds terms once a worker has settled and published.
struct WorkerRoots<'a> {
    goals: &'a mut GoalPool,
    suspended: &'a mut Suspended,
    homes: &'a mut Homes,
    scheduler: &'a mut Scheduler,
    events: &'a mut Events,
    extensions: &'a mut Extensions,
    port: &'a Port,
}

impl Roots for WorkerRoots<'_> {
    fn trace(&mut self, tracer: &mut Tracer) {
        self.goals.trace(tracer);
        self.scheduler.pacing.trace(tracer);
        self.suspended.trace(tracer);
        self.events.trace(tracer);
        self.homes.trace(tracer);
        self.extensions.trace(tracer);
        if !tracer.is_shared() {
            return;
        }
        let offers = &self.scheduler.offers;
        for _ in 0..offers.len() {
            let mut share = offers.pop().expect("nobody steals during a shared collection");
            share.trace(tracer);
            offers.push(share);
        }
        self.port.mailbox.for_each(|mail| mail.trace(tracer));
    }

    fn sweep(&mut self, survivors: &Survivors) {
        self.extensions.sweep(survivors);
    }
}

/// Chooses when `--gc-stress` interrupts, and what it does then.
pub(super) struct Stress(fastrand::Rng);

impl Stress {
    pub(super) fn new(worker: usize) -> Stress {
        Stress(fastrand::Rng::with_seed(worker as u64))
    }

    pub(super) fn below(&mut self, bound: usize) -> usize {
        self.0.usize(..bound)
    }

    /// Grows with the heap, since verifying takes time in proportion to it.
    pub(super) fn interval(&mut self, heap: &Heap) -> usize {
        1 + self.below(200 + heap.retained_words())
    }
}

impl Worker {
    fn heap_and_roots(&mut self) -> (&mut Heap, WorkerRoots<'_>) {
        debug_assert!(self.agenda.is_empty() && !self.outbox.has_unpublished());
        debug_assert!(self.engine.private().lowered.entries().is_empty());
        self.read_log();
        self.engine.remember_stores(&mut self.heap);
        self.engine.carry_clock(&self.heap);
        let Worker { heap, goals, suspended, homes, scheduler, events, extensions, machine, id, .. } = self;
        (
            heap,
            WorkerRoots { goals, suspended, homes, scheduler, events, extensions, port: &machine.ports[*id] },
        )
    }

    fn collect(&mut self) {
        self.spend(Activity::Collecting, |worker| {
            let (heap, mut roots) = worker.heap_and_roots();
            // SAFETY: the native stack is empty and the worker has settled, so these are all its terms.
            unsafe { heap.collect(&mut roots) };
            worker.review_replies(false);
            worker.stack.note_collection();
        });
        self.search_for_readers_if_due();
    }

    /// Makes goals that have been taken out of the pool ready to leave. Called with the native stack empty.
    pub(super) fn transfer(&mut self, goals: &mut [Goal]) -> Option<Transfer> {
        while self.outbox.has_unpublished() {
            self.publish();
        }
        self.settle();
        let before = self.heap.promotion_effort();
        let (transfer, copied) = self.spend(Activity::Collecting, |worker| {
            let (heap, mut roots) = worker.heap_and_roots();
            // SAFETY: as in `collect`. The goals have stopped waiting, and a share traces its transfer.
            unsafe { heap.transfer(&mut roots, goals) }
        });
        self.scheduler.ledger.invest(prices::COLLECTION + prices::WORD_COLLECTED * copied);
        self.scheduler.ledger.note_share(self.heap.promotion_effort() - before, goals.len());
        transfer
    }

    /// Asks for the whole local heap to be collected, as soon as the native stack is empty.
    pub fn request_collection(&mut self) {
        self.heap.request_major_collection();
        self.unwind();
    }

    pub(crate) fn request_shared_collection(&self, scope: Scope) {
        self.machine.team.request_collection(scope);
    }

    pub(super) fn collect_if_due(&mut self) {
        if self.heap.wants_collection() {
            self.collect();
        } else if self.scheduler.stress.is_some() {
            self.stress_heaps();
        }
        if self.wants_demotion() {
            self.request_shared_collection(Scope::Demoting);
        } else if self.machine.heap.wants_collection() {
            // Other processes learn what is dead only from copying.
            self.request_shared_collection(if self.abroad.is_some() {
                Scope::Full
            } else {
                self.machine.heap.cheapest_scope()
            });
        }
    }

    fn stress_heaps(&mut self) {
        let Some(stress) = &mut self.scheduler.stress else { return };
        if self.heap.nursery_words() < stress.below(self.heap.retained_words() / 2 + 2) {
            return;
        }
        let choice = stress.below(16);
        // A shared collection traces every heap, so it is rarer when there is more to trace.
        let is_shared = stress.below(16 + self.machine.heap.used_words() / (1 << 14)) == 0;
        let scope = [Scope::InPlace, Scope::Full, Scope::Demoting][stress.below(3)];
        let top = self.goals.goals_of(Stack::Running).last();
        if let Some(goal) =
            top.filter(|&goal| choice < 4 && self.estimator().is_mobile(goal) && !goal.is_waiting())
        {
            self.goals.replace_top(self.heap.promote_goal(goal));
        }
        match choice {
            14 => self.heap.request_collection_in_place(),
            15 => self.heap.request_major_collection(),
            _ => {}
        }
        self.collect();
        if is_shared {
            self.request_shared_collection(scope);
        }
    }

    /// Takes part in a shared collection, for this worker and for any that it adopts.
    pub(crate) fn collect_shared(&mut self, crew: &[Mutex<Worker>]) {
        self.spend(Activity::CollectingShared, |worker| {
            let (machine, start) = (worker.machine.clone(), worker.now());
            let Some(round) = machine.team.join_collection() else { return };
            let mut adopted: Vec<_> =
                std::iter::from_fn(|| round.adopt()).map(|absent| lock(&crew[absent])).collect();
            let mut workers: Vec<&mut Worker> = adopted.iter_mut().map(|worker| &mut **worker).collect();
            workers.push(worker);
            collect_heaps(&mut workers, &round.collection);
            drop(adopted);
            machine.team.leave_collection(&round);
            // A collection is no gain. A plain one is no loss either, since one worker would have had to collect too.
            let (time, members) = (worker.now() - start, machine.busy_workers().max(1) as u64);
            worker.scheduler.ledger.note_collection(time - time / members);
            if round.collection.scope() == Scope::Demoting {
                worker.scheduler.ledger.pay_for_demotion(time, members);
            }
        });
    }

    fn out_of_memory(&self) -> Diagnostic {
        let megabytes = self.machine.heap.max_bytes() as f64 / f64::from(1 << 20);
        Diagnostic::error(format!("out of memory: the heaps need more than {megabytes:.0}M"))
            .hint("half of the bound is kept free for copying; --max-heap sets the bound")
    }
}

/// One member's part in a shared collection. Between them, the members have every worker once.
pub(crate) fn collect_heaps(workers: &mut [&mut Worker], collection: &SharedCollection) {
    let mut heaps: Vec<_> = workers.iter_mut().map(|worker| worker.heap_and_roots()).collect();
    // SAFETY: every worker is settled and stopped, and is traced by exactly one member.
    let fits = unsafe { collection.take_part(&mut heaps) };
    if collection.scope() == Scope::Demoting {
        for worker in workers.iter_mut() {
            worker.scheduler.ledger.note_demotion();
            worker.goals.unseal_strands();
            worker.review_replies(true);
        }
    }
    if !fits {
        workers[0].machine.end(Outcome::Failed(workers[0].out_of_memory()));
    }
}
