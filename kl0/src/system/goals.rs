//! Opening a query from the text of a goal.

use pim_syntax::{Atom, Diagnostic};

use crate::machine::{Engine, Query, Variables};
use crate::term::{Record, Term};
use crate::text::{Kind, Language, LispReader, Parser, Syntax};

impl Engine {
    /// The goal is in the language of the last file that was loaded, and needs no full stop.
    pub fn query(&mut self, goal: &str) -> Result<Query, Box<Diagnostic>> {
        self.query_within(goal, None)
    }

    /// Like [`Engine::query`], with values for some of the goal's variables. Those are not among the
    /// bindings.
    pub fn query_with(&mut self, goal: &str, values: &[(String, Record)]) -> Result<Query, Box<Diagnostic>> {
        let (goal, mut variables) = self.read_goal(goal)?;
        for (name, value) in values {
            let at = variables.iter().position(|(known, _)| known == name);
            let (_, variable) = variables
                .remove(at.ok_or_else(|| Diagnostic::error(format!("the goal has no variable {name}")))?);
            let value = self.heap.load(value);
            self.unify(variable, value);
        }
        Ok(self.open_named(goal, variables, Vec::new()))
    }

    /// A variable with the same name as one of the outer query's is unified with it.
    pub(super) fn query_within(
        &mut self,
        goal: &str,
        outer: Option<&Query>,
    ) -> Result<Query, Box<Diagnostic>> {
        let ((goal, variables), mut inherited) = (self.read_goal(goal)?, Vec::new());
        for (term, name) in outer.map_or(Vec::new(), |outer| self.variables_of(outer)) {
            match variables.iter().find(|(own, _)| *own == name) {
                Some(&(_, variable)) => _ = self.unify(variable, term),
                None => inherited.push((name, term)),
            }
        }
        Ok(self.open_named(goal, variables, inherited))
    }

    pub(super) fn query_syntax(&self) -> &Syntax {
        if self.loading.language == Language::Esp { &self.known.classes.syntax } else { &self.known.syntax }
    }

    fn read_goal(&mut self, goal: &str) -> Result<(Term, Variables), Box<Diagnostic>> {
        let (language, goal) = (self.loading.language, goal.trim());
        let text = match goal.strip_prefix("?-").unwrap_or(goal) {
            _ if language == Language::LmProlog => goal.to_owned(),
            text if text.contains('%') => format!("{text}\n."),
            text => format!("{text} ."),
        };
        let file = self.reports.sources.add("<goal>".to_owned(), text.clone().into_bytes())?;
        let (term, variables, is_whole, wrapper) = if language == Language::LmProlog {
            let is_lisp = text.starts_with(',');
            let mut reader = LispReader::new(text.as_bytes(), usize::from(is_lisp), &mut self.heap);
            let (term, is_whole, mut variables) =
                (reader.form(), reader.start() == text.len(), Variables::new());
            for it in reader.occurrences {
                if variables.iter().all(|(known, _)| *known != it.name) {
                    variables.push((it.name, it.term));
                }
            }
            (term, variables, is_whole, if is_lisp { "$lm_show_value" } else { "$lm_query" })
        } else {
            let syntax = self.query_syntax().clone();
            let mut read = |syntax: &Syntax| {
                let mut parser = Parser::new(text.as_bytes(), 0, syntax, &mut self.heap);
                let term = parser.sentence();
                let variables: Variables =
                    parser.take_variables().into_iter().map(|it| (it.name, it.term)).collect();
                let wrapper = match language {
                    Language::Esp => "$esp_query",
                    _ if parser.has_dicts => "$call_expanded",
                    _ => "call",
                };
                // The goal may have had a full stop of its own.
                let rest = Parser::new(text.as_bytes(), parser.end(), syntax, &mut self.heap);
                (term, variables, *rest.peek() == Kind::EndOfInput || rest.start() + 1 == text.len(), wrapper)
            };
            let strict = read(&syntax);
            let lenient = (strict.0.is_err() && !syntax.is_esp).then(|| read(&syntax.lenient()));
            lenient.filter(|it| it.0.is_ok()).unwrap_or(strict)
        };
        let term = term.map_err(|error| error.in_file(file))?;
        let term = term.filter(|_| is_whole).ok_or_else(|| {
            Diagnostic::error("expected one goal").at(file.span(0..goal.len().min(text.len())))
        })?;
        Ok((self.heap.compound(Atom::new(wrapper), &[term]), variables))
    }
}
