//! Measuring a program's work and span, by running it as a machine with endless processors would.
//!
//! One worker runs the program in rounds. First every goal that is ready tries to commit. Code that is compiled for
//! this does nothing in its body, but hands each unification and goal to `$later`, so no goal sees what another does in
//! the same round. Then the unifications and the native goals are done, which readies the goals of the next round. Each
//! goal thus commits as early as its parent and its inputs allow, and whichever of those came last is on its longest
//! chain of reductions.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use pim_gc::{Goal, RootQueue, Term, Tracer};
use pim_runtime::native::{Native, Step, goal_of, predicate};
use pim_runtime::{Code, Extension, Origin, Program, Worker};
use rustc_hash::FxHashSet;

use crate::profile::row_name;

pub(crate) static NATIVES: [Native; 4] = [
    Native::new("builtin", "$advance", 0, advance).resident(),
    Native::new("builtin", "$committed", 1, note_commitment).linear().urgent(),
    Native::new("builtin", "$later", 2, put_off).linear().urgent(),
    Native::new("builtin", "$unify", 2, |worker, args| {
        worker.unify_owned(args[0], args[1]);
        Ok(())
    })
    .linear(),
];

static ADVANCE: &Native = &NATIVES[0];

/// Counts of reductions. A conditional and an arithmetic goal are one each, and a unification is none.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parallelism {
    pub work: u64,
    /// The longest chain in which each reduction needs the one before.
    pub span: u64,
    /// Those with most of the span first.
    pub predicates: Vec<Share>,
}

/// One predicate's part of the work and of the span.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Share {
    pub name: String,
    pub work: u64,
    pub span: u64,
}

/// How many reductions of a chain each predicate has, in order of predicate.
type Chain = Arc<[(u32, u64)]>;

fn length(chain: &Chain) -> u64 {
    chain.iter().map(|(_, count)| count).sum()
}

/// Goals in order, each with the chain that led to it.
#[derive(Default)]
struct Batch {
    goals: RootQueue,
    chains: VecDeque<Chain>,
}

impl Batch {
    fn push(&mut self, goal: Goal, chain: &Chain) {
        self.goals.push(goal);
        self.chains.push_back(chain.clone());
    }

    fn pop(&mut self) -> Option<(Goal, Chain)> {
        let first = self.goals.get(0).zip(self.chains.pop_front())?;
        self.goals.replace(0..1, &[]);
        Some(first)
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    /// There is no `$advance` goal.
    #[default]
    Idle,
    Committing,
    Binding,
}

#[derive(Default)]
struct Rounds {
    phase: Phase,
    committing: Batch,
    binding: Batch,
    next_round: Batch,
    /// That of the goal that is running.
    chain: Chain,
    longest: Chain,
    /// Those made in this round. A wide round has few that differ.
    chains: FxHashSet<Chain>,
    /// Indexed by predicate.
    work: Vec<u64>,
}

impl Extension for Rounds {
    fn trace(&mut self, tracer: &mut Tracer) {
        for batch in [&mut self.committing, &mut self.binding, &mut self.next_round] {
            batch.goals.trace(tracer);
        }
    }
}

impl Rounds {
    fn next_goal(&mut self) -> Option<Goal> {
        if self.committing.goals.is_empty() && self.binding.goals.is_empty() {
            std::mem::swap(&mut self.committing, &mut self.next_round);
            self.chains = FxHashSet::default();
        }
        let committing = self.committing.pop().map(|it| (Phase::Committing, it));
        let next = committing.or_else(|| Some((Phase::Binding, self.binding.pop()?)));
        self.phase = next.as_ref().map_or(Phase::Idle, |(phase, _)| *phase);
        // What the outside wakes while nothing runs comes after all that has been done.
        let (goal, chain) = next.map(|(_, it)| it).unzip();
        self.chain = chain.unwrap_or_else(|| self.longest.clone());
        goal
    }

    fn extend_chain(&mut self, predicate: u32) {
        self.work[predicate as usize] += 1;
        let mut counts = self.chain.to_vec();
        match counts.binary_search_by_key(&predicate, |&(predicate, _)| predicate) {
            Ok(at) => counts[at].1 += 1,
            Err(at) => counts.insert(at, (predicate, 1)),
        }
        self.chain = self.chains.get(&counts[..]).cloned().unwrap_or_else(|| counts.into());
        if self.chains.insert(self.chain.clone()) && length(&self.chain) > length(&self.longest) {
            self.longest = self.chain.clone();
        }
    }
}

/// The goals of a round are kept outside the runtime's pools, so a shoen would take its own for finished.
pub fn can_measure(program: &Program) -> bool {
    let mut goals = program.predicates.iter().filter(|it| matches!(it.origin, Origin::BodyGoal(_)));
    !goals.any(|it| {
        (it.module.name(), it.name.name()) == (b"shoen", b"execute")
            && it.span.is_some_and(|span| program.is_reachable(span))
    })
}

/// For the only worker of a program that has been compiled for this.
pub fn install(worker: &mut Worker) {
    worker.install(Rounds { work: vec![0; worker.program().predicates.len()], ..Rounds::default() });
    worker.intercept(enter);
}

fn enter(worker: &mut Worker, goal: Goal) {
    let rounds = worker.state::<Rounds>();
    if rounds.phase == Phase::Committing {
        // SAFETY: an interceptor is no native predicate.
        return if worker.should_yield() { worker.defer(goal) } else { unsafe { worker.reduce(goal) } };
    }
    rounds.next_round.push(goal, &rounds.chain);
    if std::mem::replace(&mut rounds.phase, Phase::Binding) == Phase::Idle {
        let advance = worker.definition_of(ADVANCE);
        let goal = worker.heap().goal(advance, &[]);
        worker.defer(goal);
    }
}

/// Starts one goal, and goes on when that and the goals that it wakes have been seen to.
fn advance(worker: &mut Worker, _: &mut [Term]) -> Step {
    if let Some(goal) = worker.state::<Rounds>().next_goal() {
        worker.start(goal);
        worker.continue_after_started(&[]);
    }
    Ok(())
}

fn note_commitment(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (committed, _) = predicate(args[0])?;
    worker.state::<Rounds>().extend_chain(committed.0);
    Ok(())
}

fn put_off(worker: &mut Worker, args: &mut [Term]) -> Step {
    let goal = goal_of(worker, args[0], args[1])?;
    let is_native = matches!(worker.program().predicate(goal.predicate()).code, Code::Native(_));
    let Rounds { binding, next_round, chain, .. } = worker.state();
    if is_native { binding } else { next_round }.push(goal, chain);
    Ok(())
}

pub fn finish(worker: &mut Worker) -> Parallelism {
    let program = worker.program().clone();
    let Rounds { work, longest, .. } = worker.state();
    let mut rows = BTreeMap::<String, Share>::new();
    for (id, &count) in (0..).zip(work.iter()).filter(|(_, count)| **count > 0) {
        let row = rows.entry(row_name(&program, pim_runtime::PredicateId(id))).or_default();
        row.work += count;
        row.span += longest.iter().find(|(other, _)| *other == id).map_or(0, |(_, count)| *count);
    }
    let mut predicates: Vec<Share> = rows.into_iter().map(|(name, row)| Share { name, ..row }).collect();
    predicates.sort_by_key(|row| std::cmp::Reverse((row.span, row.work)));
    Parallelism { work: work.iter().sum(), span: length(longest), predicates }
}
