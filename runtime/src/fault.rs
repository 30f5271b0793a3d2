//! What goes wrong at run time, and where it is reported: to a shoen, or as the end of the program.

use pim_gc::{Construct, Goal, Term};
use pim_syntax::{Atom, Diagnostic, Span};

use crate::machine::Outcome;
use crate::program::Origin;
use crate::worker::Worker;

/// More callers than this say nothing about which one it was.
const MAX_CALLERS_SHOWN: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FaultKind {
    ReductionFailure,
    IllegalInput,
    OutOfBounds,
    IntegerOverflow,
    IntegerZeroDivision,
    UndefinedPredicate,
    IllegalMergerInput,
}

/// Each kind in order, with its name in an exception and its cause in a message.
const KINDS: [(FaultKind, &str, &str); 7] = [
    (FaultKind::ReductionFailure, "reduction_failure", "no clause matches"),
    (FaultKind::IllegalInput, "illegal_input", "an argument has the wrong type"),
    (FaultKind::OutOfBounds, "out_of_bounds", "an index or element is out of range"),
    (FaultKind::IntegerOverflow, "integer_overflow", "integer overflow"),
    (FaultKind::IntegerZeroDivision, "integer_zero_division", "division by zero"),
    (FaultKind::UndefinedPredicate, "undefined_predicate", "undefined predicate"),
    (FaultKind::IllegalMergerInput, "illegal_merger_input", "a merger's input must be a list or a vector"),
];

impl FaultKind {
    pub(crate) fn from_code(code: i64) -> FaultKind {
        KINDS[code as usize].0
    }
}

pub(crate) struct Fault {
    pub(crate) kind: FaultKind,
    pub(crate) cause: String,
}

impl From<FaultKind> for Fault {
    fn from(kind: FaultKind) -> Fault {
        Fault { kind, cause: KINDS[kind as usize].2.to_owned() }
    }
}

impl Worker {
    /// A goal as `module:name(Args)`, cut short if it is large.
    pub(crate) fn show_goal(&mut self, goal: Goal) -> String {
        let (goal, program) = (self.goal_behind(goal), self.program.clone());
        let predicate = program.predicate(goal.predicate());
        if let Origin::Conditional(parent) = &predicate.origin {
            let args: Vec<String> = goal.args().map(|arg| self.show(arg)).collect();
            return format!("the conditional in {parent}, given {}", args.join(", "));
        }
        if let Some(stream) = self.describe_stream(goal) {
            return stream;
        }
        let term = predicate.goal_term(goal, &mut self.heap);
        match term.view() {
            pim_gc::View::Functor(qualified) if predicate.module.name() == b"builtin" => {
                self.show(qualified.arg(1))
            }
            _ => self.show(term),
        }
    }

    #[cold]
    pub(crate) fn fail_goal(&mut self, goal: Goal, fault: Fault) {
        let (goal, program) = (self.goal_behind(goal), self.program.clone());
        let predicate = program.predicate(goal.predicate());
        let info = predicate.goal_term(goal, &mut self.heap);
        if self.raise_exception(self.context, KINDS[fault.kind as usize].1, info) {
            return;
        }
        let mut error = Diagnostic::error(format!("{}: {}", fault.cause, self.show_goal(goal)));
        if predicate.callers.len() <= MAX_CALLERS_SHOWN {
            for &caller in &predicate.callers {
                error = error.hint(format!("it is called at {}", program.sources.position(caller)));
            }
        }
        if fault.kind == FaultKind::IntegerOverflow {
            error = error.hint("integers have 60 bits; with --wrap, arithmetic is modulo 2^60");
        }
        self.fail_program(error, predicate.span);
    }

    /// For a message that a stream of `module`, which was opened at `span`, cannot obey.
    #[cold]
    pub(crate) fn fail_message(&mut self, module: &str, message: Term, fault: Fault, span: Option<Span>) {
        let info = self.heap.functor(Atom::new(":"), &[Term::atom(Atom::new(module)), message]);
        if !self.raise_exception(self.context, KINDS[fault.kind as usize].1, info) {
            let error = Diagnostic::error(format!("{}: {}", fault.cause, self.show(message)));
            self.fail_program(error.hint("the message was sent to a stream that comes from this goal"), span);
        }
    }

    #[cold]
    pub(crate) fn fail_unification(&mut self, x: Term, y: Term, span: Option<Span>) {
        let info = self.heap.vector(2, [self.share(x), self.share(y)]);
        if !self.raise_exception(self.context, "unification_failure", info) {
            let error = Diagnostic::error(format!("unification failed: {} = {}", self.show(x), self.show(y)));
            self.fail_program(error, span);
        }
    }

    pub(crate) fn fail_program(&mut self, error: Diagnostic, span: Option<Span>) {
        self.end_program(Outcome::Failed(match span {
            Some(span) => error.at(span),
            None => error,
        }));
    }

    pub(crate) fn end_program(&mut self, outcome: Outcome) {
        self.machine.end(outcome);
        self.unwind();
    }
}
