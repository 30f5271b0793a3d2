//! What the tracer shows.

use pim_gc::{Goal, Term, View};
use pim_runtime::{Happening, Origin, Worker};
use pim_syntax::Diagnostic;

use super::{Debugger, Label, Pace};
use pim_builtins::abridge::{Abridgement, abridge};

#[derive(Clone, Copy)]
pub(super) enum Port<'a> {
    Call,
    Reduce {
        subgoals: &'a [Goal],
        woken: &'a [Goal],
    },
    /// With the variable waited on, or a chain of conses that ends in one.
    Suspend(Term),
    Fail,
}

impl Debugger {
    /// Shows a goal at a port, if the user wants to see it, and then asks what to do.
    pub(super) fn pass(&mut self, worker: &mut Worker, goal: Goal, label: &mut Label, port: Port) {
        let predicate = worker.program().predicate(goal.predicate());
        let is_spied = self.trace.spies.iter().any(|spy| spy.matches(predicate));
        let is_stepping = self.pace == Pace::Step && !label.is_skipped && label.depth <= self.trace.max_depth;
        let is_wanted = is_stepping || self.pace != Pace::Run && is_spied;
        let is_failure = matches!(port, Port::Fail);
        if !(is_failure || is_wanted && predicate.is_own && !worker.remote().has_ended()) {
            return;
        }
        // The program's output belongs between the lines of the trace.
        worker.tell_extensions(Happening::Resting);
        let (number, text) = (self.number(label), self.goal_text(worker, goal));
        match port {
            Port::Call => self.say(worker, &format!("{number:>5} call     {text}")),
            Port::Fail => self.say(worker, &format!("{number:>5} fail     {text}")),
            Port::Suspend(cause) => {
                let awaited = self.awaited(worker, cause);
                self.say(worker, &format!("{number:>5} suspend  {text} on {awaited}"));
            }
            Port::Reduce { subgoals, woken } => {
                self.say(worker, &format!("{number:>5} reduce   {text}"));
                self.list(worker, woken, "  wakes ");
                self.list(worker, subgoals, "  starts");
            }
        }
        if self.trace.console.is_interactive() {
            self.converse(worker, label);
        }
    }

    fn number(&mut self, label: &mut Label) -> u64 {
        *label.number.get_or_insert_with(|| {
            self.last_number += 1;
            self.last_number
        })
    }

    /// One line for each goal, but for those of the runtime's own machinery.
    pub(super) fn list(&mut self, worker: &mut Worker, goals: &[Goal], verb: &str) {
        for &goal in goals {
            let predicate = worker.program().predicate(goal.predicate());
            if predicate.name.name().starts_with(b"$") && !predicate.is_own && predicate.name.name() != b"$:="
            {
                continue;
            }
            let mut label = self.labels.get(&goal.term()).copied().filter(|_| predicate.is_own);
            let number = label.as_mut().map_or(String::new(), |label| self.number(label).to_string());
            self.labels.extend(label.map(|label| (goal.term(), label)));
            let text = self.goal_text(worker, goal);
            self.say(worker, &format!("{number:>5} {verb} {text}"));
        }
    }

    fn goal_text(&mut self, worker: &mut Worker, goal: Goal) -> String {
        let program = worker.program().clone();
        let predicate = program.predicate(goal.predicate());
        let abridgement = self.trace.abridgement;
        if let (Origin::Conditional(_), Some(span)) = (&predicate.origin, predicate.span) {
            let args: Vec<String> =
                goal.args().map(|arg| abridge(worker, arg, abridgement, &mut self.names)).collect();
            return format!(
                "the conditional at {}, given {}",
                program.sources.position(span),
                args.join(", ")
            );
        }
        let View::Functor(qualified) = predicate.goal_term(goal, worker.heap()).view() else {
            unreachable!("a goal's term is qualified")
        };
        let depth = abridgement.depth.saturating_add(1);
        let call = abridge(worker, qualified.arg(1), Abridgement { depth, ..abridgement }, &mut self.names);
        if predicate.module.name() == b"builtin" { call } else { format!("{}:{call}", predicate.module) }
    }

    fn awaited(&mut self, worker: &mut Worker, cause: Term) -> String {
        let variables = pim_runtime::awaited(cause);
        let mut names: Vec<String> =
            variables.map(|it| abridge(worker, it, Abridgement::SHORT, &mut self.names)).collect();
        names.sort_by(|x, y| (x.len(), x).cmp(&(y.len(), y)));
        names.dedup();
        names.join(" or ")
    }

    pub(super) fn say(&mut self, worker: &mut Worker, line: &str) {
        if let Err(error) = self.trace.console.show(line) {
            worker.fail_program(Diagnostic::error(format!("cannot write the trace: {error}")), None);
        }
    }
}
