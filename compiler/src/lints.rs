//! Choosing which warnings of likely mistakes to show, and in what order.

use pim_syntax::{Diagnostic, Sources, Span};
use rustc_hash::FxHashSet;

use crate::analysis::Analysis;
use crate::expand::Lints;
use crate::flat::Predicate;
use crate::options::Options;

/// `unbound` are the warnings that need no analysis. One warning is kept for each place.
pub fn select(
    unbound: Vec<Diagnostic>,
    analysis: &Analysis,
    Lints { traps, singletons, .. }: Lints,
    predicates: &[Predicate],
    sources: &Sources,
    options: &Options,
) -> Vec<Diagnostic> {
    let mut places = FxHashSet::default();
    // The analysis finds the same conflicts again, from the other side.
    let told: FxHashSet<Span> = unbound.iter().flat_map(|it| &it.labels).map(|(span, _)| *span).collect();
    let is_new = |conflict: &&Diagnostic| !conflict.labels.iter().any(|(span, _)| told.contains(span));
    let (drops, conflicts) =
        (analysis.drops.iter().cloned(), analysis.conflicts.iter().filter(is_new).cloned());
    let mut lints: Vec<Diagnostic> = traps.into_iter().chain(unbound).chain(drops).chain(conflicts).collect();
    lints.retain(|lint| places.insert(lint.span));
    let singletons: Vec<Span> =
        singletons.into_iter().filter(|&span| !places.contains(&Some(span))).collect();
    let summary = options.sums_up_style.then(|| sum_up(&singletons, sources)).flatten();
    if !options.sums_up_style {
        let warn = |&span: &Span| Diagnostic::singleton(&sources.text(span), span);
        lints.extend(singletons.iter().map(warn));
        put_suspects_first(&mut lints, &singletons, predicates);
    }
    if let Some(more @ 1..) = lints.len().checked_sub(options.max_lints) {
        lints.truncate(options.max_lints);
        let hint = "`pim check` shows more of them, and --no-lint none";
        lints.push(Diagnostic::warning(format!("likely mistakes that are not shown: {more}")).hint(hint));
    }
    lints.extend(summary);
    lints
}

fn sum_up(singletons: &[Span], sources: &Sources) -> Option<Diagnostic> {
    let (&first, rest) = singletons.split_first()?;
    let start =
        format!("the variable {} at {} occurs only once", sources.text(first), sources.position(first));
    Some(Diagnostic::warning(match rest.len() {
        0 => start,
        more => format!("{start}, as do {more} more; `pim check` lists them"),
    }))
}

/// A conflict is likelier to be the fault of a clause that also has a variable that occurs only once.
fn put_suspects_first(lints: &mut [Diagnostic], singletons: &[Span], predicates: &[Predicate]) {
    let defined = predicates.iter().filter(|predicate| predicate.conditional_in.is_none());
    let mut heads: Vec<Span> = defined.flat_map(|it| &it.clauses).map(|clause| clause.span).collect();
    heads.sort();
    let clause_of = |span: Span| heads.partition_point(|head| head.start() <= span.start());
    let suspects: FxHashSet<usize> = singletons.iter().map(|&span| clause_of(span)).collect();
    let is_suspect = |lint: &Diagnostic| lint.span.is_some_and(|span| suspects.contains(&clause_of(span)));
    let grave = lints.len() - singletons.len();
    lints[..grave].sort_by_key(|lint| !is_suspect(lint));
}
