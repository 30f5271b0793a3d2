//! Predicates that are Rust functions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use pim_gc::Term;
use pim_syntax::Atom;

use super::Value;
use crate::fault::FaultKind;
use crate::native::{Native, Step, fail};
use crate::worker::Worker;

type Body = dyn Fn(&[Value]) -> Result<Vec<Value>, String> + Send + Sync;

/// A predicate whose arguments are the inputs of a function, followed by its outputs.
#[derive(Clone)]
pub struct Function {
    pub module: Atom,
    pub name: Atom,
    pub inputs: usize,
    pub outputs: usize,
    /// It returns one value for each output.
    pub body: Arc<Body>,
}

/// The code of every predicate that has a [`Function`].
pub static CALL_FUNCTION: Native = Native::new("builtin", "function", 0, call).open_ended();

/// A panic must not unwind into compiled code.
pub(super) fn guarded<T>(work: impl FnOnce() -> Result<T, String>) -> Step<T> {
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("the Rust code panicked".to_owned()));
    outcome.or_else(|cause| fail(FaultKind::IllegalInput, cause))
}

fn call(worker: &mut Worker, args: &mut [Term]) -> Step {
    let program = worker.program.clone();
    let function = program.predicate(worker.running_native).function.as_ref().expect("this is its code");
    let (inputs, outputs) = args.split_at(function.inputs);
    let Some(inputs) = worker.ground_values(inputs, args)? else { return Ok(()) };
    let results = guarded(|| {
        let (values, mut variables) = ((function.body)(&inputs)?, Vec::new());
        values.iter().map(|value| worker.import(value, &mut variables)).collect::<Result<Vec<Term>, String>>()
    })?;
    outputs.iter().zip(results).for_each(|(&output, result)| worker.unify(output, result));
    Ok(())
}
