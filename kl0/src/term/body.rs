//! Terms as goals and clause bodies.

use pim_syntax::Atom;

use super::{Exception, Functor, Heap, Result, Revisits, Term, Terms, atom, deeper};

/// Whether it is a control construct whose two arguments are goals.
pub(crate) fn is_connective(functor: Functor) -> bool {
    [Functor::COMMA, Functor::new(atom!(";"), 2), Functor::new(atom!("->"), 2), Functor::new(atom!("*->"), 2)]
        .contains(&functor)
}

/// Checks that a term can be a clause's body, and returns whether a variable stands as a goal in it.
pub(crate) fn check_body(heap: &Heap, body: Term) -> Result<bool> {
    let (mut pending, mut has_variable): (smallvec::SmallVec<[Term; 8]>, _) =
        (smallvec::smallvec![body], false);
    let mut revisits = Revisits::new(heap);
    while let Some(goal) = pending.pop().map(|goal| heap.resolve(goal)) {
        match heap.functor(goal) {
            Some(functor) if is_connective(functor) && revisits.is_repeat(goal) && !heap.is_acyclic(body) => {
                return Err(Exception::Representation("acyclic_term"));
            }
            Some(functor) if is_connective(functor) => pending.extend(heap.args(goal).iter().copied()),
            Some(_) => {}
            None if goal.is_var() => has_variable = true,
            None => return Err(Exception::Type("callable", heap.resolve(body))),
        }
    }
    Ok(has_variable)
}

impl Heap {
    /// A term as a clause's body, in which `call/1` is put round each variable that stands as a goal.
    pub(crate) fn body(&mut self, term: Term) -> Result<Term> {
        Ok(if check_body(self, term)? { self.with_calls(term) } else { term })
    }

    fn with_calls(&mut self, term: Term) -> Term {
        match self.functor(term) {
            Some(functor) if is_connective(functor) => {
                let parts = [0, 1].map(|at| deeper(|| self.with_calls(self.arg(term, at))));
                self.compound(functor.name(), &parts)
            }
            Some(_) => term,
            None => self.compound(atom!("call"), &[term]),
        }
    }

    /// The innermost module that stands before a goal or a head, and the resolved rest.
    #[inline]
    pub(crate) fn split_module(&self, mut term: Term) -> (Option<Atom>, Term) {
        let mut innermost = None;
        for _ in 0..self.top.0 {
            match self.matching(term, atom!(":")) {
                Some([module, inner]) if module.as_atom().is_some() => {
                    (innermost, term) = (module.as_atom(), inner)
                }
                _ => break,
            }
        }
        (innermost, self.resolve(term))
    }

    pub(crate) fn qualified(&mut self, module: Atom, term: Term) -> Term {
        self.compound(atom!(":"), &[module.into(), term])
    }

    /// A body that has been checked, with the module before each goal but `!` and `true`.
    pub(crate) fn qualified_goals(&mut self, module: Atom, body: Term) -> Term {
        match self.functor(body) {
            Some(functor) if is_connective(functor) => {
                let parts = [0, 1].map(|at| deeper(|| self.qualified_goals(module, self.arg(body, at))));
                self.compound(functor.name(), &parts)
            }
            Some(functor) if matches!(functor.parts(), (b"!" | b"true", 0)) => body,
            _ => self.qualified(module, body),
        }
    }
}
