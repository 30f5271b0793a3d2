//! Compiling a program so that its parallelism can be measured: a body does nothing itself, but tells the runtime that
//! its clause has committed and hands over each unification and goal.

use pim_gc::{Construct, PredicateId};
use pim_runtime::Origin;
use pim_syntax::{Atom, Span};

use super::Lowered;
use crate::flat::{self, Goal};
use crate::ir::{Action, Operand, Predicate};

/// With a processor for every goal, priorities and nodes mean nothing.
pub fn drop_pragmas(predicates: &mut [flat::Predicate]) {
    for (goal, _) in predicates.iter_mut().flat_map(|it| &mut it.clauses).flat_map(|clause| &mut clause.body)
    {
        if let Goal::Call { pragma, .. } = goal {
            *pragma = None;
        }
    }
}

pub fn instrument(program: &mut Lowered) {
    let native = |name, arity| program.by_name[&(Atom::new("builtin"), Atom::new(name), arity)];
    let (committed, later, unify) = (native("$committed", 1), native("$later", 2), native("$unify", 2));
    for at in 0..program.ir.len() {
        let mut clauses = std::mem::take(&mut program.ir[at].clauses);
        for clause in &mut clauses {
            let owner = Operand::Constant(program.statics.predicate(PredicateId(at as u32)));
            let actions =
                std::mem::replace(&mut clause.cautious.actions, vec![Action::Call(committed, vec![owner])]);
            for action in actions {
                let (callee, args) = match action {
                    Action::Call(callee, args) => (callee, args),
                    Action::Unify(sides, span) => (placed(program, unify, span), sides.into()),
                };
                let code = Operand::Constant(program.statics.predicate(callee));
                clause.cautious.actions.push(Action::Call(later, vec![code, Operand::Vector(args)]));
            }
            clause.eager = None;
        }
        program.ir[at].clauses = clauses;
    }
}

/// A copy of a native predicate that an error can point at.
fn placed(program: &mut Lowered, native: PredicateId, span: Span) -> PredicateId {
    let pim_runtime::Predicate { module, name, arity, code, .. } = program.runtime[native.0 as usize];
    program.runtime.push(pim_runtime::Predicate::new(
        module,
        name,
        arity,
        Some(span),
        Origin::BodyGoal(None),
        code,
    ));
    program.implementations.push(program.implementations[native.0 as usize].clone());
    program.ir.push(Predicate { arity, ..Predicate::default() });
    PredicateId(program.ir.len() as u32 - 1)
}
