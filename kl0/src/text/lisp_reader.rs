//! Reading Lisp notation. A symbol is an atom, a keyword is one that starts with a colon, and `nil` is `[]`.

use std::ops::Range;

use dashu_int::IBig;
use rustc_hash::FxHashMap;

use super::SyntaxError;
use crate::term::{Heap, Number, Term, deeper};

type Parsed<T> = Result<T, SyntaxError>;

/// A place where a named variable stands.
pub(crate) struct Occurrence {
    pub(crate) name: String,
    pub(crate) term: Term,
    pub(crate) range: Range<usize>,
    /// Which element of the outermost list it is in.
    pub(crate) element: usize,
}

pub(crate) struct LispReader<'t> {
    bytes: &'t [u8],
    at: usize,
    heap: &'t mut Heap,
    pub(crate) occurrences: Vec<Occurrence>,
    variables: FxHashMap<String, Term>,
    depth: usize,
    element: usize,
    makes_keywords: bool,
}

/// The Lisp Machine had these characters among the control codes.
fn lisp_machine_character(byte: u8) -> Option<char> {
    [(0x1a, '≠'), (0x1c, '≤'), (0x1d, '≥')].into_iter().find(|it| it.0 == byte).map(|it| it.1)
}

/// The length of the name that the text starts with, and its character. The Lisp Machine ended a line with
/// `return`.
fn named_character(text: &[u8]) -> Option<(usize, u8)> {
    let name = text.split(|&byte| ends_name(byte)).next()?;
    let names = [("return", b'\n'), ("newline", b'\n'), ("space", b' '), ("tab", b'\t')];
    names.into_iter().find(|it| name.eq_ignore_ascii_case(it.0.as_bytes())).map(|it| (name.len(), it.1))
}

fn is_layout(byte: u8) -> bool {
    byte <= b' ' && lisp_machine_character(byte).is_none()
}

pub(super) fn ends_name(byte: u8) -> bool {
    is_layout(byte) || b"()'\";".contains(&byte)
}

pub(super) fn number(name: &str) -> Option<Number> {
    let unsigned = name.strip_prefix(['+', '-']).unwrap_or(name);
    let digits = unsigned.strip_suffix('.').unwrap_or(unsigned);
    if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        let value = IBig::from_str_radix(digits, 10).ok()?;
        return Some(if name.starts_with('-') { -value } else { value }.into());
    }
    let is_numeric = unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.');
    name.parse().ok().filter(|_| is_numeric).map(Number::Float)
}

impl<'t> LispReader<'t> {
    pub(crate) fn new(bytes: &'t [u8], at: usize, heap: &'t mut Heap) -> LispReader<'t> {
        let (occurrences, variables) = Default::default();
        LispReader { bytes, at, heap, occurrences, variables, depth: 0, element: 0, makes_keywords: false }
    }

    /// Where the text that has been read ends.
    pub(crate) fn end(&self) -> usize {
        self.at
    }

    fn rest(&self) -> &'t [u8] {
        &self.bytes[self.at..]
    }

    /// Skips layout and comments, and returns where the next form starts.
    pub(crate) fn start(&mut self) -> usize {
        loop {
            self.at += match self.rest() {
                [byte, ..] if is_layout(*byte) => 1,
                rest @ [b';', ..] => rest.iter().take_while(|&&byte| byte != b'\n').count(),
                [b'#', b'|', rest @ ..]
                    if let Some(length) = rest.windows(2).position(|pair| pair == b"|#") =>
                {
                    length + 4
                }
                _ => return self.at,
            };
        }
    }

    /// After an error in the form that began at `start`: goes on at the next line that starts with a bracket.
    pub(crate) fn skip_to_next_form(&mut self, start: usize) {
        let from = if self.at == self.bytes.len() { self.at } else { self.at.max(start + 1) };
        let next = self.bytes[from..].windows(2).position(|pair| pair == b"\n(");
        self.at = next.map_or(self.bytes.len(), |offset| from + offset);
    }

    /// `None` at the end of the text.
    pub(crate) fn form(&mut self) -> Parsed<Option<Term>> {
        (self.start() < self.bytes.len()).then(|| self.term()).transpose()
    }

    fn error<T>(&self, start: usize, message: &'static str) -> Parsed<T> {
        let last = self.bytes.len();
        Err(SyntaxError { message, range: start.min(last.saturating_sub(1))..(start + 1).min(last) })
    }

    fn unclosed<T>(&mut self, start: usize, message: &'static str) -> Parsed<T> {
        self.at = self.bytes.len();
        self.error(start, message)
    }

    fn term(&mut self) -> Parsed<Term> {
        let (start, rest) = (self.start(), self.rest());
        let mut marked = |length: usize, name: &str| {
            self.at += length;
            let inner = deeper(|| self.term())?;
            Ok(self.heap.list(&[Term::named(name), inner]))
        };
        match rest {
            [b'\'', ..] => marked(1, "quote"),
            [b'#', b'\'', ..] => marked(2, "function"),
            [] => self.error(start, "the text ends where a term should be"),
            [b'(', ..] => deeper(|| self.list()),
            [b')', ..] => {
                self.at += 1;
                self.error(start, "expected a term, not `)`")
            }
            [b'"', ..] => self.string(),
            [b'#', b'|', ..] => self.unclosed(start, "this comment is never closed"),
            [b'#', b'\\', rest @ ..] if let Some((length, letter)) = named_character(rest) => {
                self.at += 2 + length;
                Ok(Term::small(letter.into()))
            }
            [b'#', b'/' | b'\\', rest @ ..] => {
                let letter =
                    rest[..rest.len().min(4)].utf8_chunks().next().and_then(|it| it.valid().chars().next());
                self.at += 2 + letter.map_or(0, char::len_utf8);
                match letter.filter(|_| self.rest().first().is_none_or(|&next| ends_name(next))) {
                    Some(letter) => Ok(Term::small(letter as i64)),
                    None => self.error(start, "expected one character after #/"),
                }
            }
            [b':', b'(', ..] => {
                self.at += 1;
                let outer = std::mem::replace(&mut self.makes_keywords, true);
                let list = deeper(|| self.list());
                self.makes_keywords = outer;
                list
            }
            _ => self.word(),
        }
    }

    fn list(&mut self) -> Parsed<Term> {
        let (opening, mut elements, mut tail) = (self.at, Vec::new(), None);
        (self.at, self.depth) = (self.at + 1, self.depth + 1);
        loop {
            let start = self.start();
            self.element += usize::from(self.depth == 1);
            match self.rest() {
                [] => return self.error(opening, "this bracket is never closed"),
                [b')', ..] => break,
                _ if tail.is_some() => {
                    return self.error(start, "expected `)` after the term that follows a dot");
                }
                [b'.', next, ..] if ends_name(*next) && !elements.is_empty() => {
                    self.at += 1;
                    tail = Some(self.term()?);
                }
                _ => elements.push(self.term()?),
            }
        }
        (self.at, self.depth) = (self.at + 1, self.depth - 1);
        Ok(self.heap.list_with_tail(&elements, tail.unwrap_or(Term::NIL)))
    }

    fn string(&mut self) -> Parsed<Term> {
        let (start, mut text) = (self.at, Vec::new());
        self.at += 1;
        loop {
            let (byte, length) = match self.rest() {
                [] => return self.error(start, "this string is never closed"),
                [b'"', ..] => break,
                [b'\\', byte @ (b'"' | b'\\'), ..] => (*byte, 2),
                [byte, ..] => (*byte, 1),
            };
            text.push(byte);
            self.at += length;
        }
        self.at += 1;
        Ok(self.heap.string(&text))
    }

    /// A number, a symbol or a variable.
    fn word(&mut self) -> Parsed<Term> {
        let (start, mut name, mut has_bars) = (self.at, String::new(), false);
        let is_variable = self.rest().starts_with(b"?");
        loop {
            let plain = &self.rest()
                [..self.rest().iter().take_while(|&&byte| !ends_name(byte) && byte != b'|').count()];
            let text = String::from_utf8_lossy(plain).to_lowercase();
            let package =
                text.rfind(':').filter(|_| self.at == start && !is_variable && !text.starts_with(':'));
            let letters = text[package.map_or(0, |colon| colon + 1)..].chars();
            name.extend(
                letters.map(|letter| {
                    u8::try_from(letter).ok().and_then(lisp_machine_character).unwrap_or(letter)
                }),
            );
            self.at += plain.len();
            let [b'|', rest @ ..] = self.rest() else { break };
            let Some(length) = rest.iter().position(|&byte| byte == b'|') else {
                return self.unclosed(self.at, "this bar is never closed");
            };
            name += &String::from_utf8_lossy(&rest[..length]);
            (self.at, has_bars) = (self.at + length + 2, true);
        }
        Ok(match (name.as_str(), number(&name).filter(|_| !has_bars)) {
            ("?", _) if is_variable => self.heap.variable(),
            _ if is_variable => {
                let term = *self.variables.entry(name.clone()).or_insert_with(|| self.heap.variable());
                self.occurrences.push(Occurrence {
                    name,
                    term,
                    range: start..self.at,
                    element: self.element,
                });
                term
            }
            (_, Some(Number::Float(value))) if !value.is_finite() => {
                return self.error(start, "this float is too large");
            }
            (_, Some(number)) => self.heap.numeric(number),
            (".", _) if !has_bars => return self.error(start, "a dot stands only before the tail of a list"),
            // A package prefix can stand before any form.
            ("", _) if !has_bars => deeper(|| self.term())?,
            ("nil", _) => Term::NIL,
            _ if self.makes_keywords && !name.starts_with(':') => Term::named(&format!(":{name}")),
            _ => Term::named(&name),
        })
    }
}
