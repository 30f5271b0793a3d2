//! The values that a guard looks at.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value, types};
use pim_builtins::slow_path;
use pim_gc::{Array, Header, Kind, Term, WORD_BYTES, region_table, tag};
use pim_runtime::FaultKind;
use pim_runtime::abi::{PROCEED, Registers};
use pim_runtime::native::GuardTest;
use pim_syntax::Atom;

use super::builder::Runtime;
use super::link::Symbol;
use super::select::Frame;
use super::{Emitter, Range, Val};
use crate::ir::{ArrayKind, Place, Source};

/// An element of the storage that a version links to.
struct Element {
    link: Value,
    address: Value,
}

impl<'a> Emitter<'a> {
    /// Places that cannot fail are evaluated when they are first needed on a path.
    pub fn place(&mut self, frame: &mut Frame<'a>, place: Place) -> Val {
        if let Some(val) = frame.known(place) {
            return val;
        }
        let val = match frame.predicate.places[place.0] {
            Source::Constant(term) => self.constant(term),
            Source::Head(cell) => self.field(frame, cell, tag::CONS, 0),
            Source::Tail(cell) => self.field(frame, cell, tag::CONS, 1),
            Source::FunctorArg(functor, index) => self.field(frame, functor, tag::BOXED, 1 + index),
            Source::Length(array) => {
                let array = self.place_term(frame, array);
                let length = self.length(array);
                Val::Int(self.tag_int(length), Range::SIZES)
            }
            Source::Name(subject) => {
                let term = self.place_term(frame, subject);
                let dot = self.word(Term::atom(Atom::DOT).bits());
                Val::Bound(self.of_functor(term, dot, term, |emitter, header| {
                    let index = emitter.b.ins().ushr_imm_u(header, i64::from(Header::NAME_SHIFT));
                    let shifted = emitter.b.ins().ishl_imm_u(index, i64::from(tag::IMMEDIATE_SHIFT));
                    emitter.offset(shifted, tag::ATOM as i64)
                }))
            }
            Source::Arity(subject) => {
                let term = self.place_term(frame, subject);
                let arity = self.arity(term);
                Val::Int(self.tag_int(arity), Range::SIZES)
            }
            Source::StringKey(subject) => {
                let term = self.place_term(frame, subject);
                Val::Bound(self.call_c(slow_path::string_key as _, &[term], &[types::I64])[0])
            }
            Source::Output(call, index) => frame.outputs[&call][index],
            ref source => unreachable!("{source:?} is known from the start or has a step"),
        };
        frame.learn(place, val);
        val
    }

    pub fn place_term(&mut self, frame: &mut Frame<'a>, place: Place) -> Value {
        let val = self.place(frame, place);
        self.term(val)
    }

    fn field(&mut self, frame: &mut Frame<'a>, structure: Place, tag: u64, word: usize) -> Val {
        let pointer = self.place_term(frame, structure);
        let address = self.untag(pointer, tag);
        let field = self.load(address, word);
        Val::Any(self.through(field, pointer))
    }

    pub fn length(&mut self, array: Value) -> Value {
        let header = self.header(array);
        self.b.ins().ushr_imm_u(header, i64::from(Header::PAYLOAD_SHIFT))
    }

    /// One of three values: for a cons, for what is no structure, or from a functor's header.
    fn of_functor(
        &mut self,
        term: Value,
        if_cons: Value,
        if_other: Value,
        from_header: impl FnOnce(&mut Self, Value) -> Value,
    ) -> Value {
        let ((done, result), not_functor) = (self.join(), self.block());
        let is_boxed = self.is(term, tag::BOXED);
        self.require(is_boxed, not_functor);
        let header = self.header(term);
        let is_functor = self.is_kind(header, Kind::Functor);
        self.require(is_functor, not_functor);
        let value = from_header(self, header);
        self.jump(done, &[value]);
        self.enter(not_functor);
        let is_cons = self.is(term, tag::CONS);
        let value = self.b.ins().select(is_cons, if_cons, if_other);
        self.jump(done, &[value]);
        self.enter(done);
        result
    }

    /// Untagged.
    fn arity(&mut self, term: Value) -> Value {
        let (two, zero) = (self.word(2), self.word(0));
        self.of_functor(term, two, zero, |emitter, header| {
            let payload = emitter.b.ins().ushr_imm_u(header, i64::from(Header::PAYLOAD_SHIFT));
            emitter.mask(payload, Header::MAX_COUNT as u64)
        })
    }

    pub fn compute(&mut self, frame: &mut Frame<'a>, place: Place, fail: Block) {
        let predicate = frame.predicate;
        let val = match predicate.places[place.0] {
            Source::Evaluate(ref expr) => self.evaluate(frame, expr, fail),
            Source::Part(vector, index) => {
                let (vector, index) =
                    (self.place_term(frame, vector), self.word(Term::int(index as i64).bits()));
                self.element(ArrayKind::Vector, vector, index, false)
            }
            Source::Element { kind, array, index } => {
                let (array, index) = self.checked_index(frame, array, index, fail);
                self.element(kind, array, index, true)
            }
            Source::ArgAt { functor, position } => self.arg_at(frame, functor, position, fail),
            Source::Update { kind, array, index, value } => {
                let (array, index) = self.checked_index(frame, array, index, fail);
                let value = self.place(frame, value);
                let outputs = self.update(frame, kind, [array, index], value, fail);
                return drop(frame.outputs.insert(place, outputs));
            }
            Source::Order(x, y) => self.order(frame, x, y, fail),
            Source::StringOrder(x, y) => self.string_order(frame, x, y),
            Source::Test(test, ref inputs) => {
                let inputs: Vec<Value> = inputs.iter().map(|&input| self.place_term(frame, input)).collect();
                let outputs = self.test(frame, test, &inputs, fail, fail);
                return drop(frame.outputs.insert(place, outputs.into_iter().map(Val::Any).collect()));
            }
            ref source => unreachable!("{source:?} cannot fail, so it has no step"),
        };
        frame.learn(place, val);
    }

    fn call_guard(&mut self, test: &'static GuardTest, inputs: &[Value]) -> Value {
        self.store_args(inputs.iter().copied().enumerate());
        let test = self.address_of(Symbol::InBinary(std::ptr::from_ref(test).addr()));
        self.call_runtime(Runtime::CallGuard, &[test])
    }

    fn test(
        &mut self,
        frame: &mut Frame,
        test: &'static GuardTest,
        inputs: &[Value],
        refusal: Block,
        fail: Block,
    ) -> Vec<Value> {
        let verdict = self.call_guard(test, inputs);
        let (passed, not_passed, unbound) = (self.block(), self.block(), self.block());
        let has_passed = self.equals(verdict, PROCEED);
        self.branch(has_passed, passed, not_passed);
        self.enter(not_passed);
        let is_variable = self.is(verdict, tag::REF);
        self.expect_not(is_variable, unbound);
        self.jump(refusal, &[]);
        self.enter(unbound);
        self.note(frame, verdict, fail);
        self.enter(passed);
        (0..test.outputs).map(|output| self.load_arg(test.inputs + output, types::I64)).collect()
    }

    fn require_below(&mut self, frame: &mut Frame, index: Value, bound: Value, fail: Block) {
        let is_in_range = self.b.ins().icmp(IntCC::UnsignedLessThan, index, bound);
        let refusal = self.refusal(frame, FaultKind::OutOfBounds, fail);
        self.expect(is_in_range, refusal);
    }

    fn checked_index(
        &mut self,
        frame: &mut Frame<'a>,
        array: Place,
        index: Place,
        fail: Block,
    ) -> (Value, Value) {
        let (array, index) = (self.place_term(frame, array), self.place_term(frame, index));
        let (position, length) = (self.untag_int(index), self.length(array));
        self.require_below(frame, position, length, fail);
        (array, index)
    }

    /// Finds an element of the newest version of an array. Anything else goes to `slow`.
    fn locate(&mut self, kind: ArrayKind, array: Value, index: Value, slow: Block) -> Element {
        if kind == ArrayKind::Either {
            let header = self.header(array);
            let is_vector = self.is_kind(header, Kind::Vector);
            self.require(is_vector, slow);
        }
        let version = self.untag(array, tag::BOXED);
        let link = self.acquire(version, Array::LINK_OFFSET);
        let has_storage = self.is(link, tag::BOXED);
        self.expect(has_storage, slow);
        let position = self.untag_int(index);
        let scale = if kind == ArrayKind::String { 0 } else { WORD_BYTES.ilog2() };
        let distance = self.b.ins().ishl_imm_u(position, i64::from(scale));
        let address = self.b.ins().iadd(link, distance);
        Element {
            link,
            address: self.offset(address, (Array::ELEMENTS_OFFSET * WORD_BYTES) as i64 - tag::BOXED as i64),
        }
    }

    fn load_element(&mut self, kind: ArrayKind, address: Value) -> Value {
        if kind != ArrayKind::String {
            return self.acquire(address, 0);
        }
        let byte = self.b.ins().atomic_load(types::I8, MemFlagsData::trusted(), address);
        let code = self.b.ins().uextend(types::I64, byte);
        self.tag_int(code)
    }

    /// To follow a load from an array's storage, which another worker may have handed to a newer version meanwhile.
    pub fn expect_same_link(&mut self, array: Value, link: Value, slow: Block) {
        if self.unit.features.uses_mrb {
            let version = self.untag(array, tag::BOXED);
            let link_now = self.acquire(version, Array::LINK_OFFSET);
            let is_unchanged = self.b.ins().icmp(IntCC::Equal, link, link_now);
            self.expect(is_unchanged, slow);
        }
    }

    /// With `stays`, the array may be used again, so the element now has two paths to it.
    fn element(&mut self, kind: ArrayKind, array: Value, index: Value, stays: bool) -> Val {
        let ((done, result), slow) = (self.join(), self.block());
        let Element { link, address } = self.locate(kind, array, index, slow);
        let mut element = self.load_element(kind, address);
        self.expect_same_link(array, link, slow);
        if kind != ArrayKind::String {
            element = self.part(array, address, element, stays);
        }
        self.jump(done, &[element]);
        self.enter(slow);
        self.call_guard(&slow_path::READ_ELEMENT, &[array, index]);
        let element = self.load_arg(2, types::I64);
        self.jump(done, &[element]);
        self.enter(done);
        if kind == ArrayKind::String { Val::Int(result, Range::BYTES) } else { Val::Any(result) }
    }

    /// A term that was loaded from a slot of `whole`, with its bit. If it `stays` in a whole that has a
    /// single reference, the bit is set in the slot too. Any other whole may be shared or constant.
    fn part(&mut self, whole: Value, slot: Value, term: Value, stays: bool) -> Value {
        if !stays || !self.unit.features.uses_mrb {
            return self.through(term, whole);
        }
        let either = self.b.ins().bor(term, whole);
        let (marked, bit, single, done) =
            (self.multiple(term), self.mask(either, tag::MRB), self.block(), self.block());
        self.expect(bit, single);
        self.jump(done, &[]);
        self.enter(single);
        self.store(slot, 0, marked);
        self.jump(done, &[]);
        self.enter(done);
        marked
    }

    fn arg_at(&mut self, frame: &mut Frame<'a>, functor: Place, position: Place, fail: Block) -> Val {
        let arity = frame.predicate.places.iter().position(|source| *source == Source::Arity(functor));
        let (term, position) = (self.place_term(frame, functor), self.place_term(frame, position));
        let arity = match arity.and_then(|arity| frame.known(Place(arity))) {
            Some(Val::Int(arity, _)) => self.untag_int(arity),
            _ => self.arity(term),
        };
        let position = self.untag_int(position);
        let index = self.offset(position, -1);
        self.require_below(frame, index, arity, fail);
        // A functor's tag is one more than a cons's, and so is the word its arguments start at.
        const _: () = assert!(tag::BOXED == 2 && tag::CONS == 1);
        let first = self.mask(term, tag::MASK);
        let word = self.b.ins().iadd(index, first);
        let distance = self.b.ins().ishl_imm_u(word, i64::from(WORD_BYTES.ilog2()));
        let object = self.mask(term, !tag::POINTER_MASK);
        let after = self.b.ins().iadd(object, distance);
        let slot = self.offset(after, -(WORD_BYTES as i64));
        let arg = self.load(slot, 0);
        // Without `setarg`, `mrb` gives the bit to every variable that is read this way.
        Val::Any(if self.unit.features.uses_setarg { self.part(term, slot, arg, true) } else { arg })
    }

    /// An array that has a single reference is updated in line. Any other needs the runtime.
    fn update(
        &mut self,
        frame: &mut Frame<'a>,
        kind: ArrayKind,
        [array, index]: [Value; 2],
        value: Val,
        fail: Block,
    ) -> Vec<Val> {
        let term = self.term(value);
        if kind == ArrayKind::String {
            let (code, codes) = (self.untag_int(term), self.word(256));
            self.require_below(frame, code, codes, fail);
        }
        let ((done, newer), slow) = (self.join(), self.block());
        let replaced = self.b.append_block_param(done, types::I64);
        let is_multiple = self.mask(array, tag::MRB);
        self.expect_not(is_multiple, slow);
        let Element { address, .. } = self.locate(kind, array, index, slow);
        let old = self.load_element(kind, address);
        if kind == ArrayKind::String {
            let code = self.untag_int(term);
            self.b.ins().istore8(MemFlagsData::trusted(), code, address, 0);
        } else if let Val::Int(..) = value {
            self.store(address, 0, term);
        } else {
            self.store_element(address, term);
        }
        if self.counting.reductions {
            self.add_to(Registers::UPDATES_IN_PLACE, 1);
        }
        self.jump(done, &[array, old]);
        self.enter(slow);
        let refusal = self.refusal(frame, FaultKind::OutOfBounds, fail);
        let outputs = self.test(frame, &slow_path::UPDATE_ELEMENT, &[array, index, term], refusal, fail);
        self.jump(done, &outputs);
        self.enter(done);
        vec![Val::Bound(newer), Val::Any(replaced)]
    }

    /// A pointer that goes into an old or a shared vector passes the write barrier.
    fn store_element(&mut self, slot: Value, term: Value) {
        let (plain, pointer, barrier, done) = (self.block(), self.block(), self.block(), self.block());
        let is_immediate = self.is(term, tag::IMMEDIATE);
        self.branch(is_immediate, plain, pointer);
        self.enter(pointer);
        let (region, not_young) = (self.region_of(slot), self.block());
        let is_young = self.is_young(region);
        self.branch(is_young, plain, not_young);
        self.enter(not_young);
        let is_old = self.equals(region, region_table::OLD.into());
        self.expect(is_old, barrier);
        let room = self.room_in_log(Registers::STORES, barrier);
        self.append_to_log(Registers::STORES, room, slot);
        self.jump(plain, &[]);
        self.enter(plain);
        self.store(slot, 0, term);
        self.jump(done, &[]);
        self.enter(barrier);
        self.call_runtime(Runtime::StoreElement, &[slot, term]);
        self.jump(done, &[]);
        self.enter(done);
    }
}
