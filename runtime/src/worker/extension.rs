//! How the crates above the core plug into a worker, apart from their [`super::native`] predicates.

use std::any::{Any, TypeId};
use std::sync::Arc;
use std::time::Instant;

use pim_gc::{Goal, PredicateId, Survivors, Term, Tracer, Update};

use super::Worker;
use crate::machine::event::{EventId, Waker};
use crate::program::Instrument;
use crate::shoen::state::Shoen;

/// State that is kept with a worker, one of each type.
pub trait Extension: Any + Send {
    /// Shows the collector every term that it keeps.
    fn trace(&mut self, _tracer: &mut Tracer) {}

    /// Ends a shared collection, on one of the workers. See [`Tracer::weak_term`].
    fn sweep(&mut self, _survivors: &Survivors) {}

    fn observe(_worker: &mut Worker, _happening: Happening)
    where
        Self: Sized,
    {
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    Idle,
    Compiling,
    Collecting,
    CollectingShared,
    /// It takes no time.
    Steal,
}

/// What a worker tells its extensions.
#[derive(Clone, Copy)]
pub enum Happening<'a> {
    /// It has nothing to run, and may not have for long.
    Resting,
    /// It has no goal of the shoen left.
    Left(&'a Arc<Shoen>),
    /// This and the rest are told only in a program that has an [`Instrument`].
    Spent {
        activity: Activity,
        since: Instant,
    },
    Stole(PredicateId),
    Suspended(PredicateId),
    /// An update has had to copy.
    Copied(PredicateId),
    /// A call has become a goal, with this cause.
    Stalled(Goal, Term),
}

struct Slot {
    of_type: TypeId,
    state: Box<dyn Extension>,
    observe: fn(&mut Worker, Happening),
}

#[derive(Default)]
pub(super) struct Extensions(Vec<Slot>);

impl Extensions {
    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.0.iter_mut().for_each(|slot| slot.state.trace(tracer));
    }

    pub(super) fn sweep(&mut self, survivors: &Survivors) {
        self.0.iter_mut().for_each(|slot| slot.state.sweep(survivors));
    }
}

impl Worker {
    /// Those that are installed first are the quickest to find.
    pub fn install<T: Extension>(&mut self, state: T) {
        self.extensions.0.push(Slot {
            of_type: TypeId::of::<T>(),
            state: Box::new(state),
            observe: T::observe,
        });
    }

    /// It must have been installed.
    #[inline]
    pub fn state<T: Extension>(&mut self) -> &mut T {
        let slot = self.extensions.0.iter_mut().find(|slot| slot.of_type == TypeId::of::<T>());
        let state: *mut dyn Extension = &mut *slot.expect("a crate installs its state before the run").state;
        // SAFETY: `install` recorded the type of what it boxed.
        unsafe { &mut *state.cast() }
    }

    /// A variable that is bound to `[]` once the waker is dropped. While a goal waits on it, the program
    /// neither ends nor is deadlocked, unless there is a `purpose` on which no goal waits.
    pub fn new_event(&mut self, purpose: Option<Term>) -> (Term, Waker) {
        let variable = self.heap.new_variable();
        (variable, self.events.add(&self.machine, self.id, variable, purpose.unwrap_or(variable)))
    }

    /// Forgets an event that this worker made, and that no goal waits for any more.
    pub fn cancel_event(&mut self, waker: Waker) {
        self.events.cancel(waker);
    }

    pub(super) fn deliver_event(&mut self, event: EventId) {
        self.excuse_waiting();
        if let Some(variable) = self.events.take(event) {
            self.unify(variable, Term::NIL);
        }
    }

    /// For each event that has not happened yet: its variable, and its purpose.
    pub(crate) fn pending_events(&self) -> impl Iterator<Item = [Term; 2]> {
        self.events.pending()
    }

    pub fn tell_extensions(&mut self, happening: Happening) {
        for at in 0..self.extensions.0.len() {
            (self.extensions.0[at].observe)(self, happening);
        }
    }

    #[inline]
    pub(super) fn tell_instrument(&mut self, happening: Happening) {
        if self.program.instrument != Instrument::None {
            self.tell_extensions(happening);
        }
    }

    /// Does something that is no predicate's work.
    #[inline]
    pub(super) fn spend<T>(&mut self, activity: Activity, work: impl FnOnce(&mut Worker) -> T) -> T {
        let registers = self.engine.registers();
        let start =
            (self.program.instrument == Instrument::Profile).then(|| (Instant::now(), registers.running()));
        registers.set_running(None);
        let outcome = work(self);
        if let Some((since, before)) = start {
            self.tell_extensions(Happening::Spent { activity, since });
            registers.set_running(before);
        }
        outcome
    }

    #[inline]
    pub fn count_update(&mut self, update: Update) {
        self.stats.count_update(update);
        if update == Update::Copy
            && let Some(predicate) = self.engine.registers().running()
        {
            self.tell_instrument(Happening::Copied(predicate));
        }
    }

    /// By predicate, in a program that is compiled for profiling.
    pub fn reductions_by_predicate(&self) -> impl Iterator<Item = u64> {
        self.engine.reductions_by_predicate()
    }

    /// From now on, each goal that has clauses but no machine code is given to the interceptor, which may [`Worker::reduce`] it.
    pub fn intercept(&mut self, interceptor: fn(&mut Worker, Goal)) {
        self.engine.intercept(interceptor);
    }

    /// In about the order in which they will run.
    pub fn ready_goals(&self) -> Vec<Goal> {
        self.agenda.postponed().chain(self.goals.ready_goals()).collect()
    }

    /// Those that are suspended, but for silent ones outside any shoen.
    pub fn waiting_goals(&mut self) -> Vec<Goal> {
        self.read_log();
        self.suspended.goals().collect()
    }
}
