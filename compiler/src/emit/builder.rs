//! The instructions everything else is made of: jumps, tags, loads, allocation and runtime calls.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    AbiParam, Block, BlockArg, InstBuilder, MemFlagsData, Signature, Type, Value, types,
};
use cranelift_codegen::isa::CallConv;
use pim_gc::{HEADROOM_WORDS, Header, Kind, Term, View, WORD_BYTES, tag};
use pim_runtime::abi::{self, Registers};

use super::link::{Address, Function, Stub, Symbol};
use super::{Emitter, Exit, Range, Val};

/// The largest object that is allocated in line.
pub const MAX_INLINE_WORDS: usize = HEADROOM_WORDS / 2;

/// What holds at the point being emitted.
#[derive(Clone, Copy, Debug, Default)]
pub struct State {
    /// Words that may be allocated without a check.
    pub room: usize,
    /// No goal has run since the limit was checked, so none has been deferred.
    pub checked: bool,
    /// The heap pointer has moved since this function, or this round of a loop, began.
    pub advanced: bool,
    pub cold: bool,
}

pub fn c_signature(native: CallConv, params: &[Type], returns: &[Type]) -> Signature {
    let mut signature = Signature::new(native);
    signature.params = params.iter().copied().map(AbiParam::new).collect();
    signature.returns = returns.iter().copied().map(AbiParam::new).collect();
    signature
}

/// The entry points of the runtime that take the registers and the heap pointer, and return the latter.
#[derive(Clone, Copy)]
pub enum Runtime {
    Poll,
    Stall,
    Unify,
    UnifyAndWake,
    PassToWaiter,
    CallNative,
    CallGuard,
    MakeRoom,
    BuildWide,
    CallAsGoal,
    StoreElement,
}

impl Runtime {
    /// The address, and whether it returns a value too.
    fn entry(self) -> (*const (), bool) {
        match self {
            Runtime::Poll => (abi::poll as _, true),
            Runtime::Stall => (abi::stall as _, true),
            Runtime::Unify => (abi::unify as _, false),
            Runtime::UnifyAndWake => (abi::unify_and_wake as _, true),
            Runtime::PassToWaiter => (abi::pass_to_waiter as _, true),
            Runtime::CallNative => (abi::call_native as _, false),
            Runtime::CallGuard => (abi::call_guard as _, true),
            Runtime::MakeRoom => (abi::make_room as _, false),
            Runtime::BuildWide => (abi::build_wide as _, true),
            Runtime::CallAsGoal => (abi::call_as_goal as _, true),
            Runtime::StoreElement => (abi::store_element as _, false),
        }
    }
}

fn bytes(words: usize) -> i32 {
    (words * WORD_BYTES) as i32
}

impl Emitter<'_> {
    pub fn block(&mut self) -> Block {
        self.b.create_block()
    }

    /// A block that takes one word.
    pub fn join(&mut self) -> (Block, Value) {
        let block = self.block();
        (block, self.b.append_block_param(block, types::I64))
    }

    pub fn reach(&mut self, target: Block, cold: bool) {
        let state = State { cold: self.state.cold || cold, ..self.state };
        let merged = self.labels.get(&target).map_or(state, |other| State {
            room: state.room.min(other.room),
            checked: state.checked && other.checked,
            advanced: state.advanced && other.advanced,
            cold: state.cold && other.cold,
        });
        self.labels.insert(target, merged);
    }

    /// Goes on in a block, unless nothing jumps to it.
    pub fn enter(&mut self, block: Block) -> bool {
        let Some(&state) = self.labels.get(&block) else { return false };
        self.state = state;
        self.b.switch_to_block(block);
        if state.cold {
            self.b.set_cold_block(block);
        }
        true
    }

    pub fn jump(&mut self, target: Block, values: &[Value]) {
        self.reach(target, false);
        self.b.ins().jump(target, &values.iter().copied().map(BlockArg::from).collect::<Vec<_>>());
    }

    pub fn jump_to_cold(&mut self, target: Block) {
        self.reach(target, true);
        self.b.ins().jump(target, &[]);
    }

    /// `yes` is taken to be the likelier.
    pub fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        self.reach(yes, false);
        self.reach(no, false);
        self.b.ins().brif(condition, yes, &[], no, &[]);
    }

    /// Goes on if the condition is not zero.
    pub fn require(&mut self, condition: Value, otherwise: Block) {
        let next = self.block();
        self.branch(condition, next, otherwise);
        self.enter(next);
    }

    /// The same for a condition that nearly always holds.
    pub fn expect(&mut self, condition: Value, otherwise: Block) {
        let next = self.block();
        self.reach(next, false);
        self.reach(otherwise, true);
        self.b.ins().brif(condition, next, &[], otherwise, &[]);
        self.enter(next);
    }

    /// For when `no` is the likelier.
    pub fn branch_away(&mut self, condition: Value, yes: Block, no: Block) {
        let opposite = super::layout::negated(&mut self.b.cursor(), condition);
        self.branch(opposite, no, yes);
    }

    /// Goes on if the condition is zero, as it nearly always is.
    pub fn expect_not(&mut self, condition: Value, otherwise: Block) {
        let next = self.block();
        self.reach(next, false);
        self.reach(otherwise, true);
        self.b.ins().brif(condition, otherwise, &[], next, &[]);
        self.enter(next);
    }

    pub fn leave(&mut self, exit: Exit, result: Value) {
        match exit {
            Exit::Jump(block) => self.jump(block, &[result]),
            Exit::Return => {
                let top = self.top();
                self.b.ins().return_(&[top, result]);
            }
        }
    }

    pub fn word(&mut self, bits: u64) -> Value {
        self.b.ins().iconst(types::I64, bits as i64)
    }

    pub fn address_of(&mut self, symbol: Symbol) -> Value {
        match self.linker.address(symbol) {
            Address::Absolute(address) => self.word(address),
            Address::Numbered(index) => {
                let symbols = self.register(Registers::SYMBOLS);
                self.load(symbols, index)
            }
        }
    }

    pub fn offset(&mut self, value: Value, amount: i64) -> Value {
        self.b.ins().iadd_imm_s(value, amount)
    }

    pub fn mask(&mut self, value: Value, bits: u64) -> Value {
        self.b.ins().band_imm_u(value, bits as i64)
    }

    pub fn equals(&mut self, value: Value, bits: u64) -> Value {
        self.b.ins().icmp_imm_s(IntCC::Equal, value, bits as i64)
    }

    /// Whether the bits under the mask are the tag. The subtraction also serves to remove the tag.
    pub fn has_tag(&mut self, term: Value, mask: u64, tag: u64) -> Value {
        let untagged = self.offset(term, -(tag as i64));
        let rest = self.mask(untagged, mask);
        self.equals(rest, 0)
    }

    pub fn is(&mut self, term: Value, tag: u64) -> Value {
        self.has_tag(term, tag::MASK, tag)
    }

    pub fn is_kind(&mut self, header: Value, kind: Kind) -> Value {
        let low_byte = self.b.ins().ireduce(types::I8, header);
        self.b.ins().icmp_imm_u(IntCC::Equal, low_byte, kind as i64)
    }

    /// The address that a pointer with this tag holds.
    pub fn untag(&mut self, term: Value, tag: u64) -> Value {
        if self.unit.features.uses_mrb {
            self.mask(self.bare(term), !tag::POINTER_MASK)
        } else {
            self.offset(term, -(tag as i64))
        }
    }

    pub fn load(&mut self, address: Value, word: usize) -> Value {
        self.b.ins().load(types::I64, MemFlagsData::trusted(), address, bytes(word))
    }

    /// Loads a word that another worker may be changing.
    pub fn acquire(&mut self, address: Value, word: usize) -> Value {
        let address = self.offset(address, bytes(word).into());
        self.b.ins().atomic_load(types::I64, MemFlagsData::trusted(), address)
    }

    pub fn store(&mut self, address: Value, word: usize, value: Value) {
        self.b.ins().store(MemFlagsData::trusted(), value, address, bytes(word));
    }

    pub fn word_address(&mut self, address: Value, word: usize) -> Value {
        self.offset(address, bytes(word).into())
    }

    /// A part inherits the multiple reference bit of the path that led to it.
    pub fn through(&mut self, term: Value, path: Value) -> Value {
        if !self.unit.features.uses_mrb {
            return term;
        }
        let bit = self.mask(path, tag::MRB);
        let marked = self.b.ins().bor(term, bit);
        self.unmarked.insert(marked, (term, path));
        marked
    }

    /// For a use to which the bit makes no difference, so that it need not be computed.
    pub fn bare(&self, term: Value) -> Value {
        self.unmarked.get(&term).map_or(term, |&(bare, _)| self.bare(bare))
    }

    pub fn multiple(&mut self, term: Value) -> Value {
        let term = self.bare(term);
        if self.unit.features.uses_mrb { self.b.ins().bor_imm_u(term, tag::MRB as i64) } else { term }
    }

    pub fn constant(&mut self, term: Term) -> Val {
        // Every run of the clause gets the same object.
        let marked = if self.unit.features.uses_mrb { term.multiple() } else { term };
        let word = if term.is_immediate() {
            self.word(term.bits())
        } else {
            self.address_of(Symbol::Constant(marked))
        };
        match term.view() {
            View::Int(value) => Val::Int(word, Range::only(value)),
            View::Float(value) => Val::Float { number: self.b.ins().f64const(value), boxed: Some(word) },
            _ => Val::Bound(word),
        }
    }

    /// The word for a value, boxing it if it is a float.
    pub fn term(&mut self, val: Val) -> Value {
        match val {
            Val::Any(term) | Val::Bound(term) | Val::Int(term, _) | Val::Float { boxed: Some(term), .. } => {
                term
            }
            Val::Float { number, boxed: None } => {
                let object = self.allocate_boxed(Header::new(Kind::Float, 0), 2);
                self.store(object, 1, number);
                self.offset(object, tag::BOXED as i64)
            }
        }
    }

    pub fn top(&mut self) -> Value {
        self.b.use_var(self.heap_pointer)
    }

    pub fn set_top(&mut self, top: Value) {
        self.b.def_var(self.heap_pointer, top);
    }

    pub fn registers(&mut self) -> Value {
        self.b.ins().get_pinned_reg(types::I64)
    }

    pub fn add_to(&mut self, counter: usize, amount: u64) {
        let registers = self.registers();
        self.increment(registers, counter / WORD_BYTES, amount);
    }

    pub fn increment(&mut self, address: Value, word: usize, amount: u64) {
        let before = self.load(address, word);
        let after = self.offset(before, amount as i64);
        self.store(address, word, after);
    }

    /// Leaves arguments where the runtime looks for them.
    pub fn store_args(&mut self, args: impl IntoIterator<Item = (usize, Value)>) {
        let registers = self.registers();
        for (at, value) in args {
            self.store(registers, Registers::ARGS / WORD_BYTES + at, value);
        }
    }

    pub fn load_arg(&mut self, at: usize, of_type: Type) -> Value {
        let registers = self.registers();
        self.b.ins().load(of_type, MemFlagsData::trusted(), registers, Registers::ARGS as i32 + bytes(at))
    }

    /// The one check: for room, and for every kind of interrupt.
    fn check_limit(&mut self, otherwise: Block) {
        let (top, registers) = (self.top(), self.registers());
        let limit = self.load(registers, Registers::LIMIT / WORD_BYTES);
        let is_below = self.b.ins().icmp(IntCC::UnsignedLessThan, top, limit);
        self.expect(is_below, otherwise);
        self.state.room = HEADROOM_WORDS;
    }

    /// Goes on, unless calls are to become goals.
    pub fn poll(&mut self, must_stop: Block) {
        let (at_limit, done) = (self.block(), self.block());
        self.check_limit(at_limit);
        self.jump(done, &[]);
        self.enter(at_limit);
        let registers = self.registers();
        let is_unwinding =
            self.b.ins().load(types::I8, MemFlagsData::trusted(), registers, Registers::IS_UNWINDING as i32);
        self.expect_not(is_unwinding, must_stop);
        match self.baseline.clone() {
            Some(version) => {
                self.name_callee(version);
                self.call_stub_with_top(Stub::Sample)
            }
            None => self.call_stub_with_top(Stub::Poll),
        }
        let verdict = self.load_arg(1, types::I64);
        self.expect_not(verdict, must_stop);
        self.state.room = HEADROOM_WORDS;
        self.jump(done, &[]);
        self.enter(done);
        self.state.checked = true;
    }

    /// Returns the place for an entry in the log at an offset in the registers.
    pub fn room_in_log(&mut self, log: usize, full: Block) -> Value {
        let (top, end) = (self.register(log + abi::LOG_TOP), self.register(log + abi::LOG_END));
        let has_room = self.b.ins().icmp(IntCC::NotEqual, top, end);
        self.expect(has_room, full);
        top
    }

    pub fn append_to_log(&mut self, log: usize, room: Value, entry: Value) {
        self.store(room, 0, entry);
        let (registers, next) = (self.registers(), self.word_address(room, 1));
        self.store(registers, (log + abi::LOG_TOP) / WORD_BYTES, next);
    }

    pub fn ensure_room(&mut self, words: usize) {
        if self.state.room < words {
            let (full, done) = (self.block(), self.block());
            self.check_limit(full);
            self.jump(done, &[]);
            self.enter(full);
            self.call_stub_with_top(Stub::MakeRoom);
            self.state.room = HEADROOM_WORDS;
            self.jump(done, &[]);
            self.enter(done);
        }
    }

    pub fn allocate(&mut self, words: usize) -> Value {
        self.ensure_room(words);
        let start = self.top();
        let top = self.word_address(start, words);
        self.set_top(top);
        self.state.room -= words;
        self.state.advanced |= words >= self.stride;
        start
    }

    pub fn allocate_boxed(&mut self, header: Header, words: usize) -> Value {
        let object = self.allocate(words);
        let header = self.word(header.bits());
        self.store(object, 0, header);
        object
    }

    pub fn new_variable(&mut self) -> Value {
        let cell = self.allocate(1);
        self.store(cell, 0, cell);
        cell
    }

    pub fn call_stub(&mut self, stub: Stub, args: &[Value]) -> Vec<Value> {
        let call = self.call_linked(Function::Stub(stub), args, false);
        self.b.inst_results(call).to_vec()
    }

    /// The heap pointer goes through memory, so that the call has no say in which register holds it.
    fn call_stub_with_top(&mut self, stub: Stub) {
        let top = self.top();
        self.store_args([(0, top)]);
        self.call_stub(stub, &[]);
        let top = self.load_arg(0, types::I64);
        self.set_top(top);
    }

    pub fn call_c(&mut self, function: *const (), args: &[Value], returns: &[Type]) -> Vec<Value> {
        let address = self.address_of(Symbol::InBinary(function.addr()));
        self.call_c_at(address, args, returns)
    }

    pub fn call_c_at(&mut self, address: Value, args: &[Value], returns: &[Type]) -> Vec<Value> {
        let params: Vec<Type> = args.iter().map(|&arg| self.b.func.dfg.value_type(arg)).collect();
        let signature =
            self.b.import_signature(c_signature(self.linker.config().default_call_conv, &params, returns));
        let call = self.b.ins().call_indirect(signature, address, args);
        self.b.inst_results(call).to_vec()
    }

    /// Returns the value, or the heap pointer if there is none.
    pub fn call_runtime(&mut self, function: Runtime, args: &[Value]) -> Value {
        let (address, has_value) = function.entry();
        let args: Vec<Value> =
            [self.registers(), self.top()].into_iter().chain(args.iter().copied()).collect();
        let results = self.call_c(address, &args, &[types::I64; 2][..1 + usize::from(has_value)]);
        self.set_top(results[0]);
        self.state.room = HEADROOM_WORDS;
        self.state.checked &= matches!(
            function,
            Runtime::CallGuard | Runtime::MakeRoom | Runtime::BuildWide | Runtime::StoreElement
        );
        results[usize::from(has_value)]
    }
}
