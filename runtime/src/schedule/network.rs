//! Finding which processes are neighbours: those that can reach the same unbound variable.

use std::collections::hash_map::Entry;

use pim_gc::{Address, Goal, Term, View};
use rustc_hash::FxHashMap;

use crate::policy::Words;
use crate::policy::partition::Network;

/// How many terms are looked at for one process. A stream's reader may be that far behind its end.
const TERMS_EXAMINED: usize = 128;

/// The processes are numbered in their order. Also returns how many terms it took.
pub(crate) fn network_of(processes: impl Iterator<Item = Goal>) -> (Network, Words) {
    let (mut network, mut first_holders) = (Network::default(), FxHashMap::<Address, usize>::default());
    let (mut terms, mut examined): (Vec<Term>, _) = (Vec::new(), 0);
    for goal in processes {
        let process = network.add_process();
        terms.clear();
        terms.extend(goal.args());
        let mut next = 0;
        while let Some(term) = terms.get(next).filter(|_| next < TERMS_EXAMINED) {
            match term.view() {
                View::Unbound(variable) => match first_holders.entry(variable.cell()) {
                    Entry::Occupied(other) => network.connect(*other.get(), process, other.key().to_usize()),
                    Entry::Vacant(place) => drop(place.insert(process)),
                },
                View::Cons(cell) => {
                    terms.extend([cell.tail(), cell.head()].into_iter().filter(|it| !it.is_immediate()))
                }
                View::Functor(functor) => {
                    terms.extend(functor.args().take(TERMS_EXAMINED).filter(|it| !it.is_immediate()))
                }
                _ => {}
            }
            next += 1;
        }
        examined += next as Words;
    }
    (network, examined)
}
