//! Cutting the text of one term into tokens.

use std::ops::Range;

use crate::encoding::is_shift_jis_lead;
use crate::{Atom, Encoding, Input};

/// The magnitude of the least 60-bit integer.
pub(crate) const INT_LIMIT: i64 = 1 << 59;
pub(crate) const INT_TOO_LARGE: &str = "this integer does not fit in 60 bits";

const ESCAPE: u8 = 0x1b;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Name(Atom),
    /// A range of the bytes given to the lexer for decoded text, like `String`.
    Variable(Range<usize>),
    Int(i64),
    Float(f64),
    String(Range<usize>),
    /// One of `()[]{},|`.
    Punctuation(u8),
    FullStop,
    EndOfInput,
    Error(&'static str),
}

pub(crate) fn is_symbolic(byte: u8) -> bool {
    matches!(
        byte,
        b'~' | b'+'
            | b'-'
            | b'*'
            | b'/'
            | b'\\'
            | b'^'
            | b'<'
            | b'>'
            | b'='
            | b'`'
            | b':'
            | b'.'
            | b'?'
            | b'@'
            | b'#'
            | b'$'
            | b'&'
    )
}

pub(crate) fn is_alphanumeric(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The end of a file that MS-DOS wrote counts as layout too.
fn is_layout(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r' | 0x1a)
}

/// Adds the tokens from `position` to a full stop or the end, and returns the position after them.
pub(crate) fn scan(
    input: Input,
    position: usize,
    tokens: &mut Vec<(Token, Range<usize>)>,
    text: &mut Vec<u8>,
) -> usize {
    let mut lexer = Lexer { input, at: position, text };
    while !matches!(tokens.last(), Some((Token::FullStop | Token::EndOfInput, _))) {
        tokens.push(lexer.next());
    }
    lexer.at
}

/// The tokens of the first term, each with its place in the input, and the text that they refer to.
pub fn tokens(input: Input) -> (Vec<(Token, Range<usize>)>, Vec<u8>) {
    let (mut tokens, mut text) = Default::default();
    scan(input, 0, &mut tokens, &mut text);
    (tokens, text)
}

struct Lexer<'a> {
    input: Input<'a>,
    at: usize,
    text: &'a mut Vec<u8>,
}

impl<'a> Lexer<'a> {
    fn peek(&self, ahead: usize) -> Option<u8> {
        self.input.bytes.get(self.at + ahead).copied()
    }

    fn take(&mut self) -> Option<u8> {
        self.peek(0).inspect(|_| self.at += 1)
    }

    fn take_while(&mut self, keep: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.input.bytes[self.at..];
        let length = rest.iter().position(|&byte| !keep(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// Takes two-byte characters that may contain a quote, a backslash or the end of a comment.
    fn take_japanese(&mut self) -> Option<&'a [u8]> {
        let start = self.at;
        match self.peek(0)? {
            ESCAPE if self.peek(1) == Some(b'$') => {
                self.at += 1;
                self.take_while(|byte| byte != ESCAPE && byte != b'\n');
            }
            lead if self.input.encoding == Encoding::ShiftJis
                && is_shift_jis_lead(lead)
                && self.peek(1).is_some() =>
            {
                self.at += 2;
            }
            _ => return None,
        }
        Some(&self.input.bytes[start..self.at])
    }

    /// Returns where a comment that is never closed starts.
    fn skip_layout(&mut self) -> Result<(), usize> {
        loop {
            self.take_while(is_layout);
            match (self.peek(0), self.peek(1)) {
                (Some(b'%'), _) => drop(self.take_while(|byte| !matches!(byte, b'\n' | b'\r'))),
                (Some(b'/'), Some(b'*')) => {
                    let start = self.at;
                    self.at += 2;
                    while (self.peek(0), self.peek(1)) != (Some(b'*'), Some(b'/')) {
                        if self.take_japanese().is_none() {
                            self.take().ok_or(start)?;
                        }
                    }
                    self.at += 2;
                }
                _ => return Ok(()),
            }
        }
    }

    fn next(&mut self) -> (Token, Range<usize>) {
        if let Err(start) = self.skip_layout() {
            return (Token::Error("this comment is never closed"), start..start + 2);
        }
        let start = self.at;
        (self.token(), start..self.at)
    }

    fn token(&mut self) -> Token {
        let Some(first) = self.peek(0) else { return Token::EndOfInput };
        let is_name_part = |byte: u8| is_alphanumeric(byte) || !byte.is_ascii();
        match first {
            b'i' | b'n' if let Some(value) = self.special_float() => Token::Float(value),
            b'a'..=b'z' | 0x80.. => self.name(is_name_part),
            b'A'..=b'Z' | b'_' => {
                let (start, name) = (self.text.len(), self.take_while(is_name_part));
                self.text.extend(name);
                Token::Variable(start..self.text.len())
            }
            b'0'..=b'9' => self.number(),
            b'\'' | b'"' => self.quoted(first),
            b'.' if self.peek(1).map_or(self.input.is_complete, |next| is_layout(next) || next == b'%') => {
                self.at += 1;
                Token::FullStop
            }
            _ if is_symbolic(first) => Token::Name(Atom::from_bytes(self.take_while(is_symbolic))),
            _ => {
                self.at += 1;
                match first {
                    b'!' | b';' => Token::Name(Atom::from_bytes(&[first])),
                    b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b'|' => Token::Punctuation(first),
                    _ => Token::Error("this character cannot stand outside quotes"),
                }
            }
        }
    }

    /// What the writer makes of a float that is not finite.
    fn special_float(&mut self) -> Option<f64> {
        let value = match self.input.bytes.get(self.at..self.at + 5)? {
            b"inf.0" => f64::INFINITY,
            b"nan.0" => f64::NAN,
            _ => return None,
        };
        self.at += 5;
        Some(value)
    }

    fn name(&mut self, is_part: impl Fn(u8) -> bool) -> Token {
        let name = self.take_while(is_part);
        // What a word processor puts in place of spaces and quotes would otherwise vanish into a name.
        let is_typography =
            |it: char| it.is_whitespace() || matches!(it, '\u{200b}'..='\u{201f}' | '\u{2212}' | '\u{feff}');
        if !name.is_ascii() && std::str::from_utf8(name).is_ok_and(|name| name.contains(is_typography)) {
            return Token::Error("a typographic space, quote or dash stands here; use the ASCII one");
        }
        Token::Name(Atom::from_bytes(name))
    }

    fn number(&mut self) -> Token {
        let start = self.at;
        let whole = self.digits(10);
        let is_digit = |byte: Option<u8>, base: u32| byte.is_some_and(|byte| char::from(byte).is_digit(base));
        match (self.peek(0), whole) {
            (Some(b'\''), Some(0)) if self.peek(1).is_some() => {
                self.at += 2;
                Token::Int(self.input.bytes[self.at - 1].into())
            }
            (Some(b'\''), Some(1)) if is_digit(self.peek(1), 2) => {
                self.at += 1;
                Token::Int(
                    self.take_while(|byte| matches!(byte, b'0' | b'1'))
                        .iter()
                        .filter(|&&it| it == b'1')
                        .count() as i64,
                )
            }
            (Some(b'\''), Some(base @ 2..=36)) if is_digit(self.peek(1), base as u32) => {
                self.at += 1;
                self.digits(base as u32).map_or(Token::Error(INT_TOO_LARGE), Token::Int)
            }
            (Some(b'x'), Some(0)) if self.at == start + 1 && is_digit(self.peek(1), 16) => {
                self.at += 1;
                self.digits(16).map_or(Token::Error(INT_TOO_LARGE), Token::Int)
            }
            (Some(b'.'), _) if is_digit(self.peek(1), 10) => {
                self.at += 1;
                self.digits(10);
                let sign = usize::from(matches!(self.peek(1), Some(b'+' | b'-')));
                if matches!(self.peek(0), Some(b'e' | b'E')) && is_digit(self.peek(1 + sign), 10) {
                    self.at += 1 + sign;
                    self.digits(10);
                }
                let value = String::from_utf8_lossy(&self.input.bytes[start..self.at]).parse::<f64>();
                value
                    .ok()
                    .filter(|value| value.is_finite())
                    .map_or(Token::Error("this float is too large"), Token::Float)
            }
            _ => whole.map_or(Token::Error(INT_TOO_LARGE), Token::Int),
        }
    }

    /// `None` if the number is too large.
    fn digits(&mut self, base: u32) -> Option<i64> {
        self.take_while(|byte| char::from(byte).is_digit(base)).iter().try_fold(0i64, |value, &digit| {
            let value =
                value.checked_mul(base.into())?.checked_add(char::from(digit).to_digit(base)?.into())?;
            (value <= INT_LIMIT).then_some(value)
        })
    }

    fn quoted(&mut self, quote: u8) -> Token {
        let (start, mut problem) = (self.text.len(), None);
        self.at += 1;
        loop {
            if let Some(characters) = self.take_japanese() {
                self.text.extend(characters);
                continue;
            }
            match self.take() {
                None => return Token::Error("this quote is never closed"),
                Some(b'\\') => problem = problem.or(self.escape().err()),
                Some(byte) if byte != quote => self.text.push(byte),
                Some(_) if self.peek(0) == Some(quote) => {
                    self.at += 1;
                    self.text.push(quote);
                }
                Some(_) => break,
            }
        }
        match problem {
            Some(problem) => Token::Error(problem),
            None if quote == b'"' => Token::String(start..self.text.len()),
            None => {
                let name = Atom::from_bytes(&self.text[start..]);
                self.text.truncate(start);
                Token::Name(name)
            }
        }
    }

    fn escape(&mut self) -> Result<(), &'static str> {
        const TOO_LARGE: &str = "an escape in this text does not fit in a byte";
        let byte = match self.take() {
            None | Some(b'\n') => return Ok(()),
            Some(b'a') => 7,
            Some(b'b') => 8,
            Some(b't') => b'\t',
            Some(b'n') => b'\n',
            Some(b'v') => 11,
            Some(b'f') => 12,
            Some(b'r') => b'\r',
            Some(b'x') if self.peek(0).is_some_and(|byte| byte.is_ascii_hexdigit()) => {
                self.digits(16).and_then(|code| u8::try_from(code).ok()).ok_or(TOO_LARGE)?
            }
            Some(first @ b'0'..=b'7') => {
                let mut code = u32::from(first - b'0');
                for _ in 0..2 {
                    let Some(digit @ b'0'..=b'7') = self.peek(0) else { break };
                    self.at += 1;
                    code = code * 8 + u32::from(digit - b'0');
                }
                u8::try_from(code).or(Err(TOO_LARGE))?
            }
            Some(other) => other,
        };
        self.text.push(byte);
        Ok(())
    }
}
