//! A predicate's code up to the commit: the limit check, the decision tree, and what happens if it fails.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use cranelift_frontend::Variable;
use pim_gc::{PredicateId, tag};
use pim_runtime::abi::{Cause, Mode, Registers};
use pim_runtime::{FaultKind, Instrument};
use rustc_hash::FxHashMap;

use super::builder::Runtime;
use super::builder::State;
use super::dispatch::Dispatch;
use super::link::{CALLEE_OFFSET, Symbol, Version};
use super::suspend::MAX_SUSPENDED_ARITY;
use super::usage::Usage;
use super::{Arg, Emitter, Exit, Loop, Range, Val, param_type};
use crate::effort;
use crate::flat::Expr;
use crate::ir::{Key, Place, Predicate, Role, Step};
use crate::tree::Node;

/// Looking further back for an expression would make a long guard take quadratic time.
const MAX_RECALLED: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Placement {
    /// It is a function, or a member of the cycle of last calls that a function is made of.
    Function,
    /// Whatever is not a plain commit is left to the real function.
    Inlined,
}

/// A predicate being emitted.
pub struct Frame<'a> {
    pub predicate: &'a Predicate,
    pub version: Version,
    pub exit: Exit,
    pub args: Vec<Arg>,
    placement: Placement,
    /// The arguments as they will be handed on if the call cannot go on here.
    params: Vec<Option<Variable>>,
    /// The variables noted so far, or the reason for failing if there are none.
    cause: Variable,
    may_have_noted: bool,
    /// The call cannot commit here.
    stall: Block,
    /// A speculation has failed.
    restart: Block,
    is_speculating: bool,
    usage: Usage,
    /// The call has come to something that has no code here.
    left_out: Block,
    /// Blocks that stall with an error.
    faults: Vec<(Block, FaultKind)>,
    known: Vec<Option<Val>>,
    trail: Vec<(Place, Option<Val>)>,
    computed: Vec<(Expr<Place>, (Value, Range))>,
    /// The outputs of the latest call made for each place.
    pub outputs: FxHashMap<Place, Vec<Val>>,
}

impl Frame<'_> {
    pub fn known(&self, place: Place) -> Option<Val> {
        self.known[place.0]
    }

    pub fn learn(&mut self, place: Place, val: Val) {
        self.trail.push((place, self.known[place.0].replace(val)));
    }

    /// The value of an integer expression that has been computed on the way here.
    pub fn computed(&self, expr: &Expr<Place>) -> Option<(Value, Range)> {
        self.computed
            .iter()
            .rev()
            .take(MAX_RECALLED)
            .find(|(known, _)| known == expr)
            .map(|&(_, value)| value)
    }

    pub fn note_computed(&mut self, expr: &Expr<Place>, value: (Value, Range)) {
        self.computed.push((expr.clone(), value));
    }

    /// Forgets what was learnt on one path through the tree.
    pub fn scoped<T>(&mut self, emit: impl FnOnce(&mut Self) -> T) -> T {
        let (learnt, computed) = (self.trail.len(), self.computed.len());
        let outcome = emit(self);
        for (place, before) in self.trail.drain(learnt..).rev() {
            self.known[place.0] = before;
        }
        self.computed.truncate(computed);
        outcome
    }
}

impl<'a> Emitter<'a> {
    /// Declares the start of a predicate, which is emitted later.
    pub fn declare(&mut self, version: &Version, exit: Exit) -> Loop {
        let params = version.modes.iter().map(|&mode| Some(self.b.declare_var(param_type(mode)?))).collect();
        Loop { version: version.clone(), exit, head: self.block(), checked: self.block(), params }
    }

    pub fn member(&mut self, start: Loop) {
        self.predicate(start, Vec::new(), Placement::Function);
    }

    pub fn inline(&mut self, version: &Version, args: Vec<Arg>, exit: Exit) {
        let start = self.declare(version, exit);
        self.pass(&start.params, &version.modes, &args);
        if self.unit.is_loop(version.predicate) {
            self.advance();
            self.jump(start.head, &[]);
        } else if self.is_job(version.predicate) {
            self.advance();
            self.state.checked = false;
        }
        self.predicate(start, args, Placement::Inlined);
    }

    /// Such a call gets a check of its own even in line, so that unfolding its caller makes one goal of it.
    fn is_job(&self, callee: PredicateId) -> bool {
        let Predicate { role, may_run_long, .. } = *self.unit.predicate(callee);
        role == Role::Defined && may_run_long && !self.nesting.contains(&callee)
    }

    /// A loop takes its arguments from its parameters instead.
    fn predicate(&mut self, start: Loop, args: Vec<Arg>, placement: Placement) {
        let Loop { ref version, exit, head, checked, params } = start.clone();
        let predicate = self.unit.predicate(version.predicate);
        let mut frame = Frame {
            predicate,
            version: version.clone(),
            exit,
            args,
            placement,
            params,
            cause: self.b.declare_var(types::I64),
            may_have_noted: false,
            stall: self.block(),
            restart: self.block(),
            is_speculating: false,
            usage: self.usage(version.predicate, version.is_whole).for_version(version, self.unit),
            left_out: self.block(),
            faults: Vec::new(),
            known: vec![None; predicate.places.len()],
            trail: Vec::new(),
            computed: Vec::new(),
            outputs: FxHashMap::default(),
        };
        let (at_limit, no_clause) = (self.block(), self.block());
        let is_loop = placement == Placement::Function || self.unit.is_loop(version.predicate);
        if is_loop {
            if !self.enter(head) {
                // A later member may jump back to it.
                self.state = State::default();
                self.reach(head, false);
                self.enter(head);
            }
            (self.state.room, self.state.checked, self.state.advanced) = (0, false, false);
            self.poll(at_limit);
            self.jump(checked, &[]);
            self.enter(checked);
            frame.args = self.current_args(&frame);
            self.loops.push(start);
        } else if !self.state.checked && predicate.role != Role::Builtin {
            // A builtin's result is the same whenever it runs, so it may overtake deferred goals.
            self.poll(at_limit);
        }
        for (at, arg) in frame.args.iter().enumerate() {
            frame.known[at] = if let Arg::Value(val) = arg { Some(*val) } else { None };
        }
        self.nesting.push(version.predicate);
        self.set_cause(&frame, Cause::Fault(FaultKind::ReductionFailure));
        self.node(&mut frame, self.unit.tree(version.predicate), no_clause);
        self.nesting.pop();
        if is_loop {
            self.loops.pop();
        }
        let unmatched = self.block();
        if self.enter(no_clause) {
            self.jump_to_cold(unmatched);
        }
        if self.enter(unmatched) {
            self.suspend_or_stall(&frame);
        }
        self.exits(&frame, at_limit);
    }

    /// Gives the variables of a predicate's parameters their values.
    pub fn pass(&mut self, params: &[Option<Variable>], modes: &[Mode], args: &[Arg]) {
        let values = self.machine_args(modes, args);
        for (&param, value) in params.iter().flatten().zip(values) {
            self.b.def_var(param, value);
        }
    }

    fn current_args(&mut self, frame: &Frame) -> Vec<Arg> {
        let params = frame.params.iter().zip(&frame.version.modes);
        params.map(|(param, &mode)| Arg::of(mode, param.map(|param| self.b.use_var(param)))).collect()
    }

    fn set_cause(&mut self, frame: &Frame, cause: Cause) {
        let cause = self.word(cause.term().bits());
        self.b.def_var(frame.cause, cause);
    }

    fn suspend_or_stall(&mut self, frame: &Frame) {
        if frame.usage.never_waits && frame.placement == Placement::Function {
            return self.jump(frame.left_out, &[]);
        }
        let Version { predicate, eager, is_whole, .. } = frame.version;
        let is_usual =
            is_whole || self.linker.may_suspend(predicate) || !self.unit.is_usual_version(predicate, eager);
        let is_possible = frame.may_have_noted && self.unit.instrument == Instrument::None;
        if !(is_usual && is_possible && frame.args.len() <= MAX_SUSPENDED_ARITY) {
            return self.jump(frame.stall, &[]);
        }
        let (args, cause) = (self.current_args(frame), self.b.use_var(frame.cause));
        self.suspend(predicate, &args, cause, frame.exit, frame.stall);
    }

    fn exits(&mut self, frame: &Frame, at_limit: Block) {
        let is_inlined = frame.placement == Placement::Inlined;
        if self.enter(at_limit) {
            if is_inlined {
                let args = self.current_args(frame);
                self.call_function(&frame.version, &args, frame.exit);
            } else {
                self.set_cause(frame, Cause::Limit);
                self.jump(frame.stall, &[]);
            }
        }
        for &(block, kind) in &frame.faults {
            if self.enter(block) {
                self.set_cause(frame, Cause::Fault(kind));
                self.jump(frame.stall, &[]);
            }
        }
        if self.enter(frame.stall) {
            if is_inlined { self.jump(frame.restart, &[]) } else { self.stall(frame) }
        }
        if self.enter(frame.left_out) {
            let args = self.current_args(frame);
            self.call_function(&Version { is_whole: true, ..frame.version.clone() }, &args, frame.exit);
        }
        if self.enter(frame.restart) {
            let args = self.current_args(frame);
            self.call_cautiously(frame.version.predicate, &args, frame.exit);
        }
    }

    /// Nothing is live across the call, so this path does not decide where the loop keeps its values.
    fn stall(&mut self, frame: &Frame) {
        let params = frame.params.iter().enumerate().filter_map(|(at, param)| Some((at, (*param)?)));
        let values: Vec<_> = params.map(|(at, param)| (at, self.b.use_var(param))).collect();
        self.store_args(values);
        let entry = self.address_of(Symbol::Entry(frame.version.clone()));
        let args = [self.offset(entry, CALLEE_OFFSET as i64), self.b.use_var(frame.cause)];
        let result = self.call_runtime(Runtime::Stall, &args);
        self.leave(frame.exit, result);
    }

    fn node(&mut self, frame: &mut Frame<'a>, node: &Node, fail: Block) {
        let clauses = &frame.predicate.clauses;
        frame.scoped(|frame| match node {
            Node::Clause(steps) => {
                if steps.of(clauses).iter().all(|step| self.step(frame, step, fail)) {
                    self.commit(frame, steps.clause);
                }
            }
            Node::First(nodes) | Node::Otherwise(nodes) => {
                let Some((last, earlier)) = nodes.split_last() else { return self.jump(fail, &[]) };
                for alternative in earlier {
                    let next = self.block();
                    self.node(frame, alternative, next);
                    if !self.enter(next) {
                        return;
                    }
                    if matches!(node, Node::Otherwise(_)) && frame.may_have_noted {
                        let cause = self.b.use_var(frame.cause);
                        let has_noted_none = self.is(cause, tag::IMMEDIATE);
                        self.expect(has_noted_none, fail);
                    }
                }
                self.node(frame, last, fail);
            }
            Node::Switch { place, cases, rest, .. } => {
                let keys: Vec<Key> = cases.iter().map(|&(key, _)| key).collect();
                let dispatch = self.dispatch_place(frame, *place, &keys, fail);
                for ((key, case), &block) in cases.iter().zip(&dispatch.cases) {
                    if !self.enter(block) {
                        continue;
                    }
                    if !frame.usage.has_any_in(case) {
                        self.jump_to_cold(frame.left_out);
                    } else {
                        frame.scoped(|frame| {
                            frame.learn(*place, self.refined(dispatch.subject, *key));
                            self.node(frame, case, dispatch.other);
                        });
                    }
                }
                if self.enter(dispatch.other) {
                    self.node(frame, rest, fail);
                }
            }
            Node::Branch { step, yes, no } => {
                let Step::Compare(comparison, x, y) = &step.of(clauses)[0] else {
                    unreachable!("only comparisons branch")
                };
                let condition = self.compare(frame, *comparison, x, y, fail);
                let blocks = [self.block(), self.block()];
                if frame.usage.weight(yes) >= frame.usage.weight(no) {
                    self.branch(condition, blocks[0], blocks[1]);
                } else {
                    self.branch_away(condition, blocks[0], blocks[1]);
                }
                for (block, side, holds) in [(blocks[0], yes, true), (blocks[1], no, false)] {
                    self.enter(block);
                    frame.scoped(|frame| {
                        frame.assume(*comparison, x, y, holds);
                        self.node(frame, side, fail);
                    });
                }
            }
            Node::Step(step, then) => {
                if self.step(frame, &step.of(clauses)[0], fail) {
                    self.node(frame, then, fail);
                }
            }
        });
    }

    /// Returns false if the step is known to fail, in which case nothing follows it.
    fn step(&mut self, frame: &mut Frame<'a>, step: &Step, fail: Block) -> bool {
        match step {
            Step::Is(place, key) => {
                let dispatch = self.dispatch_place(frame, *place, &[*key], fail);
                let refusal = self.refusal(frame, FaultKind::IllegalInput, fail);
                if self.enter(dispatch.other) {
                    self.reach(refusal, frame.is_speculating || frame.predicate.role == Role::Builtin);
                    self.b.ins().jump(refusal, &[]);
                }
                if !self.enter(dispatch.cases[0]) {
                    return false;
                }
                frame.learn(*place, self.refined(dispatch.subject, *key));
            }
            Step::Compare(comparison, x, y) => {
                let condition = self.compare(frame, *comparison, x, y, fail);
                self.require(condition, fail);
                frame.assume(*comparison, x, y, true);
            }
            Step::Compute(place) => self.compute(frame, *place, fail),
            Step::Equal(x, y) => self.equal(frame, *x, *y, fail),
            Step::Differ(x, y) => self.differ(frame, *x, *y, fail),
        }
        true
    }

    fn commit(&mut self, frame: &mut Frame<'a>, index: usize) {
        if !frame.usage.has_clause(index) {
            return self.jump_to_cold(frame.left_out);
        }
        let body = frame.predicate.clauses[index].body(frame.version.eager);
        frame.is_speculating = true;
        let restart = frame.restart;
        let is_possible = body.speculation.iter().all(|step| self.step(frame, step, restart));
        frame.is_speculating = false;
        if is_possible {
            if self.counting.effort && !body.is_bookkeeping {
                let guard = &frame.predicate.clauses[index].guard;
                self.add_to(Registers::EFFORT, effort::of_reduction(self.unit, frame.predicate, guard, body));
            }
            let outer = self.is_thrifty;
            self.is_thrifty |= frame.usage.is_rare(index);
            self.body(frame, body);
            self.is_thrifty = outer;
        }
    }

    /// Where to go on a fault. In a clause's guard only an overflow is an error; the others just fail.
    pub fn refusal(&mut self, frame: &mut Frame, kind: FaultKind, fail: Block) -> Block {
        let is_error = frame.predicate.role == Role::Builtin || kind == FaultKind::IntegerOverflow;
        if frame.is_speculating || !is_error {
            return fail;
        }
        if frame.placement == Placement::Inlined {
            return frame.restart;
        }
        if frame.usage.never_waits {
            return frame.left_out;
        }
        let block = self.block();
        frame.faults.push((block, kind));
        block
    }

    /// Notes a variable to wait on, and fails.
    pub fn note(&mut self, frame: &mut Frame, variable: Value, fail: Block) {
        if frame.is_speculating || frame.placement == Placement::Inlined {
            return self.jump(frame.restart, &[]);
        }
        if frame.usage.never_waits {
            return self.jump(frame.left_out, &[]);
        }
        if std::mem::replace(&mut frame.may_have_noted, true) {
            let (noted, is_first) = (self.b.use_var(frame.cause), self.block());
            let has_noted_none = self.is(noted, tag::IMMEDIATE);
            let more = self.block();
            self.branch(has_noted_none, is_first, more);
            self.enter(more);
            let is_new = self.b.ins().icmp(IntCC::NotEqual, noted, variable);
            self.require(is_new, fail);
            let cell = self.allocate(2);
            self.store(cell, 0, variable);
            self.store(cell, 1, noted);
            let chain = self.offset(cell, tag::CONS as i64);
            self.b.def_var(frame.cause, chain);
            self.jump(fail, &[]);
            self.enter(is_first);
        }
        self.b.def_var(frame.cause, variable);
        self.jump(fail, &[]);
    }

    fn dispatch_place(&mut self, frame: &mut Frame<'a>, place: Place, keys: &[Key], fail: Block) -> Dispatch {
        let val = self.place(frame, place);
        let param = frame.params.get(place.0).copied().flatten();
        let dispatch =
            self.dispatch(val, keys, param, |emitter, variable| emitter.note(frame, variable, fail));
        frame.learn(place, dispatch.subject);
        dispatch
    }
}
