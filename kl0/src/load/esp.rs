//! Reading an ESP file, an item at a time.
//!
//! A class or a macro bank becomes `definition(Kind, Name, Bank, Natures, Members)`. Each member is
//! `member(Section, Keyword, Term, Start, End)`, where the section is `class`, `instance` or `local`.

use pim_syntax::{Atom, FileId};

use crate::machine::Engine;
use crate::term::{Term, Terms, atom};
use crate::text::{Kind, Parser, SyntaxError, Variable};

type Parsed<T> = Result<T, SyntaxError>;

struct Definition<'p, 't> {
    parser: &'p mut Parser<'t>,
    variables: Vec<Variable>,
    errors: Vec<SyntaxError>,
}

impl Definition<'_, '_> {
    /// Takes the next token if it is one of these words, and does not start a term of its own.
    fn keyword(&mut self, words: &[&str]) -> Option<Atom> {
        let &Kind::Name(name) = self.parser.peek() else { return None };
        let starts_term = || match self.parser.peek_second() {
            Kind::Punctuation(b'(') => {
                self.parser.is_followed_by_bracket() && !matches!(name.name(), b"attribute" | b"component")
            }
            Kind::Name(next) => next.name() == b":-",
            _ => false,
        };
        (words.iter().any(|word| word.as_bytes() == name.name()) && !starts_term())
            .then(|| self.parser.advance())
            .map(|_| name)
    }

    /// Packages share one name space, so `package##name` is `name`.
    fn name(&mut self) -> Parsed<Term> {
        let &(Kind::Name(name) | Kind::Quoted(name)) = self.parser.peek() else {
            return self.parser.error("expected a name");
        };
        self.parser.advance();
        if self.parser.accept(&Kind::Name(atom!("##"))) { self.name() } else { Ok(name.into()) }
    }

    fn semicolon(&mut self) -> Parsed<()> {
        self.parser.expect(&Kind::Name(atom!(";")), "expected an operator or `;`")
    }

    fn is_at_end(&self) -> bool {
        *self.parser.peek() == Kind::Name(atom!("end")) && self.parser.peek_second() == Kind::FullStop
    }

    fn read(&mut self, kind: Atom) -> Parsed<Term> {
        let name = self.name()?;
        let bank = if self.keyword(&["with_macro"]).is_some() { self.name()? } else { Term::NIL };
        self.parser.expect(&Kind::Name(atom!("has")), "expected `has`")?;
        let mut natures = Vec::new();
        if self.keyword(&["nature"]).is_some() {
            while natures.is_empty() || self.parser.accept(&Kind::Punctuation(b',')) {
                natures.push(self.name()?);
            }
            self.semicolon()?;
        }
        let (mut section, mut members) = (atom!("class"), Vec::new());
        while !self.is_at_end() {
            if let Some(next) = self.keyword(&["instance", "local"]) {
                section = next;
            } else {
                match self.member(section) {
                    Ok(member) => members.push(member),
                    Err(error) => self.skip_member(error)?,
                }
            }
        }
        self.parser.skip_sentence();
        let heap = &mut *self.parser.heap;
        let (natures, members) = (heap.list(&natures), heap.list(&members));
        Ok(heap.compound(atom!("definition"), &[kind.into(), name, bank, natures, members]))
    }

    fn member(&mut self, section: Atom) -> Parsed<Term> {
        let start = self.parser.start();
        let keyword = (section != atom!("local"))
            .then(|| self.keyword(&["attribute", "component", "before", "after"]))
            .flatten();
        let term = self.parser.term();
        self.variables.extend(self.parser.take_variables());
        let parts = [
            section.into(),
            keyword.unwrap_or(Atom::NIL).into(),
            term?,
            Term::count(start),
            Term::count(self.parser.end()),
        ];
        if !self.is_at_end() {
            self.semicolon()?;
        }
        Ok(self.parser.heap.compound(atom!("member"), &parts))
    }

    /// Goes on after the next `;` that is outside brackets.
    fn skip_member(&mut self, error: SyntaxError) -> Parsed<()> {
        while !self.is_at_end() {
            if matches!(self.parser.peek(), Kind::FullStop | Kind::EndOfInput) {
                return Err(error);
            }
            if self.parser.advance().kind == Kind::Name(atom!(";")) && self.parser.open_brackets <= 0 {
                break;
            }
        }
        self.parser.open_brackets = 0;
        self.errors.push(error);
        Ok(())
    }
}

impl Engine {
    /// Returns false at the end of the text.
    pub(super) fn load_esp_item(&mut self, file: FileId, text: &[u8], at: &mut usize) -> bool {
        let mut parser = Parser::new(text, *at, &self.known.classes.syntax, &mut self.heap);
        let start = parser.start();
        let mut definition = Definition { parser: &mut parser, variables: Vec::new(), errors: Vec::new() };
        let item = match definition.keyword(&["class", "macro_bank"]) {
            Some(kind) => definition.read(kind).map(Some).inspect_err(|_| definition.parser.skip_sentence()),
            None => definition.parser.sentence(),
        };
        let Definition { variables, mut errors, .. } = definition;
        *at = parser.end();
        self.loading.place = Some(file.span(start..*at));
        match item {
            Ok(None) => return false,
            Err(error) => errors.push(error),
            Ok(Some(item)) if let Some([body]) = self.heap.matching(item, atom!("?-")) => {
                let query = self.heap.compound(atom!("$esp_query"), &[body]);
                self.directive(query);
            }
            Ok(Some(item)) if errors.is_empty() => {
                self.warn_of_singletons(file, &variables);
                let goal = self.heap.compound(atom!("$esp_load"), &[item]);
                self.declare(goal);
            }
            Ok(Some(_)) => {}
        }
        errors.iter().for_each(|error| self.report(error.in_file(file)));
        true
    }
}
