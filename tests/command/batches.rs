//! Loops and crowds of short jobs, which other workers get a batch at a time.

use crate::support::{Run, SCHEDULES, STEALS, SUSPENSIONS, WORDS_PROMOTED, assert_contains, output, run};

const COMMON: &str = "
    job(0, A, R) :- R = A.
    job(K, A, R) :- K > 0, B := (A * 31 + K) mod 65521 | job(~(K - 1), B, R).
    range(0, Xs) :- Xs = [].
    range(N, Xs) :- N > 0, M := N - 1 | Xs = [N | Rest], range(M, Rest).
    sum([], Acc, S) :- S = Acc.
    sum([X | Xs], Acc, S) :- Next := Acc + X | sum(Xs, Next, S).
    keep(R, Out, Rest) :- R mod 2 =:= 0 | Out = [R | Rest].
    keep(R, Out, Rest) :- R mod 2 =:= 1 | Out = [~(R - 1), 1 | Rest].
    emit(0, A, Out, Rest) :- Out = [A | Rest].
    emit(K, A, Out, Rest) :- K > 0, B := (A * 31 + K) mod 65521 | emit(~(K - 1), B, Out, Rest).";

/// Each defines `go(N, K, S)`, where S is the sum of `job(K, I, _)` for I from 1 to N.
const INDEPENDENT: [&str; 9] = [
    "go(N, K, S) :- loop(N, K, 0, S).
    loop(0, _, Acc, S) :- S = Acc.
    loop(I, K, Acc, S) :- I > 0 | job(K, I, R), Next := Acc + R, J := I - 1, loop(J, K, Next, S).",
    "go(0, _, S) :- S = 0.
    go(I, K, S) :- I > 0, J := I - 1 | job(K, I, R), go(J, K, Rest), S := Rest + R.",
    "go(0, _, S) :- S = 0.
    go(I, K, S) :- I > 0, J := I - 1 | go(J, K, Rest), job(K, I, R), S := Rest + R.",
    "go(N, K, S) :- range(N, Xs), map(Xs, K, Ys), sum(Ys, 0, S).
    map([], _, Ys) :- Ys = [].
    map([X | Xs], K, Ys) :- Ys = [Y | Rest], job(K, X, Y), map(Xs, K, Rest).",
    "go(N, K, S) :- range(N, Xs), map(Xs, K, Ys), sum(Ys, 0, S).
    map([], _, Ys) :- Ys = [].
    map([X | Xs], K, Ys) :- Ys = [Y | Rest], job(K, X, Y)@lower_priority, map(Xs, K, Rest).",
    "go(N, K, S) :- range(N, Xs), filter(Xs, K, Ys), sum(Ys, 0, S).
    filter([], _, Ys) :- Ys = [].
    filter([X | Xs], K, Ys) :- job(K, X, Y), keep(Y, Ys, Rest), filter(Xs, K, Rest).",
    "go(N, K, S) :- loop(~(2 * N), K, Ys), sum(Ys, 0, S).
    loop(I, K, Ys) :-
        (   I =:= 0 -> Ys = []
        ;   I mod 2 =:= 1 -> loop(~(I - 1), K, Ys)
        ;   I > 0, I mod 2 =:= 0 -> emit(K, ~(I / 2), Ys, Rest), loop(~(I - 1), K, Rest)
        ).",
    "go(N, K, S) :- ping(N, K, Ys), sum(Ys, 0, S).
    ping(0, _, Ys) :- Ys = [].
    ping(I, K, Ys) :- I > 0 | Ys = [Y | Rest], job(K, I, Y), pong(I, K, Rest).
    pong(I, K, Ys) :- J := I - 1 | ping(J, K, Ys).",
    "go(N, K, S) :- new_vector(V, 10), loop(N, K, V, Ys), sum(Ys, 0, S).
    loop(0, _, _, Ys) :- Ys = [].
    loop(I, K, V, Ys) :- I > 0, J := I - 1 | Ys = [Y | Rest], mark(V, I, K, Y), loop(J, K, V, Rest).
    mark(V, I, K, Y) :- vector(V) | set_vector_element(V, 3, Old, I, W), vector_element(W, 3, New), job(K, ~(Old + New), Y).",
];

fn job(steps: u64, seed: u64) -> u64 {
    (1..=steps).rev().fold(seed, |acc, step| (acc * 31 + step) % 65521)
}

fn run_loop(clauses: &str, rounds: u64, steps: u64, options: &str) -> Run {
    println!("{options}\n{clauses}");
    let main =
        format!("main :- go({rounds}, {steps}, S), show(S). show(S) :- wait(S) | io:outstream([print(S)]).");
    run(format!("{main}\n{clauses}{COMMON}"), options)
}

fn total(rounds: u64, steps: u64) -> String {
    (1..=rounds).map(|round| job(steps, round)).sum::<u64>().to_string()
}

fn assert_is_shared(clauses: &str) {
    let run = run_loop(clauses, 10_000, 1000, "--simulate 4");
    assert!(run.prediction() > 2.5, "{}", run.stderr);
    assert_eq!(output(run), total(10_000, 1000));
}

#[test]
fn every_schedule_gives_the_same_sum() {
    for clauses in INDEPENDENT {
        for schedule in SCHEDULES {
            assert_eq!(output(run_loop(clauses, 300, 20, schedule)), total(300, 20));
        }
        assert_eq!(output(run_loop(clauses, 6000, 600, "-j 2")), total(6000, 600));
    }
}

#[test]
fn short_rounds_are_shared() {
    for clauses in INDEPENDENT {
        assert_is_shared(clauses);
    }
}

#[test]
fn tiny_rounds_stay() {
    let run = run_loop(INDEPENDENT[0], 500_000, 8, "--simulate 2 --stats");
    assert_eq!(run.stdout, total(500_000, 8));
    assert!(run.total(WORDS_PROMOTED) < 100_000.0, "{}", run.stderr);
}

#[test]
fn rounds_that_depend_on_each_other_lose_little() {
    let clauses = "go(N, K, S) :- loop(N, K, 1, S).
        loop(0, _, Acc, S) :- S = Acc.
        loop(I, K, Acc, S) :- I > 0, J := I - 1 | job(K, Acc, Next), loop(J, K, Next, S).";
    let run = run_loop(clauses, 10_000, 1000, "--simulate 2 --stats");
    assert_eq!(run.stdout, (0..10_000).fold(1, |acc, _| job(1000, acc)).to_string());
    assert!(run.prediction() > 0.9, "{}", run.stderr);
}

#[test]
fn an_outer_loop_waits_for_the_batches_of_its_inner_one() {
    let clauses = "go(N, K, S) :- range(200, Xs), outer(N, K, Xs, [0], S).
        outer(0, _, _, [Seed], S) :- S = Seed.
        outer(I, K, Xs, Seeds, S) :- I > 0, J := I - 1 |
            map(Xs, K, Seeds, Ys), sum(Ys, 0, Sum), seeds(Sum, Next), outer(J, K, Xs, Next, S).
        map([], _, _, Ys) :- Ys = [].
        map([X | Xs], K, Seeds, Ys) :- Ys = [Y | Rest], seeded(Seeds, K, X, Y), map(Xs, K, Seeds, Rest).
        seeded([Seed], K, X, Y) :- job(K, ~(X + Seed), Y).
        seeds(Sum, Seeds) :- integer(Sum) | Seeds = [Sum].";
    let run = run_loop(clauses, 40, 2000, "--simulate 3 --stats");
    let answer = (0..40).fold(0, |seed, _| (1..=200).map(|x| job(2000, x + seed)).sum());
    assert_eq!(run.stdout, answer.to_string());
    assert!(run.total(STEALS) > 100.0 && run.total(SUSPENSIONS) < 2000.0, "{}", run.stderr);
}

#[test]
fn a_loop_is_shared_inside_a_shoen_too() {
    let clauses = INDEPENDENT[0].replace(
        "go(N, K, S) :- loop(N, K, 0, S).",
        "go(N, K, S) :- parallel:time_limit(predicate#(main:loop/4), {N, K, 0, S}, 600000, _).",
    );
    assert_is_shared(&clauses);
}

#[test]
fn a_fault_in_a_round_is_reported() {
    let clauses = INDEPENDENT[0].replace("J := I - 1", "J := I - 1 + 0 / (I - 4000)");
    for schedule in ["-j 2", "--simulate 3"] {
        assert_contains(&run_loop(&clauses, 10_000, 1000, schedule).failure(1), &["zero", "main.kl1:4"]);
    }
}
