//! Guessing which arguments are numbers and which are outputs.
//!
//! A wrong guess only costs speed: a caller checks the types it does not know, and passes an output
//! specially only if its variable is fresh.

use crate::flat::Expr;
use crate::ir::{Action, Body, Key, Operand, Place, Predicate, Preference, Role, Slot, Source, Step};

/// What the clauses of a predicate do with one argument.
#[derive(Clone, Copy, Default, PartialEq)]
struct Uses {
    is_tested: bool,
    as_int: bool,
    as_float: bool,
    as_other: bool,
    is_written: bool,
    has_late_parts: bool,
}

impl Uses {
    fn preference(self) -> Preference {
        match self {
            Uses { is_written: true, is_tested: false, has_late_parts: true, .. } => Preference::Hole,
            Uses { is_written: true, is_tested: false, .. } => Preference::Result,
            Uses { as_other: true, .. } => Preference::None,
            Uses { as_int: true, as_float: false, .. } => Preference::Int,
            Uses { as_float: true, as_int: false, .. } => Preference::Float,
            _ => Preference::None,
        }
    }
}

pub fn infer(predicates: &mut [Predicate]) {
    let mut uses: Vec<Vec<Uses>> = predicates.iter().map(guard_uses).collect();
    let callers = crate::recursion::callers(predicates);
    // Uses are only ever added, so this ends.
    let mut is_pending = vec![true; predicates.len()];
    let mut pending: Vec<usize> = (0..predicates.len()).collect();
    while let Some(index) = pending.pop() {
        is_pending[index] = false;
        let mut own = uses[index].clone();
        for clause in &predicates[index].clauses {
            add_body_uses(clause.body(true), &mut own, &uses, predicates);
        }
        if own != uses[index] {
            uses[index] = own;
            pending.extend(
                callers[index].iter().filter(|&&caller| !std::mem::replace(&mut is_pending[caller], true)),
            );
        }
    }
    for (predicate, uses) in predicates.iter_mut().zip(uses) {
        // A builtin's guard makes the same checks as its caller would.
        let keep = |preference: &Preference| predicate.role != Role::Builtin || preference.is_output();
        predicate.preferences = uses
            .iter()
            .map(|uses| Some(uses.preference()).filter(keep).unwrap_or(Preference::None))
            .collect();
    }
}

fn guard_uses(predicate: &Predicate) -> Vec<Uses> {
    let mut uses = vec![Uses::default(); predicate.places.len().max(predicate.arity)];
    let is_operand = |uses: &mut [Uses], expr: &Expr<Place>| {
        expr.for_each_var(&mut |place| uses[place.0].is_tested = true);
    };
    for clause in &predicate.clauses {
        for step in clause.guard.iter().chain(&clause.body(true).speculation) {
            match step {
                Step::Is(place, key) => {
                    let uses = &mut uses[place.0];
                    uses.is_tested = true;
                    match key {
                        Key::Bound | Key::Atomic => {}
                        Key::Float => uses.as_float = true,
                        _ if key.admits_int() => uses.as_int = true,
                        _ => uses.as_other = true,
                    }
                }
                Step::Compare(_, x, y) => [x, y].into_iter().for_each(|expr| is_operand(&mut uses, expr)),
                Step::Compute(place) => match &predicate.places[place.0] {
                    Source::Update { value, .. } => uses[value.0].is_tested = true,
                    Source::Test(_, inputs) => inputs.iter().for_each(|input| uses[input.0].is_tested = true),
                    Source::Order(x, y) => [x, y].iter().for_each(|input| uses[input.0].is_tested = true),
                    Source::ArgAt { functor, .. } => uses[functor.0].as_other = true,
                    _ => {}
                },
                Step::Equal(..) | Step::Differ(..) => {}
            }
        }
    }
    uses.truncate(predicate.arity);
    uses
}

fn add_body_uses(body: &Body, own: &mut [Uses], all: &[Vec<Uses>], predicates: &[Predicate]) {
    let arity = own.len();
    let arg = |operand: &Operand| {
        body.variables[operand.as_variable()?.0].place.map(|place| place.0).filter(|&at| at < arity)
    };
    let mut is_late = vec![false; body.variables.len()];
    let mut is_passed = vec![false; body.variables.len()];
    for (index, action) in body.actions.iter().enumerate() {
        let Action::Call(callee, args) = action else { continue };
        let is_last = index + 1 == body.actions.len();
        for (operand, wanted) in args.iter().zip(&all[callee.0 as usize]) {
            let (Some(Slot(slot)), wanted) = (operand.as_variable(), wanted.preference()) else { continue };
            is_late[slot] |= wanted.is_output() && predicates[callee.0 as usize].role != Role::Builtin;
            let is_first = !std::mem::replace(&mut is_passed[slot], true);
            let Some(at) = arg(operand) else { continue };
            own[at].is_written |= wanted.is_output();
            own[at].has_late_parts |= wanted == Preference::Hole && is_last;
            own[at].as_int |= wanted == Preference::Int && is_first;
            own[at].as_float |= wanted == Preference::Float && is_first;
        }
    }
    for action in &body.actions {
        let Action::Unify([x, y], _) = action else { continue };
        let (target, value) = if x.as_variable().is_some() { (x, y) } else { (y, x) };
        if let Some(at) = arg(target) {
            own[at].is_written = true;
            if value.as_variable().is_none() {
                value.for_each_variable(&mut |slot| own[at].has_late_parts |= is_late[slot.0]);
            }
        }
    }
}

/// For each clause that can be the first to commit, the arguments that it waits for.
pub fn needs(predicate: &Predicate) -> Vec<u64> {
    if predicate.role == Role::Native {
        // Natives look at their first argument first.
        return vec![predicate.arity.min(1) as u64];
    }
    let of_clause = |steps: &[Step]| {
        let args = steps.iter().filter_map(|step| match step {
            Step::Is(Place(at), _) if *at < predicate.arity.min(64) => Some(1u64 << at),
            _ => None,
        });
        args.fold(0, |set, arg| set | arg)
    };
    // A clause after `otherwise` waits for the others to fail.
    let first_group =
        predicate.clauses.iter().enumerate().take_while(|(at, clause)| *at == 0 || !clause.after_otherwise);
    let mut sets: Vec<u64> = first_group.map(|(_, clause)| of_clause(&clause.guard)).collect();
    sets.sort_unstable();
    sets.dedup();
    sets
}

/// The arguments that it binds without looking at them, as a set.
pub fn outputs(predicate: &Predicate) -> u64 {
    let preferences = predicate.preferences.iter().take(64).enumerate();
    preferences.fold(0, |set, (at, preference)| set | u64::from(preference.is_output()) << at)
}
