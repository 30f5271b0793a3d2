//! The KL1 compiler.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.
//!
//! | Stage | Module | Result |
//! |---|---|---|
//! | read, expand macros | `expand` | `flat` clauses |
//! | look up names, check | `lower` | the `ir` |
//! | find duplicated references | `mrb` | marks in the `ir` |
//! | guess types and outputs | `modes` | marks in the `ir` |
//! | find what is recursive | `recursion` | facts for inlining and for the scheduler |
//! | index clauses | `tree` | a decision tree |
//! | generate code | `emit`, `backend`, `jit` | native functions, each when it is first called |

mod backend;
mod effort;
mod emit;
mod expand;
mod flat;
mod ir;
mod jit;
mod lower;
mod modes;
mod mrb;
mod recursion;
mod trace;
mod tree;
mod unit;

use std::sync::Arc;

use pim_gc::PredicateId;
use pim_runtime::native::Natives;
use pim_runtime::{Executable, Implementation, Instrument, Program};
use pim_syntax::{Atom, Diagnostic, FileId, Sources};
use rustc_hash::FxHashSet;

#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Integer arithmetic is modulo 2^60, instead of overflow being an error.
    pub wrap: bool,
    pub instrument: Instrument,
    /// How many warnings of likely mistakes to give, such as a variable that occurs once.
    pub max_lints: usize,
    pub natives: &'static [&'static Natives],
    pub functions: Vec<Function>,
    /// A file that holds one goal, of the module `main` or else of the first.
    pub query: Option<FileId>,
}

/// A predicate that the embedding program defines.
#[derive(Clone)]
pub struct Function {
    pub name: (Atom, Atom, usize),
    pub implementation: Implementation,
}

pub struct Compilation {
    pub sources: Arc<Sources>,
    pub diagnostics: Vec<Diagnostic>,
    /// `None` if there are errors.
    pub program: Option<Arc<Executable>>,
    /// The predicate that runs the query, and the names of its arguments.
    pub query: Option<(PredicateId, Vec<String>)>,
}

/// It recurses to the depth of the source's nesting, which may take a few megabytes of stack.
pub fn compile(mut sources: Sources, files: &[FileId], options: Options) -> Compilation {
    let (mut diagnostics, mut lints, is_linted) = (Vec::new(), Vec::new(), options.max_lints > 0);
    let expand = |&file| expand::expand(&sources, file, &mut diagnostics, is_linted.then_some(&mut lints));
    let mut predicates: Vec<_> = files.iter().flat_map(expand).collect();
    let own = predicates.len();
    let variables = options.query.map(|file| {
        let main = Atom::new("main");
        let has_main = predicates.iter().any(|predicate| predicate.name.module == main);
        let module = predicates.first().filter(|_| !has_main).map_or(main, |first| first.name.module);
        let (query, variables) = expand::expand_query(&sources, file, module, &mut diagnostics);
        predicates.extend(query);
        variables
    });
    add_library(&mut predicates, &mut sources, &mut diagnostics);
    let sources = Arc::new(sources);
    let has_errors = |diagnostics: &[Diagnostic]| diagnostics.iter().any(Diagnostic::is_error);
    // A clause that could not be read would show up again as an undefined predicate.
    let lowered =
        (!has_errors(&diagnostics)).then(|| lower::lower(&predicates, own, &options, &mut diagnostics));
    let lowered = lowered.filter(|_| !has_errors(&diagnostics));
    if lowered.is_some() && is_linted {
        let unbound = lower::unbound::warnings(&predicates, own, &sources);
        diagnostics.extend(select_lints(unbound, lints, options.max_lints));
    }
    let query = lowered.as_ref().zip(variables).map(|(lowered, variables)| {
        let flat::PredicateName { module, name, arity } = predicates[own].name;
        (lowered.by_name[&(module, name, arity)], variables)
    });
    let program = lowered
        .and_then(|lowered| link(lowered, &sources, &options).map_err(|error| diagnostics.push(*error)).ok());
    Compilation { sources, diagnostics, program, query }
}

/// One for each place, the graver first.
fn select_lints(grave: Vec<Diagnostic>, mild: Vec<Diagnostic>, most: usize) -> Vec<Diagnostic> {
    let mut places = FxHashSet::default();
    let mut lints: Vec<Diagnostic> =
        grave.into_iter().chain(mild).filter(|lint| places.insert(lint.span)).collect();
    if let Some(more @ 1..) = lints.len().checked_sub(most) {
        lints.truncate(most);
        let hint = "`pim check` shows more of them, and --no-lint none";
        lints.push(Diagnostic::warning(format!("likely mistakes that are not shown: {more}")).hint(hint));
    }
    lints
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
                predicates.extend(expand::expand(sources, file, diagnostics, None));
            }
        }
    }
}

fn link(
    mut lowered: lower::Lowered,
    sources: &Arc<Sources>,
    options: &Options,
) -> Result<Arc<Executable>, Box<Diagnostic>> {
    if options.instrument == Instrument::Trace {
        trace::instrument(&mut lowered);
    }
    let features = lowered.features;
    if features.uses_mrb {
        lowered.ir.iter_mut().for_each(|predicate| mrb::mark(predicate, features));
    }
    modes::infer(&mut lowered.ir);
    for (predicate, ir) in lowered.runtime.iter().zip(&mut lowered.ir) {
        ir.takes_goal = predicate.traits().takes_goal;
    }
    for (predicate, ir) in lowered.runtime.iter_mut().zip(&lowered.ir) {
        predicate.needs = modes::needs(ir);
        predicate.outputs = modes::outputs(ir);
    }
    let may_repeat = recursion::mark(&lowered.ir, &mut lowered.runtime);
    let names = lowered.runtime.iter().map(|it| flat::PredicateName {
        module: it.module,
        name: it.name,
        arity: it.arity,
    });
    let unit = unit::Unit::new(lowered.ir, names.collect(), may_repeat, features, options, lowered.statics);
    let code = jit::Jit::new(unit)
        .map_err(|cause| Diagnostic::error(format!("cannot generate code here: {cause}")))?;
    let (predicates, by_name, sources) = (lowered.runtime, lowered.by_name, sources.clone());
    let program =
        Program { sources, predicates, by_name, instrument: options.instrument, uses_mrb: features.uses_mrb };
    Ok(Arc::new(Executable::new(program, lowered.implementations, code)))
}
