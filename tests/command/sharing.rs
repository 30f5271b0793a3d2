//! What moves between workers, and what stays. A simulation makes the counts repeatable.

use crate::support::{REDUCTIONS, Run, SCHEDULES, STEALS, WORDS_PROMOTED, output, run};

fn simulate(source: &str, answer: &str) -> Run {
    let run = run(source, "--simulate 2 --stats");
    assert_eq!(run.stdout, answer);
    run
}

#[test]
fn a_placed_consumer_stays_though_it_has_little_to_do() {
    let run = simulate(
        "main :- count(Ticks, 0, N)@node(1), tick(3000, 0, Ticks), io:outstream([print(N)]).
        tick(0, _, Ticks) :- Ticks = [].
        tick(N, 20000, Ticks) :- N > 0 | Ticks = [N | Rest], tick(~(N - 1), 0, Rest).
        tick(N, Step, Ticks) :- N > 0, Step < 20000 | tick(N, ~(Step + 1), Ticks).
        count([], Seen, N) :- N = Seen.
        count([_ | Ticks], Seen, N) :- count(Ticks, ~(Seen + 1), N).",
        "3000",
    );
    assert!(run.by_worker(REDUCTIONS)[1] >= 3000.0, "{}", run.stderr);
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

const FIB: &str = "
    fib(N, F) :- N < 2 | F = N.
    fib(N, F) :- N >= 2 | fib(~(N - 1), A), fib(~(N - 2), B), F := A + B.";

#[test]
fn threads_beyond_the_cores_can_be_made_to_steal() {
    // On a busy machine a shorter run can end before every thread has had a turn.
    let run = run(format!("main :- fib(42, F), io:outstream([print(F)]).{FIB}"), "-j 32 --cores 32 --stats");
    assert_eq!(run.stdout, "267914296");
    assert_eq!(
        run.by_worker(STEALS)[1..].iter().filter(|&&steals| steals > 0.0).count(),
        31,
        "{}",
        run.stderr
    );
}

#[test]
fn processes_that_only_talk_come_together_again_after_a_parallel_phase() {
    let source = format!(
        "main :- fib(27, F), go(F).
        go(F) :- integer(F) | generic:new(merge, In, Out), clients(16, In), counter(Out, 0, N), io:outstream([print(N)]).
        clients(0, In) :- In = [].
        clients(K, In) :- K > 0 | In = {{Mine, Others}}, client(100000, 0, Mine), clients(~(K - 1), Others).
        client(0, _, Out) :- Out = [].
        client(N, Last, Out) :- N > 0, integer(Last) | Out = [up(Next) | Rest], client(~(N - 1), Next, Rest).
        counter([], Count, N) :- N = Count.
        counter([up(Seen) | In], Count, N) :- Next := Count + 1 | Seen = Next, counter(In, Next, N).{FIB}"
    );
    let run = simulate(&source, "1600000");
    assert!(run.total(STEALS) >= 1.0 && run.prediction() > 0.9, "{}", run.stderr);
}

#[test]
fn single_changes_to_a_shared_vector_do_not_copy_it_each_time() {
    let run = simulate(
        "main :- new_vector(V, 100000), try(20000, V, 0, R), io:outstream([print(R)]).
        try(0, _, Sum, R) :- R = Sum.
        try(N, V, Sum, R) :- N > 0 | set_vector_element(V, N, 1, W), score(W, N, S), Next := Sum + S, try(~(N - 1), V, Next, R).
        score(W, I, S) :- vector_element(W, I, X) | spin(2000, X, S).
        spin(0, X, S) :- S = X.
        spin(N, X, S) :- N > 0 | spin(~(N - 1), X, S).",
        "20000",
    );
    assert!(
        run.total(STEALS) >= 1.0 && run.total(WORDS_PROMOTED) < 5e6 && run.updates()[2] < 100,
        "{}",
        run.stderr
    );
}

#[test]
fn waiting_is_not_predicted_as_work() {
    let run = simulate(
        "main :- sum(Xs, 0, S)@node(1), stir(20000000, 1)@node(1), count(20000, Xs)@lower_priority, io:outstream([print(S)]).
        count(0, Xs) :- Xs = [].
        count(N, Xs) :- N > 0 | Xs = [N | Rest], count(~(N - 1), Rest).
        sum([], Sum, S) :- S = Sum.
        sum([X | Xs], Sum, S) :- sum(Xs, ~(Sum + X), S).
        stir(0, _).
        stir(N, X) :- N > 0 | stir(~(N - 1), ~((X * 171 + 1) mod 30269)).",
        "200010000",
    );
    assert!(run.prediction() < 1.1, "{}", run.stderr);
}

/// Each process hears both neighbours in every round, and all start before any has an input.
fn ring(processes: usize, rounds: usize, pragma: &str) -> (String, String) {
    let source = format!(
        "main :- ring({processes}, Go, Last, First, Last, First, 0, S), Go = 1, io:outstream([print(S)]).
        ring(1, Go, L, M, Last, First, A, S) :- M = Last, cell(Go, 1, L, M, First, X), S := A + X.
        ring(I, Go, L, M, Last, First, A, S) :- I > 1 | cell(Go, I, L, M, R, X), ring(~(I - 1), Go, M, R, Last, First, ~(A + X), S).
        cell(1, I, L, M, R, X) :- M = [I | T], step({rounds}, I, L, T, R, X).
        step(0, V, _, T, _, X) :- T = [], X = V.
        step(N, V, [A | L], T, [B | R], X) :- N > 0, W := (A * 3 + B * 5 + V) mod 10007 |
            T = [W | U], step(~(N - 1), W, L, U, R, X){pragma}."
    );
    let mut values: Vec<usize> = (1..=processes).rev().collect();
    for _ in 0..rounds {
        let of = |at: usize| values[at % processes];
        values =
            (0..processes).map(|at| (of(at + processes - 1) * 3 + of(at + 1) * 5 + of(at)) % 10007).collect();
    }
    (source, values.iter().sum::<usize>().to_string())
}

#[test]
fn a_network_of_small_processes_is_divided_between_neighbours() {
    for pragma in ["", "@lower_priority"] {
        let (source, answer) = ring(1000, 3000, pragma);
        let run = simulate(&source, &answer);
        assert!(run.prediction() > 1.4 && run.total(WORDS_PROMOTED) < 1e6, "{pragma}: {}", run.stderr);
        let (source, answer) = ring(60, 40, pragma);
        for schedule in SCHEDULES {
            assert_eq!(output(crate::support::run(&source, schedule)), answer);
        }
    }
}
