//! The clauses that stand between a call and its predicate: two pass the caller's module, and one looks in
//! a table.

use pim_syntax::Atom;

use super::Engine;
use super::modules::Target;
use super::pc::Pc;
use super::program::Scope;
use crate::term::{Functor, Heap, Record, Result, Term, Terms, atom, intern};

/// A tabled predicate's own clauses are called by its key with this before it.
const UNTABLED: &[u8] = b"$untabled ";

/// The key of the tabled predicate whose clauses this calls, if any.
pub(super) fn tabled_behind(functor: Functor) -> Option<Functor> {
    Some(Functor::new(Atom::from_bytes(functor.name().name().strip_prefix(UNTABLED)?), functor.arity()))
}

fn is_module_sensitive(mode: Term) -> bool {
    mode.as_count().is_some() || mode.as_atom().is_some_and(|it| matches!(it.name(), b":" | b"^" | b"//"))
}

impl Engine {
    /// `p(G, X) :- '$qualify'(Module, G, Q), p(Q, X)`
    pub(super) fn qualifying_wrapper(&mut self, caller: Scope, target: Target, modes: &Record) -> Result<Pc> {
        let (mut heap, mut goals) = (Heap::default(), Vec::new());
        let head = heap.most_general(target.key);
        let mut args = heap.args(head).to_vec();
        for (arg, &mode) in args.iter_mut().zip(modes.args(modes.root())) {
            if is_module_sensitive(modes.resolve(mode)) {
                let plain = std::mem::replace(arg, heap.variable());
                goals.push(heap.compound(atom!("$qualify"), &[caller.module().into(), plain, *arg]));
            }
        }
        goals.push(heap.compound(target.key.name(), &args));
        let scope = if target.scope == Scope::System { Scope::System } else { Scope::User };
        self.wrapper(scope, heap, head, &goals)
    }

    /// `p(X) :- '$transparent'(Own : p(X), Caller)`
    pub(super) fn transparent_wrapper(&mut self, caller: Scope, target: Target) -> Result<Pc> {
        let mut heap = Heap::default();
        let head = heap.most_general(target.functor);
        let call = heap.qualified(target.scope.module(), head);
        let goal = heap.compound(atom!("$transparent"), &[call, caller.module().into()]);
        self.wrapper(Scope::System, heap, head, &[goal])
    }

    /// `p(X) :- '$tabled'(Declaration, '$untabled p'(X))`
    pub(super) fn tabling_wrapper(&mut self, key: Functor, declaration: &Record) -> Result<Pc> {
        let mut heap = Heap::default();
        let head =
            heap.most_general(Functor::new(intern(&[UNTABLED, key.name().name()].concat()), key.arity()));
        let declaration = heap.load(declaration);
        let goal = heap.compound(atom!("$tabled"), &[declaration, head]);
        self.wrapper(Scope::System, heap, head, &[goal])
    }

    fn wrapper(&mut self, scope: Scope, mut heap: Heap, head: Term, goals: &[Term]) -> Result<Pc> {
        let body = heap.chain(Atom::COMMA, goals, atom!("true").into());
        let (functor, clause) = (heap.expect_callable(head)?, heap.compound(atom!(":-"), &[head, body]));
        let code = self.compile(scope, functor, &[heap.record(clause)], &[None])?;
        Ok(self.links.keep(&code))
    }
}
