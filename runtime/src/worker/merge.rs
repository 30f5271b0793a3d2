//! The built-in merger: one silent process for each input, sharing the tail of the output.

use pim_gc::{Construct, Goal, PredicateId, Record, SoleWaiter, Term, View};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::Worker;
use super::native::{Native, Step, Stop, bound};
use super::relay::Delivery;
use crate::goals::context::Context;
use crate::program::Waiting;
use crate::program::fault::{Fault, FaultKind};

const OUTPUT: usize = 0;
const OPEN_INPUTS: usize = 1;
/// The predicate of the goal that made the merger, which an error points to.
const MAKER: usize = 2;

pub(super) static NATIVES: [Native; 3] = [
    Native::new("builtin", "$merge_input", 2, forward).linear().waiting(Waiting::Silent),
    Native::new("builtin", "merge", 2, new).linear(),
    Native::new("generic", "$new_merge", 2, new).linear(),
];

pub(super) static INPUT: &Native = &NATIVES[0];

impl Worker {
    /// Returns the binding of the output that is left to make.
    #[inline(always)]
    pub(super) fn merge_quickly(&mut self, hooked: SoleWaiter, value: Term) -> Option<(Term, Term)> {
        let delivery = Delivery::of(self, hooked, value).filter(|_| !self.has_started_goals())?;
        let merger = delivery.process().arg(1).as_record()?;
        delivery.complete(self);
        Some(append(self, merger, delivery.message()))
    }

    /// Takes apart each merger whose inputs all come from other workers or are among those that are `ready`.
    /// Returns goals that make them again.
    pub(super) fn dismantle_mergers(&mut self, ready: &mut Vec<(Context, Goal)>) -> Vec<(Context, Goal)> {
        let waiting = self.heap.watchers().filter(|&goal| self.engine.is_merger(goal));
        let mut mergers: FxHashMap<Term, Vec<(Context, Goal)>> = FxHashMap::default();
        for input in waiting.map(|goal| (Context::of(goal), goal)).chain(ready.drain(..)) {
            mergers.entry(input.1.arg(1)).or_default().push(input);
        }
        let mut goals = Vec::new();
        for (merger, inputs) in mergers {
            let (merger, context) = (merger.as_record().expect("it is a merger"), inputs[0].0);
            if inputs.len() as i64 != merger.get(OPEN_INPUTS).small_int() || context.is_placed() {
                ready.extend(inputs.into_iter().filter(|(_, input)| !input.is_waiting()));
                continue;
            }
            for _ in inputs.iter().filter(|(_, input)| input.stop_waiting()) {
                self.note_wake_up(context.shoen());
            }
            let inputs = self.heap.vector(inputs.len(), inputs.iter().map(|(_, input)| input.arg(0)));
            let maker = PredicateId(merger.get(MAKER).small_int() as u32);
            goals.push((context.keeping_priority(), self.heap.goal(maker, &[inputs, merger.get(OUTPUT)])));
        }
        goals
    }
}

/// Returns the tail of the output, and the cell that it is to be bound to.
#[inline(always)]
fn append(worker: &mut Worker, merger: Record, message: Term) -> (Term, Term) {
    let (cell, tail) = worker.open_cons(message);
    let output = merger.get(OUTPUT);
    worker.heap.set_field(merger, OUTPUT, tail);
    (output, cell)
}

fn new(worker: &mut Worker, args: &mut [Term]) -> Step {
    let merger = worker.heap.record([args[1], Term::int(1), Term::int(worker.running_native().0.into())]);
    worker.continue_as(INPUT, &[args[0], merger.term()]);
    Ok(())
}

fn forward(worker: &mut Worker, args: &mut [Term]) -> Step {
    let merger = args[1].as_record().expect("only `new` makes these goals");
    loop {
        match bound(args[0])? {
            View::Cons(cell) => {
                let (output, sent) = append(worker, merger, cell.head());
                worker.pace_merger(output, sent);
                worker.unify_owned(output, sent);
                args[0] = cell.tail();
                if worker.should_yield() {
                    return Err(Stop::Yield);
                }
            }
            View::Atom(Atom::NIL) => return replace_input(worker, merger, &[]),
            View::Vector(inputs) => return replace_input(worker, merger, &inputs.to_terms()),
            _ => {
                let (maker, output) =
                    (PredicateId(merger.get(MAKER).small_int() as u32), worker.share(merger.get(OUTPUT)));
                replace_input(worker, merger, &[])?;
                let goal = worker.heap.goal(maker, &[args[0], output]);
                worker.fail_goal(goal, Fault::from(FaultKind::IllegalMergerInput));
                return Ok(());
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
        worker.spawn(worker.running_native(), &[input, merger.term()]);
    }
    Ok(())
}
