//! Finding mistakes by looking at the whole program. It never changes what runs, and is not done before a run.
//!
//! | Module | Job |
//! |---|---|
//! | `program` | the call graph, with `natives.kl1` standing for the predicates that are written in Rust |
//! | `modes`, on `paths` | who writes what and who waits for it; `conflicts` and `signature` put that in words |
//! | `typing`, on `types` | which terms can stand where |

mod conflicts;
mod modes;
mod paths;
mod program;
mod signature;
mod types;
mod typing;

use pim_syntax::{Atom, Diagnostic, Sources, Span};
use rustc_hash::FxHashSet;

use crate::expand;
use crate::flat::{Predicate, PredicateName};
use program::Program;

/// A predicate of the program, of the library modules that it uses, or of the runtime.
#[derive(Clone, Debug)]
pub struct Symbol {
    pub module: Atom,
    pub name: Atom,
    pub arity: usize,
    /// The heads of its clauses, if it is the user's.
    pub heads: Vec<Span>,
    /// The user's goals and predicate objects that name it.
    pub references: Vec<Span>,
    /// Such as `append(+, +, -)`.
    pub modes: String,
}

#[derive(Default)]
pub struct Analysis {
    pub symbols: Vec<Symbol>,
    /// The warnings about clauses that drop a variable, which could explain a deadlock.
    pub drops: Vec<Diagnostic>,
    /// The other warnings, the surest first.
    pub conflicts: Vec<Diagnostic>,
}

/// The first `own` predicates are the user's.
pub fn analyse(
    predicates: &[Predicate],
    own: usize,
    unchecked: &[PredicateName],
    sources: &mut Sources,
) -> Analysis {
    let file = sources.add("<natives>".to_owned(), include_bytes!("natives.kl1").into()).expect("it is text");
    let models = expand::expand(sources, file, &mut Vec::new(), None);
    let program = Program::new(sources, predicates.iter().chain(&models).collect(), own, unchecked);
    let modes = modes::infer(&program);
    let symbols = symbols(&program, &modes);
    let (mut drops, others): (Vec<_>, Vec<_>) =
        modes.findings.into_iter().partition(|it| it.dropped_by.is_some());
    let mut clauses = FxHashSet::default();
    drops.retain(|it| clauses.insert(it.dropped_by));
    let drops: Vec<Diagnostic> = drops.into_iter().map(|it| it.warning).collect();
    let others = others.into_iter().map(|it| it.warning);
    Analysis { symbols, drops, conflicts: typing::warnings(&program).into_iter().chain(others).collect() }
}

fn symbols(program: &Program, modes: &modes::Modes) -> Vec<Symbol> {
    let mut references = vec![Vec::new(); program.predicates.len()];
    for owner in 0..program.own {
        let objects = program::objects(program.predicates[owner]).into_iter();
        let objects = objects.filter_map(|(name, span)| Some((program.find(name)?, span)));
        program.calls(owner).chain(objects).for_each(|(callee, span)| references[callee].push(span));
    }
    // Each alternative of a guard has made a copy of its clause.
    let in_order = |mut spans: Vec<Span>| {
        spans.sort();
        spans.dedup();
        spans
    };
    let is_named = |at: usize| {
        let name = program.predicates[at].name;
        program.find(name) == Some(at)
            && ![name.module, name.name].iter().any(|it| it.name().starts_with(b"$"))
    };
    let symbol = |(at, (references, modes)): (usize, _)| {
        let Predicate { name: PredicateName { module, name, arity }, clauses, .. }: &Predicate =
            program.predicates[at];
        let heads = clauses.iter().filter(|_| at < program.own).map(|clause| clause.span).collect();
        let (heads, references) = (in_order(heads), in_order(references));
        Symbol { module: *module, name: *name, arity: *arity, heads, references, modes }
    };
    let described = references.into_iter().zip(signature::signatures(program, modes));
    described.enumerate().filter(|(at, _)| is_named(*at)).map(symbol).collect()
}
