//! The module `map`. A map is `'$map'(Size, Trie)`.

use std::sync::LazyLock;

use pim_gc::{Construct, Functor, Heap, Term, Update, View};
use pim_runtime::Worker;
use pim_runtime::native::{Native, Step, Stop, bound, illegal, int, next_cell};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use crate::terms::{boolean, found, pair};
use crate::trie::{Key, Node, with_arg};
use crate::{number, order};

/// What finding a key is worth on the scheduler's clock.
const WORDS_PER_SEARCH: u64 = 24;
/// How many keys `count` takes at once, of those that are there.
const BATCH: u64 = 1 << 16;

static MAP: LazyLock<Atom> = LazyLock::new(|| Atom::new("$map"));

pub(crate) static NATIVES: &[Native] = &[
    function!("map", "new", |worker| {
        let root = Node::empty(worker.heap());
        worker.heap().functor(*MAP, &[Term::ZERO, root])
    })
    .linear(),
    Native::new("map", "size", 2, |worker, args| answer(worker, args, Term::int(Map::of(args[0])?.size))),
    Native::new("map", "get", 3, |worker, args| {
        let value = get(worker, args[0], args[1])?;
        let value = found(worker.heap(), value);
        answer(worker, args, value)
    }),
    Native::new("map", "get", 4, |worker, args| {
        answer(worker, args, get(worker, args[0], args[2])?.unwrap_or(args[1]))
    }),
    Native::new("map", "member", 3, |worker, args| {
        answer(worker, args, boolean(get(worker, args[0], args[1])?.is_some()))
    }),
    Native::new("map", "put", 4, |worker, args| {
        let map = put(worker, Key::new(worker, args[0])?, args[2], |_, _| Ok(args[1]))?;
        answer(worker, args, map)
    })
    .updates(),
    Native::new("map", "$exchange", 5, exchange).updates(),
    Native::new("map", "add", 4, |worker, args| {
        let map = add(worker, Key::new(worker, args[0])?, args[1], args[2])?;
        answer(worker, args, map)
    })
    .updates(),
    Native::new("map", "count", 3, count).updates().open_ended(),
    Native::new("map", "remove", 3, remove).updates(),
    Native::new("map", "$entries", 2, |worker, args| list_entries(worker, args, |_| ())),
    Native::new("map", "to_list", 2, |worker, args| {
        list_entries(worker, args, |entries| {
            entries
                .sort_unstable_by(|x, y| order::compare(x[0], y[0]).then_with(|| order::standard(x[0], y[0])))
        })
    }),
];

struct Map {
    functor: Functor,
    size: i64,
    root: Node,
}

impl Map {
    #[inline]
    fn of(term: Term) -> Step<Map> {
        match bound(term)? {
            View::Functor(functor) if functor.name() == *MAP && functor.arity() == 2 => {
                Ok(Map { functor, size: int(functor.arg(0))?, root: Node::at(functor.arg(1), 0)? })
            }
            _ => illegal("a map"),
        }
    }

    #[inline]
    fn changed(self, worker: &mut Worker, growth: i64, root: Term) -> Term {
        let size = Term::int(self.size + growth);
        if self.functor.term().is_multiple() {
            worker.count_update(Update::Copy);
            return worker.heap().functor(*MAP, &[size, root]);
        }
        worker.count_update(Update::InPlace);
        if growth != 0 || root != self.functor.arg(1) {
            with_arg(worker.heap(), self.functor, 0, size);
            with_arg(worker.heap(), self.functor, 1, root);
        }
        self.functor.term()
    }
}

fn answer(worker: &mut Worker, args: &[Term], value: Term) -> Step {
    worker.account_for(0, WORDS_PER_SEARCH);
    worker.unify_owned(args[args.len() - 1], value);
    Ok(())
}

fn get(worker: &Worker, key: Term, map: Term) -> Step<Option<Term>> {
    Map::of(map)?.root.get(Key::new(worker, key)?)
}

#[inline]
fn put(
    worker: &mut Worker,
    key: Key,
    map: Term,
    mut value: impl FnMut(&mut Heap, Option<Term>) -> Step<Term>,
) -> Step<Term> {
    let (map, mut is_new) = (Map::of(map)?, false);
    let root = map.root.put(worker, key, &mut |heap, old| {
        is_new = old.is_none();
        value(heap, old)
    })?;
    Ok(map.changed(worker, is_new.into(), root))
}

#[inline]
fn add(worker: &mut Worker, key: Key, amount: Term, map: Term) -> Step<Term> {
    put(worker, key, map, |heap, old| number::add(heap, old.unwrap_or(Term::ZERO), amount))
}

/// Like `put`, and the third argument gets the old value, with its single reference if it had one.
fn exchange(worker: &mut Worker, args: &mut [Term]) -> Step {
    let mut previous = None;
    let map = put(worker, Key::new(worker, args[0])?, args[3], |_, old| {
        previous = old;
        Ok(args[1])
    })?;
    let previous = found(worker.heap(), previous);
    worker.unify_owned(args[2], previous);
    answer(worker, args, map)
}

/// Takes some of the keys that are there from a list, and gives each once, with its count, in the order of the trie.
fn tally(worker: &mut Worker, list: &mut Term) -> Step<Vec<(Key, usize)>> {
    let (mut counts, mut taken) = (FxHashMap::<Key, usize>::default(), 0);
    while let (View::Cons(cell), ..BATCH) = (list.view(), taken) {
        match Key::new(worker, cell.head()) {
            Ok(key) => *counts.entry(key).or_default() += 1,
            Err(stop) if taken == 0 => return Err(stop),
            Err(_) => break,
        }
        (*list, taken) = (cell.tail(), taken + 1);
    }
    worker.account_for(0, taken * WORDS_PER_SEARCH);
    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable_by_key(|(key, _)| key.hash);
    Ok(counts)
}

/// A search mostly waits for memory, so it pays to make fewer, and in order.
fn count(worker: &mut Worker, args: &mut [Term]) -> Step {
    Map::of(args[1])?;
    while next_cell(args[0])?.is_some() {
        let counts = tally(worker, &mut args[0])?;
        for (at, &(key, count)) in counts.iter().enumerate() {
            args[1] = add(worker, key, Term::int(count as i64), args[1]).inspect_err(|_| {
                let undone =
                    counts[at..].iter().flat_map(|&(key, count)| vec![worker.share(key.term); count]);
                let undone: Vec<Term> = undone.collect();
                args[0] = worker.heap().list(undone, args[0]);
            })?;
        }
        if worker.should_yield() {
            return Err(Stop::Yield);
        }
    }
    answer(worker, args, args[1])
}

fn remove(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (map, key) = (Map::of(args[1])?, Key::new(worker, args[0])?);
    let map = map.root.remove(worker.heap(), key)?.map_or(args[1], |root| map.changed(worker, -1, root));
    answer(worker, args, map)
}

fn list_entries(worker: &mut Worker, args: &[Term], arrange: fn(&mut [[Term; 2]])) -> Step {
    let mut entries = Vec::new();
    Map::of(args[0])?.root.collect(&mut entries)?;
    arrange(&mut entries);
    let heap = worker.heap();
    let list = entries.into_iter().rev().fold(Term::NIL, |list, [key, value]| {
        let entry = pair(heap, key, value);
        heap.cons(entry, list)
    });
    answer(worker, args, list)
}
