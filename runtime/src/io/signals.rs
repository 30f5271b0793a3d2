//! Unix signals: streams of them, and ending the run cleanly on an interrupt.

use std::io;
use std::sync::{Arc, Mutex};

use pim_gc::{Construct, Term};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;
use signal_hook::consts::{FORBIDDEN, SIGINT, SIGTERM};
use signal_hook::iterator::{Handle, Signals};

use super::Io;
use super::requests::abnormal;
use crate::external::Waker;
use crate::machine::{Machine, Outcome, lock};
use crate::native::{Native, Step, Stop, Waiting};
use crate::worker::Worker;

/// The arguments are the signal, how many have been reported, and the tail of the stream.
pub(super) static NATIVES: [Native; 1] =
    [Native::new("unix", "$signals", 3, report).waiting(Waiting::Silent)];

const LAST_SIGNAL: i32 = 64;

#[derive(Default)]
pub(super) struct Catcher {
    thread: Mutex<Option<Handle>>,
    streamed: Mutex<FxHashMap<i32, Arrivals>>,
}

#[derive(Default)]
struct Arrivals {
    count: i64,
    wakers: Vec<Waker>,
}

fn catch(machine: &Arc<Machine>, signal: i32) -> io::Result<()> {
    let mut thread = lock(&machine.io.signals.thread);
    if let Some(handle) = &*thread {
        return handle.add_signal(signal);
    }
    let (mut signals, machine) = (Signals::new([signal])?, Arc::downgrade(machine));
    *thread = Some(signals.handle());
    super::jobs::spawn_thread("signals", move || {
        let mut was_interrupted = false;
        for (signal, machine) in signals.forever().map_while(|signal| Some((signal, machine.upgrade()?))) {
            if let Some(arrivals) = lock(&machine.io.signals.streamed).get_mut(&signal) {
                arrivals.count += 1;
                arrivals.wakers.clear();
            } else if std::mem::replace(&mut was_interrupted, true) {
                // The first did not help: output may be held up for good.
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            } else {
                machine.end(Outcome::Interrupted(signal));
            }
        }
    })
}

impl Drop for Catcher {
    fn drop(&mut self) {
        lock(&self.thread).iter().for_each(Handle::close);
    }
}

impl Io {
    pub(crate) fn watch_interrupts(machine: &Arc<Machine>) {
        for signal in [SIGINT, SIGTERM].into_iter().filter(|_| machine.options.catches_interrupts) {
            // If it cannot be caught, it ends the process all the same.
            let _ = catch(machine, signal);
        }
    }
}

pub(super) fn open(worker: &mut Worker, signal: i64) -> Term {
    let Some(signal) =
        i32::try_from(signal).ok().filter(|it| (1..=LAST_SIGNAL).contains(it) && !FORBIDDEN.contains(it))
    else {
        return abnormal();
    };
    let count = lock(&worker.machine.io.signals.streamed).entry(signal).or_default().count;
    if catch(&worker.machine, signal).is_err() {
        return abnormal();
    }
    let stream = worker.heap.new_variable();
    worker.continue_as(&NATIVES[0], &[Term::int(signal.into()), Term::int(count), stream]);
    worker.heap.functor(Atom::new("normal"), &[stream])
}

fn report(worker: &mut Worker, args: &mut [Term]) -> Step {
    let machine = worker.machine.clone();
    let mut streamed = lock(&machine.io.signals.streamed);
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
