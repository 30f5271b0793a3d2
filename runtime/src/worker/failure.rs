//! Where a fault is reported: to a shoen, or as the end of the program.

use pim_gc::{Construct, Goal, Term};
use pim_syntax::{Atom, Diagnostic, Span};

use super::Worker;
use crate::machine::Outcome;
use crate::program::Origin;
use crate::program::fault::{Fault, FaultKind};

/// More callers than this say nothing about which one it was.
const MAX_CALLERS_SHOWN: usize = 3;

impl Worker {
    /// The goal that the user wrote, if this one only stands in for it.
    fn goal_behind(&mut self, goal: Goal) -> Goal {
        self.native_of(goal).and_then(|native| native.stands_for?(self, goal)).unwrap_or(goal)
    }

    /// A goal as `module:name(Args)`, cut short if it is large.
    pub(crate) fn show_goal(&mut self, goal: Goal) -> String {
        let (goal, program) = (self.goal_behind(goal), self.program.clone());
        let predicate = program.predicate(goal.predicate());
        if let Origin::Conditional(parent) = &predicate.origin {
            let args: Vec<String> = goal.args().map(|arg| self.show(arg)).collect();
            return format!("the conditional in {parent}, given {}", args.join(", "));
        }
        if let Some(text) = self.native_of(goal).and_then(|native| native.describe?(self, goal)) {
            return text;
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
        if self.raise_exception(fault.kind.exception_name(), info) {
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
    pub fn fail_message(&mut self, module: &str, message: Term, fault: Fault, span: Option<Span>) {
        let info = self.heap.functor(Atom::new(":"), &[Term::atom(Atom::new(module)), message]);
        if !self.raise_exception(fault.kind.exception_name(), info) {
            let error = Diagnostic::error(format!("{}: {}", fault.cause, self.show(message)));
            self.fail_program(error.hint("the message was sent to a stream that comes from this goal"), span);
        }
    }

    #[cold]
    pub(crate) fn fail_unification(&mut self, x: Term, y: Term, span: Option<Span>) {
        let info = self.heap.vector(2, [self.share(x), self.share(y)]);
        if !self.raise_exception("unification_failure", info) {
            let error = Diagnostic::error(format!("unification failed: {} = {}", self.show(x), self.show(y)));
            self.fail_program(error, span);
        }
    }

    pub fn fail_program(&mut self, error: Diagnostic, span: Option<Span>) {
        self.end_program(Outcome::Failed(match span {
            Some(span) => error.at(span),
            None => error,
        }));
    }

    pub fn end_program(&mut self, outcome: Outcome) {
        self.machine.end(outcome);
        self.unwind();
    }
}
