//! The machine code of a running program, and everything that it points to.

use std::sync::{Arc, Weak};

use cranelift_codegen::isa::TargetFrontendConfig;
use pim_gc::PredicateId;
use pim_runtime::Linkage;
use pim_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Jit;
use super::backend::Backend;
use super::batch::{self, Batch, Placed};
use super::entry::{self, Entry, Wanted};
use super::heat::{Counter, Heat, Urgency};
use crate::emit::link::{Address, Copies, Function, Link, Quality, Stub, Symbol, Target, Version};
use crate::unit::Unit;

/// How much a batch compiles ahead of need, in units of `Predicate::size`.
const BATCH_BUDGET: usize = 300;

pub(super) struct Linker {
    unit: Arc<Unit>,
    heat: Arc<Heat>,
    jit: Weak<Jit>,
    config: TargetFrontendConfig,
    /// Of the code that is there to stay.
    addresses: FxHashMap<Function, usize>,
    /// These are called through their entries, so that they can be replaced.
    baseline: FxHashSet<Version>,
    entries: FxHashMap<Version, Arc<Entry>>,
    spans: FxHashMap<Span, Box<Span>>,
    code: Vec<Placed>,
    code_bytes: usize,
    copies: Copies,
    batch: Batch,
    /// That of the batch's versions.
    quality: Quality,
    /// What is left of the batch's.
    budget: usize,
    /// The versions that the batch calls lazily.
    lazy: Vec<Version>,
}

impl Linker {
    pub(super) fn new(
        unit: Arc<Unit>,
        heat: Arc<Heat>,
        jit: Weak<Jit>,
        config: TargetFrontendConfig,
    ) -> Linker {
        let (addresses, baseline, entries, spans, code, copies, batch, lazy) = Default::default();
        Linker {
            unit,
            heat,
            jit,
            config,
            addresses,
            baseline,
            quality: Quality::Optimised,
            entries,
            spans,
            code,
            copies,
            batch,
            code_bytes: 0,
            budget: 0,
            lazy,
        }
    }

    fn entry(&mut self, version: &Version) -> &Entry {
        self.entries.entry(version.clone()).or_insert_with(|| {
            let wanted = self.unit.is_compilable(version.predicate).then(|| Wanted {
                version: version.clone(),
                calls: Counter::new(self.heat.threshold(&self.unit, version)),
                polls: Counter::new(self.heat.threshold_in_polls(&self.unit, version)),
                jit: self.jit.clone(),
            });
            Arc::new(Entry::new(entry::callee(&self.unit, version), 0, wanted))
        })
    }

    /// Compiles a function and its warm callees, and makes them known.
    pub(super) fn compile(
        &mut self,
        function: Function,
        urgency: Urgency,
        backend: &mut Backend,
        linkage: &Linkage,
    ) {
        let (counting, is_done) = match &function {
            Function::Version(version) if urgency == Urgency::Hot => {
                (version.counting, !self.baseline.remove(version))
            }
            Function::Version(version) => (version.counting, self.baseline.contains(version)),
            Function::GoalEntry { counting, .. } => (*counting, false),
            Function::Stub(_) => unreachable!("a stub is compiled with its first caller"),
        };
        if is_done || self.addresses.contains_key(&function) {
            return;
        }
        // A simulation's code must not depend on when it was made.
        let is_baseline = urgency == Urgency::Warm && !counting.effort && self.heat.is_ample(self.code_bytes);
        self.quality = if is_baseline { Quality::Baseline } else { Quality::Optimised };
        self.budget = BATCH_BUDGET;
        if let Function::GoalEntry { predicate, .. } = function {
            self.budget += self.cost(predicate);
        }
        self.add(function);
        self.target(Function::Stub(Stub::Trampoline), true);
        let unit = self.unit.clone();
        let placed = batch::compile(self, &unit, backend);
        for (function, code) in &placed.functions {
            if self.quality(function) == Quality::Optimised {
                self.addresses.insert(function.clone(), code.start);
            }
        }
        for version in std::mem::take(&mut self.lazy) {
            let adapter = self.addresses[&entry::adapter(&version)];
            self.entry(&version).set_adapter(adapter);
        }
        let trampoline = self.addresses[&Function::Stub(Stub::Trampoline)];
        for (function, code) in &placed.functions {
            match *function {
                Function::Version(ref version) => self.entry(version).set_address(code.start),
                // SAFETY: the linker keeps the code, and the executable keeps the linker.
                Function::GoalEntry { predicate, counting } => unsafe {
                    linkage.publish(trampoline, predicate, counting, code.start)
                },
                Function::Stub(_) => {}
            }
        }
        self.code_bytes += placed.functions.iter().map(|(_, code)| code.len()).sum::<usize>();
        self.code.push(placed);
    }

    fn add(&mut self, function: Function) {
        if let (Function::Version(version), Quality::Baseline) = (&function, self.quality) {
            self.baseline.insert(version.clone());
        }
        self.batch.add(function);
    }

    fn lazy(&mut self, version: Version) -> Target {
        self.target(entry::adapter(&version), true);
        self.lazy.push(version);
        Target::Lazy
    }

    fn cost(&self, predicate: PredicateId) -> usize {
        Some(self.heat.size(predicate)).filter(|&size| size > 0).unwrap_or(self.unit.size(predicate))
    }

    /// A version that is likely to be called joins the batch, if there is room.
    fn admits(&mut self, Version { predicate, counting, .. }: &Version, is_likely: bool) -> bool {
        let is_due = is_likely
            && self.unit.is_compilable(*predicate)
            && (counting.effort || self.heat.is_warm(*predicate));
        let left = self.budget.checked_sub(self.cost(*predicate)).filter(|_| is_due);
        left.map(|left| self.budget = left).is_some()
    }
}

impl AsMut<Batch> for Linker {
    fn as_mut(&mut self) -> &mut Batch {
        &mut self.batch
    }
}

impl Link for Linker {
    fn config(&self) -> TargetFrontendConfig {
        self.config
    }

    fn target(&mut self, function: Function, is_likely: bool) -> Target {
        if let Function::Version(version) = &function
            && self.baseline.contains(version)
        {
            return self.lazy(version.clone());
        }
        if let Some(known) =
            self.addresses.get(&function).copied().map(Target::Compiled).or(self.batch.get(&function))
        {
            return known;
        }
        match function {
            Function::Version(version) if !self.admits(&version, is_likely) => self.lazy(version),
            _ => {
                self.add(function.clone());
                self.target(function, is_likely)
            }
        }
    }

    fn address(&mut self, symbol: Symbol) -> Address {
        Address::Absolute(match symbol {
            Symbol::InBinary(address) => address as u64,
            Symbol::Notifier => entry::note_call as *const () as u64,
            Symbol::Sampler => entry::note_poll as *const () as u64,
            Symbol::Entry(version) => std::ptr::from_ref(self.entry(&version)) as u64,
            Symbol::Span(span) => {
                std::ptr::from_ref(&**self.spans.entry(span).or_insert_with(|| span.into())) as u64
            }
            Symbol::Constant(term) => term.bits(),
        })
    }

    fn may_suspend(&self, predicate: PredicateId) -> bool {
        self.heat.may_suspend(predicate)
    }

    fn commits(&self, predicate: PredicateId) -> Option<Vec<u16>> {
        self.heat.commits(predicate)
    }

    fn quality(&self, function: &Function) -> Quality {
        if let Function::Version(_) = function { self.quality } else { Quality::Optimised }
    }

    fn absorb(&mut self, version: &Version) -> bool {
        let is_due = self.heat.is_warm(version.predicate) && self.copies.take_one(version);
        if is_due {
            self.heat.cool(version.predicate);
        }
        is_due
    }
}
