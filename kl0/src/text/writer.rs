//! Writing terms.

use std::fmt::Write;

use pim_syntax::{Atom, Definitions, Operator, Operators};

use super::lexer::{is_alphanumeric, is_symbolic, starts_variable};
use super::sink::{Buffered, Sink, collect};
use crate::term::{Term, Terms, View, deeper, text_of};

const ARGUMENT_PRIORITY: u16 = 999;
const DICT_VALUE_PRIORITY: u16 = 599;
/// A cyclic term is written to this depth, or to the greatest at which its text has no more bytes than this.
const CYCLIC_DEPTH: usize = 10;
const CYCLIC_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Style<'s> {
    pub(crate) is_quoted: bool,
    pub(crate) ignores_operators: bool,
    pub(crate) numbers_variables: bool,
    /// An operator that is a word has no spaces round it if it follows a bracket, as in SWI-Prolog.
    pub(crate) is_tight: bool,
    /// An element of a list counts as a level too.
    pub(crate) max_depth: usize,
    pub(crate) priority: u16,
    /// Names for some variables.
    pub(crate) names: &'s [(Term, String)],
}

impl Style<'_> {
    pub(crate) const PLAIN: Style<'static> = Style {
        is_quoted: false,
        ignores_operators: false,
        numbers_variables: true,
        is_tight: false,
        max_depth: usize::MAX,
        priority: 1200,
        names: &[],
    };
    pub(crate) const QUOTED: Style<'static> = Style { is_quoted: true, ..Style::PLAIN };
}

pub(crate) fn float_text(value: f64) -> String {
    let text = format!("{value:?}");
    match text.split_once('e') {
        Some((digits, exponent)) if !digits.contains('.') => format!("{digits}.0e{exponent}"),
        _ => text.to_lowercase(),
    }
}

pub(crate) fn write(terms: &impl Terms, term: Term, operators: &Operators, style: Style, sink: Sink) {
    let write_to = |depth: usize, sink: Sink| {
        let out = Buffered::new(sink);
        let mut writer = Writer { terms, operators, style, out, follows_bare_operator: false };
        writer.term(term, style.priority, depth);
        writer.out.flush();
    };
    if terms.is_acyclic(term) {
        return write_to(style.max_depth, sink);
    }
    let fits = |&depth: &usize| collect(CYCLIC_BYTES, |sink| write_to(depth, sink)).is_ok();
    write_to((1..=style.max_depth.min(CYCLIC_DEPTH)).rev().find(fits).unwrap_or(1), sink);
}

fn needs_quotes(name: &[u8]) -> bool {
    let is_word = name.iter().all(|&byte| is_alphanumeric(byte))
        && name.first().is_some_and(|first| !first.is_ascii_digit());
    let is_symbol =
        name.iter().all(|&byte| is_symbolic(byte)) && !matches!(name, b"" | b"." | [b'/', b'*', ..]);
    !(is_word && !starts_variable(name) || is_symbol || matches!(name, b"[]" | b"{}" | b"!" | b";"))
}

pub(crate) fn quoted(text: &str, quote: char) -> String {
    let mut out = String::from(quote);
    for letter in text.chars() {
        match "\x07\x08\t\n\x0b\x0c\r".find(letter) {
            Some(at) => out.extend(['\\', b"abtnvfr"[at].into()]),
            None if letter == quote || letter == '\\' => out.extend(['\\', letter]),
            None if letter.is_control() => _ = write!(out, "\\x{:X}\\", letter as u32),
            None => out.push(letter),
        }
    }
    out + quote.encode_utf8(&mut [0; 4])
}

struct Writer<'w, T> {
    terms: &'w T,
    operators: &'w Operators,
    style: Style<'w>,
    out: Buffered<'w>,
    follows_bare_operator: bool,
}

impl<T: Terms> Writer<'_, T> {
    /// Puts a space first if the token would otherwise run into the last.
    fn token(&mut self, text: &str) {
        let follows_bare_operator = std::mem::take(&mut self.follows_bare_operator);
        if let (Some(last), Some(first)) = (self.out.last(), text.bytes().next()) {
            let both = |class: fn(u8) -> bool| class(last) && class(first);
            let is_misread =
                follows_bare_operator && (first == b'(' || first.is_ascii_digit() && b"+-".contains(&last));
            if both(is_alphanumeric)
                || both(is_symbolic)
                || first == b'\'' && (last == first || last.is_ascii_digit())
                || is_misread
            {
                self.out.push(" ");
            }
        }
        self.out.push(text);
    }

    fn atom(&mut self, atom: Atom) {
        let text = text_of(atom);
        if self.style.is_quoted && needs_quotes(atom.name()) {
            self.token(&quoted(&text, '\''))
        } else {
            self.token(&text)
        }
    }

    fn bracketed(&mut self, is_needed: bool, inner: impl FnOnce(&mut Self)) {
        if is_needed {
            self.token("(");
        }
        inner(self);
        if is_needed {
            self.token(")");
        }
    }

    /// An atom that is an operator needs brackets beside another.
    fn operand(&mut self, term: Term, max: u16, depth: usize) {
        let is_atom = self.terms.resolve(term).as_atom().is_some();
        self.term(term, if is_atom { 0 } else { max }, depth);
    }

    /// In `(a ^ b) * c`, with `^` an `xfy` and `*` a `yfx` of one priority, `b` would take the `*`.
    fn left_operand(&mut self, term: Term, outer: Operator, depth: usize) {
        let inner = self.terms.canonical(term).and_then(|(functor, args)| match args.len() {
            1 => self.definitions(functor.name()).prefix,
            2 => self.definitions(functor.name()).infix,
            _ => None,
        });
        let would_take_it = inner.is_some_and(|inner| inner.right() == outer.priority);
        self.operand(term, if would_take_it { outer.priority - 1 } else { outer.left() }, depth);
    }

    /// A bar is read only as an infix operator, and from priority 1100 on as `;`.
    fn definitions(&self, name: Atom) -> Definitions {
        let all = self.operators.get(name);
        match name {
            _ if self.style.ignores_operators => Definitions::default(),
            Atom::BAR if self.style.is_quoted => {
                Definitions { infix: all.infix.filter(|it| it.priority < 1100), ..Definitions::default() }
            }
            _ => all,
        }
    }

    fn term(&mut self, term: Term, max: u16, depth: usize) {
        if depth == 0 || self.out.is_refused() {
            return self.token("...");
        }
        match self.terms.view(term) {
            View::Var(variable) => match self.style.names.iter().find(|(named, _)| *named == variable) {
                Some((_, name)) => self.token(name),
                None => self.token(&format!("_G{}", variable.address().0)),
            },
            View::Atom(atom) => {
                let is_operand = max < ARGUMENT_PRIORITY && self.operators.get(atom).max_priority() > 0;
                self.bracketed(is_operand && !self.style.ignores_operators, |writer| writer.atom(atom))
            }
            View::Int(value) => self.token(&value.to_string()),
            View::BigInt(value) => self.token(&value.to_string()),
            View::Float(value) => self.token(&float_text(value)),
            View::String(bytes) if self.style.is_quoted => {
                self.token(&quoted(&String::from_utf8_lossy(bytes), '"'))
            }
            View::String(bytes) => self.token(&String::from_utf8_lossy(bytes)),
            View::Blob(blob) => self.token(&blob.describe(self.style.is_quoted)),
            View::Opaque => self.token("<state>"),
            View::Cons(..) => deeper(|| self.list(term, depth)),
            View::Compound(..) => {
                let (functor, args) = self.terms.canonical(term).expect("it is compound");
                deeper(|| self.compound(functor.name(), args, max, depth - 1))
            }
        }
    }

    fn list(&mut self, mut rest: Term, mut depth: usize) {
        let mut opening = "[";
        while let View::Cons(head, tail) = self.terms.view(rest)
            && !self.out.is_refused()
        {
            depth -= 1;
            self.token(std::mem::replace(&mut opening, ","));
            self.term(head, ARGUMENT_PRIORITY, depth);
            rest = self.terms.resolve(tail);
            if depth <= 1 {
                depth = 0;
                break;
            }
        }
        if rest != Term::NIL {
            self.token("|");
            self.term(rest, ARGUMENT_PRIORITY, depth);
        }
        self.token("]");
    }

    fn arguments(&mut self, args: &[Term], [mut opening, closing]: [&str; 2], max: u16, depth: usize) {
        for &arg in args {
            self.token(std::mem::replace(&mut opening, ","));
            self.term(arg, max, depth);
        }
        self.token(closing);
    }

    fn pairs(&self, list: Term) -> Option<Vec<[Term; 2]>> {
        let (items, tail) = self.terms.elements(list);
        items
            .into_iter()
            .map(|item| self.terms.matching(item, Atom::MINUS))
            .collect::<Option<_>>()
            .filter(|_| tail == Term::NIL)
    }

    fn compound(&mut self, name: Atom, args: &[Term], max: u16, depth: usize) {
        let definitions = self.definitions(name);
        let is_number = |term| self.terms.number(term).is_some();
        match (name.name(), args) {
            (b"$VAR", &[number])
                if self.style.numbers_variables
                    && let Some(number) = self.terms.resolve(number).as_count() =>
            {
                let suffix = if number < 26 { String::new() } else { (number / 26).to_string() };
                self.token(&format!("{}{suffix}", char::from(b'A' + (number % 26) as u8)));
            }
            (b"{}", [_]) if !self.style.ignores_operators => self.arguments(args, ["{", "}"], 1200, depth),
            (b"$dict", &[tag, pairs]) if let Some(pairs) = self.pairs(pairs) => {
                self.term(tag, ARGUMENT_PRIORITY, depth.max(1));
                self.token("{");
                for (at, [key, value]) in pairs.into_iter().enumerate() {
                    self.token(if at > 0 { "," } else { "" });
                    self.term(key, ARGUMENT_PRIORITY, depth);
                    self.token(":");
                    self.term(value, DICT_VALUE_PRIORITY, depth);
                }
                self.token("}");
            }
            (b"$vector", _) => self.arguments(args, ["{", "}"], ARGUMENT_PRIORITY, depth),
            (_, &[left, right]) if let Some(infix) = definitions.infix => {
                self.bracketed(infix.priority > max, |writer| {
                    writer.left_operand(left, infix, depth);
                    let is_word = name.name().first().is_some_and(u8::is_ascii_alphabetic);
                    let follows_bracket = writer.out.last().is_some_and(|last| b")]}".contains(&last));
                    let is_spaced = is_word && !(writer.style.is_tight && follows_bracket);
                    let space = if is_spaced { " " } else { "" };
                    writer.out.push(space);
                    if name == Atom::COMMA || name == Atom::BAR {
                        writer.token(&text_of(name))
                    } else {
                        writer.atom(name)
                    }
                    writer.out.push(space);
                    writer.follows_bare_operator = is_word && !is_spaced;
                    writer.operand(right, infix.right(), depth);
                })
            }
            (sign, &[operand])
                if let Some(prefix) = definitions.prefix
                    && !(matches!(sign, b"-" | b"+") && is_number(operand)) =>
            {
                self.bracketed(prefix.priority > max, |writer| {
                    writer.atom(name);
                    writer.follows_bare_operator = true;
                    writer.operand(operand, prefix.right(), depth);
                })
            }
            (_, &[operand]) if let Some(postfix) = definitions.postfix => {
                self.bracketed(postfix.priority > max, |writer| {
                    writer.left_operand(operand, postfix, depth);
                    writer.atom(name);
                })
            }
            _ => {
                self.atom(name);
                self.arguments(args, ["(", ")"], ARGUMENT_PRIORITY, depth);
            }
        }
    }
}
