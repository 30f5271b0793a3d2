//! The functions that some predicates are compiled to, as Cranelift prints them.

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::TargetFrontendConfig;
use pim_gc::PredicateId;

use crate::emit;
use crate::emit::link::{Address, Function, Link, Symbol, Target, Version};
use crate::jit::backend;
use crate::jit::batch::{self, Batch};
use crate::unit::Unit;

/// Links nothing, and only collects the functions that are called.
struct Collector(Batch, TargetFrontendConfig);

impl Link for Collector {
    fn config(&self) -> TargetFrontendConfig {
        self.1
    }

    fn target(&mut self, function: Function, _: bool) -> Target {
        self.0.add(function)
    }

    fn address(&mut self, symbol: Symbol) -> Address {
        Address::Absolute(if let Symbol::Constant(term) = symbol { term.bits() } else { 0 })
    }

    fn absorb(&mut self, _: &Version) -> bool {
        true
    }
}

/// Every version that the predicates' goals and their calls of each other lead to.
pub fn functions(unit: &Unit, predicates: &[PredicateId], as_machine_code: bool) -> String {
    let isa = match backend::host_isa() {
        Ok(isa) => isa,
        Err(cause) => return format!("; there is no code generator for this processor: {cause}\n"),
    };
    let (mut collector, mut text) = (Collector(Batch::default(), isa.frontend_config()), String::new());
    for &predicate in predicates {
        collector.0.add(Function::GoalEntry { predicate, counting: Default::default() });
    }
    for number in 0.. {
        let Some(function) = collector.0.function(number) else { break };
        let is_chosen =
            |predicate| predicates.binary_search(predicate).is_ok() && unit.is_compilable(*predicate);
        if !matches!(&function, Function::GoalEntry { predicate, .. } | Function::Version(Version { predicate, .. }) if is_chosen(predicate))
        {
            continue;
        }
        let mut context = Context::for_function(emit::function(&function, unit, &mut collector, 1));
        text += &format!("; u0:{number} is {}\n", batch::name(unit, &function));
        if as_machine_code {
            context.set_disasm(true);
            let code =
                context.compile(&*isa, &mut ControlPlane::default()).expect("the emitter makes valid code");
            text += code.vcode.as_deref().unwrap_or_default();
        } else {
            text += &context.func.display().to_string();
        }
        text.push('\n');
    }
    text
}
