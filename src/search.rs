//! The bridge from KL1's module `search` to the backtracking engine.

use std::sync::Mutex;

use pim_host::{Graph, Node, Progress, Search, Searcher};
use pim_kl0::{Ending, Engine, Heap, Language, Query, Record, Step, Term, Terms, View};
use pim_syntax::Atom;

/// The loaded program, of which each search gets a copy.
pub(crate) struct Origin(pub(crate) Mutex<Box<Engine>>);

struct Running {
    engine: Box<Engine>,
    query: Option<Query>,
}

impl Origin {
    /// A language's library is added to the origin, so that only the first search waits for it.
    fn fork(&self, language: Language, max_bytes: Option<usize>) -> Box<Engine> {
        let mut origin = self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        origin.use_language(language);
        let Some(max_bytes) = max_bytes else { return origin.fork() };
        let mut engine = origin.fork_within_bound();
        engine.settings_mut().max_bytes = max_bytes;
        engine
    }
}

impl Searcher for Origin {
    fn start(&self, goal: &Graph, max_bytes: Option<usize>) -> Result<Box<dyn Search>, String> {
        let mut heap = Heap::default();
        let goal = term_of(&mut heap, goal);
        let text = goal_as_text(&heap, goal);
        let mut engine = self.fork(text.as_ref().map_or(Language::Prolog, |it| it.0), max_bytes);
        let query = match text {
            Some((_, text, pairs)) => {
                let values = pairs.into_iter().map(|pair| named_value(&mut heap, pair));
                let values = values.collect::<Result<Vec<_>, String>>()?;
                engine.query_with(&text, &values).map_err(|error| error.message)?
            }
            None => engine.query_record(&with_answer(&mut heap, goal)?),
        };
        Ok(Box::new(Running { engine, query: Some(query) }))
    }
}

/// The parts of a goal such as `prolog(Text, Pairs)`.
fn goal_as_text(heap: &Heap, goal: Term) -> Option<(Language, String, Vec<Term>)> {
    let View::Compound(name, &[text, pairs]) = heap.view(goal) else { return None };
    let language = match name.name() {
        b"prolog" => Language::Prolog,
        b"esp" => Language::Esp,
        b"lm_prolog" => Language::LmProlog,
        _ => return None,
    };
    let (View::String(text), (pairs, Term::NIL)) = (heap.view(text), heap.elements(pairs)) else {
        return None;
    };
    Some((language, String::from_utf8_lossy(text).into_owned(), pairs))
}

fn named_value(heap: &mut Heap, pair: Term) -> Result<(String, Record), String> {
    match heap.matching(pair, Atom::new("=")).map(|[name, value]| (name.as_atom(), value)) {
        Some((Some(name), value)) => Ok((name.to_string(), heap.record(value))),
        _ => Err("expected 'Name' = Value in the list after the goal".to_owned()),
    }
}

/// `Answer - Goal`, where the answer is one more argument of the goal.
fn with_answer(heap: &mut Heap, goal: Term) -> Result<Record, String> {
    let (name, mut args) = match heap.view(goal) {
        View::Atom(name) if name != Atom::NIL => (name, Vec::new()),
        View::Compound(name, args) if name != Atom::VECTOR => (name, args.to_vec()),
        _ => return Err("expected a goal to search with".to_owned()),
    };
    let answer = heap.variable();
    args.push(answer);
    let goal = heap.compound(name, &args);
    let pair = heap.compound(Atom::MINUS, &[answer, goal]);
    Ok(heap.record(pair))
}

fn term_of(heap: &mut Heap, graph: &Graph) -> Term {
    let mut terms: Vec<Term> = Vec::new();
    for node in graph.nodes() {
        terms.push(match node.map(|&part| terms[part]) {
            Node::Variable => heap.variable(),
            Node::Atom(name) => name.into(),
            Node::Int(value) => heap.integer(value),
            Node::Float(value) => heap.float(value),
            Node::String(bytes) => heap.string(&bytes),
            Node::Cons([head, tail]) => heap.cons(head, tail),
            Node::Functor(name, args) => heap.compound(name, &args),
            Node::Vector(items) if items.is_empty() => Term::named("{}"),
            Node::Vector(items) => heap.compound(Atom::VECTOR, &items),
        });
    }
    terms.pop().expect("a graph has a node")
}

fn graph_of(record: &Record) -> Result<Graph, String> {
    let resolved = |terms: &[Term]| terms.iter().map(|&term| record.resolve(term)).collect();
    Graph::of(record.resolve(record.root()), |term| {
        Ok(match record.view(term) {
            View::Var(_) => Node::Variable,
            View::Atom(name) => Node::Atom(name),
            View::Int(value) => Node::Int(value),
            View::BigInt(value) => return Err(format!("{value} does not fit in 60 bits")),
            View::Float(value) => Node::Float(value),
            View::String(bytes) => Node::String(bytes.to_vec()),
            View::Compound(Atom::VECTOR, items) => Node::Vector(resolved(items)),
            View::Compound(name, args) => Node::Functor(name, resolved(args)),
            View::Cons(head, tail) => Node::Cons([head, tail].map(|part| record.resolve(part))),
            View::Blob(blob) if let Some(text) = blob.text() => Node::String(text.into()),
            View::Blob(blob) => return Err(format!("{} cannot be passed to KL1", blob.describe(true))),
            View::Opaque => return Err("a part of the engine cannot be passed to KL1".to_owned()),
        })
    })
}

fn failure(message: String) -> Progress {
    Progress::Failed(Graph::string(&message), message)
}

impl Search for Running {
    fn advance(&mut self, inferences: u64) -> (Progress, u64) {
        let (engine, query) = (&mut self.engine, self.query.as_mut().expect("only dropping takes it"));
        let before = engine.inferences();
        let progress = match engine.next(query, Some(inferences)) {
            Step::Solved if engine.is_answer_delayed(query) => failure(
                "a solution with a constraint, a lazy value or an array cannot be passed to KL1".to_owned(),
            ),
            Step::Solved => graph_of(&engine.answer(query)).map_or_else(failure, Progress::Solved),
            Step::Paused => Progress::Paused,
            Step::Failed => Progress::Exhausted,
            Step::Ended(Ending::Halted(status)) => Progress::Halted(status),
            Step::Ended(Ending::Interrupted) => failure("it was interrupted".to_owned()),
            Step::Ended(Ending::Error(error, ball)) => match ball.and_then(|ball| graph_of(&ball).ok()) {
                Some(ball) => Progress::Failed(ball, error.message),
                None => failure(error.message),
            },
        };
        (progress, engine.inferences() - before)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // There is nobody left to tell if an undo goal goes wrong.
        self.query.take().map(|query| self.engine.close(query));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn origin(max_bytes: usize) -> Origin {
        let mut engine = Engine::new(pim_kl0::Settings::default());
        engine.settings_mut().max_bytes = max_bytes;
        Origin(Mutex::new(engine))
    }

    /// Loading a language's library ends with a goal, whose inferences tell which engine has loaded it.
    #[test]
    fn only_the_first_search_loads_a_library() {
        for (language, goal) in [(Language::Esp, "true"), (Language::LmProlog, "(true)")] {
            let origin = origin(1 << 30);
            let counts = [(); 3].map(|()| {
                let mut engine = origin.fork(language, None);
                engine.use_language(language);
                let loading = engine.inferences();
                let mut query = engine.query(goal).unwrap();
                assert!(matches!(engine.next(&mut query, None), Step::Solved));
                (origin.0.lock().unwrap().inferences(), loading)
            });
            assert!(counts[0].0 > 0);
            assert_eq!(counts, [(counts[0].0, 0); 3]);
        }
    }

    #[test]
    fn searches_share_only_a_bound_that_was_asked_for() {
        const BOUND: usize = 8 << 20;
        let all_fit = |max_bytes| {
            let (origin, mut open) = (origin(BOUND), Vec::new());
            (0..30).all(|_| {
                let mut engine = origin.fork(Language::Prolog, max_bytes);
                let mut query = engine.query("numlist(1, 50000, L)").unwrap();
                let step = engine.next(&mut query, None);
                open.push(Running { engine, query: Some(query) });
                matches!(step, Step::Solved)
            })
        };
        assert!(all_fit(None));
        assert!(!all_fit(Some(BOUND)));
    }
}
