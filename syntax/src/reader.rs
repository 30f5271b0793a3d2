//! An operator-precedence parser with its own stack, so that any depth of nesting can be read.

use std::ops::Range;

use crate::lexer::{INT_LIMIT, INT_TOO_LARGE, Token, scan};
use crate::operators::Operator;
use crate::tree::{Stored, Tree};
use crate::{Atom, Encoding, Operators};

const ARGUMENT_PRIORITY: u16 = 999;

/// How many names are looked at to tell whether one is an operator or an atom.
const LOOKAHEAD: usize = 16;

/// How many readings of a term with such names are tried.
const MOST_READINGS: usize = 32;

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub bytes: &'a [u8],
    /// No more bytes will follow these.
    pub is_complete: bool,
    pub encoding: Encoding,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SyntaxError {
    pub range: Range<usize>,
    pub message: &'static str,
}

pub enum Read<'r> {
    Term(&'r Tree),
    /// The term has been skipped, up to its full stop.
    Error(SyntaxError),
    /// Nothing was consumed: the term may go on in bytes that have not arrived.
    Incomplete,
    EndOfInput,
}

/// A term that has been begun. The term being read is its next part.
enum Open {
    Prefix(Atom, u16),
    Infix(Atom, u16),
    Brackets,
    Arguments(Atom),
    List,
    ListTail,
    Vector,
}

struct Pending {
    open: Open,
    start: usize,
    /// Where its parts begin on the stack of operands.
    first_part: usize,
    /// The highest priority allowed where it stands.
    max: u16,
}

/// The readings that have been chosen for names that could be read in several ways.
#[derive(Default)]
struct Choices {
    /// Each with how many others are left to try.
    made: Vec<(usize, usize)>,
    /// How many the current attempt has come to.
    reached: usize,
}

impl Choices {
    /// There is at least one option, and the likeliest is the first.
    fn choose<T: Copy>(&mut self, options: &[T]) -> T {
        if let [only] = options {
            return *only;
        }
        if self.reached == self.made.len() {
            self.made.push((0, options.len() - 1));
        }
        self.reached += 1;
        options[self.made[self.reached - 1].0]
    }

    /// Changes the last choice that can be, for another attempt.
    fn revise(&mut self) -> bool {
        self.reached = 0;
        while let Some((taken, left)) = self.made.pop() {
            if left > 0 {
                self.made.push((taken + 1, left - 1));
                return true;
            }
        }
        false
    }
}

/// What a name after a term is.
#[derive(Clone, Copy)]
enum Role {
    Infix(Operator),
    Postfix(Operator),
    /// An operator of a term further out.
    Outer,
}

/// Keeps its buffers from one term to the next.
#[derive(Default)]
pub struct Reader {
    tree: Tree,
    tokens: Vec<(Token, Range<usize>)>,
    next: usize,
    pending: Vec<Pending>,
    operands: Vec<usize>,
    max: u16,
    choices: Choices,
}

impl Reader {
    /// Reads the term at `position`, and moves that past its full stop.
    pub fn read(&mut self, input: Input, position: &mut usize, operators: &Operators) -> Read<'_> {
        self.tokens.clear();
        self.tree.bytes.clear();
        let end = scan(input, *position, &mut self.tokens, &mut self.tree.bytes);
        if !input.is_complete && matches!(self.tokens.last(), Some((Token::EndOfInput, _))) {
            return Read::Incomplete;
        }
        *position = end;
        if self.tokens[0].0 == Token::EndOfInput {
            return Read::EndOfInput;
        }
        self.choices = Choices::default();
        let Err(error) = self.parse(operators).map_err(|message| self.error(message)) else {
            return Read::Term(&self.tree);
        };
        let mut readings =
            (1..MOST_READINGS).map_while(|_| self.choices.revise().then(|| self.parse(operators)));
        let is_read = readings.any(|reading| reading.is_ok());
        if is_read { Read::Term(&self.tree) } else { Read::Error(error) }
    }

    fn error(&self, expected: &'static str) -> SyntaxError {
        match self.tokens[self.next].clone() {
            (Token::Error(message), range) => SyntaxError { range, message },
            (Token::EndOfInput, _) => {
                let message = "the text ends here, before the full stop of this term";
                SyntaxError { range: self.tokens[self.next - 1].1.clone(), message }
            }
            (_, range) => SyntaxError { range, message: expected },
        }
    }

    fn peek(&self, ahead: usize) -> &Token {
        self.tokens.get(self.next + ahead).map_or(&Token::EndOfInput, |(token, _)| token)
    }

    fn accept(&mut self, punctuation: u8) -> bool {
        let is_next = *self.peek(0) == Token::Punctuation(punctuation);
        self.next += usize::from(is_next);
        is_next
    }

    /// Whether the token is a bracket straight after the one before it, which opens arguments.
    fn opens_arguments(&self, ahead: usize) -> bool {
        let at = self.next + ahead;
        *self.peek(ahead) == Token::Punctuation(b'(') && self.tokens[at - 1].1.end == self.tokens[at].1.start
    }

    fn starts_term(&self, ahead: usize) -> bool {
        !matches!(
            self.peek(ahead),
            Token::Punctuation(b')' | b']' | b'}' | b',' | b'|') | Token::FullStop | Token::EndOfInput
        )
    }

    fn push_node(&mut self, node: Stored, start: usize) {
        self.operands.push(self.tree.nodes.len());
        self.tree.nodes.push((node, start..self.tokens[self.next - 1].1.end));
    }

    fn begin(&mut self, open: Open, start: usize, max: u16) {
        let first_part = self.operands.len() - usize::from(matches!(open, Open::Infix(..)));
        self.pending.push(Pending { open, start, first_part, max: self.max });
        self.max = max;
    }

    fn take_parts(&mut self, first: usize) -> Range<usize> {
        let start = self.tree.parts.len();
        self.tree.parts.extend(self.operands.drain(first..));
        start..self.tree.parts.len()
    }

    fn parse(&mut self, operators: &Operators) -> Result<(), &'static str> {
        self.tree.nodes.clear();
        self.tree.parts.clear();
        self.pending.clear();
        self.operands.clear();
        (self.next, self.max) = (0, Operators::MAX_PRIORITY);
        // The priority of the term just read, or `None` where a term is expected.
        let mut complete = None;
        loop {
            complete = match complete {
                None => self.primary(operators)?.then_some(0),
                Some(priority) => match self.operator_after(priority, operators) {
                    Some(outcome) => outcome,
                    None if !self.pending.is_empty() => self.close(operators)?,
                    None if *self.peek(0) == Token::FullStop => return Ok(()),
                    None => return Err(self.expected("expected an operator or a full stop", operators)),
                },
            };
        }
    }

    fn expected(&self, message: &'static str, operators: &Operators) -> &'static str {
        match self.peek(0) {
            Token::Name(name) if operators.get(*name).infix.is_some() => {
                "this operator needs brackets to stand here"
            }
            _ => message,
        }
    }

    /// Reads a term that has no parts, and returns true, or begins one that has.
    fn primary(&mut self, operators: &Operators) -> Result<bool, &'static str> {
        let (token, Range { start, .. }) = self.tokens[self.next].clone();
        if !self.starts_term(0) && token != Token::Punctuation(b'|') || matches!(token, Token::Error(_)) {
            return Err("expected a term");
        }
        if token == Token::Int(INT_LIMIT) {
            return Err(INT_TOO_LARGE);
        }
        self.next += 1;
        let node = match token {
            Token::Variable(name) => Stored::Variable(name),
            Token::Int(value) => Stored::Int(value),
            Token::Float(value) => Stored::Float(value),
            Token::String(mut bytes) => {
                while let Token::String(more) = self.peek(0) {
                    bytes.end = more.end;
                    self.next += 1;
                }
                Stored::String(bytes)
            }
            Token::Name(name) => return Ok(self.after_name(name, start, operators)),
            Token::Punctuation(b'|') => return Ok(self.after_name(Atom::BAR, start, operators)),
            Token::Punctuation(b'[') if self.accept(b']') => {
                return Ok(self.after_name(Atom::NIL, start, operators));
            }
            Token::Punctuation(b'{') if self.accept(b'}') => Stored::Vector(0..0),
            bracket => {
                match bracket {
                    Token::Punctuation(b'[') => self.begin(Open::List, start, ARGUMENT_PRIORITY),
                    Token::Punctuation(b'{') => self.begin(Open::Vector, start, ARGUMENT_PRIORITY),
                    _ => self.begin(Open::Brackets, start, Operators::MAX_PRIORITY),
                }
                return Ok(false);
            }
        };
        self.push_node(node, start);
        Ok(true)
    }

    fn after_name(&mut self, name: Atom, start: usize, operators: &Operators) -> bool {
        let negative = match *self.peek(0) {
            Token::Int(value) if name == Atom::MINUS => Some(Stored::Int(-value)),
            // As in KLIC, `-0.0` is zero.
            Token::Float(value) if name == Atom::MINUS => {
                Some(Stored::Float(if value == 0.0 { 0.0 } else { -value }))
            }
            _ => None,
        };
        if self.opens_arguments(0) {
            self.next += 1;
            self.begin(Open::Arguments(name), start, ARGUMENT_PRIORITY);
            return false;
        }
        if negative.is_none()
            && let Some(operator) = operators.get(name).prefix.filter(|&it| self.has_operand(it, operators))
        {
            // KLIC refuses an operator that binds too loosely, as in `2 * -X`. It can only mean one thing.
            let priority = operator.priority.min(self.max);
            self.begin(Open::Prefix(name, priority), start, operator.right().min(priority));
            return false;
        }
        self.next += usize::from(negative.is_some());
        self.push_node(negative.unwrap_or(Stored::Atom(name)), start);
        true
    }

    /// Whether a prefix operator applies to what follows, rather than being the left operand of it.
    fn has_operand(&mut self, prefix: Operator, operators: &Operators) -> bool {
        let Token::Name(next) = *self.peek(0) else { return self.starts_term(0) };
        if operators.get(next).infix.is_none() || !self.starts_term(1) {
            return true;
        }
        let is_likely = prefix.priority <= self.max && self.can_follow(0, Some(prefix.right()), operators)
            || !self.can_follow(0, None, operators);
        self.choices.choose(&[is_likely, !is_likely])
    }

    /// Whether the names from here on can each be given a role, as an operator or an atom. They come where an
    /// `operand` of at most some priority is wanted, or else after a term.
    fn can_follow(&self, ahead: usize, mut operand: Option<u16>, operators: &Operators) -> bool {
        let mut is_after_term = operand.is_none();
        for ahead in ahead..ahead + LOOKAHEAD {
            let Token::Name(name) = *self.peek(ahead) else {
                return if self.starts_term(ahead) { operand.is_some() } else { is_after_term };
            };
            let roles = operators.get(name);
            let is_number =
                name == Atom::MINUS && matches!(self.peek(ahead + 1), Token::Int(_) | Token::Float(_));
            if operand.is_some() && (is_number || self.opens_arguments(ahead + 1)) {
                return true;
            }
            let prefix = roles.prefix.filter(|it| Some(it.priority) <= operand);
            let wanted =
                prefix.into_iter().chain(roles.infix.filter(|_| is_after_term)).map(Operator::right).max();
            is_after_term = operand.is_some() || is_after_term && roles.postfix.is_some();
            operand = wanted;
        }
        operand.is_some() || is_after_term
    }

    /// Applies an infix or postfix operator to the term just read, if one follows and may.
    fn operator_after(&mut self, left: u16, operators: &Operators) -> Option<Option<u16>> {
        let name = match *self.peek(0) {
            Token::Name(name) => name,
            Token::Punctuation(b',') => Atom::COMMA,
            Token::Punctuation(b'|') => Atom::BAR,
            _ => return None,
        };
        let start = self.tree.nodes[*self.operands.last()?].1.start;
        let priority = match self.role(name, left, operators) {
            Role::Outer => return None,
            Role::Postfix(postfix) => postfix.priority,
            Role::Infix(infix) => {
                self.next += 1;
                self.begin(Open::Infix(name, infix.priority), start, infix.right());
                return Some(None);
            }
        };
        self.next += 1;
        let operand = self.take_parts(self.operands.len() - 1);
        self.push_node(Stored::Functor(name, operand), start);
        Some(Some(priority))
    }

    fn role(&mut self, name: Atom, left: u16, operators: &Operators) -> Role {
        let definitions = operators.get(name);
        let fits = |operator: &Operator| operator.priority <= self.max && left <= operator.left();
        let infix = definitions.infix.filter(fits).map(Role::Infix);
        let postfix = definitions.postfix.filter(fits).map(Role::Postfix);
        let Some((as_infix, _)) = definitions.infix.zip(definitions.postfix) else {
            return infix.or(postfix).unwrap_or(Role::Outer);
        };
        let has_operand = self.can_follow(1, Some(as_infix.right()), operators);
        let outer = (infix.is_none() || postfix.is_none()).then_some(Role::Outer);
        let roles = match has_operand {
            true => [infix, outer, postfix],
            false => [postfix, outer, infix],
        };
        self.choices.choose(&roles.into_iter().flatten().collect::<Vec<_>>())
    }

    /// Hands the term just read to the one that was begun. Returns that one's priority if it is complete.
    fn close(&mut self, operators: &Operators) -> Result<Option<u16>, &'static str> {
        let mut pending = self.pending.pop().expect("the caller checked");
        let has_commas = matches!(pending.open, Open::Arguments(_) | Open::List | Open::Vector);
        if matches!(pending.open, Open::List) && self.accept(b'|') {
            pending.open = Open::ListTail;
        } else if !(has_commas && self.accept(b',')) {
            return self.finish(pending, operators).map(Some);
        }
        self.pending.push(pending);
        Ok(None)
    }

    fn finish(
        &mut self,
        Pending { open, start, first_part, max }: Pending,
        operators: &Operators,
    ) -> Result<u16, &'static str> {
        let closer = match open {
            Open::Prefix(..) | Open::Infix(..) => None,
            Open::Brackets => Some((b')', "expected an operator or `)`")),
            Open::Arguments(_) => Some((b')', "expected `,` or `)`")),
            Open::List => Some((b']', "expected `,`, `|` or `]`")),
            Open::ListTail => Some((b']', "expected `]`")),
            Open::Vector => Some((b'}', "expected `,` or `}`")),
        };
        if let Some((_, message)) = closer.filter(|&(bracket, _)| !self.accept(bracket)) {
            return Err(self.expected(message, operators));
        }
        self.max = max;
        match open {
            Open::Brackets => {
                let inside = self.operands[first_part];
                self.tree.nodes[inside].1 = start..self.tokens[self.next - 1].1.end;
                return Ok(0);
            }
            Open::List => self.push_node(Stored::Atom(Atom::NIL), self.tokens[self.next - 1].1.start),
            _ => {}
        }
        let parts = self.take_parts(first_part);
        let (node, priority) = match open {
            Open::Arguments(Atom::DOT) if parts.len() == 2 => (Stored::List(parts), 0),
            Open::Prefix(name, priority) | Open::Infix(name, priority) => {
                (Stored::Functor(name, parts), priority)
            }
            Open::Arguments(name) => (Stored::Functor(name, parts), 0),
            Open::Vector => (Stored::Vector(parts), 0),
            _ => (Stored::List(parts), 0),
        };
        self.push_node(node, start);
        Ok(priority)
    }
}
