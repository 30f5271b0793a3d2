//! Code for a clause's control: calls, frames and cuts.

use rustc_hash::FxHashMap;

use super::Context;
use super::body::{Clause, Goal};
use super::code::{Attached, BuiltinRef, Instr, Live, Reg, is_selector};
use super::emitter::{Emitter, Label};
use super::places::Places;
use crate::term::{Exception, Functor, Heap, Result, Term, Terms, deeper};

/// The rest of the registers are left for a clause's own values.
const MAX_ARITY: usize = Reg::COUNT / 2;

pub(super) struct ClauseCompiler<'c, B> {
    pub(super) heap: &'c mut Heap,
    pub(super) out: &'c mut Emitter<B>,
    pub(super) places: Places,
    pub(super) ground_sizes: FxHashMap<Term, Option<usize>>,
    context: &'c dyn Context<B>,
    /// The arguments of the calls that have no code yet, the next one last.
    calls_ahead: Vec<&'c [Term]>,
    allocations: Vec<Label>,
}

pub(super) fn count_occurrences(heap: &Heap, terms: &[Term], counts: &mut FxHashMap<Term, usize>) {
    let mut pending = terms.to_vec();
    while let Some(term) = pending.pop() {
        match heap.resolve(term) {
            variable if variable.is_var() => *counts.entry(variable).or_default() += 1,
            other => pending.extend(heap.args(other)),
        }
    }
}

pub(super) fn compile<B: BuiltinRef>(
    heap: &mut Heap,
    context: &dyn Context<B>,
    clause: &Clause<B>,
    out: &mut Emitter<B>,
) -> Result<()> {
    let (mut places, mut calls_ahead) = (Places::default(), Vec::new());
    count_occurrences(heap, &clause.head, &mut places.occurrences_left);
    for goal in &clause.goals {
        goal.visit(&mut |goal| {
            count_occurrences(heap, goal.terms(), &mut places.occurrences_left);
            if let Goal::Call(_, args) = goal {
                calls_ahead.push(&args[..]);
            }
        });
    }
    calls_ahead.reverse();
    places.first_scratch = calls_ahead.iter().map(|args| args.len()).fold(clause.head.len(), usize::max);
    if places.first_scratch > MAX_ARITY {
        return Err(Exception::Representation("max_procedure_arity"));
    }
    places.pinned = if clause.is_guarded { clause.head.len() } else { 0 };
    let (ground_sizes, allocations) = Default::default();
    let mut compiler = ClauseCompiler { heap, out, places, ground_sizes, context, calls_ahead, allocations };
    compiler.head(&clause.head)?;
    compiler.sequence(&clause.goals, true)?;
    for label in compiler.allocations {
        *compiler.out.at(label) = Instr::Allocate { size: compiler.places.frame_size() };
    }
    Ok(())
}

impl<B: BuiltinRef> ClauseCompiler<'_, B> {
    /// The register in which the next call wants this variable.
    pub(super) fn wanted_register(&self, variable: Term) -> Option<usize> {
        self.calls_ahead.last()?.iter().position(|&arg| self.heap.resolve(arg) == variable)
    }

    pub(super) fn live(&mut self) -> Attached<Live> {
        self.out.code.attach(self.places.live())
    }

    fn wake(&mut self) {
        if std::mem::take(&mut self.places.path.may_have_woken) {
            let live = self.live();
            self.out.emit(Instr::Wake { live });
        }
    }

    pub(super) fn need_frame(&mut self) {
        if !std::mem::replace(&mut self.places.path.has_frame, true) {
            self.allocations.push(self.out.emit_labelled(Instr::Allocate { size: 0 }));
        }
    }

    /// If `is_last`, the code also leaves the clause.
    pub(super) fn sequence(&mut self, goals: &[Goal<B>], is_last: bool) -> Result<()> {
        for (at, goal) in goals.iter().enumerate() {
            self.goal(goal, is_last && at + 1 == goals.len())?;
            self.places.forget_dead();
        }
        if is_last && !matches!(goals.last(), Some(Goal::Call(..) | Goal::Branch(..) | Goal::Fail)) {
            self.out.emit(if self.places.path.has_frame { Instr::DeallocateProceed } else { Instr::Proceed });
        }
        Ok(())
    }

    fn goal(&mut self, goal: &Goal<B>, is_last: bool) -> Result<()> {
        if !matches!(goal, Goal::Call(..) | Goal::Unify(_) | Goal::Commit | Goal::EntryLevel(_)) {
            self.wake();
        }
        match *goal {
            Goal::Call(functor, ref args) => self.call(functor, args, is_last)?,
            Goal::Builtin(builtin, ref terms) => {
                let mut args = [Reg::new(0); 3];
                for (arg, &term) in args.iter_mut().zip(terms) {
                    *arg = self.build(term, None)?;
                }
                self.out.emit(Instr::Builtin { args, builtin });
                args[..terms.len()].iter().for_each(|&arg| self.places.release(arg));
                self.places.path.may_have_woken = true;
            }
            Goal::Unify([left, right]) => self.unify(left, right)?,
            Goal::Evaluate(operands, [result, expression]) => self.evaluate(result, expression, operands)?,
            Goal::Test(test) => drop(self.test(test)?),
            Goal::Fail => self.out.emit(Instr::Fail),
            Goal::EntryLevel(variable) => self.define(variable, |to| Instr::EntryLevel { to })?,
            Goal::CurrentLevel(variable) => self.define(variable, |to| Instr::CurrentLevel { to })?,
            Goal::Cut(level) => self.cut(level, |level| Instr::Cut { level })?,
            Goal::SoftCut(level) => self.cut(level, |level| Instr::SoftCut { level })?,
            Goal::Commit => {
                let live = self.live();
                self.out.emit(Instr::Commit { live });
                (self.places.pinned, self.places.path.may_have_woken) = (0, false);
            }
            Goal::Branch(branching, ref branches) => {
                deeper(|| self.branch(goal, branching, branches, is_last))?
            }
        }
        Ok(())
    }

    fn define(&mut self, variable: Term, instr: fn(Reg) -> Instr<B>) -> Result<()> {
        self.places.consume(variable);
        let to = self.take_for(variable)?;
        self.out.emit(instr(to));
        Ok(())
    }

    fn cut(&mut self, level: Term, instr: fn(Reg) -> Instr<B>) -> Result<()> {
        let level = self.build(level, None)?;
        self.out.emit(instr(level));
        self.places.release(level);
        Ok(())
    }

    fn call(&mut self, functor: Functor, args: &[Term], is_last: bool) -> Result<()> {
        let (mut moves, mut fetches) = (Vec::new(), Vec::new());
        for (at, &arg) in args.iter().enumerate() {
            let (arg, to) = (self.heap.resolve(arg), Reg::new(at));
            match self.places.slot_of(arg) {
                Some(from) if self.places.register_of(arg).is_none() => {
                    self.places.consume(arg);
                    fetches.push(Instr::Load { to, from });
                }
                _ if !arg.is_pointer() => fetches.push(Instr::PutConstant { to, value: arg }),
                _ => moves.push((to, self.build(arg, Some(at))?)),
            }
        }
        if !is_last {
            self.need_frame();
            self.places.save(self.out, |_| true)?;
        }
        self.move_at_once(moves)?;
        fetches.into_iter().for_each(|fetch| self.out.emit(fetch));
        self.calls_ahead.pop();
        self.places.forget_registers();
        (self.places.path.may_have_woken, self.places.path.cells_used) = (false, 0);
        let (procedure, arity) = (self.context.procedure(functor), args.len() as u16);
        let instr = match (is_last, self.places.path.has_frame, is_selector(functor)) {
            (true, true, false) => Instr::DeallocateExecute { procedure, arity },
            (true, false, false) => Instr::Execute { procedure, arity },
            (false, _, false) => Instr::Call { procedure, arity, live: self.live() },
            (true, true, true) => Instr::DeallocateSend { procedure, arity },
            (true, false, true) => Instr::SendLast { procedure, arity },
            (false, _, true) => Instr::Send { procedure, arity, live: self.live() },
        };
        self.out.emit(instr);
        Ok(())
    }

    /// A parallel move of `(target, source)` pairs. A spare register breaks each cycle.
    pub(super) fn move_at_once(&mut self, mut moves: Vec<(Reg, Reg)>) -> Result<()> {
        moves.retain(|(to, from)| to != from);
        while let Some(&(blocked, _)) = moves.first() {
            if let Some(ready) = moves.iter().position(|&(to, _)| moves.iter().all(|&(_, from)| from != to)) {
                let (to, from) = moves.remove(ready);
                self.out.emit(Instr::Move { to, from });
            } else {
                let spare = self.places.take(None)?;
                self.out.emit(Instr::Move { to: spare, from: blocked });
                moves.iter_mut().filter(|(_, from)| *from == blocked).for_each(|(_, from)| *from = spare);
            }
        }
        Ok(())
    }
}
