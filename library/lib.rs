//! The modules that are written in KL1. A program gets those it names and does not define itself.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.

pub mod comments;

macro_rules! modules {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!($name, ".kl1")))),*]
    };
}

const MODULES: &[(&str, &str)] = modules![
    "atom_table",
    "bag",
    "comparator",
    "container",
    "floating_arithmetics",
    "functor_table",
    "generic",
    "integer_arithmetics",
    "io",
    "keyed_bag",
    "keyed_set",
    "keyed_sorted_bag",
    "keyed_sorted_set",
    "klic_reader",
    "klicio",
    "parallel",
    "parser",
    "queue",
    "scanner",
    "search",
    "sorted_bag",
    "splay_tree",
    "stack",
    "timer",
    "unparser",
    "variable"
];

/// The standard library, which is pim's own.
const STANDARD: &[(&str, &str)] = modules![
    "list", "map", "set", "text", "regex", "file", "console", "json", "csv", "big", "u64", "server", "assert"
];

pub fn is_standard(module: &[u8]) -> bool {
    STANDARD.iter().any(|(name, _)| name.as_bytes() == module)
}

pub fn source(module: &[u8]) -> Option<&'static str> {
    // A module that is the library's own business starts with `$`, so that no program's takes its place.
    let module =
        if module == b"container" { return None } else { module.strip_prefix(b"$").unwrap_or(module) };
    MODULES.iter().chain(STANDARD).find(|(name, _)| name.as_bytes() == module).map(|&(_, text)| text)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    MODULES.iter().chain(STANDARD).map(|&(name, _)| name)
}
