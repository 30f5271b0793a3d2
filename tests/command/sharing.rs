//! What moves between workers, and what stays. A simulation makes the counts repeatable.

use crate::support::{Run, STEALS, SUSPENSIONS, WORDS_PROMOTED, run};

fn simulate(source: &str, answer: &str) -> Run {
    let run = run(source, "--simulate 2 --stats");
    assert_eq!(run.stdout, answer);
    run
}

#[test]
fn a_consumer_with_little_to_do_goes_to_its_producer() {
    let run = simulate(
        "main :- count(Ticks, 0, N)@node(1), tick(3000, 0, Ticks), io:outstream([print(N)]).
        tick(0, _, Ticks) :- Ticks = [].
        tick(N, 20000, Ticks) :- N > 0 | Ticks = [N | Rest], tick(~(N - 1), 0, Rest).
        tick(N, Step, Ticks) :- N > 0, Step < 20000 | tick(N, ~(Step + 1), Ticks).
        count([], Seen, N) :- N = Seen.
        count([_ | Ticks], Seen, N) :- count(Ticks, ~(Seen + 1), N).",
        "3000",
    );
    let second = run.stderr.lines().nth(2).unwrap().split_whitespace().nth(1 + SUSPENSIONS).unwrap();
    assert!(second.parse::<u64>().unwrap() < 500, "{}", run.stderr);
}

#[test]
fn a_large_term_is_not_promoted_to_be_read_once() {
    let run = simulate(
        "main :- spine(300000, [], List), size(List, 0, A), size(List, 0, B), io:outstream([print(~(A + B))]).
        spine(0, Done, List) :- List = Done.
        spine(N, Done, List) :- N > 0 | spine(~(N - 1), [f(N) | Done], List).
        size([], Seen, N) :- N = Seen.
        size([f(_) | Rest], Seen, N) :- size(Rest, ~(Seen + 1), N).",
        "600000",
    );
    assert!(run.total(WORDS_PROMOTED) < 10_000.0, "{}", run.stderr);
}

#[test]
fn a_large_term_is_promoted_for_long_work() {
    let run = simulate(
        "main :- spine(100000, [], List), both(List, A, B), io:outstream([print(~(A + B))]).
        spine(0, Done, List) :- List = Done.
        spine(N, Done, List) :- N > 0 | spine(~(N - 1), [f(N) | Done], List).
        both(List, A, B) :- list(List) | laps(List, List, 200, A), laps(List, List, 200, B).
        laps(_, _, 0, N) :- N = 1.
        laps([], List, Laps, N) :- Laps > 0 | laps(List, List, ~(Laps - 1), N).
        laps([_ | Rest], List, Laps, N) :- Laps > 0 | laps(Rest, List, Laps, N).",
        "2",
    );
    assert!(run.total(STEALS) >= 1.0 && run.total(WORDS_PROMOTED) >= 400_000.0, "{}", run.stderr);
}
