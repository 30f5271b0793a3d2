//! Calls that block, made on a thread of their own.

use std::io;
use std::sync::{Arc, Mutex};

use pim_gc::{PredicateId, Term};

use crate::fault::FaultKind;
use crate::machine::lock;
use crate::native::{Native, Step, bound, fail};
use crate::worker::Worker;

const THREAD_STACK_BYTES: usize = 256 << 10;

/// Makes a term of what a job found, back on its worker.
pub(super) type Answer = Box<dyn FnOnce(&mut Worker) -> Term + Send>;

pub(super) type Job = Arc<Mutex<Option<Answer>>>;

pub(super) static NATIVES: [Native; 1] = [Native::new("unix", "$job", 5, finish).resident()];

pub(super) fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    std::thread::Builder::new().name(name.to_owned()).stack_size(THREAD_STACK_BYTES).spawn(work).map(drop)
}

/// For when the system is out of threads or descriptors.
pub(super) fn or_fail<T>(outcome: io::Result<T>) -> Step<T> {
    outcome.or_else(|error| fail(FaultKind::IllegalInput, format!("cannot wait for the system: {error}")))
}

impl Worker {
    /// Unifies `result` with the answer when it comes. The running native predicate is then called again
    /// with `rest`, unless that is `[]`.
    pub(super) fn start_job(
        &mut self,
        result: Term,
        rest: Term,
        work: impl FnOnce() -> Answer + Send + 'static,
    ) -> Step {
        let (job, (event, waker)) = (Job::default(), self.new_event(None));
        let for_thread = job.clone();
        or_fail(spawn_thread("job", move || {
            *lock(&for_thread) = Some(work());
            drop(waker);
        }))?;
        let number = Term::int(self.streams.jobs.insert(job) as i64);
        let caller = Term::int(self.running_native.0.into());
        self.continue_as(&NATIVES[0], &[event, number, result, rest, caller]);
        Ok(())
    }
}

fn finish(worker: &mut Worker, args: &mut [Term]) -> Step {
    bound(args[0])?;
    let answer = lock(&worker.streams.jobs.remove(args[1].small_int() as usize)).take();
    worker.running_native = PredicateId(args[4].small_int() as u32);
    if args[3] != Term::NIL {
        worker.spawn(worker.running_native, &[args[3]]);
    }
    let answer = answer.expect("the event comes after the answer")(worker);
    worker.unify(args[2], answer);
    Ok(())
}
