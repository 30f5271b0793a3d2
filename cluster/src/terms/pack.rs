//! Writing terms into a message, with their sharing and their cycles. Nothing here recurses.

use std::collections::hash_map::Entry;

use pim_gc::{Term, View, WORD_BYTES};
use pim_runtime::Worker;
use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::Terms;
use crate::wire::message::{Name, Op, Packed, Reference};
use crate::wire::outbox::Outbox;

/// A ground term is kept by its receiver when it has so many words that are not kept already. So sending any part of it
/// again takes about that many at most.
const KEPT_WORDS: usize = 64;
/// The size of a term that is not ground.
const OPEN: usize = usize::MAX;

enum Task {
    Enter(Term),
    /// With its place among the nodes.
    Finish(Term, usize),
}

#[derive(Clone, Copy)]
enum Node {
    Unfinished { is_in_cycle: bool },
    Finished { number: usize, is_ground: bool },
}

pub(crate) struct Packing {
    pub(crate) packed: Packed,
    pub(crate) words: usize,
    /// The variables in it whose home is this process.
    pub(crate) own: Vec<Name>,
    /// What stands for the rest of a list that was cut short.
    pub(crate) rest: Option<Name>,
}

struct Packer<'a> {
    terms: &'a mut Terms,
    worker: &'a mut Worker,
    outbox: &'a mut Outbox,
    to: usize,
    cut: Option<Term>,
    result: Packing,
    tasks: Vec<Task>,
    places: FxHashMap<Term, usize>,
    nodes: Vec<Node>,
    numbered: usize,
    /// For each term on the receiver's stack, the words that it has yet to keep.
    sizes: Vec<usize>,
}

impl Terms {
    /// The terms must have been promoted. The list cell `cut`, if it is among them, stays behind as an export.
    /// Messages must be sent in the order in which they were packed.
    pub(crate) fn pack(
        &mut self,
        worker: &mut Worker,
        outbox: &mut Outbox,
        to: usize,
        roots: &[Term],
        cut: Option<Term>,
    ) -> Packing {
        let (atoms, own, places, nodes) = Default::default();
        let (packed, sizes) =
            (Packed { atoms, ops: Vec::with_capacity(roots.len()) }, Vec::with_capacity(roots.len()));
        let mut packer = Packer {
            terms: self,
            worker,
            outbox,
            to,
            cut,
            result: Packing { packed, words: 0, own, rest: None },
            tasks: roots.iter().rev().map(|&root| Task::Enter(root)).collect(),
            places,
            nodes,
            numbered: 0,
            sizes,
        };
        while let Some(task) = packer.tasks.pop() {
            match task {
                Task::Enter(term) => packer.enter(term.resolve()),
                Task::Finish(term, place) => packer.finish(term, place),
            }
        }
        packer.result.words += packer.result.packed.ops.len();
        packer.result
    }
}

impl Packer<'_> {
    fn push(&mut self, op: Op, size: usize) {
        self.result.packed.ops.push(op);
        self.sizes.push(size);
    }

    fn atom(&mut self, atom: Atom) -> u32 {
        if self.terms.memories[self.to].note_atom_sent(atom) {
            self.result.packed.atoms.push((atom.index(), atom.name().into()));
        }
        atom.index()
    }

    fn enter(&mut self, term: Term) {
        let op = match term.view() {
            View::Int(value) => Op::Int(value),
            View::Atom(name) => Op::Atom(self.atom(name)),
            View::Float(value) => Op::Float(value),
            View::Predicate(id) => Op::Predicate(id),
            View::Module(name) => Op::Module(self.atom(name)),
            View::Unbound(variable) => {
                return match self.terms.tables.refer(self.worker, variable, self.to, self.outbox) {
                    Some(reference) => self.push_variable(reference),
                    None => self.tasks.push(Task::Enter(term)),
                };
            }
            // Another worker may have bound it since it was resolved.
            view => return self.enter_structure(term.resolve().multiple(), view),
        };
        self.push(op, 0);
    }

    fn push_variable(&mut self, reference: Reference) {
        self.result.own.extend(Some(reference.name).filter(|&name| self.terms.tables.is_own(name)));
        self.push(Op::Variable(reference), OPEN);
    }

    fn enter_structure(&mut self, term: Term, view: View) {
        if let Some(rest) = self.cut.take_if(|cut| cut.is_identical(term)) {
            let reference = self.terms.tables.export_rest(self.worker.share(rest));
            self.result.rest = Some(reference.name);
            return self.push_variable(reference);
        }
        if let Some(key) = self.terms.memories[self.to].key_of(term) {
            return self.push(Op::Kept(key), 0);
        }
        let place = match self.places.entry(term) {
            Entry::Occupied(known) => {
                let place = *known.get();
                return self.meet_again(place);
            }
            Entry::Vacant(new) => *new.insert(self.nodes.len()),
        };
        self.nodes.push(Node::Unfinished { is_in_cycle: false });
        self.tasks.push(Task::Finish(term, place));
        match view {
            View::Cons(cell) => self.tasks.extend([cell.tail(), cell.head()].map(Task::Enter)),
            View::Functor(functor) => self.tasks.extend(functor.args().rev().map(Task::Enter)),
            View::Vector(vector) => self.tasks.extend(vector.to_terms().into_iter().rev().map(Task::Enter)),
            _ => {}
        }
    }

    fn meet_again(&mut self, place: usize) {
        if let Node::Finished { number, is_ground } = self.nodes[place] {
            return self.push(Op::Again(number), if is_ground { 0 } else { OPEN });
        }
        self.nodes[place] = Node::Unfinished { is_in_cycle: true };
        self.push(Op::Loop(place), OPEN);
    }

    fn finish(&mut self, term: Term, place: usize) {
        let (op, parts, words) = match term.view() {
            View::Cons(_) => (Op::Cons, 2, 2),
            View::Functor(it) => (Op::Functor(self.atom(it.name()), it.arity()), it.arity(), 1 + it.arity()),
            View::Vector(vector) => (Op::Vector(vector.len()), vector.len(), 4 + vector.len()),
            View::String(string) => {
                self.result.words += string.len() / WORD_BYTES;
                (Op::String(string.to_bytes().into()), 0, 4 + string.len() / WORD_BYTES)
            }
            _ => unreachable!("only structures are finished"),
        };
        let mut size = self.sizes.drain(self.sizes.len() - parts..).fold(words, usize::saturating_add);
        let ops = &mut self.result.packed.ops;
        ops.push(op);
        let finished = Node::Finished { number: self.numbered, is_ground: size != OPEN };
        self.numbered += 1;
        if let Node::Unfinished { is_in_cycle: true } = std::mem::replace(&mut self.nodes[place], finished) {
            ops.push(Op::Tie(place));
        } else if (KEPT_WORDS..OPEN).contains(&size)
            && let Some(key) = self.terms.memories[self.to].remember(term, size)
        {
            ops.push(Op::Keep(key));
            size = 0;
        }
        self.sizes.push(size);
    }
}
