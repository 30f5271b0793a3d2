//! Making a body's bindings after the calls that compute their parts.
//!
//! In `Out = [Y | Rest], f(X, Y), loop(Rest)`, binding first makes `Y` a variable, which its reader must follow or even
//! wait for. With `f` first, `Y` comes back in a register. No binding is held up for long, since every call returns
//! by the next collection. And no other goal can tell, since bindings keep their order, and only pass *functions*:
//! predicates that bind nothing but their outputs, and leave no variable in those for others to bind.

use pim_gc::PredicateId;
use pim_runtime::Predicate as Facts;

use crate::ir::{Action, Body, Clause, Operand, Predicate, Role, Slot};

/// To follow [`mark_functions`] and [`crate::recursion::mark`].
pub fn reorder(ir: &mut [Predicate], facts: &[Facts]) {
    for at in 0..ir.len() {
        let mut clauses = std::mem::take(&mut ir[at].clauses);
        let context = Context { ir, facts, own: at };
        for clause in &mut clauses {
            std::iter::once(&mut clause.cautious)
                .chain(&mut clause.eager)
                .for_each(|body| context.reorder(body));
        }
        ir[at].clauses = clauses;
    }
}

/// To follow [`crate::modes::infer`].
pub fn mark_functions(ir: &[Predicate], facts: &mut [Facts]) {
    let is_local = |(predicate, facts): (&Predicate, &Facts)| match predicate.role {
        Role::Native => facts.traits().is_function,
        _ => predicate.clauses.iter().all(|Clause { cautious: body, .. }| {
            binds_only_outputs(ir, predicate, body) && binds_all_its_variables(ir, body)
        }),
    };
    let mut is_function: Vec<bool> = ir.iter().zip(&*facts).map(is_local).collect();
    let callers = crate::recursion::callers(ir);
    let mut pending: Vec<usize> = (0..ir.len()).filter(|&at| !is_function[at]).collect();
    while let Some(callee) = pending.pop() {
        pending.extend(callers[callee].iter().filter(|&&it| std::mem::take(&mut is_function[it])));
    }
    facts.iter_mut().zip(is_function).for_each(|(facts, is_function)| facts.is_function = is_function);
}

fn binds_only_outputs(ir: &[Predicate], predicate: &Predicate, body: &Body) -> bool {
    let is_own = |operand: &Operand| {
        let is_output = |at: usize| predicate.preferences.get(at).is_some_and(|it| it.is_output());
        operand
            .as_variable()
            .is_some_and(|slot| body.variables[slot.0].place.is_none_or(|it| is_output(it.0)))
    };
    body.actions.iter().all(|action| match action {
        Action::Unify(sides, _) => sides.iter().any(is_own),
        Action::Call(callee, args) => outputs(ir, *callee, args).all(is_own),
    })
}

/// A variable that it does not bind asks for a reply, which cannot come before the output is seen.
fn binds_all_its_variables(ir: &[Predicate], body: &Body) -> bool {
    let mut is_bound: Vec<bool> = body.variables.iter().map(|it| it.place.is_some()).collect();
    let mut bind =
        |operand: &Operand| operand.as_variable().into_iter().for_each(|slot| is_bound[slot.0] = true);
    for action in &body.actions {
        match action {
            Action::Call(callee, args) if ir[callee.0 as usize].role != Role::Native => {
                outputs(ir, *callee, args).for_each(&mut bind)
            }
            _ => action.operands().iter().for_each(&mut bind),
        }
    }
    !is_bound.contains(&false)
}

fn outputs<'a>(
    ir: &'a [Predicate],
    callee: PredicateId,
    args: &'a [Operand],
) -> impl Iterator<Item = &'a Operand> {
    let preferences = &ir[callee.0 as usize].preferences;
    args.iter().zip(preferences).filter(|(_, it)| it.is_output()).map(|(arg, _)| arg)
}

struct Context<'a> {
    ir: &'a [Predicate],
    facts: &'a [Facts],
    own: usize,
}

/// What the actions so far have done with a variable.
#[derive(Clone, Copy, PartialEq)]
enum Seen {
    Not,
    /// It is a part of what the held actions bind, and they may be what gets it bound.
    InValue,
    /// They bind it.
    AsTarget,
    /// It has come from the guard, or from a call that they have passed.
    Given,
}

impl Context<'_> {
    /// A goal that is queued at a lower priority is held with the bindings, for the sake of its arguments.
    fn is_held(&self, action: &Action) -> bool {
        action.callee().is_none_or(|callee| self.ir[callee.0 as usize].queues_lower)
    }

    fn reorder(&self, body: &mut Body) {
        let passed = self.passed(body);
        body.actions[..passed].sort_by_key(|action| self.is_held(action));
    }

    /// How many actions there are up to the last call that is worth passing.
    fn passed(&self, body: &Body) -> usize {
        let mut seen: Vec<Seen> = body
            .variables
            .iter()
            .map(|it| if it.place.is_some() { Seen::Given } else { Seen::Not })
            .collect();
        let mut passed = 0;
        for (at, action) in body.actions.iter().enumerate() {
            if self.is_held(action) {
                hold(action, &mut seen);
                continue;
            }
            let Action::Call(callee, args) = action else { unreachable!("a binding is held") };
            // A loop must stay one.
            let is_loop = at + 1 == body.actions.len()
                && self.facts[callee.0 as usize].component == self.facts[self.own].component;
            let made: Option<Vec<Slot>> = outputs(self.ir, *callee, args)
                .map(|arg| arg.as_variable().filter(|slot| matches!(seen[slot.0], Seen::Not | Seen::InValue)))
                .collect();
            let Some(made) = made.filter(|made| !made.is_empty()) else { break };
            let mut is_independent = true;
            for arg in args {
                arg.for_each_variable(&mut |slot| {
                    is_independent &= made.contains(&slot) || seen[slot.0] == Seen::Given
                });
            }
            if is_loop || !is_independent || !self.facts[callee.0 as usize].is_function {
                break;
            }
            if made.iter().any(|slot| seen[slot.0] == Seen::InValue) {
                passed = at + 1;
            }
            made.iter().for_each(|slot| seen[slot.0] = Seen::Given);
        }
        passed
    }
}

fn hold(action: &Action, seen: &mut [Seen]) {
    for operand in action.operands() {
        operand.for_each_variable(&mut |slot| {
            if seen[slot.0] == Seen::Not {
                seen[slot.0] = Seen::InValue
            }
        });
    }
    if let Action::Unify([x, y], _) = action
        && let Some(target) = x.as_variable().or(y.as_variable())
    {
        seen[target.0] = Seen::AsTarget;
    }
}
