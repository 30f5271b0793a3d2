//! Carrying out a reduction that was made without compiled code.

use pim_gc::{Goal, Term};
use pim_syntax::Span;

use crate::worker::Worker;

pub enum Reduction {
    /// The body of the clause that has committed.
    Commit(Vec<Effect>),
    /// No clause can commit until one of these variables is bound.
    Wait(Vec<Term>),
}

pub enum Effect {
    Unify(Term, Term, Span),
    Call(Goal),
}

impl Worker {
    /// Things happen in the order that they would in compiled code. Returns false if the goal needs that.
    pub(crate) fn interpret(&mut self, goal: Goal) -> bool {
        if self.counted || !self.program.code.is_cold(goal.predicate()) {
            return false;
        }
        if (self.is_interrupted() || self.is_stack_deep()) && !self.poll() {
            self.deferred.push(goal);
            return true;
        }
        match self.program.code.reduce(goal, &mut self.heap) {
            None => return false,
            Some(Reduction::Wait(variables)) => self.suspend(goal, variables),
            Some(Reduction::Commit(effects)) => {
                for effect in effects {
                    match effect {
                        Effect::Unify(x, y, span) => self.unify_at(x, y, Some(&span)),
                        Effect::Call(goal) => {
                            self.run_woken();
                            self.dispatch(goal);
                        }
                    }
                }
            }
        }
        self.run_woken();
        true
    }
}
