//! The methods of floats. Expressions with `$:=` are compiled in line instead.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use pim_gc::{Construct, Term, View};
use pim_runtime::native::{GuardTest, Native, Step, Stop, bound, float, illegal, string};
use pim_runtime::{Fault, FaultKind, Worker};

use crate::compare::compare;

macro_rules! method {
    ($name:literal, |$x:ident| $value:expr) => {
        Native::new("generic", $name, 2, |worker, args| {
            let $x = float(args[0])?;
            answer(worker, args[1], $value)
        })
    };
    ($name:literal, |$x:ident, $y:ident| $value:expr) => {
        Native::new("generic", $name, 3, |worker, args| {
            let ($x, $y) = (float(args[0])?, float(args[1])?);
            answer(worker, args[2], $value)
        })
    };
}

pub(crate) static NATIVES: &[Native] = &[
    method!("add", |x, y| x + y),
    method!("subtract", |x, y| x - y),
    method!("multiply", |x, y| x * y),
    method!("divide", |x, y| x / y),
    method!("pow", |x, y| x.powf(y)),
    method!("minus", |x| -x),
    method!("sin", |x| x.sin()),
    method!("cos", |x| x.cos()),
    method!("tan", |x| x.tan()),
    method!("asin", |x| x.asin()),
    method!("acos", |x| x.acos()),
    method!("atan", |x| x.atan()),
    method!("sinh", |x| x.sinh()),
    method!("cosh", |x| x.cosh()),
    method!("tanh", |x| x.tanh()),
    method!("exp", |x| x.exp()),
    method!("log", |x| x.ln()),
    method!("sqrt", |x| x.sqrt()),
    method!("ceil", |x| x.ceil()),
    method!("floor", |x| x.floor()),
    Native::new("generic", "$new_float", 2, new_float),
    Native::new("generic", "int", 2, |worker, args| {
        let value = float(args[0])?;
        if !(Term::MIN_INT as f64..Term::MAX_INT as f64).contains(&value) {
            return Err(Stop::Fail(Fault::from(FaultKind::IntegerOverflow).into()));
        }
        worker.unify(args[1], Term::int(value as i64));
        Ok(())
    }),
    Native::new("generic", "print", 2, |worker, args| {
        let mut text = Vec::new();
        pim_syntax::write_float(float(args[0])?, &mut text);
        let text = worker.heap().string(&text);
        worker.unify_owned(args[1], text);
        Ok(())
    }),
];

pub(crate) static GUARD_TESTS: &[GuardTest] = &[
    GuardTest::new("generic", "less_than", (2, 0), |_, args| Ok(order(args)? == Some(Less))),
    GuardTest::new("generic", "greater_than", (2, 0), |_, args| Ok(order(args)? == Some(Greater))),
    GuardTest::new("generic", "not_less_than", (2, 0), |_, args| {
        Ok(order(args)?.is_some_and(Ordering::is_ge))
    }),
    GuardTest::new("generic", "not_greater_than", (2, 0), |_, args| {
        Ok(order(args)?.is_some_and(Ordering::is_le))
    }),
    GuardTest::new("generic", "equal", (2, 0), |_, args| Ok(order(args)? == Some(Equal))),
    GuardTest::new("generic", "not_equal", (2, 0), |_, args| Ok(order(args)? != Some(Equal))),
];

/// Strings have these methods too.
fn order(args: &[Term]) -> Step<Option<Ordering>> {
    match bound(args[0])? {
        View::Float(x) => Ok(x.partial_cmp(&float(args[1])?)),
        _ => Ok(Some(compare(string(args[0])?.term(), string(args[1])?.term())?.cmp(&0))),
    }
}

fn answer(worker: &mut Worker, result: Term, value: f64) -> Step {
    let value = worker.heap().float(value);
    worker.unify(result, value);
    Ok(())
}

fn new_float(worker: &mut Worker, args: &mut [Term]) -> Step {
    let value = match bound(args[1])? {
        View::Int(value) => Some(value as f64),
        View::Float(value) => Some(value),
        View::String(text) => String::from_utf8_lossy(&text.to_bytes()).trim().parse().ok(),
        _ => None,
    };
    value.map_or_else(|| illegal("a number, or the text of one"), |value| answer(worker, args[0], value))
}
