//! What the workers of a process share, and how the core reaches it.
//!
//! Any worker sends. One, the gateway, acts on what arrives. Workers look for packets whenever they attend to anything,
//! and the gateway for a moment before it sleeps; a thread of its own, the postman, looks when they do not.
//!
//! The office is locked before the post. Neither is held while a worker waits for a collection.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::thread::Thread;
use std::time::{Duration, Instant};

use pim_gc::{Survivors, Term, Tracer};
use pim_runtime::link::{Exit, Global, Layout, Link, Notice, Parcel, Receipt, Referee, Standstill, Thief};
use pim_runtime::{Extension, Happening, Run, Shoen, Worker, lock};
use pim_syntax::Span;

use super::office::{Errand, Office};
use crate::post::{GATEWAY, Post};
use crate::protocols::survey;
use crate::terms::tables::name_of;
use crate::transport::{Network, SPIN, nap_after};

/// How often the postman looks while workers do.
const SLOW_POLL: Duration = Duration::from_millis(2);

pub(super) struct Site {
    pub(super) office: Mutex<Office>,
    pub(super) post: Mutex<Post>,
    postman: OnceLock<Thread>,
    has_worker_polled: AtomicBool,
}

/// Each worker has one.
struct Door {
    site: Arc<Site>,
    is_gateway: bool,
}

impl Extension for Door {
    fn trace(&mut self, tracer: &mut Tracer) {
        if self.is_gateway && tracer.is_shared() {
            lock(&self.site.office).trace(tracer);
        }
    }

    fn sweep(&mut self, survivors: &Survivors) {
        lock(&self.site.office).sweep(survivors);
    }

    fn observe(worker: &mut Worker, happening: Happening) {
        if let Happening::Resting = happening {
            worker.state::<Door>().site.clone().linger(worker);
        }
    }
}

impl Site {
    pub(super) fn new(first: MutexGuard<Worker>, network: &Network, layout: Layout) -> Site {
        Site {
            office: Office::new(&first, network, layout).into(),
            post: Post::new(network.clone(), first.remote()).into(),
            postman: OnceLock::new(),
            has_worker_polled: false.into(),
        }
    }

    pub(super) fn install(self: &Arc<Site>, run: &Run) {
        for mut worker in run.workers() {
            let is_gateway = worker.id() == GATEWAY;
            worker.install(Door { site: self.clone(), is_gateway });
        }
    }

    pub(super) fn flush(&self, office: &mut Office) {
        let batches = office.take_batches();
        if !batches.is_empty() {
            lock(&self.post).send(batches);
        }
    }

    /// Unless another thread is at the post.
    fn poll(&self) {
        if let Ok(mut post) = self.post.try_lock() {
            post.poll();
        }
    }

    /// The postman's life.
    pub(super) fn keep_polling(&self, is_over: &AtomicBool) {
        self.postman.get_or_init(std::thread::current);
        let poll_until_over = || {
            while !is_over.load(Relaxed) {
                if self.has_worker_polled.swap(false, Relaxed) {
                    std::thread::park_timeout(SLOW_POLL);
                    continue;
                }
                let mut post = lock(&self.post);
                post.poll();
                let nap = nap_after(post.last_packet().elapsed());
                drop(post);
                std::thread::park_timeout(nap);
            }
        };
        // Every process would wait for this one for ever.
        catch_unwind(AssertUnwindSafe(poll_until_over)).unwrap_or_else(|_| std::process::abort());
    }

    /// For a worker that is about to sleep. A reply often comes sooner than a thread can be woken.
    fn linger(&self, worker: &Worker) {
        let start = Instant::now();
        if worker.id() == GATEWAY && !lock(&self.office).outbox.weight().is_zero() {
            while start.elapsed() < SPIN {
                self.poll();
                if worker.is_wanted() {
                    return;
                }
                std::thread::yield_now();
            }
        }
        self.has_worker_polled.store(false, Relaxed);
        self.postman.get().inspect(|postman| postman.unpark());
    }

    /// For the gateway.
    pub(super) fn act_on_mail(&self, worker: &mut Worker) {
        let mail = lock(&self.post).take_mail();
        for (from, batch) in mail {
            lock(&self.office).accept(&batch);
            for message in batch.messages {
                let errand = lock(&self.office).act_on(worker, from, message);
                errand.into_iter().for_each(|errand| self.run_errand(worker, errand));
            }
        }
    }

    fn run_errand(&self, worker: &mut Worker, Errand { pair: [x, y], shoen, span }: Errand) {
        if worker.unify_for(shoen.as_ref(), x, y, span) {
            return shoen.into_iter().for_each(|shoen| worker.release(shoen));
        }
        let office = &mut *lock(&self.office);
        office.protocols.shoens.join(shoen.as_ref(), &mut office.outbox);
        worker.unify_later(shoen, x, y, span);
    }
}

impl Link for Site {
    fn exchange(&self, worker: &mut Worker) {
        if !self.has_worker_polled.load(Relaxed) {
            self.has_worker_polled.store(true, Relaxed);
        }
        if worker.id() == GATEWAY {
            self.act_on_mail(worker)
        } else {
            self.poll()
        }
        // Another worker that is in the office will flush it, at the latest when it is idle.
        let office =
            if worker.id() == GATEWAY { Some(lock(&self.office)) } else { self.office.try_lock().ok() };
        let Some(mut office) = office else { return };
        office.protocols.survey.note_activity();
        office.review(worker);
        self.flush(&mut office);
    }

    fn idle(&self, worker: &mut Worker) {
        let office = &mut *lock(&self.office);
        office.protocols.survey.note_activity();
        office.review(worker);
        if worker.is_alone() {
            office.protocols.trade.ask(&mut office.outbox);
        }
        self.flush(office);
    }

    fn demand(&self, global: Global) {
        let office = &mut *lock(&self.office);
        office.terms.tables.request(name_of(global), &mut office.outbox);
    }

    fn bind(
        &self,
        worker: &mut Worker,
        global: Global,
        value: Term,
        shoen: Option<&Arc<Shoen>>,
        span: Option<Span>,
    ) -> bool {
        let mut office = lock(&self.office);
        let (desk, protocols) = &mut office.open(worker);
        protocols.readers.bind(desk, &mut protocols.shoens, (global, value), shoen, span)
    }

    fn fetch(&self, worker: &mut Worker, term: Term) -> Option<Term> {
        let mut office = lock(&self.office);
        let (desk, protocols) = &mut office.open(worker);
        protocols.fetches.start(desk, vec![term])
    }

    fn confirm(&self, worker: &mut Worker, global: Global) -> Option<Term> {
        let mut office = lock(&self.office);
        let (desk, protocols) = &mut office.open(worker);
        let is_doubtful = desk.terms.tables.is_doubtful(name_of(global));
        is_doubtful.then(|| protocols.fetches.start(desk, vec![global.term()]))?
    }

    fn thief(&self) -> Option<Thief> {
        self.office.try_lock().ok()?.protocols.trade.thief()
    }

    fn throw(&self, worker: &mut Worker, node: usize, parcel: Parcel) {
        let (mut office, is_awaited) = (lock(&self.office), parcel.loan.is_some());
        let (desk, protocols) = &mut office.open(worker);
        protocols.trade.throw(desk, &mut protocols.shoens, node, parcel);
        if is_awaited {
            self.flush(&mut office);
        }
    }

    fn drain(&self, exit: Exit) {
        let office = &mut *lock(&self.office);
        office.protocols.exits.start(exit, &mut office.outbox);
    }

    fn announce(&self, shoen: &Arc<Shoen>, receipt: Option<Arc<Receipt>>) {
        let office = &mut *lock(&self.office);
        office.protocols.shoens.announce(shoen, receipt, &mut office.outbox);
    }

    fn notice(&self, worker: &mut Worker, foster: &Arc<Shoen>, notice: Notice) {
        let mut office = lock(&self.office);
        let (desk, protocols) = &mut office.open(worker);
        protocols.shoens.on_notice(desk, foster, notice);
    }

    fn is_nobody_else_busy(&self) -> bool {
        let office = &mut *lock(&self.office);
        self.flush(office);
        let may_go_on = office.protocols.survey.while_holding(&mut office.outbox);
        self.flush(office);
        may_go_on
    }
}

impl Referee for Site {
    fn at_standstill(&self, standstill: &mut Standstill) {
        let question = {
            let office = &mut *lock(&self.office);
            office.protocols.survey.take_question(&office.terms.tables)
        };
        // Giving goals up may bind variables, so the office must be free.
        let findings = match question.map(|(question, terms)| survey::answer(standstill, &question, terms)) {
            Some(None) => return,
            findings => findings.flatten(),
        };
        let office = &mut *lock(&self.office);
        office.outbox.hurry();
        self.flush(office);
        office.protocols.survey.report(findings, &mut office.outbox);
        self.flush(office);
    }
}
