//! The first tier: running the IR as it is, for code that is not worth compiling.
//!
//! It does what compiled code does, in the same order, but passes every argument as an ordinary term.

mod arithmetic;
mod guard;

use guard::{Commit, select};
use pim_gc::{Construct, Goal, PredicateId, Term};
use pim_runtime::{Instrument, Reducer};
use smallvec::SmallVec;

use crate::ir::{Action, Body, Operand, Role, Slot};
use crate::unit::Unit;

/// A worker's clock is its heap pointer, and a reduction here takes as long as so many words of compiled code. It also
/// bounds the native stack.
const WORDS_PER_REDUCTION: usize = 16;

type Args = SmallVec<[Term; 16]>;
/// The variables of a body. One that is new has no value until it is first used.
type Variables = SmallVec<[Option<Term>; 24]>;

/// Hears what is interpreted.
pub trait Monitor {
    /// Without `may_compile`, the predicate is a part of its caller, and would be compiled into that.
    fn note_call(&self, reducer: &mut Reducer, predicate: PredicateId, may_compile: bool);

    fn note_commit(&self, predicate: PredicateId, clause: usize);

    fn note_suspension(&self, predicate: PredicateId);
}

struct Interpreter<'a, 'w, M> {
    unit: &'a Unit,
    monitor: &'a M,
    reducer: &'a mut Reducer<'w>,
}

pub fn run(unit: &Unit, monitor: &impl Monitor, reducer: &mut Reducer, goal: Goal) {
    Interpreter { unit, monitor, reducer }.call(goal.predicate(), &mut goal.args().collect(), false);
}

impl<M: Monitor> Interpreter<'_, '_, M> {
    fn call(&mut self, mut id: PredicateId, args: &mut Args, mut is_from_body: bool) {
        let mut variables = Variables::new();
        loop {
            let role = self.unit.predicate(id).role;
            if role == Role::Native {
                return self.reducer.call_native(id, args);
            }
            let is_part = is_from_body && role != Role::Defined;
            // A goal that comes here although it has code is a call to a version that has none. Its entry would lead to
            // that version again.
            if is_from_body && self.reducer.call_compiled(id, args) {
                return;
            }
            if !self.reducer.has_code(id) {
                self.monitor.note_call(self.reducer, id, !is_part);
                if !is_part && self.reducer.call_compiled(id, args) {
                    return;
                }
            }
            // A builtin's result is the same whenever it runs, so it may overtake deferred goals.
            let is_builtin_in_body = is_part && role == Role::Builtin;
            if !is_builtin_in_body {
                self.profile(id);
                if !self.reducer.may_start(id, args) {
                    return;
                }
            }
            let Commit { clause, has_met_variable, body } =
                match select(self.unit, self.reducer, id, args, &mut variables) {
                    Ok(commit) => commit,
                    Err(cause) => {
                        self.monitor.note_suspension(id);
                        return self.reducer.stall(id, args, cause);
                    }
                };
            if has_met_variable {
                self.monitor.note_suspension(id);
            }
            self.monitor.note_commit(id, clause);
            self.count(id, if body.is_bookkeeping { Role::Builtin } else { role });
            let Some(last) = self.body(id, body, &mut variables, args) else { return };
            (id, is_from_body) = (last, true);
        }
    }

    fn profile(&mut self, id: PredicateId) {
        if self.unit.instrument == Instrument::Profile {
            self.reducer.set_running(id);
        }
    }

    fn count(&mut self, id: PredicateId, role: Role) {
        self.reducer.worker().heap().skip(if role == Role::Builtin { 2 } else { WORDS_PER_REDUCTION });
        if role != Role::Builtin && self.reducer.counting().reductions {
            self.reducer.count_reduction();
        }
        if role == Role::Defined && self.unit.instrument == Instrument::Profile {
            self.reducer.count_reduction_of(id);
        }
    }

    /// Returns the callee of the call that the body ends in, which has not been made, and leaves its arguments.
    fn body(
        &mut self,
        id: PredicateId,
        body: &Body,
        variables: &mut Variables,
        args: &mut Args,
    ) -> Option<PredicateId> {
        for (at, action) in body.actions.iter().enumerate() {
            let next = body.actions.get(at + 1);
            match action {
                Action::Unify([x, y], span) => {
                    let is_new =
                        |side: &Operand| side.as_variable().filter(|slot| variables[slot.0].is_none());
                    let (target, value) =
                        if is_new(x).is_none() && is_new(y).is_some() { (y, x) } else { (x, y) };
                    let value = self.operand(body, variables, value);
                    // The value may have mentioned the variable.
                    match target.as_variable().filter(|slot| variables[slot.0].is_none()) {
                        Some(Slot(slot)) => variables[slot] = Some(value),
                        None => {
                            let target = self.operand(body, variables, target);
                            self.reducer.unify(target, value, span);
                        }
                    }
                    if !matches!(next, Some(Action::Unify(..))) {
                        self.reducer.run_woken();
                    }
                }
                Action::Call(callee, operands) => {
                    self.operands(body, variables, operands, args);
                    if next.is_none() {
                        return Some(*callee);
                    }
                    self.call(*callee, args, true);
                    self.profile(id);
                }
            }
        }
        None
    }

    #[inline]
    fn operands(&mut self, body: &Body, variables: &mut Variables, operands: &[Operand], terms: &mut Args) {
        terms.clear();
        for operand in operands {
            terms.push(self.operand(body, variables, operand));
        }
    }

    #[inline(always)]
    fn operand(&mut self, body: &Body, variables: &mut Variables, operand: &Operand) -> Term {
        match *operand {
            Operand::Variable(Slot(slot)) => {
                let term =
                    *variables[slot].get_or_insert_with(|| self.reducer.worker().heap().new_variable());
                if body.variables[slot].is_multiple { term.multiple() } else { term }
            }
            // Every run of the clause gets the same object.
            Operand::Constant(term) => self.reducer.worker().share(term),
            _ => self.structure(body, variables, operand),
        }
    }

    #[inline(never)]
    fn structure(&mut self, body: &Body, variables: &mut Variables, operand: &Operand) -> Term {
        let (Operand::List(items, _) | Operand::Functor(_, items) | Operand::Vector(items)) = operand else {
            unreachable!("nothing else has parts")
        };
        let mut parts = Args::new();
        self.operands(body, variables, items, &mut parts);
        match operand {
            Operand::List(_, tail) => {
                let tail = self.operand(body, variables, tail);
                self.reducer.worker().heap().list(parts.iter().copied(), tail)
            }
            Operand::Functor(name, _) => self.reducer.worker().heap().functor(*name, &parts),
            _ => self.reducer.worker().heap().vector(parts.len(), parts.iter().copied()),
        }
    }
}
