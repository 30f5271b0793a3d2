//! The first stage: a clause's body as a tree of goals, with cuts tied to the levels that they cut to.

use pim_syntax::Atom;

use super::Context;
use super::code::{BuiltinRef, Orderings, Types};
use crate::arithmetic::Operands;
use crate::term::{Exception, Functor, Heap, Result, Term, Terms, atom, check_body, deeper};

/// Dropping a tree of goals recurses, so a control construct deeper than this is left to `call/1`.
const MAX_NESTING: usize = 1000;

#[derive(Clone, Copy)]
pub(super) enum Test {
    Numbers(Orderings, Operands, [Term; 2]),
    Terms(Orderings, [Term; 2]),
    Type(Types, Term),
}

pub(super) enum Goal<B> {
    Call(Functor, Vec<Term>),
    Builtin(B, Vec<Term>),
    Unify([Term; 2]),
    /// The result, then the expression.
    Evaluate(Operands, [Term; 2]),
    Test(Test),
    Fail,
    EntryLevel(Term),
    CurrentLevel(Term),
    Cut(Term),
    SoftCut(Term),
    Commit,
    Branch(Branching, [Vec<Goal<B>>; 2]),
}

/// How a construct gets from its first branch to its second.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Branching {
    /// The first branch starts with this many tests, which jump.
    Tests(usize),
    /// The first branch starts with a guard.
    Guard,
    Choice,
}

impl<B: BuiltinRef> Goal<B> {
    /// The terms in it, apart from those of the goals inside it.
    pub(super) fn terms(&self) -> &[Term] {
        match self {
            Goal::Call(_, args) | Goal::Builtin(_, args) => args,
            Goal::Unify(pair) | Goal::Evaluate(_, pair) => pair,
            Goal::Test(Test::Numbers(.., pair) | Test::Terms(_, pair)) => pair,
            Goal::Test(Test::Type(_, term)) | Goal::EntryLevel(term) | Goal::CurrentLevel(term) => {
                std::slice::from_ref(term)
            }
            Goal::Cut(term) | Goal::SoftCut(term) => std::slice::from_ref(term),
            Goal::Fail | Goal::Commit | Goal::Branch(..) => &[],
        }
    }

    /// Visits it and the goals inside it, in the order of their code.
    pub(super) fn visit<'g>(&'g self, visit: &mut impl FnMut(&'g Goal<B>)) {
        visit(self);
        if let Goal::Branch(_, branches) = self {
            deeper(|| branches.iter().flatten().for_each(|goal| goal.visit(visit)));
        }
    }

    fn fits_in_guard(&self) -> bool {
        match self {
            Goal::Builtin(builtin, _) => builtin.is_pure(),
            goal => matches!(goal, Goal::Unify(_) | Goal::Evaluate(..) | Goal::Test(_)),
        }
    }
}

pub(super) struct Clause<B> {
    pub(super) head: Vec<Term>,
    pub(super) goals: Vec<Goal<B>>,
    /// Whether the head and the goals up to the first `Commit` are a guard.
    pub(super) is_guarded: bool,
}

impl<B: BuiltinRef> Clause<B> {
    /// The term is `Head :- Body`.
    pub(super) fn new(heap: &mut Heap, context: &dyn Context<B>, clause: Term) -> Result<Clause<B>> {
        let (head, body) = (heap.arg(clause, 0), heap.arg(clause, 1));
        let level = heap.variable();
        let mut goals = Translator { heap, context, depth: 0 }.sequence(body, level)?;
        let neck = goals.iter().position(|goal| !goal.fits_in_guard());
        let neck = neck.filter(|&at| matches!(goals[at], Goal::Cut(to) if to == level));
        if let Some(neck) = neck {
            goals[neck] = Goal::Commit;
        }
        if cuts_to(&goals, level) {
            goals.insert(0, Goal::EntryLevel(level));
        }
        Ok(Clause { head: heap.args(head).to_vec(), goals, is_guarded: neck.is_some() })
    }
}

fn cuts_to<B: BuiltinRef>(goals: &[Goal<B>], level: Term) -> bool {
    let mut found = false;
    goals.iter().for_each(|goal| goal.visit(&mut |goal| found |= goal.terms().contains(&level)));
    found
}

/// The orderings that a comparison accepts, and its kind of operands. That is `None` if it compares terms in
/// the standard order.
fn comparison(name: &[u8]) -> Option<(Orderings, Option<Operands>)> {
    let (name, operands) = match name {
        b"==" => (&b"=:="[..], None),
        b"\\==" => (&b"=\\="[..], None),
        [b'@', rest @ ..] if !matches!(rest, b"=:=" | b"=\\=") => (rest, None),
        [b'$', rest @ ..] => (rest, Some(Operands::Numbers)),
        _ => (name, Some(Operands::Expressions)),
    };
    let accept = match name {
        b"<" => Orderings::LESS,
        b">" => Orderings::GREATER,
        b"=:=" => Orderings::EQUAL,
        b">=" => Orderings::LESS.negated(),
        b"=<" => Orderings::GREATER.negated(),
        b"=\\=" => Orderings::EQUAL.negated(),
        _ => return None,
    };
    Some((accept, operands))
}

struct Translator<'t, B> {
    heap: &'t mut Heap,
    context: &'t dyn Context<B>,
    depth: usize,
}

impl<B: BuiltinRef> Translator<'_, B> {
    fn sequence(&mut self, body: Term, level: Term) -> Result<Vec<Goal<B>>> {
        let mut goals = Vec::new();
        self.add(&mut goals, body, level)?;
        Ok(goals)
    }

    fn add(&mut self, goals: &mut Vec<Goal<B>>, body: Term, level: Term) -> Result<()> {
        self.depth += 1;
        for goal in self.heap.operands(body, Atom::COMMA) {
            deeper(|| self.add_goal(goals, goal, level))?;
        }
        self.depth -= 1;
        Ok(())
    }

    /// Adds a goal whose cuts are local to it.
    fn add_opaque(&mut self, goals: &mut Vec<Goal<B>>, body: Term) -> Result<()> {
        if check_body(self.heap, body).is_err() {
            goals.push(Goal::Call(Functor::new(atom!("call"), 1), vec![body]));
            return Ok(());
        }
        let level = self.heap.variable();
        let inner = self.sequence(body, level)?;
        if cuts_to(&inner, level) {
            goals.push(Goal::CurrentLevel(level));
        }
        goals.extend(inner);
        Ok(())
    }

    fn add_goal(&mut self, goals: &mut Vec<Goal<B>>, goal: Term, level: Term) -> Result<()> {
        if goal.is_var() {
            goals.push(Goal::Call(Functor::new(atom!("call"), 1), vec![goal]));
            return Ok(());
        }
        let functor = self.heap.functor(goal).ok_or(Exception::Type("callable", goal))?;
        let args: Vec<Term> = (0..functor.arity()).map(|at| self.heap.arg(goal, at)).collect();
        let (succeed, fail) = (Term::atom(atom!("true")), Term::atom(atom!("fail")));
        let goal = match (functor.name().name(), &args[..]) {
            _ if self.context.is_redefined(functor) => Goal::Call(functor, args),
            (b"," | b";" | b"->" | b"*->", [_, _]) if self.depth > MAX_NESTING => {
                Goal::Call(Functor::new(atom!("$call"), 2), vec![goal, level])
            }
            (b"true", []) => return Ok(()),
            (b"fail" | b"false", []) => Goal::Fail,
            (b"!" | b"$", []) => Goal::Cut(level),
            (b",", [_, _]) => return self.add(goals, goal, level),
            (b";", &[first, second]) => return self.disjunction(goals, first, second, level),
            (b"->" | b"*->", [_, _]) => return self.disjunction(goals, goal, fail, level),
            (b"\\+" | b"not", &[goal]) => return self.conditional(goals, [goal, fail, succeed], level),
            (b"once", &[goal]) => return self.conditional(goals, [goal, succeed, fail], level),
            (b"ignore", &[goal]) => return self.conditional(goals, [goal, succeed, succeed], level),
            (b"\\=", pair @ [_, _]) => {
                let unify = self.heap.compound(atom!("="), pair);
                return self.conditional(goals, [unify, fail, succeed], level);
            }
            (b"forall", &[condition, action]) if !condition.is_var() => {
                let violated = self.heap.compound(atom!("\\+"), &[action]);
                let example = self.heap.compound(Atom::COMMA, &[condition, violated]);
                return self.conditional(goals, [example, fail, succeed], level);
            }
            (b"findall", &[template, goal, list]) => return self.findall(goals, template, goal, list),
            (b"arg", [position, _, _]) if !position.is_var() => {
                self.call(Functor::new(atom!("$arg"), 3), args)
            }
            (b"=", &[left, right]) => Goal::Unify([left, right]),
            (b"is", &[result, value]) => Goal::Evaluate(Operands::Expressions, [result, value]),
            (b"$is", &[result, value]) => Goal::Evaluate(Operands::Numbers, [result, value]),
            (b"$level", &[variable]) => return self.bind_level(goals, variable, Goal::CurrentLevel),
            (b"$entry_level", &[variable]) => Goal::Unify([variable, level]),
            (b"$tracked", &[goal]) if self.context.tracks_levels() => return self.add(goals, goal, level),
            (b"$tracked", [_]) => return Ok(()),
            (b"$cut", &[level]) => Goal::Cut(level),
            (name, &[term]) if let Some(types) = Types::tested_by(name) => {
                Goal::Test(Test::Type(types, term))
            }
            (name, &[left, right]) if let Some((accept, operands)) = comparison(name) => {
                Goal::Test(match operands {
                    Some(operands) => Test::Numbers(accept, operands, [left, right]),
                    None => Test::Terms(accept, [left, right]),
                })
            }
            _ => self.call(functor, args),
        };
        goals.push(goal);
        Ok(())
    }

    fn call(&self, functor: Functor, args: Vec<Term>) -> Goal<B> {
        match self.context.inline_builtin(functor) {
            Some(builtin) => Goal::Builtin(builtin, args),
            None => Goal::Call(functor, args),
        }
    }

    fn bind_level(
        &mut self,
        goals: &mut Vec<Goal<B>>,
        variable: Term,
        mark: fn(Term) -> Goal<B>,
    ) -> Result<()> {
        let level = self.heap.variable();
        goals.extend([mark(level), Goal::Unify([variable, level])]);
        Ok(())
    }

    fn disjunction(
        &mut self,
        goals: &mut Vec<Goal<B>>,
        first: Term,
        second: Term,
        level: Term,
    ) -> Result<()> {
        if let Some([condition, then]) = self.heap.matching(first, atom!("->")) {
            return self.conditional(goals, [condition, then, second], level);
        }
        let mut branch = Vec::new();
        if let Some([condition, then]) = self.heap.matching(first, atom!("*->")) {
            let before = self.heap.variable();
            goals.push(Goal::CurrentLevel(before));
            self.add_opaque(&mut branch, condition)?;
            branch.push(Goal::SoftCut(before));
            self.add(&mut branch, then, level)?;
        } else {
            self.add(&mut branch, first, level)?;
        }
        goals.push(Goal::Branch(Branching::Choice, [branch, self.sequence(second, level)?]));
        Ok(())
    }

    fn conditional(&mut self, goals: &mut Vec<Goal<B>>, parts: [Term; 3], level: Term) -> Result<()> {
        let [condition, then, otherwise] = parts;
        let mut branch = Vec::new();
        self.add_opaque(&mut branch, condition)?;
        let branching = if branch.iter().all(|goal| matches!(goal, Goal::Test(_))) {
            Branching::Tests(branch.len())
        } else if branch.iter().all(Goal::fits_in_guard) {
            branch.push(Goal::Commit);
            Branching::Guard
        } else {
            let before = self.heap.variable();
            goals.push(Goal::CurrentLevel(before));
            branch.push(Goal::Cut(before));
            Branching::Choice
        };
        self.add(&mut branch, then, level)?;
        goals.push(Goal::Branch(branching, [branch, self.sequence(otherwise, level)?]));
        Ok(())
    }

    fn findall(&mut self, goals: &mut Vec<Goal<B>>, template: Term, goal: Term, list: Term) -> Result<()> {
        let bag = self.heap.variable();
        goals.push(self.call(Functor::new(atom!("$bag_open"), 2), vec![list, bag]));
        let mut search = Vec::new();
        self.add_opaque(&mut search, goal)?;
        search.extend([self.call(Functor::new(atom!("$bag_add"), 2), vec![bag, template]), Goal::Fail]);
        let collect = self.call(Functor::new(atom!("$bag_close"), 2), vec![bag, list]);
        goals.push(Goal::Branch(Branching::Choice, [search, vec![collect]]));
        Ok(())
    }
}
