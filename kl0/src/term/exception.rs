//! What stops a goal other than success and failure.

use pim_syntax::Atom;

use super::{Functor, Heap, Term, atom};

pub type Result<T> = std::result::Result<T, Exception>;

/// Most are ISO's errors, which a program sees as `error(Formal, Context)`. Terms are on the engine's heap.
#[derive(Clone, Copy, Debug)]
pub enum Exception {
    Instantiation,
    Uninstantiation(Term),
    Type(&'static str, Term),
    Domain(&'static str, Term),
    Existence(&'static str, Term),
    Permission(&'static str, &'static str, Term),
    Representation(&'static str),
    Evaluation(&'static str),
    Resource(&'static str),
    Syntax(Atom),
    /// `error(Formal, Context)` with any other formal part.
    Error(Term),
    /// A whole ball, as given to `throw/1`.
    Ball(Term),
    /// No program can catch `Halt` or `Interrupted`.
    Halt(i32),
    Interrupted,
}

impl Exception {
    pub const OUT_OF_MEMORY: Exception = Exception::Resource("memory");

    /// A type error, or an instantiation error if the resolved culprit is a variable.
    pub fn expected(kind: &'static str, culprit: Term) -> Exception {
        if culprit.is_var() { Exception::Instantiation } else { Exception::Type(kind, culprit) }
    }

    /// The term that `catch/3` sees, if any. `culprit` is the predicate that raised it.
    pub fn ball(self, heap: &mut Heap, culprit: Option<Functor>) -> Option<Term> {
        let mut formal = |name: &str, words: &[&str], last: Option<Term>| {
            let args: Vec<Term> = words.iter().map(|word| Term::named(word)).chain(last).collect();
            heap.compound(Atom::new(name), &args)
        };
        let formal = match self {
            Exception::Instantiation => formal("instantiation_error", &[], None),
            Exception::Uninstantiation(term) => formal("uninstantiation_error", &[], Some(term)),
            Exception::Type(kind, term) => formal("type_error", &[kind], Some(term)),
            Exception::Domain(kind, term) => formal("domain_error", &[kind], Some(term)),
            Exception::Existence(kind, term) => formal("existence_error", &[kind], Some(term)),
            Exception::Permission(action, kind, term) => {
                formal("permission_error", &[action, kind], Some(term))
            }
            Exception::Representation(what) => formal("representation_error", &[what], None),
            Exception::Evaluation(what) => formal("evaluation_error", &[what], None),
            Exception::Resource(what) => formal("resource_error", &[what], None),
            Exception::Syntax(message) => formal("syntax_error", &[], Some(message.into())),
            Exception::Error(formal) => formal,
            Exception::Ball(ball) => return Some(ball),
            Exception::Halt(_) | Exception::Interrupted => return None,
        };
        let context = match culprit.filter(|functor| !functor.name().name().starts_with(b"$")) {
            Some(functor) => heap.indicator(functor),
            None => heap.variable(),
        };
        Some(heap.compound(atom!("error"), &[formal, context]))
    }
}
