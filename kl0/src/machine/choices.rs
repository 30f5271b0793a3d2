//! Choice points: backtracking, cutting, catching and throwing.

use super::Engine;
use super::pc::{Instr, Pc};
use crate::compile::code::{Attached, Live, Offset, Slot, Stop};
use crate::term::{Address, Exception, Functor, Term, Terms, atom};

pub(super) struct Choice {
    pub(super) alternative: Pc,
    pub(super) frame: usize,
    /// It also tells which slots of the frame are in use.
    pub(super) continuation: Pc,
    protected: usize,
    pub(super) heap_top: Address,
    pub(super) trail_length: usize,
    /// Where its registers start in `Engine::saved`.
    pub(super) saved: usize,
}

/// Code that belongs to no predicate.
pub(super) struct Fixed<const N: usize>(pub(super) [Instr; N]);

impl<const N: usize> Fixed<N> {
    pub(crate) fn entry(&'static self) -> Pc {
        Pc::start_of(&self.0).after(self.0.iter().take_while(|it| matches!(it, Instr::Wake { .. })).count())
    }
}

static NOTHING_LIVE: Live = Live { slots: Vec::new(), registers: Vec::new(), has_frame: false };

/// The continuation of a query. The `Wake` never runs: the collector reads the live slots of a continuation
/// from the instruction before it.
pub(super) static SOLVED: Fixed<2> =
    Fixed([Instr::Wake { live: Attached::to_static(&NOTHING_LIVE) }, Instr::Stop(Stop::Solved)]);

impl Default for Pc {
    fn default() -> Pc {
        SOLVED.entry()
    }
}

/// The alternative of the choice point that a query starts with.
pub(super) static BARRIER: Fixed<1> = Fixed([Instr::Stop(Stop::Failed)]);
pub(super) static PAUSED: Fixed<1> = Fixed([Instr::Stop(Stop::Paused)]);
static RAISED: Fixed<1> = Fixed([Instr::Stop(Stop::Raised)]);
pub(super) static PROCEED: Fixed<1> = Fixed([Instr::Proceed]);
/// The alternative of a choice point that a soft cut has removed from under others.
static DISABLED: Fixed<2> = Fixed([Instr::Otherwise, Instr::Fail]);
/// The alternative that marks the choice point of a `catch/3`. It saves three registers: a variable that is
/// bound while the goal has exited, the catcher, and a variable to bind when a ball is caught.
static CATCH: Fixed<3> = Fixed([Instr::Otherwise, Instr::Fail, Instr::Fail]);

impl Engine {
    /// Makes a choice point that saves the first `arity` registers.
    #[inline(always)]
    pub(super) fn push_choice(&mut self, alternative: Pc, arity: usize) {
        (self.protected, self.boundary) = (self.protected.max(self.frame), self.heap.top);
        self.choices.push(Choice {
            alternative,
            frame: self.frame,
            continuation: self.continuation,
            protected: self.protected,
            heap_top: self.heap.top,
            trail_length: self.trail.len(),
            saved: self.saved.len(),
        });
        // Copying a fixed number is quicker than calling `memcpy`.
        let length = self.saved.len() + arity;
        if arity <= 4 {
            self.saved.extend_from_slice(&self.registers[..4])
        } else {
            self.saved.extend_from_slice(&self.registers[..arity])
        }
        self.saved.truncate(length);
    }

    #[inline(always)]
    pub(super) fn last_choice(&mut self) -> &mut Choice {
        self.choices.last_mut().expect("the engine's own barrier is never cut")
    }

    /// How many choice points there are. A cut to this level removes those that are made later.
    #[inline]
    pub(crate) fn choice_level(&self) -> usize {
        self.choices.len()
    }

    /// Removes all but the oldest `level` choice points.
    #[inline(always)]
    pub(crate) fn cut(&mut self, level: usize) {
        if let Some(first_cut) = self.choices.get(level) {
            self.saved.truncate(first_cut.saved);
            self.choices.truncate(level);
            let last = self.last_choice();
            (self.protected, self.boundary) = (last.protected, last.heap_top);
        }
    }

    #[inline(always)]
    pub(super) fn pop_choice(&mut self) {
        self.cut(self.choices.len() - 1);
    }

    /// The level to cut to. A program can forge the term, so the result is never below the query's own.
    #[inline(always)]
    pub(super) fn level_in(&self, term: Term) -> usize {
        term.as_count().unwrap_or(usize::MAX).max(self.floor)
    }

    pub(super) fn soft_cut(&mut self, level: usize) {
        if level.saturating_add(1) == self.choices.len() {
            self.pop_choice();
        } else if let Some(choice) = self.choices.get_mut(level) {
            choice.alternative = DISABLED.entry();
        }
    }

    #[inline(always)]
    pub(super) fn start_guard(&mut self, otherwise: Pc) {
        (self.guard, self.guard_trail, self.boundary) = (Some(otherwise), self.trail.len(), self.heap.top);
    }

    #[inline(always)]
    pub(super) fn end_guard(&mut self) {
        (self.guard, self.boundary) = (None, self.last_choice().heap_top);
    }

    /// Fails to the running guard's alternative, or else to the last choice point. Returns where to go on.
    #[inline(always)]
    pub(super) fn backtrack(&mut self) -> Pc {
        self.woken.clear();
        let Some(otherwise) = self.guard else { return self.restore() };
        self.undo(self.guard_trail);
        self.heap.top = self.boundary;
        self.end_guard();
        otherwise
    }

    /// Goes back to the last choice point, which stays.
    #[inline(never)]
    pub(super) fn restore(&mut self) -> Pc {
        let &mut Choice { alternative, frame, continuation, heap_top, trail_length, saved, .. } =
            self.last_choice();
        self.undo(trail_length);
        (self.frame, self.continuation, self.heap.top) = (frame, continuation, heap_top);
        if self.undo_goals.are_pending() {
            self.run_undo_goals();
        }
        self.entry_level = self.choices.len() - 1;
        for (register, term) in self.registers.iter_mut().zip(&self.saved[saved..]) {
            // The compiler would otherwise call `memcpy`, which is slower for so few.
            *register = std::hint::black_box(*term);
        }
        alternative
    }

    pub(crate) fn enter_catch(&mut self) {
        self.push_choice(CATCH.entry(), 3);
    }

    pub(crate) fn exit_catch(&mut self, exited: Term) -> bool {
        let &mut Choice { alternative, saved, .. } = self.last_choice();
        if alternative == CATCH.entry() && self.dereference(self.saved[saved]) == exited {
            self.pop_choice();
            return true;
        }
        self.unify(exited, Term::NIL)
    }

    /// The innermost few calls that have yet to return.
    fn callers(&self) -> smallvec::SmallVec<[Pc; 8]> {
        let outer = |&(frame, continuation): &(usize, Pc)| {
            let at = |slot: Slot| self.stack[frame - usize::from(slot.0)];
            (continuation != SOLVED.entry())
                .then(|| (at(Slot::CALLER).bits() as usize, Pc::from_word(at(Slot::CONTINUATION))))
        };
        // In a clause with a frame, the continuation may be the caller's or that of the clause's own latest
        // call.
        let frames = std::iter::successors(Some((self.frame, self.continuation)), outer);
        frames.take(8).map(|(_, continuation)| continuation.jump(Offset(-1))).collect()
    }

    /// Returns where to go on: after the `catch/3` that takes it, or else to the end of the query.
    #[cold]
    pub(super) fn raise(&mut self, exception: Exception, culprit: Option<Functor>, at: Option<Pc>) -> Pc {
        self.end_guard();
        let callers = self.callers();
        let ball = exception.ball(&mut self.heap, culprit).map(|ball| self.heap.record(ball));
        if ball.is_none() {
            self.cleanups.retain(|&armed| armed < self.floor);
        }
        for level in (self.floor..self.choices.len()).rev() {
            let Choice { alternative, saved, .. } = self.choices[level];
            let Some(ball) = ball.as_ref().filter(|_| alternative == CATCH.entry()) else { continue };
            if !self.heap.resolve(self.saved[saved]).is_var() {
                continue;
            }
            self.unwind_to(level);
            let ball = self.heap.load(ball);
            if self.unify(self.registers[1], ball) && self.unify(self.registers[2], atom!("caught").into()) {
                self.pop_choice();
                return PROCEED.entry();
            }
        }
        self.unwind_to(self.floor - 1);
        let place = at.into_iter().chain(callers).find_map(|pc| self.links.place_of(pc));
        self.raised = Some((ball.map_or(exception, |ball| Exception::Ball(self.heap.load(&ball))), place));
        RAISED.entry()
    }

    /// Goes back to the choice point at a level, which stays. An error in a cleanup goal is dropped, since
    /// another is on its way.
    pub(super) fn unwind_to(&mut self, level: usize) {
        self.clean_up(level + 1);
        self.cut(level + 1);
        self.woken.clear();
        self.restore();
        self.bags.discard_above(level);
        self.tables.discard_above(level);
    }
}
