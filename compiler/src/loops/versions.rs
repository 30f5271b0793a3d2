//! The two versions of a loop's predicate. Both have its arguments, then a count of rounds, then the links.
//!
//! In both, a clause is tried only when those before it have failed for good. So they choose the same clauses, however
//! much more of the data is there when the second runs.

use pim_gc::{PredicateId, Term};
use pim_runtime::Rounds;
use pim_syntax::Span;
use rustc_hash::FxHashMap;

use super::spine::{self, Loop};
use crate::flat::{Comparison, Expr, IntOp};
use crate::ir::{
    Action, Body, BodyVariable, Clause, Key, Operand, Place, Predicate, Preference, Slot, Source, Step,
};

struct Versions<'a> {
    /// The predicate with its two new arguments.
    base: Predicate,
    count: Place,
    links: Place,
    /// One less than the count.
    next_count: Place,
    all: &'a FxHashMap<PredicateId, Rounds>,
    span: Span,
}

/// The one that skips, and the part.
pub(super) fn of(
    whole: &Predicate,
    id: PredicateId,
    found: &Loop,
    all: &FxHashMap<PredicateId, Rounds>,
    span: Span,
) -> [Predicate; 2] {
    let (count, links, mut base) = (Place(whole.arity), Place(whole.arity + 1), widened(whole));
    base.places.push(Source::Evaluate(Expr::IntOp(
        IntOp::Subtract,
        Expr::IntVar(count).into(),
        Expr::Int(1).into(),
    )));
    let versions = Versions { next_count: Place(base.places.len() - 1), base, count, links, all, span };
    [versions.skip(id, found), versions.part(id, found)]
}

fn widened(whole: &Predicate) -> Predicate {
    let moved = |Place(at)| Place(if at < whole.arity { at } else { at + 2 });
    let mut wide = whole.clone();
    wide.places.iter_mut().for_each(|source| *source = source.map_places(moved));
    wide.places.splice(whole.arity..whole.arity, [whole.arity, whole.arity + 1].map(Source::Arg));
    for Clause { guard, cautious, eager, .. } in &mut wide.clauses {
        guard.iter_mut().for_each(|step| *step = step.map_places(moved));
        for body in std::iter::once(cautious).chain(eager) {
            body.speculation.iter_mut().for_each(|step| *step = step.map_places(moved));
            body.variables.iter_mut().for_each(|variable| variable.place = variable.place.map(moved));
        }
    }
    wide.arity += 2;
    wide.preferences.extend([Preference::Int, Preference::None]);
    wide
}

/// A new variable of the body, which occurs once.
fn variable(body: &mut Body, place: Place) -> Operand {
    body.variables.push(BodyVariable { place: Some(place), occurrences: 1, is_multiple: false });
    Operand::Variable(Slot(body.variables.len() - 1))
}

impl Versions<'_> {
    fn count_is(&self, comparison: Comparison) -> Vec<Step> {
        vec![
            Step::Is(self.count, Key::Int),
            Step::Compare(comparison, Expr::IntVar(self.count), Expr::Int(0)),
        ]
    }

    fn counted(&self, clause: &Clause, cautious: Body, eager: Option<Body>) -> Clause {
        let mut guard = self.count_is(Comparison::Greater);
        guard.extend(clause.guard.iter().cloned().chain([Step::Compute(self.next_count)]));
        Clause { after_otherwise: true, guard, cautious, eager }
    }

    /// Makes the recursive call one to a version, and returns its position.
    fn redirect(&self, body: &mut Body, version: fn(&Rounds) -> PredicateId) -> usize {
        let at = spine::recursion(body, |callee| self.all.contains_key(&callee)).expect("it is a round");
        let more = [self.next_count, self.links].map(|place| variable(body, place));
        if let Action::Call(callee, args) = &mut body.actions[at] {
            *callee = version(&self.all[callee]);
            args.extend(more);
        }
        at
    }

    fn unifying(&self, pairs: impl IntoIterator<Item = [Place; 2]>) -> Body {
        let mut body = Body { is_bookkeeping: true, ..Body::default() };
        for pair in pairs {
            let sides = pair.map(|place| variable(&mut body, place));
            body.actions.push(Action::Unify(sides, self.span));
        }
        body
    }

    fn part(&self, id: PredicateId, found: &Loop) -> Predicate {
        let mut part = Predicate { clauses: Vec::new(), ..self.base.clone() };
        let linked: Vec<usize> = self.all[&id].linked_args().collect();
        let mut guard = self.count_is(Comparison::LessOrEqual);
        guard.extend(
            (!linked.is_empty()).then_some(Step::Is(self.links, Key::Functor(Rounds::LINKS, linked.len()))),
        );
        let pair = |(index, &at): (usize, &usize)| {
            part.places.push(Source::FunctorArg(self.links, index));
            let link = Place(part.places.len() - 1);
            if self.base.preferences[at].is_output() { [Place(at), link] } else { [link, Place(at)] }
        };
        let cautious = self.unifying(linked.iter().enumerate().map(pair));
        part.clauses.push(Clause { after_otherwise: false, guard, cautious, eager: None });

        let redirected = |mut body: Body| {
            self.redirect(&mut body, |rounds| rounds.part);
            body
        };
        for (_, clause) in self.base.clauses.iter().enumerate().filter(|&(at, _)| found.is_round(id, at)) {
            let (cautious, eager) =
                (redirected(clause.cautious.clone()), clause.eager.clone().map(redirected));
            part.clauses.push(Clause {
                after_otherwise: part.clauses.len() > 1,
                ..self.counted(clause, cautious, eager)
            });
        }
        part
    }

    fn skip(&self, id: PredicateId, found: &Loop) -> Predicate {
        let (roots, known) = (spine::roots(&self.base), found.spine(id));
        let stop = || self.unifying([[self.links, self.count]]);
        let clause = |(at, clause): (usize, &Clause)| {
            if !found.is_round(id, at) {
                return self.counted(clause, stop(), None);
            }
            let body = self.spine_of(clause.body(true), |step| {
                spine::roots_of_step(&roots, step).is_some_and(|roots| roots & !known == 0)
            });
            if clause.eager.is_some() {
                self.counted(clause, stop(), Some(body))
            } else {
                self.counted(clause, body, None)
            }
        };
        let mut skip = Predicate {
            clauses: self.base.clauses.iter().enumerate().map(clause).collect(),
            ..self.base.clone()
        };
        for (at, preference) in skip.preferences[..self.count.0].iter_mut().enumerate() {
            if preference.is_output() || known >> at & 1 == 0 {
                *preference = Preference::None;
            }
        }
        skip
    }

    /// Only the recursive call, with only the spine. Its variables keep their multiple reference bits, for the goals
    /// that are left out will still run.
    fn spine_of(&self, body: &Body, is_known: impl Fn(&Step) -> bool) -> Body {
        let mut body = Body { is_bookkeeping: true, ..body.clone() };
        let at = self.redirect(&mut body, |rounds| rounds.skip);
        let mut call = body.actions.swap_remove(at);
        body.speculation.retain(is_known);
        body.variables.iter_mut().for_each(|variable| variable.occurrences = 0);
        if let Action::Call(callee, args) = &mut call {
            let next =
                self.all.values().find(|rounds| rounds.skip == *callee).expect("it has been redirected");
            next.linked_args().for_each(|at| args[at] = Operand::Constant(Term::NIL));
            args.iter()
                .for_each(|arg| arg.for_each_variable(&mut |slot| body.variables[slot.0].occurrences += 1));
        }
        body.variables.iter_mut().filter(|it| it.occurrences == 0).for_each(|unused| unused.place = None);
        Body { actions: vec![call], ..body }
    }
}
