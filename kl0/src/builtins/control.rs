//! Calling goals, catching errors and gathering solutions.

use crate::compile::code::Reg;
use crate::machine::{Builtin, Engine, Next, ROOT, Scope, control, effect, pure, resume};
use crate::term::{Exception, Functor, Result, Term, Terms, atom, is_connective};

pub(super) static ALL: &[Builtin] = &[
    control("call", 1, call::<0>),
    control("call", 2, call::<1>),
    control("call", 3, call::<2>),
    control("call", 4, call::<3>),
    control("call", 5, call::<4>),
    control("call", 6, call::<5>),
    control("call", 7, call::<6>),
    control("call", 8, call::<7>),
    control("$resume", 1, resume),
    control("$catch", 3, |engine| {
        engine.enter_catch();
        Ok(Next::Proceed)
    }),
    effect("$exit_catch", 1, |engine, args| Ok(engine.exit_catch(args[0]))),
    // These bracket the life of the newest choice point, whose first register is a cleanup goal.
    effect("$arm_cleanup", 0, |engine, _| {
        engine.arm_cleanup();
        Ok(true)
    }),
    effect("$disarm_cleanup", 0, |engine, _| {
        engine.disarm_cleanup();
        Ok(true)
    }),
    effect("throw", 1, |_, args| {
        Err(if args[0].is_var() { Exception::Instantiation } else { Exception::Ball(args[0]) })
    }),
    effect("halt", 0, |_, _| Err(Exception::Halt(0))),
    effect("halt", 1, |engine, args| Err(Exception::Halt(engine.heap.expect_integer(args[0])? as i32))),
    effect("garbage_collect", 0, |engine, _| {
        engine.request_collection();
        Ok(true)
    }),
    effect("$on_undo", 1, |engine, args| {
        engine.clean_up_on_undo(args[0]);
        Ok(true)
    }),
    // The goal changes only this engine, so it need not run if the engine is dropped.
    effect("$restore_on_undo", 1, |engine, args| {
        engine.on_undo(args[0]);
        Ok(true)
    }),
    pure("$root", 1, |engine, args| Ok(engine.unify(args[0], engine.heap.cell(ROOT)))),
    effect("$set_root", 1, |engine, args| {
        engine.assign(ROOT, args[0]);
        Ok(true)
    }),
    pure("$evaluate", 2, |engine, args| {
        let value = engine.heap.apply_to_numbers(args[0])?;
        engine.unify_with(args[1], |heap| heap.numeric(value))
    }),
    effect("$bag_open", 2, |engine, args| {
        engine.heap.expect_partial_list(args[0])?;
        let bag = engine.bags.open(engine.choice_level());
        Ok(engine.unify(args[1], Term::count(bag)))
    }),
    effect("$bag_add", 2, |engine, args| {
        let Some(bag) = args[0].as_count() else { return Ok(false) };
        let solution = engine.heap.record_with_attributes(args[1]);
        engine.grew(solution.bytes());
        Ok(engine.bags.add(bag, solution))
    }),
    effect("$bag_close", 2, |engine, args| {
        let Some(found) = args[0].as_count().and_then(|bag| engine.bags.close(bag)) else { return Ok(false) };
        let solutions: Vec<Term> = found.iter().map(|solution| engine.heap.load(solution)).collect();
        engine.unify_with(args[1], |heap| heap.list(&solutions))
    }),
];

fn call<const EXTRA: usize>(engine: &mut Engine) -> Result<Next> {
    let (scope, goal) = engine.scoped(Scope::User, engine.registers[0]);
    let own = engine.heap.expect_callable(goal)?;
    if own.arity() + EXTRA > Reg::COUNT / 2 {
        return Err(Exception::Representation("max_procedure_arity"));
    }
    let functor = Functor::new(own.name(), own.arity() + EXTRA);
    engine.registers.copy_within(1..=EXTRA, own.arity());
    engine.registers[..own.arity()].copy_from_slice(engine.heap.args(goal));
    if !is_connective(functor) {
        let procedure = engine.procedure(scope, functor);
        return Ok(Next::Jump(engine.enter(procedure, functor.arity())));
    }
    let goal = if EXTRA == 0 { goal } else { engine.heap.compound(functor.name(), &engine.registers[..2]) };
    let mut body = engine.heap.body(goal)?;
    if let Scope::Module(module) = scope {
        body = engine.heap.qualified_goals(module, body);
    }
    (engine.registers[0], engine.registers[1]) = (body, Term::count(engine.choice_level()));
    let procedure = engine.procedure(Scope::System, Functor::new(atom!("$call"), 2));
    Ok(Next::Jump(engine.enter(procedure, 2)))
}
