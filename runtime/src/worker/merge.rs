//! The built-in merger: one silent process for each input, sharing the tail of the output.
//!
//! A merger whose output only another merger reads is joined to that, so that a message makes one hop.

use pim_gc::{Construct, Goal, PredicateId, Record, SoleWaiter, Term, View};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::Worker;
use super::native::{Native, Step, Stop, bound};
use super::relay::Delivery;
use crate::goals::context::Context;
use crate::program::Waiting;
use crate::program::fault::{Fault, FaultKind};

/// The tail of the output. In a merger that has been joined to the one that it fed, that merger.
const OUTPUT: usize = 0;
const OPEN_INPUTS: usize = 1;
/// The predicate of the goal that made the merger, which an error points to.
const MAKER: usize = 2;

pub(super) static NATIVES: [Native; 3] = [
    Native::new("builtin", "$merge_input", 2, forward)
        .linear()
        .waiting(Waiting::Silent)
        .winding_down(forward),
    Native::new("builtin", "merge", 2, new).linear().winding_down(new),
    Native::new("generic", "$new_merge", 2, new).linear().winding_down(new),
];

pub(super) static INPUT: &Native = &NATIVES[0];

impl Worker {
    /// Returns the binding of the output that is left to make.
    #[inline(always)]
    pub(super) fn merge_quickly(&mut self, hooked: SoleWaiter, value: Term) -> Option<(Term, Term)> {
        let delivery = Delivery::of(self, hooked, value).filter(|_| !self.has_started_goals())?;
        let merger = self.merger_of(delivery.process());
        delivery.complete(self);
        Some(append(self, merger, delivery.message()))
    }

    #[inline(always)]
    fn merger_of(&mut self, input: Goal) -> Record {
        let merger = input.arg(1).as_record().expect("only `new` makes these goals");
        if merger.get(OUTPUT).is_reference() { merger } else { self.last_merger(merger) }
    }

    /// Follows the joins from a merger, and shortens their path.
    fn last_merger(&mut self, merger: Record) -> Record {
        let last =
            std::iter::successors(Some(merger), |it| it.get(OUTPUT).as_record()).last().unwrap_or(merger);
        let mut passed = merger;
        while let Some(next) = passed.get(OUTPUT).as_record() {
            self.heap.set_field(passed, OUTPUT, last.term());
            passed = next;
        }
        last
    }

    /// Joins a merger to those that are the only readers of its output, and returns the last.
    fn join_readers(&mut self, mut merger: Record) -> Record {
        while let Some(reader) = self.only_reader(merger.get(OUTPUT)) {
            let next = self.merger_of(reader);
            if next.term() == merger.term() {
                break;
            }
            reader.stop_waiting();
            self.note_wake_up(Context::of(reader).shoen());
            let open = next.get(OPEN_INPUTS).small_int() + merger.get(OPEN_INPUTS).small_int() - 1;
            self.heap.set_field(next, OPEN_INPUTS, Term::int(open));
            self.heap.set_field(merger, OUTPUT, next.term());
            merger = next;
        }
        merger
    }

    /// The input of a merger in the running shoen that waits on a stream, if there is no other path to that.
    #[inline]
    fn only_reader(&self, stream: Term) -> Option<Goal> {
        let end = stream
            .as_variable()
            .filter(|it| self.program.uses_mrb && !it.term().is_multiple() && !it.is_shared())?;
        let mut waiters = self.heap.waiters_of(end);
        let reader = waiters.next().filter(|&goal| self.engine.is_merger(goal) && goal.is_waiting())?;
        let is_alone = waiters.is_empty() && !reader.arg(0).resolve().is_multiple();
        (is_alone && Context::of(reader).shoen() == self.goals.context().shoen()).then_some(reader)
    }

    /// Takes apart each merger whose inputs all come from other workers or are among those that are `ready`.
    /// Returns goals that make them again.
    pub(super) fn dismantle_mergers(&mut self, ready: &mut Vec<(Context, Goal)>) -> Vec<(Context, Goal)> {
        let waiting = self.heap.watchers().filter(|&goal| self.engine.is_merger(goal));
        let inputs: Vec<_> = waiting.map(|goal| (Context::of(goal), goal)).chain(ready.drain(..)).collect();
        let mut mergers: FxHashMap<Term, Vec<(Context, Goal)>> = FxHashMap::default();
        for input in inputs {
            mergers.entry(self.merger_of(input.1).term()).or_default().push(input);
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
    let merger = worker.last_merger(args[1].as_record().expect("only `new` makes these goals"));
    let merger = worker.join_readers(merger);
    args[1] = merger.term();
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
            View::Vector(inputs) if inputs.len() == 2 => {
                return replace_input(worker, merger, &[inputs.get(0), inputs.get(1)]);
            }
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
        let goal = worker.heap.goal(worker.running_native(), &[input, merger.term()]);
        match input.as_plain_variable() {
            Some(_) => worker.suspend_native(goal, Waiting::Silent, [input]),
            None => worker.start(goal),
        }
    }
    Ok(())
}
