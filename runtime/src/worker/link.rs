//! A run that is one of several processes: what the core asks of whatever joins them, and the small things that it
//! offers in return. The larger ones are in [`super::global`], [`super::emigration`] and [`super::foster`].
//!
//! A run without a [`Link`] comes here only from paths that are slow already.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use pim_gc::sync::AtomicBool;
use pim_gc::{Scope, Term};
use pim_syntax::{Diagnostic, Span};

use super::Worker;
use super::emigration::{Parcel, Thief};
use super::global::Global;
use crate::goals::context::Priority;
use crate::goals::hold::Hold;
use crate::machine::layout::Layout;
use crate::machine::mail::{DrainRequest, Mail, Notice, Receipt};
use crate::policy::Words;
use crate::policy::heartbeat::Heartbeat;
use crate::shoen::state::Shoen;

/// What the hint starts with that says where an error has happened.
pub const ON_NODE: &str = "it happened on node";

/// One for each process, which all its workers call. None of these runs a goal or collects.
pub trait Link: Send + Sync {
    /// The worker has settled and published, as it does every few tenths of a millisecond and whenever it has mail.
    /// Goals that this wakes run next.
    fn exchange(&self, worker: &mut Worker);

    /// The worker has nothing to run.
    fn idle(&self, worker: &mut Worker);

    /// A goal is about to wait for the variable.
    fn demand(&self, global: Global);

    /// Unifies the variable with a value or with another global one, for a goal of the shoen. Returns false if one of
    /// them has just been bound, so that the caller must look again.
    fn bind(
        &self,
        worker: &mut Worker,
        global: Global,
        value: Term,
        shoen: Option<&Arc<Shoen>>,
        span: Option<Span>,
    ) -> bool;

    /// Gets the values that the term's global variables have by now. Returns an event to wait for, if any is needed.
    fn fetch(&self, worker: &mut Worker, term: Term) -> Option<Term>;

    /// The same for a variable, unless it is known to have been unbound since goals elsewhere last ended their turn.
    fn confirm(&self, worker: &mut Worker, global: Global) -> Option<Term>;

    /// A process that has asked for work, if giving it some can be afforded.
    fn thief(&self) -> Option<Thief>;

    fn throw(&self, worker: &mut Worker, node: usize, parcel: Parcel);

    /// A goal is about to end the program. It goes on when this is dropped.
    fn drain(&self, exit: Exit);

    /// A shoen of this process has been given a command. Its answer waits until the receipt is dropped.
    fn announce(&self, shoen: &Arc<Shoen>, receipt: Option<Arc<Receipt>>);

    /// What the home of a foster shoen would be told.
    fn notice(&self, worker: &mut Worker, foster: &Arc<Shoen>, notice: Notice);

    /// For a process that has nothing to run but a producer that it holds back: whether no other has anything either.
    fn is_nobody_else_busy(&self) -> bool;
}

/// What a worker keeps when its run has a link.
pub(crate) struct Abroad {
    link: Arc<dyn Link>,
    layout: Layout,
    /// Paces the looks for work to give to other processes.
    pub(super) heartbeat: Heartbeat,
    /// While a unification from another process is made: the shoen of the goal that it is for.
    pub(super) errand: Option<Option<Arc<Shoen>>>,
    /// Where the unifications are from that have been left to a goal.
    pub(super) spans: Vec<Span>,
}

/// A request that the goals before an exit be finished. See [`crate::schedule::drain`].
pub struct Exit(Arc<DrainRequest>);

impl Exit {
    /// The lowest that counts.
    pub fn priority(&self) -> Priority {
        self.0.priority
    }

    /// The most work that a worker should do for it.
    pub fn grace(&self) -> Words {
        self.0.grace
    }

    /// Asks for another round.
    pub fn note_work(&self) {
        self.0.found_work.store(true, Relaxed);
    }
}

/// This process's part in an exit. The worker that started it has mail when it is over.
pub struct Draining(Weak<DrainRequest>, Arc<AtomicBool>);

impl Draining {
    /// Once it is over: whether there was anything to do.
    pub fn found_work(&self) -> Option<bool> {
        (self.0.strong_count() == 0).then(|| self.1.load(Relaxed))
    }
}

impl Worker {
    pub(crate) fn set_link(&mut self, link: Option<(Arc<dyn Link>, Layout)>) {
        let (heartbeat, errand, spans) = Default::default();
        self.abroad = link.map(|(link, layout)| Box::new(Abroad { link, layout, heartbeat, errand, spans }));
    }

    #[inline]
    pub(super) fn link(&self) -> Option<Arc<dyn Link>> {
        self.abroad.as_ref().map(|abroad| abroad.link.clone())
    }

    pub(super) fn layout(&self) -> Option<&Layout> {
        self.abroad.as_ref().map(|abroad| &abroad.layout)
    }

    /// Process 0 has the standard streams and the exit status.
    pub fn process(&self) -> usize {
        self.layout().map_or(0, Layout::process)
    }

    pub fn process_count(&self) -> usize {
        self.layout().map_or(1, Layout::processes)
    }

    /// This worker's number among those of all processes.
    pub fn node(&self) -> usize {
        self.id + self.layout().map_or(0, |layout| layout.first_node_of(layout.process()))
    }

    pub fn nodes(&self) -> usize {
        self.layout().map_or(self.workers(), Layout::nodes)
    }

    #[inline]
    pub(super) fn tell_link(&mut self, tell: impl FnOnce(&dyn Link, &mut Worker)) {
        if let Some(link) = self.link() {
            tell(&*link, self);
        }
    }

    /// Says where an error has happened, if that could be in several processes.
    pub(super) fn with_node(&self, error: Diagnostic) -> Diagnostic {
        match self.layout() {
            Some(layout) => error.hint(format!("{ON_NODE} {}, in process {}", self.node(), layout.process())),
            None => error,
        }
    }

    /// Keeps the goals after the running one from running until the event happens.
    pub(super) fn hold_until(&mut self, event: Term) {
        // Lower priorities wait too, but not for a shoen, which one of them may have to start again.
        if self.shoen().is_none() {
            self.bar_until(event);
        }
        *self.goals.running_hold() = Some(Hold::Event(event));
        self.unwind();
    }

    /// The words of work that it has done.
    pub fn work_done(&self) -> Words {
        self.clock()
    }

    /// Whether it has been asked for anything, and so must not dawdle.
    pub fn is_wanted(&self) -> bool {
        self.engine.signals().any()
    }

    /// Asks for a collection that finds which [`pim_gc::Tracer::weak_term`]s are dead.
    pub fn request_sweep(&self) {
        self.request_shared_collection(Scope::Full);
    }

    pub(super) fn drain_abroad(&mut self, request: &Arc<DrainRequest>) {
        self.tell_link(|link, _| link.drain(Exit(request.clone())));
    }

    /// Asks this process's workers to finish the goals that come before an exit elsewhere.
    pub fn start_draining(&mut self, priority: Priority, grace: Words) -> Draining {
        let (found_work, (_, _waker)) = (Arc::new(AtomicBool::new(false)), self.new_event(None));
        let request = Arc::new(DrainRequest { priority, grace, found_work: found_work.clone(), _waker });
        (0..self.workers()).for_each(|worker| self.send(worker, Mail::Drain(request.clone())));
        Draining(Arc::downgrade(&request), found_work)
    }

    /// How many periods of fairness have ended.
    pub fn periods(&self) -> u64 {
        self.machine.periods.load(Relaxed)
    }

    /// For when so many have ended in another process, whose goals some here may be waiting for.
    pub fn catch_up_on_periods(&mut self, periods: u64) {
        if self.machine.periods.fetch_max(periods, Relaxed) < periods {
            (0..self.workers()).for_each(|worker| self.send(worker, Mail::PeriodEnded));
        }
    }
}
