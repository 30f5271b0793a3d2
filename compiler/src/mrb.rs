//! Where a clause duplicates a reference, and so must set the multiple reference bit.
//!
//! These are the rules that can be decided from the text. The code generator adds the ones that depend
//! on a value: a part inherits the bit of the path to it, a binding takes the bit of its variable,
//! constants have it, and an element read by index is marked both in the copy and where it stays.

use pim_gc::PredicateId;
use rustc_hash::FxHashSet;

use crate::ir::{ArrayKind, Body, Features, Key, Place, Predicate, Role, Source, Step};

pub fn mark(predicate: &mut Predicate, features: Features) {
    for clause in &mut predicate.clauses {
        for body in std::iter::once(&mut clause.cautious).chain(&mut clause.eager) {
            mark_body(body, &clause.guard, &predicate.places, features);
        }
    }
}

/// Whether mergers are made again and again, for streams that come from outside their clause. They may then feed each
/// other, and the runtime can join them if the bits show that nothing else reads the stream between.
pub fn may_chain_mergers(
    ir: &[Predicate],
    predicates: &[pim_runtime::Predicate],
    may_repeat: &[bool],
) -> bool {
    let is_merger = |id: PredicateId| {
        let predicate = &predicates[id.0 as usize];
        ir[id.0 as usize].role == Role::Native && matches!(predicate.name.name(), b"merge" | b"$new_merge")
    };
    let repeated = ir.iter().zip(may_repeat).filter(|&(_, &may_repeat)| may_repeat);
    repeated.flat_map(|(predicate, _)| predicate.calls()).filter(|&(_, callee, _)| is_merger(callee)).any(
        |(body, _, args)| {
            let mut is_from_outside = false;
            args.iter().for_each(|arg| {
                arg.for_each_variable(&mut |slot| is_from_outside |= body.variables[slot.0].place.is_some())
            });
            is_from_outside
        },
    )
}

/// The structure that a place is read out of without that leaving a mark in it.
fn container(source: &Source, features: Features) -> Option<Place> {
    match *source {
        Source::Head(whole) | Source::Tail(whole) | Source::Name(whole) => Some(whole),
        Source::FunctorArg(whole, _) | Source::Part(whole, _) => Some(whole),
        // The argument may be a variable that lives in the functor, where it cannot be marked.
        Source::ArgAt { functor, .. } if !features.uses_setarg => Some(functor),
        _ => None,
    }
}

/// The structure of which a place may be any part, or the whole.
fn indexed(source: &Source) -> Option<Place> {
    match *source {
        Source::Element { array: whole, .. } | Source::ArgAt { functor: whole, .. } | Source::Name(whole) => {
            Some(whole)
        }
        _ => None,
    }
}

fn mark_body(body: &mut Body, guard: &[Step], sources: &[Source], features: Features) {
    let mut atomic: FxHashSet<Place> = FxHashSet::default();
    for step in guard.iter().chain(&body.speculation) {
        if let Step::Is(place, Key::Immediate(_) | Key::Int | Key::Atom | Key::Atomic | Key::Float) = step {
            atomic.insert(*place);
        }
    }
    let is_atomic = |place: Place| {
        atomic.contains(&place) || matches!(sources[place.0], Source::Element { kind: ArrayKind::String, .. })
    };
    let containers = |place: Place| {
        std::iter::successors(Some(place), |inner| container(&sources[inner.0], features)).skip(1)
    };
    let used: FxHashSet<Place> = body
        .variables
        .iter()
        .filter_map(|variable| variable.place)
        .filter(|&place| !is_atomic(place))
        .collect();
    let mut has_used_part: FxHashSet<Place> = FxHashSet::default();
    for &place in &used {
        containers(place).take_while(|&whole| has_used_part.insert(whole)).for_each(drop);
    }
    // What is read by index may lie anywhere inside, and so may its own parts.
    let is_read_by_index: FxHashSet<Place> =
        used.iter().chain(&has_used_part).filter_map(|place| indexed(&sources[place.0])).collect();

    for variable in &mut body.variables {
        variable.is_multiple = match variable.place {
            // A new variable may have a writer and a reader.
            None => variable.occurrences > 2,
            Some(place) if is_atomic(place) => false,
            Some(place) => {
                variable.occurrences > 1
                    || has_used_part.contains(&place)
                    || containers(place).any(|whole| used.contains(&whole))
                    || containers(place).any(|whole| is_read_by_index.contains(&whole))
            }
        };
    }
}
