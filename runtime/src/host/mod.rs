//! The Rust program that embeds a run: the goal that it calls, its streams and its functions.

mod call;
mod convert;
mod function;
mod ground;
mod streams;
mod value;

pub(crate) use call::Host;
pub use call::{Argument, Binding, Call};
pub use function::{CALL_FUNCTION, Function};
pub use value::Value;

use crate::native::Native;

pub(crate) static NATIVES: &[&[Native]] = &[&ground::NATIVES, &streams::NATIVES];
