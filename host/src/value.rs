//! Terms as Rust values.

use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

use pim_syntax::{
    Atom, Encoding, Form, Format, Input, Node, Operators, Progress, Read, Reader, Shown, Writable,
};

/// Dropping or comparing a value recurses on it. The elements of a list are all at one depth.
pub(crate) const MAX_DEPTH: usize = 1000;

pub(crate) fn too_deep() -> String {
    format!("a term that is passed to or from Rust can be nested at most {MAX_DEPTH} deep")
}

/// A KL1 term that belongs to no heap. It is parsed from and displayed as KL1 text.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Variables of one goal that have the same name are the same variable, except for `_`.
    Variable(String),
    Atom(String),
    /// It must fit in 60 bits.
    Int(i64),
    Float(f64),
    String(Vec<u8>),
    /// The empty list is also the atom `[]`.
    List(Vec<Value>),
    /// A list whose tail is not `[]`.
    Dotted(Vec<Value>, Box<Value>),
    Functor(String, Vec<Value>),
    Vector(Vec<Value>),
}

impl Value {
    pub fn variable(name: impl Into<String>) -> Value {
        Value::Variable(name.into())
    }

    pub fn atom(name: impl Into<String>) -> Value {
        Value::Atom(name.into())
    }

    pub fn string(bytes: impl Into<Vec<u8>>) -> Value {
        Value::String(bytes.into())
    }

    pub fn functor(name: impl Into<String>, args: impl Into<Vec<Value>>) -> Value {
        Value::Functor(name.into(), args.into())
    }

    pub(crate) fn of_atom(atom: Atom) -> Result<Value, String> {
        Ok(if atom == Atom::NIL { Value::List(Vec::new()) } else { Value::Atom(name_of(atom)?) })
    }

    pub(crate) fn of_list(mut items: Vec<Value>, tail: Value) -> Value {
        match tail {
            Value::List(more) => {
                items.extend(more);
                Value::List(items)
            }
            Value::Dotted(more, tail) => {
                items.extend(more);
                Value::Dotted(items, tail)
            }
            _ => Value::Dotted(items, tail.into()),
        }
    }

    fn of_node(node: Node, depth: usize) -> Result<Value, String> {
        let inner = |part| Value::of_node(part, depth + 1);
        let all = |parts: pim_syntax::Parts| {
            parts.iter().map(|part| Value::of_node(part, depth + 1)).collect::<Result<Vec<Value>, String>>()
        };
        Ok(match node.form() {
            _ if depth > MAX_DEPTH => return Err(too_deep()),
            Form::Variable(name) => Value::variable(String::from_utf8_lossy(name)),
            Form::Atom(atom) => Value::of_atom(atom)?,
            Form::Int(value) => Value::Int(value),
            Form::Float(value) => Value::Float(value),
            Form::String(bytes) => Value::string(bytes),
            Form::Functor(name, args) => Value::Functor(name_of(name)?, all(args)?),
            Form::List(items, tail) => Value::of_list(all(items)?, inner(tail)?),
            Form::Vector(items) => Value::Vector(all(items)?),
        })
    }
}

pub(crate) fn name_of(atom: Atom) -> Result<String, String> {
    String::from_utf8(atom.name().to_vec()).map_err(|_| format!("the atom {atom} is not UTF-8"))
}

impl From<i64> for Value {
    fn from(value: i64) -> Value {
        Value::Int(value)
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Value {
        Value::Float(value)
    }
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Value {
        Value::List(items.into_iter().map(Into::into).collect())
    }
}

impl FromStr for Value {
    type Err = String;

    /// Reads one term, which has no full stop after it.
    fn from_str(text: &str) -> Result<Value, String> {
        let bytes = format!("{text}\n.").into_bytes();
        let (input, mut position) =
            (Input { bytes: &bytes, is_complete: true, encoding: Encoding::default() }, 0);
        match Reader::default().read(input, &mut position, &Operators::default()) {
            Read::Term(tree) if position == bytes.len() => Value::of_node(tree.root(), 0),
            Read::Error(error) => {
                Err(format!("syntax error at byte {}: {}", error.range.start, error.message))
            }
            _ => Err("expected one term, with no full stop".to_owned()),
        }
    }
}

/// Its terms are a value and, for a list, how many of its elements to leave out.
struct Values<'a>(std::marker::PhantomData<&'a Value>);

impl<'a> Writable for Values<'a> {
    type Term = (&'a Value, usize);
    type Refusal = Infallible;

    fn show(&mut self, (value, skipped): Self::Term) -> Result<Shown<'_, Self::Term>, Infallible> {
        Ok(match value {
            Value::List(items) | Value::Dotted(items, _) if skipped < items.len() => {
                Shown::Cons((&items[skipped], 0), (value, skipped + 1))
            }
            Value::List(_) => Shown::Atom(Atom::NIL),
            Value::Dotted(_, tail) => return self.show((tail, 0)),
            Value::Variable(name) => Shown::Text(name.as_bytes().into()),
            Value::Atom(name) => Shown::Atom(Atom::new(name)),
            Value::Int(value) => Shown::Int(*value),
            Value::Float(value) => Shown::Float(*value),
            Value::String(bytes) => Shown::String(bytes.into()),
            Value::Functor(name, args) if args.is_empty() => Shown::Atom(Atom::new(name)),
            Value::Functor(name, args) => Shown::Functor(Atom::new(name), args.len()),
            Value::Vector(items) => Shown::Vector(items.len()),
        })
    }

    fn part(&mut self, (value, _): Self::Term, index: usize) -> Self::Term {
        match value {
            Value::Functor(_, parts) | Value::Vector(parts) => (&parts[index], 0),
            Value::Dotted(_, tail) => self.part((tail, 0), index),
            _ => unreachable!("nothing else was shown to have parts"),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (mut progress, mut text, operators) = (Progress::default(), Vec::new(), Operators::default());
        progress.start((self, 0));
        let Ok(()) = progress.write(
            &mut Values(Default::default()),
            Format::Operators(&operators),
            &mut text,
            usize::MAX,
        );
        out.write_str(&String::from_utf8_lossy(&text))
    }
}
