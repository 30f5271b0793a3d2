//! The built-in merger: one silent process for each input, sharing the tail of the output.

use pim_gc::{Record, SoleWaiter, Term, View};
use pim_syntax::Atom;

use crate::fault::{Fault, FaultKind};
use crate::native::{Native, Step, Stop, Waiting, bound};
use crate::schedule::context::Context;
use crate::worker::Worker;

const OUTPUT: usize = 0;
const OPEN_INPUTS: usize = 1;

pub(super) static NATIVES: [Native; 3] = [
    Native::new("builtin", "$merge_input", 2, forward).linear().waiting(Waiting::Silent),
    Native::new("builtin", "merge", 2, new).linear(),
    Native::new("generic", "$new_merge", 2, new).linear(),
];

pub(crate) static INPUT: &Native = &NATIVES[0];

impl Worker {
    /// Forwards one message in the act of binding an input, and leaves the process waiting on the rest.
    #[inline]
    pub(crate) fn merge_quickly(&mut self, input: Term, value: Term) -> bool {
        let is_merger = |hooked: &SoleWaiter| {
            hooked.goal.predicate() == self.merge_input
                && self.would_run_next(Context::of(hooked.goal).with_priority(self.context.priority()))
        };
        let (Some(hooked), View::Cons(cell)) = (SoleWaiter::of(input).filter(is_merger), value.view()) else {
            return false;
        };
        let (Some(merger), Some(rest)) = (hooked.goal.arg(1).as_record(), cell.tail().as_variable()) else {
            return false;
        };
        if !rest.is_plain() {
            return false;
        }
        hooked.bind(cell.term());
        self.heap.set_arg(hooked.goal, 0, rest.term().through(hooked.path()));
        self.heap.hook(rest.term(), hooked.goal);
        send(self, merger, cell.head().through(hooked.path()));
        true
    }
}

#[inline]
fn send(worker: &mut Worker, merger: Record, message: Term) {
    let (cell, tail) = worker.open_cons(message);
    let output = merger.get(OUTPUT);
    worker.heap.set_field(merger, OUTPUT, tail);
    worker.unify_owned(output, cell);
}

fn new(worker: &mut Worker, args: &mut [Term]) -> Step {
    let merger = worker.heap.record([args[1], Term::int(1)]);
    worker.continue_as(INPUT, &[args[0], merger.term()]);
    Ok(())
}

fn forward(worker: &mut Worker, args: &mut [Term]) -> Step {
    let merger = args[1].as_record().expect("only `new` makes these goals");
    loop {
        match bound(args[0])? {
            View::Cons(cell) => {
                send(worker, merger, cell.head());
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
