//! What `pim check` infers, and when it stays silent. `diagnostics::mistakes` has the wording of its warnings.

use serde_json::Value;

use crate::support::{Folder, assert_contains};

/// The line and the text of each warning.
pub fn warnings(folder: &Folder, files: &str) -> Vec<(u64, String)> {
    let run = folder.shell(&format!("unset PIM_NO_LINT; \"$PIM\" check --message-format json {files}"));
    let messages = run.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    messages
        .map(|it| (it["line"].as_u64().unwrap_or(0), it["message"].as_str().unwrap().to_owned()))
        .collect()
}

fn check(source: &str) -> Vec<(u64, String)> {
    warnings(&Folder::with(source), "main.kl1")
}

/// Used by the cases below, whose lines it follows.
const STREAMS: &str = "
count(0, S) :- S = [].
count(N, S) :- N > 0 | S = [N | T], count(~(N - 1), T).
sum([], Sum) :- Sum = 0.
sum([X | Xs], Sum) :- sum(Xs, Rest), Sum := X + Rest.
same(X, Y) :- Y = X.
";

#[test]
fn a_slip_is_reported_first_at_its_clause() {
    for (source, line, text) in [
        ("main :- count(3, S), count(4, S), sum(S, _).", 1, "two writers"),
        ("main :- sum(S, A), sum(S, B), _ := A + B.", 1, "nothing can bind S"),
        ("p(N) :- count(3, S), sum(N, S).", 1, "`sum` needs an integer"),
        ("main :- A := 1 + 1, count(1, A).", 1, "`count` needs a list"),
        (
            "p(S) :- count(2, T), q(T, S).\nq([], _).\nq([X | T], S) :- S = [X | R], q(T, R).\nr :- p(S), sum(S, _).",
            2,
            "`q` writes",
        ),
        (
            "p :- generic:new(merge, {A, B}, S), ask(A), B = [], serve(S).\nask(S) :- S = [get(X)], _ := X + 1.\nserve([]).\nserve([get(_) | S]) :- serve(S).",
            4,
            "reply",
        ),
        (
            "p :- klicio:klicio([stdout(normal(S))]), q(1, S).\nq(0, _).\nq(1, S) :- S = [nl | T], q(0, T).",
            2,
            "`q` writes",
        ),
        ("p :- io:instream([getc(C)]), C := 1 + 2, sum([C], _).", 1, "two writers"),
        (
            "p(R) :- same(3, X), q(X, R).\nq(X, R) :- X > 0 | R = [], q(R, X).",
            2,
            "both as an input and as an output",
        ),
        (
            "p(K) :- make(K, S), take(S).\nmake(a, S) :- S = [pot(1)].\nmake(b, S) :- S = [put(1)].\ntake([]).\ntake([put(_) | S]) :- take(S).",
            2,
            "put/1 is needed",
        ),
        (
            "p(N) :- q(N, 0).\nq(0, A) :- builtin:print(A).\nq(N, A) :- N > 0 | q(~(N - 1), A + N).",
            3,
            "the functor +/2",
        ),
        ("p :- q(\"a\", \"b\").\nq(X, Y) :- X \\= Y | true.", 2, "principal functor"),
        ("p :- q([1.5, 2.5]).\nq([]).\nq([X | Xs]) :- X > 0 | q(Xs).\notherwise.\nq(_).", 3, "only floats"),
        ("p(X, Y) :- ( X <= Y + 1 -> true ).", 1, "no comparison"),
    ] {
        let found = check(&format!("{source}{STREAMS}"));
        assert!(found.first().is_some_and(|it| it.0 == line && it.1.contains(text)), "{source}\n{found:?}");
    }
}

#[test]
fn what_correct_programs_do_draws_no_warning() {
    for source in [
        // One predicate in two modes, and with two types.
        "p(R) :- same([get(X)], S), serve(S), same(X, Y), R := Y + 1.\nserve([get(X)]) :- X = 1.",
        // Taking an answer apart, and confirming it.
        "p(S) :- q(R), R = normal(S), q(normal(_)), count(0, []).\nq(R) :- R = normal([]).",
        // An output that a verdict makes needless, and one that is not owed after an exit.
        "p(R) :- q(1, V, X), ( V = yes -> R := X + 1 ; V = no -> R = 0 ).\nq(0, V, _) :- V = no.\nq(1, V, X) :- V = yes, X = 1.",
        "p :- q(1, S), sum(S, _).\nq(0, _) :- unix:exit(1).\nq(1, S) :- S = [].",
        // Whichever finds the answer gives it.
        "p(R) :- q(0, W), q(1, W), R := W + 1.\nq(0, _).\nq(1, W) :- W = 1.",
        // A flag that several may raise, and a look at an output.
        "p :- q(Done), q(Done), ( wait(Done) -> true ).\nq(Done) :- Done = yes.",
        "ask([], T) :- T = closed.\nalternatively.\nask(S, T) :- S = [get(T)].",
        // A message that is both answered and passed on.
        "p(R) :- q([get(X)], _), R := X + 1.\nq([M], Log) :- M = get(X) | X = 1, Log = [M].",
        "p :- unix:unix([stdout(normal(S))]), q(S).\nq(S) :- S <= 10.",
        "p(X)-In :- In <= X | true.\nq(In, X) :- In <= Y | X = Y.",
        "p(R) :- q(a - 1, R), q(1, _).\nq(K - _, R) :- R = K.\nq(1, R) :- R = 1.\nr(X, Y) :- X \\= [] | Y = \"\\\\e\\n\\x41\".",
        ":- unchecked(q/2).\np :- q(1, S), sum(S, _).\nq(0, _).\nq(1, S) :- S = [].",
    ] {
        assert_eq!(check(&format!("{source}{STREAMS}")), [], "{source}");
    }
}

#[test]
fn the_shipped_programs_draw_no_warning() {
    let script = r#"unset PIM_NO_LINT; cd "$ROOT"
        for file in examples/*.kl1; do "$PIM" check "$file"; done
        # As part of the library, a module may use a builtin's name.
        for file in library/*.kl1; do "$PIM" check "$file" 2>&1 | grep '^[ew]' | grep -v 'named like a builtin'; done
        for file in bench/programs/*.kl1; do "$PIM" check "$file" bench/programs/harness.kl1; done"#;
    assert_eq!(Folder::new().shell(script).success(), "");
}

#[test]
fn modes_are_shown_inside_streams() {
    let source = "serve([], _).
serve([get(X) | Ms], N) :- X = N, serve(Ms, N).
serve([add(K) | Ms], N) :- serve(Ms, ~(N + K)).
ask(S, Y) :- S = [get(X)], Y := X + 1.
ignore(_).";
    let modes = Folder::with(format!("{source}{STREAMS}")).pim("check --modes main").success();
    assert_contains(&modes, &["main:serve(+[get(-)], +)\n", "main:ask(-[get(+)], -)\n", "main:ignore(?)\n"]);
    assert_contains(&modes, &["main:count(+, -)\n", "main:sum(+, -)\n", "main:same(?, ?)\n"]);
}

#[test]
fn a_large_program_is_checked_to_its_end() {
    // One component, a chain of callers whose paths double at each step, and a wide table.
    let part = |at: usize| {
        let next = at + 1;
        format!(
            "p{at}([m{at}(X) | S]) :- X = 1, p{}(S).\nq{at}(A, B) :- q{next}(f(A), C), q{next}(g(C), B).\n",
            next % 2000
        )
    };
    let table = (0..2000).map(|at| format!("t(k{at}(X), R) :- R = v{at}(X).\n"));
    let source: String = (0..2000).map(part).chain(table).collect();
    let found = check(&format!("{source}q2000(A, B) :- B = A.\nmain :- t(3, _)."));
    assert!(matches!(found[..], [(6002, _)]), "{found:?}");
}

#[test]
fn a_run_sums_up_style_and_a_check_lists_it() {
    let folder = Folder::with("#!/usr/bin/env -S pim run\nmain.\np(A, B, C).");
    let summary = folder.shell("unset PIM_NO_LINT; \"$PIM\" run main").failure(0);
    assert_eq!(summary.lines().count(), 1, "{summary}");
    assert_contains(&summary, &["A at main.kl1:3:3", "2 more"]);
    assert_eq!(warnings(&folder, "main").len(), 3);
}
