//! The Rust program that embeds a run: the goal that it calls, its streams, functions and searches.

mod call;
mod convert;
mod function;
mod ground;
mod searches;
mod streams;
mod value;

pub(crate) use call::Host;
pub use call::{Argument, Binding, Call};
pub use function::{CALL_FUNCTION, Function};
pub(crate) use searches::Searches;
pub use searches::{Progress, Search, Searcher};
pub use value::Value;

use crate::native::Native;

pub(crate) static NATIVES: &[&[Native]] = &[&ground::NATIVES, &searches::NATIVES, &streams::NATIVES];
