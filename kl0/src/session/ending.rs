//! How a query or a load stops early.

use pim_syntax::{Diagnostic, Span};

use crate::term::Record;

#[derive(Clone, Debug)]
pub enum Ending {
    /// An uncaught error, with its ball if it has one.
    Error(Box<Diagnostic>, Option<Record>),
    Halted(i32),
    Interrupted,
}

impl Ending {
    /// Points an error at the goal that was running, or adds that as a label if it points at a clause
    /// already.
    pub(crate) fn at(mut self, span: Option<Span>) -> Ending {
        if let Ending::Error(error, _) = &mut self {
            match (error.span, span) {
                (Some(clause), Some(goal)) if clause != goal && error.labels.is_empty() => {
                    error.labels.push((goal, "while this was running".to_owned()))
                }
                (clause, goal) => error.span = clause.or(goal),
            }
        }
        self
    }
}
