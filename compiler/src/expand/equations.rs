//! Guard equations between two structures. A guard builds nothing, so they become equations between the parts.

use pim_syntax::Span;

use crate::flat::{Guard, Term, Var};

/// `is_void` says that a variable occurs nowhere else, so that it matches anything.
pub fn take_apart(guard: Vec<(Guard, Span)>, is_void: impl Fn(Var) -> bool) -> Vec<(Guard, Span)> {
    let mut tests = Vec::new();
    for (test, span) in guard {
        match test {
            Guard::Unify(x, y) if !is_variable(&x) && !is_variable(&y) => {
                let is_needed =
                    |pair: &[Term; 2]| !pair.iter().any(|it| matches!(it, Term::Var(var) if is_void(*var)));
                tests.extend(
                    pairs(x, y).into_iter().filter(is_needed).map(|[x, y]| (Guard::Unify(x, y), span)),
                );
            }
            _ => tests.push((test, span)),
        }
    }
    tests
}

fn is_variable(term: &Term) -> bool {
    matches!(term, Term::Var(_))
}

fn is_structure(term: &Term) -> bool {
    matches!(term, Term::List(..) | Term::Functor(..) | Term::Vector(_))
}

/// From left to right. No pair is two structures.
fn pairs(x: Term, y: Term) -> Vec<[Term; 2]> {
    let (mut pairs, mut pending) = (Vec::new(), vec![(x, y)]);
    while let Some(pair) = pending.pop() {
        let (xs, ys) = match pair {
            (Term::Functor(f, xs), Term::Functor(g, ys)) if f == g && xs.len() == ys.len() => (xs, ys),
            (Term::Vector(xs), Term::Vector(ys)) if xs.len() == ys.len() => (xs, ys),
            (Term::List(xs, x_tail), Term::List(ys, y_tail)) => {
                let common = xs.len().min(ys.len());
                (elements_and_rest(xs, *x_tail, common), elements_and_rest(ys, *y_tail, common))
            }
            (x, y) => {
                let differ = is_structure(&x) && is_structure(&y);
                pairs.push(if differ { [Term::Int(0), Term::Int(1)] } else { [x, y] });
                continue;
            }
        };
        pending.extend(xs.into_iter().zip(ys).rev());
    }
    pairs
}

fn elements_and_rest(mut items: Vec<Term>, tail: Term, count: usize) -> Vec<Term> {
    let rest = items.split_off(count);
    items.push(if rest.is_empty() { tail } else { Term::List(rest, tail.into()) });
    items
}
