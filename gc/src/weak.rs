//! References to shared terms that do not keep them alive.

use crate::arena::Region;
use crate::pass::Purpose;
use crate::{Address, Header, Kind, Term, Tracer};

impl Tracer<'_> {
    /// For a shared term that [`crate::Roots::sweep`] will look at. A collection that demotes keeps it, and keeps it
    /// shared, since its holder may be on any worker.
    pub fn weak_term(&mut self, root: &mut Term) {
        if self.purpose().is_some_and(|purpose| purpose != Purpose::Plain) {
            self.term_in_transit(root);
        }
    }
}

/// A shared collection that has copied all that is live, and has not freed the rest yet.
pub struct Survivors(pub(crate) ());

impl Survivors {
    /// What has become of a shared term, unless it is dead.
    pub fn of(&self, mut term: Term) -> Option<Term> {
        while !term.is_immediate() && term.address().region() == Region::CondemnedShared {
            let first = term.address().acquire();
            term = if term.is_reference() && !first.is_header() {
                first.through(term)
            } else if Header(first.0).is(Kind::Forward) {
                term.moved_to(Address(Header(first.0).payload() as usize))
            } else {
                return None;
            };
        }
        Some(term)
    }
}
