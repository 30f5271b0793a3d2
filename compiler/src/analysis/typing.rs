//! Finding goals that cannot succeed because of what their arguments are.
//!
//! Each argument gets the set of terms with which its predicate might succeed, callees first: a *success typing*
//! (Lindahl and Sagonas, 2006). A second pass, callers first, finds what is left of that in the calls that the program
//! makes. Both only overestimate, so terms of any kinds may be mixed without a warning.

use pim_syntax::{Atom, Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::program::{Program, its_argument};
use super::types::{ATOMS, CODE, FLOATS, INTEGERS, STRINGS, Type, Types, VECTORS};
use crate::expand::shallow_inequality;
use crate::flat::{Clause, Expr, Goal, Guard, IntOp, Term, Var, named};

/// How many levels of a term a type describes.
const DEPTH: usize = 3;
/// A component whose types still grow after so many rounds is left without any.
const ROUNDS: usize = 16;

struct Typing<'a> {
    program: &'a Program<'a>,
    types: Types,
    /// For each predicate and argument.
    accepted: Vec<Vec<Type>>,
    /// The same for what its callers give or take. `None` until a call is seen.
    given: Vec<Option<Vec<Type>>>,
    warnings: Vec<Diagnostic>,
}

/// Something that should have been of one type, and is of another.
struct Clash {
    span: Span,
    /// The variable, and where it got its type.
    variable: Option<(Var, Span)>,
    found: Type,
    wanted: Type,
    /// The callee and its argument.
    callee: Option<(usize, usize)>,
    is_element: bool,
}

/// The types of one clause's variables.
struct Solution {
    variables: Vec<(Type, Span)>,
    in_head: bool,
    in_guard: Option<Clash>,
    in_body: Option<Clash>,
}

pub fn warnings(program: &Program) -> Vec<Diagnostic> {
    let accepted = program.predicates.iter().map(|it| vec![Type::NONE; it.name.arity]).collect();
    let given = vec![None; program.predicates.len()];
    let mut typing = Typing { program, types: Types::new(), accepted, given, warnings: Vec::new() };
    program.components.iter().for_each(|members| typing.infer_accepted(members));
    let own = program.components.iter().rev().filter(|members| members[0] < program.own);
    own.for_each(|members| typing.infer_given(members));
    typing.check();
    typing.warnings
}

impl<'a> Typing<'a> {
    fn clauses(&self, members: &[usize]) -> Vec<(usize, &'a Clause)> {
        let predicates = &self.program.predicates;
        members.iter().flat_map(|&at| predicates[at].clauses.iter().map(move |it| (at, it))).collect()
    }

    /// Returns whether the types have grown.
    fn widen(types: &mut Types, known: &mut [Type], terms: &[Term], solution: &Solution) -> bool {
        let mut has_grown = false;
        for (known, term) in known.iter_mut().zip(terms) {
            let found = type_of(types, &solution.variables, term, DEPTH);
            let joined = types.join(*known, found);
            has_grown |= std::mem::replace(known, joined) != joined;
        }
        has_grown
    }

    fn infer_accepted(&mut self, members: &[usize]) {
        let (clauses, traits) = (self.clauses(members), &self.program.traits);
        let is_stable = members.iter().all(|&it| !traits[it].is_unchecked)
            && (0..ROUNDS).any(|_| {
                let mut has_grown = false;
                for &(owner, clause) in &clauses {
                    let solution = self.solve(owner, clause, None);
                    has_grown |=
                        Self::widen(&mut self.types, &mut self.accepted[owner], &clause.head, &solution);
                }
                !has_grown
            });
        for &member in members {
            // What is still empty is only passed round by a process that never ends.
            let finish = |it: &mut Type| *it = if is_stable { self.types.fill(*it) } else { Type::ANY };
            self.accepted[member].iter_mut().for_each(finish);
        }
    }

    fn infer_given(&mut self, members: &[usize]) {
        let (clauses, program) = (self.clauses(members), self.program);
        let anything = |at: usize| Some(vec![Type::ANY; program.predicates[at].name.arity]);
        let is_entered = members.iter().any(|&it| program.traits[it].is_called);
        for &member in members.iter().filter(|&&it| !is_entered || program.traits[it].is_object) {
            self.given[member] = anything(member);
        }
        for round in 0..=ROUNDS {
            if round == ROUNDS {
                members.iter().for_each(|&member| self.given[member] = anything(member));
            }
            let mut has_grown = false;
            for &(owner, clause) in &clauses {
                let Some(given) = self.given[owner].clone() else { continue };
                let solution = self.solve(owner, clause, Some(&given));
                let goals = clause.body.iter().filter(|_| !solution.in_head && solution.in_guard.is_none());
                for (callee, args) in goals.filter_map(|(goal, _)| program.callee(owner, goal)) {
                    let is_new = self.given[callee].is_none();
                    let known = self.given[callee].get_or_insert_with(|| vec![Type::NONE; args.len()]);
                    has_grown |= (Self::widen(&mut self.types, known, args, &solution) || is_new)
                        && program.traits[callee].component == program.traits[owner].component;
                }
            }
            if !has_grown {
                break;
            }
        }
    }

    fn solve(&mut self, owner: usize, clause: &Clause, given: Option<&[Type]>) -> Solution {
        let variables = vec![(Type::ANY, clause.span); clause.variables];
        let mut solver =
            Solver { types: &mut self.types, variables, span: clause.span, callee: None, clash: None };
        clause
            .head
            .iter()
            .zip(given.unwrap_or_default())
            .for_each(|(arg, &it)| solver.narrow(arg, it, false));
        let in_head = solver.clash.take().is_some();
        clause.guard.iter().for_each(|(test, span)| solver.guard(test, *span));
        let in_guard = solver.clash.take();
        // A unification passes on what the goals on either side of it show.
        let unifications = clause.body.iter().filter(|(goal, _)| matches!(goal, Goal::Unify(..)));
        for (goal, span) in clause.body.iter().chain(unifications.rev()) {
            solver.span = *span;
            match (goal, self.program.callee(owner, goal)) {
                // Such as `true = false`, which is how a program fails on purpose.
                (Goal::Unify(Term::Atom(_) | Term::Int(_), Term::Atom(_) | Term::Int(_)), _) => {}
                (Goal::Unify(x, y), _) => solver.unify(x, y),
                (Goal::Assign(target, expr), _) => solver.assign(target, expr),
                (_, Some((callee, args))) => {
                    for (index, (arg, &wanted)) in args.iter().zip(&self.accepted[callee]).enumerate() {
                        solver.callee = Some((callee, index));
                        solver.narrow(arg, wanted, false);
                    }
                    solver.callee = None;
                }
                _ => {}
            }
        }
        let in_body = solver.clash.take();
        for (test, _) in &clause.guard {
            if let Guard::Unify(x, y) = test {
                solver.unify(x, y);
            }
        }
        Solution { variables: solver.variables, in_head, in_guard, in_body }
    }

    fn check(&mut self) {
        let checked: Vec<usize> = (0..self.program.own).filter(|&it| self.program.is_checked(it)).collect();
        let mut arithmetic = Unevaluated::default();
        let mut in_context = Vec::new();
        for (owner, clause) in self.clauses(&checked) {
            let alone = self.solve(owner, clause, None);
            arithmetic.note(self, owner, clause, &alone);
            if let Some(clash) = alone.in_guard.or(alone.in_body) {
                self.warnings.push(self.tell(clause, &clash));
            } else if let Some(given) = self.given[owner].clone() {
                let solution = self.solve(owner, clause, Some(&given));
                in_context.extend(self.check_in_context(clause, solution));
            }
        }
        // These say better what is wrong than the clash at the same goal does.
        self.warnings.splice(0..0, arithmetic.warnings(self.program));
        self.warnings.extend(in_context);
    }

    /// A clause that these callers never choose is no mistake, nor is an answer that they do not expect.
    fn check_in_context(&mut self, clause: &Clause, solution: Solution) -> Option<Diagnostic> {
        let [integers, floats] = [INTEGERS, FLOATS].map(|kinds| self.types.whole(kinds));
        match (solution.in_head, solution.in_guard, solution.in_body) {
            (true, ..) => None,
            (_, Some(Clash { span, found, wanted, .. }), _) => {
                let is_comparison =
                    |(test, at): &(Guard, Span)| *at == span && matches!(test, Guard::Compare(..));
                let (message, hint) = match (found, wanted) {
                    _ if !clause.guard.iter().any(is_comparison) => return None,
                    pair if pair == (floats, integers) => (
                        "only floats reach this comparison of integers",
                        "floats are compared by `$<`, `$>` and so on",
                    ),
                    pair if pair == (integers, floats) => (
                        "only integers reach this comparison of floats",
                        "leave out the `$`, or write `float(X)`",
                    ),
                    _ => return None,
                };
                Some(Diagnostic::warning(format!("{message}, so it never holds")).at(span).hint(hint))
            }
            (.., Some(clash)) => {
                let is_answer = [clash.found, clash.wanted].iter().any(|&it| self.types.is_symbolic(it));
                (clash.is_element || !is_answer).then(|| self.tell(clause, &clash))
            }
            _ => clause.guard.iter().find_map(|(test, span)| {
                let Guard::Builtin(name, args) = test else { return None };
                let is_alike = |arg| {
                    let found = type_of(&mut self.types, &solution.variables, arg, DEPTH);
                    self.types.has_one_principal_functor(found)
                };
                (name.name() == b"\\=" && args.iter().all(is_alike)).then(|| shallow_inequality(*span))
            }),
        }
    }

    fn tell(&self, clause: &Clause, clash: &Clash) -> Diagnostic {
        let [found, wanted] = [clash.found, clash.wanted].map(|it| self.types.describe(it));
        let name = clash.variable.and_then(|(variable, _)| clause.places[variable.0 as usize]);
        let found = match name {
            Some(name) => format!("{} is {found}", self.program.sources.text(name)),
            None => format!("this is {found}"),
        };
        let message = match clash.callee {
            Some((callee, index)) if self.program.predicates[callee].conditional_in.is_none() => {
                format!(
                    "{} needs {wanted} in {}, but {found}",
                    self.program.title(callee),
                    its_argument(index)
                )
            }
            _ => format!("{wanted} is needed here, but {found}"),
        };
        let mut warning = Diagnostic::warning(message).at(clash.span);
        let origin = clash.variable.map(|(_, origin)| origin).filter(|&origin| origin != clash.span);
        let text = if origin == Some(clause.span) { "its callers make it so" } else { "this makes it so" };
        warning.labels.extend(origin.map(|origin| (origin, text.to_owned())));
        warning
    }
}

fn type_of(types: &mut Types, variables: &[(Type, Span)], term: &Term, depth: usize) -> Type {
    match term {
        Term::Var(variable) => types.cut(variables[variable.0 as usize].0, depth),
        _ if depth == 0 => Type::ANY,
        Term::Atom(name) => types.functor(*name, Vec::new()),
        Term::Int(_) => types.whole(INTEGERS),
        Term::Float(_) => types.whole(FLOATS),
        Term::String(_) => types.whole(STRINGS),
        Term::Vector(_) => types.whole(VECTORS),
        Term::Predicate(..) | Term::Module(_) => types.whole(CODE),
        Term::Functor(name, args) => {
            let args = args.iter().map(|arg| type_of(types, variables, arg, depth - 1)).collect();
            types.functor(*name, args)
        }
        Term::List(items, tail) => items.iter().fold(type_of(types, variables, tail, depth), |tail, item| {
            let head = type_of(types, variables, item, depth - 1);
            types.cons(head, tail)
        }),
    }
}

struct Solver<'t> {
    types: &'t mut Types,
    /// Each type, with the goal that last narrowed it.
    variables: Vec<(Type, Span)>,
    /// The goal that is being looked at.
    span: Span,
    callee: Option<(usize, usize)>,
    clash: Option<Clash>,
}

impl Solver<'_> {
    fn narrow(&mut self, term: &Term, wanted: Type, is_element: bool) {
        match (term, wanted) {
            (_, Type::ANY) => return,
            (_, Type::NONE) => {
                return term.variables().for_each(|it| self.variables[it.0 as usize].0 = wanted);
            }
            (Term::List(items, tail), _) => {
                if let Some((element, rest)) = self.types.uncons(wanted) {
                    items.iter().for_each(|item| self.narrow(item, element, true));
                    return self.narrow(tail, rest, false);
                }
            }
            (Term::Functor(name, args), _) => {
                if let Some(wanted) = self.types.arguments(wanted, *name, args.len()) {
                    return args.iter().zip(wanted).for_each(|(arg, wanted)| self.narrow(arg, wanted, false));
                }
            }
            _ => {}
        }
        let found = type_of(self.types, &self.variables, term, DEPTH);
        let variable = if let Term::Var(variable) = term { Some(*variable) } else { None };
        match (self.types.meet(found, wanted), variable) {
            (Some(common), Some(variable)) if common != found => {
                self.variables[variable.0 as usize] = (common, self.span)
            }
            (Some(_), _) => {}
            (None, _) => {
                let variable = variable.map(|variable| (variable, self.variables[variable.0 as usize].1));
                let Solver { span, callee, .. } = *self;
                self.clash.get_or_insert(Clash { span, variable, found, wanted, callee, is_element });
            }
        }
    }

    fn unify(&mut self, x: &Term, y: &Term) {
        // The structure goes first, so that a clash is found at its smallest part.
        let (x, y) = if let Term::Var(_) = x { (y, x) } else { (x, y) };
        for (one, other) in [(x, y), (y, x)] {
            let wanted = type_of(self.types, &self.variables, other, DEPTH);
            self.narrow(one, wanted, false);
        }
    }

    fn require(&mut self, term: &Term, kinds: u8) {
        let wanted = self.types.whole(kinds);
        self.narrow(term, wanted, false);
    }

    fn operands(&mut self, expr: &Expr) {
        expr.map_vars(&mut |var, is_float| {
            self.require(&Term::Var(*var), if is_float { FLOATS } else { INTEGERS })
        });
    }

    fn assign(&mut self, target: &Term, expr: &Expr) {
        self.operands(expr);
        self.require(target, if expr.is_float() { FLOATS } else { INTEGERS });
    }

    fn guard(&mut self, test: &Guard, span: Span) {
        self.span = span;
        match test {
            Guard::Unify(x, y) => self.unify(x, y),
            Guard::Assign(target, expr) => self.assign(target, expr),
            Guard::Compare(_, x, y) => [x, y].into_iter().for_each(|side| self.operands(side)),
            Guard::Builtin(name, args) if name.name() == b"list" => {
                let lists = self.types.cons(Type::ANY, Type::ANY);
                args.iter().for_each(|arg| self.narrow(arg, lists, false));
            }
            Guard::Builtin(name, args) => {
                let kinds: &[u8] = match name.name() {
                    b"integer" => &[INTEGERS],
                    b"float" => &[FLOATS],
                    b"atom" => &[ATOMS],
                    b"vector" | b"vector_element" => &[VECTORS, INTEGERS],
                    b"string" | b"string_element" => &[STRINGS, INTEGERS, INTEGERS],
                    b"arg" => &[INTEGERS],
                    _ => &[],
                };
                args.iter().zip(kinds).for_each(|(arg, &kinds)| self.require(arg, kinds));
            }
            Guard::Method(..) => {}
        }
    }
}

/// Finds `loop(N - 1)`, which passes a functor, where `loop(~(N - 1))` was meant.
#[derive(Default)]
struct Unevaluated {
    /// The arguments of predicates that are numbers in some head or call.
    numeric: FxHashSet<(usize, usize)>,
    /// The functors that some clause takes apart.
    matched: FxHashSet<Atom>,
    suspects: Vec<((usize, usize), Atom, Span)>,
}

impl Unevaluated {
    fn note(&mut self, typing: &mut Typing, owner: usize, clause: &Clause, solution: &Solution) {
        let types = &mut typing.types;
        let numbers = [INTEGERS, FLOATS].map(|kinds| types.whole(kinds));
        let mut note_numbers = |predicate: usize, args: &[Term]| {
            let is_number =
                |at: &usize| numbers.contains(&type_of(types, &solution.variables, &args[*at], 1));
            self.numeric.extend((0..args.len()).filter(is_number).map(|at| (predicate, at)));
        };
        note_numbers(owner, &clause.head);
        for (goal, span) in &clause.body {
            let Some((callee, args)) = typing.program.callee(owner, goal) else { continue };
            note_numbers(callee, args);
            for (at, arg) in args.iter().enumerate() {
                if let Term::Functor(operator, _) = arg
                    && is_arithmetic(arg)
                    && typing.program.is_checked(callee)
                {
                    self.suspects.push(((callee, at), *operator, *span));
                }
            }
        }
        let tests = clause.guard.iter().filter_map(|(test, _)| match test {
            Guard::Unify(x, y) => Some([x, y]),
            _ => None,
        });
        for pattern in clause.head.iter().chain(tests.flatten()).flat_map(Term::subterms) {
            if let Term::Functor(name, _) = pattern {
                self.matched.insert(*name);
            }
        }
    }

    fn warnings(&self, program: &Program) -> Vec<Diagnostic> {
        let slips =
            self.suspects.iter().filter(|it| self.numeric.contains(&it.0) && !self.matched.contains(&it.1));
        let tell = |&((callee, at), operator, span): &((usize, usize), Atom, Span)| {
            let (title, argument) = (program.title(callee), its_argument(at));
            Diagnostic::warning(format!(
                "{title} gets the functor {operator}/2 as {argument}, and not a number"
            ))
            .at(span)
            .hint("an argument is evaluated only inside `~(...)`, or `$~(...)` for floats")
        };
        slips.map(tell).collect()
    }
}

fn is_arithmetic(term: &Term) -> bool {
    match term {
        Term::Functor(name, args) => {
            args.len() == 2
                && named::<IntOp>(&IntOp::NAMES, name.name()).is_some()
                && args.iter().all(is_arithmetic)
        }
        _ => matches!(term, Term::Var(_) | Term::Int(_) | Term::Float(_)),
    }
}
