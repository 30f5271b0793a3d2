//! The goal that a run starts from, and the values of its variables at the end.

use pim_gc::{Goal, PredicateId, Term, Tracer};

use super::Value;
use super::convert::{Misfit, Variables};
use super::streams::{self, Feed, Sink, Source};
use crate::abridge::{Abridgement, Names};
use crate::worker::Worker;

/// One argument of a goal that Rust calls.
pub struct Argument(Kind);

enum Kind {
    Value(Value),
    Input(Source),
    Output(Sink),
}

impl Argument {
    /// A stream that the goal reads. The iterator runs on a thread of its own, so it may block, as a
    /// channel's receiver does. It is read to its end, or until the run ends.
    pub fn input(values: impl IntoIterator<Item = Value, IntoIter: Send + 'static>) -> Argument {
        Argument(Kind::Input(Box::new(values.into_iter())))
    }

    /// A stream that the goal writes. A worker calls `take` with each element, once that is ground, and
    /// drops it when the stream or the run ends.
    pub fn output(take: impl FnMut(Value) + Send + 'static) -> Argument {
        Argument(Kind::Output(Box::new(take)))
    }
}

impl<T: Into<Value>> From<T> for Argument {
    fn from(value: T) -> Argument {
        Argument(Kind::Value(value.into()))
    }
}

pub struct Call {
    /// It has clauses, and takes as many arguments as there are here.
    pub predicate: PredicateId,
    pub args: Vec<Argument>,
    pub searcher: Option<std::sync::Arc<dyn super::Searcher>>,
}

/// What became of one variable of the goal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Binding {
    pub name: String,
    /// As `putt` writes it. A cyclic term is cut short.
    pub text: String,
    /// The term, or why it cannot be passed to Rust.
    pub value: Result<Value, String>,
}

/// The first worker's links to the caller.
#[derive(Default)]
pub(crate) struct Host {
    variables: Variables,
    pub(super) feeds: Vec<Feed>,
    pub(super) sinks: Vec<Option<Sink>>,
}

impl Host {
    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.variables.iter_mut().for_each(|(_, variable)| tracer.term(variable));
    }
}

impl Worker {
    /// The goals for a call, last first: its own, and a process for each stream.
    pub(crate) fn goals_for(&mut self, call: Call) -> Result<Vec<Goal>, String> {
        let (mut variables, mut processes) = (Vec::new(), Vec::new());
        let mut import = |Argument(kind)| {
            let (process, number) = match kind {
                Kind::Value(value) => return self.import(&value, &mut variables),
                Kind::Input(source) => {
                    let feed =
                        Feed::start(source).map_err(|error| format!("cannot start a thread: {error}"))?;
                    self.host.feeds.push(feed);
                    (&streams::NATIVES[0], self.host.feeds.len() - 1)
                }
                Kind::Output(sink) => {
                    self.host.sinks.push(Some(sink));
                    (&streams::NATIVES[1], self.host.sinks.len() - 1)
                }
            };
            let (stream, process) = (self.heap.new_variable(), self.program.native(process));
            processes.push(self.heap.goal(process, &[stream, Term::int(number as i64)]));
            Ok(stream)
        };
        let args = call.args.into_iter().map(&mut import).collect::<Result<Vec<Term>, String>>()?;
        variables.retain(|(name, _)| !name.starts_with('_'));
        self.host.variables = variables;
        Ok([self.heap.goal(call.predicate, &args)].into_iter().chain(processes).collect())
    }

    /// To be called when every worker has stopped.
    pub(crate) fn take_bindings(&mut self) -> Vec<Binding> {
        let (mut names, variables) = (Names::default(), std::mem::take(&mut self.host).variables);
        let bind = |(name, term)| {
            let value = match self.export(term, &mut |variable| Some(names.of(variable))) {
                Ok(value) => Ok(value),
                Err(Misfit::Never(cause)) => Err(cause),
                Err(Misfit::Unbound) => unreachable!("every variable gets a name"),
            };
            let abridgement = if self.is_cyclic(term) { Abridgement::SHORT } else { Abridgement::NONE };
            Binding { name, text: self.abridge(term, abridgement, &mut names), value }
        };
        variables.into_iter().map(bind).collect()
    }
}
