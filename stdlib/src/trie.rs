//! A hash trie of ordinary terms, after Steindorfer and Vinju's CHAMP.
//!
//! A node is a functor: two bitmaps in one integer, then each key and its value, then the children. A child holds at
//! least two entries, so the same entries always make the same term. Below the last bits of the hash a node is a
//! bucket, whose keys are in the standard order.
//!
//! A node with a single reference is changed in place. Any other is copied, which marks its children in the copy.

use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use pim_gc::{Construct, Functor, Heap, Term, View};
use pim_runtime::native::{Step, bound, illegal};
use pim_runtime::{Pairs, Worker};
use pim_syntax::Atom;
use rustc_hash::FxHasher;
use smallvec::SmallVec;

use crate::function::Walk;
use crate::order;

const BITS: u32 = 4;
const WAYS: u32 = 1 << BITS;
const BUCKET_DEPTH: u32 = u64::BITS / BITS;
/// Multiplying by it makes the high bits of a hash depend on all the others.
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

static NODE: LazyLock<Atom> = LazyLock::new(|| Atom::new("$node"));

#[derive(Clone, Copy)]
pub(crate) struct Key {
    pub(crate) term: Term,
    /// The trie takes its highest bits first.
    pub(crate) hash: u64,
}

impl Key {
    /// Waits for the term to be ground.
    pub(crate) fn new(worker: &Worker, key: Term) -> Step<Key> {
        let (mut hasher, mut walk) = (FxHasher::default(), Walk::default());
        let (mut next, mut pending) = (Some(key), SmallVec::<[Term; 8]>::new());
        while let Some(term) = next {
            walk.step(worker)?;
            let view = bound(term)?;
            Pairs::rank(&view).hash(&mut hasher);
            match view {
                View::Int(value) => value.hash(&mut hasher),
                View::Atom(name) | View::Module(name) => hasher.write(name.name()),
                View::Float(value) => (value + 0.0).to_bits().hash(&mut hasher),
                View::String(string) => hasher.write(&string.to_bytes()),
                View::Cons(cell) => pending.extend([cell.tail(), cell.head()]),
                View::Functor(functor) => {
                    (functor.name().name(), functor.arity()).hash(&mut hasher);
                    pending.extend(functor.args());
                }
                View::Vector(vector) => {
                    vector.len().hash(&mut hasher);
                    pending.extend(vector.to_terms());
                }
                View::Predicate(predicate) => predicate.hash(&mut hasher),
                View::Unbound(_) => {}
            }
            next = pending.pop();
        }
        Ok(Key { term: key.resolve(), hash: hasher.finish().wrapping_mul(SPREAD) })
    }
}

impl PartialEq for Key {
    #[inline]
    fn eq(&self, other: &Key) -> bool {
        self.hash == other.hash && order::standard(self.term, other.term).is_eq()
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.hash.hash(hasher);
    }
}

/// Where a key belongs in a node, as the position of an argument.
enum Slot {
    Entry(usize),
    /// Another key has its place.
    Taken(usize),
    Free(usize),
    Child(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Node {
    functor: Functor,
    depth: u32,
    entries: u16,
    children: u16,
}

/// Sets an argument of a functor, in place if nothing else can reach it.
#[inline]
pub(crate) fn with_arg(heap: &mut Heap, functor: Functor, at: usize, value: Term) -> Term {
    if functor.term().is_multiple() {
        let mut args: SmallVec<[Term; 36]> = functor.args().collect();
        args[at] = value;
        return heap.functor(functor.name(), &args);
    }
    heap.overwrite_arg(functor, at, value);
    functor.term()
}

impl Node {
    pub(crate) fn empty(heap: &mut Heap) -> Term {
        heap.functor(*NODE, &[Term::ZERO])
    }

    /// A program can make any term, so each node is checked.
    #[inline]
    pub(crate) fn at(term: Term, depth: u32) -> Step<Node> {
        if let View::Functor(functor) = bound(term)?
            && let View::Int(bits) = bound(functor.arg(0))?
        {
            let (entries, children) = (bits as u16, (bits >> WAYS) as u16);
            let arity = 1 + 2 * entries.count_ones() + children.count_ones();
            let is_bucket = bits == 0 && functor.arity() % 2 == 1;
            if if depth == BUCKET_DEPTH { is_bucket } else { functor.arity() == arity as usize } {
                return Ok(Node { functor, depth, entries, children });
            }
        }
        illegal("a map")
    }

    fn child(self, at: usize) -> Step<Node> {
        Node::at(self.functor.arg(at), self.depth + 1)
    }

    fn first_child(self) -> usize {
        self.functor.arity() - self.children.count_ones() as usize
    }

    /// None in a bucket.
    fn bit(self, key: Key) -> u16 {
        key.hash.checked_shl(self.depth * BITS).map_or(0, |rest| 1 << (rest >> (u64::BITS - BITS)))
    }

    fn entry_position(self, bit: u16) -> usize {
        1 + 2 * (self.entries & (bit - 1)).count_ones() as usize
    }

    fn child_position(self, bit: u16) -> usize {
        self.first_child() + (self.children & (bit - 1)).count_ones() as usize
    }

    #[inline]
    fn locate(self, key: Key) -> Slot {
        let (bit, order) = (self.bit(key), |at| order::standard(self.functor.arg(at), key.term));
        if bit == 0 {
            return match (1..self.first_child()).step_by(2).find(|&at| order(at).is_ge()) {
                Some(at) if order(at).is_eq() => Slot::Entry(at),
                later => Slot::Free(later.unwrap_or(self.first_child())),
            };
        }
        if self.children & bit != 0 {
            return Slot::Child(self.child_position(bit));
        }
        match self.entry_position(bit) {
            at if self.entries & bit == 0 => Slot::Free(at),
            at if order(at).is_eq() => Slot::Entry(at),
            at => Slot::Taken(at),
        }
    }

    /// A new node, with these bits of the two bitmaps flipped and its other arguments edited.
    fn rebuilt(
        self,
        heap: &mut Heap,
        flipped: [u16; 2],
        edit: impl FnOnce(&mut SmallVec<[Term; 36]>),
    ) -> Term {
        let mut args: SmallVec<_> = self.functor.args().collect();
        args[0] =
            Term::int(i64::from(self.entries ^ flipped[0]) | i64::from(self.children ^ flipped[1]) << WAYS);
        edit(&mut args);
        heap.functor(*NODE, &args)
    }

    pub(crate) fn get(mut self, key: Key) -> Step<Option<Term>> {
        loop {
            match self.locate(key) {
                Slot::Entry(at) => return Ok(Some(self.functor.arg(at + 1))),
                Slot::Child(at) => self = self.child(at)?,
                Slot::Taken(_) | Slot::Free(_) => return Ok(None),
            }
        }
    }

    /// Gives the key what `value` makes of its old value. Nothing has changed if that stops.
    pub(crate) fn put(
        self,
        worker: &mut Worker,
        key: Key,
        value: &mut dyn FnMut(&mut Heap, Option<Term>) -> Step<Term>,
    ) -> Step<Term> {
        let (functor, bit) = (self.functor, self.bit(key));
        Ok(match self.locate(key) {
            Slot::Entry(at) => {
                let value = value(worker.heap(), Some(functor.arg(at + 1)))?;
                with_arg(worker.heap(), functor, at + 1, value)
            }
            Slot::Child(at) => match self.child(at)?.put(worker, key, value)? {
                same if same == functor.arg(at) => functor.term(),
                child => with_arg(worker.heap(), functor, at, child),
            },
            Slot::Free(at) => {
                let entry = [key.term, value(worker.heap(), None)?];
                self.rebuilt(worker.heap(), [bit, 0], |args| args.insert_many(at, entry))
            }
            Slot::Taken(at) => {
                let (other, below) =
                    (Key::new(worker, functor.arg(at))?, |node| Node::at(node, self.depth + 1));
                let child = below(Node::empty(worker.heap()))?;
                let child = child.put(worker, other, &mut |_, _| Ok(functor.arg(at + 1)))?;
                let child = below(child)?.put(worker, key, value)?;
                self.rebuilt(worker.heap(), [bit, bit], |args| {
                    args.insert(self.child_position(bit), child);
                    args.drain(at..at + 2);
                })
            }
        })
    }

    /// `None` if the key is not there.
    pub(crate) fn remove(self, heap: &mut Heap, key: Key) -> Step<Option<Term>> {
        let bit = self.bit(key);
        Ok(Some(match self.locate(key) {
            Slot::Taken(_) | Slot::Free(_) => return Ok(None),
            Slot::Entry(at) => self.rebuilt(heap, [bit, 0], |args| drop(args.drain(at..at + 2))),
            Slot::Child(at) => {
                let Some(child) = self.child(at)?.remove(heap, key)? else { return Ok(None) };
                match Node::at(child, self.depth + 1)? {
                    Node { functor: only, children: 0, .. } if only.arity() == 3 => {
                        self.rebuilt(heap, [bit, bit], |args| {
                            args.remove(at);
                            args.insert_many(self.entry_position(bit), [only.arg(1), only.arg(2)]);
                        })
                    }
                    _ => with_arg(heap, self.functor, at, child),
                }
            }
        }))
    }

    pub(crate) fn collect(self, entries: &mut Vec<[Term; 2]>) -> Step {
        let arg = |at| self.functor.arg(at);
        entries.extend((1..self.first_child()).step_by(2).map(|at| [arg(at), arg(at + 1)]));
        (self.first_child()..self.functor.arity()).try_for_each(|at| self.child(at)?.collect(entries))
    }
}
