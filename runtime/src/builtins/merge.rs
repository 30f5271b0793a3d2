//! The built-in merger: one silent process for each input, sharing the tail of the output.

use pim_gc::{Record, Term, View};
use pim_syntax::Atom;

use crate::fault::{Fault, FaultKind};
use crate::native::{Native, Step, Stop, Waiting, bound};
use crate::worker::Worker;

const OUTPUT: usize = 0;
const OPEN_INPUTS: usize = 1;

pub(super) static NATIVES: [Native; 3] = [
    Native::new("builtin", "$merge_input", 2, forward).linear().waiting(Waiting::Silent),
    Native::new("builtin", "merge", 2, new).linear(),
    Native::new("generic", "$new_merge", 2, new).linear(),
];

fn new(worker: &mut Worker, args: &mut [Term]) -> Step {
    let merger = worker.heap.record([args[1], Term::int(1)]);
    worker.continue_as(&NATIVES[0], &[args[0], merger.term()]);
    Ok(())
}

fn forward(worker: &mut Worker, args: &mut [Term]) -> Step {
    let merger = args[1].as_record().expect("only `new` makes these goals");
    loop {
        match bound(args[0])? {
            View::Cons(cell) => {
                let (message, tail) = worker.open_cons(cell.head());
                let output = merger.get(OUTPUT);
                worker.heap.set_field(merger, OUTPUT, tail);
                worker.unify_owned(output, message);
                args[0] = cell.tail();
                if worker.is_interrupted() && !worker.poll() {
                    return Err(Stop::Yield);
                }
            }
            View::Atom(Atom::NIL) => return replace_input(worker, merger, &[]),
            View::Vector(inputs) => return replace_input(worker, merger, &inputs.to_terms()),
            _ => {
                // The report shows the input and the output.
                args[1] = worker.share(merger.get(OUTPUT));
                replace_input(worker, merger, &[])?;
                return Err(Stop::Fail(Fault::from(FaultKind::IllegalMergerInput).into()));
            }
        }
    }
}

fn replace_input(worker: &mut Worker, merger: Record, inputs: &[Term]) -> Step {
    let open = merger.get(OPEN_INPUTS).small_int() + inputs.len() as i64 - 1;
    worker.heap.set_field(merger, OPEN_INPUTS, Term::int(open));
    if open == 0 {
        worker.unify_owned(merger.get(OUTPUT), Term::NIL);
    }
    for &input in inputs.iter().rev() {
        worker.spawn(worker.running_native, &[input, merger.term()]);
    }
    Ok(())
}
