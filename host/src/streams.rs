//! The processes that carry streams to and from Rust.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::sync::{Arc, Mutex};

use pim_gc::Term;
use pim_runtime::native::{Native, Step, Stop, next_cell};
use pim_runtime::{Waiting, Waker, Worker, lock};

use crate::Value;
use crate::call::Host;
use crate::convert::import;
use crate::function::guarded;
use crate::ground::ground_values;

/// How far an iterator may run ahead of the worker.
const QUEUED_VALUES: usize = 256;

/// The arguments are the stream and its number.
pub(crate) static NATIVES: [Native; 2] = [
    Native::new("builtin", "$from_rust", 2, feed).waiting(Waiting::Silent),
    Native::new("builtin", "$to_rust", 2, drain).waiting(Waiting::Silent),
];

pub(crate) type Source = Box<dyn Iterator<Item = Value> + Send>;
pub(crate) type Sink = Box<dyn FnMut(Value) + Send>;

/// An iterator, which may block, and so runs on a thread of its own.
pub(crate) struct Feed {
    /// `None` means that it panicked.
    values: Receiver<Option<Value>>,
    waker: Arc<Mutex<Option<Waker>>>,
}

impl Feed {
    pub(crate) fn start(mut source: Source) -> std::io::Result<Feed> {
        let ((sender, values), waker) = (sync_channel(QUEUED_VALUES), Arc::new(Mutex::new(None)));
        let for_thread = waker.clone();
        pim_runtime::unpin();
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
        match (worker.state::<Host>().feeds[number].values.try_recv(), event) {
            (Ok(value), _) => {
                let value =
                    guarded(|| import(worker, &value.ok_or("the Rust iterator panicked")?, &mut Vec::new()))?;
                let (cell, tail) = worker.open_cons(value);
                worker.unify(std::mem::replace(&mut args[0], tail), cell);
                if worker.should_yield() {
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
                *lock(&worker.state::<Host>().feeds[number].waker) = Some(waker);
                event = Some(variable);
            }
        }
    }
}

fn drain(worker: &mut Worker, args: &mut [Term]) -> Step {
    let number = args[1].small_int() as usize;
    while let Some(cell) = next_cell(args[0])? {
        let Some(mut values) = ground_values(worker, &[cell.head()], args)? else { return Ok(()) };
        let sink = worker.state::<Host>().sinks[number].as_mut().expect("it goes when the stream ends");
        guarded(|| {
            sink(values.remove(0));
            Ok(())
        })?;
        args[0] = cell.tail();
        if worker.should_yield() {
            return Err(Stop::Yield);
        }
    }
    worker.state::<Host>().sinks[number] = None;
    Ok(())
}
