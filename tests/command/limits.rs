//! Very large terms and sources, and the limits past which they are refused.

use crate::support::{Folder, assert_contains, run};

#[test]
fn long_and_deep_terms_unify_compare_hash_move_and_print() {
    for (size, wrap, bytes) in [
        (10_000_000, "[0 | T]", 20_000_001),
        (1_000_000, "f(T, 0)", 5_000_002),
        (1_000_000, "{T}", 2_000_002),
    ] {
        let folder = Folder::with(format!(
            "main :- make({size}, [], X), make({size}, [], Y), ( wait(X), wait(Y) -> test(X, Y)@node(1) ).
            make(0, T, X) :- X = T.
            make(N, T, X) :- N > 0 | make(~(N - 1), {wrap}, X).
            test(X, Y) :- X = Y, compare(X, Y, 0), hash(X, H), hash(Y, H) | X = Y, klicio:klicio([write_open(\"out\", normal([putt(X)]))])."
        ));
        folder.pim("run -j 2 main").success();
        assert_eq!(folder.path("out").metadata().unwrap().len(), bytes);
    }
}

#[test]
fn cyclic_terms_unify_move_are_collected_and_are_reported() {
    for wrap in ["[0 | @]", "[@ | @]", "f(@, @)", "{@, 0}", "@ + 1"] {
        let once = |inner: &str| wrap.replace('@', inner);
        let start = format!(
            "main :- X = {}, Y = {}, X = Y, ( X = Y, hash(X, H), hash(Y, H) -> moved(X, Y)@node(1) ).
            moved(X, Y) :- system_control:gc(_, After), ( wait(After), compare(X, Y, 0) -> last(X, _) ).",
            once("X"),
            once(&format!("({})", once("Y")))
        );
        for (last, message) in [
            ("last(a, _).", "no clause matches"),
            ("last(X, _) :- X = a.", "unification failed"),
            ("last(_, a).", "deadlock"),
            ("last(X, _) :- shoen:raise(1, X, X).", "no shoen takes"),
        ] {
            assert_contains(
                &run(format!("{start} {last}"), "-j 2 --gc-stress").failure(1),
                &[message, "..."],
            );
        }
    }
    for goal in ["new_vector(_, L)", "new_string(_, L, 8)", "functor_table:(_ =.. [f | L])"] {
        let message = run(format!("main :- L = [1, 2, 3 | L], {goal}."), "").failure(1);
        assert_contains(&message, &["expected a list that ends"]);
    }
}

#[test]
fn data_nested_a_million_deep_is_read() {
    let folder = Folder::with(
        "main :- klicio:klicio([read_open(\"data\", normal([gett(T)]))]), depth(T, 0).
        depth(f(T), N) :- depth(T, ~(N + 1)).
        depth(a, N) :- builtin:print(N).",
    );
    folder.write("data", format!("{}a{}.", "f(".repeat(1_000_000), ")".repeat(1_000_000)));
    assert_eq!(folder.pim("run main").success(), "1000000\n");
}

#[test]
fn recursion_goes_ten_million_deep() {
    let source = "main :- depth(10000000, D), io:outstream([print(D)]).
        depth(0, D) :- D = 0.
        depth(N, D) :- N > 0 | depth(~(N - 1), D0), D := D0 + 1.";
    assert_eq!(run(source, "-j 2").success(), "10000000");
}

#[test]
fn a_million_processes_wake_each_other_in_a_chain() {
    let source = "main :- chain(1000000, First, Last), io:outstream([print(Last)]), go(First)@lower_priority.
        chain(0, X, Last) :- Last = X.
        chain(N, X, Last) :- N > 0 | relay(X, Y), chain(~(N - 1), Y, Last).
        relay(go, Y) :- Y = go.
        go(X) :- X = go.";
    assert_eq!(run(source, "-j 1 --max-heap 300M").success(), "go");
}

fn numbered(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn large_sources_compile() {
    let last = "last([X]) :- builtin:print(X). last([_, Y | Xs]) :- last([Y | Xs]).";
    let numbers = numbered(100_000, ",", |n| n.to_string());
    assert_eq!(run(format!("main :- last([{numbers}]). {last}"), "").success(), "99999\n");
    assert_eq!(run(format!("main :- p(7). p(X) :- last([{numbers}, X]). {last}"), "").success(), "7\n");
    let table = numbered(10_000, "\n", |n| format!("p({n}, R) :- R = a{n}."));
    assert_eq!(run(format!("main :- p(9876, R), builtin:print(R).\n{table}"), "").success(), "a9876\n");
    let wide = numbered(1000, ",", |_| "X".to_owned());
    let source = format!(
        "main :- p(7). p(X) :- arg(1000, f({wide}), A), vector_element({{{wide}}}, 999, B), io:outstream([print(A-B)])."
    );
    assert_eq!(run(source, "").success(), "-(7,7)");
}

#[test]
fn past_a_limit_the_refusal_is_clear() {
    let nested =
        |depth: usize| format!("main :- p(_). p(X) :- _ = {}X{}.", "f(".repeat(depth), ")".repeat(depth));
    run(nested(990), "").success();
    assert_contains(&run(nested(100_000), "").failure(2), &["nested more than 1000 deep"]);
    let call = |arity: usize| format!("main :- p({0}). p({0}).", numbered(arity, ",", |n| n.to_string()));
    run(call(250), "").success();
    assert_contains(&run(call(251), "").failure(2), &["at most 250 arguments"]);
    assert_contains(&run("main :- new_vector(_, 100000000000000).", "").failure(1), &["out of memory"]);
    assert_contains(
        &run("main :- new_functor(_, f, 16777216).", "").failure(1),
        &["at most 16777215 arguments"],
    );
    run("main.", "-j 1024").success();
    assert_contains(&run("main.", "-j 1025").failure(2), &["1..=1024"]);
    let guard = numbered(20, ",", |_| "(X = 1 ; X = 2)".to_owned());
    assert_contains(&run(format!("main. p(X) :- {guard} | true."), "").failure(2), &["4096 alternatives"]);
}
