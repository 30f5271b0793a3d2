//! Modules and predicates as data, and calling them.

use pim_gc::{Construct, Goal, Term, View};
use pim_syntax::Atom;

use crate::fault::FaultKind;
use crate::native::{GuardTest, Native, Step, atom, bound, fail, illegal, int, predicate, vector};
use crate::program::Origin;
use crate::worker::Worker;

pub(super) static NATIVES: &[Native] = &[
    Native::new("builtin", "apply", 2, apply).linear().open_ended(),
    Native::new("generic", "apply", 2, apply).linear().open_ended(),
    Native::new("generic", "$undefined", 1, |_, _| fail(FaultKind::UndefinedPredicate, "undefined method")),
    Native::new("generic", "$new_module", 2, new_module),
    Native::new("generic", "$new_predicate", 4, new_predicate),
    Native::new("generic", "name", 2, |worker, args| {
        let name = match bound(args[0])? {
            View::Module(name) => name,
            _ => worker.program.predicate(predicate(args[0])?).name,
        };
        worker.unify(args[1], Term::atom(name));
        Ok(())
    }),
    Native::new("generic", "arity", 2, |worker, args| {
        worker.unify(args[1], arity(worker, args[0])?);
        Ok(())
    }),
    Native::new("generic", "module", 2, |worker, args| {
        let module = worker.heap.module(worker.program.predicate(predicate(args[0])?).module);
        worker.unify(args[1], module);
        Ok(())
    }),
];

pub(super) static GUARD_TESTS: &[GuardTest] = &[
    GuardTest::new("generic", "module", (1, 0), |_, args| Ok(matches!(bound(args[0])?, View::Module(_)))),
    GuardTest::new("generic", "predicate", (1, 0), |_, args| predicate(args[0]).map(|_| true)),
    GuardTest::new("generic", "arity", (1, 1), |worker, args| {
        args[1] = arity(worker, args[0])?;
        Ok(true)
    }),
    GuardTest::new("generic", "defined", (3, 0), |worker, args| {
        let View::Module(module) = bound(args[0])? else { return Ok(false) };
        Ok(worker.program.by_name.contains_key(&(module, atom(args[1])?, int(args[2])? as usize)))
    }),
    GuardTest::new("builtin", "module", (1, 1), |_, args| {
        let View::Module(name) = bound(args[0])? else { return Ok(false) };
        args[1] = Term::atom(name);
        Ok(true)
    }),
    GuardTest::new("builtin", "code", (1, 3), |worker, args| {
        let code = worker.program.predicate(predicate(args[0])?);
        args[1..].copy_from_slice(&[
            Term::atom(code.module),
            Term::atom(code.name),
            Term::int(code.arity as i64),
        ]);
        Ok(true)
    }),
];

fn arity(worker: &Worker, code: Term) -> Step<Term> {
    Ok(Term::int(worker.program.predicate(predicate(code)?).arity as i64))
}

/// The goal for a predicate object and a vector of arguments.
#[inline]
pub(crate) fn goal_of(worker: &mut Worker, code: Term, args: Term) -> Step<Goal> {
    let (code, args) = (predicate(code)?, vector(args)?);
    let callee = worker.program.predicate(code);
    if callee.arity != args.len() {
        let cause = format!("{} cannot take {} arguments", callee.describe(), args.len());
        return fail(FaultKind::UndefinedPredicate, cause);
    }
    Ok(worker.heap.goal_of_vector(code, args))
}

fn apply(worker: &mut Worker, args: &mut [Term]) -> Step {
    let goal = goal_of(worker, args[0], args[1])?;
    worker.start(goal);
    Ok(())
}

/// A name that no module has is handed back as it is.
fn new_module(worker: &mut Worker, args: &mut [Term]) -> Step {
    let name = atom(args[1])?;
    let exists = worker.program.by_name.keys().any(|&(module, ..)| module == name);
    let module = if exists { worker.heap.module(name) } else { Term::atom(name) };
    worker.unify(args[0], module);
    Ok(())
}

pub(super) fn find(worker: &Worker, module: Atom, name: Atom, arity: usize) -> Step<pim_gc::PredicateId> {
    let found = worker.program.by_name.get(&(module, name, arity)).copied().filter(|&id| {
        // Code was compiled without multiple reference bits if the program names no update.
        let predicate = worker.program.predicate(id);
        let is_internal = |native: &Native| native.name.starts_with('$') || native.updates;
        matches!(predicate.origin, Origin::Definition)
            && !matches!(predicate.code, crate::Code::Native(native) if is_internal(native))
    });
    found.map_or_else(
        || fail(FaultKind::UndefinedPredicate, format!("undefined predicate {module}:{name}/{arity}")),
        Ok,
    )
}

fn new_predicate(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (View::Module(module) | View::Atom(module)) = bound(args[1])? else {
        return illegal("a module object");
    };
    let code = find(worker, module, atom(args[2])?, int(args[3])? as usize)?;
    let code = worker.heap.predicate(code);
    worker.unify(args[0], code);
    Ok(())
}
