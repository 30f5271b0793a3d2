//! The KL1 compiler.
//!
//! | Stage | Module | Result |
//! |---|---|---|
//! | read, expand macros | `expand` | `flat` clauses |
//! | look up names, check | `lower` | the `ir` |
//! | find duplicated references | `mrb` | marks in the `ir` |
//! | guess types and outputs | `modes` | marks in the `ir` |
//! | index clauses | `tree` | a decision tree |
//! | generate code | `emit`, `jit` | native functions, each when it is first called |

mod emit;
mod expand;
mod flat;
mod ir;
mod jit;
mod lower;
mod modes;
mod mrb;
mod tree;
mod unit;

use std::sync::Arc;

use pim_runtime::Program;
use pim_syntax::{Atom, Diagnostic, FileId, Sources};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Integer arithmetic is modulo 2^60, instead of overflow being an error.
    pub wrap: bool,
    /// A program without `main:main` is an error.
    pub needs_main: bool,
}

pub struct Compilation {
    pub sources: Arc<Sources>,
    pub diagnostics: Vec<Diagnostic>,
    /// `None` if there are errors, or there is no `main:main`.
    pub program: Option<Arc<Program>>,
}

/// It recurses to the depth of the source's nesting, which may take a few megabytes of stack.
pub fn compile(mut sources: Sources, files: &[FileId], options: Options) -> Compilation {
    let mut diagnostics = Vec::new();
    let mut predicates: Vec<_> =
        files.iter().flat_map(|&file| expand::expand(&sources, file, &mut diagnostics)).collect();
    let own = predicates.len();
    add_library(&mut predicates, &mut sources, &mut diagnostics);
    let sources = Arc::new(sources);
    let has_errors = |diagnostics: &[Diagnostic]| diagnostics.iter().any(Diagnostic::is_error);
    // A clause that could not be read would show up again as an undefined predicate.
    let lowered = (!has_errors(&diagnostics)).then(|| lower::lower(&predicates, own, &mut diagnostics));
    let program =
        lowered.filter(|_| !has_errors(&diagnostics)).map(|lowered| link(lowered, &sources, options));
    let program = program.unwrap_or(Ok(None)).unwrap_or_else(|error| {
        diagnostics.push(*error);
        None
    });
    Compilation { sources, diagnostics, program }
}

/// Adds the library modules that the program names and does not define itself.
fn add_library(
    predicates: &mut Vec<flat::Predicate>,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let mut seen: FxHashSet<Atom> = predicates.iter().map(|predicate| predicate.name.module).collect();
    let mut scanned = 0;
    while let Some(predicate) = predicates.get(scanned) {
        scanned += 1;
        for module in predicate.modules_named() {
            if let Some(text) = seen.insert(module).then(|| pim_library::source(module.name())).flatten() {
                let file =
                    sources.add(format!("<library>/{module}.kl1"), text.into()).expect("the library is text");
                predicates.extend(expand::expand(sources, file, diagnostics));
            }
        }
    }
}

fn link(
    mut lowered: lower::Lowered,
    sources: &Arc<Sources>,
    options: Options,
) -> Result<Option<Arc<Program>>, Box<Diagnostic>> {
    let main = Atom::new("main");
    let Some(&main) = lowered.by_name.get(&(main, main, 0)) else {
        let error = Diagnostic::error("there is no main:main/0 to start from")
            .hint("a program needs a clause `main :- ...` in the module main");
        return if options.needs_main { Err(error.into()) } else { Ok(None) };
    };
    let features = lowered.features;
    if features.uses_mrb {
        lowered.ir.iter_mut().for_each(|predicate| mrb::mark(predicate, features));
    }
    modes::infer(&mut lowered.ir);
    for (predicate, ir) in lowered.runtime.iter_mut().zip(&lowered.ir) {
        predicate.needs = modes::needs(ir);
        predicate.makes_calls =
            ir.callees().any(|callee| lowered.ir[callee.0 as usize].role != ir::Role::Builtin);
    }
    let names = lowered.runtime.iter().map(|it| flat::PredicateName {
        module: it.module,
        name: it.name,
        arity: it.arity,
    });
    let unit = unit::Unit::new(lowered.ir, names.collect(), features, options.wrap, lowered.statics);
    let code = jit::Jit::new(unit)
        .map_err(|cause| Diagnostic::error(format!("cannot generate code here: {cause}")))?;
    let (predicates, by_name, sources) = (lowered.runtime, lowered.by_name, sources.clone());
    Ok(Some(Arc::new(Program { sources, predicates, by_name, main, uses_mrb: features.uses_mrb, code })))
}
