//! Goals on the command line, trace logs, profiles and built executables.

use expect_test::expect_file;
use serde_json::Value;

use crate::support::{Folder, SCHEDULES, assert_contains, output, repository};

const COUNTING: &str = "main :- sum(Xs, 0, Sum), count(2, Xs), io:outstream([print(Sum), nl]).
count(0, Xs) :- Xs = [].
count(N, Xs) :- N > 0 | Xs = [N | Rest], count(~(N - 1), Rest).
sum([], Acc, Sum) :- Sum = Acc.
sum([X | Xs], Acc, Sum) :- sum(Xs, ~(Acc + X), Sum).";

#[test]
fn a_goal_prints_its_bindings() {
    let folder = Folder::with(COUNTING);
    for schedule in SCHEDULES {
        let run = folder
            .pim(&format!("run {schedule} main -g 'count(300, _Xs)@node(1), sum(_Xs, 0, Sum), Y = f(Z)'"));
        assert_eq!(output(run), "Sum = 45150\nY = f(_1)\nZ = _1\n");
    }
    assert_eq!(folder.pim("run -g '?- X = [1 | X]. % a cycle'").success(), "X = [1,1,1,1,1,1,1,1,1,1|...]\n");
    folder.write("other.kl1", ":- module other. p(X) :- X = 1.");
    assert_eq!(folder.pim("run other -g 'p(X)'").success(), "X = 1\n");
    assert_contains(&folder.pim("run main -g 'count(a, _)'").failure(1), &["no clause matches"]);
    assert_contains(&folder.pim("run -g 'a. b.'").failure(2), &["expected one goal"]);
    assert_contains(&folder.pim("run -g 'X = 1' >/dev/full").failure(1), &["cannot write to stdout"]);
    let piped = folder.pim_with_input("repl main", "count(1, X).\n% note\nmissing.\ntrue\n");
    assert_eq!((piped.status, piped.stdout.as_str()), (Some(0), "X = [1]\nyes\n"));
}

#[test]
fn a_trace_has_four_ports() {
    let folder = Folder::with(COUNTING);
    assert_eq!(folder.pim("trace --log log main").success(), "3\n");
    expect_file![repository("tests/snapshots/trace.txt")].assert_eq(&folder.read("log"));
    assert_eq!(folder.pim("trace main").stderr, folder.read("log"));
    // Collections move variables, which must keep their names.
    let long = folder.pim("trace -h 1 --spy sum main -g 'sum(Xs, 0, S), count(3000, Xs)'").stderr;
    assert!(long.lines().rev().skip(1).all(|line| line.contains(",_2)")) && long.lines().count() > 12_000);
    let failed = folder.pim("trace --log log main -g 'count(a, _)'");
    assert_eq!(failed.status, Some(1));
    assert_eq!(folder.read("log"), "    1 call     main:count(a,_1)\n    1 fail     main:count(a,_1)\n");
}

#[test]
fn a_trace_keeps_within_its_limits() {
    let folder = Folder::with(COUNTING);
    let spied = folder.pim("trace --spy main:count/2 main").stderr;
    assert_eq!((spied.matches(" call ").count(), spied.matches("call     main:count").count()), (3, 3));
    assert_eq!(folder.pim("trace --depth 0 main").stderr.matches(" call ").count(), 1);
    let cut =
        folder.pim("trace --print-depth 2 --print-length 2 main -g 'sum([1, 2, 3], 0, {f(g(h)), 2, 3, 4})'");
    assert_contains(&cut.stderr, &["call     main:sum([1,2|...],0,{f(...),2,...})"]);
    assert_contains(&folder.pim("trace --spy cuont main").failure(2), &["no predicate cuont"]);
    assert_contains(&folder.pim("trace --log /dev/full main").failure(1), &["cannot write the trace"]);
}

#[test]
fn a_profile_counts_by_predicate_and_has_a_timeline() {
    let folder = Folder::with(
        "main :- watch(X), X = go, copy(100, f(0)), fib(32, F), io:outstream([print(F)]), relay(Y), start(Y).
        watch(go).\nrelay(go).\nstart(Y) :- Y = go.
        copy(0, _).\ncopy(N, F) :- N > 0 | setarg(1, F, N, _), copy(~(N - 1), F).
        fib(N, F) :- ( N < 2 -> F = N ; N >= 2 -> fib(~(N - 1), A), fib(~(N - 2), B), F := A + B ).",
    );
    let run = folder.pim("profile --simulate 2 -o out.json main");
    assert_eq!((run.status, run.stdout.as_str()), (Some(0), "2178309"));
    let counts = |name: &str| {
        let row = run.stderr.lines().find(|row| row.ends_with(name)).unwrap();
        row.split_whitespace().skip(2).take(3).collect::<Vec<&str>>().join(" ")
    };
    assert!(counts("main:fib/2").starts_with("7049155 "), "{}", run.stderr);
    assert_eq!([counts("main:copy/2"), counts("main:relay/1")], ["101 0 100", "1 1 0"]);
    let timeline: Value = serde_json::from_str(&folder.read("out.json")).unwrap();
    let has = |name: &str, worker: u64| {
        timeline["traceEvents"].as_array().unwrap().iter().any(|it| it["name"] == name && it["tid"] == worker)
    };
    assert!(
        has("running", 0) && has("collecting", 0) && has("idle", 1) && has("steal", 1) && has("running", 1)
    );
    assert_contains(&folder.pim("profile -o no/folder main").failure(2), &["cannot write no/folder"]);
}

#[test]
fn a_built_executable_needs_nothing_else() {
    let folder = Folder::new();
    folder.write(
        "src/main.kl1",
        "main :- unix:argv(Args), current_node(_, N), parallel:map(predicate#(other:next/2), [576460752303423487], Ys),
            io:outstream([print(f(Args, N, Ys))]).",
    );
    folder.write("src/other.kl1", ":- module other. next(X, Y) :- Y := X + 1.");
    folder.shell("\"$PIM\" build --wrap -o app src && rm -r src && mkdir empty && mv app empty").success();
    let app = |args: &str| folder.shell(&format!("cd empty && env -i PATH= ./app {args}"));
    assert_eq!(app("-j 3 a -b").success(), r#"f(["a","-b"],3,[-576460752303423488])"#);
    assert_contains(&app("-p 1 -- -j 2").success(), &[r#"["-j","2"],1"#]);
    assert_contains(&app("-j 0").failure(2), &["1..=1024"]);
}

#[test]
fn a_build_destroys_nothing() {
    let folder = Folder::with("main.");
    folder.write("bad.kl1", "main :- p.");
    folder.write("app", "earlier");
    assert_contains(&folder.pim("build -o main.kl1 main").failure(2), &["one of the sources"]);
    assert_contains(&folder.pim("build -o app bad").failure(2), &["undefined predicate"]);
    assert_contains(&folder.pim("build -o no/app main").failure(1), &["cannot write no/app"]);
    assert_eq!([folder.read("main.kl1"), folder.read("app")], ["main.", "earlier"]);
}

#[test]
fn there_are_completions_and_a_manual_page() {
    let folder = Folder::new();
    let complete = "\"$PIM\" completions bash >script && bash -c '. ./script; COMP_WORDS=(pim run --max); COMP_CWORD=2; _pim pim --max run; echo $COMPREPLY'";
    assert_eq!(folder.shell(complete).success(), "--max-heap\n");
    assert_contains(&folder.pim("man").success(), &[".TH pim 1", ".SH \"PIM TRACE\"", "\\-\\-spy"]);
    assert_contains(&folder.pim("run -h").success(), &["Usage: pim run"]);
}
