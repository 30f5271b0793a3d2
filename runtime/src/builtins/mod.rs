//! The builtin predicates and guard tests that are not compiled in line.

pub(crate) mod arrays;
pub(crate) mod code;
mod floats;
pub(crate) mod merge;
mod placement;
mod random;
mod system;
mod terms;

use pim_gc::{Term, View};

use crate::native::{GuardTest, Native, Step, illegal, next_cell};

pub(crate) static NATIVES: &[&[Native]] = &[
    arrays::NATIVES,
    code::NATIVES,
    floats::NATIVES,
    &merge::NATIVES,
    placement::NATIVES,
    random::NATIVES,
    system::NATIVES,
    terms::NATIVES,
];

pub(crate) static GUARD_TESTS: &[&[GuardTest]] = &[
    arrays::GUARD_TESTS,
    code::GUARD_TESTS,
    floats::GUARD_TESTS,
    placement::GUARD_TESTS,
    terms::GUARD_TESTS,
];

/// The elements of a list, as far as it is bound.
pub(crate) fn list_prefix(mut list: Term) -> impl Iterator<Item = Term> {
    std::iter::from_fn(move || {
        let View::Cons(cell) = list.view() else { return None };
        list = cell.tail();
        Some(cell.head())
    })
}

/// Waits for a whole list, and for each element as `check` asks. The native keeps `progress`, which
/// starts as the list, among its arguments, so that a list that arrives slowly is walked only once.
pub(crate) fn await_list(progress: &mut Term, check: impl Fn(Term) -> Step) -> Step {
    let (mut cells, mut landmark) = (0usize, Term::NIL);
    while let Some(cell) = next_cell(*progress)? {
        check(cell.head())?;
        if cell.term().is_identical(landmark) {
            return illegal("a list that ends");
        }
        cells += 1;
        if cells.is_power_of_two() {
            landmark = cell.term();
        }
        *progress = cell.tail();
    }
    Ok(())
}
