//! Finding the loops whose rounds form a chain of processes. This is only a hint for the scheduler.

use pim_gc::PredicateId;
use pim_runtime::{Chain, Code, Predicate};

use crate::ir::{Action, Body, Operand, Place, Preference, Slot};
use crate::unit::Unit;

/// A longer body is hardly a round of a chain, and would be slow to look through.
const MAX_GOALS: usize = 16;

struct Call<'a> {
    id: PredicateId,
    predicate: &'a Predicate,
    args: &'a [Operand],
    outputs: Vec<Slot>,
}

impl Call<'_> {
    fn may_take_long(&self) -> bool {
        self.predicate.makes_calls || matches!(self.predicate.code, Code::Native(_))
    }

    fn waits_for(&self, slots: &[Slot]) -> bool {
        let needed = self.predicate.needs.iter().copied().reduce(|all, set| all & set).unwrap_or(0);
        let is_awaited = |(at, arg): (usize, &Operand)| {
            needed >> at & 1 == 1 && arg.as_variable().is_some_and(|slot| slots.contains(&slot))
        };
        self.args.iter().take(64).enumerate().any(is_awaited)
    }
}

pub fn find(unit: &Unit, predicates: &[Predicate], id: PredicateId) -> Option<Chain> {
    unit.predicate(id).clauses.iter().find_map(|clause| chain_in(unit, predicates, id, clause.body(true)))
}

fn chain_in(unit: &Unit, predicates: &[Predicate], id: PredicateId, body: &Body) -> Option<Chain> {
    let (last, earlier) = body.actions.split_last().filter(|(last, _)| last.callee() == Some(id))?;
    if earlier.len() > MAX_GOALS {
        return None;
    }
    let call = |action| {
        let (id, args) = (Action::callee(action)?, action.operands());
        let outputs = args.iter().zip(&unit.predicate(id).preferences).filter(|(_, it)| it.is_output());
        let outputs = outputs.filter_map(|(arg, _)| arg.as_variable()).collect();
        Some(Call { id, predicate: &predicates[id.0 as usize], args, outputs })
    };
    let calls: Vec<Call> = earlier.iter().filter_map(call).collect();
    let stages: Vec<PredicateId> =
        calls.iter().filter(|call| call.predicate.makes_calls).map(|call| call.id).collect();
    let is_link = |&at: &usize| {
        unit.predicate(id).preferences[at] == Preference::None && all_lead_to(&calls, &last.operands()[at])
    };
    let link =
        (0..last.operands().len()).filter(|_| !stages.is_empty() && !stages.contains(&id)).find(is_link)?;
    let input = body.variables.iter().position(|variable| variable.place == Some(Place(link)));
    let needs_link = input.is_some_and(|slot| all_wait_for(&calls, Slot(slot)));
    Some(Chain { link, needs_link, stages })
}

/// Whether every stage makes a part of the operand, or an input of a call that does.
fn all_lead_to(calls: &[Call], operand: &Operand) -> bool {
    let mut wanted = Vec::new();
    operand.for_each_variable(&mut |slot| wanted.push(slot));
    calls.iter().rev().all(|call| {
        let leads = call.outputs.iter().any(|slot| wanted.contains(slot));
        for arg in call.args.iter().filter(|_| leads) {
            arg.for_each_variable(&mut |slot| wanted.push(slot));
        }
        leads || !call.predicate.makes_calls
    })
}

/// Whether every call that may take long waits for the variable, or for the output of one that does.
fn all_wait_for(calls: &[Call], slot: Slot) -> bool {
    let mut dependent = vec![slot];
    calls.iter().all(|call| {
        let waits = call.waits_for(&dependent);
        dependent.extend(call.outputs.iter().filter(|_| waits));
        waits || !call.may_take_long()
    })
}
