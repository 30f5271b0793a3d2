//! Reading undoes `writeq`, whatever the operators are.

mod support;

use fastrand::Rng;
use pim_kl0::{Language, Settings};
use support::Session;

/// Each is written as it is in quotes.
const NAMES: [&str; 16] =
    ["a", "e", "mod", "-", "+", "*", "\\\\", "/", ":-", ".", "!", ";", "A b", "é", "|", ","];
const FIXITIES: [&str; 7] = ["fx", "fy", "xf", "yf", "xfx", "xfy", "yfx"];
const PRIORITIES: [u16; 8] = [0, 200, 200, 201, 999, 1000, 1001, 1200];
const LEAVES: [&str; 8] = ["0", "1", "-1", "1.5", "-0.5", "[]", "{}", "''"];

fn pick<T: Copy>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())]
}

/// Its text uses no operator.
fn term(random: &mut Rng, depth: usize) -> String {
    let (name, kind) = (pick(random, &NAMES), random.usize(..if depth == 0 { 2 } else { 12 }));
    let leaf = pick(random, &LEAVES);
    let mut part = || term(random, depth - 1);
    match kind {
        0 => format!("'{name}'"),
        1 => leaf.to_owned(),
        2..6 => format!("'{name}'({})", part()),
        6..10 => format!("'{name}'({},{})", part(), part()),
        10 => format!("[{},{}|{}]", part(), part(), part()),
        _ => format!("'{{}}'({})", part()),
    }
}

const CHECK: &str = "
misread(Text) :-
    forall(operator(Priority, Type, Name), catch(op(Priority, Type, Name), _, true)), sample(Term),
    format(atom(Text), '~q', [Term]), \\+ ( catch(term_to_atom(Read, Text), _, fail), Read == Term ).";

#[test]
fn reading_undoes_writeq() {
    for seed in 0..300 {
        let random = &mut Rng::with_seed(seed);
        let operator = |_| {
            let (priority, fixity) = (pick(random, &PRIORITIES), pick(random, &FIXITIES));
            format!("operator({priority},{fixity},'{}').\n", pick(random, &NAMES))
        };
        let operators: String = (0..20).map(operator).collect();
        let samples: String = (0..100).map(|_| format!("sample({}).\n", term(random, 3))).collect();
        let mut session =
            Session::with(Language::Prolog, &(samples + &operators + CHECK), Settings::default());
        assert_eq!(session.complaints(), "");
        assert_eq!(session.answers("misread(Text)"), "no", "with seed {seed}:\n{operators}");
    }
}
