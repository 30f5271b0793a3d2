//! Writing terms in KLIC's two formats, with a stack of its own.

use std::borrow::Cow;
use std::io::Write;

use crate::lexer::{is_alphanumeric, is_symbolic};
use crate::operators::Definitions;
use crate::{Atom, Operators};

const ARGUMENT_PRIORITY: u16 = 999;

pub enum Shown<'a, T> {
    Atom(Atom),
    Int(i64),
    Float(f64),
    String(Cow<'a, [u8]>),
    Cons(T, T),
    Functor(Atom, usize),
    Vector(usize),
    /// Written as it is: a variable or an object.
    Text(Cow<'a, [u8]>),
}

/// A way of looking at terms.
pub trait Writable {
    type Term: Copy;
    /// Why a term cannot be written, such as being unbound.
    type Refusal;

    fn show(&mut self, term: Self::Term) -> Result<Shown<'_, Self::Term>, Self::Refusal>;

    /// An argument of a functor or an element of a vector, counted from 0.
    fn part(&mut self, term: Self::Term, index: usize) -> Self::Term;
}

#[derive(Clone, Copy)]
pub enum Format<'a> {
    /// That of `putt`: with operators and quotes.
    Operators(&'a Operators),
    /// That of `builtin:print`.
    Plain,
}

#[derive(Clone, Copy)]
enum Task<T> {
    Term(T, u16),
    /// The rest of a list, after an element.
    Tail(T),
    Parts {
        whole: T,
        next: usize,
        count: usize,
    },
    Name(Atom),
    Punctuation(u8),
}

#[derive(Clone, Copy, PartialEq)]
enum Edge {
    Alphanumeric,
    Symbolic,
    Quote,
    Other,
}

fn edge(byte: u8) -> Edge {
    match byte {
        b'\'' => Edge::Quote,
        _ if is_alphanumeric(byte) => Edge::Alphanumeric,
        _ if is_symbolic(byte) => Edge::Symbolic,
        _ => Edge::Other,
    }
}

/// How far the writing of one term has come.
pub struct Progress<T> {
    tasks: Vec<Task<T>>,
    last: Edge,
    after_prefix_operator: bool,
    /// The last token is an integer that a quote would turn into this base.
    base: Option<u32>,
    /// After this many parts, the rest is written as `...`.
    parts_left: usize,
}

impl<T> Default for Progress<T> {
    fn default() -> Progress<T> {
        Progress {
            tasks: Vec::new(),
            last: Edge::Other,
            after_prefix_operator: false,
            base: None,
            parts_left: usize::MAX,
        }
    }
}

impl<T: Copy> Progress<T> {
    pub fn start(&mut self, term: T) {
        *self = Progress { tasks: std::mem::take(&mut self.tasks), ..Progress::default() };
        self.tasks.clear();
        self.tasks.push(Task::Term(term, Operators::MAX_PRIORITY));
    }

    /// Cuts the term short, which also makes a cyclic one safe to write.
    pub fn limit(&mut self, parts: usize) {
        self.parts_left = self.parts_left.min(parts);
    }

    pub fn is_done(&self) -> bool {
        self.tasks.is_empty()
    }

    /// The terms that are still to be written.
    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.tasks.iter_mut().filter_map(|task| match task {
            Task::Term(term, _) | Task::Tail(term) | Task::Parts { whole: term, .. } => Some(term),
            Task::Name(_) | Task::Punctuation(_) => None,
        })
    }

    /// Writes until the term is done or `out` holds `enough` bytes. After a refusal it can go on later.
    pub fn write<W: Writable<Term = T>>(
        &mut self,
        terms: &mut W,
        format: Format,
        out: &mut Vec<u8>,
        enough: usize,
    ) -> Result<(), W::Refusal> {
        let mut writer = Writer { format, out, progress: self };
        while writer.out.len() < enough
            && let Some(task) = writer.progress.tasks.pop()
        {
            writer.perform(terms, task).inspect_err(|_| writer.progress.tasks.push(task))?;
        }
        Ok(())
    }
}

struct Writer<'a, T> {
    format: Format<'a>,
    out: &'a mut Vec<u8>,
    progress: &'a mut Progress<T>,
}

impl<T: Copy> Writer<'_, T> {
    fn perform<W: Writable<Term = T>>(&mut self, terms: &mut W, task: Task<T>) -> Result<(), W::Refusal> {
        let has_parts_left = self.progress.parts_left > 0;
        match task {
            Task::Punctuation(byte) => self.punctuation(byte),
            Task::Name(name) => self.operator(name),
            Task::Term(term, priority) if has_parts_left => self.term(terms, term, priority)?,
            Task::Term(..) => self.token(|out| out.extend(b"...")),
            Task::Tail(rest) => match terms.show(rest)? {
                Shown::Atom(Atom::NIL) => {}
                Shown::Cons(head, tail) if has_parts_left => {
                    self.punctuation(b',');
                    self.then([Task::Tail(tail), Task::Term(head, ARGUMENT_PRIORITY)]);
                }
                _ => self.then([Task::Term(rest, ARGUMENT_PRIORITY), Task::Punctuation(b'|')]),
            },
            Task::Parts { whole, next, count } => {
                if next + 1 < count && has_parts_left {
                    self.then([Task::Parts { whole, next: next + 1, count }, Task::Punctuation(b',')]);
                }
                self.then([Task::Term(terms.part(whole, next), ARGUMENT_PRIORITY)]);
            }
        }
        Ok(())
    }

    /// The last task comes first.
    fn then(&mut self, tasks: impl IntoIterator<Item = Task<T>>) {
        self.progress.tasks.extend(tasks);
    }

    fn term<W: Writable<Term = T>>(
        &mut self,
        terms: &mut W,
        term: T,
        priority: u16,
    ) -> Result<(), W::Refusal> {
        let shown = terms.show(term)?;
        self.progress.parts_left -= 1;
        let is_plain = matches!(self.format, Format::Plain);
        let (name, arity) = match shown {
            Shown::Atom(name) => (name, 0),
            Shown::Functor(name, arity) => (name, arity),
            other => {
                match other {
                    Shown::Int(value) => {
                        self.token(|out| out.extend(itoa::Buffer::new().format(value).as_bytes()));
                        self.progress.base =
                            (value.unsigned_abs() <= 36).then_some(value.unsigned_abs() as u32);
                    }
                    Shown::Float(value) if is_plain => self.token(|out| write_fixed(value, out)),
                    Shown::Float(value) => self.token(|out| write_float(value, out)),
                    Shown::String(bytes) => self.string(&bytes, is_plain),
                    Shown::Text(text) => self.token(|out| out.extend(&*text)),
                    Shown::Cons(head, tail) => {
                        self.punctuation(b'[');
                        self.then([
                            Task::Punctuation(b']'),
                            Task::Tail(tail),
                            Task::Term(head, ARGUMENT_PRIORITY),
                        ]);
                    }
                    Shown::Vector(count) => {
                        self.punctuation(b'{');
                        self.then([Task::Punctuation(b'}')]);
                        self.then((count > 0).then_some(Task::Parts { whole: term, next: 0, count }));
                    }
                    Shown::Atom(_) | Shown::Functor(..) => {}
                }
                return Ok(());
            }
        };
        let definitions = if let Format::Operators(operators) = self.format {
            operators.get(name)
        } else {
            Definitions::default()
        };
        if definitions.max_priority() > priority {
            self.punctuation(b'(');
            self.then([Task::Punctuation(b')')]);
        }
        let mut operand = |index, priority| Task::Term(terms.part(term, index), priority);
        match (arity, definitions) {
            (0, _) => self.atom(name),
            (1, Definitions { prefix: Some(operator), .. }) => {
                self.atom(name);
                self.progress.after_prefix_operator = true;
                self.then([operand(0, operator.right())]);
            }
            (1, Definitions { postfix: Some(operator), .. }) => {
                self.then([Task::Name(name), operand(0, operator.left())])
            }
            (2, Definitions { infix: Some(operator), .. }) => {
                self.then([operand(1, operator.right()), Task::Name(name), operand(0, operator.left())]);
            }
            _ => {
                if name == Atom::NIL && !is_plain {
                    self.token(|out| out.extend(b"'[]'"))
                } else {
                    self.atom(name)
                }
                self.punctuation(b'(');
                self.then([Task::Punctuation(b')'), Task::Parts { whole: term, next: 0, count: arity }]);
            }
        }
        Ok(())
    }

    fn punctuation(&mut self, byte: u8) {
        if std::mem::take(&mut self.progress.after_prefix_operator) && byte == b'(' {
            self.out.push(b' ');
        }
        self.out.push(byte);
        (self.progress.last, self.progress.base) = (Edge::Other, None);
    }

    /// Keeps the token apart from the one before, if they would read as one.
    fn token(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.out.len();
        write(self.out);
        self.progress.after_prefix_operator = false;
        let makes_number = match (self.progress.base.take(), &self.out[start..]) {
            (Some(base), &[b'\'', next, ..]) => base == 0 || char::from(next).is_digit(base.max(2)),
            _ => false,
        };
        if let [first, .., last] | [first @ last] = self.out[start..] {
            if self.progress.last != Edge::Other && self.progress.last == edge(first) || makes_number {
                self.out.insert(start, b' ');
            }
            self.progress.last = edge(last);
        }
    }

    fn operator(&mut self, name: Atom) {
        match name.name() {
            &[byte @ (b',' | b';' | b'|')] => self.punctuation(byte),
            _ => self.atom(name),
        }
    }

    fn atom(&mut self, atom: Atom) {
        let name = atom.name();
        let is_bare = match name {
            _ if matches!(self.format, Format::Plain) => true,
            b"[]" | b"!" => true,
            b"" | b"." => false,
            [b'a'..=b'z', rest @ ..] => rest.iter().copied().all(is_alphanumeric),
            _ => name.iter().copied().all(is_symbolic),
        };
        self.token(|out| {
            if is_bare {
                return out.extend(name);
            }
            out.push(b'\'');
            for &byte in name {
                out.extend(matches!(byte, b'\'' | b'\\').then_some(byte));
                out.push(byte);
            }
            out.push(b'\'');
        });
    }

    fn string(&mut self, bytes: &[u8], is_plain: bool) {
        let shown = bytes.len().min(self.progress.parts_left.saturating_add(1).saturating_mul(8));
        self.token(|out| {
            out.push(b'"');
            for &byte in &bytes[..shown] {
                match byte {
                    b'"' | b'\\' => out.extend([b'\\', byte]),
                    b'\n' if !is_plain => out.extend(b"\\n"),
                    _ if byte < b' ' || is_plain && byte > b'~' => {
                        out.extend([b'\\', b'0' + (byte >> 6), b'0' + (byte >> 3 & 7), b'0' + (byte & 7)]);
                    }
                    _ => out.push(byte),
                }
            }
            out.extend(if shown < bytes.len() { &b"...\""[..] } else { b"\"" });
        });
    }
}

/// C's names for what is not a number.
fn special(value: f64) -> Option<String> {
    let sign = if value.is_sign_negative() { "-" } else { "" };
    (!value.is_finite()).then(|| format!("{sign}{}", if value.is_nan() { "nan" } else { "inf" }))
}

/// C's `%f`.
fn write_fixed(value: f64, out: &mut Vec<u8>) {
    out.extend(special(value).unwrap_or_else(|| format!("{value:.6}")).as_bytes());
}

/// C's `%.16g`, with `.0` put in if there is no point.
pub fn write_float(value: f64, out: &mut Vec<u8>) {
    const DIGITS: i32 = 16;
    let with_point = |digits: &str| match digits.contains('.').then(|| digits.trim_end_matches('0')) {
        Some(trimmed) if trimmed.ends_with('.') => format!("{trimmed}0"),
        Some(trimmed) => trimmed.to_owned(),
        None => format!("{digits}.0"),
    };
    let mut scientific = format!("{value:.*e}", DIGITS as usize - 1);
    // The largest floats would be rounded to a number that is too large to read.
    if scientific.parse().is_ok_and(f64::is_infinite) {
        scientific = format!("{value:e}");
    }
    let parts = scientific
        .split_once('e')
        .and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?)));
    // Writing to a vector cannot fail.
    let _ = match parts {
        None => write!(out, "{}.0", special(value).unwrap_or_default()),
        Some((_, exponent @ -4..DIGITS)) => {
            write!(out, "{}", with_point(&format!("{value:.*}", (DIGITS - 1 - exponent) as usize)))
        }
        Some((digits, exponent)) => write!(out, "{}e{exponent:+03}", with_point(digits)),
    };
}
