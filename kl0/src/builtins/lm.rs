//! LM-Prolog's settings, notation and links. The language itself is in `library/lm`.

use std::sync::Arc;

use pim_syntax::Atom;

use super::flags::fresh_number;
use crate::machine::{Builtin, Engine, Worlds, effect, pure};
use crate::term::{Exception, Result, Term, Terms, atom};
use crate::text::{Language, LispReader, Style};

pub(super) static ALL: &[Builtin] = &[
    // A setting belongs to one engine. A lazy or eager search starts with those of its maker.
    pure("$setting", 2, |engine, args| match engine.known.flags.lm_settings.get(&args[0]) {
        Some(value) => {
            let value = engine.heap.load(value);
            Ok(engine.unify(args[1], value))
        }
        None => Ok(false),
    }),
    effect("$set_setting", 2, |engine, args| {
        engine.known.flags.lm_settings.insert(args[0], Arc::new(engine.heap.record(args[1])));
        Ok(true)
    }),
    pure("$lm_text", 3, |engine, args| {
        let style = Style { is_quoted: args[1] == atom!("true").into(), ..Style::PLAIN };
        let text = engine.text_of(args[0], Language::LmProlog, style)?;
        engine.unify_with(args[2], |heap| heap.string(text.as_bytes()))
    }),
    // Takes back the binding of the attributed variable that is the argument of a term.
    effect("$unbind", 1, |engine, args| {
        let mut link = engine.heap.args(args[0]).first().copied();
        while let Some(variable) = link.filter(|link| link.is_var()) {
            if engine.heap.attribute_cell(variable.address()).is_some() {
                engine.assign(variable.address(), variable);
                return Ok(true);
            }
            link = Some(engine.heap.cell(variable.address())).filter(|&next| next != variable);
        }
        Ok(false)
    }),
    effect("$lm_read_form", 3, read_form),
    effect("$lm_relink", 0, |engine, _| {
        engine.known.worlds = Worlds::new(fresh_number());
        engine.drop_stale_links();
        Ok(true)
    }),
    effect("$lm_use_links", 1, |engine, args| {
        engine.known.flags.universe =
            engine.heap.expect_list(args[0])?.into_iter().filter_map(Term::as_atom).collect();
        engine.drop_stale_links();
        Ok(true)
    }),
    effect("$lm_set_link", 2, |engine, args| {
        let (functor, target) = (engine.heap.expect_callable(args[0])?, engine.heap.expect_atom(args[1])?);
        engine.known.worlds.set_target(&engine.known.flags.universe, functor, target);
        Ok(true)
    }),
];

/// Gives the form, and `Name = Variable` for each occurrence of one. Fails at the end of the stream.
fn read_form(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    engine.check_room_for_atom(0)?;
    let (id, mut is_complete) = (engine.readable(args[0], false)?, false);
    loop {
        let (input, top) = (engine.streams.reader(id), engine.heap.top);
        let mut reader = LispReader::new(input.unread(), 0, &mut engine.heap);
        let form = reader.form();
        if is_complete || reader.end() < input.unread().len() {
            let (end, occurrences) = (reader.end(), reader.occurrences);
            input.consume(end);
            let form = form.map_err(|error| Exception::Syntax(Atom::new(error.message)))?;
            let names: Vec<Term> = occurrences
                .iter()
                .map(|it| engine.heap.compound(atom!("="), &[Term::named(&it.name), it.term]))
                .collect();
            return Ok(form.is_some_and(|form| engine.unify(args[1], form))
                && engine.unify_with(args[2], |heap| heap.list(&names))?);
        }
        engine.heap.top = top;
        is_complete = !engine.read_more(id)?;
    }
}
