//! Finding the variables that a clause names only once.

use pim_syntax::{FileId, Form, Node, Span, Tree};
use rustc_hash::FxHashMap;

/// `is_exempt` tells the names that stand for more than is written: constants, and the head's pairs.
pub fn find(clause: &Tree, file: FileId, is_exempt: impl Fn(&[u8]) -> bool) -> Vec<Span> {
    let variables: Vec<(&[u8], Node)> = variables(clause).collect();
    let mut counts: FxHashMap<&[u8], usize> = FxHashMap::default();
    variables.iter().for_each(|(name, _)| *counts.entry(name).or_default() += 1);
    let singletons = variables.iter().filter(|(name, _)| counts[name] == 1 && !is_exempt(name));
    singletons.map(|(_, node)| file.span(node.range())).collect()
}

/// Each occurrence of a variable whose name does not start with `_`, from left to right.
pub fn variables(tree: &Tree) -> impl Iterator<Item = (&[u8], Node<'_>)> {
    tree.nodes().filter_map(|node| match node.form() {
        Form::Variable(name) if !name.starts_with(b"_") => Some((name, node)),
        _ => None,
    })
}
