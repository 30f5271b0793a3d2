//! The builtin predicates and guard tests that are not compiled in line.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.

pub mod abridge;
mod arrays;
mod code;
mod compare;
mod floats;
mod placement;
mod random;
mod system;
mod terms;

use pim_gc::Term;
use pim_runtime::native::{Natives, Step, illegal, next_cell};
pub use system::{install, take_postmortem};

pub static NATIVES: Natives = Natives {
    predicates: &[
        arrays::NATIVES,
        code::NATIVES,
        floats::NATIVES,
        placement::NATIVES,
        random::NATIVES,
        system::NATIVES,
        terms::NATIVES,
    ],
    tests: &[code::GUARD_TESTS, floats::GUARD_TESTS, placement::GUARD_TESTS, terms::GUARD_TESTS],
};

/// What compiled code falls back on when its own short path does not apply.
pub mod slow_path {
    pub use crate::arrays::{READ_ELEMENT, UPDATE_ELEMENT};
    pub use crate::compare::{differ, equality, order, string_key};
}

/// Waits for a whole list, and for each element as `check` asks. The native keeps `progress`, which
/// starts as the list, among its arguments, so that a list that arrives slowly is walked only once.
pub(crate) fn await_list(progress: &mut Term, mut check: impl FnMut(Term) -> Step) -> Step {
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
