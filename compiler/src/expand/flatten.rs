//! Giving each conditional a predicate and each alternative of a guard a clause.

use pim_runtime::abi::MAX_ARITY;
use pim_syntax::{Atom, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::clause::{Branch, Item, Separator};
use super::equations;
use crate::flat::{Clause, Expr, Goal, Guard, Pragma, Predicate, PredicateName, Term, Var};

/// Something that has variables in it.
trait Variables {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var));
}

impl<T: Variables> Variables for [T] {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        self.iter_mut().for_each(|item| item.visit(visit));
    }
}

impl<T: Variables> Variables for (T, Span) {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        self.0.visit(visit);
    }
}

impl Variables for Term {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        match self {
            Term::Var(var) => visit(var),
            Term::List(items, tail) => {
                items.iter_mut().chain([&mut **tail]).for_each(|part| part.visit(visit))
            }
            Term::Functor(_, parts) | Term::Vector(parts) => parts.visit(visit),
            _ => {}
        }
    }
}

impl Variables for Expr {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        *self = self.map_vars(&mut |&(mut var), _| {
            visit(&mut var);
            var
        });
    }
}

impl Variables for Guard {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        let sides: [&mut dyn Variables; 2] = match self {
            Guard::Unify(x, y) => [x, y],
            Guard::Assign(x, y) => [x, y],
            Guard::Compare(_, x, y) => [x, y],
            Guard::Builtin(_, args) | Guard::Method(_, args) => return args.visit(visit),
        };
        sides.into_iter().for_each(|side| side.visit(visit));
    }
}

impl Variables for Goal {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        let sides: [&mut dyn Variables; 2] = match self {
            Goal::Unify(x, y) => [x, y],
            Goal::Assign(x, y) => [x, y],
            Goal::Call { args, pragma, .. } => {
                let amount = pragma
                    .as_mut()
                    .map(|(Pragma::Node(it) | Pragma::Priority(it) | Pragma::LowerPriority(it))| it);
                return args.iter_mut().chain(amount).for_each(|term| term.visit(visit));
            }
        };
        sides.into_iter().for_each(|side| side.visit(visit));
    }
}

impl Variables for Item {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        match self {
            Item::Goal(goal, _) => goal.visit(visit),
            Item::Conditional(branches, _) => branches.visit(visit),
        }
    }
}

impl Variables for Branch {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        self.alternatives.iter_mut().for_each(|tests| tests.visit(visit));
        self.body.visit(visit);
    }
}

fn occurrences(within: &mut (impl Variables + ?Sized), counts: &mut FxHashMap<Var, usize>) {
    within.visit(&mut |var| *counts.entry(*var).or_default() += 1);
}

/// Removes each `X = Y` of which one side is new in the body, by renaming that side. Argument pairs
/// make many of these, and each would hide an output from the goal that makes it.
fn remove_aliases(head: &mut [Term], branch: &mut Branch) {
    let mut given = FxHashSet::default();
    head.visit(&mut |var| given.extend([*var]));
    branch.alternatives.iter_mut().for_each(|tests| tests.visit(&mut |var| given.extend([*var])));
    let mut aliases: FxHashMap<Var, Var> = FxHashMap::default();
    let find = |aliases: &mut FxHashMap<Var, Var>, var: Var| {
        let path: Vec<Var> = std::iter::successors(Some(var), |var| aliases.get(var).copied()).collect();
        let (&root, steps) = path.split_last().expect("it starts with the variable");
        aliases.extend(steps.iter().map(|&step| (step, root)));
        root
    };
    branch.body.retain(|item| {
        let Item::Goal(Goal::Unify(Term::Var(x), Term::Var(y)), _) = item else { return true };
        let (x, y) = (find(&mut aliases, *x), find(&mut aliases, *y));
        let (new, other) = if given.contains(&x) { (y, x) } else { (x, y) };
        if x != y && !given.contains(&new) {
            aliases.insert(new, other);
        }
        x != y && given.contains(&new)
    });
    if !aliases.is_empty() {
        branch.body.visit(&mut |var| *var = find(&mut aliases, *var));
    }
}

pub struct Flattener<'a> {
    pub predicates: &'a mut Vec<Predicate>,
    pub owner: PredicateName,
    pub places: &'a FxHashMap<Var, Span>,
    pub diagnostics: &'a mut Vec<Diagnostic>,
}

impl Flattener<'_> {
    pub fn add_clause(&mut self, predicate: usize, mut head: Vec<Term>, mut branch: Branch) {
        remove_aliases(&mut head, &mut branch);
        let mut counts = FxHashMap::default();
        occurrences(&mut head[..], &mut counts);
        let mut seen = FxHashSet::default();
        let has_no_test = head.iter().all(|arg| matches!(arg, Term::Var(var) if seen.insert(*var)))
            && branch.alternatives.iter().all(Vec::is_empty);
        if has_no_test && branch.separator.is_none() && !self.predicates[predicate].clauses.is_empty() {
            let warning = Diagnostic::warning(
                "this has no test, so it is tried only after those before it have failed",
            );
            self.diagnostics
                .push(warning.at(branch.span).hint("write `otherwise` before it; KLIC would leave it out"));
            branch.separator = Some(Separator::Otherwise);
        }
        self.predicates[predicate].has_alternatively |= branch.separator == Some(Separator::Alternatively);
        occurrences(&mut branch, &mut counts);
        let goal = |item| match item {
            Item::Goal(goal, span) => (goal, span),
            Item::Conditional(branches, span) => (self.conditional(branches, span, &counts), span),
        };
        let body: Vec<(Goal, Span)> = branch.body.into_iter().map(goal).collect();
        for (index, guard) in branch.alternatives.into_iter().enumerate() {
            let after_otherwise = branch.separator == Some(Separator::Otherwise) && index == 0;
            let guard = equations::take_apart(guard, |var| counts[&var] == 1);
            let (head, body, span) = (head.clone(), body.clone(), branch.span);
            let mut clause =
                Clause { after_otherwise, head, guard, body, variables: 0, places: Vec::new(), span };
            let mut numbers = FxHashMap::default();
            let mut renumber = |var: &mut Var| {
                let next = Var(numbers.len() as u32);
                *var = *numbers.entry(*var).or_insert(next);
            };
            clause.head.visit(&mut renumber);
            clause.guard.visit(&mut renumber);
            clause.body.visit(&mut renumber);
            clause.variables = numbers.len();
            clause.places = vec![None; numbers.len()];
            numbers
                .iter()
                .for_each(|(old, new)| clause.places[new.0 as usize] = self.places.get(old).copied());
            self.predicates[predicate].clauses.push(clause);
        }
    }

    /// Its arguments are the variables that also occur outside it.
    fn conditional(
        &mut self,
        mut branches: Vec<Branch>,
        span: Span,
        in_clause: &FxHashMap<Var, usize>,
    ) -> Goal {
        let mut inside = FxHashMap::default();
        occurrences(&mut branches[..], &mut inside);
        let mut shared: Vec<Var> =
            inside.iter().filter(|&(var, count)| in_clause[var] > *count).map(|(var, _)| *var).collect();
        shared.sort_unstable();
        if shared.len() > MAX_ARITY {
            let message = format!("a conditional can share at most {MAX_ARITY} variables with its clause");
            self.diagnostics.push(Diagnostic::error(message).at(span));
        }
        let args: Vec<Term> = shared.into_iter().map(Term::Var).collect();
        let position = self.predicates.len();
        let name = Atom::new(&format!("${}/{}-{position}", self.owner.name, self.owner.arity));
        let full_name = PredicateName { name, arity: args.len(), ..self.owner };
        self.predicates.push(Predicate {
            name: full_name,
            span,
            conditional_in: Some(self.owner),
            clauses: Vec::new(),
            has_alternatively: false,
        });
        for branch in branches {
            self.add_clause(position, args.clone(), branch);
        }
        Goal::Call { module: Some(self.owner.module), name, args, pragma: None }
    }
}
