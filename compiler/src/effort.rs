//! About how long a reduction takes, for the simulator's clock.
//!
//! The figures are in picoseconds. `docs/performance.md` says how well they fit.

use crate::flat::{Expr, FloatFunction, FloatOp, IntOp};
use crate::ir::{Action, Body, Place, Predicate, Role, Source, Step};
use crate::unit::Unit;

const REDUCTION: u64 = 500;
const SIMPLE_OPERATION: u64 = 150;
const MULTIPLICATION: u64 = 500;
const DIVISION: u64 = 2_500;
const TRANSCENDENTAL: u64 = 15_000;
const ARRAY_ACCESS: u64 = 2_000;
const CALL: u64 = 700;
const RUNTIME_CALL: u64 = 12_000;

pub fn of_reduction(unit: &Unit, predicate: &Predicate, guard: &[Step], body: &Body) -> u64 {
    let of_step = |step: &Step| match step {
        Step::Is(..) | Step::Equal(..) | Step::Differ(..) => SIMPLE_OPERATION,
        Step::Compare(_, x, y) => SIMPLE_OPERATION + of_expression(x) + of_expression(y),
        Step::Compute(place) => match &predicate.places[place.0] {
            Source::Evaluate(expression) => of_expression(expression),
            Source::Test(..) => RUNTIME_CALL,
            Source::Order(..) => RUNTIME_CALL / 3,
            _ => ARRAY_ACCESS,
        },
    };
    let of_action = |action: &Action| match action.callee().map(|callee| unit.predicate(callee).role) {
        Some(Role::Native) => RUNTIME_CALL,
        Some(Role::Defined) => CALL,
        _ => SIMPLE_OPERATION,
    };
    let steps: u64 = guard.iter().chain(&body.speculation).map(of_step).sum();
    let own = if predicate.role == Role::Defined { REDUCTION } else { 0 };
    own + steps + body.actions.iter().map(of_action).sum::<u64>()
}

fn of_expression(expression: &Expr<Place>) -> u64 {
    match expression {
        Expr::IntVar(_) | Expr::Int(_) | Expr::FloatVar(_) | Expr::Float(_) => 0,
        Expr::Truncate(x) | Expr::ToFloat(x) => MULTIPLICATION + of_expression(x),
        Expr::IntOp(operator, x, y) => {
            let own = match operator {
                IntOp::Divide | IntOp::Modulo | IntOp::Pow => DIVISION,
                IntOp::Multiply => MULTIPLICATION,
                _ => SIMPLE_OPERATION,
            };
            own + of_expression(x) + of_expression(y)
        }
        Expr::FloatOp(operator, x, y) => {
            let own = match operator {
                FloatOp::Divide => DIVISION / 2,
                FloatOp::Pow => TRANSCENDENTAL,
                _ => SIMPLE_OPERATION,
            };
            own + of_expression(x) + of_expression(y)
        }
        Expr::FloatFunction(function, x) => {
            let own = match function {
                FloatFunction::Negate | FloatFunction::Abs | FloatFunction::Ceil | FloatFunction::Floor => {
                    MULTIPLICATION
                }
                FloatFunction::Sqrt => DIVISION / 2,
                _ => TRANSCENDENTAL,
            };
            own + of_expression(x)
        }
    }
}
