//! The Rust program that embeds a run: the goal that it calls, its streams, functions and searches.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.

mod call;
mod convert;
mod function;
mod graph;
mod ground;
mod searches;
mod streams;
mod value;

pub use call::{Argument, Binding, forget_variables, goals_for, install, take_bindings, variables};
pub use function::{CALL_FUNCTION, Function};
pub use graph::{Graph, Node};
use pim_runtime::native::Natives;
pub use searches::{Progress, Search, Searcher};
pub use value::Value;

pub static NATIVES: Natives =
    Natives { predicates: &[&ground::NATIVES, &searches::NATIVES, &streams::NATIVES], tests: &[] };
