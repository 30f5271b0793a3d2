//! Using a structure that the guard has matched in place of building its equal.
//!
//! A head such as `merge([X | Xs], ...)` has no name for the whole list, so bodies often spell it again.

use rustc_hash::{FxHashMap, FxHashSet};

use super::body::finish;
use crate::ir::{Action, Body, Features, Key, Operand, Place, Predicate, Slot, Source, Step};

struct Reuse<'a> {
    sources: &'a [Source],
    /// What the guard has found places to be.
    keys: &'a FxHashMap<Place, Key>,
    /// By slot.
    places: Vec<Option<Place>>,
    /// Structures that must be built anew.
    excluded: FxHashSet<Place>,
}

/// To come before [`crate::mrb::mark`].
pub fn reuse_matched(predicate: &mut Predicate, features: Features) {
    for clause in &mut predicate.clauses {
        let key = |step: &Step| if let Step::Is(place, key) = *step { Some((place, key)) } else { None };
        let keys: FxHashMap<Place, Key> = clause.guard.iter().filter_map(key).collect();
        if !keys.values().any(|key| matches!(key, Key::Cons | Key::Functor(..))) {
            continue;
        }
        for body in std::iter::once(&mut clause.cautious).chain(&mut clause.eager) {
            let places = body.variables.iter().map(|variable| variable.place).collect();
            let mut reuse =
                Reuse { sources: &predicate.places, keys: &keys, places, excluded: FxHashSet::default() };
            if features.uses_mrb {
                reuse.exclude_those_with_copied_parts(body);
            }
            reuse.rewrite_body(body);
        }
    }
}

impl Reuse<'_> {
    fn whole_of(&self, part: Place) -> Option<Place> {
        match self.sources[part.0] {
            Source::Head(whole) | Source::Tail(whole) | Source::FunctorArg(whole, _) => Some(whole),
            _ => None,
        }
    }

    /// The whole would get the multiple reference bit for such a part, and pass it on to the others.
    fn exclude_those_with_copied_parts(&mut self, body: &Body) {
        let used: FxHashSet<Place> = self.places.iter().flatten().copied().collect();
        for (place, variable) in body.variables.iter().filter_map(|it| Some((it.place?, it))) {
            let wholes: Vec<Place> =
                std::iter::successors(self.whole_of(place), |&it| self.whole_of(it)).collect();
            let is_atomic =
                matches!(self.keys.get(&place), Some(Key::Immediate(_) | Key::Int | Key::Atom | Key::Atomic));
            if !is_atomic && (variable.occurrences > 1 || wholes.iter().any(|whole| used.contains(whole))) {
                self.excluded.extend(wholes);
            }
        }
    }

    fn rewrite_body(mut self, body: &mut Body) {
        for action in &mut body.actions {
            match action {
                // The left side is taken for the one that is bound, so it stays a structure.
                Action::Unify([_, value], _) => self.rewrite(value),
                Action::Call(_, args) => args.iter_mut().for_each(|arg| self.rewrite(arg)),
            }
        }
        if self.places.len() > body.variables.len() {
            let speculation = std::mem::take(&mut body.speculation);
            *body = Body { speculation, ..finish(std::mem::take(&mut body.actions), &self.places) };
        }
    }

    fn rewrite(&mut self, operand: &mut Operand) {
        match operand {
            Operand::Variable(_) | Operand::Constant(_) => {}
            Operand::Vector(parts) => parts.iter_mut().for_each(|part| self.rewrite(part)),
            Operand::Functor(name, args) => {
                args.iter_mut().for_each(|arg| self.rewrite(arg));
                if let Some(whole) = self.matched(Key::Functor(*name, args.len()), args, Source::FunctorArg) {
                    *operand = whole;
                }
            }
            Operand::List(items, tail) => {
                items.iter_mut().chain([&mut **tail]).for_each(|part| self.rewrite(part));
                let source = |whole, at| if at == 0 { Source::Head(whole) } else { Source::Tail(whole) };
                while let (Some(&Operand::Variable(head)), &Operand::Variable(rest)) = (items.last(), &**tail)
                    && let Some(whole) = self.matched(Key::Cons, &[head, rest].map(Operand::Variable), source)
                {
                    items.pop();
                    **tail = whole;
                }
                if items.is_empty() {
                    *operand = (**tail).clone();
                }
            }
        }
    }

    /// A variable for the structure that has these parts, if the guard has matched one.
    fn matched(
        &mut self,
        key: Key,
        parts: &[Operand],
        source: impl Fn(Place, usize) -> Source,
    ) -> Option<Operand> {
        let place = |part: &Operand| self.places[part.as_variable()?.0];
        let whole = self.whole_of(parts.iter().find_map(place)?)?;
        let is_own = |(at, part): (usize, &Operand)| {
            place(part).is_some_and(|it| self.sources[it.0] == source(whole, at))
        };
        let is_equal = self.keys.get(&whole) == Some(&key) && parts.iter().enumerate().all(is_own);
        (is_equal && !self.excluded.contains(&whole)).then(|| {
            self.places.push(Some(whole));
            Operand::Variable(Slot(self.places.len() - 1))
        })
    }
}
