//! `random_numbers`: an endless list whose tail is a lazy variable. The generator is POSIX's `nrand48`.

use pim_gc::{Construct, Term};
use pim_runtime::Worker;
use pim_runtime::native::{Native, Step, illegal, int};

/// How many numbers are made when the tail is needed.
const BATCH: usize = 64;
const LARGEST_DRAW: i64 = (1 << 31) - 1;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("generic", "$new_random_numbers", 2, new)
        .expanding(|worker, recipe| numbers(worker, recipe.arg(1).small_int(), recipe.arg(2).small_int())),
    Native::new("generic", "$new_random_numbers", 3, new),
];

fn new(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (range, seed) = (int(args[1])?, args.get(2).map_or(Ok(0), |&seed| int(seed))?);
    if !(1..=LARGEST_DRAW).contains(&range) {
        return illegal("a range from 1 to 2147483647");
    }
    let word = |shift: u32| seed >> shift & 0xffff;
    let list = numbers(worker, range, word(0) << 32 | word(8) << 16 | word(16));
    worker.unify(args[0], list);
    Ok(())
}

fn numbers(worker: &mut Worker, range: i64, mut state: i64) -> Term {
    let draws = std::iter::repeat_with(|| {
        state = state.wrapping_mul(0x5_deec_e66d).wrapping_add(0xb) & ((1 << 48) - 1);
        state >> 17
    });
    // The last, partial, run of the range would make small numbers more likely.
    let fair = draws.filter(|&draw| draw < LARGEST_DRAW / range * range);
    let numbers: Vec<Term> = fair.map(|draw| Term::int(draw % range)).take(BATCH).collect();
    let tail = worker.lazy_variable(&NATIVES[0], &[Term::int(range), Term::int(state)]);
    worker.heap().list(numbers, tail)
}
