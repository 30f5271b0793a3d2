//! Adding, finding and removing clauses, and global variables.

use std::sync::Arc;

use pim_syntax::Atom;

use super::consult::Place;
use crate::compile::code::{Purpose, Reg};
use crate::machine::{Builtin, Definition, Engine, Next, Predicate, Scope, control, effect, pure};
use crate::term::{Exception, Functor, Result, Term, Terms, atom};

pub(super) static ALL: &[Builtin] = &[
    effect("asserta", 1, |engine, args| engine.assert(args[0], false)),
    effect("assertz", 1, |engine, args| engine.assert(args[0], true)),
    control("clause", 2, |engine| search(engine, engine.argument(0), engine.argument(1), Purpose::Read)),
    control("retract", 1, |engine| {
        let [head, body] = engine.head_and_body(engine.argument(0));
        search(engine, head, body, Purpose::Erase)
    }),
    effect("$make_dynamic", 1, |engine, args| {
        let functor = engine.heap.expect_callable(engine.heap.without_module(args[0]))?;
        engine.make_dynamic(functor).map(|()| true)
    }),
    // The caller has removed its clauses already.
    effect("$undefine", 1, |engine, args| {
        engine.define(Scope::User, engine.heap.expect_callable(args[0])?, None);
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
            predicate.clauses.push(engine.clause_record(clause)?.1);
        }
        engine.define(Scope::User, functor, Some(Definition::Clauses(Arc::new(predicate))));
        Ok(true)
    }),
    pure("$kind", 2, |engine, args| {
        let kind = match engine.known.program.visible_from(Scope::User, engine.heap.expect_callable(args[0])?)
        {
            None => return Ok(false),
            Some((_, Definition::Dynamic)) => atom!("dynamic"),
            Some((Scope::System, _)) => atom!("built_in"),
            Some((Scope::User, _)) => atom!("static"),
        };
        Ok(engine.unify(args[1], kind.into()))
    }),
    pure("$predicates", 1, |engine, args| {
        let mut functors: Vec<Functor> =
            engine.known.program.definitions(Scope::User).keys().copied().collect();
        functors.retain(|functor| !functor.name().name().starts_with(b"$"));
        functors.sort_by_key(|functor| functor.parts());
        let indicators: Vec<Term> =
            functors.into_iter().map(|functor| engine.heap.indicator(functor)).collect();
        engine.unify_with(args[0], |heap| heap.list(&indicators))
    }),
    effect("nb_setval", 2, |engine, args| {
        engine.heap.expect_atom(args[0])?;
        let value = engine.heap.record(args[1]);
        let value = engine.charged(value);
        engine.known.globals.insert(args[0], Arc::new(value));
        Ok(true)
    }),
    pure("nb_getval", 2, |engine, args| {
        engine.heap.expect_atom(args[0])?;
        let value = engine
            .heap
            .load(engine.known.globals.get(&args[0]).ok_or(Exception::Existence("variable", args[0]))?);
        Ok(engine.unify(args[1], value))
    }),
];

fn search(engine: &mut Engine, head: Term, body: Term, purpose: Purpose) -> Result<Next> {
    let head = engine.heap.without_module(head);
    let functor = engine.heap.expect_callable(head)?;
    if !body.is_var() {
        engine.heap.expect_callable(body)?;
    }
    match (engine.known.program.visible_from(Scope::User, functor), purpose) {
        (None, _) => Ok(Next::Fail),
        (Some((_, Definition::Dynamic)), _) if functor.arity() <= Reg::COUNT / 2 => {
            engine.registers[..functor.arity()].copy_from_slice(engine.heap.args(head));
            engine.registers[functor.arity()] = body;
            Ok(Next::Jump(engine.start_clauses(functor, purpose)))
        }
        (Some((Scope::User, Definition::Clauses(predicate))), Purpose::Read) => {
            let clauses: Vec<Term> =
                predicate.clauses.iter().map(|clause| engine.heap.load(clause)).collect();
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
