//! Waiting until terms have no unbound part.

use pim_gc::{Construct, Goal, Term, View};

use super::Value;
use super::convert::Misfit;
use crate::abridge::push_parts;
use crate::builtins::code::goal_of;
use crate::fault::FaultKind;
use crate::native::{Native, Step, Stop, fail};
use crate::worker::Worker;

/// The arguments are the parts still to look at, how many have been, and the goal to start afterwards.
pub(super) static NATIVES: [Native; 1] = [Native::new("builtin", "$await_ground", 4, walk)];

impl Worker {
    /// The values of some terms. If they are not ground yet, there are none, and the running native
    /// predicate is called again with `args` once they are.
    pub(super) fn ground_values(&mut self, terms: &[Term], args: &[Term]) -> Step<Option<Vec<Value>>> {
        match terms.iter().map(|&term| self.export(term, &mut |_| None)).collect() {
            Ok(values) => Ok(Some(values)),
            Err(Misfit::Never(cause)) => fail(FaultKind::IllegalInput, cause),
            Err(Misfit::Unbound) => {
                self.await_ground(terms, args);
                Ok(None)
            }
        }
    }

    /// Calls the running native predicate again with `args`, once the terms are ground.
    pub(crate) fn await_ground(&mut self, terms: &[Term], args: &[Term]) {
        let pending = self.heap.list(terms.iter().copied(), Term::NIL);
        let (code, args) =
            (self.heap.predicate(self.running_native), self.heap.vector(args.len(), args.iter().copied()));
        self.continue_as(&NATIVES[0], &[pending, Term::ZERO, code, args]);
    }

    /// The goal that a goal stands in for, while that waits for its arguments.
    pub(crate) fn goal_behind(&mut self, goal: Goal) -> Goal {
        let is_stand_in = goal.predicate() == self.program.native(&NATIVES[0]);
        is_stand_in.then(|| goal_of(self, goal.arg(2), goal.arg(3)).ok()).flatten().unwrap_or(goal)
    }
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
            (args[0], args[1]) = (worker.heap.list(parts.into_iter().rev(), args[0]), Term::int(seen as i64));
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
