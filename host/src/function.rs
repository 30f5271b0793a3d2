//! Predicates that are Rust functions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pim_gc::Term;
use pim_runtime::native::{Native, Step, fail};
use pim_runtime::{FaultKind, Worker};

use crate::Value;
use crate::convert::import;
use crate::ground::ground_values;

type Body = dyn Fn(&[Value]) -> Result<Vec<Value>, String> + Send + Sync;

/// The data of a predicate whose arguments are the inputs of a function, followed by its outputs.
pub struct Function {
    pub inputs: usize,
    /// It returns one value for each output.
    pub body: Box<Body>,
}

/// The code of every predicate that has a [`Function`] as its data.
pub static CALL_FUNCTION: Native = Native::new("builtin", "function", 0, call).open_ended();

/// A panic must not unwind into compiled code.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T, String>) -> Step<T> {
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("the Rust code panicked".to_owned()));
    outcome.or_else(|cause| fail(FaultKind::IllegalInput, cause))
}

fn call(worker: &mut Worker, args: &mut [Term]) -> Step {
    let function =
        worker.native_data().and_then(|data| data.downcast::<Function>().ok()).expect("this is its code");
    let (inputs, outputs) = args.split_at(function.inputs);
    let Some(inputs) = ground_values(worker, inputs, args)? else { return Ok(()) };
    // The function may start threads and commands.
    pim_runtime::unpin();
    let results = guarded(|| {
        let (values, mut variables) = ((function.body)(&inputs)?, Vec::new());
        values
            .iter()
            .map(|value| import(worker, value, &mut variables))
            .collect::<Result<Vec<Term>, String>>()
    })?;
    outputs.iter().zip(results).for_each(|(&output, result)| worker.unify(output, result));
    Ok(())
}
