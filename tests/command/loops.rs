//! Loops of small rounds are split into parts, and goals that feed each other move together.

use crate::support::{REDUCTIONS, SCHEDULES, SUSPENSIONS, WORDS_PROMOTED, output, run};

const DICE: &str = "
dice(0, _, Acc, Total) :- Total = Acc.
dice(K, Seed, Acc, Total) :- K > 0, Next := (Seed * 75 + 74) mod 65537 | dice(~(K - 1), Next, ~(Acc + Next mod 6), Total).
range(0, Ns) :- Ns = [].
range(N, Ns) :- N > 0 | Ns = [N | Rest], range(~(N - 1), Rest).
sum([], Acc, Sum) :- Sum = Acc.
sum([X | Xs], Acc, Sum) :- Next := Acc + X | sum(Xs, Next, Sum).";

fn dice(seed: u64) -> u64 {
    std::iter::successors(Some(seed), |seed| Some((seed * 75 + 74) % 65537))
        .skip(1)
        .take(50)
        .map(|it| it % 6)
        .sum()
}

/// Each defines `total(N, Sum)`.
const SPELLINGS: [&str; 4] = [
    "total(N, Sum) :- all(N, Ts), sum(Ts, 0, Sum).
    all(0, Ts) :- Ts = [].
    all(N, Ts) :- N > 0 | dice(50, N, 0, T), Ts = [T | Rest], all(~(N - 1), Rest).",
    "total(N, Sum) :- all(N, Ts, []), sum(Ts, 0, Sum).
    all(N, Ts, End) :- ( N =:= 0 -> Ts = End ; N > 0 -> put(N, Ts, Rest), next(N, Rest, End) ).
    next(N, Ts, End) :- all(~(N - 1), Ts, End).
    put(N, Ts, Rest) :- dice(50, N, 0, T), Ts = [T | Rest].",
    "total(N, Sum) :- range(N, Ns), all(Ns, Ts), sum(Ts, 0, Sum).
    all([], Ts) :- Ts = [].
    all([N | Ns], Ts) :- dice(50, N, 0, T), Ts = [T | Rest], all(Ns, Rest).",
    "total(0, Sum) :- Sum = 0.
    total(N, Sum) :- N > 0 | dice(50, N, 0, T), total(~(N - 1), Others), Sum := T + Others.",
];

fn program(spelling: &str, rounds: u64) -> (String, String) {
    let source = format!("main :- total({rounds}, Sum), io:outstream([print(Sum)]).\n{spelling}{DICE}");
    (source, (1..=rounds).map(dice).sum::<u64>().to_string())
}

#[test]
fn rounds_that_are_too_small_to_be_goals_are_divided() {
    for spelling in SPELLINGS {
        let (source, answer) = program(spelling, 200_000);
        let (alone, divided) = (run(&source, "-j 1 --stats"), run(&source, "--simulate 8 --stats"));
        assert_eq!([&alone.stdout, &divided.stdout], [&answer; 2]);
        assert_eq!(alone.total(REDUCTIONS), divided.total(REDUCTIONS));
        assert!(divided.prediction() > 3.0, "{spelling}\n{}", divided.stderr);
        let (source, answer) = program(spelling, 500);
        for schedule in SCHEDULES {
            assert_eq!(output(run(&source, schedule)), answer);
        }
    }
}

#[test]
fn goals_that_wait_for_later_rounds_keep_their_place_after_them() {
    let source = format!(
        "main :- range(600, Ls), mix(Ls, Ls, Ns), power(255, Ns, Ms), sum(Ms, 0, Sum), io:outstream([print(Sum)]).
        power(0, Ns, Ms) :- Ms = Ns.
        power(E, Ns, Ms) :- E > 0 | power(~(E / 2), Ns, Half), mix(Half, Half, Ms).
        mix([], _, Ms) :- Ms = [].
        mix([N | Ns], All, Ms) :- weigh(All, N, M), mix(Ns, All, Rest), Ms = [M | Rest].
        weigh([], Acc, M) :- M = Acc.
        weigh([N | Ns], Acc, M) :- Next := (Acc * 3 + N) mod 1009, weigh(Ns, Next, M).{DICE}"
    );
    let (alone, divided) = (run(&source, "-j 1"), run(&source, "--simulate 4 --stats"));
    assert_eq!(alone.stdout, divided.stdout);
    assert!(divided.total(SUSPENSIONS) < 10_000.0, "{}", divided.stderr);
}

#[test]
fn rounds_overlap_though_each_starts_by_adding_to_the_last_one_s_sum() {
    let source = format!(
        "main :- all(16, 0, Sum), io:outstream([print(Sum)]).
        all(0, Acc, Sum) :- Sum = Acc.
        all(N, Acc, Sum) :- N > 0 | round(N, Acc, Next), all(~(N - 1), Next, Sum).
        round(N, Acc, Sum) :- range(10000, Ns), count(Ns, Acc, Count), dice(500000, N, 0, T), Sum := Count + T.
        count([], Acc, Count) :- Count = Acc.
        count([_ | Xs], Acc, Count) :- count(Xs, ~(Acc + 1), Count).{DICE}"
    );
    let divided = run(&source, "--simulate 4");
    assert_eq!(divided.stdout, run(&source, "-j 1").stdout);
    assert!(divided.prediction() > 2.5, "{}", divided.stderr);
}

#[test]
fn a_short_goal_that_prepares_a_branch_does_not_keep_it_waiting() {
    let source = format!(
        "main :- search(10, 1, Sum), io:outstream([print(Sum)]).
        search(0, Seed, Sum) :- dice(5000, Seed, 0, Sum).
        search(N, Seed, Sum) :- N > 0 | search(~(N - 1), Seed, A), next(N, Seed, M, Other), search(M, Other, B), Sum := A + B.
        next(N, Seed, M, Other) :- Seed mod 2 =:= 0 | M := N - 1, Other := Seed + N.
        next(N, Seed, M, Other) :- Seed mod 2 =:= 1 | M := N - 1, Other := Seed * 3 mod 1009.{DICE}"
    );
    let divided = run(&source, "--simulate 4");
    assert_eq!(divided.stdout, run(&source, "-j 1").stdout);
    assert!(divided.prediction() > 2.5, "{}", divided.stderr);
}

#[test]
fn prints_keep_their_order_and_a_failing_round_ends_the_loop() {
    let source = format!(
        "main :- up(1), builtin:print(never).
        up(N) :- N < 30000 | dice(50, N, 0, T), tell(N, T), up(~(N + 1)).
        tell(N, T) :- N mod 1000 =:= 0, integer(T) | builtin:print(N).
        tell(N, _) :- N mod 1000 =\\= 0 | true.{DICE}"
    );
    for options in ["-j 4 --cores 4", "--simulate 8"] {
        let run = run(&source, options);
        assert_eq!(run.stdout, (1..30).map(|it| format!("{it}000\n")).collect::<String>());
        assert!(run.stderr.contains("main:up(30000)"), "{}", run.stderr);
    }
}

#[test]
fn rounds_do_not_change_a_vector_that_later_ones_read() {
    let source = format!(
        "main :- new_vector(V, 100), all(20000, V, Ts), sum(Ts, 0, Sum), io:outstream([print(Sum)]).
        all(0, _, Ts) :- Ts = [].
        all(N, V, Ts) :- N > 0 | throw(N, V, T), Ts = [T | Rest], all(~(N - 1), V, Rest).
        throw(N, V, T) :- set_vector_element(V, 7, Old, N, _), dice(50, N, Old, T).{DICE}"
    );
    let run = run(&source, "--simulate 4");
    assert_eq!(run.stdout, (1..=20000).map(dice).sum::<u64>().to_string());
    assert!(run.prediction() > 1.5, "{}", run.stderr);
}

#[test]
fn streams_between_goals_that_leave_together_stay_local() {
    let source = format!(
        "main :- all(40, Ts), sum(Ts, 0, Sum), io:outstream([print(Sum)]).
        all(0, Ts) :- Ts = [].
        all(N, Ts) :- N > 0 | sum(Ns, 0, T), range(50000, Ns), Ts = [T | Rest], all(~(N - 1), Rest), all(0, _).{DICE}"
    );
    let run = run(&source, "--simulate 4 --stats");
    assert_eq!(run.stdout, (40 * 25000 * 50001u64).to_string());
    assert!(run.prediction() > 2.5 && run.total(WORDS_PROMOTED) < 400_000.0, "{}", run.stderr);
}
