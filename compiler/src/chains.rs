//! Finding the loops whose rounds form a chain of processes. This is only a hint for the scheduler.

use pim_gc::PredicateId;
use pim_runtime::{Chain, Code, Predicate};

use crate::ir::{Action, Body, Operand, Place, Preference, Slot};
use crate::unit::Unit;

/// A longer body is hardly a round of a chain, and would be slow to look through.
const MAX_GOALS: usize = 16;
/// How far to look into the predicates that a round calls.
const MAX_DEPTH: usize = 3;
const MAX_CLAUSES: usize = 64;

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
}

pub fn find(unit: &Unit, predicates: &[Predicate], id: PredicateId) -> Option<Chain> {
    unit.predicate(id).clauses.iter().find_map(|clause| chain_in(unit, predicates, id, clause.body(true)))
}

fn chain_in(unit: &Unit, predicates: &[Predicate], id: PredicateId, body: &Body) -> Option<Chain> {
    let (last, earlier) = body.actions.split_last().filter(|(last, _)| last.callee() == Some(id))?;
    if earlier.len() > MAX_GOALS {
        return None;
    }
    let calls = calls_in(unit, predicates, earlier);
    let stages: Vec<PredicateId> =
        calls.iter().filter(|call| call.predicate.makes_calls).map(|call| call.id).collect();
    let is_link = |&at: &usize| {
        unit.predicate(id).preferences[at] == Preference::None && all_lead_to(&calls, &last.operands()[at])
    };
    let link =
        (0..last.operands().len()).filter(|_| !stages.is_empty() && !stages.contains(&id)).find(is_link)?;
    let needs_link =
        Waiting { unit, predicates, callers: vec![id], clauses_seen: 0 }.all_wait_for(&calls, body, link);
    Some(Chain { link, needs_link, stages })
}

fn calls_in<'a>(unit: &Unit, predicates: &'a [Predicate], actions: &'a [Action]) -> Vec<Call<'a>> {
    let call = |action| {
        let (id, args) = (Action::callee(action)?, action.operands());
        let outputs = args.iter().zip(&unit.predicate(id).preferences).filter(|(_, it)| it.is_output());
        let outputs = outputs.filter_map(|(arg, _)| arg.as_variable()).collect();
        Some(Call { id, predicate: &predicates[id.0 as usize], args, outputs })
    };
    actions.iter().filter_map(call).collect()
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

struct Waiting<'a> {
    unit: &'a Unit,
    predicates: &'a [Predicate],
    /// The predicates that are being looked into, outermost first.
    callers: Vec<PredicateId>,
    clauses_seen: usize,
}

impl Waiting<'_> {
    /// Whether every call that may take long waits for the clause's argument, or for the output of one that does.
    fn all_wait_for(&mut self, calls: &[Call], body: &Body, at: usize) -> bool {
        let argument = body.variables.iter().position(|variable| variable.place == Some(Place(at)));
        let mut dependent: Vec<Slot> = argument.map(Slot).into_iter().collect();
        calls.iter().all(|call| {
            let is_dependent =
                |arg: &Operand| arg.as_variable().is_some_and(|slot| dependent.contains(&slot));
            let mut args = call.args.iter().take(64).enumerate();
            let waits = args.any(|(at, arg)| is_dependent(arg) && self.waits_for(call.id, at));
            dependent.extend(call.outputs.iter().filter(|_| waits));
            waits || !call.may_take_long()
        })
    }

    /// Whether all that the predicate can do without this argument is to start goals that wait for it.
    fn waits_for(&mut self, id: PredicateId, at: usize) -> bool {
        let needs = &self.predicates[id.0 as usize].needs;
        if !needs.is_empty() && needs.iter().all(|needed| needed >> at & 1 == 1) {
            return true;
        }
        let clauses = &self.unit.predicate(id).clauses;
        self.clauses_seen += clauses.len();
        if self.callers.len() == MAX_DEPTH || self.callers.contains(&id) || self.clauses_seen > MAX_CLAUSES {
            return false;
        }
        self.callers.push(id);
        let mut has_long_call = false;
        let all_wait = clauses.iter().map(|clause| clause.body(true)).all(|body| {
            let mut calls = calls_in(self.unit, self.predicates, &body.actions);
            calls.retain(|call| call.id != id);
            has_long_call |= calls.iter().any(Call::may_take_long);
            calls.len() <= MAX_GOALS && self.all_wait_for(&calls, body, at)
        });
        self.callers.pop();
        all_wait && has_long_call
    }
}
