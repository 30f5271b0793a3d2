//! The module `json`.

use std::fmt;

use pim_gc::{Construct, Heap, Term, View};
use pim_runtime::native::{Native, Step, illegal};
use pim_syntax::Atom;
use serde_core::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::number::Number;
use crate::terms::{as_functor, boolean, bytes, count, items, outcome, pair, symbol};

/// The parser's own limit. Nothing is written that could not be read.
const MAX_NESTING: usize = 127;
const MAX_INDENT: usize = 16;

pub(crate) static NATIVES: &[Native] = &[
    function!("json", "parse", |worker, text| {
        let value = parse(worker.heap(), &bytes(text)?);
        outcome(worker.heap(), value)
    }),
    function!("json", "format", |worker, indent, value| {
        let mut writer = Writer { indent: count(indent)?.min(MAX_INDENT), out: Vec::new() };
        writer.value(value, 0)?;
        worker.heap().string(&writer.out)
    }),
];

fn parse(heap: &mut Heap, text: &[u8]) -> Result<Term, String> {
    let mut parser =
        serde_json::Deserializer::from_slice(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text));
    Builder(heap).deserialize(&mut parser).and_then(|value| parser.end().map(|()| value)).map_err(|error| {
        let (line, column, whole) = (error.line(), error.column(), error.to_string());
        match whole.trim_end_matches(&format!(" at line {line} column {column}")) {
            "recursion limit exceeded" => {
                format!("line {line}, column {column}: nested more than {MAX_NESTING} deep")
            }
            cause => format!("line {line}, column {column}: {}", cause.replace("EOF", "the text ends")),
        }
    })
}

/// Makes terms as the parser goes.
struct Builder<'a>(&'a mut Heap);

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Term;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Term, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Term;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Term, E> {
        Ok(symbol("null"))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Term, E> {
        Ok(boolean(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Term, E> {
        Ok(Number::Integer(value.into()).term(self.0))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Term, E> {
        Ok(Number::Integer(value.into()).term(self.0))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Term, E> {
        Ok(self.0.float(value))
    }

    fn visit_str<E>(self, text: &str) -> Result<Term, E> {
        Ok(self.0.string(text.as_bytes()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Term, A::Error> {
        let mut elements = Vec::new();
        while let Some(element) = array.next_element_seed(Builder(self.0))? {
            elements.push(element);
        }
        Ok(self.0.list(elements, Term::NIL))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Term, A::Error> {
        let mut members = Vec::new();
        while let Some(name) = object.next_key_seed(Builder(self.0))? {
            let value = object.next_value_seed(Builder(self.0))?;
            members.push(pair(self.0, name, value));
        }
        let members = self.0.list(members, Term::NIL);
        Ok(self.0.functor(Atom::new("object"), &[members]))
    }
}

struct Writer {
    /// With 0, all is on one line.
    indent: usize,
    out: Vec<u8>,
}

impl Writer {
    fn value(&mut self, value: Term, depth: usize) -> Step {
        match (value.view(), Number::of(value)) {
            (_, Some(Number::Float(value))) if !value.is_finite() => return illegal("a finite number"),
            (_, Some(number)) => self.out.extend(number.to_string().as_bytes()),
            (View::String(text), _) => self.string(&text.to_bytes())?,
            (View::Atom(name), _) if matches!(name.name(), b"null" | b"true" | b"false") => {
                self.out.extend(name.name())
            }
            (View::Cons(_) | View::Atom(Atom::NIL), _) => {
                self.sequence(*b"[]", value, depth, Writer::value)?
            }
            _ => match as_functor(value, "object", 1) {
                Some(object) => self.sequence(*b"{}", object.arg(0), depth, Writer::member)?,
                None => return illegal("null, true, false, a number, a string, a list or object(Pairs)"),
            },
        }
        Ok(())
    }

    fn string(&mut self, text: &[u8]) -> Step {
        let text = str::from_utf8(text).or_else(|_| illegal("a string in UTF-8"))?;
        serde_json::to_writer(&mut self.out, text).expect("a vector takes any string");
        Ok(())
    }

    fn member(&mut self, member: Term, depth: usize) -> Step {
        let Some(member) = as_functor(member, "-", 2) else { return illegal("Name-Value in an object") };
        match member.arg(0).view() {
            View::Atom(name) => self.string(name.name())?,
            _ => self.string(&bytes(member.arg(0))?)?,
        }
        self.out.extend(if self.indent > 0 { &b": "[..] } else { b":" });
        self.value(member.arg(1), depth)
    }

    fn new_line(&mut self, depth: usize) {
        if self.indent > 0 {
            self.out.push(b'\n');
            self.out.resize(self.out.len() + depth * self.indent, b' ');
        }
    }

    fn sequence(
        &mut self,
        brackets: [u8; 2],
        list: Term,
        depth: usize,
        write: fn(&mut Writer, Term, usize) -> Step,
    ) -> Step {
        if depth == MAX_NESTING {
            return illegal(&format!("a value that is nested at most {MAX_NESTING} deep"));
        }
        let elements = items(list)?;
        self.out.push(brackets[0]);
        for (at, &element) in elements.iter().enumerate() {
            self.out.extend((at > 0).then_some(b','));
            self.new_line(depth + 1);
            write(self, element, depth + 1)?;
        }
        if !elements.is_empty() {
            self.new_line(depth);
        }
        self.out.push(brackets[1]);
        Ok(())
    }
}
