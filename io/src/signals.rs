//! Unix signals: streams of them, and ending the run cleanly on an interrupt.

use std::io;
use std::sync::{Arc, Mutex};

use pim_gc::{Construct, Term};
use pim_runtime::native::{Native, Step, Stop};
use pim_runtime::{Outcome, Waiting, Waker, Worker, lock};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;
use signal_hook::consts::{FORBIDDEN, SIGINT, SIGTERM};
use signal_hook::iterator::{Handle, Signals};

use crate::Io;
use crate::requests::abnormal;

/// The arguments are the signal, how many have been reported, and the tail of the stream.
pub(crate) static NATIVES: [Native; 1] =
    [Native::new("unix", "$signals", 3, report).waiting(Waiting::Silent)];

const LAST_SIGNAL: i32 = 64;

#[derive(Default)]
pub(crate) struct Catcher {
    thread: Mutex<Option<Handle>>,
    streamed: Mutex<FxHashMap<i32, Arrivals>>,
}

#[derive(Default)]
struct Arrivals {
    count: i64,
    wakers: Vec<Waker>,
}

fn catch(worker: &mut Worker, signal: i32) -> io::Result<()> {
    let io = Io::of(worker);
    let mut thread = lock(&io.signals.thread);
    if let Some(handle) = &*thread {
        return handle.add_signal(signal);
    }
    let (mut signals, io, run) = (Signals::new([signal])?, Arc::downgrade(&io), worker.remote());
    *thread = Some(signals.handle());
    crate::jobs::spawn_thread("signals", move || {
        let mut was_interrupted = false;
        for (signal, io) in signals.forever().map_while(|signal| Some((signal, io.upgrade()?))) {
            if let Some(arrivals) = lock(&io.signals.streamed).get_mut(&signal) {
                arrivals.count += 1;
                arrivals.wakers.clear();
            } else if std::mem::replace(&mut was_interrupted, true) {
                // The first did not help: output may be held up for good.
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            } else {
                run.end(Outcome::Interrupted(signal));
            }
        }
    })
}

impl Drop for Catcher {
    fn drop(&mut self) {
        lock(&self.thread).iter().for_each(Handle::close);
    }
}

pub(crate) fn watch_interrupts(worker: &mut Worker) {
    if worker.options().catches_interrupts {
        // If it cannot be caught, it ends the process all the same.
        [SIGINT, SIGTERM].into_iter().for_each(|signal| drop(catch(worker, signal)));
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
