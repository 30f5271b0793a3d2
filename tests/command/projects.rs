//! Programs of several folders, scripts, and `pim test`.

use crate::support::{Folder, assert_contains};

fn module(name: &str, answer: &str) -> String {
    format!(":- module {name}.\nwho(X) :- X = {answer}.\n")
}

#[test]
fn missing_modules_are_found_in_subfolders() {
    let folder = Folder::new();
    folder.write(
        "app/main.kl1",
        "main :- a:who(A), list:who(B), stack:who(C), queue:create([empty(D)]), console:write_lines([A, B, C, D]).",
    );
    folder.write("app/lib/a.kl1", ":- module a.\nwho(X) :- b:who(X).");
    folder.write("app/lib/deep/other_name.kl1", module("b", "deep"));
    folder.write("app/lib/old/a.kl1", module("a", "deeper"));
    folder.write("app/lib/list.kl1", module("list", "own_list"));
    folder.write("app/lib/stack.kl1", module("stack", "own_stack"));
    // KLIC's module has what the program asks for, so it is not missing.
    folder.write("app/lib/queue.kl1", module("queue", "unused"));
    folder.write("app/lib/unused.kl1", "not ( KL1");
    let expected = "deep\nown_list\nown_stack\nyes\n";
    assert_eq!(folder.pim("run app").success(), expected);
    assert_eq!(folder.shell("\"$PIM\" build -o built app && ./built").success(), expected);
    assert_contains(&folder.pim("run app/main.kl1").failure(2), &["undefined predicate a:who/1"]);
    folder.write("app/vendor/a.kl1", module("a", "rival"));
    assert_contains(&folder.pim("run app").failure(2), &["in both app/lib/a.kl1 and app/vendor/a.kl1"]);
}

#[test]
fn a_program_may_be_a_script_or_come_from_stdin() {
    let (folder, script) =
        (Folder::new(), "#!/usr/bin/env -S pim run\r\nmain :- console:print(\"hi\", []).\n");
    assert_eq!(folder.pim_with_input("run -", script).success(), "hi\n");
    assert_contains(&folder.pim_with_input("run -", "#!pim\nmain :- (.").failure(2), &["<stdin>:2:"]);
}

const TESTS: &str = ":- module calc_test.
test_passes :- calc:double(2, X), shapes:who(Y), assert:equal([X, Y], [4, square]).
test_differs :- calc:double(2, X), assert:equal(f(X), f(5)).
test_fails :- calc:double(a, _).
test_waits :- assert:equal([1 | _], [1]).
test_loops :- test_loops.
test_exits :- unix:exit(0).
test_helper(_).
";

fn project() -> Folder {
    let folder = Folder::new();
    folder.write("src/calc.kl1", ":- module calc.\ndouble(X, Y) :- integer(X) | Y := 2 * X.");
    folder.write("src/geometry/shapes.kl1", module("shapes", "square"));
    folder.write("tests/calc_test.kl1", TESTS);
    folder.write("app.kl1", "main :- unix:exit(3).\nseven(X) :- X = 7.");
    folder.write("app_test.kl1", "test_own_module :- seven(X), assert:equal(X, 7).");
    folder
}

#[test]
fn each_way_to_fail_is_shown_with_its_place() {
    let run = project().pim("test --time-limit 3");
    assert_eq!(
        run.stdout,
        "ok      main:test_own_module
ok      calc_test:test_passes
FAILED  calc_test:test_differs at tests/calc_test.kl1:3:1
FAILED  calc_test:test_fails at tests/calc_test.kl1:4:1
FAILED  calc_test:test_waits at tests/calc_test.kl1:5:1
FAILED  calc_test:test_loops at tests/calc_test.kl1:6:1
FAILED  calc_test:test_exits at tests/calc_test.kl1:7:1
2 passed, 5 failed
"
    );
    let places = ["calc_test.kl1:3:36", "src/calc.kl1:2:1", "assert:equal([1|_", "calc_test.kl1:5:15"];
    let causes =
        ["actual: f(4)", "expected: f(5)", "calc:double(a,", "deadlock", "time limit of 3 s", "unix:exit"];
    assert_contains(&run.failure(1), &[&places[..], &causes].concat());
}

#[test]
fn tests_are_chosen_by_path_and_filter() {
    let folder = project();
    assert_eq!(
        folder.pim("test tests -f pass").success(),
        "ok      calc_test:test_passes\n1 passed, 0 failed\n"
    );
    assert_eq!(folder.pim("test app_test").success(), "ok      main:test_own_module\n1 passed, 0 failed\n");
    assert_contains(&folder.pim("test -f nothing").failure(1), &["no test matches 'nothing'"]);
    assert_contains(&folder.pim("test absent").failure(2), &["there is no file or folder absent"]);
    folder.write("broken_test.kl1", "test_x :- (.");
    let run = folder.pim("test -f own");
    assert_contains(&run.stdout, &["FAILED  broken_test.kl1 does not compile", "1 passed, 1 failed"]);
    assert_contains(&run.failure(1), &["broken_test.kl1:1:"]);
}

#[test]
fn the_repl_shows_the_comment_above_a_predicate() {
    let folder = Folder::with("% Not this.\n\n% Says hello,\r\n% politely.\ngreet.\n");
    let shown = folder.pim_with_input("repl main", ":doc greet\n:doc list:nth/3\n:doc absent\n").success();
    assert!(
        shown.starts_with("main:greet\n    Says hello,\n    politely.\nlist:nth\n    nth(Index,"),
        "{shown}"
    );
    assert_contains(&shown, &["F = ok(b)", "has absent"]);
}
