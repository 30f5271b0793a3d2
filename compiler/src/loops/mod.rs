//! Loops whose rounds can be divided without laying them out one by one.
//!
//! A loop here is any recursion with one recursive call to a clause, through helpers and conditionals too. Its *spine*
//! is the arguments that each round can compute without its other goals, such as a counter or the rest of a list. If the
//! guards need only those, two more versions of each predicate are made. [`pim_runtime::Rounds`] says what they do.

mod spine;
mod versions;

use pim_gc::PredicateId;
use pim_runtime::{Origin, Rounds};
use rustc_hash::FxHashMap;

use crate::lower::Lowered;
use spine::Loop;

/// To follow all other passes, whose results the versions keep.
pub fn add_versions(program: &mut Lowered) {
    let mut components: Vec<Vec<PredicateId>> = Vec::new();
    for (facts, id) in program.runtime.iter().zip(0..).filter(|(facts, _)| facts.may_run_long) {
        let number = facts.component.expect("recursion has been marked").0 as usize;
        components.resize(components.len().max(number + 1), Vec::new());
        components[number].push(PredicateId(id));
    }
    for members in components {
        if let Some(found) = Loop::find(&program.ir, &program.runtime, &members) {
            add(program, &found, &members);
        }
    }
}

fn add(program: &mut Lowered, found: &Loop, members: &[PredicateId]) {
    let rounds = |(&whole, at): (&PredicateId, u32)| {
        let [skip, part] = [0, 1].map(|which| PredicateId(program.ir.len() as u32 + 2 * at + which));
        let Loop { carries, folds, .. } = *found;
        (whole, Rounds { whole, skip, part, linked: found.linked(whole), carries, folds })
    };
    let all: FxHashMap<PredicateId, Rounds> = members.iter().zip(0..).map(rounds).collect();
    for &whole in members {
        let at = whole.0 as usize;
        program.runtime[at].rounds = Some(all[&whole]);
        let span = program.runtime[at].span.expect("it has clauses");
        for version in versions::of(&program.ir[at], whole, found, &all, span) {
            let facts = &program.runtime[at];
            let (origin, callers, arity) = (Origin::Rounds(whole), Vec::new(), version.arity);
            let (needs, outputs) = (Vec::new(), 0);
            program.runtime.push(pim_runtime::Predicate {
                origin,
                callers,
                arity,
                needs,
                outputs,
                is_own: false,
                ..*facts
            });
            program.implementations.push(None);
            program.ir.push(version);
        }
    }
}
