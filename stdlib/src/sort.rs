//! The natives of the module `list`, which sorts pieces side by side and then merges them.
//!
//! A sorted piece, a run, is a vector in which each key is followed by its item.

use pim_gc::{Array, Construct, Term};
use pim_runtime::Worker;
use pim_runtime::native::{Native, Step, next_cell, vector};

use crate::function::{await_ground, without_progress};
use crate::terms::items;
use crate::{number, order};

/// What a comparison is worth on the scheduler's clock.
const WORDS_PER_COMPARISON: usize = 4;

type Entry = [Term; 2];

pub(crate) static NATIVES: &[Native] = &[
    Native::new("list", "$run", 3, run).open_ended().standing_for(without_progress),
    Native::new("list", "$merge", 2, merge).open_ended(),
    Native::new("list", "$items", 2, |worker, args| {
        let run = vector(args[0])?.to_terms();
        let list = worker.heap().list(run.as_chunks().0.iter().map(|&[_, item]| item), Term::NIL);
        worker.unify_owned(args[1], list);
        Ok(())
    }),
    function!("list", "$compare", |_, x, y| Term::int(order::compare(x, y) as i64)),
    function!("list", "$add", |worker, x, y| number::add(worker.heap(), x, y)?),
];

/// Sorts entries that are in so many runs already, and gives them as one.
fn answer(worker: &mut Worker, target: Term, mut entries: Vec<Entry>, runs: usize) -> Step {
    entries.sort_by(|x, y| order::compare(x[0], y[0]));
    let comparisons = entries.len() * runs.max(2).ilog2() as usize;
    worker.account_for(0, (comparisons * WORDS_PER_COMPARISON) as u64);
    let run = worker.heap().vector(2 * entries.len(), entries.as_flattened().iter().copied());
    worker.unify_owned(target, run);
    Ok(())
}

/// Given keys and their items, of which only the keys need be ground.
fn run(worker: &mut Worker, args: &mut [Term]) -> Step {
    await_ground(worker, &mut args[..1])?;
    let (mut entries, mut rest) = (Vec::new(), args[1]);
    for key in items(args[0])? {
        let Some(cell) = next_cell(rest)? else { break };
        entries.push([key.resolve(), cell.head()]);
        rest = cell.tail();
    }
    let runs = entries.len();
    answer(worker, args[2], entries, runs)
}

/// Given a short list of runs. Rust's sort finds them again, and only merges.
fn merge(worker: &mut Worker, args: &mut [Term]) -> Step {
    let runs = items(args[0])?.into_iter().map(vector).collect::<Step<Vec<Array>>>()?;
    let mut entries: Vec<Entry> = Vec::with_capacity(runs.iter().map(|run| run.len() / 2).sum());
    runs.iter().for_each(|run| entries.extend(run.to_terms().as_chunks().0));
    answer(worker, args[1], entries, runs.len())
}
