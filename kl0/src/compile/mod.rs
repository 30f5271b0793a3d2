//! The compiler from clauses to [`crate::code`]. It runs when a predicate is first called.

mod arithmetic;
mod body;
mod branch;
mod clause;
mod emitter;
mod index;
mod places;
mod terms;

use body::Clause;
use emitter::Emitter;
use index::{Candidate, INDEXED_ARGUMENTS, Indexer};
use pim_syntax::Span;

use crate::builtins::{Builtin, Run};
use crate::code::{Code, Offset};
use crate::program::{Definition, Procedure, Program, Scope};
use crate::term::{Functor, Heap, Key, Record, Result};

/// What the names in a clause mean.
pub(crate) struct Context<'p> {
    pub(crate) program: &'p Program,
    pub(crate) scope: Scope,
}

impl Context<'_> {
    fn is_redefined(&self, functor: Functor) -> bool {
        self.scope == Scope::User && self.program.defined_in(Scope::User, functor).is_some()
    }

    /// Only what a program cannot redefine later is built into its code.
    fn inline_builtin(&self, functor: Functor) -> Option<&'static Builtin> {
        let Definition::Builtin(builtin) = self.program.defined_in(Scope::System, functor)? else {
            return None;
        };
        let is_fixed = self.scope == Scope::System || self.program.is_protected(functor);
        (is_fixed && builtin.arity <= 3 && !matches!(builtin.run, Run::Control(_))).then_some(builtin)
    }

    fn procedure(&self, functor: Functor) -> Procedure {
        self.program.procedure(self.scope, functor)
    }
}

/// Returns the code, and where in it a call starts. Each clause is `Head :- Body`.
pub(crate) fn compile(
    context: &Context,
    functor: Functor,
    clauses: &[Record],
    places: &[Option<Span>],
) -> Result<(Code, Offset)> {
    let (mut out, mut heap, mut candidates) = (Emitter::default(), Heap::default(), Vec::new());
    let origin = out.here();
    for (record, &place) in clauses.iter().zip(places) {
        heap.top = Default::default();
        let term = heap.load(record);
        let clause = Clause::new(&mut heap, context, term)?;
        let keys = clause.head.iter().take(INDEXED_ARGUMENTS).map(|&arg| Key::of(&heap, arg)).collect();
        candidates.push(Candidate { start: out.here(), is_guarded: clause.is_guarded, keys });
        clause::compile(&mut heap, context, &clause, &mut out)?;
        out.code.places.push((out.code.instrs.len(), place));
    }
    let entry = Indexer::run(&mut out, functor.arity(), &candidates);
    Ok((out.code, entry.seen_from(origin)))
}
