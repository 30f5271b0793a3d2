//! What is known about a program's predicates, apart from their code.

pub(crate) mod fault;
pub(crate) mod library;

use std::sync::Arc;

use pim_gc::{Construct, Goal, Heap, PredicateId, Term};
use pim_syntax::{Atom, Sources, Span};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// What becomes of a goal that is left waiting when nothing else can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Waiting {
    /// It is deadlocked.
    Counted,
    /// It is dropped without a word. Such a goal also runs at the priority of whatever wakes it.
    Silent,
    /// It is part of a shoen's machinery: deadlocked, but no supervisor can replace it.
    Internal,
}

/// How a native predicate differs from one that has clauses.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Traits {
    pub waiting: Waiting,
    /// It keeps track of multiple reference bits. Other natives get their arguments with the bit set.
    pub is_linear: bool,
    /// It binds only its outputs, and has no other effect.
    pub is_function: bool,
    /// It runs at once even when other goals are being deferred.
    pub is_urgent: bool,
    /// It has an effect without waiting for anything, so when it runs matters.
    pub is_impatient: bool,
    /// Its arguments name something that belongs to its worker, so a goal of it never leaves.
    pub is_resident: bool,
    /// A goal of it may be any amount of work.
    pub is_open_ended: bool,
    /// It updates vectors or strings, so a program that uses it needs multiple reference bits.
    pub updates: bool,
    /// Its third argument may be a goal's record instead of a vector. It never keeps that argument.
    pub takes_goal: bool,
}

impl Traits {
    pub(crate) const PLAIN: Traits = Traits {
        waiting: Waiting::Counted,
        is_linear: false,
        is_function: false,
        is_urgent: false,
        is_impatient: false,
        is_resident: false,
        is_open_ended: false,
        updates: false,
        takes_goal: false,
    };
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Code {
    Clauses,
    Native(Traits),
}

/// A goal as its source spells it, in terms of the arguments of the predicate that stands for it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Shape {
    Arg(usize),
    Int(i64),
    Float(f64),
    Functor(Atom, Vec<Shape>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Origin {
    /// Defined by name, and so can be found by name.
    Definition,
    /// Made from a conditional in the predicate with this description.
    Conditional(String),
    /// Made for one goal in a body, so that an error can point at that goal.
    BodyGoal(Option<Shape>),
    /// One of the versions in the [`Rounds`] of this predicate.
    Rounds(PredicateId),
}

/// The versions of a loop's predicate by which its rounds are divided. Both have two more arguments: a count, and links.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Rounds {
    pub whole: PredicateId,
    /// Goes through so many rounds without their goals, and then stalls. Where the loop ends sooner, or cannot go on
    /// without them, it stalls or binds its links to the count that is left. It has no other effect.
    pub skip: PredicateId,
    /// Runs so many rounds, which `skip` has gone through. Then it unifies its linked arguments with those of the links.
    pub part: PredicateId,
    /// The set of arguments that `skip` cannot compute.
    pub linked: u64,
    /// Some of them are inputs, so each round has a goal that waits for the round before.
    pub carries: bool,
    /// Each round has a goal that waits for all the later rounds. So those come first in the order of strands.
    pub folds: bool,
}

impl Rounds {
    /// The name of the links.
    pub const LINKS: Atom = Atom::BAR;

    pub fn linked_args(self) -> impl Iterator<Item = usize> {
        (0..u64::BITS as usize).filter(move |at| self.linked >> at & 1 == 1)
    }
}

/// Names a set of predicates that can all lead to each other.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Component(pub u32);

#[derive(Serialize, Deserialize)]
pub struct Predicate {
    pub module: Atom,
    pub name: Atom,
    pub arity: usize,
    pub span: Option<Span>,
    pub origin: Origin,
    pub code: Code,
    /// For each clause, the set of arguments that it cannot commit without.
    pub needs: Vec<u64>,
    /// The set of arguments that it seems to bind.
    pub outputs: u64,
    /// It is recursive, or leads to a predicate that is or that may do anything.
    pub may_run_long: bool,
    /// It binds only its outputs and asks for no reply, and so do its subgoals.
    pub is_function: bool,
    pub component: Option<Component>,
    pub rounds: Option<Rounds>,
    /// The goals in the source that call it, or make it into an object.
    pub callers: Vec<Span>,
    /// It is the program's, and not the library's.
    pub is_own: bool,
}

impl Predicate {
    pub fn new(
        module: Atom,
        name: Atom,
        arity: usize,
        span: Option<Span>,
        origin: Origin,
        code: Code,
    ) -> Self {
        let (needs, outputs, may_run_long, component) = Default::default();
        let (callers, is_own) = Default::default();
        Predicate {
            module,
            name,
            arity,
            span,
            origin,
            code,
            needs,
            outputs,
            may_run_long,
            is_function: false,
            component,
            rounds: None,
            callers,
            is_own,
        }
    }

    /// Those of a predicate that has clauses are the plain ones.
    #[inline]
    pub fn traits(&self) -> Traits {
        if let Code::Native(traits) = self.code { traits } else { Traits::PLAIN }
    }

    pub fn describe(&self) -> String {
        format!("{}:{}/{}", self.module, self.name, self.arity)
    }

    /// `Module:Goal`
    pub fn goal_term(&self, goal: Goal, heap: &mut Heap) -> Term {
        let args: Vec<Term> = goal.args().collect();
        let call = match &self.origin {
            Origin::BodyGoal(Some(shape)) => shape.build(&args, heap),
            _ => heap.functor(self.name, &args),
        };
        heap.functor(Atom::new(":"), &[Term::atom(self.module), call])
    }
}

impl Shape {
    fn build(&self, args: &[Term], heap: &mut Heap) -> Term {
        match self {
            Shape::Arg(index) => args[*index],
            Shape::Int(value) => Term::int(*value),
            Shape::Float(value) => heap.float(*value),
            Shape::Functor(name, parts) => {
                let parts: Vec<Term> = parts.iter().map(|part| part.build(args, heap)).collect();
                heap.functor(*name, &parts)
            }
        }
    }
}

/// What a program's code does besides running it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Instrument {
    #[default]
    None,
    Trace,
    Profile,
    /// It runs on one worker, and measures its work and its span.
    Parallelism,
}

pub struct Program {
    pub sources: Arc<Sources>,
    /// Indexed by [`PredicateId`].
    pub predicates: Vec<Predicate>,
    /// The definitions, by module, name and arity.
    pub by_name: FxHashMap<(Atom, Atom, usize), PredicateId>,
    pub instrument: Instrument,
    /// Whether the code expects and maintains multiple reference bits.
    pub uses_mrb: bool,
}

impl Program {
    #[inline]
    pub fn predicate(&self, id: PredicateId) -> &Predicate {
        &self.predicates[id.0 as usize]
    }

    /// How many rounds a goal stands for, if it is a part of a loop, and else 1.
    pub(crate) fn rounds_of(&self, goal: Goal) -> u64 {
        let is_part = self.predicate(goal.predicate()).rounds.is_some_and(|it| it.part == goal.predicate());
        if is_part { goal.arg(goal.arity() - 2).resolve().small_int().max(1) as u64 } else { 1 }
    }

    /// A predicate that has clauses.
    pub fn definition(&self, module: Atom, name: Atom, arity: usize) -> Option<PredicateId> {
        self.by_name
            .get(&(module, name, arity))
            .copied()
            .filter(|&id| matches!(self.predicate(id).code, Code::Clauses))
    }
}
