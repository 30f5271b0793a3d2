//! Taking terms apart, making, comparing and sorting them.

use std::cmp::Ordering;

use crate::machine::{Builtin, Engine, Next, Scope, control, effect, pure};
use crate::term::{Exception, Functor, Result, Tag, Term, Terms, View, atom};

pub(super) static ALL: &[Builtin] = &[
    pure("functor", 3, functor),
    pure("$arg", 3, arg),
    control("arg", 3, |engine| {
        let args = [engine.argument(0), engine.argument(1), engine.registers[2]];
        if args[0].is_var() && args[1].is_compound() {
            let each = engine.procedure(Scope::System, Functor::new(atom!("$each_arg"), 3));
            return Ok(Next::Jump(engine.enter(each, 3)));
        }
        arg(engine, &args).map(Next::from)
    }),
    pure("=..", 2, univ),
    pure("copy_term", 2, |engine, args| {
        let copy = engine.heap.record_with_attributes(args[0]);
        engine.unify_with(args[1], |heap| heap.load(&copy))
    }),
    pure("copy_term_nat", 2, |engine, args| {
        let copy = engine.heap.record(args[0]);
        engine.unify_with(args[1], |heap| heap.load(&copy))
    }),
    pure("term_variables", 2, |engine, args| {
        engine.heap.expect_partial_list(args[1])?;
        engine.unify_with(args[1], |heap| heap.list(&heap.variables(args[0])))
    }),
    pure("ground", 1, |engine, args| Ok(engine.heap.is_ground(args[0]))),
    pure("acyclic_term", 1, |engine, args| Ok(engine.heap.is_acyclic(args[0]))),
    pure("string", 1, |engine, args| Ok(matches!(engine.heap.view(args[0]), View::String(_)))),
    pure("is_list", 1, |engine, args| Ok(engine.heap.each_element(args[0], |_| {}) == Term::NIL)),
    pure("$skip_list", 3, |engine, args| {
        let mut length = 0;
        let tail = engine.heap.each_element(args[0], |_| length += 1);
        Ok(engine.unify(args[1], Term::small(length)) && engine.unify(args[2], tail))
    }),
    pure("$unifier", 3, |engine, args| {
        let Some(bindings) = engine.unifier(args[0], args[1]) else { return Ok(false) };
        let equations: Vec<Term> =
            bindings.iter().map(|pair| engine.heap.compound(atom!("="), pair)).collect();
        engine.unify_with(args[2], |heap| heap.list(&equations))
    }),
    pure("compare", 3, compare),
    pure("sort", 2, |engine, args| sort(engine, args[0], args[1], 0, (Ordering::Less, true))),
    pure("msort", 2, |engine, args| sort(engine, args[0], args[1], 0, (Ordering::Less, false))),
    pure("keysort", 2, |engine, args| {
        let is_pair =
            |item: &Term| engine.heap.functor(*item) == Some(Functor::new(pim_syntax::Atom::MINUS, 2));
        let sorted = engine.heap.elements(args[1]).0.into_iter().filter(|item| !item.is_var());
        match engine.heap.expect_list(args[0])?.into_iter().chain(sorted).find(|item| !is_pair(item)) {
            Some(item) => Err(Exception::expected("pair", item)),
            None => sort(engine, args[0], args[1], 1, (Ordering::Less, false)),
        }
    }),
    pure("sort", 4, |engine, args| {
        let order = match engine.heap.expect_atom(args[1])?.name() {
            b"@<" => (Ordering::Less, true),
            b"@=<" => (Ordering::Less, false),
            b"@>" => (Ordering::Greater, true),
            b"@>=" => (Ordering::Greater, false),
            _ => return Err(Exception::Domain("order", args[1])),
        };
        sort(engine, args[2], args[3], engine.heap.expect_count(args[0])?, order)
    }),
    effect("setarg", 3, |engine, args| {
        let Some(cell) = cell_of_arg(engine, args)? else { return Ok(false) };
        engine.assign(cell, args[2]);
        Ok(true)
    }),
    effect("$nb_setarg", 3, |engine, args| {
        let Some(cell) = cell_of_arg(engine, args)? else { return Ok(false) };
        engine.assign_for_good(cell, args[2]);
        Ok(true)
    }),
    pure("$attributes", 2, |engine, args| Ok(engine.unify(args[1], engine.attributes(args[0])))),
    pure("$watches_bindings", 0, |engine, _| Ok(engine.watches_bindings())),
    pure("$same_term", 2, |engine, args| {
        Ok(args[0] == args[1] || !args[0].is_compound() && engine.heap.compare(args[0], args[1]).is_eq())
    }),
    effect("$set_attributes", 2, |engine, args| {
        if !args[0].is_var() {
            return Err(Exception::Uninstantiation(args[0]));
        }
        engine.set_attributes(args[0], args[1]);
        Ok(true)
    }),
];

fn functor(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let &[term, name, arity, ..] = args else { unreachable!("that is its arity") };
    if !term.is_var() {
        let (own_name, own_arity) =
            engine.heap.functor(term).map_or((term, 0), |it| (it.name().into(), it.arity()));
        return Ok(engine.unify(name, own_name) && engine.unify(arity, Term::count(own_arity)));
    }
    if name.is_var() || name.is_compound() {
        return Err(if arity.is_var() {
            Exception::Instantiation
        } else {
            Exception::expected("atomic", name)
        });
    }
    match engine.heap.expect_count(arity)? {
        0 => Ok(engine.unify(term, name)),
        count if count > Functor::MAX_ARITY => Err(Exception::Representation("max_arity")),
        count => {
            let functor = Functor::new(engine.heap.expect_atom(name)?, count);
            engine.check_room(count)?;
            engine.unify_with(term, |heap| heap.most_general(functor))
        }
    }
}

#[inline(always)]
fn cell_of_arg(engine: &Engine, args: &[Term]) -> Result<Option<crate::term::Address>> {
    let position = match args[0].as_count() {
        Some(position) => position,
        None => engine.heap.expect_count(args[0])?,
    };
    if !args[1].is_compound() {
        return Err(Exception::expected("compound", args[1]));
    }
    let is_within = (1..=engine.heap.args(args[1]).len()).contains(&position);
    Ok(is_within.then(|| args[1].address() + (position - usize::from(args[1].has(Tag::List)))))
}

fn arg(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    Ok(cell_of_arg(engine, args)?.is_some_and(|cell| engine.unify(args[2], engine.heap.cell(cell))))
}

fn univ(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    engine.heap.expect_partial_list(args[1])?;
    if !args[0].is_var() {
        let name = engine.heap.functor(args[0]).map_or(args[0], |functor| functor.name().into());
        let parts: Vec<Term> = [name].into_iter().chain(engine.heap.args(args[0]).iter().copied()).collect();
        return engine.unify_with(args[1], |heap| heap.list(&parts));
    }
    match engine.heap.expect_list(args[1])?[..] {
        [] => Err(Exception::Domain("non_empty_list", args[1])),
        [only] if only.is_var() || only.is_compound() => Err(Exception::expected("atomic", only)),
        [only] => Ok(engine.unify(args[0], only)),
        [_, ref rest @ ..] if rest.len() > Functor::MAX_ARITY => Err(Exception::Representation("max_arity")),
        [name, ref rest @ ..] => {
            let name = engine.heap.expect_atom(name)?;
            engine.unify_with(args[0], |heap| heap.compound(name, rest))
        }
    }
}

fn compare(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    if !args[0].is_var() && !matches!(engine.heap.expect_atom(args[0])?.name(), b"<" | b"=" | b">") {
        return Err(Exception::Domain("order", args[0]));
    }
    let order = match engine.heap.compare(args[1], args[2]) {
        Ordering::Less => atom!("<"),
        Ordering::Equal => atom!("="),
        Ordering::Greater => atom!(">"),
    };
    Ok(engine.unify(args[0], order.into()))
}

/// By an argument of each element, or by the whole for a `key` of 0.
fn sort(
    engine: &mut Engine,
    list: Term,
    sorted: Term,
    key: usize,
    (order, is_set): (Ordering, bool),
) -> Result<bool> {
    let heap = &engine.heap;
    heap.expect_partial_list(sorted)?;
    let keyed = |item: Term| match key.checked_sub(1) {
        None => Ok((item, item)),
        Some(at) if at < heap.args(item).len() => Ok((heap.arg(item, at), item)),
        Some(_) => Err(Exception::expected("compound", item)),
    };
    let mut items = heap.expect_list(list)?.into_iter().map(keyed).collect::<Result<Vec<_>>>()?;
    items.sort_by(
        |x, y| if order == Ordering::Less { heap.compare(x.0, y.0) } else { heap.compare(y.0, x.0) },
    );
    if is_set {
        items.dedup_by(|x, y| heap.compare(x.0, y.0).is_eq());
    }
    let items: Vec<Term> = items.into_iter().map(|(_, item)| item).collect();
    engine.unify_with(sorted, |heap| heap.list(&items))
}
