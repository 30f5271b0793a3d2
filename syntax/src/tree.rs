//! A term as it was read. Its nodes are in one array, parts before wholes, so nothing recurses on it.

use std::ops::Range;

use crate::Atom;

#[derive(Clone, Debug)]
pub(crate) enum Stored {
    /// A range of the tree's bytes, like `String`.
    Variable(Range<usize>),
    Atom(Atom),
    Int(i64),
    Float(f64),
    String(Range<usize>),
    /// A range of the tree's parts, like `List` and `Vector`.
    Functor(Atom, Range<usize>),
    List(Range<usize>),
    Vector(Range<usize>),
}

#[derive(Clone, Debug, Default)]
pub struct Tree {
    pub(crate) nodes: Vec<(Stored, Range<usize>)>,
    pub(crate) parts: Vec<usize>,
    pub(crate) bytes: Vec<u8>,
}

impl Tree {
    pub fn root(&self) -> Node<'_> {
        Node { tree: self, index: self.nodes.len() - 1 }
    }

    /// Every node, each after its parts.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        (0..self.nodes.len()).map(|index| Node { tree: self, index })
    }
}

#[derive(Clone, Copy)]
pub struct Node<'t> {
    tree: &'t Tree,
    index: usize,
}

#[derive(Clone, Copy)]
pub struct Parts<'t> {
    tree: &'t Tree,
    indices: &'t [usize],
}

#[derive(Clone, Copy)]
pub enum Form<'t> {
    Variable(&'t [u8]),
    Atom(Atom),
    Int(i64),
    Float(f64),
    String(&'t [u8]),
    Functor(Atom, Parts<'t>),
    /// One or more elements, and the tail.
    List(Parts<'t>, Node<'t>),
    Vector(Parts<'t>),
}

impl<'t> Parts<'t> {
    pub fn len(self) -> usize {
        self.indices.len()
    }

    pub fn is_empty(self) -> bool {
        self.indices.is_empty()
    }

    pub fn get(self, at: usize) -> Node<'t> {
        Node { tree: self.tree, index: self.indices[at] }
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = Node<'t>> + ExactSizeIterator {
        (0..self.len()).map(move |at| self.get(at))
    }
}

impl<'t> Node<'t> {
    /// Its position in [`Tree::nodes`].
    pub fn index(self) -> usize {
        self.index
    }

    /// The bytes of the input that it was read from.
    pub fn range(self) -> Range<usize> {
        self.tree.nodes[self.index].1.clone()
    }

    pub fn form(self) -> Form<'t> {
        let tree = self.tree;
        let parts = |range: Range<usize>| Parts { tree, indices: &tree.parts[range] };
        match tree.nodes[self.index].0.clone() {
            Stored::Variable(name) => Form::Variable(&tree.bytes[name]),
            Stored::Atom(atom) => Form::Atom(atom),
            Stored::Int(value) => Form::Int(value),
            Stored::Float(value) => Form::Float(value),
            Stored::String(bytes) => Form::String(&tree.bytes[bytes]),
            Stored::Functor(name, args) => Form::Functor(name, parts(args)),
            Stored::Vector(items) => Form::Vector(parts(items)),
            Stored::List(all) => {
                Form::List(parts(all.start..all.end - 1), parts(all.end - 1..all.end).get(0))
            }
        }
    }

    /// The name and arguments, if it is a functor with `N` arguments or, for none, an atom.
    pub fn functor<const N: usize>(self) -> Option<(&'static [u8], [Node<'t>; N])> {
        match self.form() {
            Form::Atom(name) if N == 0 => Some((name.name(), [self; N])),
            Form::Functor(name, args) if args.len() == N => {
                Some((name.name(), std::array::from_fn(|at| args.get(at))))
            }
            _ => None,
        }
    }

    /// The operands of a chain of one right-associative operator.
    pub fn chain(self, operator: &str) -> Vec<Node<'t>> {
        let (mut operands, mut pending) = (Vec::new(), vec![self]);
        while let Some(node) = pending.pop() {
            match node.functor() {
                Some((name, [left, right])) if name == operator.as_bytes() => pending.extend([right, left]),
                _ => operands.push(node),
            }
        }
        operands
    }
}
