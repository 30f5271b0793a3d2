//! What the workers of one run share.

pub(crate) mod event;
pub(crate) mod layout;
pub(crate) mod mail;
pub(crate) mod options;
pub(crate) mod stats;

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use crossbeam_deque::Stealer;
use crossbeam_utils::CachePadded;
use mail::{Mail, Notice, Share};
use options::Options;
use pim_gc::{PredicateId, SharedHeap};
use pim_syntax::Diagnostic;

use crate::policy::account::Account;
use crate::policy::grain::Grains;
use crate::shoen::state::Shoen;
use crate::team::idle::IdleSet;
use crate::team::mailbox::Mailbox;
use crate::team::signals::Flags;
use crate::team::{Team, lock};

#[derive(Clone, Debug)]
pub enum Outcome {
    /// No goal is left.
    Finished,
    /// The program called `unix:exit`.
    Exited(i32),
    /// By this signal.
    Interrupted(i32),
    Failed(Diagnostic),
}

impl Outcome {
    /// How a run ends that has ended this way and then, in its cleaning up, another.
    pub fn followed_by(self, later: Outcome) -> Outcome {
        match (self, later) {
            (Outcome::Finished, later) | (Outcome::Exited(0), later @ Outcome::Failed(_)) => later,
            (earlier, _) => earlier,
        }
    }
}

/// The side of a worker that other workers use.
pub(crate) struct Port {
    pub(crate) mailbox: Mailbox<Mail>,
    pub(crate) offers: Stealer<Share>,
    /// That of the goals it is running.
    pub(crate) priority: AtomicI64,
    /// It has had goals since they were last recalled.
    pub(crate) has_had_goals: AtomicBool,
    /// It serves something that cannot move, such as a file, so goals are recalled to it.
    pub(crate) is_anchor: AtomicBool,
    /// In all, as far as it has been booked.
    pub(crate) busy_time: AtomicU64,
}

pub(crate) struct Machine {
    pub(crate) options: Options,
    pub(crate) heap: Arc<SharedHeap>,
    pub(crate) team: Arc<Team>,
    pub(crate) ports: Box<[CachePadded<Port>]>,
    pub(crate) started: Instant,
    pub(crate) idle: IdleSet,
    pub(crate) account: CachePadded<Account>,
    pub(crate) grains: Arc<Grains>,
    /// The most periods of fairness that any worker has seen.
    pub(crate) periods: AtomicU64,
    /// How many output streams have messages that they cannot write yet.
    pub(crate) backlogs: Arc<AtomicUsize>,
    /// How many workers there are beyond the cores. So many are left idle, since they would only take turns.
    spare_workers: usize,
    /// The errors of goals that failed ahead of their turn.
    pub(crate) failures: Mutex<Vec<Diagnostic>>,
    /// How the run ends, whatever comes to end it.
    foreseen: Mutex<Option<Outcome>>,
    outcome: Mutex<Option<Outcome>>,
    /// The unbound variables that error messages have shown, which are named by their place here.
    pub(crate) variables_shown: Mutex<Vec<pim_gc::Address>>,
}

impl Machine {
    /// There is a worker for each deque.
    pub(crate) fn new(
        options: Options,
        predicates: usize,
        offers: Vec<Stealer<Share>>,
        cores: usize,
    ) -> Machine {
        let workers = offers.len();
        let port = |(id, offers)| {
            CachePadded::new(Port {
                mailbox: Mailbox::new(id),
                offers,
                priority: AtomicI64::new(0),
                has_had_goals: AtomicBool::new(id == 0),
                is_anchor: AtomicBool::new(false),
                busy_time: AtomicU64::new(0),
            })
        };
        let max_heap = options.max_heap.unwrap_or(usize::MAX).min(pim_gc::usable_bytes());
        let all_take_work = options.gc_stress || options.simulation_seed.is_some();
        Machine {
            heap: Arc::new(SharedHeap::new(max_heap, workers, options.gc_stress)),
            team: Arc::new(Team::new(workers)),
            ports: offers.into_iter().enumerate().map(port).collect(),
            started: Instant::now(),
            idle: IdleSet::new(workers),
            account: CachePadded::default(),
            grains: Arc::new(Grains::new(predicates)),
            periods: AtomicU64::new(0),
            backlogs: Arc::default(),
            spare_workers: if all_take_work { 0 } else { workers.saturating_sub(cores) },
            failures: Mutex::default(),
            foreseen: Mutex::default(),
            outcome: Mutex::default(),
            variables_shown: Mutex::default(),
            options,
        }
    }

    #[inline]
    pub(crate) fn workers(&self) -> usize {
        self.ports.len()
    }

    pub(crate) fn tell_home(&self, shoen: &Arc<Shoen>, notice: Notice) {
        self.post(shoen.home, Mail::Shoen(shoen.clone(), notice));
    }

    /// Gives up a hold on a shoen, which terminates with the last.
    pub(crate) fn release(&self, shoen: Arc<Shoen>) {
        if shoen.release() {
            self.tell_home(&shoen, Notice::Terminated);
        }
    }

    /// A worker that has been sent mail counts as idle until it gets a core, which can take long.
    pub(crate) fn are_others_idle(&self, asker: usize) -> bool {
        let is_idle = |other: usize| !self.team.signals(other).has_mail() && self.idle.contains(other);
        (0..self.workers()).all(|worker| worker == asker || is_idle(worker))
    }

    pub(crate) fn post(&self, worker: usize, mail: Mail) {
        self.ports[worker].mailbox.post(&self.team, mail);
    }

    /// Those that would have a core to run on.
    pub(crate) fn idle_workers(&self) -> usize {
        self.idle.count().saturating_sub(self.spare_workers)
    }

    /// As far as each has a core.
    pub(crate) fn busy_workers(&self) -> usize {
        self.workers() - self.idle.count().max(self.spare_workers)
    }

    /// Wakes a sleeper, so that it is spinning when work comes.
    pub(crate) fn rouse(&self, worker: usize) {
        if self.team.signals(worker).is_asleep() || self.options.simulation_seed.is_some() {
            self.team.notify(worker, Flags::ROUSE);
        }
    }

    pub(crate) fn foresee(&self, outcome: Outcome) {
        lock(&self.foreseen).get_or_insert(outcome);
    }

    /// The first outcome stands.
    pub(crate) fn end(&self, outcome: Outcome) {
        lock(&self.outcome).get_or_insert_with(|| lock(&self.foreseen).take().unwrap_or(outcome));
        self.team.stop();
    }

    pub(crate) fn has_ended(&self) -> bool {
        lock(&self.outcome).is_some()
    }

    pub(crate) fn take_outcome(&self) -> Outcome {
        lock(&self.foreseen).take();
        lock(&self.outcome).take().expect("workers stop only once there is an outcome")
    }
}

/// A handle on a run for threads that are not its workers. It does not keep the run alive.
#[derive(Clone)]
pub struct Remote(pub(crate) Weak<Machine>);

impl Remote {
    pub fn end(&self, outcome: Outcome) {
        self.0.upgrade().inspect(|machine| machine.end(outcome));
    }

    /// Makes a worker attend as if it had mail.
    pub fn notify(&self, worker: usize) {
        self.0.upgrade().inspect(|machine| machine.team.notify(worker, Flags::MAIL));
    }

    pub fn has_ended(&self) -> bool {
        self.0.upgrade().is_none_or(|machine| machine.has_ended())
    }

    /// The predicate that each busy worker is running, in a program that is compiled for profiling.
    pub fn running(&self) -> Vec<PredicateId> {
        let Some(machine) = self.0.upgrade() else { return Vec::new() };
        (0..machine.workers()).filter_map(|worker| machine.team.registers(worker).running()).collect()
    }
}
