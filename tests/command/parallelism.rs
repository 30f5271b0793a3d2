//! `pim profile --parallelism`, on programs whose work and span are known.

use crate::support::{Folder, assert_contains};

const PROGRAM: &str = "
loop(0).
loop(N) :- N > 0, M := N - 1 | loop(M).
tree(0).
tree(N) :- N > 0, M := N - 1 | tree(M), tree(M).
leaves(0, Count) :- Count = 1.
leaves(N, Count) :- N > 0, M := N - 1 | leaves(M, A), leaves(M, B), Count := A + B.
% Its leaves are all made at once, but each waits for the one before.
baton(0, In, Out) :- In = go | Out = go.
baton(N, In, Out) :- N > 0, M := N - 1 | baton(M, In, Middle), baton(M, Middle, Out).
count(0, S) :- S = [].
count(N, S) :- N > 0, M := N - 1 | S = [N | T], count(M, T).
copy([], S) :- S = [].
copy([X | Xs], S) :- S = [X | T], copy(Xs, T).
";

#[test]
fn the_work_and_the_span_are_exact() {
    let folder = Folder::with(PROGRAM);
    // The goal itself is one reduction more.
    for (goal, work, span) in [
        ("loop(1000)", 1001, 1001),
        ("loop(1000), loop(10)@lower_priority, loop(2000)@node(1)", 3013, 2001),
        ("tree(12)", 8191, 13),
        ("leaves(10, _)", 2047 + 1023, 11 + 10),
        ("baton(8, go, _)", 511, 8 + 256),
        ("count(100, A), copy(A, B), copy(B, _)", 303, 103),
        ("copy(B, _), copy(A, B), count(100, A)", 303, 103),
        ("count(100, A), generic:new(merge, {A}, B), generic:call(predicate#(copy/2), B, _)", 202, 102),
    ] {
        let report =
            |options| folder.pim(&format!("profile --parallelism {options} main -g '{goal}'")).failure(0);
        assert_contains(&report(""), &[&format!("work {}, span {},", work + 1, span + 1)]);
        // This shares variables at random, whose bindings may then come a round late.
        assert_contains(&report("--gc-stress"), &[&format!("work {},", work + 1)]);
    }
}

#[test]
fn only_the_critical_path_is_listed() {
    let run = Folder::with(PROGRAM).pim("profile --parallelism main -g 'tree(10), loop(99), leaves(3, N)'");
    assert_eq!(run.stdout, "N = 8\n");
    let report = run.failure(0);
    assert_contains(&report, &["100    99.0           100  main:loop/1"]);
    assert!(!report.contains("tree"), "{report}");
}

#[test]
fn a_measured_program_ends_as_it_would_otherwise() {
    let measure = |goal: &str| Folder::with(PROGRAM).pim(&format!("profile --parallelism main -g '{goal}'"));
    assert_contains(&measure("loop(a)").failure(1), &["no clause matches: main:loop(a)"]);
    assert_contains(&measure("leaves(0, 2)").failure(1), &["unification failed", "main.kl1:6:21"]);
    assert_contains(&measure("loop(_)").failure(1), &["deadlock"]);
    assert_contains(&measure("parallel:first([], _)").failure(1), &["makes a shoen"]);
    let late = "timer:instantiate_after(time(0, 0, 1000), _T), copy(_T, _S), io:outstream([print(_S)]), \
        parallel:map(predicate#(count/2), [2], L)";
    assert_eq!(measure(late).stdout, "[]L = [[2,1]]\n");
}
