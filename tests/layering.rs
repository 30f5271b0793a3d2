//! Dependencies point one way inside each crate. Cargo sees to those between crates.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// From each top-level module of a crate to those that it names.
type Graph = BTreeMap<String, BTreeSet<String>>;

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Without comments, and without the unit tests, which may use anything.
fn code(file: &Path) -> String {
    let text = std::fs::read_to_string(file).unwrap();
    let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    product.lines().filter(|line| !line.trim_start().starts_with("//")).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty())
}

/// The first name of each path that goes on from the prefix.
fn named_after<'a>(prefix: &str, text: &'a str) -> Vec<&'a str> {
    let mut names = Vec::new();
    for rest in text.split(prefix).skip(1) {
        names.extend(words(rest).next());
        let mut depth = 0;
        for (at, sign) in rest.char_indices() {
            depth += i32::from(sign == '{') - i32::from(sign == '}');
            match (depth, sign) {
                (..=0, _) => break,
                (1, ',') => names.extend(words(rest[at..].split('}').next().unwrap()).next()),
                _ => {}
            }
        }
    }
    names
}

fn imports(source: &Path) -> Graph {
    let root = code(&source.join("lib.rs"));
    let mut homes = BTreeMap::new();
    for export in root.split("use ").skip(1) {
        let mut names = words(export.split(';').next().unwrap());
        let module = names.next().unwrap();
        homes.extend(names.filter(|name| !source.join(name).is_dir()).map(|name| (name, module)));
    }
    let mut graph = Graph::new();
    for file in files(source).iter().filter(|file| !file.ends_with("lib.rs") && !file.ends_with("tests.rs")) {
        let path = file.strip_prefix(source).unwrap().with_extension("");
        let module = path.iter().next().unwrap().to_str().unwrap();
        let (text, to_root) =
            (code(file), "super::".repeat(path.iter().filter(|&part| part != "mod").count()));
        for name in named_after("crate::", &text).into_iter().chain(named_after(&to_root, &text)) {
            graph
                .entry(module.to_owned())
                .or_default()
                .insert((*homes.get(name).unwrap_or(&name)).to_owned());
        }
    }
    graph
}

/// A way from a module back to itself through another.
fn circle(graph: &Graph, start: &str) -> Option<Vec<String>> {
    let (mut pending, mut seen) = (vec![vec![start.to_owned()]], BTreeSet::new());
    while let Some(path) = pending.pop() {
        for next in graph.get(path.last().unwrap()).into_iter().flatten() {
            if next == start && path.len() > 1 {
                return Some(path);
            }
            if next != start && seen.insert(next) {
                pending.push([&path[..], std::slice::from_ref(next)].concat());
            }
        }
    }
    None
}

fn circles(source: &Path) -> Vec<Vec<String>> {
    let graph = imports(source);
    graph
        .keys()
        .filter(|module| source.join(module).is_dir())
        .filter_map(|folder| circle(&graph, folder))
        .collect()
}

#[test]
fn no_folder_is_in_a_circle_of_imports() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let crates = root.read_dir().unwrap().map(|entry| entry.unwrap().path()).chain([root.to_owned()]);
    let sources: Vec<_> = crates.map(|it| it.join("src")).filter(|it| it.join("lib.rs").is_file()).collect();
    assert!(sources.contains(&root.join("runtime/src")));
    let found: Vec<_> = sources.iter().map(|it| (it, circles(it))).filter(|(_, it)| !it.is_empty()).collect();
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn a_circle_through_a_group_and_an_export_is_found() {
    let source = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("lib.rs", "pub use a::A;"),
        ("a/mod.rs", "use super::{c::{X, Y}, b::B};"),
        ("b/x.rs", "use crate::A;"),
    ] {
        std::fs::create_dir_all(source.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(source.path().join(name), text).unwrap();
    }
    assert_eq!(circles(source.path()), [["a", "b"], ["b", "a"]]);
}
