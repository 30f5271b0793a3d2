//! Tokens.

use std::ops::Range;

use dashu_int::IBig;
use pim_syntax::{Atom, Diagnostic, FileId};

use super::Syntax;
use crate::term::{Number, intern};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Name(Atom),
    /// In single quotes, so never a keyword or a sign.
    Quoted(Atom),
    Variable,
    Number(Number),
    DoubleQuoted(Vec<u8>),
    BackQuoted(Vec<u8>),
    Punctuation(u8),
    FullStop,
    EndOfInput,
    Error(&'static str),
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub(crate) kind: Kind,
    pub(crate) range: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct SyntaxError {
    pub(crate) message: &'static str,
    pub(crate) range: Range<usize>,
}

impl SyntaxError {
    pub(crate) fn in_file(&self, file: FileId) -> Diagnostic {
        Diagnostic::error(format!("syntax error: {}", self.message)).at(file.span(self.range.clone()))
    }
}

pub(super) fn is_alphanumeric(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

pub(crate) fn is_symbolic(byte: u8) -> bool {
    matches!(
        byte,
        b'+' | b'-'
            | b'*'
            | b'/'
            | b'\\'
            | b'^'
            | b'<'
            | b'>'
            | b'='
            | b'~'
            | b':'
            | b'.'
            | b'?'
            | b'@'
            | b'#'
            | b'&'
            | b'$'
    )
}

pub(super) fn starts_variable(name: &[u8]) -> bool {
    let first = match name {
        &[first, ..] if first.is_ascii() => Some(first.into()),
        _ => name.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()),
    };
    first.is_some_and(|first| first == '_' || first.is_uppercase())
}

#[derive(Clone)]
pub(super) struct Lexer<'t> {
    pub(super) bytes: &'t [u8],
    pub(super) at: usize,
}

impl Lexer<'_> {
    fn peek(&self, ahead: usize) -> Option<u8> {
        self.bytes.get(self.at + ahead).copied()
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &[u8] {
        let start = self.at;
        self.at += self.bytes[start..].iter().take_while(|&&byte| wanted(byte)).count();
        &self.bytes[start..self.at]
    }

    /// Returns the start of a comment that is never closed.
    fn skip_layout(&mut self) -> Option<usize> {
        loop {
            self.take_while(|byte| byte <= b' ');
            match &self.bytes[self.at..] {
                [b'%', ..] => drop(self.take_while(|byte| byte != b'\n')),
                [b'/', b'*', rest @ ..] => match rest.windows(2).position(|pair| pair == b"*/") {
                    Some(length) => self.at += length + 4,
                    None => return Some(std::mem::replace(&mut self.at, self.bytes.len())),
                },
                _ => return None,
            }
        }
    }

    pub(super) fn token(&mut self, syntax: &Syntax) -> Token {
        if let Some(start) = self.skip_layout() {
            return Token { kind: Kind::Error("this comment is never closed"), range: start..start + 2 };
        }
        let start = self.at;
        let kind = self.kind(syntax).unwrap_or_else(Kind::Error);
        Token { kind, range: start..self.at }
    }

    fn kind(&mut self, syntax: &Syntax) -> Result<Kind, &'static str> {
        let Some(first) = self.peek(0) else { return Ok(Kind::EndOfInput) };
        Ok(match first {
            b'0'..=b'9'
                if syntax.is_lenient
                    && let Some(number) = self.grouped_digits() =>
            {
                Kind::Number(number)
            }
            b'0'..=b'9' => Kind::Number(self.number()?),
            b'\'' => Kind::Quoted(intern(&self.quoted(syntax)?)),
            b'"' => Kind::DoubleQuoted(self.quoted(syntax)?),
            b'`' if syntax.is_esp => Kind::Name(intern(self.take_while(|byte| byte == b'`'))),
            b'`' => Kind::BackQuoted(self.quoted(syntax)?),
            _ if is_alphanumeric(first) => match self.take_while(is_alphanumeric) {
                name if starts_variable(name) => Kind::Variable,
                name => Kind::Name(intern(name)),
            },
            b'.' if self.peek(1).is_none_or(|next| next <= b' ' || next == b'%') => {
                self.at += 1;
                Kind::FullStop
            }
            _ if is_symbolic(first) => Kind::Name(self.symbol(syntax)),
            _ => {
                self.at += 1;
                match first {
                    b'!' | b';' => Kind::Name(intern(&[first])),
                    b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b'|' => Kind::Punctuation(first),
                    _ => return Err("this character cannot stand outside quotes"),
                }
            }
        })
    }

    /// ESP programs write one operator straight after another, as in `:-:new(`.
    fn symbol(&mut self, syntax: &Syntax) -> Atom {
        let start = self.at;
        self.take_while(is_symbolic);
        let (run, is_operand) = (&self.bytes[start..self.at], matches!(self.peek(0), Some(b')' | b',')));
        let is_operator = |name: &Atom| syntax.operators.get(*name).max_priority() > 0;
        let mut prefixes = (1..=run.len().min(8)).rev().map(|length| intern(&run[..length]));
        let operator = (syntax.is_esp && !is_operand).then(|| prefixes.find(is_operator)).flatten();
        let name = operator.unwrap_or_else(|| intern(run));
        self.at = start + name.name().len();
        name
    }

    fn digits(&mut self, radix: u32) -> Number {
        let digits =
            str::from_utf8(self.take_while(|byte| char::from(byte).is_digit(radix))).expect("they are ASCII");
        let big = |_| IBig::from_str_radix(digits, radix).expect("they are digits").into();
        i64::from_str_radix(digits, radix).map_or_else(big, Number::Int)
    }

    /// An integer such as `1_000`.
    fn grouped_digits(&mut self) -> Option<Number> {
        let mut ahead = self.clone();
        let text = ahead.take_while(|byte| byte.is_ascii_digit() || byte == b'_');
        let groups: Vec<&[u8]> = text.split(|&byte| byte == b'_').collect();
        (groups.len() > 1 && groups.iter().all(|group| !group.is_empty())).then(|| {
            self.at += text.len();
            Lexer { bytes: &groups.concat(), at: 0 }.digits(10)
        })
    }

    fn number(&mut self) -> Result<Number, &'static str> {
        let start = self.at;
        let is_digit = |byte: Option<u8>, radix| byte.is_some_and(|byte| char::from(byte).is_digit(radix));
        let whole = self.digits(10);
        let radix = match (&whole, self.peek(0)) {
            (Number::Int(0), Some(b'\'')) => return self.character_code(),
            (Number::Int(0), Some(b'x')) => 16,
            (Number::Int(0), Some(b'o')) => 8,
            (Number::Int(0), Some(b'b')) => 2,
            (&Number::Int(radix @ 2..=36), Some(b'\'')) => radix as u32,
            _ => 0,
        };
        if radix > 0 && is_digit(self.peek(1), radix) {
            self.at += 1;
            return Ok(self.digits(radix));
        }
        let whole_end = self.at;
        if self.peek(0) == Some(b'.') && is_digit(self.peek(1), 10) {
            self.at += 1;
            self.take_while(|byte| byte.is_ascii_digit());
        }
        let sign = usize::from(matches!(self.peek(1), Some(b'+' | b'-')));
        if matches!(self.peek(0), Some(b'e' | b'E')) && is_digit(self.peek(1 + sign), 10) {
            self.at += 1 + sign;
            self.take_while(|byte| byte.is_ascii_digit());
        }
        if self.at == whole_end {
            return Ok(whole);
        }
        let float = String::from_utf8_lossy(&self.bytes[start..self.at]).parse::<f64>().ok();
        float.filter(|float| float.is_finite()).map(Number::Float).ok_or("this float is too large")
    }

    fn character_code(&mut self) -> Result<Number, &'static str> {
        self.at += 1;
        let rest = &self.bytes[self.at..];
        let letter =
            match rest[..rest.len().min(4)].utf8_chunks().next().and_then(|it| it.valid().chars().next()) {
                Some('\\') => self.escape()?,
                Some(letter) => {
                    self.at += letter.len_utf8() + usize::from(rest.starts_with(b"''"));
                    Some(letter)
                }
                None => None,
            };
        letter.map(|letter| Number::Int(letter as i64)).ok_or("expected a character after 0'")
    }

    /// `None` for a backslash before a newline, which stands for no character.
    fn escape(&mut self) -> Result<Option<char>, &'static str> {
        let Some(letter) = self.peek(1) else {
            self.at += 1;
            return Ok(None);
        };
        self.at += 2;
        let code = match letter {
            b'\n' => return Ok(None),
            b'\r' if self.peek(0) == Some(b'\n') => {
                self.at += 1;
                return Ok(None);
            }
            b'\\' | b'\'' | b'"' | b'`' => letter.into(),
            b'x' | b'0'..=b'7' => {
                let radix = if letter == b'x' { 16 } else { 8 };
                self.at -= usize::from(letter != b'x');
                let digits =
                    String::from_utf8_lossy(self.take_while(|byte| char::from(byte).is_digit(radix)))
                        .into_owned();
                self.at += usize::from(self.peek(0) == Some(b'\\'));
                u32::from_str_radix(&digits, radix).unwrap_or(u32::MAX)
            }
            b'u' | b'U' => {
                let digits =
                    self.bytes.get(self.at..self.at + if letter == b'u' { 4 } else { 8 }).unwrap_or_default();
                let code = u32::from_str_radix(&String::from_utf8_lossy(digits), 16);
                code.inspect(|_| self.at += digits.len()).unwrap_or(u32::MAX)
            }
            _ => b"abtnvfres"
                .iter()
                .zip([7, 8, 9, 10, 11, 12, 13, 27, 32])
                .find(|it| *it.0 == letter)
                .map_or(u32::MAX, |it| it.1),
        };
        char::from_u32(code).map(Some).ok_or("this text has an escape that stands for no character")
    }

    fn quoted(&mut self, syntax: &Syntax) -> Result<Vec<u8>, &'static str> {
        let (quote, start, mut text, mut error) = (self.bytes[self.at], self.at, Vec::new(), None);
        self.at += 1;
        loop {
            match self.peek(0) {
                Some(byte) if byte == quote && self.peek(1) != Some(quote) => break,
                Some(b'\\') if syntax.is_lenient && self.peek(1) == Some(b'c') => {
                    self.at += 2;
                    self.take_while(|byte| byte <= b' ');
                }
                Some(b'\\') if !syntax.is_esp => match self.escape() {
                    Ok(letter) => text.extend(letter.map(String::from).unwrap_or_default().bytes()),
                    Err(message) => error = Some(message),
                },
                Some(b'\r') if self.peek(1) == Some(b'\n') => self.at += 1,
                Some(byte) if byte != b'\n' || quote == b'"' || syntax.is_lenient => {
                    text.push(byte);
                    self.at += 1 + usize::from(byte == quote);
                }
                end => {
                    // Recovers just after the quote, since the rest of the line is more likely code than
                    // text.
                    self.at = if end.is_some() { start + 1 } else { self.at };
                    return Err("this quote is never closed");
                }
            }
        }
        self.at += 1;
        error.map_or(Ok(text), Err)
    }
}
