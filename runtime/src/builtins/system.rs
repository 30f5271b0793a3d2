//! The module `system_control`.

use pim_gc::{Term, View};

use super::code::find;
use crate::machine::lock;
use crate::native::{Native, Step, atom, bound};
use crate::worker::Worker;

pub(super) static NATIVES: &[Native] = &[
    Native::new("system_control", "$heap_words", 1, report_heap_words).resident(),
    Native::new("system_control", "gc", 2, |worker, args| {
        report_heap_words(worker, args)?;
        worker.collection_requested = true;
        worker.unwind();
        worker.continue_as(&NATIVES[0], &args[1..]);
        Ok(())
    }),
    Native::new("system_control", "postmortem", 3, postmortem),
];

fn report_heap_words(worker: &mut Worker, args: &mut [Term]) -> Step {
    let words =
        worker.heap.retained_words() + worker.heap.nursery_words() + worker.machine.heap.shared_words();
    worker.unify(args[0], Term::int(words as i64));
    Ok(())
}

fn postmortem(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (name, goal_args) = match bound(args[1])? {
        View::Functor(goal) => (goal.name(), goal.args().collect()),
        _ => (atom(args[1])?, Vec::new()),
    };
    let predicate = find(worker, atom(args[0])?, name, goal_args.len())?;
    worker.postmortem = Some(worker.heap.goal(predicate, &goal_args));
    *lock(&worker.machine.postmortem_worker) = Some(worker.id);
    worker.unify(args[2], Term::NIL);
    Ok(())
}
