//! Adding, finding and removing clauses, and global variables.

use std::sync::Arc;

use pim_syntax::Atom;

use crate::compile::code::{Purpose, Reg};
use crate::machine::{Builtin, Definition, Engine, Next, Predicate, Scope, control, effect, pure};
use crate::session::Place;
use crate::term::{Exception, Functor, Result, Term, Terms, atom};

pub(super) static ALL: &[Builtin] = &[
    effect("asserta", 1, |engine, args| engine.assert(args[0], false)),
    effect("assertz", 1, |engine, args| engine.assert(args[0], true)),
    control("clause", 2, |engine| {
        search(engine, engine.scoped(Scope::User, engine.argument(0)), engine.argument(1), Purpose::Read)
    }),
    control("retract", 1, |engine| {
        let [head, (_, body)] = engine.head_and_body(Scope::User, engine.argument(0));
        search(engine, head, body, Purpose::Erase)
    }),
    effect("$make_dynamic", 1, |engine, args| {
        let (scope, functor) = engine.expect_name(args[0])?;
        engine.make_dynamic(scope, functor).map(|_| true)
    }),
    effect("$declare_dynamic", 1, |engine, args| {
        let (scope, functor) = engine.expect_name(args[0])?;
        engine.declare_dynamic(scope, functor).map(|_| true)
    }),
    // The caller has removed its clauses already.
    effect("$undefine", 1, |engine, args| {
        let (scope, functor) = engine.expect_name(args[0])?;
        let key = engine.make_dynamic(scope, functor)?;
        engine.define(Scope::User, key, None);
        Ok(true)
    }),
    // Replaces any definition of a predicate with these static clauses. Each may be given as Place-Clause.
    effect("$define", 2, |engine, args| {
        let functor = engine.heap.expect_callable(args[0])?;
        engine.check_may_change(functor)?;
        let mut predicate = Predicate::default();
        for item in engine.heap.expect_list(args[1])? {
            let [place, clause] = engine.heap.matching(item, Atom::MINUS).unwrap_or([Term::NIL, item]);
            predicate.places.push(engine.heap.blob_of::<Place>(place).and_then(|place| place.0));
            predicate.clauses.push(engine.clause_record(Scope::User, clause)?.2);
        }
        engine.define(Scope::User, functor, Some(Definition::Clauses(Arc::new(predicate))));
        Ok(true)
    }),
    pure("$kind", 2, |engine, args| {
        let ((scope, functor), program) = (engine.expect_name(args[0])?, &engine.known.program);
        let kind = match program.resolve(scope, functor).map(|it| (it.scope, program.definition(it))) {
            None => return Ok(false),
            Some((_, Definition::Dynamic)) => atom!("dynamic"),
            Some((Scope::System, _)) => atom!("built_in"),
            Some(_) => atom!("static"),
        };
        Ok(engine.unify(args[1], kind.into()))
    }),
    // Whether a goal has a predicate, which may be in the optional library.
    pure("$is_callable", 1, |engine, args| {
        let (scope, functor) = engine.expect_name(args[0])?;
        Ok(engine.known.program.callee(scope, functor).is_some()
            || engine.known.program.is_announced(functor))
    }),
    // A list of Module:Indicator.
    pure("$predicates", 1, |engine, args| {
        let program = &engine.known.program;
        let mut all: Vec<_> =
            program.definitions(Scope::User).keys().map(|&key| program.target_of(key)).collect();
        all.retain(|it| !it.functor.name().name().starts_with(b"$"));
        all.sort_by_key(|it| (it.functor.parts(), it.scope.module().name()));
        let qualified = all.into_iter().map(|it| {
            let indicator = engine.heap.indicator(it.functor);
            engine.heap.qualified(it.scope.module(), indicator)
        });
        let indicators: Vec<Term> = qualified.collect();
        engine.unify_with(args[0], |heap| heap.list(&indicators))
    }),
    effect("nb_setval", 2, |engine, args| {
        engine.heap.expect_atom(args[0])?;
        let value = engine.heap.record(args[1]);
        let value = engine.charged(value);
        engine.known.globals.insert(args[0], Arc::new(value));
        Ok(true)
    }),
    effect("$forget_global", 1, |engine, args| {
        engine.known.globals.remove(&engine.heap.expect_atom(args[0])?.into());
        Ok(true)
    }),
    pure("$global_names", 1, |engine, args| {
        let names: Vec<Term> = engine.known.globals.keys().copied().collect();
        engine.unify_with(args[0], |heap| heap.list(&names))
    }),
    pure("nb_getval", 2, |engine, args| {
        engine.heap.expect_atom(args[0])?;
        let value = engine
            .heap
            .load(engine.known.globals.get(&args[0]).ok_or(Exception::Existence("variable", args[0]))?);
        Ok(engine.unify(args[1], value))
    }),
];

fn search(engine: &mut Engine, (scope, head): (Scope, Term), body: Term, purpose: Purpose) -> Result<Next> {
    let functor = engine.heap.expect_callable(head)?;
    if !body.is_var() {
        engine.heap.expect_callable(body)?;
    }
    let (program, arity) = (&engine.known.program, functor.arity());
    if let Some(key) = program.dynamic_for(scope, functor).filter(|_| arity <= Reg::COUNT / 2) {
        engine.registers[..arity].copy_from_slice(engine.heap.args(head));
        engine.registers[arity] = body;
        return Ok(Next::Jump(engine.start_clauses(key, purpose)));
    }
    let Some(target) = program.resolve(scope, functor) else { return Ok(Next::Fail) };
    match (program.definition(target), purpose) {
        // It is another module's own.
        (Definition::Dynamic, _) if arity <= Reg::COUNT / 2 => Ok(Next::Fail),
        (Definition::Clauses(predicate), Purpose::Read) if target.scope != Scope::System => {
            let clauses: Vec<Term> =
                predicate.clauses.iter().map(|clause| engine.heap.load(clause)).collect();
            // An imported predicate may have another name in its own module.
            let args = engine.heap.args(head).to_vec();
            let head = engine.heap.compound(target.functor.name(), &args);
            engine.registers[0] = engine.heap.compound(atom!(":-"), &[head, body]);
            engine.registers[1] = engine.heap.list(&clauses);
            let member = engine.procedure(Scope::System, Functor::new(atom!("member"), 2));
            Ok(Next::Jump(engine.enter(member, 2)))
        }
        (_, Purpose::Read) => {
            Err(Exception::Permission("access", "private_procedure", engine.heap.indicator(functor)))
        }
        _ => Err(engine.unchangeable(functor)),
    }
}
