//! `random_numbers`: an endless list whose tail is a lazy variable. The generator is POSIX's `nrand48`.

use pim_gc::{Construct, Term, View};
use pim_syntax::Atom;

use crate::native::{Native, Step, illegal, int};
use crate::worker::Worker;

/// How many numbers are made when the tail is needed.
const BATCH: usize = 64;
const LARGEST_DRAW: i64 = (1 << 31) - 1;

pub(super) static NATIVES: &[Native] = &[
    Native::new("generic", "$new_random_numbers", 2, new),
    Native::new("generic", "$new_random_numbers", 3, new),
];

fn new(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (range, seed) = (int(args[1])?, args.get(2).map_or(Ok(0), |&seed| int(seed))?);
    if !(1..=LARGEST_DRAW).contains(&range) {
        return illegal("a range from 1 to 2147483647");
    }
    let word = |shift: u32| seed >> shift & 0xffff;
    let list = worker.numbers(range, word(0) << 32 | word(8) << 16 | word(16));
    worker.unify(args[0], list);
    Ok(())
}

impl Worker {
    fn numbers(&mut self, range: i64, mut state: i64) -> Term {
        let draws = std::iter::repeat_with(|| {
            state = state.wrapping_mul(0x5_deec_e66d).wrapping_add(0xb) & ((1 << 48) - 1);
            state >> 17
        });
        // The last, partial, run of the range would make small numbers more likely.
        let fair = draws.filter(|&draw| draw < LARGEST_DRAW / range * range);
        let numbers: Vec<Term> = fair.map(|draw| Term::int(draw % range)).take(BATCH).collect();
        let recipe = self.heap.functor(Atom::NIL, &[Term::int(range), Term::int(state)]);
        let tail = self.heap.lazy_variable(recipe);
        self.heap.list(numbers, tail)
    }

    /// Gives a lazy variable its value. Returns false if the term is anything else.
    pub(crate) fn force(&mut self, term: Term) -> bool {
        let Some((variable, recipe)) = term.as_variable().and_then(|it| Some((it, it.recipe()?))) else {
            return false;
        };
        let View::Functor(generator) = recipe.view() else { unreachable!("only `numbers` makes recipes") };
        let list = self.numbers(generator.arg(0).small_int(), generator.arg(1).small_int());
        self.heap.force(variable, recipe, self.share(list));
        true
    }
}
