//! Reading a Prolog file, a clause at a time.

use pim_syntax::FileId;

use crate::machine::{Engine, Scope};
use crate::term::{Functor, Terms, atom};
use crate::text::Parser;

impl Engine {
    /// Returns false at the end of the text.
    pub(super) fn load_sentence(&mut self, file: FileId, text: &[u8], at: &mut usize) -> bool {
        let mut parser = Parser::new(text, *at, &self.known.syntax, &mut self.heap);
        let (start, sentence) = (parser.start(), parser.sentence());
        let variables = parser.take_variables();
        *at = parser.end();
        let term = match sentence {
            Ok(Some(term)) if term != atom!("end_of_file").into() => term,
            Ok(_) => return false,
            Err(error) => {
                self.report(error.in_file(file));
                return true;
            }
        };
        self.loading.place = Some(file.span(start..*at));
        let expands =
            self.known.program.defined_in(Scope::User, Functor::new(atom!("term_expansion"), 2)).is_some();
        match self.heap.functor(term).map(Functor::parts) {
            Some((b":-" | b"?-", 1)) => self.directive(self.heap.arg(term, 0)),
            name => {
                self.warn_of_singletons(file, &variables);
                if expands || name == Some((b"-->", 2)) {
                    let goal = self.heap.compound(atom!("$expand_and_add"), &[term]);
                    self.declare(goal);
                } else if let Err(error) = self.add_clause(term) {
                    let ball = error.ball(&mut self.heap, None).expect("it is an error");
                    self.report(self.describe(ball).or_at(self.loading.place));
                }
            }
        }
        true
    }
}
