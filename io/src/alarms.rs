//! The thread that waits for timers. It starts when it is first needed, and needs no descriptor.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use pim_runtime::{Waker, lock};

/// When it is due, and a number that tells it from others.
pub(crate) type Alarm = (Instant, u64);

#[derive(Default)]
pub(crate) struct Alarms(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    wakers: BTreeMap<Alarm, Waker>,
    count: u64,
    /// When the thread next looks, unless it is told to.
    next_look: Option<Instant>,
    is_running: bool,
}

impl Shared {
    fn run(&self) {
        let mut state = lock(&self.state);
        while state.is_running {
            let now = Instant::now();
            while state.wakers.first_key_value().is_some_and(|(&(due, _), _)| due <= now) {
                state.wakers.pop_first();
            }
            // If alarms are cancelled as fast as they are set, the thread need not hear of each.
            let first = state.wakers.keys().next().map(|&(due, _)| due);
            state.next_look = first.into_iter().chain(state.next_look.filter(|&look| look > now)).min();
            state = match state.next_look {
                Some(look) => {
                    self.changed.wait_timeout(state, look - now).unwrap_or_else(PoisonError::into_inner).0
                }
                None => self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }
}

impl Alarms {
    pub(crate) fn set(&self, due: Instant, waker: Waker) -> io::Result<Alarm> {
        let mut state = lock(&self.0.state);
        if !state.is_running {
            let shared = self.0.clone();
            crate::jobs::spawn_thread("timers", move || shared.run())?;
            state.is_running = true;
        }
        state.count += 1;
        let alarm = (due, state.count);
        state.wakers.insert(alarm, waker);
        if state.next_look.is_none_or(|look| due < look) {
            state.next_look = Some(due);
            self.0.changed.notify_one();
        }
        Ok(alarm)
    }

    /// Gives back its waker, unless it has rung.
    pub(crate) fn cancel(&self, alarm: Alarm) -> Option<Waker> {
        lock(&self.0.state).wakers.remove(&alarm)
    }
}

impl Drop for Alarms {
    fn drop(&mut self) {
        lock(&self.0.state).is_running = false;
        self.0.changed.notify_one();
    }
}
