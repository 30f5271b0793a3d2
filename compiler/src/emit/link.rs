//! What generated code needs from whoever places it in memory.

use cranelift_codegen::isa::TargetFrontendConfig;
use pim_gc::{PredicateId, Term};
use pim_runtime::abi::{Counting, Mode};
use pim_syntax::Span;

/// One compiled function: a predicate, specialised to how it is called.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Version {
    pub predicate: PredicateId,
    pub modes: Box<[Mode]>,
    /// Its numeric arguments have been checked, and it speculates. When a check or a speculation fails,
    /// the call goes to the cautious version, which assumes nothing.
    pub eager: bool,
    pub counting: Counting,
}

/// The functions that belong to no predicate.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Stub {
    /// How the runtime calls a goal's entry: see [`pim_runtime::abi::Trampoline`].
    Trampoline,
    /// Takes the heap pointer, and leaves one with room after it as the first argument in the registers.
    MakeRoom,
    /// Takes an [`Symbol::Entry`] that has no address yet, and leaves the function to call as the first argument in the
    /// registers.
    Resolve,
    /// Stands in for a version with these modes, by making its call a goal.
    Adapter(Box<[Mode]>),
    /// Binds a variable that may have waiters, and runs them.
    Wake,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Version(Version),
    GoalEntry { predicate: PredicateId, counting: Counting },
    Stub(Stub),
}

/// Something whose address the code needs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// A function or a static of the running executable.
    InBinary(usize),
    /// The function that [`Stub::Resolve`] calls with an entry, and that returns the address to call.
    Resolver,
    /// A word that is a version's address or 0, followed by its [`pim_runtime::abi::Callee`].
    Entry(Version),
    Span(Span),
    /// A term in static memory.
    Constant(Term),
}

/// In bytes, from the start of a [`Symbol::Entry`].
pub const CALLEE_OFFSET: usize = size_of::<usize>();

pub enum Address {
    Absolute(u64),
    /// An index into the table of symbols that the registers point to.
    Numbered(usize),
}

pub enum Target {
    /// By its number among the functions that are being compiled together.
    InBatch(u32),
    Compiled(usize),
    /// It is reached through its [`Symbol::Entry`].
    Lazy,
}

pub trait Link {
    fn config(&self) -> TargetFrontendConfig;

    /// Only a version can be lazy, and it may be if it is not likely to be called.
    fn target(&mut self, function: Function, is_likely: bool) -> Target;

    fn address(&mut self, symbol: Symbol) -> Address;

    /// False if the predicate has been watched, and has never suspended.
    fn may_suspend(&self, predicate: PredicateId) -> bool;
}
