//! Keys that hash a whole head, for the clauses that no argument's name tells apart.
//!
//! A key leaves out some places, the *holes*. Two heads that unify, and have no variable outside the holes,
//! have the same key.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;
use smallvec::SmallVec;

use crate::term::{Key, Term, Terms};

const STEP_BITS: u32 = 6;
const MAX_HOLES: usize = 16;

/// The argument positions that lead to a place. Places that are too deep have the path of the last one above
/// them, and arguments that are too far to the right share a path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Path(u64);

impl Path {
    fn step(self, position: usize) -> Path {
        let step = (position as u64 + 1).min((1 << STEP_BITS) - 1);
        if self.0.leading_zeros() < STEP_BITS { self } else { Path(self.0 << STEP_BITS | step) }
    }
}

/// They are sorted.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Holes(SmallVec<[Path; 4]>);

/// The arguments of a head, and how many of their subterms it is worth looking at.
pub(super) struct Head<'t, T> {
    pub(super) terms: &'t T,
    pub(super) args: &'t [Term],
    pub(super) budget: usize,
}

impl<T: Terms> Head<'_, T> {
    /// Visits the places outside the holes, each with its key unless it is a variable. `None` if a visit
    /// gives that, or the budget ends.
    fn walk(&self, holes: &Holes, mut visit: impl FnMut(Path, Option<Key>) -> Option<()>) -> Option<()> {
        let (mut pending, mut budget) = (SmallVec::<[(Path, &[Term]); 8]>::new(), self.budget);
        pending.push((Path(0), self.args));
        while let Some((parent, args)) = pending.pop() {
            budget = budget.checked_sub(args.len())?;
            for (position, &arg) in args.iter().enumerate() {
                let (path, arg) = (parent.step(position), self.terms.resolve(arg));
                if !holes.0.contains(&path) {
                    let key = Key::of(self.terms, arg);
                    visit(path, key)?;
                    if key.is_some() && arg.is_compound() {
                        pending.push((path, self.terms.args(arg)));
                    }
                }
            }
        }
        Some(())
    }

    /// These holes and the places of the head's variables, unless that makes too many.
    pub(super) fn widen(&self, holes: &Holes) -> Option<Holes> {
        let mut wider = holes.clone();
        self.walk(holes, |path, key| {
            if key.is_none()
                && let Err(at) = wider.0.binary_search(&path)
            {
                wider.0.insert(at, path);
            }
            (wider.0.len() <= MAX_HOLES).then_some(())
        })?;
        Some(wider)
    }

    /// `None` if it has a variable outside the holes, or is too large.
    pub(super) fn key(&self, holes: &Holes) -> Option<Key> {
        let mut hasher = FxHasher::default();
        self.walk(holes, |_, key| key.map(|key| key.hash(&mut hasher)))?;
        Some(Key(Term::from_bits(hasher.finish())))
    }
}
