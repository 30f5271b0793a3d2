//! What to do when no goal can run anywhere: wait for the outside, finish, tell a shoen, or report a
//! deadlock.

use std::fmt::Write;
use std::sync::{Mutex, MutexGuard};

use pim_gc::{Address, Goal, Term, View};
use pim_syntax::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::goals::context::Context;
use crate::machine::{Machine, Outcome};
use crate::program::Waiting;
use crate::team::lock;
use crate::team::signals::Flags;
use crate::worker::Worker;

/// What the message of a deadlock starts with.
pub const DEADLOCK: &str = "deadlock";

const GOALS_SHOWN: usize = 10;

/// Dropping one cause may only expose the next, and each round looks at every goal. With more goals
/// than this, all of a shoen's are reported at once.
const MAX_GOALS_FOR_ROUNDS: usize = 1000;

#[derive(Clone, Copy)]
struct Stuck {
    worker: usize,
    goal: Goal,
    waiting: Waiting,
    /// No other stuck goal could give it what it waits for.
    is_cause: bool,
}

type Crew<'a> = [MutexGuard<'a, Worker>];

pub(crate) fn resolve(machine: &Machine, crew: &[Mutex<Worker>]) {
    let mut crew: Vec<_> = crew.iter().map(lock).collect();
    if crew
        .iter()
        .flat_map(|worker| worker.pending_events())
        .any(|event| event.iter().all(|&it| is_awaited(&crew, it)))
        || crew.iter().any(|worker| worker.is_barred())
    {
        return;
    }
    let mut stuck = Vec::new();
    for worker in &mut crew {
        for goal in worker.waiting_goals() {
            let waiting = worker.program().predicate(goal.predicate()).traits().waiting;
            stuck.push(Stuck { worker: worker.id(), goal, waiting, is_cause: true });
        }
    }
    if stuck.is_empty() {
        return machine.end(Outcome::Finished);
    }
    find_causes(&crew, &mut stuck);
    stuck.sort_by_key(|stuck| !stuck.is_cause);
    let chosen = choose_for_shoen(&crew, &stuck);
    if chosen.is_empty() {
        return machine.end(Outcome::Failed(describe(&mut crew, &stuck)));
    }
    for Stuck { worker, goal, waiting, .. } in chosen {
        crew[worker].give_up(goal, waiting);
        crew[worker].settle();
        machine.team.notify(worker, Flags::MAIL);
    }
}

fn is_awaited(crew: &Crew, term: Term) -> bool {
    let Some(variable) = term.as_variable() else { return false };
    // A local variable's waiters are in its own cell, whichever heap is asked.
    let askable = if variable.is_shared() { crew } else { &crew[..1] };
    askable.iter().flat_map(|worker| worker.waiters_of(variable)).any(Goal::is_waiting)
}

/// Clears `is_cause` where a goal waits on a variable that is held by a goal that does not wait on it.
fn find_causes(crew: &Crew, stuck: &mut [Stuck]) {
    let mut waiters: FxHashMap<Address, FxHashSet<Term>> = FxHashMap::default();
    let mut bindable: FxHashSet<Address> = FxHashSet::default();
    let mut seen: FxHashSet<Term> = FxHashSet::default();
    let goals = stuck.iter().map(|stuck| (stuck.goal.term(), stuck.goal.args().collect()));
    let reports = crew.iter().map(|worker| (Term::NIL, worker.shoen_outputs().collect::<Vec<_>>()));
    for (holder, mut pending) in goals.chain(reports) {
        while let Some(term) = pending.pop() {
            if let Some(record) = term.as_record() {
                pending.extend(record.fields());
                continue;
            }
            let term = term.resolve();
            match term.view() {
                View::Unbound(variable) => {
                    let hooked = waiters.entry(variable.cell()).or_insert_with(|| {
                        let goals = crew.iter().flat_map(|worker| worker.waiters_of(variable));
                        goals.map(Goal::term).collect()
                    });
                    if !hooked.contains(&holder) {
                        bindable.insert(variable.cell());
                    }
                }
                _ if term.is_immediate() || !seen.insert(term.multiple()) => {}
                View::Cons(cell) => pending.extend([cell.head(), cell.tail()]),
                View::Functor(functor) => pending.extend(functor.args()),
                View::Vector(vector) => pending.extend(vector.to_terms()),
                _ => {}
            }
        }
    }
    let victims: FxHashSet<Term> = bindable.iter().flat_map(|cell| &waiters[cell]).copied().collect();
    for stuck in stuck {
        stuck.is_cause = !victims.contains(&stuck.goal.term());
    }
}

/// The goals to give up so that some shoen can go on.
fn choose_for_shoen(crew: &Crew, stuck: &[Stuck]) -> Vec<Stuck> {
    let shoen = |stuck: &Stuck| Context::of(stuck.goal).shoen();
    let silent = stuck.iter().filter(|stuck| stuck.waiting == Waiting::Silent).copied();
    let reportable: Vec<(Stuck, usize)> = stuck
        .iter()
        .filter(|stuck| stuck.waiting == Waiting::Counted)
        .filter_map(|stuck| Some((*stuck, crew[stuck.worker].depth_if_supervised(shoen(stuck))?)))
        .collect();
    let causes: Vec<Stuck> =
        reportable.iter().map(|&(stuck, _)| stuck).filter(|stuck| stuck.is_cause).collect();
    if !causes.is_empty() && reportable.len() <= MAX_GOALS_FOR_ROUNDS {
        return causes;
    }
    // A silent goal's shoen ends without it, which may be what the others are waiting for.
    let busy: FxHashSet<_> = reportable.iter().map(|(stuck, _)| shoen(stuck)).collect();
    let leftovers: Vec<Stuck> = silent.filter(|stuck| !busy.contains(&shoen(stuck))).collect();
    if !leftovers.is_empty() {
        return leftovers;
    }
    let deepest = reportable.iter().map(|&(_, depth)| depth).max();
    reportable.into_iter().filter(|&(_, depth)| Some(depth) == deepest).map(|(stuck, _)| stuck).collect()
}

fn describe(crew: &mut Crew, stuck: &[Stuck]) -> Diagnostic {
    let (count, verb) = (stuck.len(), if stuck.len() == 1 { "goal waits" } else { "goals wait" });
    let mut message = format!("{DEADLOCK}: {count} {verb} for ever");
    for stuck in stuck.iter().take(GOALS_SHOWN) {
        let _ = write!(message, "\n  {}", crew[stuck.worker].show_stuck(stuck.goal));
        if stuck.is_cause && count > 1 {
            message.push_str(" (no other goal holds what it waits for)");
        }
    }
    if count > GOALS_SHOWN {
        let _ = write!(message, "\n  and {} more", count - GOALS_SHOWN);
    }
    Diagnostic::error(message)
}
