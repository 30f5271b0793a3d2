//! Printing the result of a stage, for `pim check --emit`.

mod clauses;
mod code;
mod ir;
mod text;

use pim_runtime::{Origin, Program};

use crate::flat::{self, PredicateName};
use crate::options::Stage;
use crate::unit::Unit;

/// Whether a predicate is what `name`, `name/arity`, `module:name` or `module:name/arity` asks for.
fn is_named(full: &str, wanted: Option<&str>) -> bool {
    let unqualified = full.split_once(':').map_or(full, |(_, rest)| rest);
    let forms =
        [full, unqualified].into_iter().flat_map(|it| [it, it.rsplit_once('/').map_or(it, |(name, _)| name)]);
    wanted.is_none_or(|wanted| forms.into_iter().any(|form| form == wanted))
}

/// A conditional is listed with the predicate that it is in.
pub fn of_clauses(predicates: &[flat::Predicate], wanted: Option<&str>) -> String {
    let source_name = |it: &flat::Predicate| -> PredicateName { it.conditional_in.unwrap_or(it.name) };
    let chosen = predicates.iter().filter(|it| is_named(&source_name(it).to_string(), wanted));
    chosen.map(clauses::predicate).collect()
}

/// For the stages after [`Stage::Clauses`].
pub fn of_unit(unit: &Unit, program: &Program, stage: Stage, wanted: Option<&str>) -> String {
    let is_chosen = |&id: &_| match program.predicate(id) {
        it if !it.is_own => false,
        pim_runtime::Predicate { origin: Origin::Conditional(parent), .. } => is_named(parent, wanted),
        it => is_named(&it.describe(), wanted),
    };
    let chosen = unit.ids().filter(is_chosen);
    match stage {
        Stage::Clauses => String::new(),
        Stage::Modes => chosen.map(|id| ir::modes(unit, id)).collect(),
        Stage::Tree => chosen.map(|id| ir::tree(unit, id)).collect(),
        Stage::Clif | Stage::Asm => code::functions(unit, &chosen.collect::<Vec<_>>(), stage == Stage::Asm),
    }
}

#[cfg(test)]
mod tests;
