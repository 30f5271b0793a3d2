//! Snapshots of each stage before Cranelift.

use expect_test::{Expect, expect};
use pim_runtime::native::Natives;
use pim_syntax::Sources;

use crate::options::{Options, Stage};

static NATIVES: [&Natives; 2] = [&pim_runtime::NATIVES, &pim_builtins::NATIVES];

fn listing(stage: Stage, name: Option<&str>, source: &str) -> String {
    let mut sources = Sources::default();
    let file = sources.add("test.kl1".to_owned(), source.into()).unwrap();
    let options =
        Options { natives: &NATIVES, listing: Some((stage, name.map(str::to_owned))), ..Options::default() };
    let compilation = crate::compile(sources, &[file], options);
    assert!(compilation.program.is_some(), "{:?}", compilation.diagnostics);
    compilation.listing
}

fn check(stage: Stage, source: &str, expected: Expect) {
    expected.assert_eq(&listing(stage, None, source));
}

#[test]
fn macros_pairs_and_conditionals_are_expanded() {
    let source = "count(N)-Out :- ( N > 0 -> Out <= N, count(~(N - 1))-Out@lower_priority ; otherwise ; true -> true ).";
    check(
        Stage::Clauses,
        source,
        expect![[r#"
        % main:count/3
        count(V0, V1, V2) :- true | main:'$count/3-1'(V0, V2, V1).

        % main:$count/3-1/3
        '$count/3-1'(V0, V1, V2) :- V0 > 0 | V2 = [V0 | V3], V4 := V0 - 1, count(V4, V3, V1)@lower_priority(1).
        otherwise.
        '$count/3-1'(V0, V1, V2) :- true | V1 = V2.

    "#]],
    );
}

/// Whether the body of `p/2` starts with its binding.
fn binds_first(source: &str) -> bool {
    let text = listing(Stage::Modes, Some("p"), source);
    text.split_once("clause 1: ").unwrap().1.starts_with("A2 = ")
}

#[test]
fn a_binding_comes_after_a_function_that_computes_a_part() {
    let with_helper =
        |helper: &str| binds_first(&format!("p(X, Out) :- Out = [Y | T], f(X, Y), p(X, T). {helper}"));
    assert!(!with_helper("f(X, Y) :- new_vector(V, X), Y = g(V)."));
    assert!(with_helper("f(X, Y) :- generic:call(X, 1), Y = X."));
    assert!(with_helper("f(ask(Reply), Y) :- Reply = 1, Y = 2."));
    assert!(with_helper("f(_, Y) :- Y = ask(Reply), g(Reply). g(yes)."));
}

#[test]
fn a_binding_stays_before_a_call_that_needs_its_reply_and_before_a_loop() {
    assert!(binds_first("p(X, Out) :- Out = [get(R), put(Y) | T], f(R, Y), p(X, T). f(R, Y) :- Y := R + 1."));
    assert!(binds_first("p(X, Out) :- Out = [X | T], p(X, T)."));
}

#[test]
fn outputs_are_returned_or_filled_in_and_numbers_are_unboxed() {
    let source = "sum([], A, S) :- S = A.
        sum([X | Xs], A, S) :- B $:= A + X, sum(Xs, B, S).
        upto(0, L) :- L = [].
        upto(N, L) :- N > 0 | L = [N | T], upto(~(N - 1), T).";
    check(
        Stage::Modes,
        source,
        expect![[r#"
        main:sum/3(term, float, returned)
          clause 1: A3 = A2
          clause 2: sum(A1.tail, ~(A2 + A1.head), A3)

        main:upto/2(integer, filled in)
          clause 1: A2 = []
          clause 2: A2 = [A1 | V0], upto(~(A1 - 1), V0)

    "#]],
    );
}

#[test]
fn only_duplicated_references_are_marked() {
    let source = "once(V, W) :- set_vector_element(V, 0, a, W).
        twice(V, W, Old) :- set_vector_element(V, 0, a, W), Old = V.
        part(L, Whole, Head) :- L = [H | _] | Whole = L, Head = H.";
    check(
        Stage::Modes,
        source,
        expect![[r#"
        main:once/2(term, returned)
          clause 1: set_vector_element(A1, 0, a, A2)

        main:twice/3(term, returned, returned)
          clause 1: A3 = A1*, set_vector_element(A1*, 0, a, A2)

        main:part/3(term, returned, returned)
          clause 1: A2 = A1*, A3 = A1.head*

    "#]],
    );
}

#[test]
fn clauses_share_their_tests() {
    let source = r#"p([], _, _).
        p([X | _], Y, _) :- X < Y | true.
        p([X | _], Y, _) :- X >= Y | true.
        otherwise.
        p(_, _, "yes").
        p(_, _, "no")."#;
    check(
        Stage::Tree,
        source,
        expect![[r#"
        main:p/3
          switch on A1
            []:
              clause 1
            a list cell:
              switch on A1.head
                an integer:
                  switch on A2
                    an integer:
                      if A1.head < A2
                        clause 2
                      else
                        clause 3
          otherwise
          switch on A3
            bound:
              switch on hash(A3)
                2291709958:
                  clause 4 if A3 = "yes"
                744586459:
                  clause 5 if A3 = "no"

    "#]],
    );
}

#[test]
fn code_is_listed_for_the_predicate_that_is_asked_for() {
    for stage in [Stage::Clif, Stage::Asm] {
        let text = listing(stage, Some("q/1"), "p(X) :- q(X).  q(0).  q(N) :- N > 0 | q(~(N - 1)).");
        assert!(
            text.contains("is main:q/1 [Int] eager\n")
                && text.contains("block0")
                && !text.contains("main:p/1")
        );
    }
}
