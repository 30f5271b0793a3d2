//! The compiler from clauses to [`code`]. It runs when a predicate is first called.

mod arithmetic;
mod body;
mod branch;
mod clause;
pub(crate) mod code;
mod emitter;
mod index;
mod places;
mod terms;

use body::Clause;
use code::{BuiltinRef, Code, Offset, Procedure};
use emitter::Emitter;
use index::{Candidate, INDEXED_ARGUMENTS, Indexer};
use pim_syntax::Span;

use crate::term::{Functor, Heap, Key, Record, Result};

/// What the names in a clause mean.
pub(crate) trait Context<B> {
    /// Whether the program has its own definition, which hides one that the compiler would expand in place.
    fn is_redefined(&self, functor: Functor) -> bool;

    /// Whether a goal inside `'$tracked'/1` is to run. If not, it costs nothing.
    fn tracks_levels(&self) -> bool;

    /// The builtin, if it may run as one instruction rather than as a call.
    fn inline_builtin(&self, functor: Functor) -> Option<B>;

    fn procedure(&self, functor: Functor) -> Procedure;
}

/// Returns the code, and where in it a call starts. Each clause is `Head :- Body`.
pub(crate) fn compile<B: BuiltinRef>(
    context: &dyn Context<B>,
    functor: Functor,
    clauses: &[Record],
    places: &[Option<Span>],
) -> Result<(Code<B>, Offset)> {
    let (mut out, mut heap, mut candidates) = (Emitter::new(), Heap::default(), Vec::new());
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
