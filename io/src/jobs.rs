//! Calls that block, made on a thread of their own.

use std::io;
use std::sync::{Arc, Mutex};

use pim_gc::{PredicateId, Term};
use pim_runtime::native::{Native, Step, bound, fail};
use pim_runtime::{FaultKind, Worker, lock};

use crate::stream::Streams;

const THREAD_STACK_BYTES: usize = 256 << 10;

/// Makes a term of what a job found, back on its worker.
pub(crate) type Answer = Box<dyn FnOnce(&mut Worker) -> Term + Send>;

pub(crate) type Job = Arc<Mutex<Option<Answer>>>;

pub(crate) static NATIVES: [Native; 1] = [Native::new("unix", "$job", 5, finish).resident()];

pub(crate) fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    pim_runtime::unpin();
    std::thread::Builder::new().name(name.to_owned()).stack_size(THREAD_STACK_BYTES).spawn(work).map(drop)
}

/// For when the system is out of threads or descriptors.
pub(crate) fn or_fail<T>(outcome: io::Result<T>) -> Step<T> {
    outcome.or_else(|error| fail(FaultKind::IllegalInput, format!("cannot wait for the system: {error}")))
}

/// Unifies `result` with the answer when it comes. The running native predicate is then called again
/// with `rest`, unless that is `[]`.
pub(crate) fn start_job(
    worker: &mut Worker,
    result: Term,
    rest: Term,
    work: impl FnOnce() -> Answer + Send + 'static,
) -> Step {
    let (job, (event, waker)) = (Job::default(), worker.new_event(None));
    let for_thread = job.clone();
    or_fail(spawn_thread("job", move || {
        *lock(&for_thread) = Some(work());
        drop(waker);
    }))?;
    let number = Term::int(worker.state::<Streams>().jobs.insert(job) as i64);
    let caller = Term::int(worker.running_native().0.into());
    worker.continue_as(&NATIVES[0], &[event, number, result, rest, caller]);
    Ok(())
}

fn finish(worker: &mut Worker, args: &mut [Term]) -> Step {
    bound(args[0])?;
    let answer = lock(&worker.state::<Streams>().jobs.remove(args[1].small_int() as usize)).take();
    worker.resume_native(PredicateId(args[4].small_int() as u32));
    if args[3] != Term::NIL {
        worker.spawn(worker.running_native(), &[args[3]]);
    }
    let answer = answer.expect("the event comes after the answer")(worker);
    worker.unify(args[2], answer);
    Ok(())
}
