//! A snapshot of every error and warning. `UPDATE_EXPECT=1 cargo test` writes them anew.

use expect_test::expect_file;

use crate::support::{Folder, repository};

/// `builtin:print` names a variable after its address.
fn without_addresses(text: &str) -> String {
    let is_address =
        |rest: &&str| rest.starts_with(|it: char| it.is_ascii_hexdigit() && !it.is_ascii_lowercase());
    let mut parts = text.split('_');
    let first = parts.next().unwrap().to_owned();
    parts.fold(first, |text, part| match Some(part).filter(is_address) {
        Some(part) => text + "_" + part.trim_start_matches(|it: char| it.is_ascii_hexdigit()),
        None => text + "_" + part,
    })
}

fn snapshot(name: &str, args: &str, sources: &[&[u8]]) {
    let case = |source: &&[u8]| {
        let run = Folder::with(source).shell(&format!("unset PIM_NO_LINT; exec \"$PIM\" {args} main.kl1"));
        let shown: String =
            String::from_utf8_lossy(source).chars().take(200).filter(|&it| it != '\0').collect();
        let (status, output) = (run.status.unwrap(), without_addresses(&run.stdout) + &run.stderr);
        format!("{shown}\n---- status {status}\n{output}\n")
    };
    let text = sources.iter().map(case).collect::<Vec<String>>().join("====\n");
    expect_file![repository(&format!("tests/snapshots/{name}.txt"))].assert_eq(&text);
}

#[test]
fn syntax() {
    snapshot(
        "syntax",
        "run",
        &[
            b"main :- true.\np(X) :- q(X Y).\nr :- [1, 2.\ns :- {1 2}.\nt :- (a b).\nu :- a b.\nv :- f(,).",
            b"main :- X = 1152921504606846976.\np(1.0e999).\nq(\"\\777\").",
            b"main :- X = \"open.",
            b"main. /* open",
            b"main :- true",
            b"main :- X = f(a :- b).",
            "main :- X =\u{a0}1.\np :- \u{1}.".as_bytes(),
            b"\xff\xfem\0a",
            b"\xff\xfe\0\xd8a\0",
            b"\xff\xfe\0\0m\0\0\0",
            b"m\0a\0i\0n\0",
        ],
    );
}

#[test]
fn clauses() {
    let many = |count: usize, each: &dyn Fn(usize) -> String, joint: &str| {
        (0..count).map(each).collect::<Vec<_>>().join(joint)
    };
    let variables = many(251, &|at| format!("X{at}"), ",");
    let (open, close) = (many(1001, &|_| "f(".to_owned(), ""), ")".repeat(1001));
    snapshot("clauses", "run", &[
        b"main :- X.\nY :- true.\np :- 1.",
        b"main :- p(1), !.\np(X) :- X > 2, q.",
        b"main :- p | true.\np.\nq(X) :- generic:fly(X) | true.\nr(X, Y) :- X is Y | true.\ns(X, Y) :- X == Y | true.",
        b"main :- X := a + 1.\np(X) :- X := 1.5 + 1.\nq(X) :- X := \"s\" + 1.\nr(X) :- X $:= f(1).\ns :- add(a, 1, _) | true.",
        b"main :- add(a, 1, _).",
        b"main :- (true -> true ; true).",
        b"main :- (X = 1)@node(0).\np :- q@fast.\nq :- (p@node(1))@node(2).\nr :- 1:p.\ns(40#\"z\").",
        b"main.\np(1).\nq.\np(2).",
        b"main.\n:- module other.\np.\n:- module 1.\n:- with(x).",
        b":- inline:\"#include <x.h>\".\nmain :- inline:\"x;\":[] | true.",
        b"p.",
        format!("p({variables}).").as_bytes(),
        format!("p({open}a{close}).").as_bytes(),
        format!("p(X) :- {} | true.", many(13, &|_| "(X = 1 ; X = 2)".to_owned(), ", ")).as_bytes(),
        format!("p([{variables}]) :- ( true -> q([{variables}]) ).\nq(_).").as_bytes(),
        format!("p([{variables}]) :- _ := {}.", variables.replace(',', "+")).as_bytes(),
    ]);
}

#[test]
fn names() {
    snapshot("names", "run", &[
        b"main :- lenght([], _), p(1), unheard_of.\nlength(_, _).\np(_, _).\np(_, _, _).",
        b"main :- new_vectr(_, 1), new_vector(_), paralel:map(1, 2, 3), nowhere:p, _ = predicate#(io:outstraem/1).",
        b"main :- helper(1).\n:- module tools.\nhelper(_).",
        b"main :- X is 1 + 2, write(X), nl, integer(X), X == 3, assert(p), call(p), halt, fail.",
    ]);
    let folder = Folder::with("main.");
    folder.write("again.kl1", "\nmain.");
    expect_file![repository("tests/snapshots/twice.txt")].assert_eq(&folder.pim("run main again").failure(2));
}

#[test]
fn warnings() {
    snapshot(
        "warnings",
        "run -j 1",
        &[
            b":- mood(p(+)).\nmain :- builtin:print(ok).",
            b"main :- q(2).\nq(1).\nq(_) :- builtin:print(ok).",
            b"main :- add(1, 2, X), builtin:print(X).\nadd(_, _, X) :- X = ok.\narg(_, _, _).",
            b"main :- _X > 1 | true.\notherwise.\nmain :- builtin:print(ok).",
            b"main :- builtin:print(ok).\np(X) :- generic:fly(X), generic:new(bird, X).",
            b"main :- p(Once, _Meant, _).\np(_, _, _).",
            b"main.\np(A, B, C, D, E, F, G).",
            b"main :- Total := Count + 1, builtin:print(Total), builtin:print(Count).",
            b"main :- append([1], [2], Xs), io:outstream([print(Xs)]).
append([], Ys, Ys).
append([X | Xs], Ys, [X | Zs]) :- append(Xs, Ys, Zs).",
            b"main :- length([a], _).\nlength([], 0).\nlength([_ | Xs], N) :- length(Xs, M), N := M + 1.",
        ],
    );
}

#[test]
fn mistakes() {
    snapshot("mistakes", "check", &[
        b"main :- p([1], S), q(S).\np([], _).\np([X | Xs], S) :- S = [X | T], p(Xs, T).\nq([]).\nq([_ | S]) :- q(S).",
        b"main :- serve([get(X)]), _ := X + 1.\nserve([]).\nserve([get(_) | Ms]) :- serve(Ms).",
        b"p(N, R) :- ( N > 0 -> R = [] ; N =< 0 -> true ).",
        b"main :- one(X), two(X), _ := X + 1.\none(X) :- X = 1.\ntwo(X) :- X = 2.",
        b"main :- S = [stop], serve(S).\nserve([]).\nserve([get(X) | Ms]) :- X = 1, serve(Ms).",
        b"loop(0).\nloop(N) :- N > 0 | loop(N - 1).",
        b"p(X, Y) :- X <= Y | true.\nq(X) :- X \\= \"no\" | true.\nr(X) :- X = \"\\e\".",
        b"main :- p(0.5).\np(X) :- X > 0 | true.",
        b"p(X, Y) :- X \\== Y | true.",
        b":- unchecked(p).\np(A, B).",
    ]);
}

#[test]
fn sound_programs_draw_no_warning() {
    let source = ":- with((Size = 3)).
        main :- stoppable(_Never, Size), relay(X), wrapped(f(Y)), Z := X + Y, keep(Z)+0+_, set_vector_element({0}, 0, _, _),
            unix:argc(N), ( N > 0 -> true ; N =:= 0 -> true ).
        stoppable(stop, _).\nstoppable(_, 3).
        relay(X) :- bind(X).\nbind(X) :- X = 1.\nwrapped(f(Y)) :- Y = 2.\nkeep(_)-State.";
    assert_eq!(Folder::with(source).shell("unset PIM_NO_LINT; \"$PIM\" run main").success(), "");
}

#[test]
fn failures() {
    snapshot(
        "failures",
        "run -j 1",
        &[
            b"main :- builtin:print(before), p(f(1), \"s\").\np(a, _).",
            b"main :- p(a, b).\np(X, Y) :- X = Y.",
            b"main :- p(0).\np(X) :- _ := 7 / X.",
            b"main :- p(a).\np(X) :- _ := X + 1.",
            b"main :- p(576460752303423487).\np(X) :- _ := X + 1.",
            b"main :- set_vector_element({a}, 1, b, _).",
            b"main :- p(2).\np(X) :- ( X = 1 -> true ).",
            b"main :- generic:new(predicate, _, main, missing, 0).",
            b"main :- generic:new(merge, 1, _).",
            b"main :- unix:unix([fork(_)]).",
            b"main :- io:outstream([jump]).",
            b"main :- shoen:raise(1, a, b).",
            b"main :- p(X, Y), p(Y, X).\np(go, Y) :- Y = go.",
            b"main :- klicio:klicio([stdout(normal(_))]).",
        ],
    );
}

#[test]
fn json() {
    snapshot(
        "json",
        "check --message-format json",
        &[b"main :- p(1).\np(_, _).", "p(\"é\", X).".as_bytes(), b"\0\0"],
    );
    let failed = Folder::with("main :- 1 = 2.").pim("run --message-format json main").failure(1);
    let message: serde_json::Value = serde_json::from_str(&failed).unwrap();
    assert_eq!((&message["severity"], &message["column"]), (&"error".into(), &9.into()));
}
