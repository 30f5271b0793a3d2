//! Making a program traceable: each body hands its goals to the runtime, instead of calling them.

use pim_gc::Construct;
use pim_syntax::Atom;

use super::Lowered;
use crate::ir::{Action, Operand, Role};

pub fn instrument(program: &mut Lowered) {
    let subgoal = program.by_name[&(Atom::new("builtin"), Atom::new("$subgoal"), 2)];
    let is_builtin: Vec<bool> = program.ir.iter().map(|predicate| predicate.role == Role::Builtin).collect();
    for clause in program.ir.iter_mut().flat_map(|predicate| &mut predicate.clauses) {
        clause.eager = None;
        // The builtins that lead a body are part of its reduction, as in KLIC.
        let is_leading =
            |action: &&mut Action| action.callee().is_none_or(|callee| is_builtin[callee.0 as usize]);
        for action in clause.cautious.actions.iter_mut().skip_while(is_leading) {
            if let Action::Call(callee, args) = action {
                let (code, args) = (program.statics.predicate(*callee), std::mem::take(args));
                *action = Action::Call(subgoal, vec![Operand::Constant(code), Operand::Vector(args)]);
            }
        }
    }
}
