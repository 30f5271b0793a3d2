//! Seeded property tests of each collector.
//!
//! Random steps change some heaps, and a plain graph beside them that never moves. After each collection, every root
//! must lead to the term that the graph has for it, with the same variables.

use std::sync::Arc;

use fastrand::Rng;
use pim_syntax::Atom;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::space::LARGE_OBJECT_WORDS;
use crate::{Construct, Heap, Roots, Scope, SharedCollection, SharedHeap, Term, Tracer, View};

const SEEDS: u64 = 24;
const STEPS: usize = 600;
const MAX_ROOTS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Id(usize);

#[derive(Clone, Debug)]
enum Node {
    Unbound,
    Bound(Id),
    Int(i64),
    Float(f64),
    Text(Vec<u8>),
    /// A cons if there are two.
    Structure(Vec<Id>),
    Vector(Vec<Id>),
}

#[derive(Default)]
struct Handles(Vec<(Term, Id)>);

impl Roots for &mut Handles {
    fn trace(&mut self, tracer: &mut Tracer) {
        self.0.iter_mut().for_each(|(term, _)| tracer.term(term));
    }
}

struct World {
    graph: Vec<Node>,
    workers: Vec<(Heap, Handles)>,
    random: Rng,
}

impl World {
    fn new(seed: u64, workers: usize) -> World {
        let shared = Arc::new(SharedHeap::new(1 << 30, workers, true));
        // SAFETY: the terms are in the world, and go with its heaps.
        let worker = |id| (unsafe { Heap::new(shared.clone(), id) }, Handles::default());
        World { graph: Vec::new(), workers: (0..workers).map(worker).collect(), random: Rng::with_seed(seed) }
    }

    fn add(&mut self, term: Term, node: Node) -> (Term, Id) {
        self.graph.push(node);
        (term, Id(self.graph.len() - 1))
    }

    fn resolve(&self, mut id: Id) -> Id {
        while let Node::Bound(value) = self.graph[id.0] {
            id = value;
        }
        id
    }

    /// A second path to one of a worker's roots, or an integer.
    fn pick(&mut self, worker: usize) -> (Term, Id) {
        let (at, value) = (self.random.usize(..MAX_ROOTS + 2), self.random.i64(-99..99));
        let Some((term, id)) = self.workers[worker].1.0.get_mut(at) else {
            return self.add(Term::int(value), Node::Int(value));
        };
        *term = term.multiple();
        (*term, *id)
    }

    fn keep(&mut self, worker: usize, handle: (Term, Id)) {
        let roots = &mut self.workers[worker].1.0;
        if roots.len() == MAX_ROOTS {
            roots.swap_remove(self.random.usize(..MAX_ROOTS));
        }
        roots.push(handle);
    }

    fn build(&mut self, worker: usize) -> (Term, Id) {
        let kind = self.random.usize(..8);
        let length = match kind {
            6 if self.random.usize(..12) == 0 => LARGE_OBJECT_WORDS + 1,
            // Long enough for change records.
            7 => crate::array::ALWAYS_COPY_LENGTH + 1,
            _ => self.random.usize(1..12),
        };
        let (terms, ids): (Vec<Term>, Vec<Id>) = (0..length).map(|_| self.pick(worker)).unzip();
        let (heap, number) = (&mut self.workers[worker].0, self.random.u64(..));
        let text = number.to_le_bytes().repeat(2)[..length.min(16)].to_vec();
        let (term, node) = match kind {
            0 | 1 => (heap.new_variable(), Node::Unbound),
            2 => (heap.float(number as f64), Node::Float(number as f64)),
            3 => (heap.string(&text), Node::Text(text)),
            4 => (heap.functor(Atom::DOT, &terms), Node::Structure(ids)),
            5 => {
                // A stream, whose last variable lives inside its last cell.
                let (cell, tail) = heap.open_cons(terms[0]);
                let tail = self.add(tail, Node::Unbound);
                self.keep(worker, tail);
                let mut list = self.add(cell, Node::Structure(vec![ids[0], tail.1]));
                for (&term, &id) in terms.iter().zip(&ids) {
                    let cell = self.workers[worker].0.cons(term, list.0);
                    list = self.add(cell, Node::Structure(vec![id, list.1]));
                }
                return list;
            }
            _ => (heap.vector(length, terms), Node::Vector(ids)),
        };
        self.add(term, node)
    }

    /// Binds a variable, which may make a cycle, or updates a vector.
    fn change(&mut self, worker: usize) {
        let (value, value_id) = self.pick(worker);
        let at = self.random.usize(..MAX_ROOTS);
        let Some(&(term, id)) = self.workers[worker].1.0.get(at) else { return };
        let (id, is_same) = (self.resolve(id), self.resolve(id) == self.resolve(value_id));
        let heap = &mut self.workers[worker].0;
        match (term.view(), self.graph[id.0].clone()) {
            (View::Unbound(variable), Node::Unbound) if !is_same => {
                if variable.is_shared() {
                    let value = heap.promote(value);
                    assert!(heap.bind_shared(variable, value).is_some());
                } else {
                    heap.bind_local(variable, value);
                }
                self.graph[id.0] = Node::Bound(value_id);
            }
            (View::Vector(vector), Node::Vector(mut elements)) => {
                let index = self.random.usize(..elements.len());
                elements[index] = value_id;
                let newer = heap.update(vector, index, value).0;
                let newer = self.add(newer, Node::Vector(elements));
                // The only path is used up by the update.
                if term.is_multiple() {
                    self.keep(worker, newer)
                } else {
                    self.workers[worker].1.0[at] = newer
                }
            }
            _ => {}
        }
    }

    fn step(&mut self) {
        let [worker, other] = [(); 2].map(|()| self.random.usize(..self.workers.len()));
        match self.random.usize(..12) {
            0 if worker != other => {
                let (term, id) = self.pick(worker);
                let promoted = self.workers[worker].0.promote(term);
                self.keep(other, (promoted, id));
            }
            0..6 => {
                let handle = self.build(worker);
                self.keep(worker, handle);
            }
            _ => self.change(worker),
        }
    }

    fn collect_local(&mut self, is_major: bool) {
        let worker = self.random.usize(..self.workers.len());
        let (heap, roots) = &mut self.workers[worker];
        heap.collect_spaces(&mut &mut *roots, !is_major, None);
    }

    /// Each heap has a thread, so that they race.
    fn collect_shared(&mut self, scope: Scope) {
        let collection = &SharedCollection::new(scope, self.workers.len());
        std::thread::scope(|threads| {
            for (heap, roots) in &mut self.workers {
                // SAFETY: each heap has one member, and the handles are all its terms.
                threads.spawn(move || assert!(unsafe { collection.take_part(&mut [(heap, roots)]) }));
            }
        });
    }

    fn check(&self) {
        let (mut cells, mut owners, mut seen) =
            (FxHashMap::default(), FxHashMap::default(), FxHashSet::default());
        let mut pending: Vec<_> =
            self.workers.iter().flat_map(|(_, roots)| roots.0.iter().copied()).collect();
        while let Some((term, id)) = pending.pop() {
            let (term, id) = (term.resolve(), self.resolve(id));
            if !seen.insert((term.multiple(), id)) {
                continue;
            }
            let (parts, ids): (Vec<Term>, &[Id]) = match (term.view(), &self.graph[id.0]) {
                (View::Unbound(variable), Node::Unbound) => {
                    assert_eq!(
                        *cells.entry(id).or_insert(variable.cell()),
                        variable.cell(),
                        "a variable has split"
                    );
                    assert_eq!(*owners.entry(variable.cell()).or_insert(id), id, "two variables have merged");
                    continue;
                }
                (View::Int(x), Node::Int(y)) if x == *y => continue,
                (View::Float(x), Node::Float(y)) if x == *y => continue,
                (View::String(x), Node::Text(y)) if x.to_bytes() == *y => continue,
                (View::Cons(cell), Node::Structure(ids)) => (vec![cell.head(), cell.tail()], ids),
                (View::Functor(functor), Node::Structure(ids)) => (functor.args().collect(), ids),
                (View::Vector(vector), Node::Vector(ids)) => (vector.to_terms(), ids),
                (_, node) => panic!("{term:x?} is not {node:?}"),
            };
            assert_eq!(parts.len(), ids.len());
            pending.extend(parts.into_iter().zip(ids.iter().copied()));
        }
    }
}

fn agrees_with_the_model(workers: usize, collect: impl Fn(&mut World)) {
    for seed in 0..SEEDS {
        println!("seed {seed}");
        let mut world = World::new(seed, workers);
        for _ in 0..STEPS {
            world.step();
            if world.random.usize(..20) == 0 {
                collect(&mut world);
                world.check();
            }
        }
    }
}

fn sometimes_shared(world: &mut World, scope: Scope) {
    match world.random.usize(..4) {
        0 => world.collect_shared(scope),
        kind => world.collect_local(kind == 1),
    }
}

#[test]
fn minor_collections_keep_every_term() {
    agrees_with_the_model(1, |world| world.collect_local(false));
}

#[test]
fn major_collections_keep_every_term() {
    agrees_with_the_model(1, |world| {
        let is_major = world.random.bool();
        world.collect_local(is_major);
    });
}

#[test]
fn shared_collections_keep_every_term() {
    agrees_with_the_model(3, |world| sometimes_shared(world, Scope::Full));
}

#[test]
fn collections_in_place_keep_every_term() {
    agrees_with_the_model(3, |world| {
        let scope = [Scope::InPlace, Scope::InPlace, Scope::Full][world.random.usize(..3)];
        sometimes_shared(world, scope);
        let (heap, roots) = &mut world.workers[0];
        heap.mark(&mut &mut *roots, None);
        heap.sweep(false);
    });
}

#[test]
fn demoting_collections_keep_every_term() {
    agrees_with_the_model(3, |world| sometimes_shared(world, Scope::Demoting));
}

#[test]
fn what_no_root_reaches_is_freed() {
    let mut world = World::new(0, 2);
    (0..STEPS).for_each(|_| world.step());
    world.collect_shared(Scope::Full);
    let words = |world: &World| {
        world.workers.iter().map(|(heap, _)| heap.retained_words() + heap.shared.words()).sum::<usize>()
    };
    assert!(words(&world) > 0);
    world.workers.iter_mut().for_each(|(_, roots)| roots.0.clear());
    world.collect_shared(Scope::Full);
    assert_eq!(words(&world), 0);
}

#[test]
fn only_what_one_worker_reaches_is_demoted() {
    let mut world = World::new(0, 2);
    let [own, common] = [(); 2].map(|()| {
        let variable = world.workers[0].0.new_variable();
        let promoted = world.workers[0].0.promote(variable);
        world.add(promoted, Node::Unbound)
    });
    (world.workers[0].1.0, world.workers[1].1.0) = (vec![own, common], vec![common]);
    world.collect_shared(Scope::Demoting);
    let is_shared = |&(term, _): &(Term, Id)| term.as_variable().unwrap().is_shared();
    assert_eq!(world.workers[0].1.0.iter().map(is_shared).collect::<Vec<_>>(), [false, true]);
}
