//! The steps of tabling.

use std::sync::Arc;

use crate::machine::{Builtin, Engine, Next, Table, control, effect};
use crate::term::{Exception, Result, Term, Terms, atom};

pub(super) static ALL: &[Builtin] = &[
    // The arguments are a head, and what `$tabled/2` is to be told of it.
    effect("$declare_tabled", 2, |engine, args| {
        let (scope, functor) = engine.expect_name(args[0])?;
        engine.check_may_change(functor)?;
        let key = engine.home(scope, functor);
        engine.known.program.declare_tabled(key, engine.heap.record(args[1]));
        engine.unlink(key);
        Ok(true)
    }),
    effect("$clear_tables", 0, |engine, _| {
        engine.tables.clear();
        Ok(true)
    }),
    // The arguments are a goal and its table.
    effect("$table_for", 2, |engine, args| {
        let table = engine.table_for(args[0])?;
        engine.unify_with(args[1], |heap| heap.blob(table, 0))
    }),
    // The second argument says whether the clauses must run.
    effect("$start_table", 2, |engine, args| {
        let is_due = engine.tables.start(table(engine, args[0])?, engine.choice_level());
        Ok(engine.unify(args[1], if is_due { atom!("true") } else { atom!("false") }.into()))
    }),
    effect("$needs_another_round", 0, |engine, _| Ok(engine.tables.end_round())),
    effect("$has_table_work", 0, |engine, _| Ok(engine.tables.next_work().is_some())),
    // These three need the continuation of a real call.
    control("$mark_base", 0, |engine| {
        engine.mark_base();
        Ok(Next::Proceed)
    }),
    control("$await_answers", 2, |engine| {
        engine.await_answers(&*table(engine, engine.argument(0))?, engine.argument(1));
        Ok(Next::Fail)
    }),
    control("$feed_consumer", 0, |engine| Ok(engine.feed_consumer().into())),
    effect("$is_new_result", 2, |engine, args| engine.is_new_result(&*table(engine, args[0])?, args[1])),
    effect("$store_answer", 2, |engine, args| {
        engine.store_answer(&*table(engine, args[0])?, None, args[1]).map(|()| true)
    }),
    // The arguments of these two are a table, a key and an answer.
    effect("$replace_answer", 3, |engine, args| {
        engine.store_answer(&*table(engine, args[0])?, Some(args[1]), args[2]).map(|()| true)
    }),
    effect("$answer_under", 3, |engine, args| {
        let answer = engine.answer_under(&*table(engine, args[0])?, args[1])?;
        Ok(answer.is_some_and(|answer| engine.unify(args[2], answer)))
    }),
    // The arguments are a table, a position, the answer, and the next position or `[]`.
    effect("$next_answer", 4, |engine, args| {
        let found = engine.next_answer(&*table(engine, args[0])?, engine.heap.expect_count(args[1])?);
        Ok(found.is_some_and(|(answer, next)| {
            engine.unify(args[2], answer) && engine.unify(args[3], next.map_or(Term::NIL, Term::count))
        }))
    }),
];

fn table(engine: &Engine, term: Term) -> Result<Arc<Table>> {
    engine.heap.shared_blob(term).ok_or(Exception::expected("table", term))
}
