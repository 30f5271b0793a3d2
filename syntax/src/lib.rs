//! Reading and writing terms. One copy serves the compiler and run-time I/O.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.

mod atom;
mod diagnostic;
mod encoding;
mod lexer;
mod operators;
mod reader;
mod sources;
mod tree;
mod writer;

pub use atom::Atom;
pub use diagnostic::Diagnostic;
pub use encoding::{Encoding, decode};
pub use lexer::{Token, tokens};
pub use operators::{Definitions, Fixity, Operator, Operators};
pub use reader::{Input, Read, Reader, SyntaxError};
pub use sources::{FileId, Position, Sources, Span};
pub use tree::{Form, Node, Parts, Tree};
pub use writer::{Format, Progress, Shown, Writable, write_float};
