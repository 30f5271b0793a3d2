//! Calls that may block, made on a thread of their own.

use std::sync::mpsc::{Receiver, channel};

use pim_gc::{PredicateId, Term};
use pim_runtime::native::{Native, Step, bound, fail};
use pim_runtime::{Extension, FaultKind, Worker};
use rustc_hash::FxHashMap;

const THREAD_STACK_BYTES: usize = 256 << 10;

/// Makes a term of what a job found, back on its worker.
type Answer = Box<dyn FnOnce(&mut Worker) -> Step<Term> + Send>;

#[derive(Default)]
pub(crate) struct Jobs {
    running: FxHashMap<i64, Receiver<Answer>>,
    started: i64,
}

impl Extension for Jobs {}

pub(crate) static NATIVES: [Native; 1] = [Native::new("file", "$job", 4, finish).resident()];

/// Does the work elsewhere, and then unifies `result` with what `answer` makes of it.
pub(crate) fn start<T: Send + 'static>(
    worker: &mut Worker,
    result: Term,
    work: impl FnOnce() -> T + Send + 'static,
    answer: impl FnOnce(&mut Worker, T) -> Step<Term> + Send + 'static,
) -> Step {
    let ((sender, receiver), (event, waker)) = (channel::<Answer>(), worker.new_event(None));
    let thread = std::thread::Builder::new().name("job".to_owned()).stack_size(THREAD_STACK_BYTES);
    let started = thread.spawn(move || {
        let outcome = work();
        // The run may be over.
        drop(sender.send(Box::new(move |worker| answer(worker, outcome))));
        drop(waker);
    });
    started.or_else(|error| fail(FaultKind::IllegalInput, format!("cannot wait for the system: {error}")))?;
    let jobs = worker.state::<Jobs>();
    jobs.started += 1;
    jobs.running.insert(jobs.started, receiver);
    let (number, caller) = (Term::int(jobs.started), Term::int(worker.running_native().0.into()));
    worker.continue_as(&NATIVES[0], &[event, number, caller, result]);
    Ok(())
}

fn finish(worker: &mut Worker, args: &mut [Term]) -> Step {
    bound(args[0])?;
    let job = worker.state::<Jobs>().running.remove(&args[1].small_int());
    let answer = job.and_then(|job| job.try_recv().ok()).expect("the event comes after the answer");
    worker.resume_native(PredicateId(args[2].small_int() as u32));
    let answer = answer(worker)?;
    worker.unify_owned(args[3], answer);
    Ok(())
}
