//! Unix signals: streams of them, and ending the run cleanly on an interrupt.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use pim_gc::{Construct, Term};
use pim_runtime::native::{Native, Step, Stop};
use pim_runtime::{Outcome, Waiting, Waker, Worker, lock};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;
use signal_hook::consts::{FORBIDDEN, SIGINT, SIGTERM};

use crate::Io;
use crate::handlers::{LAST_SIGNAL, Subscription, is_ignored};
use crate::requests::abnormal;

/// The arguments are the signal, how many have been reported, and the tail of the stream.
pub(crate) static NATIVES: [Native; 1] =
    [Native::new("unix", "$signals", 3, report).waiting(Waiting::Silent)];

#[derive(Default)]
pub(crate) struct Catcher {
    subscriptions: Mutex<FxHashMap<i32, Subscription>>,
    streamed: Mutex<FxHashMap<i32, Arrivals>>,
    was_interrupted: AtomicBool,
}

#[derive(Default)]
struct Arrivals {
    count: i64,
    wakers: Vec<Waker>,
}

fn catch(worker: &mut Worker, signal: i32) -> io::Result<()> {
    let io = Io::of(worker);
    let mut subscriptions = lock(&io.signals.subscriptions);
    if subscriptions.contains_key(&signal) {
        return Ok(());
    }
    let (io, run) = (Arc::downgrade(&io), worker.remote());
    let listener = move || {
        let Some(io) = io.upgrade() else { return };
        if let Some(arrivals) = lock(&io.signals.streamed).get_mut(&signal) {
            arrivals.count += 1;
            arrivals.wakers.clear();
        } else if io.signals.was_interrupted.swap(true, Relaxed) {
            // The first did not help: output may be held up for good.
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        } else {
            run.end(Outcome::Interrupted(signal));
        }
    };
    subscriptions.insert(signal, Subscription::new(signal, Arc::new(listener))?);
    Ok(())
}

impl Catcher {
    /// Gives each signal the action that it had before the run.
    pub(crate) fn let_go(&self) {
        lock(&self.subscriptions).clear();
    }
}

pub(crate) fn watch_interrupts(worker: &mut Worker) {
    if worker.options().catches_interrupts {
        // If it cannot be caught, it ends the process all the same.
        [SIGINT, SIGTERM]
            .into_iter()
            .filter(|&signal| !is_ignored(signal))
            .for_each(|signal| drop(catch(worker, signal)));
    }
}

pub(crate) fn open(worker: &mut Worker, signal: i64) -> Term {
    let Some(signal) =
        i32::try_from(signal).ok().filter(|it| (1..=LAST_SIGNAL).contains(it) && !FORBIDDEN.contains(it))
    else {
        return abnormal();
    };
    let count = lock(&Io::of(worker).signals.streamed).entry(signal).or_default().count;
    if catch(worker, signal).is_err() {
        return abnormal();
    }
    let stream = worker.heap().new_variable();
    worker.continue_as(&NATIVES[0], &[Term::int(signal.into()), Term::int(count), stream]);
    worker.heap().functor(Atom::new("normal"), &[stream])
}

fn report(worker: &mut Worker, args: &mut [Term]) -> Step {
    let io = Io::of(worker);
    let mut streamed = lock(&io.signals.streamed);
    let arrivals = streamed.entry(args[0].small_int() as i32).or_default();
    for _ in args[1].small_int()..arrivals.count {
        let (cell, tail) = worker.open_cons(args[0]);
        worker.unify(std::mem::replace(&mut args[2], tail), cell);
    }
    args[1] = Term::int(arrivals.count);
    let (event, waker) = worker.new_event(Some(args[2]));
    arrivals.wakers.push(waker);
    Err(Stop::Wait(event))
}
