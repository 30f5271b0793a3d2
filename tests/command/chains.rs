//! Long chains of light processes, whose messages cost about as much as their work.

use crate::support::{Run, SUSPENSIONS, output, run};

const COMMON: &str = "
    noise(0, _, Xs) :- Xs = [].
    noise(N, A, Xs) :- N > 0, B := (A * 171) mod 30269 | Xs = [B | Rest], noise(~(N - 1), B, Rest).
    digest([], Acc, D) :- D = Acc.
    digest([X | Xs], Acc, D) :- Next := (Acc * 31 + X) mod 1000003 | digest(Xs, Next, D).
    show(Xs) :- digest(Xs, 0, D), io:outstream([print(D)]).

    pipe(0, In, Out) :- Out = In.
    pipe(N, In, Out) :- N > 0 | mix(In, N, Mid), pipe(~(N - 1), Mid, Out).
    mix([], _, Out) :- Out = [].
    mix([X | Xs], K, Out) :- Y := (X * 3 + K) mod 65536 | Out = [Y | Rest], mix(Xs, K, Rest).

    select([], Out) :- Out = [].
    select([X | Xs], Out) :- least(Xs, X, Least, Others), Out = [Least | Rest], select(Others, Rest).
    least([], X, Least, Others) :- Least = X, Others = [].
    least([Y | Ys], X, Least, Others) :- Y < X | Others = [X | Rest], least(Ys, Y, Least, Rest).
    least([Y | Ys], X, Least, Others) :- Y >= X | Others = [Y | Rest], least(Ys, X, Least, Rest).

    insert_all([], Sorted, Out) :- Out = Sorted.
    insert_all([X | Xs], Sorted, Out) :- insert(Sorted, X, Next), insert_all(Xs, Next, Out).
    insert([], X, Out) :- Out = [X].
    insert([Y | Ys], X, Out) :- X =< Y | Out = [X, Y | Ys].
    insert([Y | Ys], X, Out) :- X > Y | Out = [Y | Rest], insert(Ys, X, Rest).

    sift([], Out) :- Out = [].
    sift([P | Xs], Out) :- Out = [P | Rest], drop(Xs, P, Left), sift(Left, Rest).
    drop([], _, Out) :- Out = [].
    drop([X | Xs], P, Out) :- X mod P =:= 0 | drop(Xs, P, Out).
    drop([X | Xs], P, Out) :- X mod P =\\= 0 | Out = [X | Rest], drop(Xs, P, Rest).

    turn(0, In, Out) :- Out = In.
    turn(N, In, Out) :- N > 0 | reverse(In, [], Mid), turn(~(N - 1), Mid, Out).
    reverse([], Done, Out) :- Out = Done.
    reverse([X | Xs], Done, Out) :- reverse(Xs, [X | Done], Out).";

fn noise(length: usize) -> Vec<i64> {
    std::iter::successors(Some(171), |seed| Some(seed * 171 % 30269)).take(length).collect()
}

fn digest(numbers: &[i64]) -> String {
    numbers.iter().fold(0, |sum, number| (sum * 31 + number) % 1000003).to_string()
}

fn piped(length: usize, stages: i64) -> Vec<i64> {
    let through = |number| (1..=stages).rev().fold(number, |number, stage| (number * 3 + stage) % 65536);
    noise(length).into_iter().map(through).collect()
}

fn sorted(length: usize) -> Vec<i64> {
    let mut numbers = noise(length);
    numbers.sort_unstable();
    numbers
}

fn sifted(length: usize) -> Vec<i64> {
    noise(length).into_iter().fold(Vec::new(), |mut kept, number| {
        kept.extend(kept.iter().all(|earlier| number % earlier != 0).then_some(number));
        kept
    })
}

/// The goal makes `Out` from `In`.
fn program(length: usize, goal: &str) -> String {
    format!("main :- noise({length}, 1, In), {goal}, show(Out).{COMMON}")
}

fn simulate(length: usize, goal: &str, expected: &[i64]) -> Run {
    let run = run(program(length, goal), "--simulate 2 --stats");
    assert_eq!(run.stdout, digest(expected));
    run
}

#[test]
fn chains_give_their_answers_under_every_schedule() {
    let chains = [
        (4000, "pipe(300, In, Out)", piped(4000, 300)),
        (4000, "pipe(300, In, Out)@lower_priority", piped(4000, 300)),
        (4000, "shoen:execute(predicate#(main:pipe/3), {300, In, Out}, [start], _)", piped(4000, 300)),
        (3000, "pipe(200, In, Mid), pipe(0, Mid, Last), select(Last, Out)", {
            let mut numbers = piped(3000, 200);
            numbers.sort_unstable();
            numbers
        }),
        (3000, "insert_all(In, [], Out)", sorted(3000)),
        (4000, "sift(In, Out)", sifted(4000)),
    ];
    let schedules = ["-j 2", "-j 8", "-j 2 --gc-stress", "--simulate 2 --seed 1", "--simulate 9 --seed 2"];
    for (length, goal, expected) in chains {
        for schedule in schedules {
            assert_eq!(output(run(program(length, goal), schedule)), digest(&expected), "{goal} {schedule}");
        }
    }
}

#[test]
fn a_chain_loses_little_on_two_workers() {
    for run in [
        simulate(10000, "pipe(1000, In, Out)", &piped(10000, 1000)),
        simulate(10000, "select(In, Out)", &sorted(10000)),
    ] {
        assert!(run.prediction() > 0.9, "{}", run.stderr);
    }
}

#[test]
fn a_loop_does_not_race_ahead_of_the_list_that_it_needs() {
    let run = simulate(3000, "turn(2000, In, Out)", &noise(3000));
    assert!(run.total(SUSPENSIONS) < 100.0, "{}", run.stderr);
}

#[test]
fn an_abort_ends_a_chain_on_every_worker() {
    let source = format!(
        "main :- noise(20000, 1, In), parallel:time_limit(predicate#(main:pipe/3), {{1000000000, In, _}}, 100, Outcome),
            io:outstream([print(Outcome)]).{COMMON}"
    );
    for workers in [2, 4] {
        assert_eq!(run(&source, &format!("-j {workers}")).success(), "timed_out");
    }
}

#[test]
fn an_endless_stage_does_not_starve_its_spawner() {
    let source = "main :- rounds(8, [go], _, Last), io:outstream([print(Last)]).
        rounds(0, _, Stop, Last) :- Stop = stop, Last = done.
        rounds(N, [_ | _], Stop, Last) :- N > 0 | ticks(Stop, Ticks), rounds(~(N - 1), Ticks, Stop, Last).
        ticks(stop, Ticks) :- Ticks = [].
        alternatively.
        ticks(Stop, Ticks) :- Ticks = [tick | Rest], ticks(Stop, Rest).";
    assert_eq!(run(source, "-j 2 --max-heap 64M").success(), "done");
}
