//! The module `system_control`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pim_gc::{Goal, Term, Tracer, View};
use pim_runtime::native::{Native, Step, atom, bound};
use pim_runtime::{Extension, Run, Worker};

use crate::code::find;

/// The goal that a worker last registered to run after the end, with a number that is higher for a later one.
struct Postmortem(Option<(u64, Goal)>);

impl Extension for Postmortem {
    fn trace(&mut self, tracer: &mut Tracer) {
        self.0.iter_mut().for_each(|(_, goal)| tracer.goal(goal));
    }
}

pub fn install(run: &Run) {
    run.workers().for_each(|mut worker| worker.install(Postmortem(None)));
}

/// The goal to run now that the program has ended, promoted.
pub fn take_postmortem(run: &Run) -> Option<Goal> {
    let registered =
        run.workers().filter_map(|mut worker| Some((worker.state::<Postmortem>().0.take()?, worker)));
    let ((_, goal), mut worker) = registered.max_by_key(|((number, _), _)| *number)?;
    Some(worker.heap().promote_goal(goal))
}

pub(crate) static NATIVES: &[Native] = &[
    Native::new("system_control", "$heap_words", 1, report_heap_words).resident(),
    Native::new("system_control", "gc", 2, |worker, args| {
        report_heap_words(worker, args)?;
        worker.request_collection();
        worker.continue_as(&NATIVES[0], &args[1..]);
        Ok(())
    }),
    Native::new("system_control", "postmortem", 3, postmortem),
];

fn report_heap_words(worker: &mut Worker, args: &mut [Term]) -> Step {
    let words =
        worker.heap().retained_words() + worker.heap().nursery_words() + worker.shared_heap().shared_words();
    worker.unify(args[0], Term::int(words as i64));
    Ok(())
}

fn postmortem(worker: &mut Worker, args: &mut [Term]) -> Step {
    if worker.leave_to_first_process(args) {
        return Ok(());
    }
    let (name, goal_args) = match bound(args[1])? {
        View::Functor(goal) => (goal.name(), goal.args().collect()),
        _ => (atom(args[1])?, Vec::new()),
    };
    let predicate = find(worker, atom(args[0])?, name, goal_args.len())?;
    static REGISTRATIONS: AtomicU64 = AtomicU64::new(0);
    let goal = worker.heap().goal(predicate, &goal_args);
    worker.state::<Postmortem>().0 = Some((REGISTRATIONS.fetch_add(1, Relaxed), goal));
    worker.unify(args[2], Term::NIL);
    Ok(())
}
