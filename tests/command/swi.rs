//! Which Prolog programs are taken to be SWI-Prolog's.

use crate::support::{Folder, assert_contains};

/// `show` prints `"a"` in SWI-Prolog's dialect, and else `[97]`.
const SPLITS: &str = "split :- split_string(\"a\", \"\", \"\", _).\nshow :- print(\"a\").\n";

fn program(rest: &str) -> Folder {
    let folder = Folder::new();
    folder.write("a.pl", format!("{SPLITS}{rest}"));
    folder
}

#[test]
fn a_program_that_cannot_run_without_strings_gets_them() {
    let cases = [
        ("main :- show, split.", ""),
        (":- split, show.", ""),
        ("main.", "-g 'split, show'"),
        ("main :- maplist(string_upper, [a], _), show.", ""),
        ("main :- catch(split, E, (print_message(error, E), halt(1))), show.", ""),
        ("main :- atom_length(\"a\", 1), show.", ""),
        ("main :- string(\"a\"), split, show.", ""),
        ("main :- tell(f), write('a.'), told, exists_file(f), see(f), read(a), split, show.", ""),
        ("main :- catch((atom_length(\"a\", _), split), E, print(E)), show.", ""),
        ("main :- show.\nunused(_{a: 1}).", ""),
        ("main :- swritef(_, a), show.", ""),
        (":- begin_tests(t).\n:- end_tests(t).\nmain :- show.", ""),
        ("main :- show.", "--swi"),
    ];
    for (rest, options) in cases {
        assert_eq!(program(rest).pim(&format!("run a.pl {options}")).success(), "\"a\"", "{rest}");
    }
    for name in ["'lib/b'", "lib/b", "\"lib/b.pl\""] {
        let folder = Folder::new();
        folder.write("a.pl", format!(":- ensure_loaded({name}).\nmain :- split, print(\"b\")."));
        folder.write("lib/b.pl", SPLITS);
        assert_eq!(folder.pim("run a.pl").success(), "\"b\"", "{name}");
    }
}

#[test]
fn a_program_that_runs_without_strings_keeps_its_codes() {
    let cases = [
        ("main :- show.", ""),
        ("main :- ( 1 > 2 -> split ; true ), show.", ""),
        ("main :- forall(between(1, 11000000, N), ( N < 0 -> split ; atom(a) )), show.", ""),
        ("main :- atom('a{b}'), show.", ""),
        ("main :- split.", "-g show"),
        ("main :- split.\n:- initialization(show).", ""),
        ("main :- catch(split, _, true), show.", ""),
        (":- set_prolog_flag(unknown, fail).\nmain :- ignore(split), show.", ""),
        ("main :- ( current_predicate(split_string/4) -> split ; true ), show.", ""),
        ("main :- assertz(split_string(_, _, _, _)), split, show.", ""),
        ("main :- split, show.\nsplit_string(_, _, _, _).", ""),
        ("main :- split, show.", "own.pl"),
        ("main :- atom_concat(o, wn, F), consult(F), split, show.", ""),
        (":- set_prolog_flag(double_quotes, codes).\nmain :- split, print(\"a\").", ""),
    ];
    for (rest, options) in cases {
        let folder = program(rest);
        folder.write("own.pl", "split_string(_, _, _, _).");
        assert_eq!(folder.pim(&format!("run a.pl {options}")).success(), "[97]", "{rest} {options}");
    }
    assert_contains(&program("").pim("run a.pl -g 'string(\"a\")'").failure(1), &["no solution"]);
    let told = program("").shell("PIM_NO_LINT= \"$PIM\" run a.pl -g show").failure(0);
    assert_contains(&told, &["split_string/4 is SWI-Prolog's", "a.pl:1", "--swi"]);
}

#[test]
fn choosing_the_dialect_repeats_no_effect_and_loses_no_input() {
    for (last, shown) in [("split", "\"a\""), ("true", "[97]")] {
        let folder = program(&format!(
            "main :- read(X), append(log), write(X), told, write(X), {last}, read(Y), write(Y), show."
        ));
        let run = folder.shell("(echo 'x.'; sleep 0.1; echo 'y.') | \"$PIM\" run a.pl; cat log");
        assert_eq!(run.success(), format!("xy{shown}x"));
    }
}

#[test]
fn a_prompt_comes_out_before_its_answer_is_awaited() {
    let folder = program("main :- writeln(ready), read(X), write(X), show.");
    let script = "mkfifo answers; \"$PIM\" run a.pl < answers | \
        { exec 3> answers; read line; echo \"$line.\" >&3; cat; }";
    assert_eq!(folder.shell(script).success(), "ready[97]");
}

#[test]
fn the_dialect_decides_what_a_letter_is_and_whether_goals_are_expanded() {
    let folder = program(
        "goal_expansion(old(X), new(X)).\nnew(2).\n:- dynamic old/1.\np(L) :- findall(X, old(X), L).",
    );
    let run = |options| {
        folder.pim(&format!("run a.pl {options} -g 'p(L), include([C]>>char_type(C, alpha), [a, 49], M)'"))
    };
    assert_eq!(run("").success(), "L = []\nM = [a,49]\n");
    assert_eq!(run("--swi").success(), "L = [2]\nM = [a]\n");
    let needs_it =
        program("goal_expansion(twice(G), (G, G)).\n:- twice(write(a)).\nmain :- \\+ \\+ twice(write(b)).");
    assert_eq!(needs_it.pim("run a.pl").success(), "aabb");
}

#[test]
fn the_dialect_has_its_own_scope_of_quotes_spacing_and_functions() {
    let folder = program(
        ":- ensure_loaded(chars).\n:- arithmetic_function(twice/1).\ntwice(X, Y) :- Y is 2 * X.
        main :- X is 1 + twice(twice(1 + 2)), X > twice(6), own(A), atom_codes(B, A),
            print([X, A, B, \"c\", f(x) is (a, b)]).",
    );
    folder.write("chars.pl", ":- set_prolog_flag(double_quotes, chars).\nown(\"a\").");
    assert_eq!(folder.pim("run a.pl").success(), "[13,[a],a,\"c\",f(x)is (a,b)]");
}

#[test]
fn codes_that_seem_meant_as_a_string_draw_a_hint() {
    let folder = Folder::new();
    folder.write("a.pl", "main :-\n    write(\"a\").");
    let run = folder.shell("PIM_NO_LINT= \"$PIM\" run a.pl");
    assert_eq!(run.stdout, "[97]");
    assert_contains(&run.failure(0), &["written as a list of codes", "a.pl:2:11", "--swi"]);
    assert_contains(&folder.pim("run a.pl -g 'atom_length(\"ab\", _)'").failure(1), &["[97,98]", "--swi"]);
    assert_eq!(folder.shell("\"$PIM\" build --swi a.pl -o app && ./app").success(), "a");
}

#[test]
fn in_the_dialect_an_included_file_adds_to_a_predicate() {
    let folder = program("p(1).\n:- include(more).\np(3).\nmain :- findall(X, p(X), L), print(L).");
    folder.write("more.pl", "p(2).");
    assert_eq!(folder.pim("run --swi a.pl").success(), "[1,2,3]");
    assert_eq!(folder.pim("run a.pl").stdout, "[3]");
}

#[test]
fn a_search_has_the_dialect_that_is_asked_for() {
    let folder = program("kind(K) :- ( string(\"a\") -> K = string ; K = codes ).");
    let run = |option| folder.pim(&format!("run a.pl {option} --language kl1 -g 'search:all(kind, Ks)'"));
    assert_eq!([run("").success(), run("--swi").success()], ["Ks = [codes]\n", "Ks = [string]\n"]);
}
