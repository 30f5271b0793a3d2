//! From flat clauses to the IR: looking up names, and building the program's constants.

mod body;
mod builtins;
mod guard;
pub mod reuse;
pub mod rounds;
mod suggest;
pub mod trace;
pub mod unbound;

use pim_gc::{Construct, PredicateId, StaticArea, Term};
use pim_runtime::abi::MAX_ARITY;
use pim_runtime::native::GuardTest;
use pim_runtime::{Code, Implementation, Origin};
use pim_syntax::{Atom, Diagnostic, Span};
use rustc_hash::FxHashMap;

use crate::flat;
use crate::ir::{Clause, Features, Predicate, Role};
use crate::options::{Function, Options};
pub use builtins::is_documented;
use guard::{GuardBuilder, Places};

/// Each search for what was meant looks at every predicate.
const MAX_EXPLAINED_ERRORS: usize = 100;

pub type Name = (Atom, Atom, usize);

/// The predicates of a program. The vectors are indexed by [`PredicateId`].
pub struct Lowered {
    pub ir: Vec<Predicate>,
    pub runtime: Vec<pim_runtime::Predicate>,
    pub implementations: Vec<Option<Implementation>>,
    pub tests: Vec<&'static GuardTest>,
    pub by_name: FxHashMap<Name, PredicateId>,
    pub features: Features,
    pub statics: StaticArea,
}

struct Lowering<'a> {
    program: Lowered,
    diagnostics: &'a mut Vec<Diagnostic>,
}

/// The first `own` predicates are the program's, and the rest the library's.
pub fn lower(
    predicates: &[flat::Predicate],
    own: usize,
    options: &Options,
    diagnostics: &mut Vec<Diagnostic>,
) -> Lowered {
    let (ir, runtime, implementations, by_name, features) = Default::default();
    let tests = options.natives.iter().flat_map(|natives| natives.tests).copied().flatten().collect();
    // SAFETY: its terms are only in the IR and in the code that is made from it, and the three stay together.
    let statics = unsafe { StaticArea::new() };
    let program = Lowered { ir, runtime, implementations, tests, by_name, features, statics };
    let mut lowering = Lowering { program, diagnostics };
    for native in options.natives.iter().flat_map(|natives| natives.predicates).copied().flatten() {
        let name = (Atom::new(native.module), Atom::new(native.name), native.arity);
        let id = lowering.add(name, None, Origin::Definition, Some(Implementation { native, data: None }));
        lowering.program.by_name.insert(name, id);
    }
    let ids: Vec<PredicateId> =
        predicates.iter().enumerate().map(|(at, predicate)| lowering.declare(predicate, at < own)).collect();
    options.functions.iter().for_each(|function| lowering.declare_function(function));
    for (predicate, id) in predicates.iter().zip(ids) {
        lowering.program.ir[id.0 as usize] = lowering.predicate(predicate);
    }
    lowering.program
}

impl Lowering<'_> {
    fn add(
        &mut self,
        (module, name, arity): Name,
        span: Option<Span>,
        origin: Origin,
        implementation: Option<Implementation>,
    ) -> PredicateId {
        let code = implementation.as_ref().map_or(Code::Clauses, |it| Code::Native(it.native.traits));
        self.program.implementations.push(implementation);
        self.program.runtime.push(pim_runtime::Predicate::new(module, name, arity, span, origin, code));
        self.program.ir.push(Predicate { arity, ..Predicate::default() });
        PredicateId(self.program.ir.len() as u32 - 1)
    }

    fn declare(&mut self, predicate: &flat::Predicate, is_own: bool) -> PredicateId {
        let name = (predicate.name.module, predicate.name.name, predicate.name.arity);
        let origin = match predicate.conditional_in {
            Some(parent) => Origin::Conditional(parent.to_string()),
            None => Origin::Definition,
        };
        let id = self.add(name, Some(predicate.span), origin, None);
        self.program.runtime[id.0 as usize].is_own = is_own;
        let earlier = self.program.by_name.insert(name, id);
        let description = self.program.runtime[id.0 as usize].describe();
        if let Some(span) = earlier.and_then(|earlier| self.program.runtime[earlier.0 as usize].span) {
            if predicate.conditional_in.is_none() {
                let error = Diagnostic::error(format!("{description} is defined twice")).at(predicate.span);
                self.diagnostics.push(error.label(span, "first defined here"));
            }
        } else if let Some(clash) = builtins::clash(name.1, name.2).filter(|_| is_own) {
            self.diagnostics.push(Diagnostic::warning(format!("{description} {clash}")).at(predicate.span));
        }
        id
    }

    fn declare_function(&mut self, function: &Function) {
        let name = function.name;
        let id = self.add(name, None, Origin::Definition, Some(function.implementation.clone()));
        let description = self.program.runtime[id.0 as usize].describe();
        if name.2 > MAX_ARITY {
            self.diagnostics
                .push(Diagnostic::error(format!("{description} has more than {MAX_ARITY} arguments")));
        } else if let Some(earlier) = self.program.by_name.insert(name, id) {
            let mut error = Diagnostic::error(format!("{description} is defined again as a Rust function"));
            error.span = self.program.runtime[earlier.0 as usize].span;
            self.diagnostics.push(error);
        }
    }

    fn predicate(&mut self, predicate: &flat::Predicate) -> Predicate {
        let arity = predicate.name.arity;
        let mut places = Places::new(arity);
        let mut clauses = Vec::new();
        let mut after_otherwise = false;
        for clause in &predicate.clauses {
            after_otherwise |= clause.after_otherwise;
            let mut builder = GuardBuilder::new(&mut places, clause.variables);
            if self.guard(&mut builder, clause) {
                let guard = builder.steps.clone();
                let (cautious, eager) = self.body(builder, clause, predicate.name.module);
                clauses.push(Clause {
                    after_otherwise: std::mem::take(&mut after_otherwise),
                    guard,
                    cautious,
                    eager,
                });
            }
        }
        let role = if predicate.conditional_in.is_some() { Role::Conditional } else { Role::Defined };
        Predicate { role, arity, places: places.sources, clauses, ..Predicate::default() }
    }

    fn find(&mut self, (module, name, arity): Name, span: Span) -> Option<PredicateId> {
        let found = self.program.by_name.get(&(module, name, arity)).copied();
        if found.is_none() {
            let mut error =
                Diagnostic::error(format!("undefined predicate {module}:{name}/{arity}")).at(span);
            if self.diagnostics.len() < MAX_EXPLAINED_ERRORS {
                error = suggest::explain(&self.program, (module, name, arity), error);
            }
            self.diagnostics.push(error);
        }
        found
    }

    /// Builds a term that has no variables in static memory.
    fn constant(&mut self, term: &flat::Term) -> Term {
        let mut all =
            |terms: &[flat::Term]| terms.iter().map(|term| self.constant(term)).collect::<Vec<Term>>();
        match term {
            flat::Term::Var(_) => unreachable!("a constant has no variables"),
            flat::Term::Atom(atom) => Term::atom(*atom),
            flat::Term::Int(value) => Term::int(*value),
            flat::Term::Float(value) => self.program.statics.float(*value),
            flat::Term::String(bytes) => self.program.statics.string(bytes),
            flat::Term::Module(name) => self.program.statics.module(*name),
            flat::Term::List(items, tail) => {
                let (items, tail) = (all(items), self.constant(tail));
                self.program.statics.list(items, tail)
            }
            flat::Term::Functor(name, args) => {
                let args = all(args);
                self.program.statics.functor(*name, &args)
            }
            flat::Term::Vector(items) => {
                let items = all(items);
                self.program.statics.vector(items.len(), items)
            }
            flat::Term::Predicate(name, span) => match self.find((name.module, name.name, name.arity), *span)
            {
                Some(id) => {
                    self.note_use(id);
                    self.program.runtime[id.0 as usize].callers.push(*span);
                    self.program.statics.predicate(id)
                }
                None => Term::NIL,
            },
        }
    }

    fn note_use(&mut self, id: PredicateId) {
        if let Some(Implementation { native, .. }) = self.program.implementations[id.0 as usize] {
            self.program.features.uses_mrb |= native.traits.updates;
            self.program.features.uses_setarg |= native.name == "setarg";
        }
    }
}

fn is_ground(term: &flat::Term) -> bool {
    match term {
        flat::Term::Var(_) => false,
        flat::Term::List(items, tail) => is_ground(tail) && items.iter().all(is_ground),
        flat::Term::Functor(_, parts) | flat::Term::Vector(parts) => parts.iter().all(is_ground),
        _ => true,
    }
}
