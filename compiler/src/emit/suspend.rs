//! Suspending a goal and waking it without the runtime, in the usual case: one goal and one young variable.
//!
//! The runtime's `suspend_quickly` and `wake_quickly` do the same steps.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value, types};
use pim_gc::{Goal, Header, Kind, PredicateId, Term, WORD_BYTES, region_table, tag};
use pim_runtime::abi::Registers;

use super::builder::Runtime;
use super::{Arg, Emitter, Exit, entry_signature};

/// With more arguments than this, a call to the runtime is little of the cost.
pub const MAX_SUSPENDED_ARITY: usize = 32;

impl Emitter<'_> {
    pub fn register(&mut self, offset: usize) -> Value {
        let registers = self.registers();
        self.load(registers, offset / WORD_BYTES)
    }

    /// The byte that says what an address's block is used for.
    pub fn region_of(&mut self, address: Value) -> Value {
        let table = self.register(Registers::REGIONS);
        let block = self.b.ins().ushr_imm_u(address, i64::from(region_table::SHIFT));
        let entry = self.b.ins().iadd(table, block);
        self.b.ins().load(types::I8, MemFlagsData::trusted(), entry, 0)
    }

    pub fn is_young(&mut self, region: Value) -> Value {
        self.b.ins().icmp_imm_u(
            IntCC::UnsignedGreaterThanOrEqual,
            region,
            i64::from(region_table::FIRST_YOUNG),
        )
    }

    /// Makes a call a goal that waits for the cause, and leaves with the call's result.
    pub fn suspend(&mut self, predicate: PredicateId, args: &[Arg], cause: Value, exit: Exit, slow: Block) {
        let is_one_variable = self.is(cause, tag::REF);
        self.expect(is_one_variable, slow);
        let cell = self.plain_cell(cause, slow);
        let context = self.register(Registers::QUICK_CONTEXT);
        self.expect(context, slow);
        let room = self.room_in_log(Registers::SUSPENSIONS, slow);

        let mut result = self.word(Term::NIL.bits());
        let term = |&arg: &Arg| match arg {
            Arg::Value(val) => self.term(val),
            Arg::Hole(hole) => {
                let variable = self.new_variable();
                self.store(hole, 0, variable);
                variable
            }
            Arg::Result => {
                result = self.new_variable();
                result
            }
        };
        let terms: Vec<Value> = args.iter().map(term).collect();
        // The variable moves to a word of its own, in front of the goal.
        let marked = self.allocate(1 + Goal::ARGS_OFFSET + args.len());
        let header = self.word(Header::named(Kind::WaitingGoal, args.len(), predicate.0).bits());
        for (at, word) in [header, context].into_iter().chain(terms).enumerate() {
            self.store(marked, 1 + at, word);
        }
        let goal = self.offset(marked, WORD_BYTES as i64 + tag::BOXED as i64);
        let payload = self.b.ins().ishl_imm_u(goal, i64::from(Header::PAYLOAD_SHIFT));
        let mark = self.offset(payload, Kind::Unbound as i64);
        self.store(marked, 0, mark);
        self.store(cell, 0, marked);
        self.append_to_log(Registers::SUSPENSIONS, room, goal);
        self.leave(exit, result);
    }

    /// The body of [`super::link::Stub::Wake`]. It jumps to the goal that it wakes.
    pub fn wake(&mut self, variable: Value, value: Value, span: Value) {
        let (slow, (again, path), is_marked) = (self.block(), self.join(), self.block());
        self.jump(again, &[variable]);
        self.enter(again);
        let is_reference = self.is(path, tag::REF);
        self.expect(is_reference, slow);
        let cell = self.untag(path, tag::REF);
        let content = self.acquire(cell, 0);
        let (has_waiters, follow) = (self.is_kind(content, Kind::Unbound), self.block());
        self.branch(has_waiters, is_marked, follow);
        self.enter(follow);
        let is_plain = self.b.ins().icmp(IntCC::Equal, content, cell);
        let unwatched = self.block();
        self.expect_not(is_plain, unwatched);
        let next = self.through(content, path);
        self.jump(again, &[next]);

        self.enter(unwatched);
        let is_variable = self.is(value, tag::REF);
        self.expect_not(is_variable, slow);
        let bound = self.through(value, path);
        self.store(cell, 0, bound);
        self.leave(Exit::Return, bound);

        self.enter(is_marked);
        let goal = self.b.ins().ushr_imm_u(content, i64::from(Header::PAYLOAD_SHIFT));
        let is_alone = self.is(goal, tag::BOXED);
        self.expect(is_alone, slow);
        let record = self.offset(goal, -(tag::BOXED as i64));
        let (header, context) = (self.load(record, 0), self.load(record, 1));
        let is_waiting = self.is_kind(header, Kind::WaitingGoal);
        self.expect(is_waiting, slow);
        let is_variable = self.is(value, tag::REF);
        self.expect_not(is_variable, slow);
        let region = self.region_of(cell);
        let is_young = self.is_young(region);
        self.require(is_young, slow);
        let (entries, predicate) = (
            self.register(Registers::ENTRIES),
            self.b.ins().ushr_imm_u(header, i64::from(Header::NAME_SHIFT)),
        );
        let distance = self.b.ins().ishl_imm_u(predicate, i64::from(WORD_BYTES.ilog2()));
        let slot = self.b.ins().iadd(entries, distance);
        let entry = self.acquire(slot, 0);
        let without_code = self.block();
        self.require(entry, without_code);
        let running = self.register(Registers::QUICK_CONTEXT);
        let is_next = self.b.ins().icmp(IntCC::Equal, context, running);
        self.expect(is_next, slow);
        let (bound, ready) =
            (self.through(value, path), self.offset(header, Kind::Goal as i64 - Kind::WaitingGoal as i64));
        self.store(cell, 0, bound);
        self.store(record, 0, ready);
        self.add_to(Registers::WAKE_UPS, 1);
        self.jump_to_goal(entry, goal);

        let ((woken, next), done) = (self.join(), self.block());
        self.enter(without_code);
        let passed = self.call_runtime(Runtime::PassToWaiter, &[path, goal, value, span]);
        self.jump(woken, &[passed]);
        self.enter(slow);
        let unified = self.call_runtime(Runtime::UnifyAndWake, &[variable, value, span]);
        self.jump(woken, &[unified]);
        self.enter(woken);
        self.require(next, done);
        let entry = self.load_arg(0, types::I64);
        self.jump_to_goal(entry, next);
        self.enter(done);
        self.leave(Exit::Return, next);
    }

    fn jump_to_goal(&mut self, entry: Value, goal: Value) {
        let (signature, top) = (self.b.import_signature(entry_signature()), self.top());
        self.b.ins().return_call_indirect(signature, entry, &[top, goal]);
    }
}
