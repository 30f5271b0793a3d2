//! The parts of the standard library that are written in Rust. Each is declared, and described, in its module in
//! `library/`, and a program has only those of the modules that it names.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.

#[macro_use]
mod function;

mod assert;
mod big;
mod csv;
mod file;
mod format;
mod jobs;
mod json;
mod map;
mod number;
mod order;
mod pattern;
mod reader;
mod sort;
mod terms;
mod text;
mod trie;
mod utf8;

use pim_runtime::Run;
use pim_runtime::native::Native;

pub static NATIVES: [&[Native]; 11] = [
    assert::NATIVES,
    big::NATIVES,
    csv::NATIVES,
    file::NATIVES,
    format::NATIVES,
    &jobs::NATIVES,
    json::NATIVES,
    map::NATIVES,
    pattern::NATIVES,
    sort::NATIVES,
    text::NATIVES,
];

pub fn install(run: &Run) {
    let readers = file::Readers::default();
    for mut worker in run.workers() {
        worker.install(readers.clone());
        worker.install(jobs::Jobs::default());
        worker.install(pattern::Compiled::default());
    }
}
