//! Selecting a clause, by walking its predicate's decision tree.

use std::cell::RefCell;

use pim_builtins::slow_path;
use pim_gc::{Construct, PredicateId, Term, View};
use pim_runtime::abi::Cause;
use pim_runtime::native::{GuardTest, Stop};
use pim_runtime::{FaultKind, Reducer};
use pim_syntax::Atom;

use super::arithmetic::{self, Leaves, Number};
use super::{Args, Variables};
use crate::flat::{Comparison, Expr};
use crate::ir::{ArrayKind, Body, Key, Place, Predicate, Role, Source, Step};
use crate::tree::Node;
use crate::unit::Unit;

/// The values of places. A table has very many, so each value is stamped with its call, and nothing is cleared.
#[derive(Default)]
struct Scratch {
    values: Vec<(u64, Term)>,
    call: u64,
    /// Those of tests and updates. The value of such a place is the index of its first.
    outputs: Vec<Term>,
}

thread_local! {
    /// A guard runs no goal, so one serves every call on a thread.
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Why steps did not succeed.
#[derive(Clone, Copy)]
enum Refusal {
    /// Other clauses may be tried.
    Fail,
    /// The same, unless the predicate stands for a builtin or it is an overflow.
    Fault(FaultKind),
    Unbound(Term),
}

struct Selection<'a, 's, 'w> {
    unit: &'a Unit,
    predicate: &'a Predicate,
    reducer: &'s mut Reducer<'w>,
    scratch: &'s mut Scratch,
    /// The variables noted so far, or the reason for failing if there are none.
    cause: Term,
}

pub struct Commit<'a> {
    pub clause: usize,
    /// An earlier clause would have had to wait.
    pub has_met_variable: bool,
    pub body: &'a Body,
}

/// Also fills in the variables of the body. The error is the cause of the call's stall.
pub fn select<'a>(
    unit: &'a Unit,
    reducer: &mut Reducer,
    id: PredicateId,
    args: &[Term],
    variables: &mut Variables,
) -> Result<Commit<'a>, Term> {
    SCRATCH.with_borrow_mut(|scratch| {
        let predicate = unit.predicate(id);
        scratch.call += 1;
        scratch.outputs.clear();
        if scratch.values.len() < predicate.places.len() {
            scratch.values.resize(predicate.places.len(), (0, Term::NIL));
        }
        scratch.values.iter_mut().zip(args).for_each(|(value, &arg)| *value = (scratch.call, arg));
        let cause = Cause::Fault(FaultKind::ReductionFailure).term();
        let mut selection = Selection { unit, predicate, reducer, scratch, cause };
        match selection.node(unit.tree(id)) {
            Ok(Some(clause)) => Ok(Commit {
                clause,
                has_met_variable: !selection.cause.is_immediate(),
                body: selection.commit(clause, variables),
            }),
            Ok(None) => Err(selection.cause),
            Err(kind) => Err(Cause::Fault(kind).term()),
        }
    })
}

/// Every key that a bound term matches.
fn keys_of(view: View, term: Term) -> [Key; 4] {
    let (own, class, wider) = match view {
        View::Int(_) => (Key::Immediate(term), Key::Int, Key::Atomic),
        View::Atom(_) => (Key::Immediate(term), Key::Atom, Key::Atomic),
        View::Cons(_) => (Key::Cons, Key::Bound, Key::Bound),
        View::Functor(functor) => (Key::Functor(functor.name(), functor.arity()), Key::Bound, Key::Bound),
        View::Float(_) => (Key::Float, Key::Bound, Key::Bound),
        View::Vector(_) => (Key::Array(ArrayKind::Vector), Key::Array(ArrayKind::Either), Key::Bound),
        View::String(_) => (Key::Array(ArrayKind::String), Key::Array(ArrayKind::Either), Key::Bound),
        View::Unbound(_) | View::Predicate(_) | View::Module(_) => (Key::Bound, Key::Bound, Key::Bound),
    };
    [own, class, wider, Key::Bound]
}

#[inline]
fn matches(key: Key, view: View, term: Term) -> bool {
    match (key, view) {
        (Key::Immediate(constant), _) => constant == term,
        (Key::Functor(name, arity), View::Functor(functor)) => {
            functor.name() == name && functor.arity() == arity
        }
        (Key::Bound, _)
        | (Key::Cons, View::Cons(_))
        | (Key::Int | Key::Atomic, View::Int(_))
        | (Key::Atom | Key::Atomic, View::Atom(_))
        | (Key::Float, View::Float(_))
        | (Key::Array(ArrayKind::Vector | ArrayKind::Either), View::Vector(_))
        | (Key::Array(ArrayKind::String | ArrayKind::Either), View::String(_)) => true,
        _ => false,
    }
}

fn arity(view: View) -> usize {
    match view {
        View::Cons(_) => 2,
        View::Functor(functor) => functor.arity(),
        _ => 0,
    }
}

fn part(whole: View, index: usize) -> Term {
    match whole {
        View::Cons(cell) => {
            if index == 0 {
                cell.head()
            } else {
                cell.tail()
            }
        }
        View::Functor(functor) => functor.arg(index),
        _ => unreachable!("a step has checked that it has this part"),
    }
}

impl<'a> Selection<'a, '_, '_> {
    /// The clause to commit to, if any, or an error.
    fn node(&mut self, node: &Node) -> Result<Option<usize>, FaultKind> {
        let clauses = &self.predicate.clauses;
        let refusal = match node {
            Node::Clause(steps) => match steps.of(clauses).iter().try_for_each(|step| self.step(step)) {
                Ok(()) => return Ok(Some(steps.clause)),
                Err(refusal) => refusal,
            },
            Node::First(nodes) | Node::Otherwise(nodes) => {
                for alternative in nodes {
                    let clause = self.node(alternative)?;
                    if clause.is_some() || matches!(node, Node::Otherwise(_)) && !self.cause.is_immediate() {
                        return Ok(clause);
                    }
                }
                Refusal::Fail
            }
            Node::Switch { place, cases, index, rest } => match self.bound(*place) {
                Ok((view, term)) => {
                    let case = match index {
                        Some(index) => {
                            keys_of(view, term).iter().find_map(|key| index.get(key)).map(|&at| &cases[at])
                        }
                        None => cases.iter().find(|&&(key, _)| matches(key, view, term)),
                    };
                    let clause = case.map_or(Ok(None), |(_, case)| self.node(case))?;
                    return if clause.is_some() { Ok(clause) } else { self.node(rest) };
                }
                Err(refusal) => refusal,
            },
            Node::Branch { step, yes, no } => {
                let Step::Compare(comparison, x, y) = &step.of(clauses)[0] else {
                    unreachable!("only comparisons branch")
                };
                match self.compare(*comparison, x, y) {
                    Ok(holds) => return self.node(if holds { yes } else { no }),
                    Err(refusal) => refusal,
                }
            }
            Node::Step(step, then) => match self.step(&step.of(clauses)[0]) {
                Ok(()) => return self.node(then),
                Err(refusal) => refusal,
            },
        };
        match refusal {
            Refusal::Fault(kind)
                if kind == FaultKind::IntegerOverflow || self.predicate.role == Role::Builtin =>
            {
                return Err(kind);
            }
            Refusal::Unbound(variable) if self.cause.is_immediate() => self.cause = variable,
            Refusal::Unbound(variable) if variable != self.cause => {
                self.cause = self.reducer.worker().heap().cons(variable, self.cause)
            }
            _ => {}
        }
        Ok(None)
    }

    fn commit(&mut self, clause: usize, variables: &mut Variables) -> &'a Body {
        let clause = &self.predicate.clauses[clause];
        let eager =
            clause.eager.as_ref().filter(|body| body.speculation.iter().all(|step| self.step(step).is_ok()));
        let body = eager.unwrap_or(&clause.cautious);
        variables.clear();
        for variable in &body.variables {
            variables.push(variable.place.map(|place| self.value(place)));
        }
        body
    }

    #[inline]
    fn set(&mut self, place: Place, term: Term) -> Term {
        self.scratch.values[place.0] = (self.scratch.call, term);
        term
    }

    #[inline]
    fn value(&mut self, place: Place) -> Term {
        let (call, term) = self.scratch.values[place.0];
        if call == self.scratch.call { term } else { self.first_value(place) }
    }

    /// Places that cannot fail are evaluated when they are first needed.
    fn first_value(&mut self, place: Place) -> Term {
        let term = match self.predicate.places[place.0] {
            Source::Constant(term) => self.reducer.worker().share(term),
            Source::Head(cell) => part(self.value(cell).view(), 0),
            Source::Tail(cell) => part(self.value(cell).view(), 1),
            Source::FunctorArg(functor, index) => part(self.value(functor).view(), index),
            Source::Length(array) => Term::int(self.length(array) as i64),
            Source::Name(subject) => match self.value(subject).view() {
                View::Cons(_) => Term::atom(Atom::DOT),
                View::Functor(functor) => Term::atom(functor.name()),
                _ => self.value(subject),
            },
            Source::Arity(subject) => Term::int(arity(self.value(subject).view()) as i64),
            Source::StringKey(subject) => slow_path::string_key(self.value(subject)),
            // A later clause may make the call again, so this is not kept.
            Source::Output(call, index) => {
                let first = self.value(call).small_int() as usize;
                return self.scratch.outputs[first + index];
            }
            ref source => unreachable!("{source:?} is known from the start or has a step"),
        };
        self.set(place, term)
    }

    fn length(&mut self, array: Place) -> usize {
        let (View::Vector(array) | View::String(array)) = self.value(array).view() else {
            unreachable!("a step has checked that it is an array")
        };
        array.len()
    }

    #[inline]
    fn bound(&mut self, place: Place) -> Result<(View, Term), Refusal> {
        let term = self.value(place).resolve();
        if term.is_reference() {
            Err(Refusal::Unbound(term))
        } else {
            Ok((term.view(), self.set(place, term)))
        }
    }

    #[inline]
    fn step(&mut self, step: &Step) -> Result<(), Refusal> {
        let (holds, refusal) = match step {
            Step::Is(place, key) => {
                let (view, term) = self.bound(*place)?;
                (matches(*key, view, term), Refusal::Fault(FaultKind::IllegalInput))
            }
            Step::Compare(comparison, x, y) => (self.compare(*comparison, x, y)?, Refusal::Fail),
            Step::Equal(x, y) => (self.order(slow_path::equality, *x, *y)? == Term::ZERO, Refusal::Fail),
            Step::Differ(x, y) => (slow_path::differ(self.value(*x), self.value(*y)), Refusal::Fail),
            Step::Compute(place) => return self.compute(*place).map(|term| _ = self.set(*place, term)),
        };
        if holds { Ok(()) } else { Err(refusal) }
    }

    fn compare(&mut self, comparison: Comparison, x: &Expr<Place>, y: &Expr<Place>) -> Result<bool, Refusal> {
        arithmetic::compare(self, comparison, x, y).map_err(Refusal::Fault)
    }

    #[inline]
    fn order(
        &mut self,
        function: extern "C" fn(Term, Term) -> Term,
        x: Place,
        y: Place,
    ) -> Result<Term, Refusal> {
        let order = function(self.value(x), self.value(y));
        if order.is_reference() { Err(Refusal::Unbound(order)) } else { Ok(order) }
    }

    /// The place is an integer, which is counted from `first`.
    fn index(&mut self, place: Place, first: i64, count: usize) -> Result<usize, Refusal> {
        let index = usize::try_from(self.value(place).small_int() - first).ok();
        index.filter(|&index| index < count).ok_or(Refusal::Fault(FaultKind::OutOfBounds))
    }

    fn compute(&mut self, place: Place) -> Result<Term, Refusal> {
        Ok(match self.predicate.places[place.0] {
            Source::Evaluate(ref expr) => match arithmetic::evaluate(self, expr).map_err(Refusal::Fault)? {
                Number::Int(value) => Term::int(value),
                Number::Float(value) => self.reducer.worker().heap().float(value),
            },
            Source::Part(vector, index) => {
                let View::Vector(vector) = self.value(vector).view() else {
                    unreachable!("a step has checked that")
                };
                self.reducer.worker().heap().refresh(vector).get(index).through(vector.term())
            }
            Source::Element { array, index, .. } => {
                let length = self.length(array);
                self.index(index, 0, length)?;
                let first = self.test(&slow_path::READ_ELEMENT, &[array, index], Refusal::Fail)?;
                self.scratch.outputs[first.small_int() as usize]
            }
            Source::ArgAt { functor, position } => {
                let whole = self.value(functor);
                let index = self.index(position, 1, arity(whole.view()))?;
                match self.unit.features.uses_setarg {
                    true => self.reducer.worker().heap().borrow_part(whole, index),
                    false => part(whole.view(), index),
                }
            }
            Source::Update { array, index, value, .. } => {
                let length = self.length(array);
                self.index(index, 0, length)?;
                self.test(
                    &slow_path::UPDATE_ELEMENT,
                    &[array, index, value],
                    Refusal::Fault(FaultKind::OutOfBounds),
                )?
            }
            Source::Order(x, y) | Source::StringOrder(x, y) => self.order(slow_path::order, x, y)?,
            Source::Test(test, ref inputs) => self.test(test, inputs, Refusal::Fail)?,
            ref source => unreachable!("{source:?} cannot fail, so it has no step"),
        })
    }

    /// Returns the index of its first output.
    fn test(&mut self, test: &GuardTest, inputs: &[Place], refusal: Refusal) -> Result<Term, Refusal> {
        let mut args: Args = inputs.iter().map(|&input| self.value(input)).collect();
        args.resize(test.inputs + test.outputs, Term::NIL);
        match self.reducer.test(test, &mut args) {
            Ok(true) => {
                let first = self.scratch.outputs.len();
                self.scratch.outputs.extend(&args[test.inputs..]);
                Ok(Term::int(first as i64))
            }
            Err(Stop::Wait(variable)) => Err(Refusal::Unbound(variable)),
            _ => Err(refusal),
        }
    }
}

impl Leaves for Selection<'_, '_, '_> {
    #[inline]
    fn leaf(&mut self, place: Place) -> Term {
        self.value(place).resolve()
    }

    fn wraps(&self) -> bool {
        self.unit.wraps
    }
}
