//! The cleanup goals of `setup_call_cleanup/3`, for when the choice points of its goal are given up.
//!
//! The library runs the goal itself after an exit without choice points, a failure or an error.

use super::Engine;
use super::pc::Pc;
use crate::session::Ending;
use crate::term::{Exception, Term, atom};

impl Engine {
    /// The newest choice point has a cleanup goal in its first register.
    pub(crate) fn arm_cleanup(&mut self) {
        self.cleanups.push(self.choices.len() - 1);
    }

    pub(crate) fn disarm_cleanup(&mut self) {
        self.cleanups.pop();
    }

    /// A cut in a clause. Returns where to go on.
    #[inline(always)]
    pub(super) fn cut_at(&mut self, pc: Pc, level: usize) -> Pc {
        if self.cleanups.last().is_some_and(|&armed| armed >= level) {
            return self.cut_and_clean_up(pc, level);
        }
        self.cut(level);
        pc.next()
    }

    #[cold]
    #[inline(never)]
    fn cut_and_clean_up(&mut self, pc: Pc, level: usize) -> Pc {
        let ending = self.clean_up(level);
        self.cut(level);
        let Some(ending) = ending else { return pc.next() };
        let exception = self.rethrown(&ending);
        self.raise(exception, None, Some(pc))
    }

    /// Runs the goals that a cut to this level gives up, newest first, and returns what stopped the first
    /// to go wrong. In the middle of a clause the heap must not move, so each is copied to a new context.
    pub(super) fn clean_up(&mut self, level: usize) -> Option<Ending> {
        let mut ending = None;
        while let Some(armed) = self.cleanups.pop_if(|armed| *armed >= level) {
            let Some(&goal) = self.choices.get(armed).and_then(|choice| self.saved.get(choice.saved)) else {
                continue;
            };
            let (goal, registers) = (self.heap.record_with_attributes(goal), self.registers.to_vec());
            let mut context = self.new_context();
            let outcome = self.within(&mut context, |engine| {
                let goal = engine.load_watched(&goal);
                engine.prove(goal)
            });
            self.registers.copy_from_slice(&registers);
            self.known.flags = context.into_flags();
            self.set_occurs_check(self.known.flags.checks_occurrence);
            ending = ending.or(outcome.err());
        }
        ending
    }

    /// What has ended another search, as an exception of this one.
    pub(crate) fn rethrown(&mut self, ending: &Ending) -> Exception {
        match ending {
            Ending::Halted(status) => Exception::Halt(*status),
            Ending::Interrupted => Exception::Interrupted,
            Ending::Error(_, Some(ball)) => Exception::Ball(self.heap.load(ball)),
            Ending::Error(error, None) => self.condition(&error.message),
        }
    }

    pub(crate) fn condition(&mut self, text: &str) -> Exception {
        Exception::Error(self.heap.compound(atom!("condition"), &[atom!("error").into(), Term::named(text)]))
    }
}
