//! What each instruction does.

use super::Engine;
use super::pc::{Instr, Pc};
use crate::arithmetic::Binary;
use crate::compile::code::{Cases, Offset, Orderings, Part, Purpose, Reg, Slot, Types};
use crate::term::{Address, BoxKind, Functor, Key, Tag, Term};

const STACK_GROWTH: usize = 4096;

impl Engine {
    /// Obeys one instruction, and returns the next.
    #[inline(always)]
    pub(super) fn step(&mut self, pc: Pc) -> Pc {
        macro_rules! require {
            ($holds:expr) => {
                if !$holds {
                    return self.backtrack();
                }
            };
            ($holds:expr, $otherwise:expr) => {
                if !$holds {
                    return self.jump_or_fail(pc, $otherwise);
                }
            };
        }
        macro_rules! compute {
            ($to:expr, $operator:expr, $left:expr, $right:expr, $operands:expr) => {{
                let (left, right) = (self.value($left), $right);
                let small = left.as_small().zip(right.as_small());
                match small.and_then(|(x, y)| $operator.on_words(x, y)).and_then(Term::try_small) {
                    Some(result) => self.set($to, result),
                    None => return self.binary(pc, ($to, $operands), $operator, left, right),
                }
            }};
        }
        macro_rules! compare {
            ($accept:expr, $left:expr, $right:expr, $operands:expr, $otherwise:expr) => {{
                let (left, right) = (self.value($left), $right);
                let Some((x, y)) = left.as_small().zip(right.as_small()) else {
                    return self.compare_numbers(pc, ($accept, $operands), left, right, $otherwise);
                };
                require!($accept.accepts(x.cmp(&y)), $otherwise);
            }};
        }
        match *pc.instr() {
            Instr::Move { to, from } => self.set(to, self.get(from)),
            Instr::Move2 { to, from } => (0..2).for_each(|at| self.set(to[at], self.get(from[at]))),
            Instr::Save { to, from } => self.save([to], [from]),
            Instr::Save2 { to, from } => self.save(to, from),
            Instr::Save3 { to, from } => self.save(to, from),
            Instr::Load { to, from } => self.fetch([to], [from]),
            Instr::Load2 { to, from } => self.fetch(to, from),
            Instr::Load3 { to, from } => self.fetch(to, from),
            Instr::PutVariable { to } => {
                let cell = self.claim(1);
                self.write_part(cell, Part::Fresh(to));
            }
            Instr::PutConstant { to, value } => self.set(to, value),
            Instr::PutRecord { to, record } => {
                let term = self.heap.load(&record);
                self.set(to, term);
            }
            Instr::PutList { to, head, tail } => {
                let list = self.build_list(head, tail);
                self.set(to, list);
            }
            Instr::PutStruct { to, functor } => {
                let term = self.build_struct(pc, functor);
                self.set(to, term);
                return pc.after(1 + functor.arity());
            }
            Instr::GetStruct { from, functor } => {
                require!(self.match_struct(pc, from, functor));
                return pc.after(1 + functor.arity());
            }
            Instr::Part(_) | Instr::ConstantPart(_) => unreachable!("a structure skips its parts"),
            Instr::GetConstant { from, value } => require!(self.match_constant(self.get(from), value)),
            Instr::GetList { from, head, tail } => require!(self.match_list(from, head, tail)),
            Instr::GetListFreshFresh { from, head, tail } => {
                require!(self.match_list(from, Part::Fresh(head), Part::Fresh(tail)))
            }
            Instr::GetListValueFresh { from, head, tail } => {
                require!(self.match_list(from, Part::Value(head), Part::Fresh(tail)))
            }
            Instr::Unify { left, right } => require!(self.unify_inline(self.get(left), self.get(right))),
            Instr::Reserve { cells } => self.heap.reserve(cells as usize),

            Instr::Add { to, left, right, operands } => {
                compute!(to, Binary::Add, left, self.value(right), operands)
            }
            Instr::Subtract { to, left, right, operands } => {
                compute!(to, Binary::Subtract, left, self.value(right), operands)
            }
            Instr::AddSmall { to, left, right, operands } => {
                compute!(to, Binary::Add, left, Term::small(right.into()), operands)
            }
            Instr::Binary { operator, to, left, right, operands } => {
                compute!(to, operator, left, self.value(right), operands)
            }
            Instr::BinarySmall { operator, to, left, right, operands } => {
                compute!(to, operator, left, Term::small(right.into()), operands)
            }
            Instr::Unary { operator, to, from, operands } => {
                return self.unary(pc, to, operator, from, operands);
            }
            Instr::Compare { accept, left, right, operands, otherwise } => {
                compare!(accept, left, self.value(right), operands, otherwise)
            }
            Instr::CompareSmall { accept, left, right, operands, otherwise } => {
                compare!(accept, left, Term::small(right.into()), operands, otherwise)
            }
            Instr::CompareTerms { accept, left, right, otherwise } => {
                let (left, right) = (self.value(left), self.value(right));
                require!(self.terms_compare(accept, left, right), otherwise);
            }
            Instr::TestType { accept, from, otherwise } => {
                require!(self.type_in(from).0 & accept.0 != 0, otherwise)
            }
            Instr::Builtin { args: [first, second, third], builtin } => {
                return self.call_inline(pc, builtin, first, second, third);
            }

            Instr::Allocate { size } => self.allocate_frame(size.into()),
            Instr::Call { procedure, arity, .. } => {
                self.continuation = pc.next();
                return self.call(pc, procedure, arity.into());
            }
            Instr::Execute { procedure, arity } => return self.call(pc, procedure, arity.into()),
            Instr::DeallocateExecute { procedure, arity } => {
                self.leave_frame();
                return self.call(pc, procedure, arity.into());
            }
            Instr::Send { procedure, arity, .. } => {
                self.continuation = pc.next();
                return self.send(pc, procedure, arity.into());
            }
            Instr::SendLast { procedure, arity } => return self.send(pc, procedure, arity.into()),
            Instr::DeallocateSend { procedure, arity } => {
                self.leave_frame();
                return self.send(pc, procedure, arity.into());
            }
            Instr::Proceed => return self.proceed(),
            Instr::DeallocateProceed => {
                self.leave_frame();
                return self.proceed();
            }
            Instr::Jump { to } => return pc.jump(to),
            Instr::Fail => return self.backtrack(),
            Instr::Wake { live } if !self.woken.is_empty() => return self.wake_in_clause(pc, live),
            Instr::Wake { .. } => {}

            Instr::SwitchList { on, cons, nil } => match self.value(on) {
                list if list.has(Tag::List) => {
                    self.set(on, list);
                    return self.jump_or_fail(pc, cons);
                }
                Term::NIL => return self.jump_or_fail(pc, nil),
                _ => {}
            },
            Instr::Switch { on, cases } => {
                if let Some(case) = self.select(on, &cases) {
                    return self.jump_or_fail(pc, case);
                }
            }
            Instr::Try { arity, clause } => {
                self.push_choice(pc.next(), arity.into());
                return pc.jump(clause);
            }
            Instr::Retry { clause } => {
                self.last_choice().alternative = pc.next();
                return pc.jump(clause);
            }
            Instr::Trust { clause } => {
                self.pop_choice();
                return pc.jump(clause);
            }
            Instr::TryGuarded { clause } => {
                self.start_guard(pc.next());
                return pc.jump(clause);
            }
            Instr::Guard { otherwise } => self.start_guard(pc.jump(otherwise)),
            Instr::Commit { live } if !self.woken.is_empty() => return self.wake_in_clause(pc, live),
            Instr::Commit { .. } if self.guard.is_some() => self.end_guard(),
            Instr::Commit { .. } => return self.cut_at(pc, self.entry_level),
            Instr::Either { otherwise, .. } => {
                self.continuation = pc.next();
                self.push_choice(pc.jump(otherwise), 0);
            }
            Instr::Otherwise => self.pop_choice(),
            Instr::EntryLevel { to } => self.set(to, Term::count(self.entry_level)),
            Instr::CurrentLevel { to } => self.set(to, Term::count(self.choices.len())),
            Instr::Cut { level } => {
                let level = self.value(level);
                return self.cut_at(pc, self.level_in(level));
            }
            Instr::SoftCut { level } => {
                let level = self.value(level);
                self.soft_cut(self.level_in(level));
            }

            Instr::Native { builtin } => return self.call_native(builtin),
            Instr::Dynamic { functor } => return self.start_clauses(functor, Purpose::Call),
            Instr::NextClause { purpose } => return self.resume_clauses(purpose),
            Instr::Method { procedure, selector } => return self.look_up_method(procedure, selector),
            Instr::Resolve { functor } => return self.link_through_library(functor),
            Instr::Stop(_) => return pc,
        }
        pc.next()
    }

    #[inline(always)]
    pub(super) fn jump_or_fail(&mut self, pc: Pc, offset: Offset) -> Pc {
        if offset == Offset::FAIL { self.backtrack() } else { pc.jump(offset) }
    }

    #[inline(always)]
    fn save<const N: usize>(&mut self, to: [Slot; N], from: [Reg; N]) {
        (0..N).for_each(|at| *self.slot(to[at]) = self.get(from[at]));
    }

    #[inline(always)]
    fn fetch<const N: usize>(&mut self, to: [Reg; N], from: [Slot; N]) {
        for at in 0..N {
            let term = *self.slot(from[at]);
            self.set(to[at], term);
        }
    }

    #[inline(always)]
    pub(super) fn allocate_frame(&mut self, size: usize) {
        let (caller, end) = (self.frame, self.frame.max(self.protected) + size);
        if end > self.stack.len() {
            self.grow_stack(end);
        }
        self.frame = end;
        *self.slot(Slot::CALLER) = Term::from_bits(caller as u64);
        *self.slot(Slot::CONTINUATION) = self.continuation.to_word();
    }

    #[cold]
    fn grow_stack(&mut self, end: usize) {
        self.stack.resize(end + end.min(STACK_GROWTH), Term::ZERO);
    }

    #[inline(always)]
    fn leave_frame(&mut self) {
        self.continuation = Pc::from_word(*self.slot(Slot::CONTINUATION));
        self.frame = self.slot(Slot::CALLER).bits() as usize;
    }

    /// Takes cells from the heap's margin.
    #[inline(always)]
    fn claim(&mut self, cells: usize) -> Address {
        let start = self.heap.top;
        self.heap.top = start + cells;
        start
    }

    #[inline(always)]
    fn write_part(&mut self, cell: Address, part: Part) {
        *self.cell(cell) = match part {
            Part::Fresh(register) => {
                self.set(register, Term::reference(cell));
                Term::reference(cell)
            }
            Part::Value(register) => self.get(register),
            Part::Saved(slot) => *self.slot(slot),
        };
    }

    #[inline(always)]
    fn read_part(&mut self, cell: Address, part: Part) -> bool {
        let found = *self.cell(cell);
        let expected = match part {
            Part::Fresh(register) => {
                self.set(register, found);
                return true;
            }
            Part::Value(register) => self.get(register),
            Part::Saved(slot) => *self.slot(slot),
        };
        found == expected || self.unify(found, expected)
    }

    #[inline(always)]
    fn build_list(&mut self, head: Part, tail: Part) -> Term {
        let start = self.claim(2);
        self.write_part(start, head);
        self.write_part(start + 1, tail);
        Term::pointer(Tag::List, start)
    }

    #[inline(always)]
    fn build_struct(&mut self, pc: Pc, functor: Functor) -> Term {
        let (tag, first) = if functor == Functor::CONS { (Tag::List, 0) } else { (Tag::Struct, 1) };
        let start = self.claim(first + functor.arity());
        *self.cell(start) = functor.header();
        for at in 0..functor.arity() {
            match *pc.after(1 + at).instr() {
                Instr::Part(part) => self.write_part(start + first + at, part),
                Instr::ConstantPart(value) => *self.cell(start + first + at) = value,
                _ => unreachable!("each argument has a part"),
            }
        }
        Term::pointer(tag, start)
    }

    #[inline(always)]
    fn match_constant(&mut self, term: Term, constant: Term) -> bool {
        let term = self.dereference(term);
        if term.is_var() {
            self.bind(term, constant);
        }
        term.is_var() || term == constant
    }

    #[inline(always)]
    fn match_list(&mut self, from: Reg, head: Part, tail: Part) -> bool {
        let term = self.value(from);
        if term.has(Tag::List) {
            return self.read_part(term.address(), head) && self.read_part(term.address() + 1, tail);
        }
        if term.is_var() {
            let list = self.build_list(head, tail);
            self.bind(term, list);
        }
        term.is_var()
    }

    #[inline(always)]
    fn match_struct(&mut self, pc: Pc, from: Reg, functor: Functor) -> bool {
        let term = self.value(from);
        let first = if term.has(Tag::Struct) && *self.cell(term.address()) == functor.header() {
            term.address() + 1
        } else if term.is_var() {
            let built = self.build_struct(pc, functor);
            self.bind(term, built);
            return true;
        } else if term.has(Tag::List) && functor == Functor::CONS {
            term.address()
        } else {
            let is_vector =
                |engine: &mut Engine| Functor::from_header(*engine.cell(term.address())).is_vector();
            return term.has(Tag::Struct)
                && (functor.is_vector() || is_vector(self))
                && self.match_vector(pc, term, functor);
        };
        (0..functor.arity()).all(|at| match *pc.after(1 + at).instr() {
            Instr::Part(part) => self.read_part(first + at, part),
            Instr::ConstantPart(value) => {
                let found = *self.cell(first + at);
                self.match_constant(found, value)
            }
            _ => unreachable!("each argument has a part"),
        })
    }

    #[cold]
    fn match_vector(&mut self, pc: Pc, term: Term, functor: Functor) -> bool {
        let built = self.build_struct(pc, functor);
        self.unify(term, built)
    }

    /// `None` for a variable.
    #[inline(always)]
    fn select(&mut self, on: Reg, cases: &Cases) -> Option<Offset> {
        let term = self.value(on);
        let key = match term.tag() {
            Tag::Ref => return None,
            Tag::Struct => Key(*self.cell(term.address())),
            Tag::Atom | Tag::Int => Key(term),
            Tag::List => Key::LIST,
            _ => Key::of_box(&self.heap, term),
        };
        self.set(on, term);
        let found = match &cases.few[..] {
            [] => cases.hashed(key),
            few => few.iter().find(|(known, _)| *known == key).map(|&(_, case)| case),
        };
        let is_vector = || term.has(Tag::Struct) && Functor::from_header(key.0).is_vector();
        found.or_else(|| (!is_vector()).then_some(cases.others))
    }

    #[inline(always)]
    fn type_in(&mut self, register: Reg) -> Types {
        let term = self.value(register);
        match term.has(Tag::Boxed).then(|| self.cell(term.address()).as_box_header()).flatten() {
            Some((BoxKind::Float, _)) => Types::FLOAT,
            Some((BoxKind::Positive | BoxKind::Negative, _)) => Types::BIG,
            _ => Types(1 << (term.bits() & 7)),
        }
    }

    #[inline(always)]
    fn terms_compare(&self, accept: Orderings, left: Term, right: Term) -> bool {
        use std::cmp::Ordering::{Equal, Greater, Less};
        let is_equality = accept.accepts(Less) == accept.accepts(Greater);
        let may_be_equal = left.has(right.tag()) && left.is_pointer() && !left.is_var();
        match left == right {
            true => accept.accepts(Equal),
            false if is_equality && !may_be_equal => accept.accepts(Less),
            false => accept.accepts(self.order_of(left, right)),
        }
    }
}
