//! Adding clauses to the program and the database.

use pim_syntax::Diagnostic;

use crate::compile::code::Reg;
use crate::machine::{Definition, Engine, Scope};
use crate::session::Redefinition;
use crate::term::{Exception, Functor, Record, Result, Term, Terms, atom};

impl Engine {
    /// The scope that a goal or a head names, or else the outer one, and the rest of it.
    #[inline]
    pub(crate) fn scoped(&self, outer: Scope, term: Term) -> (Scope, Term) {
        let (module, rest) = self.heap.split_module(term);
        (module.map_or(outer, Scope::named), rest)
    }

    /// The scope of the file that is being loaded.
    pub(crate) fn loading_scope(&self) -> Scope {
        self.loading.module().map_or(Scope::User, Scope::named)
    }

    /// A clause's head and body, each with its scope.
    pub(crate) fn head_and_body(&self, outer: Scope, clause: Term) -> [(Scope, Term); 2] {
        let (scope, clause) = self.scoped(outer, clause);
        let [head, body] = self.heap.matching(clause, atom!(":-")).unwrap_or([clause, atom!("true").into()]);
        [self.scoped(scope, head), (scope, body)]
    }

    /// The scope and the name of the predicate that a clause is for, and the clause as `Head :- Body`.
    pub(crate) fn clause_record(&mut self, outer: Scope, clause: Term) -> Result<(Scope, Functor, Record)> {
        let [(scope, head), (body_scope, body)] = self.head_and_body(outer, clause);
        let functor = self.heap.expect_callable(head)?;
        if functor.arity() > Reg::COUNT / 2 {
            return Err(Exception::Representation("max_procedure_arity"));
        }
        let mut body = self.heap.body(body)?;
        if body_scope != scope && body_scope != Scope::User {
            body = self.heap.qualified_goals(body_scope.module(), body);
        }
        let clause = self.heap.compound(atom!(":-"), &[head, body]);
        let record = self.heap.record(clause);
        // The library is read from text at each start, so it is spared the test.
        if outer == Scope::System || record.is_acyclic(record.root()) {
            Ok((scope, functor, record))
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

    /// The key of the predicate that a scope's clauses and declarations are for. It is the scope's own,
    /// unless that imports a dynamic or multifile one.
    pub(crate) fn home(&mut self, scope: Scope, functor: Functor) -> Functor {
        let program = &mut self.known.program;
        let is_open = |key| {
            matches!(program.defined_in(Scope::User, key), Some(Definition::Dynamic))
                || self.loading.is_multifile(key)
        };
        match program.local(scope, functor) {
            Some(target) if target.scope == scope || is_open(target.key) => target.key,
            _ if program.import_of((scope, functor)) == Some((Scope::User, functor)) => functor,
            _ => program.key_in(scope, functor),
        }
    }

    /// Returns the predicate's key.
    pub(crate) fn declare_dynamic(&mut self, scope: Scope, functor: Functor) -> Result<Functor> {
        self.check_may_change(functor)?;
        let key = self.home(scope, functor);
        match self.known.program.defined_in(Scope::User, key) {
            Some(Definition::Dynamic) => {}
            Some(_) => return Err(self.unchangeable(functor)),
            None => self.define(Scope::User, key, Some(Definition::Dynamic)),
        }
        Ok(key)
    }

    /// The key of the dynamic predicate that a name means in a scope. It is made if there is none.
    pub(crate) fn make_dynamic(&mut self, scope: Scope, functor: Functor) -> Result<Functor> {
        if let Some(key) = self.known.program.dynamic_for(scope, functor) {
            if let Some(owner) = self.known.program.start_sharing(scope, key) {
                let text = format!("{owner} and {} both change {functor:?}, and so share it", scope.module());
                self.notify(Diagnostic::warning(text).hint("declare it dynamic in one of them, or in each"));
            }
            return Ok(key);
        }
        if self.known.program.local(scope, functor).is_some() {
            return Err(self.unchangeable(functor));
        }
        let key = self.declare_dynamic(scope, functor)?;
        if key != functor {
            self.known.program.note_undeclared(key);
        }
        Ok(key)
    }

    /// Modules that declare the same name multifile share one predicate, which is the user's.
    pub(crate) fn declare_multifile(&mut self, scope: Scope, functor: Functor) -> Result<()> {
        let program = &self.known.program;
        let own = program.own(scope, functor).filter(|_| scope != Scope::User);
        let is_empty = |key| {
            matches!(program.defined_in(Scope::User, key), Some(Definition::Dynamic))
                && self.known.database.get(key).is_none()
        };
        if let Some(own) = own.filter(|own| is_empty(own.key)) {
            self.define(Scope::User, own.key, None);
            self.declare_dynamic(Scope::User, functor)?;
        }
        if scope != Scope::User {
            self.known.program.import((scope, functor), (Scope::User, functor));
        }
        let key = self.home(scope, functor);
        self.loading.declare_multifile(key);
        Ok(())
    }

    pub(crate) fn assert(&mut self, clause: Term, at_end: bool) -> Result<bool> {
        let (scope, functor, record) = self.clause_record(Scope::User, clause)?;
        let key = self.make_dynamic(scope, functor)?;
        self.grew(record.bytes());
        self.known.database.add(key, record, at_end);
        Ok(true)
    }

    /// Adds a clause of the file that is being loaded.
    pub(crate) fn add_clause(&mut self, clause: Term) -> Result<()> {
        let (scope, functor, record) = self.clause_record(self.loading_scope(), clause)?;
        self.check_may_change(functor)?;
        let [_, (body_scope, body)] = self.head_and_body(self.loading_scope(), clause);
        self.note_for_check(body_scope, body);
        let key = self.home(scope, functor);
        if let Some(Definition::Dynamic) = self.known.program.defined_in(Scope::User, key) {
            self.known.database.add(key, record, true);
            return Ok(());
        }
        if let Some(Redefinition { old, new }) = self.loading.note_clause(key) {
            if self.reports.sources.position(old).file != self.reports.sources.position(new).file {
                let warning =
                    Diagnostic::warning(format!("this replaces the definition of {functor:?}")).at(new);
                self.report(
                    warning.label(old, "it was defined here").hint("declare it multifile to keep both"),
                );
            }
            self.define(Scope::User, key, None);
        }
        self.known.program.add_clause(Scope::User, key, record, self.loading.innermost_place());
        self.unlink(key);
        Ok(())
    }
}
