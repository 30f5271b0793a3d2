//! What a compilation can be asked for.

use pim_runtime::native::{Native, Natives};
use pim_runtime::{Implementation, Instrument};
use pim_syntax::{Atom, FileId};

#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Integer arithmetic is modulo 2^60, instead of overflow being an error.
    pub wrap: bool,
    pub instrument: Instrument,
    /// How many warnings of likely mistakes to give, such as a variable that occurs once.
    pub max_lints: usize,
    /// Variables that occur only once get one line between them.
    pub sums_up_style: bool,
    /// Infer the modes and types of the whole program, for more warnings and for an [`crate::Analysis`].
    pub analyses: bool,
    pub natives: &'static [&'static Natives],
    /// Those that a program has only if one of its modules declares them.
    pub library_natives: &'static [&'static [Native]],
    pub functions: Vec<Function>,
    /// How many calls of a predicate are interpreted before it is compiled. By default it depends on the size.
    pub compile_after: Option<u32>,
    /// What to put in [`crate::Compilation::listing`]: a stage, for the program's own predicates that are so named.
    pub listing: Option<(Stage, Option<String>)>,
    /// Whether to make [`crate::Compilation::image`].
    pub makes_image: bool,
    /// A file that holds one goal, of the module `main` or else of the first.
    pub query: Option<FileId>,
}

/// A predicate that the embedding program defines.
#[derive(Clone)]
pub struct Function {
    pub name: (Atom, Atom, usize),
    pub implementation: Implementation,
}

/// A stage of the compiler whose result can be printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// With macros, argument pairs and conditionals expanded.
    Clauses,
    /// How arguments are passed, and which references get the multiple reference bit.
    Modes,
    /// The decision tree that selects a clause.
    Tree,
    /// Cranelift's IR.
    Clif,
    /// Machine code.
    Asm,
}
