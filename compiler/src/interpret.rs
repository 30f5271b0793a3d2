//! Reducing a goal without compiling its predicate.
//!
//! Most of a large program runs only a few times, which takes far less than compiling it. Only the common
//! tests are known here. Any other, and any error, is left to compiled code.

use pim_gc::{Construct, Goal, Heap, Term, View};
use pim_runtime::{Effect, Reduction};

use crate::flat::{Comparison, Expr, IntOp};
use crate::ir::{Action, ArrayKind, Body, Key, Operand, Place, Predicate, Source, Step};

/// Why a guard has not succeeded.
enum Obstacle {
    Fails,
    Unbound(Term),
    NeedsCode,
}

struct Guard<'p> {
    sources: &'p [Source],
    goal: Goal,
    /// The places that a step has computed.
    computed: Vec<(Place, Term)>,
}

/// `None` if the goal needs compiled code. With `shares`, every reference gets the multiple reference bit.
pub fn reduce(predicate: &Predicate, goal: Goal, heap: &mut Heap, shares: bool) -> Option<Reduction> {
    let (mut guard, mut awaited) =
        (Guard { sources: &predicate.places, goal, computed: Vec::new() }, Vec::new());
    for clause in &predicate.clauses {
        if clause.after_otherwise && !awaited.is_empty() {
            break;
        }
        match clause.guard.iter().try_for_each(|step| guard.step(step)) {
            Ok(()) => return guard.commit(&clause.cautious, heap, shares).ok(),
            Err(Obstacle::Fails) => {}
            Err(Obstacle::Unbound(variable)) if awaited.contains(&variable) => {}
            Err(Obstacle::Unbound(variable)) => awaited.push(variable),
            Err(Obstacle::NeedsCode) => return None,
        }
    }
    (!awaited.is_empty()).then_some(Reduction::Wait(awaited))
}

fn matches(key: Key, term: Term) -> Result<bool, Obstacle> {
    Ok(match (key, term.view()) {
        (_, View::Unbound(variable)) => return Err(Obstacle::Unbound(variable.term())),
        (Key::Immediate(constant), _) => term == constant,
        (Key::Functor(name, arity), View::Functor(functor)) => {
            (functor.name(), functor.arity()) == (name, arity)
        }
        (Key::Bound, _)
        | (Key::Cons, View::Cons(_))
        | (Key::Int | Key::Atomic, View::Int(_))
        | (Key::Atom | Key::Atomic, View::Atom(_))
        | (Key::Float, View::Float(_))
        | (Key::Array(ArrayKind::Vector | ArrayKind::Either), View::Vector(_))
        | (Key::Array(ArrayKind::String | ArrayKind::Either), View::String(_)) => true,
        _ => false,
    })
}

impl Guard<'_> {
    /// It is resolved. The steps before have checked the type of whatever it is a part of.
    fn place(&self, place: Place) -> Result<Term, Obstacle> {
        let view = |whole| self.place(whole).map(Term::view);
        let term = match self.sources[place.0] {
            Source::Arg(at) => self.goal.arg(at),
            Source::Constant(term) => term,
            Source::Head(whole) if let View::Cons(cell) = view(whole)? => cell.head(),
            Source::Tail(whole) if let View::Cons(cell) = view(whole)? => cell.tail(),
            Source::FunctorArg(whole, at) if let View::Functor(functor) = view(whole)? => functor.arg(at),
            _ => self.computed.iter().find(|(known, _)| *known == place).ok_or(Obstacle::NeedsCode)?.1,
        };
        Ok(term.resolve())
    }

    fn int(&self, expr: &Expr<Place>) -> Result<i64, Obstacle> {
        let value = match expr {
            Expr::Int(value) => Some(*value),
            Expr::IntVar(place) if let View::Int(value) = self.place(*place)?.view() => Some(value),
            Expr::IntOp(op, x, y) => {
                let (x, y) = (self.int(x)?, self.int(y)?);
                match op {
                    IntOp::Add => x.checked_add(y),
                    IntOp::Subtract => x.checked_sub(y),
                    IntOp::Multiply => x.checked_mul(y),
                    IntOp::Divide => x.checked_div(y),
                    IntOp::Modulo => x.checked_rem(y),
                    IntOp::And => Some(x & y),
                    IntOp::Or => Some(x | y),
                    IntOp::Xor => Some(x ^ y),
                    IntOp::ShiftLeft | IntOp::ShiftRight => None,
                }
            }
            _ => None,
        };
        value.filter(|value| (Term::MIN_INT..=Term::MAX_INT).contains(value)).ok_or(Obstacle::NeedsCode)
    }

    fn step(&mut self, step: &Step) -> Result<(), Obstacle> {
        let holds = match step {
            Step::Is(place, key) => matches(*key, self.place(*place)?)?,
            Step::Compare(comparison, x, y) => {
                let order = self.int(x)?.cmp(&self.int(y)?);
                match comparison {
                    Comparison::Less => order.is_lt(),
                    Comparison::LessOrEqual => order.is_le(),
                    Comparison::Equal => order.is_eq(),
                    Comparison::NotEqual => order.is_ne(),
                    Comparison::GreaterOrEqual => order.is_ge(),
                    Comparison::Greater => order.is_gt(),
                }
            }
            Step::Compute(place) if let Source::Evaluate(expr) = &self.sources[place.0] => {
                self.computed.push((*place, Term::int(self.int(expr)?)));
                true
            }
            Step::Equal(x, y) if let View::Int(_) | View::Atom(_) = self.place(*x)?.view() => {
                self.place(*x)? == self.place(*y)?
            }
            _ => return Err(Obstacle::NeedsCode),
        };
        if holds { Ok(()) } else { Err(Obstacle::Fails) }
    }

    fn commit(&self, body: &Body, heap: &mut Heap, shares: bool) -> Result<Reduction, Obstacle> {
        let value =
            |place: Option<Place>| place.map_or_else(|| Ok(heap.new_variable()), |place| self.place(place));
        let variables =
            body.variables.iter().map(|it| it.place).map(value).collect::<Result<Vec<Term>, _>>()?;
        let mut builder = Builder { heap, variables, shares };
        let effect = |action: &Action| match action {
            Action::Unify([x, y], span) => Effect::Unify(builder.term(x), builder.term(y), *span),
            Action::Call(callee, args) => {
                let args = builder.terms(args);
                Effect::Call(builder.heap.goal(*callee, &args))
            }
        };
        Ok(Reduction::Commit(body.actions.iter().map(effect).collect()))
    }
}

struct Builder<'h> {
    heap: &'h mut Heap,
    variables: Vec<Term>,
    shares: bool,
}

impl Builder<'_> {
    fn terms(&mut self, operands: &[Operand]) -> Vec<Term> {
        operands.iter().map(|operand| self.term(operand)).collect()
    }

    fn term(&mut self, operand: &Operand) -> Term {
        let term = match operand {
            Operand::Variable(slot) => self.variables[slot.0],
            Operand::Constant(term) => *term,
            Operand::List(items, tail) => {
                let (items, tail) = (self.terms(items), self.term(tail));
                self.heap.list(items, tail)
            }
            Operand::Functor(name, args) => {
                let args = self.terms(args);
                self.heap.functor(*name, &args)
            }
            Operand::Vector(items) => {
                let items = self.terms(items);
                self.heap.vector(items.len(), items)
            }
        };
        if self.shares { term.multiple() } else { term }
    }
}
