//! Flat clauses as KL1 text.

use super::text::{self, commas};
use crate::flat::{Clause, Expr, Goal, Guard, Pragma, Predicate, Term, Var};

fn variable(var: &Var) -> String {
    format!("V{}", var.0)
}

fn terms(terms: &[Term]) -> impl Iterator<Item = String> {
    terms.iter().map(term)
}

fn term(whole: &Term) -> String {
    match whole {
        Term::Var(var) => variable(var),
        Term::Atom(name) => text::atom(*name),
        Term::Int(value) => value.to_string(),
        Term::Float(value) => format!("{value:?}"),
        Term::String(bytes) => text::string(bytes),
        Term::List(items, tail) => text::list(terms(items), term(tail)),
        Term::Functor(name, args) => text::functor(*name, terms(args)),
        Term::Vector(items) => text::vector(terms(items)),
        Term::Predicate(name, _) => format!("predicate#({name})"),
        Term::Module(name) => format!("module#{name}"),
    }
}

fn assignment(target: &Term, expr: &Expr) -> String {
    format!("{} {}:= {}", term(target), text::prefix(expr), text::expression(expr, &variable))
}

fn test(test: &Guard) -> String {
    match test {
        Guard::Unify(x, y) => format!("{} = {}", term(x), term(y)),
        Guard::Assign(target, expr) => assignment(target, expr),
        Guard::Compare(comparison, x, y) => text::comparison(*comparison, x, y, &variable),
        Guard::Builtin(name, args) => text::functor(*name, terms(args)),
        Guard::Method(name, args) => format!("generic:{}", text::functor(*name, terms(args))),
    }
}

fn goal(goal: &Goal) -> String {
    match goal {
        Goal::Unify(x, y) => format!("{} = {}", term(x), term(y)),
        Goal::Assign(target, expr) => assignment(target, expr),
        Goal::Call { module, name, args, pragma } => {
            let pragma = match pragma {
                Some(Pragma::Node(amount)) => format!("@node({})", term(amount)),
                Some(Pragma::Priority(amount)) => format!("@priority({})", term(amount)),
                Some(Pragma::LowerPriority(amount)) => format!("@lower_priority({})", term(amount)),
                None => String::new(),
            };
            let module = module.map_or(String::new(), |module| format!("{}:", text::atom(module)));
            format!("{module}{}{pragma}", text::functor(*name, terms(args)))
        }
    }
}

pub fn predicate(predicate: &Predicate) -> String {
    let or_true = |parts: String| if parts.is_empty() { "true".to_owned() } else { parts };
    let clause = |clause: &Clause| {
        let separator = if clause.after_otherwise { "otherwise.\n" } else { "" };
        let guard = or_true(commas(clause.guard.iter().map(|(it, _)| test(it))));
        let body = or_true(commas(clause.body.iter().map(|(it, _)| goal(it))));
        format!(
            "{separator}{} :- {guard} | {body}.\n",
            text::functor(predicate.name.name, terms(&clause.head))
        )
    };
    format!("% {}\n{}\n", predicate.name, predicate.clauses.iter().map(clause).collect::<String>())
}
