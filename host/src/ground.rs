//! Waiting until terms have no unbound part.

use pim_gc::{Construct, Term, View};
use pim_runtime::native::{Native, Step, Stop, fail, goal_of};
use pim_runtime::{FaultKind, Worker};

use crate::Value;
use crate::convert::{Misfit, export};
use pim_builtins::abridge::push_parts;

/// The arguments are the parts still to look at, how many have been, and the goal to start afterwards.
pub(crate) static NATIVES: [Native; 1] = [Native::new("builtin", "$await_ground", 4, walk)
    .standing_for(|worker, goal| goal_of(worker, goal.arg(2), goal.arg(3)).ok())];

/// The values of some terms. If they are not ground yet, there are none, and the running native
/// predicate is called again with `args` once they are.
pub(crate) fn ground_values(worker: &mut Worker, terms: &[Term], args: &[Term]) -> Step<Option<Vec<Value>>> {
    match terms.iter().map(|&term| export(worker, term, &mut |_| None)).collect() {
        Ok(values) => Ok(Some(values)),
        Err(Misfit::Never(cause)) => fail(FaultKind::IllegalInput, cause),
        Err(Misfit::Unbound) => {
            await_ground(worker, terms, args);
            Ok(None)
        }
    }
}

/// Calls the running native predicate again with `args`, once the terms are ground.
fn await_ground(worker: &mut Worker, terms: &[Term], args: &[Term]) {
    let caller = worker.running_native();
    let pending = worker.heap().list(terms.iter().copied(), Term::NIL);
    let (code, args) =
        (worker.heap().predicate(caller), worker.heap().vector(args.len(), args.iter().copied()));
    worker.continue_as(&NATIVES[0], &[pending, Term::ZERO, code, args]);
}

/// Keeps its place among its arguments, so that a term that arrives slowly is walked only once.
fn walk(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (mut parts, mut seen, most) = (Vec::new(), args[1].small_int() as usize, worker.most_parts());
    while seen <= most {
        let part = match (parts.pop(), args[0].view()) {
            (Some(part), _) => part,
            (None, View::Cons(cell)) => {
                args[0] = cell.tail();
                cell.head()
            }
            _ => break,
        };
        if let Some(variable) = part.as_variable() {
            parts.push(part);
            (args[0], args[1]) =
                (worker.heap().list(parts.into_iter().rev(), args[0]), Term::int(seen as i64));
            return Err(Stop::Wait(variable.term()));
        }
        let before = parts.len();
        push_parts(part, &mut parts);
        seen += parts.len() - before;
    }
    if seen > most {
        return fail(FaultKind::IllegalInput, "the term is cyclic");
    }
    let goal = goal_of(worker, args[2], args[3])?;
    worker.start(goal);
    Ok(())
}
