//! Reading dicts. `library/optional/dicts.pl` says which terms they become.

use pim_syntax::Atom;

use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use crate::term::{Term, Terms, atom};

impl Parser<'_> {
    /// What may follow a name or a variable without a space: the pairs of a dict, and then any dots.
    pub(super) fn with_dict_suffixes(&mut self, mut term: Term) -> Parsed<Term> {
        if self.is_adjacent() && self.accept(&Kind::Punctuation(b'{')) {
            let pairs = self.pairs()?;
            (term, self.has_dicts) = (self.heap.compound(atom!("$dict"), &[term, pairs]), true);
        }
        while self.is_adjacent() && self.accept(&Kind::Name(Atom::DOT)) {
            let selector = self.selector()?;
            (term, self.has_dicts) = (self.heap.compound(atom!("$dot"), &[term, selector]), true);
        }
        Ok(term)
    }

    fn pairs(&mut self) -> Parsed<Term> {
        let mut pairs = Vec::new();
        while !self.accept(&Kind::Punctuation(b'}')) {
            if !pairs.is_empty() {
                self.expect(&Kind::Punctuation(b','), "expected `,` or `}`")?;
            }
            let key = self.selector()?;
            if key.is_pointer() {
                return self.error("a key must be an atom or a small integer");
            }
            self.expect(&Kind::Name(atom!(":")), "expected `:`")?;
            pairs.push([key, self.argument()?]);
        }
        pairs.sort_by(|a, b| self.heap.compare(a[0], b[0]));
        if pairs.windows(2).any(|two| two[0][0] == two[1][0]) {
            return self.error("this dict has a key twice");
        }
        let pairs: Vec<Term> = pairs.iter().map(|pair| self.heap.compound(Atom::MINUS, pair)).collect();
        Ok(self.heap.list(&pairs))
    }

    /// A key, a variable or a call such as `put(a, 1)`.
    fn selector(&mut self) -> Parsed<Term> {
        let term = match self.peek().clone() {
            Kind::Name(name) | Kind::Quoted(name) if self.is_followed_by_bracket() => {
                self.advance();
                return self.compound(name);
            }
            Kind::Name(name) | Kind::Quoted(name) => name.into(),
            Kind::Number(number) => self.heap.numeric(number),
            Kind::Variable => {
                let range = self.advance().range;
                return Ok(self.variable(range));
            }
            _ => return self.error("expected a key"),
        };
        self.advance();
        Ok(term)
    }
}
