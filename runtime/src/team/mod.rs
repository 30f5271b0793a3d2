//! Sleeping, waking, termination and the handshake for a shared collection.
//!
//! A worker is *awake* from the moment somebody wakes it, and *attached* while it may touch its heap.
//!
//! - Work reaches a worker only with a flag, and a worker falls asleep only if it has none. The sender is
//!   awake and counts its target as awake before it can sleep itself. So when the last worker falls
//!   asleep, no work exists anywhere, and only an outside event can make any.
//! - A collection starts when every attached worker has arrived, and none attaches until it is over. It
//!   never waits for a sleeper, whose heap the others collect.
//!
//! The lock is taken only to sleep, to wake a sleeper and to collect. Loom models: `team.rs`.

pub(crate) mod cores;
pub(crate) mod idle;
pub(crate) mod log;
pub(crate) mod mailbox;
pub(crate) mod registers;
pub(crate) mod signals;

use std::sync::Arc;

use pim_gc::sync::{self, AtomicUsize, Condvar, Mutex, MutexGuard, Ordering};
use pim_gc::{Scope, SharedCollection};
use registers::Registers;
use signals::{Flags, Signals};

pub const MAX_WORKERS: usize = 1024;

/// Poisoning is ignored, because a panic ends the whole run anyway.
#[inline]
pub fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

pub struct Team {
    seats: Box<[Seat]>,
    state: Mutex<State>,
    round_changed: Condvar,
    cores: usize,
}

struct Seat {
    registers: Registers,
    woken: Condvar,
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Attached,
    /// Woken, but not running yet.
    Stirring,
    Asleep,
}

struct State {
    presence: Vec<Presence>,
    awake: usize,
    attached: usize,
    /// Nothing has run since a worker was last told that all is quiet.
    is_examined: bool,
    /// A collection has been asked for, or one worker is looking at all the heaps.
    paused: bool,
    /// The widest that has been asked for.
    scope: Option<Scope>,
    arrived: usize,
    round: Option<Arc<Round>>,
    stopped: bool,
}

impl State {
    fn new(workers: usize) -> State {
        let mut presence = vec![Presence::Asleep; workers];
        presence[0] = Presence::Attached;
        State {
            presence,
            awake: 1,
            attached: 1,
            is_examined: false,
            paused: false,
            scope: None,
            arrived: 0,
            round: None,
            stopped: false,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Wake {
    Work,
    /// Nothing can run anywhere. The caller may touch every worker until it calls [`Team::resume`].
    /// It then tries to sleep again.
    Quiescent,
}

/// One shared collection.
pub(crate) struct Round {
    pub(crate) collection: SharedCollection,
    absent: Vec<usize>,
    next_absent: AtomicUsize,
}

impl Round {
    /// A worker that is not taking part, whose heap the caller is to collect.
    pub(crate) fn adopt(&self) -> Option<usize> {
        self.absent.get(self.next_absent.fetch_add(1, Ordering::Relaxed)).copied()
    }
}

impl Team {
    /// Worker 0 starts attached, and the others asleep.
    pub fn new(workers: usize) -> Team {
        let seat = |index| Seat { registers: Registers::new(Signals::new(index > 0)), woken: Condvar::new() };
        Team {
            seats: (0..workers).map(seat).collect(),
            state: Mutex::new(State::new(workers)),
            round_changed: Condvar::new(),
            cores: cores::available_cores(),
        }
    }

    /// Makes a team that has stopped, and whose workers have all left, like new.
    pub(crate) fn restart(&self) {
        *sync::lock(&self.state) = State::new(self.seats.len());
        for worker in 0..self.seats.len() {
            self.signals(worker).take();
            if worker > 0 {
                self.signals(worker).try_fall_asleep();
            }
        }
    }

    #[inline]
    pub(crate) fn registers(&self, worker: usize) -> &Registers {
        &self.seats[worker].registers
    }

    pub fn signals(&self, worker: usize) -> &Signals {
        self.registers(worker).signals()
    }

    /// Raises a flag, and wakes the worker if need be.
    pub fn notify(&self, worker: usize, flags: Flags) {
        if self.signals(worker).raise(flags) {
            self.wake(&mut sync::lock(&self.state), worker);
        }
    }

    fn wake(&self, state: &mut State, worker: usize) {
        if state.presence[worker] == Presence::Asleep {
            state.presence[worker] = Presence::Stirring;
            state.awake += 1;
            state.is_examined = false;
            self.signals(worker).mark_awake();
            self.seats[worker].woken.notify_one();
        }
    }

    /// The worker must have let go of its heap.
    pub(crate) fn sleep(&self, worker: usize) -> Wake {
        let mut state = sync::lock(&self.state);
        if state.stopped || !self.signals(worker).try_fall_asleep() {
            state.is_examined = false;
            return Wake::Work;
        }
        if state.awake == 1 && !state.is_examined {
            self.signals(worker).mark_awake();
            (state.paused, state.is_examined) = (true, true);
            return Wake::Quiescent;
        }
        state.presence[worker] = Presence::Asleep;
        state.awake -= 1;
        state.attached -= 1;
        self.attach(state, worker);
        Wake::Work
    }

    /// Waits until a worker that starts asleep is first woken.
    pub fn await_start(&self, worker: usize) {
        self.attach(sync::lock(&self.state), worker);
    }

    fn attach(&self, mut state: MutexGuard<State>, worker: usize) {
        while state.presence[worker] != Presence::Stirring
            || state.paused && (!state.stopped || state.round.is_some())
        {
            state = sync::wait(&self.seats[worker].woken, state);
        }
        state.presence[worker] = Presence::Attached;
        state.attached += 1;
    }

    pub(crate) fn requested_collection(&self) -> Option<Scope> {
        sync::lock(&self.state).scope
    }

    pub(crate) fn request_collection(&self, scope: Scope) {
        let mut state = sync::lock(&self.state);
        state.scope = state.scope.max(Some(scope));
        if !state.paused {
            state.paused = true;
            for worker in (0..self.seats.len()).filter(|&worker| state.presence[worker] == Presence::Attached)
            {
                self.signals(worker).raise(Flags::COLLECT);
            }
        }
    }

    /// Answers [`Flags::COLLECT`]: waits for the other attached workers. `None` if the run has stopped.
    pub(crate) fn join_collection(&self) -> Option<Arc<Round>> {
        let mut state = sync::lock(&self.state);
        if state.stopped {
            return None;
        }
        state.arrived += 1;
        let has_core = state.attached <= self.cores;
        if state.arrived == state.attached {
            let scope = state.scope.expect("the flag comes with a request");
            state.round = Some(Arc::new(Round {
                collection: SharedCollection::new(scope, state.attached).with_cores(self.cores),
                absent: (0..self.seats.len())
                    .filter(|&worker| state.presence[worker] != Presence::Attached)
                    .collect(),
                next_absent: AtomicUsize::new(0),
            }));
            self.round_changed.notify_all();
        }
        let state = sync::wait_while((&self.state, &self.round_changed), state, has_core, |it| {
            it.round.is_none() && !it.stopped
        });
        state.round.clone()
    }

    /// Waits until every member has left.
    pub(crate) fn leave_collection(&self, round: &Arc<Round>) {
        let mut state = sync::lock(&self.state);
        state.arrived -= 1;
        if state.arrived == 0 {
            drop(state);
            return self.resume();
        }
        let has_core = state.attached <= self.cores;
        let is_current =
            |state: &State| state.round.as_ref().is_some_and(|current| Arc::ptr_eq(current, round));
        drop(sync::wait_while((&self.state, &self.round_changed), state, has_core, is_current));
    }

    pub fn resume(&self) {
        let mut state = sync::lock(&self.state);
        (state.paused, state.scope) = (false, None);
        state.round = None;
        self.round_changed.notify_all();
        for (seat, _) in
            self.seats.iter().zip(&state.presence).filter(|&(_, &presence)| presence == Presence::Stirring)
        {
            seat.woken.notify_one();
        }
    }

    /// Ends the run. A collection that has begun is finished first.
    pub fn stop(&self) {
        let mut state = sync::lock(&self.state);
        state.stopped = true;
        for worker in 0..self.seats.len() {
            self.signals(worker).raise(Flags::STOP);
            self.wake(&mut state, worker);
            self.seats[worker].woken.notify_one();
        }
        self.round_changed.notify_all();
    }
}
