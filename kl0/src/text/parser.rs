//! An operator-precedence parser that builds terms on a heap.
//!
//! It shares its operator tables with KL1's parser, `pim_syntax::Reader`, but not its code, because the two
//! read the same text differently:
//!
//! - KL1's tokens have 60-bit integers and no mark for a quoted name. Here integers are unbounded, `'-'1` is
//!   not a number, and ESP splits a run of symbols such as `:-:` by the operator table.
//! - KL1 reads `- 1` as a number, `{a,b}` as a vector, and an argument at priority 999. Here they are `-(1)`,
//!   `{}((a,b))` and 1200, and another rule decides whether a prefix operator is an atom.
//! - KL1's parser scans up to a full stop first. An ESP class is read a token at a time, with keywords
//!   between its terms and recovery at each `;`.

use std::ops::Range;

use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::lexer::{Kind, Lexer, SyntaxError, Token};
use super::{Quotes, Syntax};
use crate::term::{Functor, Heap, Number, Term, Terms, atom, deeper, intern};

const MAX_PRIORITY: u16 = 1200;

pub(super) type Parsed<T> = Result<T, SyntaxError>;

/// A named variable of the term that has been read.
pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) term: Term,
    pub(crate) first_at: Range<usize>,
    pub(crate) occurrences: usize,
}

/// What ends a term besides a closing bracket.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    Brackets,
    /// A comma or a bar ends the term. Any other operator may stand there, which is more than ISO allows.
    Argument,
}

pub(crate) struct Parser<'t> {
    lexer: Lexer<'t>,
    token: Token,
    /// Where the last token that was taken ends.
    end: usize,
    /// How many brackets the tokens that were taken leave open.
    pub(crate) open_brackets: isize,
    /// It has read a dict, or a dot that looks into one.
    pub(crate) has_dicts: bool,
    syntax: &'t Syntax,
    pub(crate) heap: &'t mut Heap,
    variables: Vec<Variable>,
    positions: FxHashMap<&'t [u8], usize>,
}

/// The whole of a text as a number, which may have layout and a sign before it.
pub(crate) fn read_number(text: &str) -> Option<Number> {
    let (mut lexer, syntax) = (Lexer { bytes: text.as_bytes(), at: 0 }, Syntax::default());
    let first = lexer.token(&syntax);
    let number = match first.kind {
        Kind::Number(number) => number,
        Kind::Name(sign) if matches!(sign.name(), b"+" | b"-") => match lexer.token(&syntax) {
            Token { kind: Kind::Number(number), range } if range.start == first.range.end => {
                if sign == Atom::MINUS { number.negated() } else { number }
            }
            _ => return None,
        },
        _ => return None,
    };
    (lexer.at == text.len()).then_some(number)
}

impl<'t> Parser<'t> {
    pub(crate) fn new(bytes: &'t [u8], at: usize, syntax: &'t Syntax, heap: &'t mut Heap) -> Parser<'t> {
        let mut lexer = Lexer { bytes, at };
        let token = lexer.token(syntax);
        Parser {
            lexer,
            token,
            end: at,
            open_brackets: 0,
            has_dicts: false,
            syntax,
            heap,
            variables: Vec::new(),
            positions: FxHashMap::default(),
        }
    }

    pub(crate) fn peek(&self) -> &Kind {
        &self.token.kind
    }

    pub(crate) fn peek_second(&self) -> Kind {
        self.lexer.clone().token(self.syntax).kind
    }

    /// Where the next token starts.
    pub(crate) fn start(&self) -> usize {
        self.token.range.start
    }

    pub(crate) fn end(&self) -> usize {
        self.end
    }

    /// Whether `(` comes straight after the next token.
    pub(crate) fn is_followed_by_bracket(&self) -> bool {
        self.lexer.bytes.get(self.token.range.end) == Some(&b'(')
    }

    /// Whether it has looked at the end of the text, so that more text could change what it found.
    pub(crate) fn has_met_end(&self) -> bool {
        self.lexer.at == self.lexer.bytes.len()
    }

    pub(crate) fn advance(&mut self) -> Token {
        self.end = self.token.range.end;
        self.open_brackets += match self.token.kind {
            Kind::Punctuation(b'(' | b'[' | b'{') => 1,
            Kind::Punctuation(b')' | b']' | b'}') => -1,
            _ => 0,
        };
        // What follows a full stop may not have been typed yet.
        let next = match self.token.kind {
            Kind::FullStop => Token { kind: Kind::EndOfInput, range: self.end..self.end },
            _ => self.lexer.token(self.syntax),
        };
        std::mem::replace(&mut self.token, next)
    }

    pub(crate) fn error<T>(&self, expected: &'static str) -> Parsed<T> {
        let range = self.token.range.clone();
        Err(match self.token.kind {
            Kind::Error(message) => SyntaxError { message, range },
            Kind::EndOfInput => {
                let range = self.end.saturating_sub(1)..self.end;
                SyntaxError { message: "the text ends here, before the full stop of this term", range }
            }
            _ => SyntaxError { message: expected, range },
        })
    }

    pub(crate) fn accept(&mut self, wanted: &Kind) -> bool {
        let is_next = match (&self.token.kind, wanted) {
            (Kind::Punctuation(next), Kind::Punctuation(wanted)) => next == wanted,
            (next, wanted) => next == wanted,
        };
        is_next.then(|| self.advance()).is_some()
    }

    pub(crate) fn expect(&mut self, wanted: &Kind, message: &'static str) -> Parsed<()> {
        if self.accept(wanted) { Ok(()) } else { self.error(message) }
    }

    /// Returns the named variables so far. Later terms get new variables for the same names.
    pub(crate) fn take_variables(&mut self) -> Vec<Variable> {
        self.positions.clear();
        std::mem::take(&mut self.variables)
    }

    /// A term and its full stop, or `None` at the end of the text. After an error the term has been skipped.
    pub(crate) fn sentence(&mut self) -> Parsed<Option<Term>> {
        if self.token.kind == Kind::EndOfInput {
            return Ok(None);
        }
        let term = self.term_in(MAX_PRIORITY, Place::Brackets);
        let term = term.and_then(|term| {
            self.expect(&Kind::FullStop, "expected an operator or a full stop").map(|()| term)
        });
        term.map(Some).inspect_err(|_| self.skip_sentence())
    }

    pub(crate) fn skip_sentence(&mut self) {
        while !matches!(self.advance().kind, Kind::FullStop | Kind::EndOfInput) {}
    }

    /// A term outside any brackets.
    pub(crate) fn term(&mut self) -> Parsed<Term> {
        self.term_in(MAX_PRIORITY, Place::Outside)
    }

    fn term_in(&mut self, max: u16, place: Place) -> Parsed<Term> {
        let (mut left, mut priority) = deeper(|| self.primary(max, place))?;
        while let Some(name) = self.operator_name(place) {
            let definitions = self.syntax.operators.get(name);
            let fits =
                |operator: &pim_syntax::Operator| operator.priority <= max && priority <= operator.left();
            let postfix = definitions.postfix.filter(fits);
            let has_operand = || postfix.is_none() || starts_term(&self.peek_second());
            (left, priority) = if let Some(infix) = definitions.infix.filter(|it| fits(it) && has_operand()) {
                self.advance();
                let right = deeper(|| self.term_in(infix.right(), place))?;
                let name = if name == Atom::BAR && infix.priority >= 1100 { atom!(";") } else { name };
                (self.heap.compound(name, &[left, right]), infix.priority)
            } else if let Some(postfix) = postfix {
                self.advance();
                (self.heap.compound(name, &[left]), postfix.priority)
            } else {
                break;
            };
        }
        Ok(left)
    }

    fn operator_name(&self, place: Place) -> Option<Atom> {
        match self.token.kind {
            Kind::Name(name) if self.syntax.is_esp && place == Place::Outside && name.name() == b";" => None,
            Kind::Name(name) | Kind::Quoted(name) if name != Atom::COMMA && name != Atom::BAR => Some(name),
            Kind::Punctuation(b',') if place != Place::Argument => Some(Atom::COMMA),
            Kind::Punctuation(b'|') if place != Place::Argument => Some(Atom::BAR),
            _ => None,
        }
    }

    pub(super) fn is_adjacent(&self) -> bool {
        self.token.range.start == self.end
    }

    pub(super) fn argument(&mut self) -> Parsed<Term> {
        self.term_in(MAX_PRIORITY, Place::Argument)
    }

    fn arguments(&mut self) -> Parsed<Vec<Term>> {
        let mut args = vec![self.argument()?];
        while self.accept(&Kind::Punctuation(b',')) {
            args.push(self.argument()?);
        }
        if args.len() > Functor::MAX_ARITY { self.error("there are too many arguments") } else { Ok(args) }
    }

    fn primary(&mut self, max: u16, place: Place) -> Parsed<(Term, u16)> {
        if !starts_term(&self.token.kind)
            || self.operator_name(Place::Outside).is_none()
                && matches!(self.token.kind, Kind::Name(_))
                && place == Place::Outside
        {
            return self.error("expected a term");
        }
        let Token { kind, range } = self.advance();
        let term = match kind {
            Kind::Number(number) => self.heap.numeric(number),
            Kind::Variable if self.syntax.is_lenient => {
                let variable = self.variable(range);
                self.with_dict_suffixes(variable)?
            }
            Kind::Variable => self.variable(range),
            Kind::Name(name)
                if self.syntax.is_lenient
                    && self.lexer.bytes.get(range.end) == Some(&b'{')
                    && self.syntax.operators.get(name).max_priority() == 0 =>
            {
                self.with_dict_suffixes(name.into())?
            }
            Kind::DoubleQuoted(text) => self.text(&text, self.syntax.double_quotes),
            Kind::BackQuoted(text) => self.text(&text, Quotes::Codes),
            Kind::Name(Atom::MINUS)
                if let Kind::Number(number) = self.token.kind.clone()
                    && self.is_adjacent() =>
            {
                self.advance();
                self.heap.numeric(number.negated())
            }
            Kind::Name(name) | Kind::Quoted(name) => return self.after_name(name, max, place),
            Kind::Punctuation(b'(') => {
                let inner = self.term_in(MAX_PRIORITY, Place::Brackets)?;
                self.expect(&Kind::Punctuation(b')'), "expected an operator or `)`")?;
                // In ESP, brackets round a cut limit its reach, as if they held a disjunction.
                let is_cut = |goal: Term| goal == atom!("!").into();
                if self.syntax.is_esp && self.heap.operands(inner, Atom::COMMA).into_iter().any(is_cut) {
                    self.heap.compound(atom!(";"), &[inner, atom!("fail").into()])
                } else {
                    inner
                }
            }
            Kind::Punctuation(b'[') if self.accept(&Kind::Punctuation(b']')) => {
                return self.after_name(Atom::NIL, max, place);
            }
            Kind::Punctuation(b'[') => {
                let (items, has_tail) = (self.arguments()?, self.accept(&Kind::Punctuation(b'|')));
                let tail = if has_tail { self.argument()? } else { Term::NIL };
                self.expect(&Kind::Punctuation(b']'), "expected `,`, `|` or `]`")?;
                self.heap.list_with_tail(&items, tail)
            }
            _ if self.accept(&Kind::Punctuation(b'}')) => return self.after_name(atom!("{}"), max, place),
            _ => {
                let parts = if self.syntax.is_esp {
                    self.arguments()?
                } else {
                    vec![self.term_in(MAX_PRIORITY, Place::Brackets)?]
                };
                self.expect(&Kind::Punctuation(b'}'), "expected an operator or `}`")?;
                self.heap.compound(atom!("{}"), &parts)
            }
        };
        Ok((term, 0))
    }

    /// The next token is the bracket before the arguments.
    pub(super) fn compound(&mut self, name: Atom) -> Parsed<Term> {
        self.advance();
        if self.syntax.is_lenient && self.accept(&Kind::Punctuation(b')')) {
            return Ok(name.into());
        }
        let args = self.arguments()?;
        self.expect(&Kind::Punctuation(b')'), "expected `,` or `)`")?;
        Ok(self.heap.compound(name, &args))
    }

    fn after_name(&mut self, name: Atom, max: u16, place: Place) -> Parsed<(Term, u16)> {
        if self.is_adjacent() && self.token.kind == Kind::Punctuation(b'(') {
            return Ok((self.compound(name)?, 0));
        }
        match self.syntax.operators.get(name).prefix.filter(|_| self.has_operand(place)) {
            Some(prefix) => {
                let operand = self.term_in(prefix.right().min(max), place)?;
                Ok((self.heap.compound(name, &[operand]), prefix.priority.min(max)))
            }
            None => Ok((name.into(), 0)),
        }
    }

    /// Whether the prefix operator just read applies to what follows. In `- = x` it is an atom instead.
    fn has_operand(&self, place: Place) -> bool {
        let Kind::Name(next) = self.token.kind else { return starts_term(&self.token.kind) };
        let definitions = self.syntax.operators.get(next);
        let is_sign = || {
            next == Atom::MINUS && self.lexer.bytes.get(self.token.range.end).is_some_and(u8::is_ascii_digit)
        };
        let is_between_terms = !is_sign()
            && definitions.infix.is_some()
            && definitions.prefix.is_none()
            && starts_term(&self.peek_second());
        self.operator_name(place).is_some() && (self.is_followed_by_bracket() || !is_between_terms)
    }

    pub(super) fn variable(&mut self, range: Range<usize>) -> Term {
        let name = &self.lexer.bytes[range.clone()];
        if name == b"_" {
            return self.heap.variable();
        }
        let position = *self.positions.entry(name).or_insert_with(|| {
            let name = String::from_utf8_lossy(name).into_owned();
            self.variables.push(Variable {
                name,
                term: self.heap.variable(),
                first_at: range,
                occurrences: 0,
            });
            self.variables.len() - 1
        });
        self.variables[position].occurrences += 1;
        self.variables[position].term
    }

    fn text(&mut self, bytes: &[u8], quotes: Quotes) -> Term {
        match quotes {
            Quotes::Codes => self.heap.codes(&String::from_utf8_lossy(bytes)),
            Quotes::Chars => self.heap.chars(&String::from_utf8_lossy(bytes)),
            Quotes::Atom => intern(bytes).into(),
            Quotes::String => self.heap.string(bytes),
        }
    }
}

fn starts_term(kind: &Kind) -> bool {
    !matches!(
        kind,
        Kind::Punctuation(b')' | b']' | b'}' | b',' | b'|')
            | Kind::FullStop
            | Kind::EndOfInput
            | Kind::Error(_)
    )
}
