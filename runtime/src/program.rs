//! A program as the runtime sees it.

use std::sync::Arc;

use pim_gc::{Construct, Goal, Heap, PredicateId, Term};
use pim_syntax::{Atom, Sources, Span};
use rustc_hash::FxHashMap;

use crate::abi::{Counting, GoalEntry, Trampoline};
use crate::host::Function;
use crate::native::Native;

/// Makes native code on demand.
///
/// # Safety
/// The runtime calls what it is given, for as long as the source lives.
pub unsafe trait CodeSource: Send + Sync {
    /// Compiles what a run that starts with `main` will soon need, and may use so many cores from now on.
    fn prepare(&self, main: PredicateId, counting: Counting, cores: usize) -> Trampoline;

    fn goal_entry(&self, predicate: PredicateId, counting: Counting) -> GoalEntry;

    /// Whether some thread is making code now.
    fn is_compiling(&self) -> bool;
}

#[derive(Clone, Copy)]
pub enum Code {
    Clauses,
    Native(&'static Native),
}

/// A goal as its source spells it, in terms of the arguments of the predicate that stands for it.
#[derive(Clone, Debug)]
pub enum Shape {
    Arg(usize),
    Int(i64),
    Float(f64),
    Functor(Atom, Vec<Shape>),
}

#[derive(Clone, Debug)]
pub enum Origin {
    /// Defined by name, and so can be found by name.
    Definition,
    /// Made from a conditional in the predicate with this description.
    Conditional(String),
    /// Made for one goal in a body, so that an error can point at that goal.
    BodyGoal(Option<Shape>),
}

/// Names a set of predicates that can all lead to each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Component(pub u32);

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
    pub component: Option<Component>,
    /// The goals in the source that call it.
    pub callers: Vec<Span>,
    /// It is the program's, and not the library's.
    pub is_own: bool,
    /// What [`crate::host::CALL_FUNCTION`] calls.
    pub function: Option<Function>,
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
        let (callers, is_own, function) = Default::default();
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
            component,
            callers,
            is_own,
            function,
        }
    }

    pub fn describe(&self) -> String {
        format!("{}:{}/{}", self.module, self.name, self.arity)
    }

    /// `Module:Goal`
    pub(crate) fn goal_term(&self, goal: Goal, heap: &mut Heap) -> Term {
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
}

pub struct Program {
    pub sources: Arc<Sources>,
    /// Indexed by [`PredicateId`]. Every [`crate::native::all`] has a definition here.
    pub predicates: Vec<Predicate>,
    /// The definitions, by module, name and arity.
    pub by_name: FxHashMap<(Atom, Atom, usize), PredicateId>,
    pub instrument: Instrument,
    /// Whether the code expects and maintains multiple reference bits.
    pub uses_mrb: bool,
    pub code: Arc<dyn CodeSource>,
}

impl Program {
    #[inline]
    pub(crate) fn predicate(&self, id: PredicateId) -> &Predicate {
        &self.predicates[id.0 as usize]
    }

    /// A predicate that has clauses.
    pub fn definition(&self, module: Atom, name: Atom, arity: usize) -> Option<PredicateId> {
        self.by_name
            .get(&(module, name, arity))
            .copied()
            .filter(|&id| matches!(self.predicate(id).code, Code::Clauses))
    }

    pub(crate) fn native(&self, native: &Native) -> PredicateId {
        self.by_name[&(Atom::new(native.module), Atom::new(native.name), native.arity)]
    }
}
