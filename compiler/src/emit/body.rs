//! A clause's code after the commit: building terms, unifying and calling.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use pim_gc::{Array, Goal, Header, Kind, PredicateId, Term, View, tag};
use pim_runtime::abi::Registers;
use pim_syntax::Span;

use super::builder::{MAX_INLINE_WORDS, Runtime};
use super::link::{Stub, Symbol};
use super::select::Frame;
use super::{Arg, Emitter, Val};
use crate::ir::{Action, Body, Operand, Place, Preference, Role, Slot};

/// The code for making one of so many bindings last grows with the square of their number.
const MAX_REORDERED_BINDS: usize = 3;

#[derive(Clone, Copy)]
enum Binding {
    /// It exists nowhere yet, so whatever it is first unified with simply is its value.
    Fresh,
    /// A word that no goal can reach is waiting for its value.
    Hole(Value),
    Guard(Place),
    Known(Val),
}

/// The variables of the body being emitted.
struct Scope<'f, 'a> {
    frame: &'f mut Frame<'a>,
    body: &'a Body,
    bindings: Vec<Binding>,
    /// Occurrences still to come.
    remaining: Vec<usize>,
    /// Some later goal can fill a hole for it.
    is_filled_later: Vec<bool>,
    /// The variable whose value is returned.
    result: Option<Slot>,
}

impl Scope<'_, '_> {
    fn is_open(&self, slot: Slot) -> bool {
        matches!(self.bindings[slot.0], Binding::Fresh | Binding::Hole(_))
    }

    fn is_multiple(&self, slot: Slot) -> bool {
        self.body.variables[slot.0].is_multiple
    }
}

/// A unification that needs a look at its operands.
struct Bind {
    target: Val,
    value: Val,
    /// This clause sets the bit of the variable that is bound.
    may_be_multiple: bool,
    span: Span,
}

impl<'a> Emitter<'a> {
    pub fn body(&mut self, frame: &mut Frame<'a>, body: &'a Body) {
        if self.counting.reductions && frame.predicate.role != Role::Builtin && !body.is_bookkeeping {
            self.add_to(Registers::REDUCTIONS, 1);
            // Metering relies on every reduction moving the clock.
            self.allocate(1);
        }
        if !body.is_bookkeeping {
            self.profile_reduction(frame.version.predicate);
        }
        let mut scope = self.scope(frame, body);
        let returns_variable =
            scope.result.is_none() && scope.frame.args.iter().any(|arg| matches!(arg, Arg::Result));
        let groups = body.actions.chunk_by(|x, y| matches!((x, y), (Action::Unify(..), Action::Unify(..))));
        let mut left = body.actions.len();
        for group in groups {
            left -= group.len();
            match group {
                [Action::Call(callee, args)] => {
                    if !self.goal(&mut scope, *callee, args, left == 0 && !returns_variable) {
                        return;
                    }
                }
                _ => self.unifications(&mut scope, group),
            }
        }
        let result = match scope.result {
            Some(slot) => {
                let val = self.read(&mut scope, slot);
                self.term(val)
            }
            None if returns_variable => self.new_variable(),
            None => self.word(Term::NIL.bits()),
        };
        self.leave(scope.frame.exit, result);
    }

    fn scope<'f>(&mut self, frame: &'f mut Frame<'a>, body: &'a Body) -> Scope<'f, 'a> {
        let mut result = None;
        let mut is_mentioned = vec![false; frame.args.len()];
        let binding = |(slot, place): (usize, Option<Place>)| {
            let Some(place) = place else { return Binding::Fresh };
            let Some(arg) = frame.args.get(place.0) else { return Binding::Guard(place) };
            is_mentioned[place.0] = true;
            match *arg {
                Arg::Value(_) => Binding::Guard(place),
                Arg::Hole(cell) => Binding::Hole(cell),
                Arg::Result => {
                    result = Some(Slot(slot));
                    Binding::Fresh
                }
            }
        };
        let bindings =
            body.variables.iter().map(|variable| variable.place).enumerate().map(binding).collect();
        for (arg, is_mentioned) in frame.args.iter().zip(is_mentioned) {
            if let (Arg::Hole(cell), false) = (arg, is_mentioned) {
                let variable = self.new_variable();
                self.store(*cell, 0, variable);
            }
        }
        let mut is_filled_later = vec![false; body.variables.len()];
        for action in &body.actions {
            for (at, slot) in
                action.operands().iter().enumerate().filter_map(|(at, it)| Some((at, it.as_variable()?)))
            {
                is_filled_later[slot.0] |= match action {
                    Action::Unify(..) => true,
                    Action::Call(callee, _) => self.unit.predicate(*callee).preferences[at].is_output(),
                };
            }
        }
        let remaining = body.variables.iter().map(|variable| variable.occurrences).collect();
        Scope { frame, body, bindings, remaining, is_filled_later, result }
    }

    /// The value of a variable, which is made an unbound one if it has none.
    fn read(&mut self, scope: &mut Scope<'_, 'a>, slot: Slot) -> Val {
        let val = match scope.bindings[slot.0] {
            Binding::Known(val) => val,
            Binding::Guard(place) => self.place(scope.frame, place),
            Binding::Fresh | Binding::Hole(_) => {
                let variable = Val::Any(self.new_variable());
                self.define(scope, slot, variable);
                variable
            }
        };
        self.copy(scope, slot, val)
    }

    fn copy(&mut self, scope: &Scope, slot: Slot, val: Val) -> Val {
        match val {
            Val::Any(term) if scope.is_multiple(slot) => Val::Any(self.multiple(term)),
            Val::Bound(term) if scope.is_multiple(slot) => Val::Bound(self.multiple(term)),
            _ => val,
        }
    }

    fn define(&mut self, scope: &mut Scope, slot: Slot, val: Val) {
        if let Binding::Hole(cell) = scope.bindings[slot.0] {
            let copy = self.copy(scope, slot, val);
            let term = self.term(copy);
            self.store(cell, 0, term);
        }
        scope.bindings[slot.0] = Binding::Known(val);
    }

    /// With `is_private`, no goal of this body can reach what is built, so it may have holes.
    fn operand(&mut self, scope: &mut Scope<'_, 'a>, operand: &Operand, is_private: bool) -> Val {
        let (object, tag) = match operand {
            Operand::Constant(term) => return self.constant(*term),
            Operand::Variable(slot) => {
                scope.remaining[slot.0] -= 1;
                return self.read(scope, *slot);
            }
            Operand::List(items, tail) => return Val::Bound(self.list(scope, items, tail, is_private)),
            Operand::Functor(_, parts) | Operand::Vector(parts) if parts.len() + 4 > MAX_INLINE_WORDS => {
                let list = self.list(scope, parts, &Operand::Constant(Term::NIL), false);
                let name =
                    if let Operand::Functor(name, _) = operand { Term::atom(*name) } else { Term::ZERO };
                let name = self.word(name.bits());
                return Val::Bound(self.call_runtime(Runtime::BuildWide, &[name, list]));
            }
            Operand::Functor(name, args) => {
                let built = self.build_parts(scope, args, is_private);
                let object = self
                    .allocate_boxed(Header::named(Kind::Functor, args.len(), name.index()), 1 + args.len());
                for (at, (arg, built)) in args.iter().zip(built).enumerate() {
                    self.fill(scope, (object, 1 + at), arg, built, is_private, true);
                }
                (object, tag::BOXED)
            }
            Operand::Vector(items) => {
                let built = self.build_parts(scope, items, is_private);
                let length = items.len() as u64;
                let storage = self.allocate_boxed(
                    Header::new(Kind::Elements, length),
                    Array::ELEMENTS_OFFSET + items.len(),
                );
                let debt = self.word(Term::ZERO.bits());
                self.store(storage, 1, debt);
                for (at, (item, built)) in items.iter().zip(built).enumerate() {
                    self.fill(scope, (storage, Array::ELEMENTS_OFFSET + at), item, built, is_private, false);
                }
                let (version, link) = (
                    self.allocate_boxed(Header::new(Kind::Vector, length), 2),
                    self.offset(storage, tag::BOXED as i64),
                );
                self.store(version, Array::LINK_OFFSET, link);
                (version, tag::BOXED)
            }
        };
        Val::Bound(self.offset(object, tag as i64))
    }

    fn list(
        &mut self,
        scope: &mut Scope<'_, 'a>,
        items: &[Operand],
        tail: &Operand,
        is_private: bool,
    ) -> Value {
        let mut rest = self.build_part(scope, tail, is_private);
        for item in items.iter().rev() {
            let head = self.build_part(scope, item, is_private);
            let cell = self.allocate(2);
            self.fill(scope, (cell, 1), tail, rest, is_private, true);
            self.fill(scope, (cell, 0), item, head, is_private, false);
            rest = Some(self.offset(cell, tag::CONS as i64));
        }
        rest.expect("a list has an item")
    }

    /// A structure is built before the one that holds it. The rest can wait until its word exists.
    fn build_part(&mut self, scope: &mut Scope<'_, 'a>, part: &Operand, is_private: bool) -> Option<Value> {
        let is_structure = !matches!(part, Operand::Variable(_) | Operand::Constant(_));
        let val = is_structure.then(|| self.operand(scope, part, is_private))?;
        Some(self.term(val))
    }

    fn build_parts(
        &mut self,
        scope: &mut Scope<'_, 'a>,
        parts: &[Operand],
        is_private: bool,
    ) -> Vec<Option<Value>> {
        parts.iter().map(|part| self.build_part(scope, part, is_private)).collect()
    }

    fn fill(
        &mut self,
        scope: &mut Scope<'_, 'a>,
        (object, word): (Value, usize),
        part: &Operand,
        built: Option<Value>,
        is_private: bool,
        may_hold_variable: bool,
    ) {
        let fresh = part
            .as_variable()
            .filter(|slot| built.is_none() && matches!(scope.bindings[slot.0], Binding::Fresh));
        if let Some(slot) = fresh.filter(|&slot| !scope.is_multiple(slot)) {
            let cell = self.word_address(object, word);
            if is_private && scope.is_filled_later[slot.0] && scope.remaining[slot.0] > 1 {
                scope.remaining[slot.0] -= 1;
                return scope.bindings[slot.0] = Binding::Hole(cell);
            }
            if may_hold_variable && !self.unit.features.uses_setarg {
                scope.bindings[slot.0] = Binding::Known(Val::Any(cell));
            }
        }
        let term = built.unwrap_or_else(|| {
            let val = self.operand(scope, part, false);
            self.term(val)
        });
        self.store(object, word, term);
    }

    fn unifications(&mut self, scope: &mut Scope<'_, 'a>, group: &[Action]) {
        let mut binds = Vec::new();
        for action in group {
            let Action::Unify([x, y], span) = action else { unreachable!("a call is a group of its own") };
            let open = |side: &Operand| side.as_variable().filter(|&slot| scope.is_open(slot));
            let (target, value) = if open(x).is_none() && open(y).is_some() { (y, x) } else { (x, y) };
            let slot = open(target);
            let is_private = slot.is_some_and(|slot| scope.remaining[slot.0] == 1);
            let value = self.operand(scope, value, is_private);
            // The value may have mentioned the variable.
            if let Some(slot) = slot.filter(|&slot| scope.is_open(slot)) {
                scope.remaining[slot.0] -= 1;
                self.define(scope, slot, value);
                continue;
            }
            let may_be_multiple = target.as_variable().is_none_or(|slot| scope.is_multiple(slot));
            let target = self.operand(scope, target, false);
            let boxed = |emitter: &mut Self, val| match val {
                Val::Float { .. } => Val::Bound(emitter.term(val)),
                _ => val,
            };
            let (target, value) = (boxed(self, target), boxed(self, value));
            binds.push(Bind { target, value, may_be_multiple, span: *span });
        }
        self.bind_all(&binds);
    }

    /// Usually no binding wakes a goal, or one does, and that is then made last. Otherwise the runtime makes them in
    /// turn, and then runs the goals that they woke.
    fn bind_all(&mut self, binds: &[Bind]) {
        let blocks = |emitter: &mut Self| binds.iter().map(|_| emitter.block()).collect::<Vec<Block>>();
        let (slow, in_turn, done) = (blocks(self), blocks(self), self.block());
        if binds.iter().zip(&slow).all(|(bind, &slow)| self.bind_quickly(bind, slow)) {
            self.jump(done, &[]);
        }
        for (at, bind) in binds.iter().enumerate() {
            if !self.enter(slow[at]) {
                continue;
            }
            if binds.len() - at > if self.is_thrifty { 1 } else { MAX_REORDERED_BINDS } {
                self.jump(in_turn[at], &[]);
                continue;
            }
            let rest = (at + 1..binds.len()).map(|next| (next, self.block())).collect::<Vec<_>>();
            if rest.iter().all(|&(next, failed)| self.bind_quickly(&binds[next], failed)) {
                let args = self.bind_args(bind);
                self.advance();
                let top = self.top();
                let top = self.call_stub(Stub::Wake, &[top, args[0], args[1], args[2]])[0];
                self.return_from_goals(top, done);
            }
            for (next, failed) in rest {
                if self.enter(failed) {
                    self.bind_without_waking(bind, in_turn[next]);
                }
            }
        }
        for (at, bind) in binds.iter().enumerate() {
            if self.enter(in_turn[at]) {
                match in_turn.get(at + 1) {
                    Some(&next) => self.bind_without_waking(bind, next),
                    None => self.bind_and_run_woken(bind, done),
                }
            }
        }
        self.enter(done);
    }

    fn bind_args(&mut self, bind: &Bind) -> [Value; 3] {
        [self.term(bind.target), self.term(bind.value), self.address_of(Symbol::Span(bind.span))]
    }

    fn bind_without_waking(&mut self, bind: &Bind, next: Block) {
        let args = self.bind_args(bind);
        self.call_runtime(Runtime::Unify, &args);
        self.jump(next, &[]);
    }

    /// A lone woken goal is handed back and called from here, which saves the runtime's frames.
    fn bind_and_run_woken(&mut self, bind: &Bind, done: Block) {
        let args = self.bind_args(bind);
        self.advance();
        let goal = self.call_runtime(Runtime::UnifyAndWake, &args);
        self.require(goal, done);
        let (entry, top) = (self.load_arg(0, types::I64), self.top());
        let signature = self.b.import_signature(super::entry_signature());
        let call = self.b.ins().call_indirect(signature, entry, &[top, goal]);
        self.return_from_goals(self.b.inst_results(call)[0], done);
    }

    fn return_from_goals(&mut self, top: Value, done: Block) {
        self.set_top(top);
        (self.state.room, self.state.checked) = (0, false);
        self.ensure_room(MAX_INLINE_WORDS);
        self.jump(done, &[]);
    }

    /// A young variable that nobody waits on holds its own address, and is bound by a plain store.
    /// Returns false if that cannot be the case here.
    fn bind_quickly(&mut self, bind: &Bind, slow: Block) -> bool {
        let ((Val::Any(variable), value) | (value, Val::Any(variable))) = (bind.target, bind.value) else {
            self.jump(slow, &[]);
            return false;
        };
        let term = self.term(value);
        if let Val::Any(_) = value {
            // A reference might lead back to the variable, unless it is to another such variable.
            let (is_reference, check, is_safe) = (self.is(term, tag::REF), self.block(), self.block());
            self.branch(is_reference, check, is_safe);
            self.enter(check);
            let (other, own) = (self.plain_cell(term, slow), self.untag(variable, tag::REF));
            let is_same = self.b.ins().icmp(IntCC::Equal, other, own);
            self.expect_not(is_same, slow);
            self.jump(is_safe, &[]);
            self.enter(is_safe);
        }
        // The variable that a goal writes seldom has the multiple reference bit, so that is left to the slow way too.
        let is_bare = self.unit.features.uses_mrb && !bind.may_be_multiple;
        let is_reference =
            self.has_tag(variable, if is_bare { tag::POINTER_MASK } else { tag::MASK }, tag::REF);
        self.expect(is_reference, slow);
        let cell = if is_bare { variable } else { self.untag(variable, tag::REF) };
        self.expect_plain(cell, slow);
        let term = if is_bare || matches!(value, Val::Int(..)) { term } else { self.through(term, variable) };
        self.store(cell, 0, term);
        true
    }

    /// Goes on if the reference is to a cell that holds its own address.
    pub fn plain_cell(&mut self, reference: Value, otherwise: Block) -> Value {
        let cell = self.untag(reference, tag::REF);
        self.expect_plain(cell, otherwise);
        cell
    }

    fn expect_plain(&mut self, cell: Value, otherwise: Block) {
        let content = self.load(cell, 0);
        let is_plain = self.b.ins().icmp(IntCC::Equal, content, cell);
        self.expect(is_plain, otherwise);
    }

    /// Returns false if the call was a tail call.
    fn goal(
        &mut self,
        scope: &mut Scope<'_, 'a>,
        callee: PredicateId,
        operands: &[Operand],
        is_last: bool,
    ) -> bool {
        let predicate = self.unit.predicate(callee);
        // Inputs first: an output that they mention is no longer this goal's alone.
        let specialises = self.specialises(callee);
        let output = |at: usize| {
            operands[at].as_variable().filter(|_| specialises && predicate.preferences[at].is_output())
        };
        let mut args = vec![Arg::Result; operands.len()];
        for at in (0..operands.len()).filter(|&at| output(at).is_none()) {
            args[at] = Arg::Value(match self.queued_goal(callee, operands, at) {
                Some((queued, args)) => self.goal_record(scope, queued, args),
                None => self.operand(scope, &operands[at], false),
            });
        }
        if predicate.role == Role::Native {
            match args[..] {
                [Arg::Value(Val::Int(amount, _)), _, Arg::Value(Val::Bound(goal))]
                    if predicate.queues_lower && self.queued_goal(callee, operands, 2).is_some() =>
                {
                    self.queue_lower(callee, &args, amount, goal)
                }
                _ => self.call_native(callee, &args),
            }
            return true;
        }
        let mut open = Vec::new();
        for (at, slot) in (0..operands.len()).filter_map(|at| Some((at, output(at)?))) {
            if scope.is_open(slot)
                && (0..operands.len()).all(|other| other == at || output(other) != Some(slot))
            {
                scope.remaining[slot.0] -= 1;
                open.push((at, slot));
            } else {
                args[at] = Arg::Value(self.operand(scope, &operands[at], false));
            }
        }
        // A hole that the callee fills in directly is one path, and must be the only one.
        let hole = |scope: &Scope, slot: Slot| match scope.bindings[slot.0] {
            Binding::Hole(cell) if !scope.is_multiple(slot) => Some(cell),
            _ => None,
        };
        let returnable = open.iter().copied().filter(|&(at, slot)| {
            predicate.preferences[at] == Preference::Result && !(is_last && hole(scope, slot).is_some())
        });
        let returned = returnable.max_by_key(|&(_, slot)| Some(slot) == scope.result).map(|(_, slot)| slot);
        let mut is_tail = is_last && scope.result.is_none_or(|slot| Some(slot) == returned);
        for &(at, slot) in &open {
            is_tail &= hole(scope, slot).is_some() || matches!(scope.bindings[slot.0], Binding::Fresh);
            if Some(slot) != returned {
                args[at] = Arg::Hole(hole(scope, slot).unwrap_or_else(|| self.allocate(1)));
            }
        }
        if is_tail {
            self.call(callee, args, scope.frame.exit);
            return false;
        }
        let result = self.call_and_continue(callee, args.clone());
        for (at, slot) in open {
            let value = if let Arg::Hole(cell) = args[at] { self.load(cell, 0) } else { result };
            if Some(slot) != returned && hole(scope, slot).is_some() {
                scope.bindings[slot.0] = Binding::Fresh;
            }
            self.define(scope, slot, Val::Any(value));
        }
        true
    }

    /// The goal that an operand of a priority pragma stands for, if the native can take it ready made.
    fn queued_goal<'o>(
        &self,
        callee: PredicateId,
        operands: &'o [Operand],
        at: usize,
    ) -> Option<(PredicateId, &'o [Operand])> {
        let ([_, Operand::Constant(code), Operand::Vector(args), ..], 2) = (operands, at) else {
            return None;
        };
        let View::Predicate(queued) = code.view() else { return None };
        let fits =
            self.unit.predicate(callee).takes_goal && Goal::ARGS_OFFSET + args.len() <= MAX_INLINE_WORDS;
        fits.then_some((queued, args))
    }

    fn goal_record(&mut self, scope: &mut Scope<'_, 'a>, predicate: PredicateId, args: &[Operand]) -> Val {
        let built = self.build_parts(scope, args, false);
        let header = Header::named(Kind::Goal, args.len(), predicate.0);
        let (record, context) =
            (self.allocate_boxed(header, Goal::ARGS_OFFSET + args.len()), self.word(Term::ZERO.bits()));
        self.store(record, 1, context);
        for (at, (arg, built)) in args.iter().zip(built).enumerate() {
            self.fill(scope, (record, Goal::ARGS_OFFSET + at), arg, built, false, false);
        }
        Val::Bound(self.offset(record, tag::BOXED as i64))
    }

    /// Logs a goal of a lower priority, with the amount in place of its context. The native is for when the log is full.
    fn queue_lower(&mut self, native: PredicateId, args: &[Arg], amount: Value, goal: Value) {
        let (full, done) = (self.block(), self.block());
        let (room, record) =
            (self.room_in_log(Registers::LOWERED, full), self.offset(goal, -(tag::BOXED as i64)));
        self.store(record, 1, amount);
        self.append_to_log(Registers::LOWERED, room, goal);
        self.jump(done, &[]);
        self.enter(full);
        self.call_native(native, args);
        self.jump(done, &[]);
        self.enter(done);
    }

    fn call_native(&mut self, callee: PredicateId, args: &[Arg]) {
        let terms = self.machine_args(&vec![pim_runtime::abi::Mode::Any; args.len()], args);
        self.advance();
        self.store_args(terms.into_iter().enumerate());
        let args = [self.word(callee.0.into()), self.word(args.len() as u64)];
        self.call_runtime(Runtime::CallNative, &args);
    }
}
