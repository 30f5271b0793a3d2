//! Building the terms of a message in a worker's heap.

use pim_gc::{Construct, Term};
use pim_runtime::Worker;
use rustc_hash::FxHashMap;

use super::Terms;
use crate::wire::message::{Op, Packed};

impl Terms {
    /// Every message from a process must be unpacked, in order.
    pub(crate) fn unpack(&mut self, worker: &mut Worker, from: usize, packed: Packed) -> Vec<Term> {
        let memory = &mut self.memories[from];
        packed.atoms.iter().for_each(|(number, name)| memory.learn_atom(*number, name));
        let (mut stack, mut numbered) = (Vec::<Term>::new(), Vec::new());
        let mut loops = FxHashMap::<usize, Term>::default();
        for op in packed.ops {
            let is_numbered = matches!(op, Op::String(_) | Op::Cons | Op::Functor(..) | Op::Vector(_));
            let (heap, length) = (worker.heap(), stack.len());
            let (term, parts) = match op {
                Op::Int(value) => (Term::int(value), 0),
                Op::Atom(number) => (Term::atom(memory.atom(number)), 0),
                Op::Float(value) => (heap.float(value), 0),
                Op::Predicate(id) => (heap.predicate(id), 0),
                Op::Module(number) => (heap.module(memory.atom(number)), 0),
                Op::Variable(reference) => (self.tables.import(worker, reference), 0),
                Op::String(bytes) => (heap.string(&bytes), 0),
                Op::Cons => (heap.cons(stack[length - 2], stack[length - 1]), 2),
                Op::Functor(name, arity) => {
                    (heap.functor(memory.atom(name), &stack[length - arity..]), arity)
                }
                Op::Vector(count) => (heap.vector(count, stack[length - count..].iter().copied()), count),
                Op::Again(number) => (numbered[number], 0),
                Op::Loop(key) => (*loops.entry(key).or_insert_with(|| heap.new_variable()), 0),
                Op::Tie(key) => {
                    assert!(loops[&key].bind_if_plain(stack[length - 1]));
                    continue;
                }
                Op::Keep(key) => {
                    let promoted = heap.promote(stack[length - 1]);
                    memory.keep(key, promoted);
                    (promoted, 1)
                }
                Op::Kept(key) => (memory.kept(key), 0),
            };
            stack.truncate(length - parts);
            stack.push(term);
            numbered.extend(is_numbered.then_some(term));
        }
        // Any part may have other paths to it.
        stack.into_iter().map(|term| worker.share(term)).collect()
    }

    pub(crate) fn unpack_one(&mut self, worker: &mut Worker, from: usize, packed: Packed) -> Term {
        self.unpack(worker, from, packed)[0]
    }
}
