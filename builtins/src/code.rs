//! Modules and predicates as data, and calling them.

use pim_gc::{Construct, Term, View};
use pim_runtime::native::{
    CLOSURE, GuardTest, Native, Step, atom, bound, fail, goal_of, illegal, int, predicate, vector,
};
use pim_runtime::{Code, FaultKind, Origin, Traits, Worker};
use pim_syntax::Atom;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("builtin", "apply", 2, apply).linear().open_ended(),
    Native::new("generic", "apply", 2, apply).linear().open_ended(),
    Native::new("generic", "$undefined", 1, |_, _| fail(FaultKind::UndefinedPredicate, "undefined method")),
    Native::new("generic", "$new_module", 2, new_module),
    Native::new("generic", "$new_predicate", 4, new_predicate),
    Native::new("generic", "$new_closure", 3, new_closure),
    Native::new("generic", "name", 2, |worker, args| {
        let name = match bound(args[0])? {
            View::Module(name) => name,
            _ => worker.program().predicate(predicate(args[0])?.0).name,
        };
        worker.unify(args[1], Term::atom(name));
        Ok(())
    }),
    Native::new("generic", "arity", 2, |worker, args| {
        worker.unify(args[1], arity(worker, args[0])?);
        Ok(())
    }),
    Native::new("generic", "module", 2, |worker, args| {
        let name = worker.program().predicate(predicate(args[0])?.0).module;
        let module = worker.heap().module(name);
        worker.unify(args[1], module);
        Ok(())
    }),
];

pub(crate) static GUARD_TESTS: &[GuardTest] = &[
    GuardTest::new("generic", "module", (1, 0), |_, args| Ok(matches!(bound(args[0])?, View::Module(_)))),
    GuardTest::new("generic", "predicate", (1, 0), |_, args| predicate(args[0]).map(|_| true)),
    GuardTest::new("generic", "arity", (1, 1), |worker, args| {
        args[1] = arity(worker, args[0])?;
        Ok(true)
    }),
    GuardTest::new("generic", "defined", (3, 0), |worker, args| {
        let View::Module(module) = bound(args[0])? else { return Ok(false) };
        Ok(worker.program().by_name.contains_key(&(module, atom(args[1])?, int(args[2])? as usize)))
    }),
    GuardTest::new("builtin", "module", (1, 1), |_, args| {
        let View::Module(name) = bound(args[0])? else { return Ok(false) };
        args[1] = Term::atom(name);
        Ok(true)
    }),
    GuardTest::new("builtin", "code", (1, 3), |worker, args| {
        let code = worker.program().predicate(predicate(args[0])?.0);
        (args[1], args[2], args[3]) =
            (Term::atom(code.module), Term::atom(code.name), arity(worker, args[0])?);
        Ok(true)
    }),
];

fn arity(worker: &Worker, code: Term) -> Step<Term> {
    let (code, leading) = predicate(code)?;
    Ok(Term::int(worker.program().predicate(code).arity as i64 - leading.len() as i64))
}

fn new_closure(worker: &mut Worker, args: &mut [Term]) -> Step {
    let ((code, leading), more) = (predicate(args[1])?, vector(args[2])?);
    if more.len() as i64 > arity(worker, args[1])?.small_int() {
        return illegal("no more arguments than the predicate takes");
    }
    let parts: Vec<Term> =
        [worker.heap().predicate(code)].into_iter().chain(leading).chain(more.to_terms()).collect();
    let closure = worker.heap().functor(Atom::new(CLOSURE), &parts);
    worker.unify(args[0], closure);
    Ok(())
}

fn apply(worker: &mut Worker, args: &mut [Term]) -> Step {
    let goal = goal_of(worker, args[0], args[1])?;
    worker.start(goal);
    Ok(())
}

/// A name that no module has is handed back as it is.
fn new_module(worker: &mut Worker, args: &mut [Term]) -> Step {
    let name = atom(args[1])?;
    let exists = worker.program().by_name.keys().any(|&(module, ..)| module == name);
    let module = if exists { worker.heap().module(name) } else { Term::atom(name) };
    worker.unify(args[0], module);
    Ok(())
}

pub(crate) fn find(worker: &Worker, module: Atom, name: Atom, arity: usize) -> Step<pim_gc::PredicateId> {
    let found = worker.program().by_name.get(&(module, name, arity)).copied().filter(|&id| {
        // Code was compiled without multiple reference bits if the program names no update.
        let predicate = worker.program().predicate(id);
        let is_internal = |traits: Traits| predicate.name.name().starts_with(b"$") || traits.updates;
        matches!(predicate.origin, Origin::Definition)
            && !matches!(predicate.code, Code::Native(traits) if is_internal(traits))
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
    let code = worker.heap().predicate(code);
    worker.unify(args[0], code);
    Ok(())
}
