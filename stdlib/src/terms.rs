//! The terms that all modules take and give.

use pim_gc::{Construct, Functor, Heap, Term, View, WORD_BYTES};
use pim_runtime::native::{Step, fail, illegal, int, next_cell, string};
use pim_runtime::{FaultKind, Worker};
use pim_syntax::Atom;

pub(crate) fn bytes(term: Term) -> Step<Vec<u8>> {
    Ok(string(term)?.to_bytes())
}

pub(crate) fn count(term: Term) -> Step<usize> {
    usize::try_from(int(term)?).or_else(|_| illegal("a count that is not negative"))
}

/// The elements of a list that is known not to be cyclic.
pub(crate) fn items(mut list: Term) -> Step<Vec<Term>> {
    let mut items = Vec::new();
    while let Some(cell) = next_cell(list)? {
        items.push(cell.head());
        list = cell.tail();
    }
    Ok(items)
}

pub(crate) fn as_functor(term: Term, name: &str, arity: usize) -> Option<Functor> {
    let View::Functor(functor) = term.view() else { return None };
    (functor.arity() == arity && functor.name().name() == name.as_bytes()).then_some(functor)
}

/// To be called before making something whose size the program has chosen.
pub(crate) fn check_size(worker: &Worker, bytes: usize) -> Step {
    if worker.shared_heap().could_hold(bytes / WORD_BYTES) {
        return Ok(());
    }
    fail(FaultKind::OutOfBounds, format!("out of memory: {bytes} bytes do not fit in the heap"))
}

pub(crate) fn symbol(name: &str) -> Term {
    Term::atom(Atom::new(name))
}

pub(crate) fn boolean(holds: bool) -> Term {
    symbol(if holds { "true" } else { "false" })
}

pub(crate) fn pair(heap: &mut Heap, key: Term, value: Term) -> Term {
    heap.functor(Atom::MINUS, &[key, value])
}

pub(crate) fn strings(
    heap: &mut Heap,
    texts: impl IntoIterator<Item = impl AsRef<[u8]>>,
    tail: Term,
) -> Term {
    Vec::from_iter(texts).into_iter().rev().fold(tail, |list, text| {
        let string = heap.string(text.as_ref());
        heap.cons(string, list)
    })
}

/// `ok(Value)` or `none`
pub(crate) fn found(heap: &mut Heap, value: Option<Term>) -> Term {
    value.map_or_else(|| symbol("none"), |value| outcome(heap, Ok(value)))
}

/// `ok(Value)` or `error(Reason)`
pub(crate) fn outcome(heap: &mut Heap, result: Result<Term, String>) -> Term {
    let (name, part) = match result {
        Ok(value) => ("ok", value),
        Err(reason) => ("error", heap.string(reason.as_bytes())),
    };
    heap.functor(Atom::new(name), &[part])
}
