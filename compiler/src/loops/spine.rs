//! Finding a loop's spine, and whether dividing its rounds could pay.

use pim_gc::PredicateId;
use rustc_hash::FxHashMap;

use crate::ir::{Action, Body, Clause, Operand, Place, Predicate, Role, Source, Step};

/// A set of arguments is the bits of a word, and the versions have two more.
const MAX_ARITY: usize = u64::BITS as usize - 2;

/// A larger recursion is seldom a loop, and its versions would take long to make.
const MAX_SIZE: usize = 1000;

/// A set of a predicate's arguments.
type Args = u64;

/// A clause that goes on with the loop.
struct Round {
    owner: PredicateId,
    clause: usize,
    next: PredicateId,
    /// For each argument of the next round, those of this one that it is computed from, if that is possible.
    sources: Vec<Option<Args>>,
}

impl Round {
    fn dependants(&self, ir: &[Predicate]) -> Vec<(PredicateId, Args)> {
        let body = ir[self.owner.0 as usize].clauses[self.clause].body(true);
        dependants(body, recursion(body, |callee| callee == self.next).expect("it is a round"))
    }
}

pub(super) struct Loop {
    rounds: Vec<Round>,
    spines: FxHashMap<PredicateId, (Args, usize)>,
    /// See [`pim_runtime::Rounds::carries`].
    pub(super) carries: bool,
    /// See [`pim_runtime::Rounds::folds`].
    pub(super) folds: bool,
}

fn members_of(set: Args) -> impl Iterator<Item = usize> {
    (0..MAX_ARITY).filter(move |at| set >> at & 1 == 1)
}

/// For each place, the arguments that it is computed from. `None` if it must not be computed twice.
pub(super) fn roots(predicate: &Predicate) -> Vec<Option<Args>> {
    let mut roots: Vec<Option<Args>> = Vec::new();
    for source in &predicate.places {
        let mut all = match *source {
            Source::Arg(at) => Some(1 << at),
            Source::Update { .. } | Source::Test(..) => None,
            _ => Some(0),
        };
        source.map_places(|place| {
            all = all.zip(roots[place.0]).map(|(all, more)| all | more);
            place
        });
        roots.push(all);
    }
    roots
}

pub(super) fn roots_of_step(roots: &[Option<Args>], step: &Step) -> Option<Args> {
    let mut all = Some(0);
    step.map_places(|place| {
        all = all.zip(roots[place.0]).map(|(all, more)| all | more);
        place
    });
    all
}

fn roots_of_operand(roots: &[Option<Args>], body: &Body, operand: &Operand) -> Option<Args> {
    let mut all = Some(0);
    operand.for_each_variable(&mut |slot| {
        let more = body.variables[slot.0].place.and_then(|place| roots[place.0]);
        all = all.zip(more).map(|(all, more)| all | more)
    });
    all
}

/// The position of the one call that leads back.
pub(super) fn recursion(body: &Body, is_member: impl Fn(PredicateId) -> bool) -> Option<usize> {
    let mut calls = (0..body.actions.len()).filter(|&at| body.actions[at].callee().is_some_and(&is_member));
    calls.next().filter(|_| calls.next().is_none())
}

/// The calls after the one at `at` that use what it makes, each with the set of the arguments that do.
fn dependants(body: &Body, at: usize) -> Vec<(PredicateId, Args)> {
    let slots = |operands: &[Operand]| {
        let mut slots = Vec::new();
        operands.iter().for_each(|operand| operand.for_each_variable(&mut |slot| slots.push(slot.0)));
        slots
    };
    // For each variable that has occurred, whether its value comes from that call.
    let mut is_late: Vec<Option<bool>> = body.variables.iter().map(|it| it.place.map(|_| false)).collect();
    let mut found = Vec::new();
    for (index, action) in body.actions.iter().enumerate() {
        let late_args = action.operands().chunks(1).take(MAX_ARITY).enumerate().fold(0, |set, (arg, it)| {
            set | Args::from(slots(it).iter().any(|&slot| is_late[slot] == Some(true))) << arg
        });
        for slot in slots(action.operands()) {
            is_late[slot].get_or_insert(index == at || late_args != 0);
        }
        found.extend(action.callee().filter(|_| late_args != 0).map(|callee| (callee, late_args)));
    }
    found
}

impl Loop {
    pub(super) fn find(
        ir: &[Predicate],
        facts: &[pim_runtime::Predicate],
        members: &[PredicateId],
    ) -> Option<Loop> {
        let of = |id: PredicateId| &ir[id.0 as usize];
        let is_job = |callee: PredicateId| of(callee).may_run_long && members.binary_search(&callee).is_err();
        let is_suitable = |&id: &PredicateId| of(id).arity <= MAX_ARITY && of(id).role != Role::Native;
        if !members.iter().any(|&id| of(id).callees().any(is_job))
            || !members.iter().all(is_suitable)
            || members.iter().map(|&id| of(id).size()).sum::<usize>() > MAX_SIZE
        {
            return None;
        }
        let (mut rounds, mut tested) = (Vec::new(), FxHashMap::default());
        for &owner in members {
            let roots = roots(of(owner));
            let mut guards = of(owner).clauses.iter().flat_map(|clause| &clause.guard);
            tested.insert(owner, guards.try_fold(0, |all, step| Some(all | roots_of_step(&roots, step)?))?);
            let round = |(clause, it): (usize, &Clause)| {
                let body = it.body(true);
                let at = recursion(body, |callee| members.binary_search(&callee).is_ok())?;
                // Goals after the recursion come to run before the later rounds, so nothing may show when they do.
                let mut later = body.actions[at + 1..].iter().filter_map(Action::callee);
                let sources = body.actions[at].operands().iter().map(|it| roots_of_operand(&roots, body, it));
                let next =
                    body.actions[at].callee().filter(|_| later.all(|it| facts[it.0 as usize].is_function))?;
                Some(Round { owner, clause, next, sources: sources.collect() })
            };
            rounds.extend(of(owner).clauses.iter().enumerate().filter_map(round));
        }
        let spines = members.iter().map(|&id| (id, ((1 << of(id).arity) - 1, of(id).arity))).collect();
        let mut found = Loop { rounds, spines, carries: false, folds: false };
        found.drop_rounds_that_decide_late(tested);
        found.narrow_spines();
        let has_job = |round: &Round| found.has_free_job(ir, round, is_job);
        let is_worthwhile = found.has_cycle() && found.rounds.iter().any(has_job);
        found.carries = members.iter().any(|&id| found.carried(of(id), id) != 0);
        let dependants: Vec<_> = found.rounds.iter().flat_map(|round| round.dependants(ir)).collect();
        found.folds = !dependants.is_empty();
        // Such a goal is the round's real work, and none of it can be done early.
        let is_held_up = |&(callee, late): &(PredicateId, Args)| {
            is_job(callee) && facts[callee.0 as usize].needs.iter().all(|needed| needed & late != 0)
        };
        let can_turn = !found.carries
            && members.iter().all(|id| facts[id.0 as usize].is_function)
            && !dependants.iter().any(is_held_up);
        (is_worthwhile && (!found.folds || can_turn)).then_some(found)
    }

    /// Those whose next guard depends on one of their goals. They end a part, as a base case does.
    fn drop_rounds_that_decide_late(&mut self, mut needed: FxHashMap<PredicateId, Args>) {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            self.rounds.retain(|Round { owner, next, sources, .. }| {
                let wanted = members_of(needed[next]).try_fold(0, |all, at| Some(all | sources[at]?));
                let (before, after) = (needed[owner], needed[owner] | wanted.unwrap_or(0));
                needed.insert(*owner, after);
                has_changed |= after != before;
                wanted.is_some()
            });
        }
    }

    fn narrow_spines(&mut self) {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for Round { owner, next, sources, .. } in &self.rounds {
                let (known, (spine, arity)) = (self.spines[owner].0, self.spines[next]);
                let kept = members_of(spine).filter(|&at| sources[at].is_some_and(|it| it & !known == 0));
                let kept = kept.fold(0, |set, at| set | 1 << at);
                has_changed |= kept != spine;
                self.spines.insert(*next, (kept, arity));
            }
        }
    }

    fn has_cycle(&self) -> bool {
        let mut edges: Vec<_> = self.rounds.iter().map(|round| (round.owner, round.next)).collect();
        while let Some(at) = edges.iter().position(|&(_, next)| edges.iter().all(|&(owner, _)| owner != next))
        {
            edges.swap_remove(at);
        }
        !edges.is_empty()
    }

    /// The inputs that come from the goals of earlier rounds.
    fn carried(&self, predicate: &Predicate, id: PredicateId) -> Args {
        self.linked(id) & !crate::modes::outputs(predicate)
    }

    /// Whether the round starts a job that needs nothing from earlier rounds.
    fn has_free_job(&self, ir: &[Predicate], round: &Round, is_job: impl Fn(PredicateId) -> bool) -> bool {
        let owner = &ir[round.owner.0 as usize];
        let (body, roots, carried) =
            (owner.clauses[round.clause].body(true), roots(owner), self.carried(owner, round.owner));
        let is_carried = |place: Place| roots[place.0].is_none_or(|it| it & carried != 0);
        let mut is_late: Vec<bool> =
            body.variables.iter().map(|it| it.place.is_some_and(is_carried)).collect();
        body.actions.iter().any(|action| {
            let Action::Call(callee, args) = action else { return false };
            let mut waits = false;
            args.iter().for_each(|arg| arg.for_each_variable(&mut |slot| waits |= is_late[slot.0]));
            for slot in args.iter().filter_map(Operand::as_variable) {
                is_late[slot.0] |= waits && body.variables[slot.0].place.is_none();
            }
            !waits && is_job(*callee)
        })
    }

    pub(super) fn spine(&self, id: PredicateId) -> Args {
        self.spines[&id].0
    }

    /// The other arguments.
    pub(super) fn linked(&self, id: PredicateId) -> Args {
        let (spine, arity) = self.spines[&id];
        !spine & ((1 << arity) - 1)
    }

    pub(super) fn is_round(&self, id: PredicateId, clause: usize) -> bool {
        self.rounds.iter().any(|round| (round.owner, round.clause) == (id, clause))
    }
}
