//! The KL1 compiler.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.
//!
//! | Stage | Module | Result |
//! |---|---|---|
//! | read, expand macros | `expand` | `flat` clauses |
//! | add the modules that are named | `library` | more of them |
//! | look up names, check | `lower` | the `ir` |
//! | find mistakes, if asked | `analysis` | warnings, and the modes of each predicate |
//! | find duplicated references | `mrb` | marks in the `ir` |
//! | guess types and outputs | `modes` | marks in the `ir` |
//! | find what is recursive | `recursion` | facts for inlining and for the scheduler |
//! | compute before binding | `late_binding` | another order in some bodies |
//! | index clauses | `tree` | a decision tree |
//! | run what is seldom called | `interpret` | |
//! | generate code | `emit` | Cranelift's IR |
//! | compile and link what is hot | `jit` | machine code, which `image` can store |
//!
//! `listing` prints the result of each stage.

mod analysis;
mod effort;
mod emit;
mod expand;
mod flat;
mod image;
mod interpret;
mod ir;
mod jit;
mod late_binding;
mod library;
mod lints;
mod listing;
mod loops;
mod lower;
mod modes;
mod mrb;
mod options;
mod recursion;
mod tree;
mod unit;

use std::sync::Arc;

pub use analysis::{Analysis, Symbol};
pub use image::Image;
pub use library::Outline;
pub use options::{Function, Options, Stage};
use pim_gc::PredicateId;
use pim_runtime::{Executable, Implementation, Instrument, Linkage, Program};
use pim_syntax::{Atom, Diagnostic, FileId, Sources};
use unit::Unit;

pub struct Compilation {
    pub sources: Arc<Sources>,
    pub diagnostics: Vec<Diagnostic>,
    /// `None` if there are errors.
    pub program: Option<Arc<Executable>>,
    /// The predicate that runs the query, and the names of its arguments.
    pub query: Option<(PredicateId, Vec<String>)>,
    pub listing: String,
    pub image: Option<Image>,
    pub analysis: Analysis,
}

/// A program that has passed all checks.
struct Analysed {
    unit: Arc<Unit>,
    program: Program,
    implementations: Vec<Option<Implementation>>,
    query: Option<(PredicateId, Vec<String>)>,
    listing: String,
}

/// It recurses to the depth of the source's nesting, which may take a few megabytes of stack.
pub fn compile(sources: Sources, files: &[FileId], options: Options) -> Compilation {
    let given = sources.files_from(0).count();
    let (sources, mut diagnostics, analysed, analysis) = analyse(sources, files, &options);
    let Some(Analysed { unit, program, implementations, query, mut listing }) = analysed else {
        return Compilation {
            sources,
            diagnostics,
            program: None,
            query: None,
            listing: String::new(),
            image: None,
            analysis,
        };
    };
    if let Some((stage, name)) = &options.listing {
        listing += &listing::of_unit(&unit, &program, *stage, name.as_deref());
        let name = name.as_ref().filter(|_| listing.is_empty());
        diagnostics
            .extend(name.map(|name| Diagnostic::warning(format!("the program has no predicate {name}"))));
    }
    let image = options.makes_image.then(|| Image::new(&unit, &program, &implementations, given)).flatten();
    let linkage = Arc::new(Linkage::new(program.predicates.len(), Box::default()));
    let code = jit::Jit::new(unit, linkage.clone(), options.compile_after);
    let program = Some(Arc::new(Executable::new(program, implementations, code, linkage)));
    Compilation { sources, diagnostics, program, query, listing, image, analysis }
}

/// Loads an image that [`compile`] has made of these sources, from the bytes at an offset in a file. `None` if it
/// cannot run on this processor or in this process.
///
/// # Safety
/// The image was made by an executable with the same code as the running one, and the file does not change.
pub unsafe fn load(
    sources: Sources,
    files: Vec<FileId>,
    options: Options,
    file: &std::fs::File,
    range: std::ops::Range<u64>,
) -> Option<Arc<Executable>> {
    let again = sources.clone();
    let unit = move || analyse(again.clone(), &files, &options).2.expect("it has been compiled before").unit;
    // SAFETY: the caller's promise.
    unsafe { image::load(sources, file, range, Box::new(unit)) }.map(Arc::new)
}

fn analyse(
    mut sources: Sources,
    files: &[FileId],
    options: &Options,
) -> (Arc<Sources>, Vec<Diagnostic>, Option<Analysed>, Analysis) {
    let options = &mut options.clone();
    let (mut diagnostics, mut lints, is_linted) =
        (Vec::new(), expand::Lints::default(), options.max_lints > 0);
    let expand = |&file| expand::expand(&sources, file, &mut diagnostics, is_linted.then_some(&mut lints));
    let mut predicates: Vec<_> = files.iter().flat_map(expand).collect();
    library::bind_natives(&mut predicates, options);
    let own = predicates.len();
    let variables = options.query.map(|file| {
        let main = Atom::new("main");
        let has_main = predicates.iter().any(|predicate| predicate.name.module == main);
        let module = predicates.first().filter(|_| !has_main).map_or(main, |first| first.name.module);
        let (query, variables) = expand::expand_query(&sources, file, module, &mut diagnostics);
        predicates.extend(query);
        variables
    });
    let own_with_query = predicates.len();
    library::add(&mut predicates, &mut sources, options, &mut diagnostics);
    if options.instrument == Instrument::Parallelism {
        lower::rounds::drop_pragmas(&mut predicates);
    }
    let analysis = match options.analyses {
        true => analysis::analyse(&predicates, own_with_query, &lints.unchecked, &mut sources),
        false => Analysis::default(),
    };
    let sources = Arc::new(sources);
    let has_errors = |diagnostics: &[Diagnostic]| diagnostics.iter().any(Diagnostic::is_error);
    // A clause that could not be read would show up again as an undefined predicate.
    let lowered =
        (!has_errors(&diagnostics)).then(|| lower::lower(&predicates, own, options, &mut diagnostics));
    let lowered = lowered.filter(|_| !has_errors(&diagnostics));
    if lowered.is_some() && is_linted {
        let unbound = lower::unbound::warnings(&predicates, own, &lints.unchecked, &sources);
        diagnostics.extend(lints::select(unbound, &analysis, lints, &predicates[..own], &sources, options));
    }
    let query = lowered.as_ref().zip(variables).map(|(lowered, variables)| {
        let flat::PredicateName { module, name, arity } = predicates[own].name;
        (lowered.by_name[&(module, name, arity)], variables)
    });
    let listing = match &options.listing {
        Some((Stage::Clauses, name)) => listing::of_clauses(&predicates[..own], name.as_deref()),
        _ => String::new(),
    };
    let analysed = lowered.map(|lowered| Analysed { query, listing, ..annotate(lowered, &sources, options) });
    (sources, diagnostics, analysed, analysis)
}

fn annotate(mut lowered: lower::Lowered, sources: &Arc<Sources>, options: &Options) -> Analysed {
    match options.instrument {
        Instrument::Trace => lower::trace::instrument(&mut lowered),
        Instrument::Parallelism => lower::rounds::instrument(&mut lowered),
        _ => {}
    }
    let mut may_repeat = recursion::mark(&lowered.ir, &mut lowered.runtime);
    lowered.features.uses_mrb |= mrb::may_chain_mergers(&lowered.ir, &lowered.runtime, &may_repeat);
    let features = lowered.features;
    lowered.ir.iter_mut().for_each(|predicate| lower::reuse::reuse_matched(predicate, features));
    if features.uses_mrb {
        lowered.ir.iter_mut().for_each(|predicate| mrb::mark(predicate, features));
    }
    modes::infer(&mut lowered.ir);
    late_binding::mark_functions(&lowered.ir, &mut lowered.runtime);
    // The tracer shows each binding in its place.
    if options.instrument != Instrument::Trace {
        late_binding::reorder(&mut lowered.ir, &lowered.runtime);
    }
    for (predicate, ir) in lowered.runtime.iter().zip(&mut lowered.ir) {
        (ir.takes_goal, ir.may_run_long) = (predicate.traits().takes_goal, predicate.may_run_long);
    }
    if matches!(options.instrument, Instrument::None | Instrument::Profile) {
        loops::add_versions(&mut lowered);
        may_repeat.resize(lowered.ir.len(), true);
    }
    for (predicate, ir) in lowered.runtime.iter_mut().zip(&lowered.ir) {
        predicate.needs = modes::needs(ir);
        predicate.outputs = modes::outputs(ir);
    }
    let names = lowered.runtime.iter().map(|it| flat::PredicateName {
        module: it.module,
        name: it.name,
        arity: it.arity,
    });
    let unit = Unit::new(lowered.ir, names.collect(), may_repeat, features, options, lowered.statics).into();
    let (predicates, by_name, sources) = (lowered.runtime, lowered.by_name, sources.clone());
    let program =
        Program { sources, predicates, by_name, instrument: options.instrument, uses_mrb: features.uses_mrb };
    Analysed { unit, program, implementations: lowered.implementations, query: None, listing: String::new() }
}
