//! Branching on what a term is.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value, types};
use cranelift_frontend::{Switch, Variable};
use pim_gc::{Header, Kind, tag};

use super::{Emitter, Range, Val};
use crate::ir::{ArrayKind, Key};

/// More constants than this are told apart by a jump table or a binary search.
const MAX_LINEAR_CASES: usize = 3;

/// Where a term goes, by what it is.
pub struct Dispatch {
    /// The term once references have been followed.
    pub subject: Val,
    pub cases: Vec<Block>,
    pub other: Block,
}

impl Emitter<'_> {
    /// Sends a term to the block of the key it matches. The common case is tested first, and references
    /// are followed only when nothing has matched. `param` is kept up to date with the term.
    pub fn dispatch(
        &mut self,
        val: Val,
        keys: &[Key],
        param: Option<Variable>,
        if_unbound: impl FnOnce(&mut Self, Value),
    ) -> Dispatch {
        let (cases, other): (Vec<Block>, _) = (keys.iter().map(|_| self.block()).collect(), self.block());
        let case = |wanted: &[Key]| keys.iter().position(|key| wanted.contains(key)).map(|at| cases[at]);
        let if_bound = case(&[Key::Bound]).unwrap_or(other);
        let mut subject = val;
        match val {
            Val::Float { .. } => self.jump(case(&[Key::Float]).unwrap_or(if_bound), &[]),
            Val::Int(term, _) => {
                let ints = keys
                    .iter()
                    .zip(&cases)
                    .filter(|(key, _)| matches!(key, Key::Immediate(_)) && key.admits_int());
                self.match_immediates(term, ints.map(|(key, case)| (*key, *case)));
                self.jump(case(&[Key::Int, Key::Atomic]).unwrap_or(if_bound), &[]);
            }
            Val::Bound(term) => {
                self.match_keys(term, keys, &cases, other);
                self.jump(if_bound, &[]);
            }
            Val::Any(start) => {
                let (again, term) = self.join();
                let (start, path) =
                    self.unmarked.get(&start).map_or((start, None), |&(bare, path)| (bare, Some(path)));
                self.jump(again, &[start]);
                self.enter(again);
                let marked = path.map_or(term, |path| self.through(term, path));
                if let Some(param) = param {
                    self.b.def_var(param, marked);
                }
                self.match_keys(term, keys, &cases, other);
                let (is_reference, follow, unbound) = (self.is(term, tag::REF), self.block(), self.block());
                self.expect_not(is_reference, follow);
                self.jump(if_bound, &[]);

                self.enter(follow);
                let cell = self.untag(term, tag::REF);
                let content = self.acquire(cell, 0);
                let is_self = self.b.ins().icmp(IntCC::Equal, content, cell);
                let is_mark = self.has_tag(content, tag::POINTER_MASK, tag::HEADER);
                let is_unbound = self.b.ins().bor(is_self, is_mark);
                self.expect_not(is_unbound, unbound);
                let content = self.through(content, term);
                self.jump(again, &[content]);

                self.enter(unbound);
                if_unbound(self, marked);
                subject = Val::Bound(marked);
            }
        }
        Dispatch { subject, cases, other }
    }

    /// Follows one reference, if the term is one and its variable has no waiters.
    pub fn follow_once(&mut self, term: Value) -> Value {
        let ((done, result), as_it_is) = (self.join(), self.block());
        let is_reference = self.is(term, tag::REF);
        self.require(is_reference, as_it_is);
        let cell = self.untag(term, tag::REF);
        let content = self.acquire(cell, 0);
        let is_mark = self.has_tag(content, tag::POINTER_MASK, tag::HEADER);
        self.expect_not(is_mark, as_it_is);
        let content = self.through(content, term);
        self.jump(done, &[content]);
        self.enter(as_it_is);
        self.jump(done, &[term]);
        self.enter(done);
        result
    }

    fn jump_if(&mut self, condition: Value, target: Block) {
        let next = self.block();
        self.branch(condition, target, next);
        self.enter(next);
    }

    /// Goes on if no word matches.
    fn match_words(&mut self, value: Value, cases: &[(u64, Block)]) {
        if cases.len() <= MAX_LINEAR_CASES {
            for &(word, case) in cases {
                let (is_equal, next) = (self.equals(value, word), self.block());
                // A constant is usually the end of a list or of a count, and a lone functor the only case.
                if word & tag::POINTER_MASK != tag::HEADER {
                    self.branch_away(is_equal, case, next)
                } else {
                    self.branch(is_equal, case, next)
                }
                self.enter(next);
            }
            return;
        }
        let (mut switch, next) = (Switch::new(), self.block());
        for &(word, case) in cases {
            self.reach(case, false);
            switch.set_entry(word.into(), case);
        }
        self.reach(next, false);
        switch.emit(&mut self.b, value, next);
        self.enter(next);
    }

    fn match_immediates(&mut self, term: Value, cases: impl Iterator<Item = (Key, Block)>) {
        let word = |(key, case)| {
            if let Key::Immediate(constant) = key { Some((constant.bits(), case)) } else { None }
        };
        let mut cases: Vec<(u64, Block)> = cases.filter_map(word).collect();
        if cases.len() <= MAX_LINEAR_CASES {
            return self.match_words(term, &cases);
        }
        // With the tag rotated to the top, neighbouring integers or atoms are neighbouring words.
        cases.iter_mut().for_each(|(word, _)| *word = word.rotate_right(tag::IMMEDIATE_SHIFT));
        let rotated = self.b.ins().rotr_imm_u(term, i64::from(tag::IMMEDIATE_SHIFT));
        self.match_words(rotated, &cases);
    }

    /// Goes on if the term is a reference, or matches no key other than `Bound` and is not boxed.
    fn match_keys(&mut self, term: Value, keys: &[Key], cases: &[Block], other: Block) {
        let pairs = || keys.iter().copied().zip(cases.iter().copied());
        for (key, case) in pairs() {
            let (mask, tag) = match key {
                Key::Cons => (tag::MASK, tag::CONS),
                Key::Int => (tag::IMMEDIATE_MASK, tag::INT),
                Key::Atom => (tag::IMMEDIATE_MASK, tag::ATOM),
                Key::Atomic => (tag::MASK, tag::IMMEDIATE),
                _ => continue,
            };
            let matches = self.has_tag(term, mask, tag);
            self.jump_if(matches, case);
        }
        if keys.iter().any(|key| matches!(key, Key::Functor(..) | Key::Float | Key::Array(_))) {
            let (is_boxed, not_boxed) = (self.is(term, tag::BOXED), self.block());
            self.require(is_boxed, not_boxed);
            let header = self.header(term);
            let functor = |(key, case)| match key {
                Key::Functor(name, arity) => {
                    Some((Header::named(Kind::Functor, arity, name.index()).bits(), case))
                }
                _ => None,
            };
            self.match_words(header, &pairs().filter_map(functor).collect::<Vec<_>>());
            for (key, case) in pairs() {
                let kinds: &[Kind] = match key {
                    Key::Float => &[Kind::Float],
                    Key::Array(ArrayKind::Vector) => &[Kind::Vector],
                    Key::Array(ArrayKind::String) => &[Kind::String],
                    Key::Array(ArrayKind::Either) => &[Kind::Vector, Kind::String],
                    _ => &[],
                };
                for &kind in kinds {
                    let matches = self.is_kind(header, kind);
                    self.jump_if(matches, case);
                }
            }
            self.jump(other, &[]);
            self.enter(not_boxed);
        }
        self.match_immediates(term, pairs());
    }

    pub fn header(&mut self, boxed: Value) -> Value {
        let object = self.untag(boxed, tag::BOXED);
        self.load(object, 0)
    }

    /// What is known of a term that has matched a key.
    pub fn refined(&mut self, val: Val, key: Key) -> Val {
        match (val, key) {
            (Val::Bound(_) | Val::Int(..), Key::Immediate(constant)) => self.constant(constant),
            (Val::Bound(term), Key::Int) => Val::Int(self.bare(term), Range::ALL),
            (Val::Bound(term), Key::Float) => {
                let object = self.untag(term, tag::BOXED);
                let number =
                    self.b.ins().load(types::F64, MemFlagsData::trusted(), object, pim_gc::WORD_BYTES as i32);
                Val::Float { number, boxed: Some(term) }
            }
            _ => val,
        }
    }
}
