//! Waiting until terms have no unbound part.

use pim_gc::{Construct, Term, View};
use pim_runtime::native::{Native, Step, Stop, fail, goal_of};
use pim_runtime::{FaultKind, Worker};

use crate::Value;
use crate::convert::{Misfit, export};
use crate::graph::variables_of;

/// The arguments are the parts that may not be ground yet, and the goal to start afterwards. The second is for a goal
/// that must stay on its worker.
pub(crate) static NATIVES: [Native; 2] = [waiter("$await_ground"), waiter("$await_ground_here").resident()];

const fn waiter(name: &'static str) -> Native {
    Native::new("builtin", name, 3, walk)
        .standing_for(|worker, goal| goal_of(worker, goal.arg(1), goal.arg(2)).ok())
}

/// The values of some terms. If they are not ground yet, there are none, and the running native
/// predicate is called again with `args` once they are.
pub(crate) fn ground_values(worker: &mut Worker, terms: &[Term], args: &[Term]) -> Step<Option<Vec<Value>>> {
    match terms.iter().map(|&term| export(worker, term, &mut |_| None)).collect() {
        Ok(values) => Ok(Some(values)),
        Err(Misfit::Never(cause)) => fail(FaultKind::IllegalInput, cause),
        Err(Misfit::Unbound) if await_ground(worker, terms, args) => Ok(None),
        // Another worker has bound the rest in the meantime.
        Err(Misfit::Unbound) => ground_values(worker, terms, args),
    }
}

/// Whether the terms have an unbound part. If so, the running native predicate is called again with `args`
/// once they are ground.
pub(crate) fn await_ground(worker: &mut Worker, terms: &[Term], args: &[Term]) -> bool {
    let variables: Vec<Term> = terms.iter().flat_map(|&term| variables_of(term)).collect();
    if variables.is_empty() {
        return false;
    }
    let (caller, pending) = (worker.running_native(), push_variables(worker, variables, Term::NIL));
    let (code, args) =
        (worker.heap().predicate(caller), worker.heap().vector(args.len(), args.iter().copied()));
    let stays = worker.program().predicate(caller).traits().is_resident;
    worker.continue_as(&NATIVES[usize::from(stays)], &[pending, code, args]);
    true
}

fn push_variables(worker: &mut Worker, mut variables: Vec<Term>, list: Term) -> Term {
    variables.iter_mut().for_each(|variable| *variable = worker.share(*variable));
    worker.heap().list(variables, list)
}

/// Keeps its place among its arguments, so that a term that arrives slowly is walked only once.
fn walk(worker: &mut Worker, args: &mut [Term]) -> Step {
    while let View::Cons(cell) = args[0].view() {
        if let Some(variable) = cell.head().as_variable() {
            return Err(Stop::Wait(variable.term()));
        }
        args[0] = push_variables(worker, variables_of(cell.head()), cell.tail());
    }
    let goal = goal_of(worker, args[1], args[2])?;
    worker.start(goal);
    Ok(())
}
