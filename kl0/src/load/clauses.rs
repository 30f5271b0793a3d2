//! Adding clauses to the program and the database.

use pim_syntax::Diagnostic;

use crate::compile::code::Reg;
use crate::machine::{Definition, Engine, Scope};
use crate::session::Redefinition;
use crate::term::{Exception, Functor, Record, Result, Term, Terms, atom};

impl Engine {
    pub(crate) fn head_and_body(&self, clause: Term) -> [Term; 2] {
        let clause = self.heap.without_module(clause);
        let [head, body] = self.heap.matching(clause, atom!(":-")).unwrap_or([clause, atom!("true").into()]);
        [self.heap.without_module(head), body]
    }

    /// The predicate that a clause is for, and the clause as `Head :- Body`.
    pub(crate) fn clause_record(&mut self, clause: Term) -> Result<(Functor, Record)> {
        let [head, body] = self.head_and_body(clause);
        let functor = self.heap.expect_callable(head)?;
        if functor.arity() > Reg::COUNT / 2 {
            return Err(Exception::Representation("max_procedure_arity"));
        }
        let body = self.heap.body(body)?;
        let clause = self.heap.compound(atom!(":-"), &[head, body]);
        let record = self.heap.record(clause);
        if record.is_acyclic(record.root()) {
            Ok((functor, record))
        } else {
            Err(Exception::Representation("acyclic_term"))
        }
    }

    pub(crate) fn unchangeable(&mut self, functor: Functor) -> Exception {
        Exception::Permission("modify", "static_procedure", self.heap.indicator(functor))
    }

    pub(crate) fn check_may_change(&mut self, functor: Functor) -> Result<()> {
        if self.known.program.is_protected(functor) { Err(self.unchangeable(functor)) } else { Ok(()) }
    }

    pub(crate) fn make_dynamic(&mut self, functor: Functor) -> Result<()> {
        match self.known.program.defined_in(Scope::User, functor) {
            Some(Definition::Dynamic) => Ok(()),
            Some(_) => Err(self.unchangeable(functor)),
            None => self
                .check_may_change(functor)
                .map(|()| self.define(Scope::User, functor, Some(Definition::Dynamic))),
        }
    }

    pub(crate) fn assert(&mut self, clause: Term, at_end: bool) -> Result<bool> {
        let (functor, record) = self.clause_record(clause)?;
        self.make_dynamic(functor)?;
        self.grew(record.bytes());
        self.known.database.add(functor, record, at_end);
        Ok(true)
    }

    /// Adds a clause of the file that is being loaded.
    pub(crate) fn add_clause(&mut self, clause: Term) -> Result<()> {
        let (functor, record) = self.clause_record(clause)?;
        self.check_may_change(functor)?;
        if let Some(Definition::Dynamic) = self.known.program.defined_in(Scope::User, functor) {
            self.known.database.add(functor, record, true);
            return Ok(());
        }
        if let Some(Redefinition { old, new }) = self.loading.note_clause(functor) {
            if self.reports.sources.position(old).file != self.reports.sources.position(new).file {
                let warning =
                    Diagnostic::warning(format!("this replaces the definition of {functor:?}")).at(new);
                self.report(
                    warning.label(old, "it was defined here").hint("declare it multifile to keep both"),
                );
            }
            self.define(Scope::User, functor, None);
        }
        self.known.program.add_clause(Scope::User, functor, record, self.loading.innermost_place());
        self.unlink(functor);
        Ok(())
    }
}
