//! The interpreter, compiled code and stored code give the same answers, and each can be looked into.

use crate::support::{Folder, SCHEDULES, SUSPENSIONS, assert_contains, output, run};

const TIERS: [&str; 4] = ["", "--compile-after 0", "--compile-after 3", "--compile-after 4294967295"];

#[test]
fn a_table_is_found_by_any_kind_of_key() {
    for rows in [6, 5000] {
        let facts =
            |key: fn(usize) -> String| (0..rows).map(move |at| format!("f({}, R) :- R = {at}.\n", key(at)));
        let keys: [fn(usize) -> String; 4] =
            [|at| format!("\"k{at}\""), |at| format!("k{at}"), |at| at.to_string(), |at| format!("k{at}(x)")];
        let source: String = keys.into_iter().flat_map(facts).collect();
        let folder = Folder::with(source + "otherwise. f(_, R) :- R = none. late(X) :- X = \"k3\".");
        let goal = r#"f("k5", A), f(k4, B), f(2, C), f(k1(x), D), f("k", E), f(_K, F), late(_K)"#;
        for tier in &TIERS[..2] {
            let answer = folder.pim(&format!("run {tier} main -g '{goal}'")).success();
            assert_eq!(answer, "A = 5\nB = 4\nC = 2\nD = 1\nE = none\nF = 3\n");
        }
    }
}

#[test]
fn strings_are_ordered_alike_in_every_tier() {
    let words = ["", "a", "ab", "abcdefg", "abcdefgh", "abcdefgha", "abcdefghb", "abcdefgi", "b", "é"];
    let list = words.map(|word| format!("\"{word}\"")).join(", ");
    let source = format!(
        "main :- rows([{list}], [{list}], Out), io:outstream(Out).
         rows([], _, Out) :- Out = [].
         rows([X | Xs], Ys, Out) :- row(X, Ys, Out, Rest), rows(Xs, Ys, Rest).
         row(_, [], Out, Rest) :- Out = Rest.
         row(X, [Y | Ys], Out, Rest) :- order(X, Y, C), Out = [print(C) | More], row(X, Ys, More, Rest).
         order(X, Y, C) :- string_less_than(X, Y) | C = l.
         order(X, X, C) :- C = e.
         otherwise.
         order(X, Y, C) :- string_not_less_than(X, Y) | C = g."
    );
    let sign = |x: &str, y: &str| ["l", "e", "g"][(x.cmp(y) as isize + 1) as usize];
    let expected: String = words.iter().flat_map(|x| words.map(|y| sign(x, y))).collect();
    for tier in TIERS {
        assert_eq!(run(&source, tier).success(), expected, "{tier}");
    }
}

#[test]
fn clauses_that_are_first_used_after_compiling_work_too() {
    // Each phase uses another clause of a large predicate, and another predicate of a cycle of last calls.
    let clause = |k| format!("step({k}, N, A, R) :- B := (A * {k} + N) mod 1009 | after{k}(N, B, R).\n");
    let link = |k| format!("after{k}(N, A, R) :- next(~(N - 1), A, R).\n");
    let source = format!(
        "main :- next(199999, 1, R), io:outstream([print(R)]).
         next(-1, A, R) :- R = A.
         next(N, A, R) :- N >= 0, K := N / 10000 | step(K, N, A, R).\n{}{}",
        (0..20).map(clause).collect::<String>(),
        (0..20).map(link).collect::<String>()
    );
    let expected = (0..200_000).rev().fold(1, |a, n| (a * (n / 10_000) + n) % 1009).to_string();
    for options in TIERS.into_iter().chain(["-j 1", "-j 1 --compile-after 3"]) {
        assert_eq!(run(&source, options).success(), expected, "{options}");
    }
}

#[test]
fn code_of_a_large_program_is_replaced_while_it_runs() {
    // The helpers use up the allowance of optimised code, and the loop that follows them gets hot.
    let helper = |k| {
        format!(
            "h{k}(0, A, R) :- R = A. h{k}(N, A, R) :- N > 0 | twice(A, B), h{k}(~(N - 1), ~((B + {k}) mod 1009), R).\n"
        )
    };
    let calls: String = (0..20)
        .map(|k| format!("h{k}({}, A{k}, A{}), ", if k < 19 { 50 } else { 3_000_000 }, k + 1))
        .collect();
    let source = format!(
        "main :- A0 = 1, {calls} io:outstream([print(A20)]). twice(A, B) :- B := A * 2.\n{}",
        (0..20).map(helper).collect::<String>()
    );
    let rounds = |k| if k < 19 { 50 } else { 3_000_000 };
    let expected = (0..20).fold(1, |a, k| (0..rounds(k)).fold(a, |a, _| (2 * a + k) % 1009)).to_string();
    for options in ["-j 1", "-j 1 --compile-after 20", "-j 4 --cores 4 --compile-after 20"] {
        assert_eq!(run(&source, options).success(), expected, "{options}");
    }
}

#[test]
fn code_that_has_never_waited_or_failed_can_do_both() {
    let source = |end: &str| {
        format!(
            "main :- upto(5000, Ns, End), sum(Ns, 0, S), End = [X], late(X), io:outstream([print(S)]).
             late(X) :- X = {end}.
             upto(0, Ns, End) :- Ns = End.
             upto(N, Ns, End) :- N > 0 | Ns = [N | Rest], upto(~(N - 1), Rest, End).
             sum([], A, S) :- S = A.
             sum([X | Xs], A, S) :- B := A + X | sum(Xs, B, S)."
        )
    };
    for options in ["-j 1", "-j 1 --compile-after 3"] {
        assert_eq!(run(source("7"), options).success(), "12502507");
        assert_contains(&run(source("a"), options).failure(1), &["main:sum([a],12502500,"]);
        assert_contains(&run(source("576460752303423487"), options).failure(1), &["overflow"]);
    }
}

#[test]
fn the_remainder_of_a_sum_of_products_is_exact() {
    let values: [i64; 7] = [0, 1, -1, 30268, -77_777, 25_116_767, 1 << 40];
    let source = format!(
        "main :- each({values:?}, Out), io:outstream(Out).
         each([], Out) :- Out = [].
         each([X | Xs], Out) :- Y := X / 3, R := (X * 171 + Y * 5 + X + 1) mod 30269, S := (X * 75 + 74) mod 65537 |
             Out = [print(R), nl, print(S), nl | Rest], each(Xs, Rest)."
    );
    let lines =
        values.map(|x| format!("{}\n{}\n", (x * 171 + x / 3 * 5 + x + 1) % 30269, (x * 75 + 74) % 65537));
    for tier in TIERS {
        assert_eq!(run(&source, tier).success(), lines.concat(), "{tier}");
    }
}

#[test]
fn a_message_is_sent_though_the_call_that_computes_its_last_part_fails() {
    let source = "main :- klicio:klicio([stdout(normal(Out))]), say(5, Out).
        say(N, Out) :- Out = [fwrite(\"half: \"), putt(H)], half(N, H).
        half(N, H) :- N mod 2 =:= 0 | H := N / 2.";
    for schedule in SCHEDULES {
        let run = run(source, schedule);
        assert!(run.stdout == "half: " && run.stderr.contains("main:half(5,"), "{schedule}: {}", run.stdout);
    }
}

#[test]
fn more_stores_and_lower_goals_than_a_log_holds_are_all_kept() {
    let source = "main :- new_vector(V, 30000), fill(0, V, W, Xs), sum(W, 0, 0, S), io:outstream([print(S), print(Xs)]).
        fill(30000, V, W, Xs) :- W = V, Xs = [].
        fill(I, V, W, Xs) :- I < 30000 | set_vector_element(V, I, f(X), U), give(I, X)@lower_priority, fill(~(I + 1), U, W, Xs).
        give(I, X) :- X = I.
        sum(_, 30000, A, S) :- S = A.
        sum(V, I, A, S) :- I < 30000, vector_element(V, I, f(X)), B := A + X | sum(V, ~(I + 1), B, S).";
    for options in ["-j 1 --compile-after 0", "-j 1 --compile-after 0 -h 4m", "-j 2"] {
        assert_eq!(run(source, options).success(), "449985000[]");
    }
}

const CHAIN: &str = "
    main :- sum(Out, 0, S), grow(2000, Out), io:outstream([print(S), nl]).
    grow(0, Out) :- Out = [].
    grow(N, Out) :- N > 0 | generic:new(merge, {A, B}, Out), A = [N], grow(~(N - 1), B).
    sum([], A, S) :- S = A.
    sum([X | Xs], A, S) :- B := A + X | sum(Xs, B, S).";

#[test]
fn a_chain_of_mergers_costs_one_hop() {
    for schedule in SCHEDULES {
        assert_eq!(output(run(CHAIN, schedule)), "2001000\n");
    }
    assert!(run(CHAIN, "-j 1 --stats").total(SUSPENSIONS) < 20_000.0);
}

#[test]
fn a_stream_between_mergers_that_has_another_reader_keeps_its_messages() {
    let source = "main :- generic:new(merge, {Mid, []}, Out), generic:new(merge, {In, []}, Mid), send(In),
                          io:outstream([print(Out), print(Mid)]).
                  send(In) :- In = [a, b].";
    for schedule in SCHEDULES {
        assert_eq!(output(run(source, schedule)), "[a,b][a,b]");
    }
}

#[test]
fn stored_code_runs_constants_shoen_and_errors() {
    let folder = Folder::with(
        r#"main :- unix:argv([A]), pick(A, R), io:outstream([print(f(R, 1.5, {x, "y"})), nl]).
           pick("sum", R) :- sum(100000, 0, R).
           pick("call", R) :- generic:call(predicate#(main:sum/3), 3, 0, R).
           pick("fail", R) :- sum(none, 0, R).
           sum(0, A, R) :- R = A.
           sum(N, A, R) :- N > 0 | sum(~(N - 1), ~(A + N), R)."#,
    );
    folder.pim("build -o app main.kl1").success();
    for options in ["-j 1", "-j 4 --gc-stress"] {
        assert_eq!(
            folder.shell(&format!("./app {options} sum")).success(),
            "f(5000050000,1.500000,{x,\"y\"})\n"
        );
        assert_eq!(folder.shell(&format!("./app {options} call")).success(), "f(6,1.500000,{x,\"y\"})\n");
        assert_contains(
            &folder.shell(&format!("./app {options} fail")).failure(1),
            &["main:sum(none,0,", "main.kl1:5"],
        );
    }
    assert_contains(&folder.shell("./app --stats sum").stderr, &["reductions"]);
}

#[test]
fn every_stage_is_printed() {
    let folder = Folder::with("p(X) :- q(X).  q(0).  q(N) :- N > 0 | q(~(N - 1)).");
    for stage in ["clauses", "modes", "tree", "clif", "asm"] {
        let text = folder.pim(&format!("check --emit {stage} --predicate q main")).success();
        assert!(text.contains("main:q/1") && !text.contains("main:p/1"), "{stage}: {text}");
    }
    assert_contains(&folder.pim("check --emit tree --predicate r main").stderr, &["no predicate"]);
}
