//! Clause selection as a decision tree.
//!
//! It is a backtracking automaton in the sense of Augustsson's "Compiling pattern matching": no clause
//! appears twice, so the tree is linear in the source, and neighbours share the tests they start with.
//! Clauses are tried in the order written, and a clause's tests left to right. A test that meets an
//! unbound variable notes it and fails; the goal suspends if no clause commits and any was noted.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::flat::Comparison;
use crate::ir::{Clause, Key, Place, Step};

/// Deeper than this, clauses are simply tried one after another, which bounds the recursion.
const MAX_DEPTH: usize = 48;
const UNORDERED: u8 = 8;

/// Up to so many cases are quicker to try in turn than to hash.
const MAX_UNINDEXED_CASES: usize = 12;

/// The steps of a clause's guard from one on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Steps {
    pub clause: usize,
    left: usize,
}

impl Steps {
    #[inline]
    pub fn of(self, clauses: &[Clause]) -> &[Step] {
        let guard = &clauses[self.clause].guard;
        &guard[guard.len() - self.left..]
    }
}

#[derive(Debug, PartialEq)]
pub enum Node {
    /// Makes the remaining tests of a clause, and commits to it.
    Clause(Steps),
    /// Tries each in turn. With none, it fails.
    First(Vec<Node>),
    /// Goes on to the next only if one has failed without noting a variable.
    Otherwise(Vec<Node>),
    /// Waits for the place. No two keys overlap. `rest` follows if no case applies, or its clauses fail.
    /// Many cases have an index, which gives the position of each key.
    Switch {
        place: Place,
        cases: Vec<(Key, Node)>,
        index: Option<Box<FxHashMap<Key, usize>>>,
        rest: Box<Node>,
    },
    /// The first of the steps is a comparison that has two outcomes, apart from failing to evaluate.
    Branch { step: Steps, yes: Box<Node>, no: Box<Node> },
    /// The first of the steps is one that several clauses share.
    Step(Steps, Box<Node>),
}

#[derive(Clone, Copy)]
struct Row<'a> {
    clause: usize,
    steps: &'a [Step],
}

impl<'a> Row<'a> {
    fn advanced(self) -> Row<'a> {
        Row { steps: &self.steps[1..], ..self }
    }

    fn at(self) -> Steps {
        Steps { clause: self.clause, left: self.steps.len() }
    }

    fn key_for(self, place: Place) -> Option<Key> {
        match self.steps.first() {
            Some(&Step::Is(subject, key)) if subject == place => Some(key),
            _ => None,
        }
    }
}

pub fn build(clauses: &[Clause]) -> Node {
    let rows: Vec<Row> =
        clauses.iter().enumerate().map(|(clause, it)| Row { clause, steps: &it.guard }).collect();
    let groups = rows.chunk_by(|_, next| !clauses[next.clause].after_otherwise);
    Node::Otherwise(groups.map(|rows| select(rows.to_vec(), &[], 0)).collect())
}

/// For which of less, equal and greater a comparison holds, as a set, if its operands are those of `other`.
fn outcomes(step: &Step, other: &Step) -> Option<u8> {
    let (Step::Compare(comparison, x, y), Step::Compare(_, u, v)) = (step, other) else { return None };
    let (less, equal, greater) =
        if (x, y) == (u, v) { (1, 2, 4) } else { ((x, y) == (v, u)).then_some((4, 2, 1))? };
    Some(match comparison {
        Comparison::Less => less,
        Comparison::LessOrEqual => less | equal,
        Comparison::Equal => equal,
        // A fourth outcome, for a NaN, makes a comparison of floats and its opposite both false.
        Comparison::NotEqual => less | greater | UNORDERED,
        Comparison::GreaterOrEqual => equal | greater,
        Comparison::Greater => greater,
    })
}

/// Whether a comparison holds, if the outcomes of others settle it.
fn implied(facts: &[(&Step, bool)], step: &Step) -> Option<bool> {
    let (Step::Compare(_, x, _), wanted) = (step, outcomes(step, step)?) else { return None };
    let known = facts
        .iter()
        .filter_map(|&(fact, holds)| outcomes(fact, step).map(|set| if holds { set } else { !set }));
    let possible = known.fold(if x.is_float() { 7 | UNORDERED } else { 7 }, |all, set| all & set);
    if possible & wanted == 0 { Some(false) } else { (possible & !wanted == 0).then_some(true) }
}

/// `facts` are comparisons that have been made on the way here, with their outcomes.
fn select<'a>(mut rows: Vec<Row<'a>>, facts: &[(&'a Step, bool)], depth: usize) -> Node {
    rows.retain_mut(|row| {
        while let Some(step) = row.steps.first() {
            match implied(facts, step) {
                Some(true) => *row = row.advanced(),
                Some(false) => return false,
                None => break,
            }
        }
        true
    });
    let mut nodes = Vec::new();
    let mut rest = &rows[..];
    while let Some(&first) = rest.first() {
        let (node, taken) = match first.steps.first() {
            None => (Node::Clause(first.at()), rest.len()),
            Some(_) if rest.len() == 1 || depth > MAX_DEPTH => (Node::Clause(first.at()), 1),
            Some(&Step::Is(place, _)) => {
                let taken = rest.iter().take_while(|row| row.key_for(place).is_some()).count();
                (switch(place, &rest[..taken], facts, depth), taken)
            }
            Some(step @ Step::Compare(..)) => branch(step, rest, facts, depth),
            Some(step) => {
                let sharing: Vec<Row> = rest
                    .iter()
                    .take_while(|row| row.steps.first() == Some(step))
                    .map(|row| row.advanced())
                    .collect();
                let taken = sharing.len();
                (Node::Step(first.at(), select(sharing, facts, depth + 1).into()), taken)
            }
        };
        nodes.push(node);
        rest = &rest[taken..];
    }
    if nodes.len() == 1 { nodes.remove(0) } else { Node::First(nodes) }
}

/// Every row starts by testing the place.
fn switch<'a>(place: Place, rows: &[Row<'a>], facts: &[(&'a Step, bool)], depth: usize) -> Node {
    let mut cases: Vec<(Key, Vec<Row>)> = Vec::new();
    let mut positions: FxHashMap<Key, usize> = FxHashMap::default();
    let mut classes: Vec<Key> = Vec::new();
    let mut taken = 0;
    for (row, key) in rows.iter().filter_map(|row| Some((row, row.key_for(place)?))) {
        if let Entry::Vacant(position) = positions.entry(key) {
            let is_class = !matches!(key, Key::Immediate(_) | Key::Functor(..));
            let overlaps = match is_class {
                true => cases.iter().any(|(other, _)| other.overlaps(key)),
                false => classes.iter().any(|class| class.overlaps(key)),
            };
            if overlaps {
                break;
            }
            classes.extend(is_class.then_some(key));
            position.insert(cases.len());
            cases.push((key, Vec::new()));
        }
        cases[positions[&key]].1.push(row.advanced());
        taken += 1;
    }
    let cases = cases.into_iter().map(|(key, rows)| (key, select(rows, facts, depth + 1))).collect();
    let index = (positions.len() > MAX_UNINDEXED_CASES).then(|| positions.into());
    Node::Switch { place, cases, index, rest: select(rows[taken..].to_vec(), facts, depth + 1).into() }
}

fn branch<'a>(step: &'a Step, rows: &[Row<'a>], facts: &[(&'a Step, bool)], depth: usize) -> (Node, usize) {
    // A clause that one of the outcomes rules out goes to one side only.
    let verdict = |row: &Row| {
        let is_ruled_out =
            |holds| implied(&[facts, &[(step, holds)]].concat(), row.steps.first()?).filter(|it| !it);
        is_ruled_out(true).or_else(|| is_ruled_out(false))
    };
    // If the first clause needs nothing more, all the others are reached only when this is false.
    let is_decisive = rows[0].steps.len() == 1 && !may_fail_to_evaluate(step);
    let taken =
        if is_decisive { rows.len() } else { rows.iter().take_while(|row| verdict(row).is_some()).count() };
    let side = |holds: bool| {
        let facts: Vec<_> = facts.iter().copied().chain([(step, holds)]).collect();
        Box::new(select(rows[..taken].to_vec(), &facts, depth + 1))
    };
    (Node::Branch { step: rows[0].at(), yes: side(true), no: side(false) }, taken)
}

fn may_fail_to_evaluate(step: &Step) -> bool {
    use crate::flat::{Expr, IntOp};
    fn may_fail(expr: &Expr<Place>) -> bool {
        match expr {
            Expr::IntOp(
                IntOp::Divide | IntOp::Modulo | IntOp::ShiftLeft | IntOp::ShiftRight | IntOp::Pow,
                x,
                y,
            ) => !matches!(**y, Expr::Int(1..)) || may_fail(x),
            Expr::IntOp(_, x, y) | Expr::FloatOp(_, x, y) => may_fail(x) || may_fail(y),
            Expr::Truncate(x) | Expr::ToFloat(x) | Expr::FloatFunction(_, x) => may_fail(x),
            Expr::IntVar(_) | Expr::Int(_) | Expr::FloatVar(_) | Expr::Float(_) => false,
        }
    }
    matches!(step, Step::Compare(_, x, y) if may_fail(x) || may_fail(y))
}
