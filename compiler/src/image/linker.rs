//! Compiling a whole program into one block of code that holds no address.

use cranelift_codegen::isa::TargetFrontendConfig;
use pim_gc::PredicateId;
use pim_runtime::Program;
use pim_runtime::abi::Counting;
use rustc_hash::FxHashMap;

use super::{InBinary, StoredCode, StoredSymbol};
use crate::emit::link::{Address, Copies, Function, Link, Stub, Symbol, Target, Version};
use crate::ir::Role;
use crate::jit::backend::{self, Backend};
use crate::jit::batch::{self, Batch};
use crate::jit::entry;
use crate::unit::Unit;

/// In units of `Predicate::size`: about a minute of compiling, and well within the reach of a direct call.
const BUDGET: usize = 1 << 20;

struct Linker<'a> {
    unit: &'a Unit,
    config: TargetFrontendConfig,
    batch: Batch,
    budget: usize,
    copies: Copies,
    symbols: FxHashMap<Symbol, usize>,
}

impl Linker<'_> {
    fn admits(&mut self, predicate: PredicateId) -> bool {
        let left =
            self.budget.checked_sub(self.unit.size(predicate)).filter(|_| self.unit.is_compilable(predicate));
        left.map(|left| self.budget = left).is_some()
    }
}

impl AsMut<Batch> for Linker<'_> {
    fn as_mut(&mut self) -> &mut Batch {
        &mut self.batch
    }
}

impl Link for Linker<'_> {
    fn config(&self) -> TargetFrontendConfig {
        self.config
    }

    fn target(&mut self, function: Function, _: bool) -> Target {
        self.batch.get(&function).unwrap_or_else(|| match &function {
            Function::Version(version) if !self.admits(version.predicate) => {
                self.batch.add(entry::adapter(version));
                Target::Lazy
            }
            _ => self.batch.add(function),
        })
    }

    fn address(&mut self, symbol: Symbol) -> Address {
        let next = self.symbols.len();
        Address::Numbered(*self.symbols.entry(symbol).or_insert(next))
    }

    fn absorb(&mut self, version: &Version) -> bool {
        self.copies.take_one(version) && self.admits(version.predicate)
    }
}

pub(super) fn link(unit: &Unit, program: &Program) -> Option<(Vec<u8>, StoredCode)> {
    let isa = backend::host_isa().ok()?;
    let mut linker = Linker {
        unit,
        config: isa.frontend_config(),
        batch: Batch::default(),
        budget: BUDGET,
        copies: Copies::default(),
        symbols: FxHashMap::default(),
    };
    let trampoline = Function::Stub(Stub::Trampoline);
    linker.batch.add(trampoline.clone());
    // The goals of a shoen count their reductions.
    let makes_shoen = unit
        .ids()
        .map(|id| program.predicate(id))
        .any(|it| it.span.is_some() && it.module.name() == b"shoen");
    for reductions in [false].into_iter().chain(makes_shoen.then_some(true)) {
        for predicate in unit.ids().filter(|&id| unit.predicate(id).role != Role::Native) {
            if linker.admits(predicate) {
                linker
                    .batch
                    .add(Function::GoalEntry { predicate, counting: Counting { reductions, effort: false } });
            }
        }
    }
    let mut backend = Backend::new(isa);
    backend.use_cores(pim_runtime::available_cores());
    let placed = Some(batch::compile(&mut linker, unit, &mut backend)).filter(|placed| placed.is_movable)?;
    let ranges = || placed.functions.iter().map(|(_, code)| code);
    let (start, end) = (ranges().map(|code| code.start).min()?, ranges().map(|code| code.end).max()?);
    // SAFETY: a batch's functions are in one mapping, which `placed` keeps.
    let bytes =
        unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance::<u8>(start), end - start) }
            .to_vec();

    let offsets: FxHashMap<&Function, usize> =
        placed.functions.iter().map(|(function, code)| (function, code.start - start)).collect();
    let entry = |(function, code): &(Function, std::ops::Range<usize>)| match *function {
        Function::GoalEntry { predicate, counting } => Some((predicate, counting, code.start - start)),
        _ => None,
    };
    let mut symbols: Vec<(Symbol, usize)> = linker.symbols.into_iter().collect();
    symbols.sort_unstable_by_key(|&(_, number)| number);
    let store = |(symbol, _)| match symbol {
        Symbol::InBinary(address) => StoredSymbol::InBinary(InBinary::at(address)),
        Symbol::Notifier => StoredSymbol::InBinary(InBinary::at(entry::note_call as *const () as usize)),
        Symbol::Sampler => unreachable!("an image has no baseline code"),
        Symbol::Span(span) => StoredSymbol::Span(span),
        Symbol::Constant(term) => StoredSymbol::Constant(term.bits()),
        Symbol::Entry(version) => {
            // Only a version that is called lazily has an adapter, or needs one.
            let adapter = offsets.get(&entry::adapter(&version)).copied().unwrap_or(0);
            StoredSymbol::Entry { callee: entry::callee(unit, &version), adapter }
        }
    };
    let (entries, symbols) =
        (placed.functions.iter().filter_map(entry).collect(), symbols.into_iter().map(store).collect());
    Some((bytes, StoredCode { trampoline: offsets[&trampoline], entries, symbols }))
}
