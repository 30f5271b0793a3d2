//! The processes that carry streams to and from Rust.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::sync::{Arc, Mutex};

use pim_gc::Term;

use super::Value;
use super::function::guarded;
use crate::external::Waker;
use crate::machine::lock;
use crate::native::{Native, Step, Stop, Waiting, next_cell};
use crate::worker::Worker;

/// How far an iterator may run ahead of the worker.
const QUEUED_VALUES: usize = 256;

/// The arguments are the stream and its number.
pub(super) static NATIVES: [Native; 2] = [
    Native::new("builtin", "$from_rust", 2, feed).waiting(Waiting::Silent),
    Native::new("builtin", "$to_rust", 2, drain).waiting(Waiting::Silent),
];

pub(super) type Source = Box<dyn Iterator<Item = Value> + Send>;
pub(super) type Sink = Box<dyn FnMut(Value) + Send>;

/// An iterator, which may block, and so runs on a thread of its own.
pub(super) struct Feed {
    /// `None` means that it panicked.
    values: Receiver<Option<Value>>,
    waker: Arc<Mutex<Option<Waker>>>,
}

impl Feed {
    pub(super) fn start(mut source: Source) -> std::io::Result<Feed> {
        let ((sender, values), waker) = (sync_channel(QUEUED_VALUES), Arc::new(Mutex::new(None)));
        let for_thread = waker.clone();
        std::thread::Builder::new().name("stream".to_owned()).spawn(move || {
            let wake = || drop(lock(&for_thread).take());
            let pump = || source.try_for_each(|value| sender.send(Some(value)).map(|()| wake()));
            if catch_unwind(AssertUnwindSafe(pump)).is_err() {
                let _ = sender.send(None);
            }
            drop(sender);
            wake();
        })?;
        Ok(Feed { values, waker })
    }
}

fn feed(worker: &mut Worker, args: &mut [Term]) -> Step {
    let number = args[1].small_int() as usize;
    let mut event = None;
    loop {
        match (worker.host.feeds[number].values.try_recv(), event) {
            (Ok(value), _) => {
                let value =
                    guarded(|| worker.import(&value.ok_or("the Rust iterator panicked")?, &mut Vec::new()))?;
                let (cell, tail) = worker.open_cons(value);
                worker.unify(std::mem::replace(&mut args[0], tail), cell);
                if worker.is_interrupted() && !worker.poll() {
                    return Err(Stop::Yield);
                }
                event = None;
            }
            (Err(TryRecvError::Disconnected), _) => {
                worker.unify(args[0], Term::NIL);
                return Ok(());
            }
            (Err(TryRecvError::Empty), Some(event)) => return Err(Stop::Wait(event)),
            // The queue is looked at once more, in case a value came before the waker was in place.
            (Err(TryRecvError::Empty), None) => {
                let (variable, waker) = worker.new_event(Some(args[0]));
                *lock(&worker.host.feeds[number].waker) = Some(waker);
                event = Some(variable);
            }
        }
    }
}

fn drain(worker: &mut Worker, args: &mut [Term]) -> Step {
    let number = args[1].small_int() as usize;
    while let Some(cell) = next_cell(args[0])? {
        let Some(mut values) = worker.ground_values(&[cell.head()], args)? else { return Ok(()) };
        let sink = worker.host.sinks[number].as_mut().expect("it goes when the stream ends");
        guarded(|| {
            sink(values.remove(0));
            Ok(())
        })?;
        args[0] = cell.tail();
        if worker.is_interrupted() && !worker.poll() {
            return Err(Stop::Yield);
        }
    }
    worker.host.sinks[number] = None;
    Ok(())
}
