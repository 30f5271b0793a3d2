//! The goal that a run starts from, and the values of its variables at the end.

use std::sync::Arc;

use pim_gc::{Goal, PredicateId, Term, Tracer};
use pim_runtime::{Extension, Run, Worker};

use crate::Value;
use crate::convert::{Misfit, Variables, export, import};
use crate::searches::{Searcher, Searches};
use crate::streams::{self, Feed, Sink, Source};
use pim_builtins::abridge::{Abridgement, Names, abridge, is_cyclic};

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
    pub(crate) feeds: Vec<Feed>,
    pub(crate) sinks: Vec<Option<Sink>>,
}

/// Without a searcher, the module `search` fails.
pub fn install(run: &Run, searcher: Option<Arc<dyn Searcher>>) {
    let searches = Searches::new(searcher);
    run.workers().for_each(|mut worker| worker.install(searches.clone()));
    run.first_worker().install(Host::default());
}

impl Extension for Host {
    fn trace(&mut self, tracer: &mut Tracer) {
        self.variables.iter_mut().for_each(|(_, variable)| tracer.term(variable));
    }
}

/// The goals for a call on the first worker, last first: its own, and a process for each stream.
pub fn goals_for(
    worker: &mut Worker,
    predicate: PredicateId,
    args: Vec<Argument>,
) -> Result<Vec<Goal>, String> {
    let (mut variables, mut processes) = (Vec::new(), Vec::new());
    let mut convert = |Argument(kind)| {
        let (process, number) = match kind {
            Kind::Value(value) => return import(worker, &value, &mut variables),
            Kind::Input(source) => {
                let feed = Feed::start(source).map_err(|error| format!("cannot start a thread: {error}"))?;
                worker.state::<Host>().feeds.push(feed);
                (&streams::NATIVES[0], worker.state::<Host>().feeds.len() - 1)
            }
            Kind::Output(sink) => {
                worker.state::<Host>().sinks.push(Some(sink));
                (&streams::NATIVES[1], worker.state::<Host>().sinks.len() - 1)
            }
        };
        let (stream, process) = (worker.heap().new_variable(), worker.definition_of(process));
        processes.push(worker.heap().goal(process, &[stream, Term::int(number as i64)]));
        Ok(stream)
    };
    let args = args.into_iter().map(&mut convert).collect::<Result<Vec<Term>, String>>()?;
    variables.retain(|(name, _)| !name.starts_with('_'));
    worker.state::<Host>().variables = variables;
    Ok([worker.heap().goal(predicate, &args)].into_iter().chain(processes).collect())
}

/// The variables whose values [`take_bindings`] will give.
pub fn variables(worker: &mut Worker) -> Vec<Term> {
    worker.state::<Host>().variables.iter().map(|&(_, variable)| variable).collect()
}

pub fn forget_variables(worker: &mut Worker) {
    worker.state::<Host>().variables.clear();
}

/// To be called when every worker has stopped.
pub fn take_bindings(worker: &mut Worker) -> Vec<Binding> {
    let (mut names, variables) = (Names::default(), std::mem::take(worker.state::<Host>()).variables);
    let bind = |(name, term)| {
        let value = match export(worker, term, &mut |variable| Some(names.of(variable))) {
            Ok(value) => Ok(value),
            Err(Misfit::Never(cause)) => Err(cause),
            Err(Misfit::Unbound) => unreachable!("every variable gets a name"),
        };
        let abridgement = if is_cyclic(worker, term) { Abridgement::SHORT } else { Abridgement::NONE };
        Binding { name, text: abridge(worker, term, abridgement, &mut names), value }
    };
    variables.into_iter().map(bind).collect()
}
