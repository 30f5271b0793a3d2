//! Where a fault is reported: to a shoen, or as the end of the program.

use pim_gc::{Construct, Goal, Term};
use pim_syntax::{Atom, Diagnostic, Span};

use super::Worker;
use crate::machine::Outcome;
use crate::program::Origin;
use crate::program::fault::{Fault, FaultKind};
use crate::program::library::Entrances;

/// More callers than this say nothing about which one it was.
const MAX_CALLERS_SHOWN: usize = 3;

impl Worker {
    /// The goal that the user wrote, if this one only stands in for it.
    fn goal_behind(&mut self, goal: Goal) -> Goal {
        self.native_of(goal).and_then(|native| native.stands_for?(self, goal)).unwrap_or(goal)
    }

    /// A goal as `module:name(Args)`, cut short if it is large.
    fn show_goal(&mut self, goal: Goal) -> String {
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
            pim_gc::View::Functor(qualified)
                if matches!(predicate.module.name(), b"builtin" | [b'$', ..]) =>
            {
                self.show(qualified.arg(1))
            }
            _ => self.show(term),
        }
    }

    /// What the library's source has to say of a goal after `% fails:` or `% waits:`, with `$1` for its first argument.
    fn library_wording(&mut self, goal: Goal, occasion: &str) -> Option<String> {
        let wording = self.program.library_comment(goal.predicate(), occasion)?;
        let mut parts = wording.split('$');
        let mut text = parts.next()?.to_owned();
        for part in parts {
            let (number, rest) = part.split_at_checked(1)?;
            text += &self.show(goal.args().nth(number.parse::<usize>().ok()?.checked_sub(1)?)?);
            text += rest;
        }
        Some(text)
    }

    /// A goal that waits for ever, and where it comes from.
    pub(crate) fn show_stuck(&mut self, goal: Goal) -> String {
        let program = self.program.clone();
        let Some(entrances) = Entrances::of_goal(&program, goal) else {
            let place = program.predicate(goal.predicate()).span.map(|span| program.sources.position(span));
            return self.show_goal(goal) + &place.map(|place| format!(" at {place}")).unwrap_or_default();
        };
        match self.library_wording(goal, "waits") {
            Some(wording) => format!("{} {wording}", entrances.describe()),
            None => format!("{}, in {}", self.show_goal(goal), entrances.describe()),
        }
    }

    #[cold]
    pub(crate) fn fail_goal(&mut self, goal: Goal, fault: Fault) {
        let (goal, program) = (self.goal_behind(goal), self.program.clone());
        let predicate = program.predicate(goal.predicate());
        let (kind, info) = match program.library_comment(goal.predicate(), "unifies") {
            Some(_) => {
                ("unification_failure", self.heap.vector(2, [0, 1].map(|at| self.share(goal.arg(at)))))
            }
            None => (fault.kind.exception_name(), predicate.goal_term(goal, &mut self.heap)),
        };
        if self.raise_exception(kind, info) {
            return;
        }
        let wording = self.library_wording(goal, "fails");
        let mut error = Diagnostic::error(
            wording.unwrap_or_else(|| format!("{}: {}", fault.cause, self.show_goal(goal))),
        );
        if predicate.is_own && predicate.callers.len() <= MAX_CALLERS_SHOWN {
            for &caller in &predicate.callers {
                error = error.hint(format!("it is called at {}", program.sources.position(caller)));
            }
        }
        if fault.kind == FaultKind::IntegerOverflow {
            error = error.hint("integers have 60 bits; with --wrap, arithmetic is modulo 2^60");
        }
        self.fail_in_turn(self.located(error, predicate.span));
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
            self.fail_in_turn(self.located(error, span));
        }
    }

    pub fn fail_program(&mut self, error: Diagnostic, span: Option<Span>) {
        self.end_program(Outcome::Failed(self.located(error, span)));
    }

    /// A place in the library is replaced by the user's goal that leads there.
    fn located(&self, error: Diagnostic, span: Option<Span>) -> Diagnostic {
        let error = self.with_node(error);
        match span.map(|span| (span, Entrances::of_place(&self.program, span))) {
            Some((_, Some(entrances))) => entrances.blame(error),
            Some((span, None)) => error.at(span),
            None => error,
        }
    }
}
