//! Calls and returns, and the events that are handled there: waking goals, collecting, interrupts and
//! pausing.
//!
//! The fast path tests only the heap's limit and the inference counter. Whatever else needs handling lowers
//! the limit, so that the test fails.

use std::sync::atomic::Ordering::Relaxed;

use super::Engine;
use super::builtin::{Builtin, Next, Run};
use super::choices::{Fixed, PAUSED, PROCEED};
use super::pc::{Instr, Pc};
use super::program::Scope;
use crate::compile::code::{Attached, Live, Procedure, Reg};
use crate::term::{Address, BoxKind, Exception, Functor, Result, Term, Terms, atom};

/// Where to go on once woken goals have run.
#[derive(Clone, Copy)]
pub(super) enum Resumption {
    Call(Procedure, usize),
    Return,
    /// At an instruction of a clause, with the level that its next `Commit` cuts to.
    Clause(Pc, usize),
}

/// The alternative of a guard that woke goals, and so had to become a choice point.
static GUARD_FAILED: Fixed<2> = Fixed([Instr::Otherwise, Instr::Native { builtin: &RESUME }]);
static RESUME: Builtin = Builtin { name: "$resume", arity: 1, run: Run::Control(resume) };

impl Engine {
    /// Calls a procedure, whose arguments are in the registers. Returns where to go on.
    #[inline(always)]
    pub(crate) fn enter(&mut self, procedure: Procedure, arity: usize) -> Pc {
        self.enter_at(None, self.links.entry(procedure), procedure, arity)
    }

    /// Like [`Engine::enter`], from an instruction that an error will point to.
    #[inline(always)]
    pub(super) fn call(&mut self, from: Pc, procedure: Procedure, arity: usize) -> Pc {
        self.enter_at(Some(from), self.links.entry(procedure), procedure, arity)
    }

    #[inline(always)]
    pub(super) fn send(&mut self, from: Pc, selector: Procedure, arity: usize) -> Pc {
        let entry = self.cached_method(selector).or_else(|| self.links.entry(selector));
        self.enter_at(Some(from), entry, selector, arity)
    }

    #[inline(always)]
    fn enter_at(&mut self, from: Option<Pc>, entry: Option<Pc>, procedure: Procedure, arity: usize) -> Pc {
        self.counter.charge(1);
        self.entry_level = self.choices.len();
        match entry {
            Some(entry) if self.counter.has_fuel() && self.heap.top < self.limit => entry,
            _ => self.call_slowly(from, procedure, arity),
        }
    }

    #[inline(always)]
    pub(super) fn proceed(&mut self) -> Pc {
        if self.heap.top < self.limit { self.continuation } else { self.return_slowly() }
    }

    #[cold]
    #[inline(never)]
    fn call_slowly(&mut self, from: Option<Pc>, procedure: Procedure, arity: usize) -> Pc {
        self.handle_events(from, Resumption::Call(procedure, arity))
    }

    #[cold]
    #[inline(never)]
    fn return_slowly(&mut self) -> Pc {
        self.handle_events(None, Resumption::Return)
    }

    fn handle_events(&mut self, from: Option<Pc>, next: Resumption) -> Pc {
        let arity = if let Resumption::Call(_, arity) = next { arity } else { 0 };
        if !self.woken.is_empty() {
            let state = self.suspend(next, (0..arity).map(Reg::new));
            return self.wake(state);
        }
        let entry = self.keep_within_limits(arity).and_then(|()| match next {
            Resumption::Call(procedure, _) => self.link(procedure),
            _ => Ok(self.continuation),
        });
        match entry {
            Ok(entry) if self.counter.is_pause_due() => {
                self.resume_at = Some((entry, arity));
                PAUSED.entry()
            }
            Ok(entry) => entry,
            Err(exception) => self.raise(exception, None, from),
        }
    }

    fn keep_within_limits(&mut self, arity: usize) -> Result<()> {
        if !self.counter.has_fuel() {
            self.counter.refuel();
        }
        if self.known.settings.interrupt.load(Relaxed) {
            self.known.settings.interrupt.store(false, Relaxed);
            return Err(Exception::Interrupted);
        }
        if self.known.rehearsal.as_ref().is_some_and(|it| it.finding(self.inferences()).is_some()) {
            return Err(Exception::Interrupted);
        }
        self.collect_if_due(arity)
    }

    /// For a goal that polls another thread: the next call checks the interrupt, and pauses the query if it
    /// may be paused.
    pub(crate) fn pause_soon(&mut self) {
        self.counter.cut_turn_short();
        self.lower_limit();
    }

    /// Saves where to go on, and the registers, in a term for `resume`. The code address and the register
    /// numbers are in a box that no program can make, so they cannot be forged.
    fn suspend(&mut self, next: Resumption, registers: impl Iterator<Item = Reg> + Clone) -> Term {
        let target = match next {
            Resumption::Call(procedure, arity) => [0, procedure.index() as u64, arity as u64],
            Resumption::Return => [1, PROCEED.entry().to_word().bits(), 0],
            Resumption::Clause(pc, level) => [1, pc.to_word().bits(), level as u64],
        };
        let words: Vec<u64> =
            target.into_iter().chain(registers.clone().map(|it| it.index() as u64)).collect();
        let code = self.heap.boxed(BoxKind::Code, &words);
        let parts: Vec<Term> =
            [code].into_iter().chain(registers.map(|register| self.get(register))).collect();
        self.heap.compound(atom!("$state"), &parts)
    }

    fn wake(&mut self, state: Term) -> Pc {
        let woken = std::mem::take(&mut self.woken);
        let pairs: Vec<Term> = woken.iter().map(|pair| self.heap.compound(atom!("-"), pair)).collect();
        (self.registers[0], self.registers[1]) = (self.heap.list(&pairs), state);
        let procedure = self.procedure(Scope::System, Functor::new(atom!("$wake"), 2));
        self.enter(procedure, 2)
    }

    /// Runs woken goals at a `Wake` or a `Commit`, which runs again once they have succeeded. They may leave
    /// choice points, so a guard that is running becomes a choice point first.
    #[cold]
    #[inline(never)]
    pub(super) fn wake_in_clause(&mut self, pc: Pc, live: Attached<Live>) -> Pc {
        let registers = live.registers.iter().copied();
        let level = if self.guard.is_some() { self.choices.len() } else { self.entry_level };
        let state = self.suspend(Resumption::Clause(pc, level), registers.clone());
        if live.has_frame {
            self.continuation = pc.next();
        }
        if let Some(otherwise) = self.guard.take() {
            let (heap_top, trail_length) = (self.boundary, self.guard_trail);
            self.registers[0] = self.suspend(Resumption::Clause(otherwise, level), registers);
            self.push_choice(GUARD_FAILED.entry(), 1);
            // The choice point must restore the state from before the guard. That frees the term just saved,
            // but `GUARD_FAILED` reads it before anything overwrites it.
            let choice = self.last_choice();
            (choice.heap_top, choice.trail_length) = (heap_top, trail_length);
            self.boundary = heap_top;
        }
        self.wake(state)
    }

    /// Makes the next call or return take the slow path.
    pub(super) fn lower_limit(&mut self) {
        self.limit = Address(0);
    }
}

pub(crate) fn resume(engine: &mut Engine) -> Result<Next> {
    let (heap, state) = (&engine.heap, engine.registers[0]);
    let code = heap.args(state).first().and_then(|&code| heap.box_words(heap.resolve(code), BoxKind::Code));
    let Some(&[kind, target, extra, ref registers @ ..]) = code else { return Ok(Next::Fail) };
    for (register, &value) in registers.iter().zip(&heap.args(state)[1..]) {
        engine.registers[register.bits() as usize] = value;
    }
    if kind.bits() == 0 {
        return Ok(Next::Jump(
            engine.enter(Procedure::from_index(target.bits() as usize), extra.bits() as usize),
        ));
    }
    engine.entry_level = extra.bits() as usize;
    engine.heap.reserve(0);
    Ok(Next::Jump(Pc::from_word(target)))
}
