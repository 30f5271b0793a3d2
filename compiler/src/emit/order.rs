//! Comparing terms: integers and the first eight bytes of strings in line, and the rest by a call.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use pim_builtins::slow_path;
use pim_gc::{Array, Term, WORD_BYTES, tag};

use super::select::Frame;
use super::{Emitter, Range, Val};
use crate::ir::{Place, Source};

impl Frame<'_> {
    fn is_immediate(&self, place: Place) -> bool {
        matches!(self.known(place), Some(Val::Int(..)))
            || matches!(self.predicate.places[place.0], Source::Constant(term) if term.is_immediate())
    }
}

impl<'a> Emitter<'a> {
    /// A tagged -1, 0 or 1.
    fn sign_of_difference(&mut self, greater: IntCC, x: Value, y: Value) -> Value {
        let [above, below] = [(x, y), (y, x)].map(|(x, y)| {
            let holds = self.b.ins().icmp(greater, x, y);
            self.b.ins().uextend(types::I64, holds)
        });
        let sign = self.b.ins().isub(above, below);
        self.tag_int(sign)
    }

    /// Goes on with an integer, unless a part of either term is unbound.
    fn call_order(
        &mut self,
        frame: &mut Frame,
        function: extern "C" fn(Term, Term) -> Term,
        [x, y]: [Value; 2],
        fail: Block,
    ) -> Value {
        let (order, unbound) = (self.call_c(function as _, &[x, y], &[types::I64])[0], self.block());
        let (is_variable, known) = (self.is(order, tag::REF), self.block());
        self.expect_not(is_variable, unbound);
        self.jump(known, &[]);
        self.enter(unbound);
        self.note(frame, order, fail);
        self.enter(known);
        order
    }

    pub fn order(&mut self, frame: &mut Frame<'a>, x: Place, y: Place, fail: Block) -> Val {
        let (x, y) = (self.place_term(frame, x), self.place_term(frame, y));
        let ((done, result), other) = (self.join(), self.block());
        for term in [x, y] {
            let is_int = self.has_tag(term, tag::IMMEDIATE_MASK, tag::INT);
            self.require(is_int, other);
        }
        let sign = self.sign_of_difference(IntCC::SignedGreaterThan, x, y);
        self.jump(done, &[sign]);
        self.enter(other);
        let order = self.call_order(frame, slow_path::order, [x, y], fail);
        self.jump(done, &[order]);
        self.enter(done);
        Val::Int(result, Range::ALL)
    }

    /// The length of a string that is not empty, and its first bytes as a number that compares as they do.
    fn string_start(&mut self, string: Value, slow: Block) -> (Value, Value) {
        let (length, version) = (self.length(string), self.untag(string, tag::BOXED));
        self.expect(length, slow);
        let link = self.acquire(version, Array::LINK_OFFSET);
        let has_storage = self.is(link, tag::BOXED);
        self.expect(has_storage, slow);
        let storage = self.offset(link, -(tag::BOXED as i64));
        let bytes = self.acquire(storage, Array::ELEMENTS_OFFSET);
        self.expect_same_link(string, link, slow);
        (length, if cfg!(target_endian = "little") { self.b.ins().bswap(bytes) } else { bytes })
    }

    /// The bytes after a string's end are zero, so a string comes before its extensions.
    pub fn string_order(&mut self, frame: &mut Frame<'a>, x: Place, y: Place) -> Val {
        let (x, y) = (self.place_term(frame, x), self.place_term(frame, y));
        let ((done, result), slow, starts_alike) = (self.join(), self.block(), self.block());
        let [(x_length, x_start), (y_length, y_start)] = [x, y].map(|string| self.string_start(string, slow));
        let differ = self.b.ins().icmp(IntCC::NotEqual, x_start, y_start);
        self.require(differ, starts_alike);
        let sign = self.sign_of_difference(IntCC::UnsignedGreaterThan, x_start, y_start);
        self.jump(done, &[sign]);
        self.enter(starts_alike);
        let shorter = self.b.ins().umin(x_length, y_length);
        let is_short = self.b.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, shorter, WORD_BYTES as i64);
        self.expect(is_short, slow);
        let sign = self.sign_of_difference(IntCC::UnsignedGreaterThan, x_length, y_length);
        self.jump(done, &[sign]);
        self.enter(slow);
        let order = self.call_c(slow_path::order as _, &[x, y], &[types::I64])[0];
        self.jump(done, &[order]);
        self.enter(done);
        Val::Int(result, Range::ALL)
    }

    pub fn differ(&mut self, frame: &mut Frame<'a>, x: Place, y: Place, fail: Block) {
        let has_immediate = frame.is_immediate(x) || frame.is_immediate(y);
        let (x, y) = (self.place_term(frame, x), self.place_term(frame, y));
        let is_other_word = self.b.ins().icmp(IntCC::NotEqual, x, y);
        self.require(is_other_word, fail);
        if !has_immediate {
            let (is_immediate, structures, done) = (self.is(x, tag::IMMEDIATE), self.block(), self.block());
            self.branch(is_immediate, done, structures);
            self.enter(structures);
            let differ = self.call_c(slow_path::differ as _, &[x, y], &[types::I8])[0];
            self.branch(differ, done, fail);
            self.enter(done);
        }
    }

    pub fn equal(&mut self, frame: &mut Frame<'a>, x: Place, y: Place, fail: Block) {
        let has_immediate = frame.is_immediate(x) || frame.is_immediate(y);
        let (x, y) = (self.place_term(frame, x), self.place_term(frame, y));
        let is_identical = self.b.ins().icmp(IntCC::Equal, x, y);
        if has_immediate {
            return self.require(is_identical, fail);
        }
        let (same, different, structures) = (self.block(), self.block(), self.block());
        self.branch(is_identical, same, different);
        self.enter(different);
        let is_immediate = self.is(x, tag::IMMEDIATE);
        self.branch(is_immediate, fail, structures);
        self.enter(structures);
        // Most terms that differ do so in their tags or their headers.
        let (tags, alike) = (self.b.ins().bxor(x, y), self.block());
        let has_same_tag = self.is(tags, 0);
        self.require(has_same_tag, fail);
        let is_boxed = self.is(x, tag::BOXED);
        self.require(is_boxed, alike);
        let headers = [x, y].map(|term| {
            let address = self.untag(term, tag::BOXED);
            self.load(address, 0)
        });
        let has_same_header = self.b.ins().icmp(IntCC::Equal, headers[0], headers[1]);
        self.branch(has_same_header, alike, fail);
        self.enter(alike);
        let order = self.call_order(frame, slow_path::equality, [x, y], fail);
        let is_equal = self.equals(order, Term::ZERO.bits());
        self.branch(is_equal, same, fail);
        self.enter(same);
    }
}
