//! Copying terms between a heap and Rust values.

use pim_gc::{Construct, Header, Term, Variable, View};
use pim_syntax::Atom;

use super::value::{MAX_DEPTH, Value, name_of, too_deep};
use crate::worker::Worker;

/// Why a term has no Rust value.
pub(super) enum Misfit {
    Unbound,
    Never(String),
}

impl From<String> for Misfit {
    fn from(cause: String) -> Misfit {
        Misfit::Never(cause)
    }
}

struct Export<'a> {
    parts_left: usize,
    name_variable: &'a mut dyn FnMut(Variable) -> Option<String>,
}

impl Export<'_> {
    fn spend(&mut self) -> Result<(), Misfit> {
        let left = self.parts_left.checked_sub(1);
        self.parts_left = left.ok_or_else(|| "a cyclic term cannot be passed to Rust".to_owned())?;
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
pub(super) type Variables = Vec<(String, Term)>;

impl Worker {
    pub(super) fn export(
        &self,
        term: Term,
        name_variable: &mut dyn FnMut(Variable) -> Option<String>,
    ) -> Result<Value, Misfit> {
        Export { parts_left: self.most_parts(), name_variable }.value(term, 0)
    }

    pub(super) fn import(&mut self, value: &Value, variables: &mut Variables) -> Result<Term, String> {
        self.import_at(value, variables, 0)
    }

    fn import_at(&mut self, value: &Value, variables: &mut Variables, depth: usize) -> Result<Term, String> {
        let mut all = |values: &[Value]| {
            values
                .iter()
                .map(|it| self.import_at(it, variables, depth + 1))
                .collect::<Result<Vec<Term>, String>>()
        };
        Ok(match value {
            _ if depth > MAX_DEPTH => return Err(too_deep()),
            Value::Variable(name) => match variables.iter().find(|(known, _)| known == name && name != "_") {
                Some(&(_, variable)) => variable,
                None => {
                    let variable = self.heap.new_variable();
                    variables.push((name.clone(), self.share(variable)));
                    self.share(variable)
                }
            },
            Value::Atom(name) => Term::atom(Atom::new(name)),
            Value::Int(value @ Term::MIN_INT..=Term::MAX_INT) => Term::int(*value),
            Value::Int(value) => return Err(format!("{value} does not fit in 60 bits")),
            Value::Float(value) => self.heap.float(*value),
            Value::String(bytes) => self.heap.string(bytes),
            Value::List(items) => {
                let items = all(items)?;
                self.heap.list(items, Term::NIL)
            }
            Value::Dotted(items, tail) => {
                let (items, tail) = (all(items)?, all(std::slice::from_ref(tail))?[0]);
                self.heap.list(items, tail)
            }
            Value::Functor(_, args) if args.len() > Header::MAX_COUNT => {
                return Err(format!("a functor has at most {} arguments", Header::MAX_COUNT));
            }
            Value::Functor(name, args) => {
                let args = all(args)?;
                self.heap.functor(Atom::new(name), &args)
            }
            Value::Vector(items) => {
                let items = all(items)?;
                self.heap.vector(items.len(), items)
            }
        })
    }
}
