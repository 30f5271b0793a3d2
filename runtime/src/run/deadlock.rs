//! What to do when no goal can run anywhere: wait for the outside, finish, tell a shoen, or report a
//! deadlock.

use std::fmt::Write;
use std::sync::{Mutex, MutexGuard};

use pim_gc::{Address, Goal, Term, View};
use pim_syntax::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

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
pub(super) struct Stuck {
    worker: usize,
    goal: Goal,
    waiting: Waiting,
    /// No other stuck goal could give it what it waits for.
    is_cause: bool,
}

/// A goal as the message shows it.
#[derive(Serialize, Deserialize)]
pub struct Suspect {
    text: String,
    is_cause: bool,
}

/// Which goals would be given up, so that some shoen can go on. A greater one is tried first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Remedy {
    /// Those of the shoen that are nested so deeply.
    Deepest(usize),
    Leftovers,
    Causes,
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
    let (stuck, _) = find_stuck(&mut crew, &[]);
    match choose_for_shoen(&crew, &stuck) {
        Some((_, chosen)) => give_up(machine, &mut crew, chosen),
        None if stuck.is_empty() => machine.end(Outcome::Finished),
        None => machine.end(Outcome::Failed(describe(stuck.len(), suspects(&mut crew, &stuck)))),
    }
}

/// The waiting goals, causes first, and the variables that they might bind. Goals elsewhere might bind those in `held`.
pub(super) fn find_stuck(crew: &mut Crew, held: &[Term]) -> (Vec<Stuck>, Vec<Term>) {
    let mut stuck = Vec::new();
    for worker in &mut *crew {
        for goal in worker.waiting_goals() {
            let waiting = worker.program().predicate(goal.predicate()).traits().waiting;
            stuck.push(Stuck { worker: worker.id(), goal, waiting, is_cause: true });
        }
    }
    let bindable =
        if stuck.is_empty() && held.is_empty() { Vec::new() } else { find_causes(crew, &mut stuck, held) };
    stuck.sort_by_key(|stuck| !stuck.is_cause);
    (stuck, bindable)
}

pub(super) fn give_up(machine: &Machine, crew: &mut Crew, chosen: Vec<Stuck>) {
    for Stuck { worker, goal, waiting, .. } in chosen {
        crew[worker].give_up(goal, waiting);
        crew[worker].settle();
        machine.team.notify(worker, Flags::MAIL);
    }
}

pub(super) fn is_awaited(crew: &Crew, term: Term) -> bool {
    let Some(variable) = term.as_variable() else { return false };
    // A local variable's waiters are in its own cell, whichever heap is asked.
    let askable = if variable.is_shared() { crew } else { &crew[..1] };
    askable.iter().flat_map(|worker| worker.waiters_of(variable)).any(Goal::is_waiting)
}

/// Clears `is_cause` where a goal waits on a variable that is held by a goal that does not wait on it.
/// Returns such variables.
fn find_causes(crew: &Crew, stuck: &mut [Stuck], held: &[Term]) -> Vec<Term> {
    let mut waiters: FxHashMap<Address, FxHashSet<Term>> = FxHashMap::default();
    let mut bindable: FxHashMap<Address, Term> = FxHashMap::default();
    let mut seen: FxHashSet<Term> = FxHashSet::default();
    let goals = stuck.iter().map(|stuck| (stuck.goal.term(), stuck.goal.args().collect()));
    let reports = crew.iter().map(|worker| (Term::NIL, worker.shoen_outputs().collect::<Vec<_>>()));
    for (holder, mut pending) in goals.chain(reports).chain([(Term::NIL, held.to_vec())]) {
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
                        bindable.insert(variable.cell(), term);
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
    let victims: FxHashSet<Term> = bindable.keys().flat_map(|cell| &waiters[cell]).copied().collect();
    for stuck in stuck {
        stuck.is_cause = !victims.contains(&stuck.goal.term());
    }
    bindable.into_values().collect()
}

/// The goals to give up so that some shoen can go on.
pub(super) fn choose_for_shoen(crew: &Crew, stuck: &[Stuck]) -> Option<(Remedy, Vec<Stuck>)> {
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
        return Some((Remedy::Causes, causes));
    }
    // A silent goal's shoen ends without it, which may be what the others are waiting for.
    let busy: FxHashSet<_> = reportable.iter().map(|(stuck, _)| shoen(stuck)).collect();
    let leftovers: Vec<Stuck> = silent.filter(|stuck| !busy.contains(&shoen(stuck))).collect();
    if !leftovers.is_empty() {
        return Some((Remedy::Leftovers, leftovers));
    }
    let deepest = reportable.iter().map(|&(_, depth)| depth).max()?;
    let chosen = reportable.into_iter().filter(|&(_, depth)| depth == deepest).map(|(stuck, _)| stuck);
    Some((Remedy::Deepest(deepest), chosen.collect()))
}

pub(super) fn suspects(crew: &mut Crew, stuck: &[Stuck]) -> Vec<Suspect> {
    let suspect = |stuck: &Stuck| {
        let worker = &mut crew[stuck.worker];
        let node =
            if worker.process_count() > 1 { format!(", on node {}", worker.node()) } else { String::new() };
        Suspect { text: worker.show_stuck(stuck.goal) + &node, is_cause: stuck.is_cause }
    };
    stuck.iter().take(GOALS_SHOWN).map(suspect).collect()
}

/// For so many goals, of which these are some.
pub fn describe(count: usize, mut suspects: Vec<Suspect>) -> Diagnostic {
    let verb = if count == 1 { "goal waits" } else { "goals wait" };
    let mut message = format!("{DEADLOCK}: {count} {verb} for ever");
    suspects.sort_by_key(|suspect| !suspect.is_cause);
    for suspect in suspects.iter().take(GOALS_SHOWN) {
        let _ = write!(message, "\n  {}", suspect.text);
        if suspect.is_cause && count > 1 {
            message.push_str(" (no other goal holds what it waits for)");
        }
    }
    if count > GOALS_SHOWN {
        let _ = write!(message, "\n  and {} more", count - GOALS_SHOWN);
    }
    Diagnostic::error(message)
}
