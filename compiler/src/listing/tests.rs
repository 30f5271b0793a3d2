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
    check(Stage::Clauses, source, expect![[""]]);
}

#[test]
fn outputs_are_returned_or_filled_in_and_numbers_are_unboxed() {
    let source = "sum([], A, S) :- S = A.
        sum([X | Xs], A, S) :- B $:= A + X, sum(Xs, B, S).
        upto(0, L) :- L = [].
        upto(N, L) :- N > 0 | L = [N | T], upto(~(N - 1), T).";
    check(Stage::Modes, source, expect![[""]]);
}

#[test]
fn only_duplicated_references_are_marked() {
    let source = "once(V, W) :- set_vector_element(V, 0, a, W).
        twice(V, W, Old) :- set_vector_element(V, 0, a, W), Old = V.
        part(L, Whole, Head) :- L = [H | _] | Whole = L, Head = H.";
    check(Stage::Modes, source, expect![[""]]);
}

#[test]
fn clauses_share_their_tests() {
    let source = r#"p([], _, _).
        p([X | _], Y, _) :- X < Y | true.
        p([X | _], Y, _) :- X >= Y | true.
        otherwise.
        p(_, _, "yes").
        p(_, _, "no")."#;
    check(Stage::Tree, source, expect![[""]]);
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
