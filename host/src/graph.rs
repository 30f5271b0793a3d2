//! Terms that keep their sharing on the way to and from a search. Nothing here recurses.

use std::hash::Hash;

use pim_builtins::abridge::push_parts;
use pim_gc::{Construct, Header, Term, Variable, View};
use pim_runtime::Worker;
use pim_syntax::Atom;
use rustc_hash::{FxHashMap, FxHashSet};

/// The outermost level of a term.
pub enum Node<Part = usize> {
    Variable,
    Atom(Atom),
    Int(i64),
    Float(f64),
    String(Vec<u8>),
    Cons([Part; 2]),
    Functor(Atom, Vec<Part>),
    Vector(Vec<Part>),
}

impl<Part> Node<Part> {
    fn parts(&self) -> &[Part] {
        match self {
            Node::Cons(parts) => parts,
            Node::Functor(_, parts) | Node::Vector(parts) => parts,
            _ => &[],
        }
    }

    /// The same node, with other parts.
    pub fn map<New>(&self, mut convert: impl FnMut(&Part) -> New) -> Node<New> {
        match self {
            Node::Variable => Node::Variable,
            Node::Atom(name) => Node::Atom(*name),
            Node::Int(value) => Node::Int(*value),
            Node::Float(value) => Node::Float(*value),
            Node::String(bytes) => Node::String(bytes.clone()),
            Node::Cons([head, tail]) => Node::Cons([convert(head), convert(tail)]),
            Node::Functor(name, args) => Node::Functor(*name, args.iter().map(convert).collect()),
            Node::Vector(items) => Node::Vector(items.iter().map(convert).collect()),
        }
    }
}

/// A term's distinct subterms. A part is the position of an earlier node, and the last node is the term.
pub struct Graph(Vec<Node>);

impl Graph {
    pub fn string(text: &str) -> Graph {
        Graph(vec![Node::String(text.into())])
    }

    /// `open` gives the outermost level of a term. Terms that are equal as `T` become one node.
    pub fn of<T: Copy + Eq + Hash>(
        root: T,
        mut open: impl FnMut(T) -> Result<Node<T>, String>,
    ) -> Result<Graph, String> {
        // A term has no position yet while its parts are being visited.
        let (mut nodes, mut positions) = (Vec::new(), FxHashMap::<T, Option<usize>>::default());
        let mut pending = vec![(root, None::<Node<T>>)];
        while let Some((term, opened)) = pending.pop() {
            match (opened, positions.get(&term)) {
                (Some(node), _) => {
                    nodes.push(node.map(|part| positions[part].expect("the parts come first")));
                    positions.insert(term, Some(nodes.len() - 1));
                }
                (None, Some(Some(_))) => {}
                (None, Some(None)) => {
                    return Err("a cyclic term cannot be passed to or from a search".to_owned());
                }
                (None, None) => {
                    let (node, own) = (open(term)?, pending.len());
                    positions.insert(term, None);
                    pending.push((term, None));
                    pending.extend(node.parts().iter().map(|&part| (part, None)));
                    pending[own].1 = Some(node);
                }
            }
        }
        Ok(Graph(nodes))
    }

    pub fn nodes(&self) -> &[Node] {
        &self.0
    }
}

/// The same for each path to a term.
fn identity(term: Term) -> Term {
    let term = term.resolve();
    if term.is_immediate() { term } else { term.multiple() }
}

/// The term must be ground.
pub(crate) fn graph_of(term: Term) -> Result<Graph, String> {
    Graph::of(identity(term), |term| {
        Ok(match term.view() {
            View::Unbound(_) => Node::Variable,
            View::Int(value) => Node::Int(value),
            View::Atom(name) => Node::Atom(name),
            View::Float(value) => Node::Float(value),
            View::String(string) => Node::String(string.to_bytes()),
            View::Cons(cell) => Node::Cons([cell.head(), cell.tail()].map(identity)),
            View::Functor(functor) => Node::Functor(functor.name(), functor.args().map(identity).collect()),
            View::Vector(vector) => Node::Vector(vector.to_terms().into_iter().map(identity).collect()),
            View::Predicate(_) | View::Module(_) => {
                return Err("a predicate or module object cannot be passed to a search".to_owned());
            }
        })
    })
}

/// The unbound variables in a term, which may share or be cyclic.
pub(crate) fn variables_of(term: Term) -> Vec<Term> {
    let (mut variables, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![term]);
    while let Some(part) = pending.pop().map(identity) {
        if !part.is_immediate() && seen.insert(part) {
            variables.extend(part.as_variable().map(Variable::term));
            push_parts(part, &mut pending);
        }
    }
    variables
}

/// How many parts a term has when nothing in it is shared. There is no such number for a cyclic one.
pub(crate) fn size_as_tree(term: Term) -> Option<usize> {
    let shape = Graph::of(identity(term), |term| {
        let mut parts = Vec::new();
        push_parts(term, &mut parts);
        Ok(Node::Vector(parts.into_iter().map(identity).collect()))
    });
    let mut sizes = Vec::new();
    for node in shape.ok()?.nodes() {
        sizes.push(node.parts().iter().fold(1usize, |size, &part| size.saturating_add(sizes[part])));
    }
    sizes.pop()
}

pub(crate) fn build(worker: &mut Worker, graph: &Graph) -> Result<Term, String> {
    let mut uses = vec![0usize; graph.0.len()];
    graph.0.iter().flat_map(Node::parts).for_each(|&part| uses[part] += 1);
    let mut terms: Vec<Term> = Vec::with_capacity(uses.len());
    for (node, uses) in graph.0.iter().zip(uses) {
        let term = match node.map(|&part| terms[part]) {
            Node::Variable => {
                let variable = worker.heap().new_variable();
                worker.share(variable)
            }
            Node::Atom(name) => Term::atom(name),
            Node::Int(value @ Term::MIN_INT..=Term::MAX_INT) => Term::int(value),
            Node::Int(value) => return Err(format!("{value} does not fit in 60 bits")),
            Node::Float(value) => worker.heap().float(value),
            Node::String(bytes) => worker.heap().string(&bytes),
            Node::Cons([head, tail]) => worker.heap().cons(head, tail),
            Node::Functor(_, args) if args.len() > Header::MAX_COUNT => {
                return Err(format!("a functor has at most {} arguments", Header::MAX_COUNT));
            }
            Node::Functor(name, args) => worker.heap().functor(name, &args),
            Node::Vector(items) => worker.heap().vector(items.len(), items),
        };
        terms.push(if uses > 1 { worker.share(term) } else { term });
    }
    Ok(terms.pop().expect("a graph has a node"))
}
