//! The thread that waits for descriptors. It starts when it is first needed.

use std::io;
use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex};

use pim_runtime::{Waker, lock};
use polling::{Event, Events, Poller};
use rustc_hash::FxHashMap;

use crate::descriptor::{Descriptor, Direction};

#[derive(Default)]
pub(crate) struct Reactor(Mutex<Option<Arc<Shared>>>);

struct Shared {
    poller: Poller,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    watches: FxHashMap<usize, Watch>,
    has_thread: bool,
    is_stopping: bool,
}

/// Everybody who waits on a descriptor is woken when it is ready for anybody, and tries again.
struct Watch {
    descriptor: Arc<Descriptor>,
    interest: Event,
    wakers: Vec<Waker>,
}

fn key(descriptor: &Descriptor) -> usize {
    descriptor.file().as_raw_fd() as usize
}

impl Shared {
    fn remove(&self, key: usize) -> Option<Watch> {
        let mut state = lock(&self.state);
        // It was added, and is still open, so this cannot fail.
        state.watches.remove(&key).inspect(|watch| drop(self.poller.delete(watch.descriptor.file())))
    }

    fn run(&self) {
        let mut events = Events::new();
        while !lock(&self.state).is_stopping {
            events.clear();
            self.poller.wait(&mut events, None).expect("the poller is open");
            events.iter().for_each(|event| drop(self.remove(event.key)));
        }
    }
}

impl Reactor {
    fn shared(&self) -> io::Result<Arc<Shared>> {
        let mut shared = lock(&self.0);
        if let Some(made) = &*shared {
            return Ok(made.clone());
        }
        Ok(shared.insert(Arc::new(Shared { poller: Poller::new()?, state: Mutex::default() })).clone())
    }

    /// To be called before the program gets a descriptor, so that it can still wait when it has taken them all.
    pub(crate) fn reserve(&self) {
        // Few as are left, the program may never need to wait.
        _ = self.shared();
    }

    pub(crate) fn wake_when_ready(
        &self,
        descriptor: Arc<Descriptor>,
        direction: Direction,
        waker: Waker,
    ) -> io::Result<()> {
        let (shared, key) = (self.shared()?, key(&descriptor));
        let mut state = lock(&shared.state);
        if !state.has_thread {
            let shared = shared.clone();
            crate::jobs::spawn_thread("reactor", move || shared.run())?;
            state.has_thread = true;
        }
        if !state.watches.contains_key(&key) {
            // SAFETY: the watch keeps the descriptor open until `remove` has deleted it from the poller.
            unsafe { shared.poller.add(descriptor.file(), Event::none(key))? };
        }
        let watch = state.watches.entry(key).or_insert(Watch {
            descriptor,
            interest: Event::none(key),
            wakers: Vec::new(),
        });
        watch.interest.readable |= direction == Direction::Read;
        watch.interest.writable |= direction == Direction::Write;
        watch.wakers.push(waker);
        shared.poller.modify(watch.descriptor.file(), watch.interest)
    }

    /// Lets go of a descriptor, so that it can close.
    pub(crate) fn forget(&self, descriptor: &Descriptor) {
        let shared = lock(&self.0).clone();
        drop(shared.and_then(|shared| shared.remove(key(descriptor))));
    }
}

impl Drop for Reactor {
    fn drop(&mut self) {
        if let Some(shared) = lock(&self.0).take() {
            lock(&shared.state).is_stopping = true;
            // If it cannot be told, it sleeps on until the process ends.
            let _ = shared.poller.notify();
        }
    }
}
