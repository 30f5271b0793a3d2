//! Copying terms between a heap and Rust values.

use pim_gc::{Construct, Header, Term, Variable, View};
use pim_runtime::Worker;
use pim_syntax::Atom;

use crate::graph::size_as_tree;
use crate::value::{MAX_DEPTH, Value, name_of, too_deep};

/// A Rust value shares nothing. This many of its parts take about 2 GB.
const MAX_UNSHARED_PARTS: usize = 1 << 25;

/// Why a term has no Rust value.
pub(crate) enum Misfit {
    Unbound,
    Never(String),
}

impl From<String> for Misfit {
    fn from(cause: String) -> Misfit {
        Misfit::Never(cause)
    }
}

struct Export<'a> {
    root: Term,
    /// How many more parts may be copied before the term is measured.
    parts_left: usize,
    name_variable: &'a mut dyn FnMut(Variable) -> Option<String>,
}

impl Export<'_> {
    fn spend(&mut self) -> Result<(), String> {
        if self.parts_left == 0 {
            self.parts_left = size_as_tree(self.root).ok_or("Rust cannot take a term that is cyclic")?;
            if self.parts_left > MAX_UNSHARED_PARTS {
                return Err(format!(
                    "without its sharing, the term has more than {MAX_UNSHARED_PARTS} parts"
                ));
            }
        }
        self.parts_left -= 1;
        Ok(())
    }

    fn all(&mut self, terms: impl IntoIterator<Item = Term>, depth: usize) -> Result<Vec<Value>, Misfit> {
        terms.into_iter().map(|term| self.value(term, depth + 1)).collect()
    }

    fn value(&mut self, term: Term, depth: usize) -> Result<Value, Misfit> {
        self.spend()?;
        Ok(match term.view() {
            _ if depth > MAX_DEPTH => return Err(too_deep().into()),
            View::Unbound(variable) => {
                Value::Variable((self.name_variable)(variable).ok_or(Misfit::Unbound)?)
            }
            View::Int(value) => Value::Int(value),
            View::Atom(atom) => Value::of_atom(atom)?,
            View::Float(value) => Value::Float(value),
            View::String(string) => Value::String(string.to_bytes()),
            View::Functor(functor) => {
                Value::Functor(name_of(functor.name())?, self.all(functor.args(), depth)?)
            }
            View::Vector(vector) => Value::Vector(self.all(vector.to_terms(), depth)?),
            View::Cons(_) => {
                let (mut items, mut rest) = (Vec::new(), term);
                while let View::Cons(cell) = rest.view() {
                    items.push(self.value(cell.head(), depth + 1)?);
                    rest = cell.tail();
                }
                Value::of_list(items, self.value(rest, depth + 1)?)
            }
            View::Predicate(_) | View::Module(_) => {
                return Err("a predicate or module object cannot be passed to Rust".to_owned().into());
            }
        })
    }
}

/// The variables that have been met in some values, by name.
pub(crate) type Variables = Vec<(String, Term)>;

pub(crate) fn export(
    worker: &Worker,
    term: Term,
    name_variable: &mut dyn FnMut(Variable) -> Option<String>,
) -> Result<Value, Misfit> {
    Export { root: term, parts_left: worker.most_parts(), name_variable }.value(term, 0)
}

pub(crate) fn import(worker: &mut Worker, value: &Value, variables: &mut Variables) -> Result<Term, String> {
    import_at(worker, value, variables, 0)
}

fn import_at(
    worker: &mut Worker,
    value: &Value,
    variables: &mut Variables,
    depth: usize,
) -> Result<Term, String> {
    let mut all = |values: &[Value]| {
        values
            .iter()
            .map(|it| import_at(worker, it, variables, depth + 1))
            .collect::<Result<Vec<Term>, String>>()
    };
    Ok(match value {
        _ if depth > MAX_DEPTH => return Err(too_deep()),
        Value::Variable(name) => match variables.iter().find(|(known, _)| known == name && name != "_") {
            Some(&(_, variable)) => variable,
            None => {
                let variable = worker.heap().new_variable();
                variables.push((name.clone(), worker.share(variable)));
                worker.share(variable)
            }
        },
        Value::Atom(name) => Term::atom(Atom::new(name)),
        Value::Int(value @ Term::MIN_INT..=Term::MAX_INT) => Term::int(*value),
        Value::Int(value) => return Err(format!("{value} does not fit in 60 bits")),
        Value::Float(value) => worker.heap().float(*value),
        Value::String(bytes) => worker.heap().string(bytes),
        Value::List(items) => {
            let items = all(items)?;
            worker.heap().list(items, Term::NIL)
        }
        Value::Dotted(items, tail) => {
            let (items, tail) = (all(items)?, all(std::slice::from_ref(tail))?[0]);
            worker.heap().list(items, tail)
        }
        Value::Functor(_, args) if args.len() > Header::MAX_COUNT => {
            return Err(format!("a functor has at most {} arguments", Header::MAX_COUNT));
        }
        Value::Functor(name, args) => {
            let args = all(args)?;
            worker.heap().functor(Atom::new(name), &args)
        }
        Value::Vector(items) => {
            let items = all(items)?;
            worker.heap().vector(items.len(), items)
        }
    })
}
