//! The pragmas, and asking where and how urgently a goal runs.

use pim_gc::{Construct, Term, View};
use pim_runtime::native::{GuardTest, Native, Step, goal_of, int};
use pim_runtime::{Priority, Worker};

pub(crate) static NATIVES: &[Native] = &[
    Native::new("builtin", "$node", 3, on_node).linear(),
    Native::new("builtin", "$priority", 4, |worker, args| queue_early(worker, args, absolute)).takes_goal(),
    Native::new("builtin", "$priority", 3, |worker, args| queue_in_turn(worker, args, absolute)).linear(),
    Native::new("builtin", "$lower_priority", 4, |worker, args| queue_early(worker, args, relative))
        .takes_goal(),
    Native::new("builtin", "$lower_priority", 3, |worker, args| queue_in_turn(worker, args, relative))
        .linear(),
    Native::new("builtin", "$surely_lower_priority", 3, queue_lower).takes_goal(),
    Native::new("builtin", "current_node", 2, |worker, args| {
        worker.unify(args[0], Term::int(worker.node() as i64));
        worker.unify(args[1], Term::int(worker.nodes() as i64));
        Ok(())
    }),
];

pub(crate) static GUARD_TESTS: &[GuardTest] =
    &[GuardTest::new("builtin", "current_priority", (0, 1), |worker, args| {
        args[0] = Term::int(worker.priority().value());
        Ok(true)
    })];

fn on_node(worker: &mut Worker, args: &mut [Term]) -> Step {
    let node = int(args[0])?.rem_euclid(worker.nodes() as i64) as usize;
    let goal = goal_of(worker, args[1], args[2])?;
    worker.place_on_node(node, goal);
    Ok(())
}

/// The priority asked for, given the current one and the pragma's argument.
type Rule = fn(i64, i64) -> i64;

fn absolute(_: i64, priority: i64) -> i64 {
    priority
}

fn relative(current: i64, amount: i64) -> i64 {
    current - amount.max(0)
}

#[inline(always)]
fn priority(worker: &Worker, amount: Term, rule: Rule) -> Step<Priority> {
    let wanted = rule(worker.priority().value(), int(amount)?);
    Ok(worker.allowed_priority(Priority::clipped(wanted)))
}

/// Runs before the body's first goal. A goal whose priority is the current one, or is not known yet,
/// is left for its turn in the body: the last argument is then its arguments, and otherwise `[]`.
fn queue_early(worker: &mut Worker, args: &mut [Term], rule: Rule) -> Step {
    let left_over = match priority(worker, args[0], rule) {
        Ok(priority) if priority != worker.priority() => {
            queue(worker, args, priority)?;
            Term::NIL
        }
        _ => args[2].as_goal().map_or(args[2], |goal| worker.heap().vector(goal.arity(), goal.args())),
    };
    worker.unify_owned(args[3], left_over);
    Ok(())
}

fn queue_in_turn(worker: &mut Worker, args: &mut [Term], rule: Rule) -> Step {
    if let View::Vector(_) = args[2].view() {
        let priority = priority(worker, args[0], rule)?;
        if priority != worker.priority() {
            return queue(worker, args, priority);
        }
        let goal = goal_of(worker, args[1], args[2])?;
        worker.start(goal);
    }
    Ok(())
}

/// For an amount that is known to be positive. At the lowest priority there is, the goal still waits for the
/// body.
fn queue_lower(worker: &mut Worker, args: &mut [Term]) -> Step {
    queue(worker, args, priority(worker, args[0], relative)?)
}

#[inline(always)]
fn queue(worker: &mut Worker, args: &[Term], priority: Priority) -> Step {
    let goal = args[2].as_goal().map_or_else(|| goal_of(worker, args[1], args[2]), Ok)?;
    worker.queue_at_priority(priority, goal);
    Ok(())
}
