//! Telling a conflict of modes in the user's terms, from the place that is likeliest to be wrong.

use pim_syntax::{Diagnostic, Span};

use super::paths::{Conflict, FactId};
use super::program::{Program, its_argument};
use crate::flat::{Clause, Term, Var};

/// A place in a clause where something is done to a path.
#[derive(Clone, Copy)]
pub struct Fact<'a> {
    pub predicate: usize,
    pub clause: &'a Clause,
    pub span: Span,
    /// The variable that is dropped, or that joins two paths.
    pub variable: Option<Var>,
}

pub struct Finding {
    pub warning: Diagnostic,
    /// The clause, if it is about a variable that a clause drops. That could explain a deadlock.
    pub dropped_by: Option<Span>,
}

impl Fact<'_> {
    /// The variable as it is written, unless it is `_` or a macro made it.
    pub fn name(&self, program: &Program) -> Option<String> {
        let name = program.sources.text(self.clause.places[self.variable?.0 as usize]?);
        (name != "_").then(|| name.into_owned())
    }

    pub fn argument(&self) -> Option<usize> {
        self.clause.head.iter().position(|arg| Some(arg) == self.variable.map(Term::Var).as_ref())
    }

    /// A branch of a conditional need not mention the variable at all.
    fn place(&self, program: &Program) -> Span {
        let is_branch = program.predicates[self.predicate].conditional_in.is_some();
        let place = self.variable.and_then(|variable| self.clause.places[variable.0 as usize]);
        place.filter(|place| !is_branch || self.clause.span.contains(*place)).unwrap_or(self.span)
    }
}

/// `cause` is what was being added when the conflict came to light. Everything before it agreed.
pub fn tell(program: &Program, facts: &[Fact], conflict: Conflict, cause: Fact) -> Option<Finding> {
    let fact = |id: FactId| facts[id.0 as usize];
    let subject = cause.name(program).unwrap_or_else(|| "a variable here".to_owned());
    let (message, labels) = match conflict {
        Conflict::Dropped { drop, writer, reader } => {
            return dropped(program, fact(drop), writer.map(fact), reader.map(fact));
        }
        Conflict::TwoWriters(one, other) => (
            format!("{subject}, or a part of it, has two writers"),
            vec![(one, "this writes it"), (other, "and so does this")],
        ),
        Conflict::TwoReaders(one, other) => (
            format!("nothing writes {subject}, or a part of it"),
            vec![(one, "this waits for it"), (other, "and so does this")],
        ),
        Conflict::BothWays { writer, reader } => (
            format!("{subject}, or a part of it, is used both as an input and as an output"),
            vec![(writer, "this writes it"), (reader, "but this, on the same side, waits for it")],
        ),
        Conflict::Crossed(other) => (
            format!("{subject} joins an input to an output; are two arguments swapped?"),
            vec![(other, "this gives the direction")],
        ),
    };
    let warning = Diagnostic::warning(message).at(cause.place(program));
    let warning = labels.into_iter().fold(warning, |warning, (id, text)| warning.label(fact(id).span, text));
    program.is_checked(cause.predicate).then_some(Finding { warning, dropped_by: None })
}

fn dropped(program: &Program, drop: Fact, writer: Option<Fact>, reader: Option<Fact>) -> Option<Finding> {
    let is_branch = program.predicates[drop.predicate].conditional_in.is_some();
    let (this, title) =
        (if is_branch { "this branch" } else { "this clause" }, program.title(drop.predicate));
    let message = match (drop.argument().filter(|_| !is_branch), drop.name(program), writer) {
        (Some(index), _, Some(_)) => {
            format!("{title} writes {}, but this clause never does", its_argument(index))
        }
        (Some(index), _, None) => {
            format!("a goal waits for {title} to write {}, but this clause never does", its_argument(index))
        }
        (None, Some(name), _) => format!("{this} never binds {name}, which is left to it"),
        (None, None, _) => format!("{this} leaves a reply or the rest of a stream unbound"),
    };
    let mut warning = Diagnostic::warning(message).at(drop.place(program));
    for (fact, text) in [(writer, "in another case it is written here"), (reader, "this waits for it")] {
        warning.labels.extend(fact.map(|fact| (fact.span, text.to_owned())));
    }
    program.is_checked(drop.predicate).then_some(Finding { warning, dropped_by: Some(drop.clause.span) })
}
