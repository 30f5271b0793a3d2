//! The bridge from KL1's module `search` to the backtracking engine.

use std::sync::Mutex;

use pim_host::{Progress, Search, Searcher};
use pim_kl0::{Ending, Engine, Heap, Language, Query, Record, Step, Terms, View};
use pim_syntax::Atom;

use crate::Term as Value;

/// That of a value's parts. The elements of a list are all at one depth.
const MAX_DEPTH: usize = 1000;
/// A solution with more parts than this is cyclic, or shares so much that it could never be copied.
const MAX_PARTS: usize = 1 << 27;

/// The loaded program, of which each search gets a copy.
pub(crate) struct Origin(pub(crate) Mutex<Box<Engine>>);

struct Running {
    engine: Box<Engine>,
    query: Option<Query>,
}

impl Searcher for Origin {
    fn start(&self, goal: &Value, max_bytes: Option<usize>) -> Result<Box<dyn Search>, String> {
        let mut engine = self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner).fork();
        max_bytes.inspect(|&bytes| engine.settings_mut().max_bytes = bytes);
        let query = match goal {
            Value::Functor(name, args)
                if let (Some(language), [Value::String(text), Value::List(values)]) =
                    (language_named(name), &args[..]) =>
            {
                engine.use_language(language);
                let values = values.iter().map(named_value).collect::<Result<Vec<_>, String>>()?;
                engine.query_with(&String::from_utf8_lossy(text), &values).map_err(|error| error.message)?
            }
            Value::Functor(name, args) => call_with_answer(&mut engine, name, args),
            Value::Atom(name) => call_with_answer(&mut engine, name, &[]),
            _ => return Err("expected a goal to search with".to_owned()),
        };
        Ok(Box::new(Running { engine, query: Some(query) }))
    }
}

fn language_named(name: &str) -> Option<Language> {
    [("prolog", Language::Prolog), ("esp", Language::Esp), ("lm_prolog", Language::LmProlog)]
        .into_iter()
        .find(|it| it.0 == name)
        .map(|it| it.1)
}

fn named_value(pair: &Value) -> Result<(String, Record), String> {
    let mut heap = Heap::default();
    match pair {
        Value::Functor(sign, sides) if let ("=", [Value::Atom(name), value]) = (&**sign, &sides[..]) => {
            let term = term_of(&mut heap, value);
            Ok((name.clone(), heap.record(term)))
        }
        _ => Err(format!("expected 'Name' = Value, found {pair}")),
    }
}

fn call_with_answer(engine: &mut Engine, name: &str, args: &[Value]) -> Query {
    let mut heap = Heap::default();
    let answer = heap.variable();
    let args: Vec<_> = args.iter().map(|arg| term_of(&mut heap, arg)).chain([answer]).collect();
    let goal = heap.compound(Atom::new(name), &args);
    let pair = heap.compound(Atom::MINUS, &[answer, goal]);
    engine.use_language(Language::Prolog);
    engine.query_record(&heap.record(pair))
}

/// The value is ground.
fn term_of(heap: &mut Heap, value: &Value) -> pim_kl0::Term {
    let mut all = |values: &[Value]| values.iter().map(|it| term_of(heap, it)).collect::<Vec<_>>();
    let (name, parts) = match value {
        Value::Atom(name) => (Atom::new(name), Vec::new()),
        Value::Functor(name, args) => (Atom::new(name), all(args)),
        Value::Vector(items) if items.is_empty() => (Atom::new("{}"), Vec::new()),
        Value::Vector(items) => (Atom::VECTOR, all(items)),
        Value::List(items) => {
            let items = all(items);
            return heap.list(&items);
        }
        Value::Dotted(items, tail) => {
            let (items, tail) = (all(items), term_of(heap, tail));
            return heap.list_with_tail(&items, tail);
        }
        Value::Int(value) => return heap.integer(*value),
        Value::Float(value) => return heap.float(*value),
        Value::String(bytes) => return heap.string(bytes),
        _ => return heap.variable(),
    };
    heap.compound(name, &parts)
}

fn value_of(record: &Record) -> Result<Value, String> {
    if !record.is_acyclic(record.root()) {
        return Err("a cyclic term cannot be passed to KL1".to_owned());
    }
    Export { record, parts_left: MAX_PARTS }.value(record.root(), 0)
}

struct Export<'r> {
    record: &'r Record,
    parts_left: usize,
}

impl Export<'_> {
    fn all(&mut self, terms: &[pim_kl0::Term], depth: usize) -> Result<Vec<Value>, String> {
        terms.iter().map(|&term| self.value(term, depth + 1)).collect()
    }

    fn value(&mut self, term: pim_kl0::Term, depth: usize) -> Result<Value, String> {
        self.parts_left =
            self.parts_left.checked_sub(1).ok_or("the term is too large to be passed to KL1")?;
        Ok(match self.record.view(term) {
            _ if depth > MAX_DEPTH => {
                return Err(format!("a term that is passed to KL1 can be nested at most {MAX_DEPTH} deep"));
            }
            View::Var(variable) => Value::Variable(format!("{variable:?}")),
            View::Atom(Atom::NIL) => Value::List(Vec::new()),
            View::Atom(name) => Value::atom(String::from_utf8_lossy(name.name())),
            View::Int(value) => Value::Int(value),
            View::BigInt(value) => return Err(format!("{value} does not fit in 60 bits")),
            View::Float(value) => Value::Float(value),
            View::String(bytes) => Value::string(bytes),
            View::Compound(Atom::VECTOR, items) => Value::Vector(self.all(items, depth)?),
            View::Compound(name, args) => {
                Value::functor(String::from_utf8_lossy(name.name()), self.all(args, depth)?)
            }
            View::Cons(..) => match self.record.elements(term) {
                (items, pim_kl0::Term::NIL) => Value::List(self.all(&items, depth)?),
                (items, tail) => Value::Dotted(self.all(&items, depth)?, self.value(tail, depth + 1)?.into()),
            },
            View::Blob(blob) if let Some(text) = blob.text() => Value::string(text),
            View::Blob(blob) => return Err(format!("{} cannot be passed to KL1", blob.describe(true))),
            View::Opaque => return Err("a part of the engine cannot be passed to KL1".to_owned()),
        })
    }
}

fn failure(message: String) -> Progress {
    Progress::Failed(Value::string(message.clone()), message)
}

impl Search for Running {
    fn advance(&mut self, inferences: u64) -> (Progress, u64) {
        let (engine, query) = (&mut self.engine, self.query.as_mut().expect("only dropping takes it"));
        let before = engine.inferences();
        let progress = match engine.next(query, Some(inferences)) {
            Step::Solved if engine.is_answer_delayed(query) => failure(
                "a solution with a constraint, a lazy value or an array cannot be passed to KL1".to_owned(),
            ),
            Step::Solved => value_of(&engine.answer(query)).map_or_else(failure, Progress::Solved),
            Step::Paused => Progress::Paused,
            Step::Failed => Progress::Exhausted,
            Step::Ended(Ending::Halted(status)) => Progress::Halted(status),
            Step::Ended(Ending::Interrupted) => failure("it was interrupted".to_owned()),
            Step::Ended(Ending::Error(error, ball)) => match ball.and_then(|ball| value_of(&ball).ok()) {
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
