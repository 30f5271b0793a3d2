//! The module `assert`.

use pim_gc::{Construct, Term};
use pim_runtime::Worker;
use pim_runtime::native::{Native, Step};
use pim_syntax::Diagnostic;

use crate::format::{plain, show};
use crate::function::{await_ground, without_progress};
use crate::number::Number;
use crate::order;

/// How much of each value a message has.
const PARTS_SHOWN: usize = 400;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("assert", "equal", 2, |worker, args| {
        await_ground(worker, args)?;
        check(worker, order::standard(args[0], args[1]).is_eq(), args)
    })
    .standing_for(without_progress),
    Native::new("assert", "near", 3, |worker, args| {
        let value = |at: usize| Number::expect(args[at]).map(|number| number.to_float());
        check(worker, (value(0)? - value(1)?).abs() <= value(2)?, args)
    }),
    Native::new("assert", "fail", 1, |worker, args| {
        await_ground(worker, args)?;
        let reason = String::from_utf8_lossy(&plain(worker, args[0])).into_owned();
        refute(worker, args, reason)
    })
    .standing_for(without_progress),
];

fn check(worker: &mut Worker, holds: bool, args: &[Term]) -> Step {
    if holds {
        return Ok(());
    }
    let [actual, expected] = [args[0], args[1]].map(|value| show(worker, value, PARTS_SHOWN));
    let [actual, expected] = [&actual, &expected].map(|text| String::from_utf8_lossy(text));
    refute(worker, &args[..2], format!("the values differ\n  actual: {actual}\nexpected: {expected}"))
}

fn refute(worker: &mut Worker, values: &[Term], reason: String) -> Step {
    let info = worker.heap().vector(values.len(), values.iter().copied());
    if !worker.raise_exception("assertion_failure", info) {
        let span = worker.program().predicate(worker.running_native()).span;
        worker.fail_program(Diagnostic::error(format!("assertion failed: {reason}")), span);
    }
    Ok(())
}
