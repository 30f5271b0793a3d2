//! What generated code needs from whoever places it in memory.

use cranelift_codegen::isa::TargetFrontendConfig;
use pim_gc::{PredicateId, Term};
use pim_runtime::abi::{Counting, Mode};
use pim_syntax::Span;
use rustc_hash::FxHashMap;

/// One compiled function: a predicate, specialised to how it is called.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Version {
    pub predicate: PredicateId,
    pub modes: Box<[Mode]>,
    /// Its numeric arguments have been checked, and it speculates. When a check or a speculation fails,
    /// the call goes to the cautious version, which assumes nothing.
    pub eager: bool,
    /// It has all its clauses. Any other version may leave out those that have not been seen to commit, and hands
    /// their calls on to this one.
    pub is_whole: bool,
    pub counting: Counting,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quality {
    /// Made in half the time: its calls are neither inlined nor specialised, and it says when it polls.
    Baseline,
    Optimised,
}

/// The functions that belong to no predicate.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Stub {
    /// How the runtime calls a goal's entry: see [`pim_runtime::abi::Trampoline`].
    Trampoline,
    /// Replaces the heap pointer that is the first argument in the registers by one with room after it.
    MakeRoom,
    /// The same, and leaves the verdict of [`pim_runtime::abi::poll`] as the second.
    Poll,
    /// The same for baseline code, which it first reports. The registers have the entry of that.
    Sample,
    /// Stands in for a version with these modes, by making its call a goal. The registers have its entry.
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
    /// The function that an adapter tells of each call, with the entry.
    Notifier,
    /// The same for each poll of baseline code.
    Sampler,
    /// A word that is the address of a version or of its adapter, followed by its [`pim_runtime::abi::Callee`].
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

    /// False if the predicate has been watched, and has never met an unbound input.
    fn may_suspend(&self, _predicate: PredicateId) -> bool {
        true
    }

    /// How often each clause has been seen to commit, if the predicate has been watched for long enough.
    fn commits(&self, _predicate: PredicateId) -> Option<Vec<u16>> {
        None
    }

    fn quality(&self, _function: &Function) -> Quality {
        Quality::Optimised
    }

    /// Whether a copy of the version may become a part of the function that is being emitted.
    fn absorb(&mut self, version: &Version) -> bool;
}

/// Each predicate of a cycle may get a function, and the cycle must not be copied into them all.
#[derive(Default)]
pub struct Copies(FxHashMap<Version, u8>);

impl Copies {
    const MOST: u8 = 2;

    pub fn take_one(&mut self, version: &Version) -> bool {
        let made = self.0.entry(version.clone()).or_default();
        *made = made.saturating_add(1);
        *made <= Copies::MOST
    }
}
