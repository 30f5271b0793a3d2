//! A process in which no goal can run, when it is one of several. What that means depends on the others.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};

use pim_gc::{Scope, SharedCollection, Term};

use super::Run;
use super::deadlock::{self, Remedy, Suspect};
use crate::machine::Machine;
use crate::machine::layout::Layout;
use crate::team::lock;
use crate::worker::Worker;
use crate::worker::collect::collect_heaps;
use crate::worker::link::Link;

/// Decides in place of the core when a run has finished or is deadlocked, and ends it by [`crate::Remote::end`].
pub trait Referee: Send + Sync {
    /// Called whenever the last worker is about to sleep.
    fn at_standstill(&self, standstill: &mut Standstill);
}

pub struct Standstill<'a> {
    machine: &'a Machine,
    crew: Vec<MutexGuard<'a, Worker>>,
}

/// The goals that wait in one process.
pub struct Diagnosis {
    pub stuck: usize,
    /// The variables that they hold and do not wait for, and so might bind.
    pub bindable: Vec<Term>,
    pub remedy: Option<Remedy>,
    /// Without a remedy, the first few.
    pub suspects: Vec<Suspect>,
}

impl<'a> Standstill<'a> {
    pub(super) fn new(machine: &'a Machine, crew: &'a [Mutex<Worker>]) -> Standstill<'a> {
        Standstill { machine, crew: crew.iter().map(lock).collect() }
    }

    /// Whether goals are kept from running until an event happens.
    pub fn is_barred(&self) -> bool {
        self.crew.iter().any(|worker| worker.is_barred())
    }

    /// Whether an output stream has messages that it cannot write yet.
    pub fn has_backlog(&self) -> bool {
        self.machine.backlogs.load(Relaxed) > 0
    }

    /// The variables that outside events will lead to binding. Such an event counts if a goal waits for that.
    pub fn purposes(&self) -> Vec<Term> {
        let events = self.crew.iter().flat_map(|worker| worker.pending_events());
        events.filter(|&[event, _]| self.is_awaited(event)).map(|[_, purpose]| purpose).collect()
    }

    pub fn is_awaited(&self, term: Term) -> bool {
        deadlock::is_awaited(&self.crew, term)
    }

    /// Goals of other processes might bind the variables in `held`.
    pub fn diagnose(&mut self, held: &[Term]) -> Diagnosis {
        let (stuck, bindable) = deadlock::find_stuck(&mut self.crew, held);
        let remedy = deadlock::choose_for_shoen(&self.crew, &stuck).map(|(remedy, _)| remedy);
        let suspects = if remedy.is_none() { deadlock::suspects(&mut self.crew, &stuck) } else { Vec::new() };
        Diagnosis { stuck: stuck.len(), bindable, remedy, suspects }
    }

    /// Applies the remedy.
    pub fn give_up(&mut self, held: &[Term]) {
        let (stuck, _) = deadlock::find_stuck(&mut self.crew, held);
        if let Some((_, chosen)) = deadlock::choose_for_shoen(&self.crew, &stuck) {
            deadlock::give_up(self.machine, &mut self.crew, chosen);
        }
    }
}

impl Run {
    /// Makes the run one of several processes, from its next [`Run::execute`] on.
    pub fn join(&self, link: Arc<impl Link + Referee + 'static>, layout: Layout) {
        self.workers().for_each(|mut worker| worker.set_link(Some((link.clone(), layout.clone()))));
        *lock(&self.referee) = Some(link);
    }

    /// Undoes [`Run::join`].
    pub fn part(&self) {
        self.workers().for_each(|mut worker| worker.set_link(None));
        *lock(&self.referee) = None;
    }

    /// After [`Run::wind_down`]: drops every goal and collects the heaps, so that only what extensions keep is left.
    pub fn drop_goals_and_collect(&self) {
        let mut crew: Vec<_> = self.workers().collect();
        for worker in &mut crew {
            worker.settle();
            worker.forget_goals();
            worker.heap().watchers().for_each(|goal| _ = goal.stop_waiting());
            while worker.heap().take_released().is_some() {}
        }
        let mut workers: Vec<&mut Worker> = crew.iter_mut().map(|worker| &mut **worker).collect();
        collect_heaps(&mut workers, &SharedCollection::new(Scope::Full, 1));
    }
}
