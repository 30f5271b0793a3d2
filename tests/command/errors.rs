//! How a program ends that goes wrong as it runs.

use crate::support::{Folder, assert_contains, run};

#[test]
fn a_failure_shows_the_goal_and_keeps_the_output() {
    for (body, clauses, parts) in [
        (
            "p(f(1), \"s\")",
            "p(a, _).",
            &["no clause matches: main:p(f(1),\"s\")", "main.kl1:2:1", "called at main.kl1:1:32"][..],
        ),
        ("p(a, b)", "p(X, Y) :- X = Y.", &["unification failed: a = b", "main.kl1:2:12"]),
        ("p(0)", "p(X) :- _ := 7 / X.", &["division by zero", ":=7/0", "main.kl1:2:9"]),
        ("p(a)", "p(X) :- _ := X + 1.", &["wrong type", ":=a+1", "main.kl1:2:9"]),
        ("p(1)", "p(X) :- _ $:= X * 2.0.", &["wrong type", "main.kl1:2:9"]),
        (
            "p({a})",
            "p(V) :- set_vector_element(V, 1, b, _).",
            &["out of range", "set_vector_element({a},1,b,", "main.kl1:2:9"],
        ),
        ("p(\"a\")", "p(S) :- set_string_element(S, 0, 256, _).", &["out of range", "main.kl1:2:9"]),
        ("p(2)", "p(X) :- ( X = 1 -> true ).", &["the conditional in main:p/1, given 2", "main.kl1:2:9"]),
        ("p(_)", "p(V) :- new_vector(V, -1).", &["not negative", "main.kl1:2:9"]),
        ("p(_)", "p(R) :- unix:unix([fork(R)]).", &["spawn(Command, Result)", "main.kl1:2:9"]),
        ("p(_)", "p(R) :- unix:unix([fork_with_pipes(R)]).", &["spawn(Command, Result)"]),
        ("p(_)", "p(_) :- io:outstream([jump]).", &["unknown message: jump", "main.kl1:2:9"]),
        ("p(_)", "p(X) :- shoen:raise(1, a, X).", &["no shoen takes", "main.kl1:2:9"]),
        ("p(X), X = [1 | X]", "p(a).", &["main:p([1,1,1,", "|...])"]),
    ] {
        for workers in ["-j 1", "-j 4"] {
            let run = run(format!("main :- builtin:print(before), {body}.\n{clauses}\n"), workers);
            assert_eq!(run.stdout, "before\n");
            assert_contains(&run.failure(1), parts);
        }
    }
}

#[test]
fn overflow_is_an_error_unless_it_wraps() {
    for (expression, wrapped) in [
        ("X + 1", "-576460752303423488"),
        ("-X - 2", "576460752303423487"),
        ("X * 3", "576460752303423485"),
        ("X << 1", "-2"),
        ("(-X - 1) / -1", "-576460752303423488"),
    ] {
        for clause in [
            format!("p(X) :- Y := {expression}, builtin:print(Y)."),
            format!("p(X) :- Y := {expression} | builtin:print(Y)."),
        ] {
            let source = format!("main :- p(576460752303423487).\n{clause}");
            assert_contains(&run(&source, "").failure(1), &["integer overflow", "--wrap", "main.kl1:2:"]);
            assert_eq!(run(&source, "--wrap").success(), format!("{wrapped}\n"));
        }
    }
}

#[test]
fn arithmetic_with_a_constant_overflows_exactly_at_the_bounds() {
    let fits = |number: &i128| (-1 << 59..1 << 59).contains(number);
    for (expression, factor, addend) in [
        ("X + 5", 1, 5),
        ("-7 + X", 1, -7),
        ("X - 3", 1, -3),
        ("X - -9", 1, 9),
        ("X * 31", 31, 0),
        ("8 * X", 8, 0),
    ] {
        let edges = [-1i128 << 59, 1 << 59].map(|bound| (bound - addend) / factor);
        for x in edges.into_iter().flat_map(|edge| edge - 1..=edge + 1).filter(fits) {
            // The tests on the sign leave only one bound to check.
            let sign = if x < 0 { "X < 0" } else { "X > 0" };
            for guard in ["true", sign] {
                let folder = Folder::with(format!("p(X, Y) :- {guard} | Y := {expression}."));
                let run = folder.pim(&format!("run main.kl1 -g 'p({x}, Y)'"));
                match Some(x * factor + addend).filter(fits) {
                    Some(y) => assert_eq!(run.success(), format!("Y = {y}\n")),
                    None => assert_contains(&run.failure(1), &["integer overflow"]),
                }
            }
        }
    }
}

#[test]
fn a_deadlock_names_its_cause_first() {
    let source = "main :- chain(1000, X), root(_, X)@node(1).
chain(0, _).
chain(N, X) :- N > 0 | relay(X, Y), chain(~(N - 1), Y).
relay(go, Y) :- Y = go.
root(go, X) :- X = go.";
    for workers in ["-j 1", "-j 4"] {
        let message = run(source, workers).failure(1);
        assert_contains(message.lines().nth(1).unwrap(), &["main:root(_", "main.kl1:5:1"]);
        assert_contains(&message, &["deadlock: 1001 goals", "main:relay(", "and 991 more"]);
    }
}

#[test]
fn a_deadlock_points_to_the_clause_that_dropped_the_variable() {
    let source = "main :- copy([1], Out), io:outstream(Out).
copy([], _).
copy([X | Xs], Out) :- Out = [print(X) | Rest], copy(Xs, Rest).";
    let message = Folder::with(source).shell("unset PIM_NO_LINT; \"$PIM\" run main").failure(1);
    assert!(message.starts_with("error: deadlock"), "a run is not analysed beforehand: {message}");
    assert_contains(
        &message,
        &["main.kl1:2:10", "`copy` writes its second argument, but this clause never does"],
    );
}

#[test]
fn an_error_in_the_library_names_the_users_call() {
    for (goal, cause) in [
        ("keyed_set:create([put(a, 1, _), get(b, _)])", "no key b in the keyed_set made here"),
        ("keyed_bag:create([get_and_put(b, _, 1)])", "no key b in the keyed_bag made here"),
        ("queue:create([get(_)])", "no item is left in the queue made here"),
        ("bag:create([get(_)])", "no item is left in the bag made here"),
        ("stack:create([jump])", "the message jump cannot be obeyed in the stack made here"),
        ("queue:create(seven)", "in the queue made here"),
        ("queue:create([empty(no)])", "unification failed"),
        (
            "parallel:map(predicate#(q/2), {1}, _)",
            "expected a list: new_vector(_1,{1}), in the call of parallel:map/3",
        ),
        ("queue:create(_)", "the queue made at main.kl1:2:6 waits for a message"),
        ("parallel:reduce(predicate#(q/2), 0, _, _)", "in the call of parallel:reduce/4 at main.kl1:2:6"),
    ] {
        let message = run(format!("main :- p.\np :- {goal}.\nq(_, _)."), "").failure(1);
        assert_contains(&message, &[cause, "main.kl1:2:6"]);
        assert!(!message.contains("$container") && !message.contains("<library>"), "{message}");
    }
    let several = run("main :- stack:create([]),\nqueue:create([]),\nqueue:create(_).", "").failure(1);
    assert_contains(&several, &["the queue made at main.kl1:2:1 or main.kl1:3:1 waits"]);
}

#[test]
fn a_variable_keeps_its_short_name_throughout_a_message() {
    let message = run("main :- p(X, Y), p(Y, X).\np(go, Y) :- Y = go.", "-j 1").failure(1);
    assert_contains(&message, &["main:p(_1,_2)", "main:p(_2,_1)"]);
}

#[test]
fn only_some_streams_may_stay_open() {
    assert_eq!(
        run("main :- unix:unix([stdout(normal([0'a | _]))]), generic:new(merge, _, _).", "").success(),
        "a"
    );
    let open = run("main :- klicio:klicio([stdout(normal([putt(a) | _]))]).", "");
    assert_eq!(open.stdout, "a");
    assert_contains(&open.failure(1), &["deadlock", "stdout, opened at main.kl1:1:9, is not closed"]);
}

#[test]
fn a_bad_term_in_the_input_is_skipped_or_ends_the_run() {
    let reader = |first: &str| {
        Folder::with(format!(
            "main :- klicio:klicio([stdin(normal([{first}gett(X)])), stdout(normal([putt(X)]))])."
        ))
    };
    let skipped = reader("").pim_with_input("run main", "\nf(.\ngood.");
    assert_eq!((skipped.status, skipped.stdout.as_str()), (Some(0), "good"));
    assert_contains(&skipped.stderr, &["stdin:2", "expected a term"]);
    assert_contains(
        &reader("on_error(-1), ").pim_with_input("run main", "f(. good.").failure(1),
        &["stdin:1"],
    );
}

#[test]
fn a_postmortem_goal_runs_after_any_end() {
    for (ending, status) in [("true", 0), ("unix:exit(7)", 7), ("X = 2", 1)] {
        let source = format!(
            "main :- system_control:postmortem(main, last(X), R), X = 1, ( R = [] -> {ending} ).\nlast(X) :- builtin:print(after(X))."
        );
        for run in ["-j 1", "-j 4"].map(|workers| run(&source, workers)) {
            assert_eq!((run.status, run.stdout.as_str()), (Some(status), "after(1)\n"));
        }
    }
}
