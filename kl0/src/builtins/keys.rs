//! Hashing terms: the keys of indexing patterns, and the elements that a lazy set has had.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHasher};

use crate::machine::{Builtin, Charged, Engine, effect, pure};
use crate::sync::lock;
use crate::term::{Foreign, Heap, Key, Record, Result, Term, Terms, View, atom};

/// Only this many subterms of a term are hashed.
const HASHED_PARTS: usize = 256;
/// A stored clause starts with this many keys from its arguments.
const KEYS: usize = 5;

#[derive(Default)]
struct TermSet(Mutex<FxHashMap<u64, Vec<Charged<Record>>>>);

impl Foreign for TermSet {
    fn describe(&self, _: bool) -> String {
        "set".to_owned()
    }
}

pub(super) static ALL: &[Builtin] = &[
    pure("$lm_keyed", 4, keyed),
    effect("$new_term_set", 1, |engine, args| {
        engine.unify_with(args[0], |heap| heap.blob(Arc::new(TermSet::default()), 0))
    }),
    // Adds a term to a set, and fails if it was there. A term with variables always counts as new.
    effect("$is_new_term", 2, |engine, args| {
        let Some(set) =
            engine.heap.shared_blob::<TermSet>(args[0]).filter(|_| engine.heap.is_ground(args[1]))
        else {
            return Ok(true);
        };
        let (heap, mut buckets) = (&mut engine.heap, lock(&set.0));
        let bucket = buckets.entry(hash(heap, args[1]).unwrap_or(0)).or_default();
        let is_new = !bucket.iter().any(|earlier| {
            let earlier = heap.load(earlier);
            heap.compare(earlier, args[1]).is_eq()
        });
        bucket.extend(is_new.then(|| heap.record(args[1])).map(|record| engine.charged(record)));
        Ok(is_new)
    }),
];

/// `None` if a variable is among the parts that count.
fn hash(heap: &Heap, term: Term) -> Option<u64> {
    let mut hasher = FxHasher::default();
    for part in heap.subterms(term).take(HASHED_PARTS) {
        Key::of(heap, part)?.hash(&mut hasher);
    }
    Some(hasher.finish())
}

/// `None` if the term has a variable where the key would be.
fn key(heap: &Heap, mut term: Term, steps: impl IntoIterator<Item = usize>, is_hashed: bool) -> Option<Term> {
    for step in steps {
        match heap.view(term) {
            View::Var(_) => return None,
            View::Cons(..) => term = heap.arg(term, step),
            _ => return Some(atom!("$none").into()),
        }
    }
    match heap.view(term) {
        View::Var(_) => None,
        View::Cons(..) if is_hashed => hash(heap, term).map(|hash| Term::small((hash >> 4) as i64)),
        View::Cons(..) | View::Compound(..) => Some(atom!("$compound").into()),
        _ => Some(term),
    }
}

/// Makes the head that finds a goal's clauses. The arguments are the dynamic predicate that stores them, the
/// paths to the parts that are keys, the goal's argument list, and the head. With no paths, the first
/// arguments are the keys.
fn keyed(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let (heap, mut keys) = (&engine.heap, [None; KEYS]);
    let mut paths = keys.iter_mut();
    heap.each_element(args[1], |path| {
        let steps = heap.elements(path).0.into_iter().map(|step| usize::from(step != Term::ZERO));
        paths.next().into_iter().for_each(|place| *place = key(heap, args[2], steps.clone(), true));
    });
    if args[1] == Term::NIL {
        keys = std::array::from_fn(|at| key(heap, args[2], std::iter::repeat_n(1, at).chain([0]), false));
    }
    let parts: [Option<Term>; KEYS + 3] =
        std::array::from_fn(|at| if at == KEYS + 1 { Some(args[2]) } else { *keys.get(at)? });
    let functor = crate::term::Functor::new(heap.expect_atom(args[0])?, parts.len());
    engine.unify_with(args[3], |heap| {
        heap.compound_with(functor, |at, address| parts[at].unwrap_or(Term::reference(address)))
    })
}
