//! Prolog, ESP and LM-Prolog through the command. `kl0/tests` has the languages themselves.

use crate::support::{Folder, Run, assert_contains, repository};

fn with(name: &str, source: &str) -> Folder {
    let folder = Folder::new();
    folder.write(name, source);
    folder
}

fn run(name: &str, source: &str, options: &str) -> Run {
    with(name, source).pim(&format!("run {name} {options}"))
}

#[test]
fn examples_print_what_they_say() {
    for entry in repository("examples/sequential").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let text = std::fs::read_to_string(&path).unwrap();
        let lines = text.lines().filter_map(|line| line.strip_prefix("%> ").or(line.strip_prefix(";> ")));
        let expected: String = lines.map(|line| format!("{line}\n")).collect();
        assert_eq!(
            Folder::new().shell(&format!("PIM_NO_LINT= \"$PIM\" run '{}'", path.display())).success(),
            expected
        );
    }
}

fn run_source(source: &str) -> Run {
    run("a.pl", source, "")
}

#[test]
fn a_program_starts_from_its_initialization_or_its_main() {
    assert_eq!(
        run("a.pl", ":- initialization(go). go :- write(go). main :- write(main).", "").success(),
        "go"
    );
    assert_eq!(run("a.pl", "main :- write(once). :- main.", "").success(), "once");
    let arguments = "main :- current_prolog_flag(argv, Args), print(Args).";
    assert_eq!(with("a.pl", arguments).pim("run a -- x 1").success(), "[x,'1']");
}

#[test]
fn a_goal_prints_its_bindings() {
    assert_eq!(run("a.pl", "p(1). p(2).", "-g 'p(X), write(hi).'").success(), "hi\nX = 1\n");
    assert_eq!(run("a.pl", "p(1). p(2).", "--all -g 'p(X)'").success(), "X = 1\n;\nX = 2\n");
    assert_eq!(Folder::new().pim("run --language esp -g 'X = 1 + 2'").success(), "X = 3\n");
    assert_eq!(Folder::new().pim("run --language lm-prolog -g '(sum ?x 1 2)'").success(), "?x = 3\n");
    assert_contains(&run("a.pl", "p(1).", "-g 'p(2)'").failure(1), &["no solution"]);
    assert_contains(&run("a.pl", "p(1).", "-g 'p(1). p(2)'").failure(2), &["one goal"]);
}

#[test]
fn each_ending_has_its_status_and_loses_no_output() {
    let endings = [
        ("a.pl", "main :- write(out), halt(7).", 7, ""),
        ("a.pl", "main :- write(out), fail.", 1, "a.pl:1:1"),
        ("a.pl", "\n:- write(out), X is foo + 1, write(X).", 1, "a.pl:2:1"),
        ("a.pl", ":- fail.\n:- write(out).", 1, "this goal failed"),
        ("a.esp", "class c has end.\n?- write(out), :m(#c).", 1, "unknown method m/1, in #c"),
        ("a.lmp", "(princ out)\n(missing)\n(princ never)", 1, "a.lmp:2:1"),
        ("a.pl", "main :- write(out), p(1), nl.\np(0).\np(_) :- missing.", 1, "a.pl:3:1"),
        ("a.pl", "main :- write(out), p(a), nl.\np(X) :- Y is X + 1, write(Y).", 1, "a.pl:2:1"),
        ("a.esp", "class c has\n:m(C) :- write(C!s);\nend.\n?- write(out), :m(#c).", 1, "a.esp:2:1"),
        ("a.lmp", "(princ out)\n(define-predicate p ((p) (sum ? a 1)))\n(p)", 1, "a.lmp:2:1"),
        ("a.lmp", "(unwind-protect (halt 3) (princ out))", 3, ""),
    ];
    for (name, source, status, message) in endings {
        let run = run(name, source, "");
        assert_eq!(run.stdout, "out", "{source}");
        assert_contains(&run.failure(status), &[message]);
    }
    assert_contains(&run("a.pl", "main :- write(lost).", ">/dev/full").failure(1), &["cannot write"]);
    let endless = with("a.pl", "main :- repeat, write(y), nl, fail.");
    assert_contains(
        &endless.shell("(\"$PIM\" run a.pl; echo $? >&2) | head -1").stderr,
        &["Broken pipe", "\n1\n"],
    );
}

#[test]
fn a_signal_ends_a_loop_and_a_wait_for_input() {
    for goal in ["repeat, fail", "read(_)"] {
        let folder = with("a.pl", &format!("main :- open(started, write, S), close(S), write(out), {goal}."));
        let line = "mkfifo in; exec 3<>in; \"$PIM\" run a.pl <&3 & until [ -e started ]; do sleep 0.02; done; kill $!; wait $!";
        let run = folder.shell(line);
        assert_eq!((run.status, run.stdout.as_str()), (Some(143), "out"));
    }
}

#[test]
fn bad_source_is_refused_with_its_place() {
    let class = |members: &str| format!("class c has\n{members}\nend.");
    let sources = [
        ("a.pl", "main :- write(ran).\np(a b).\nq(.".to_owned(), &["a.pl:2:5", "a.pl:3:3"][..]),
        ("a.pl", "main.\natom(x).".to_owned(), &["a.pl:2:1", "cannot modify static procedure atom/1"]),
        ("a.esp", class(":m(_) :- a b;\n:n(_) :- (c d; e);"), &["a.esp:2:12", "a.esp:3:13"]),
        ("a.esp", class("nature missing;"), &["a.esp:1:1", "unknown class missing"]),
        ("a.esp", class("nature c;"), &["c would inherit from itself"]),
        (
            "a.esp",
            format!("{}\nclass d has nature c; end.\n{}", class(""), class("nature d;")),
            &["a.esp:5:1", "itself"],
        ),
        ("a.esp", class(":new(_, _);"), &["a.esp:2:1", "no principal clause"]),
        ("a.esp", class(":m(_) :- relative_cut(-1);"), &["a.esp:2:1", "relative_cut"]),
        ("a.esp", class("attribute 3;"), &["a.esp:2:1", "expected a slot"]),
        ("a.esp", "macro_bank b has\nx ==> y;\nend.".to_owned(), &["a.esp:2:1", "==>"]),
        (
            "a.esp",
            "macro_bank b has x => f(x); end.\nclass c with_macro b has\n:m(x);\nend.".to_owned(),
            &["a.esp:3:1", "does not end"],
        ),
        ("a.lmp", "(a . b c)\n(princ ran)\n(b (c)".to_owned(), &["a.lmp:1:8", "a.lmp:3:1", "never closed"]),
        ("a.lmp", "\n(define-predicate p ((q)))".to_owned(), &["a.lmp:2:1", "not for p"]),
        (
            "a.lmp",
            "(define-predicate p (:options (:type :odd)))".to_owned(),
            &["no such option as (:type :odd)"],
        ),
    ];
    for (name, source, parts) in sources {
        for command in ["run", "check"] {
            let run = with(name, &source).pim(&format!("{command} {name}"));
            assert_eq!(run.stdout, "", "{source}");
            assert_contains(&run.failure(2), parts);
        }
    }
}

#[test]
fn checking_warns_and_runs_nothing() {
    let folder = with("a.pl", ":- write(ran).\np(Once).");
    folder.write("b.lmp", "(princ ran)\n(define-predicate p ((p ?once ?ignore-it)) ((p ?once ?once)))");
    let run = folder.shell("PIM_NO_LINT= \"$PIM\" check a.pl b.lmp");
    assert_eq!((run.stdout.as_str(), run.stderr.matches("warning").count()), ("", 2));
    assert_contains(&run.failure(0), &["a.pl:2:3", "b.lmp:2:25"]);
}

#[test]
fn files_load_others() {
    let folder = with("lib/main.pl", ":- ensure_loaded(part), ensure_loaded(part).\nmain :- part.");
    folder.write("lib/part.pl", "\u{feff}:- write(loaded).\r\npart :- write(' part').");
    assert_eq!(folder.pim("run lib/main.pl").success(), "loaded part");
    folder.write(
        "main.esp",
        "include(\"bank\").\nuse_macro(b).\nclass c has :m(_, x); end.\n?- :m(#c, V), write(V).",
    );
    folder.write("bank.esp", "macro_bank b has x => y; end.");
    assert_eq!(folder.pim("run main.esp").success(), "y");
    folder.write("main.lmp", "(load \"mars\")\n(define-predicate p ((p earth)))\n(and (p ?a) (with-world :mars (p ?b)) (prin1 (?a ?b)))");
    folder.write("mars.lmp", ";; -*- Options: ((World Mars)) -*-\n(define-predicate p ((p mars)))");
    assert_eq!(folder.pim("run main.lmp").success(), "(earth mars)");
}

fn modules(main: &str) -> Run {
    let folder = with("main.pl", main);
    let common = ":- dynamic state/1.\nword(S0, S) :- name(N), S0 = [N | S].\n";
    folder.write(
        "lib/one.pl",
        format!(
            ":- module(one, [one/1, twice/2, solve/1]).\n:- meta_predicate twice(1, ?).\n{common}name(1).
            :- multifile hook/1.\nhook(one).\nsolve(one).\nonly_here(1).\nlast(_, own).
            twice(G, [X, Y]) :- call(G, X), findall(Z, call(G, Z), [Y]).
            one([A, B, C, D]) :- name(A), maplist([X]>>name(X), [B]), assertz((state(S) :- name(S))), state(C),
                G = (fail ; phrase(word, [D])), G.
            ask_user(X) :- of_user(X)."
        ),
    );
    folder.write(
        "lib/two.pl",
        format!(
            ":- module(two, [two/1, solve/1]).\n:- use_module(one, [twice/2]).\n{common}name(2).
            :- multifile hook/1.\nhook(two).\nsolve(two).\n:- table name/1.
            two([A, B, C]) :- twice(name, A), assertz(state(2)), findall(S, state(S), B), setof(N, X^(name(N), X = N), C)."
        ),
    );
    folder.pim("run main.pl")
}

#[test]
fn modules_keep_their_predicates_apart() {
    let main = ":- use_module(lib/one), use_module(lib/two, [two/1]).\n:- use_module(lib/two, [solve/1 as other]).
        name(user).
        main :- one(A), two(B), twice(name, C), two:name(D), solve(E), other(F), last([1, 2], G), print([A, B, C, D, E, F, G]).";
    let run = modules(main);
    assert_eq!(
        (run.stderr.as_str(), run.stdout.as_str()),
        ("", "[[1,1,1,1],[[2,2],[2],[2]],[user,user],2,one,two,2]")
    );
}

#[test]
fn a_program_may_take_all_names_to_be_global() {
    let main = ":- use_module(lib/one).\nof_user(mine).
        main :- only_here(A), ask_user(B), assertz(state(x)), one:state(C), lists:append([a], [b], D), print([A, B, C, D]).";
    assert_eq!(modules(main).success(), "[1,mine,x,[a,b]]");
    let run =
        modules(":- use_module([lib/one, lib/two]).\nmain :- findall(H, hook(H), Hs), name(N), print(Hs-N).");
    assert_eq!(run.stdout, "[one,two]-2");
    assert_contains(&run.failure(0), &["solve/1 of two replaces", "name/1, which both one and two define"]);
    assert_eq!(run_source(":- module(m, []).\nmain :- write(once).\n:- main.").success(), "once");
    assert_eq!(run_source(":- module(m, []).\nmain :- write(found).").success(), "found");
}

#[test]
fn modules_share_a_dynamic_predicate_that_they_do_not_declare() {
    let folder = with("a.pl", ":- module(a, [put/1]).\nput(X) :- assertz(item(X)).");
    folder.write(
        "b.pl",
        ":- module(b, []).\nadd(X) :- assertz(item(X)).\ntake(X) :- retract(item(X)).\nall(L) :- findall(X, item(X), L).",
    );
    let run = |goal| folder.pim(&format!("run a.pl b.pl -g '{goal}'"));
    assert_eq!(run("put(1), put(2), take(X), all(L)").success(), "X = 1\nL = [2]\n");
    let both = run("put(1), add(2), add(3), all(L)");
    assert_eq!(both.stdout, "L = [1,2,3]\n");
    assert_eq!(both.stderr.matches("a and b both change item/1").count(), 1);
    assert_eq!(run("assertz(p:f(1)), assertz(q:f(2)), findall(_X, p:f(_X), L)").success(), "L = [1]\n");
}

#[test]
fn what_a_program_lacks_is_told() {
    let run = run_source(
        ":- use_module(library(lists)).\n:- use_module(library(chr)).\nmain :- \\+ char_type(a, odd).",
    );
    assert_eq!(run.stderr.matches("warning").count(), 2);
    assert_contains(&run.failure(0), &["a.pl:2:1", "no library(chr)", "no type of character odd"]);
    assert_contains(&run_source("\n:- if(true).").failure(2), &["a.pl:2:1", "no `endif`"]);
    assert_contains(&run_source(":- else.").failure(2), &["a.pl:1:1", "no `if`"]);

    let folder = with(
        "a.pl",
        ":- [part].\nmain :- part, assertz(made(1)), made(_), limit(1, gone(1)), gone(2).
        other :- maplist(lost, [1], _), phrase((blanks, absent), []), maplist([X]>>part(X), []).",
    );
    folder.write("part.pl", "part.");
    folder.write("b.esp", "class c has :m(X) :- own, :n(X), astray; local own; end.");
    let told = folder.shell("PIM_NO_LINT= \"$PIM\" check a.pl b.esp").failure(0);
    let names: Vec<&str> =
        told.lines().filter_map(|line| line.split("the predicate ").nth(1)?.split(' ').next()).collect();
    assert_eq!(names, ["gone/1", "lost/2", "absent/2", "part/1", "astray/0"]);
    assert_contains(&told, &["a.pl:2:1", "b.esp:1:13"]);
}

#[test]
fn the_name_of_a_file_or_an_option_says_its_language() {
    for (name, options) in [("A.PL", ""), ("a.pro", ""), ("script", "--language prolog")] {
        assert_eq!(run(name, "main :- write(ran).", options).success(), "ran");
    }
    assert_eq!(run("a.txt", "(princ ran)", "--language lm-prolog").success(), "ran");
    assert_contains(&run("a.kl1", "main.", "--language prolog").failure(2), &["a.kl1 is KL1"]);
}

#[test]
fn a_data_file_reads_the_same_however_it_was_saved() {
    let folder = with(
        "a.pl",
        "main :- read_file_to_terms(f, Ts, []), read_file_to_string(f, S, []), split_string(S, \"\\n\", \"\", [A, _, \"\"]),
            phrase_from_file((\"a.\\n\", remainder(_)), f), read_line_to_string(user_input, L), print([Ts, A, L]).
        latin :- read_file_to_string(f, S, [encoding(iso_latin_1)]), print(S).
        terms :- read_file_to_terms(f, _, []).",
    );
    let save = |bytes: &[u8]| folder.write("f", bytes);
    let windows = "\u{feff}a.\r\n'é𝄞'.\r\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    for bytes in ["a.\n'é𝄞'.\n".into(), windows.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
    {
        let bytes: Vec<u8> = bytes;
        save(&bytes);
        assert_eq!(folder.pim("run a.pl < f").success(), "[[a,é𝄞],\"a.\",\"a.\"]");
    }
    save(b"a.\n\xe9 b.");
    assert_eq!(folder.pim("run a.pl -g latin").success(), "\"a.\\né b.\"");
    assert_contains(
        &folder.pim("run a.pl -g terms").failure(1),
        &["warning: the text is not UTF-8", "syntax error", "f:2"],
    );
    assert_contains(
        &folder.pim("run a.pl -g 'read_file_to_codes(f, _, [])'").failure(1),
        &["not UTF-8", "f:2"],
    );
}

#[test]
fn a_carriage_return_is_a_character_but_no_part_of_a_line() {
    let folder = with(
        "a.pl",
        "main :- open(f, read, S), get_char(S, _), get_code(S, C), get_char(S, _), read_line_to_codes(S, L),
            read_file_to_codes(f, All, [newline(posix)]), print([C, L, All]).",
    );
    folder.write("f", "a\r\n\rb\r\n");
    assert_eq!(folder.pim("run a.pl").success(), "[13,[13,98],[97,13,10,13,98,13,10]]");
}

#[test]
fn edinburgh_syntax_is_translated_to_lm_prolog() {
    let folder = with(
        "in.pl",
        ":- dynamic seen/1.
        and(Ab, AB, f(Ab, AB)).
        size([], 0) :- !.
        size([_ | T], N) :- size(T, M), N is M + 1.
        sign(X, S) :- ( X < 0 -> S = minus ; X =:= 0 -> S = 'Zero' ; \\+ X = 0, S = plus ).
        greeting --> [hi].
        :- size([a, b], N), findall(S, (member(X, [-1, 0, 1]), call(sign(X), S)), L), and(N, L, T), assert(seen(T)),
           seen(U), U =.. [F | _], functor(U, _, A), greeting([hi], []), setof(K, V^member(K-V, [b-1, a-2]), Ks),
           writeq([U, F, A, Ks]).",
    );
    folder.write("go.lmp", "(lispify \"in.pl\" \"out.lmp\")");
    assert_eq!(folder.pim("run go.lmp").success(), "");
    assert_eq!(folder.pim("run out.lmp").success(), "((f 2 (minus |Zero| plus)) f 2 (a b))");
    let size = "(define-predicate size\n  ((size () 0) (cut))\n  ((size (? . ?t) ?n) (size ?t ?m) (lisp-value ?n (+ '?m 1))))";
    assert_contains(&folder.read("out.lmp"), &[size, "(and* ?ab ?ab-2 (f ?ab ?ab-2))"]);
}

#[test]
fn programs_read_and_write_files() {
    let copy = "main :- read(T), open(f, write, O), writeq(O, T), write(O, '. é'), close(O),
        open(f, read, I), read(I, U), get_char(I, C), get_char(I, E), print([U, C, E]).";
    assert_eq!(
        with("a.pl", copy).pim_with_input("run a.pl", "f('a b',\n \"c\").\n").success(),
        "[f('a b',[99]),é,end_of_file]"
    );
    let folder = with(
        "a.lmp",
        "(and (read ?t) (read 1) (open-file ?s \"f\") (tyi ?c ?s) (tyi ?e ?s end) (prin1 (?t ?c ?e)))",
    );
    folder.write("f", "a");
    assert_eq!(folder.pim_with_input("run a.lmp", "(X\n . ?y) ?y").success(), "((x . 1) 97 end)");
}

#[test]
fn garbage_takes_no_memory_and_runaway_recursion_can_be_caught() {
    let source = "loop(0, _) :- !.
        loop(N, f(_, X)) :- M is N - 1, loop(M, f([X, N], 1.5)).
        deep(N) :- M is N + 1, deep(M), true(M).
        wide(L) :- wide([x | L]).
        choices :- ( choices ; true ).
        caught(G) :- catch(G, error(resource_error(_), _), write(caught)).
        all :- caught(deep(0)), caught(wide([])), caught(choices), caught(findall(x, repeat, _)), loop(100000, _).";
    assert_eq!(run("a.pl", source, "--max-heap 2M -g 'loop(10000000, _)'").success(), "");
    assert_eq!(run("a.pl", source, "--max-heap 16M -g all").success(), "caught".repeat(4));
    assert_contains(
        &run("a.pl", source, "--max-heap 16M -g 'deep(0)'").failure(1),
        &["out of memory", "--max-heap"],
    );
}

#[test]
fn the_top_level_reads_a_pipe() {
    let folder = with("a.pl", "p(1). p(2).");
    let run = folder.pim_with_input(
        "repl a.pl",
        "p(X).\n;\n;\np(Y)\nfoo.\nX = f(\n1).\n:reload\nread(T).\nhello.\nhalt(4).\np(Z).",
    );
    assert_eq!(run.stdout, "X = 1\nX = 2\nno\nY = 1\nX = f(1)\nT = hello\n");
    assert_contains(&run.failure(4), &["unknown procedure foo/0", "loaded a.pl"]);
    let levels = "(member ?x (1 2))\n+\n(sum ?y ?x 10)\n+\n(= ?z (?x ?y))\n:quit\n\n:quit\n;\n,(+ 1 2)\n(and (break) (princ back))\n(= ?x 5)\n";
    let output = "?x = 1\n?y = 11\n?x = 1\n?z = (1 11)\n?x = 1\n?y = 11\n?x = 2\n3\nyes\n?x = 5\nback\nyes\n";
    assert_eq!(folder.pim_with_input("repl --language lm-prolog", levels).success(), output);
}

#[test]
fn stepping_pauses_at_each_call() {
    let folder = with("a.lmp", "(define-predicate p ((p) (q) (q))) (define-predicate q ((q))) (step (p))");
    let output = "trying (p)\n  trying (q)\n  succeeding (q)\nsucceeding (p)\n";
    assert_eq!(folder.pim_with_input("run a.lmp", "\nc\n").success(), output);
}

#[test]
fn the_turtle_erases_what_is_backtracked_over() {
    let source = "(and (turtle-stream ?s \"out.svg\") (= ?s ((:forward 10) (:right 90) . ?rest))
        (member ?n (20 30)) (= ?rest ((:forward ?n) (:penup) (:back 5) (:circle 2) . ?)) (> ?n 20))";
    let folder = with("a.lmp", source);
    folder.pim("run a.lmp").success();
    let picture = folder.read("out.svg");
    let shapes = [
        r#"<line x1="0.00" y1="0.00" x2="0.00" y2="-10.00"/>"#,
        r#"<line x1="0.00" y1="-10.00" x2="30.00" y2="-10.00"/>"#,
        r#"<circle cx="25.00" cy="-10.00" r="2.00"/>"#,
        "</svg>",
    ];
    assert_eq!(picture.lines().skip(1).collect::<Vec<_>>(), shapes);
}

#[test]
fn an_eager_bag_runs_ahead_but_not_far() {
    let source = "(define-predicate from ((from ?n ?n)) ((from ?x ?n) (sum ?m ?n 1) (from ?x ?m)))
        (defvar made 0)
        (and (eager-bag-of ?b ?x (from ?x 1) (lisp-command (setq made '?x)))
             (prove-once (repeat) (lisp-predicate (> made 50)))
             (cannot-prove (repeat 200000) (lisp-predicate (> made 100)))
             (nth ?x 999 ?b) (princ ?x))";
    assert_eq!(run("a.lmp", source, "").success(), "1000");
}

#[test]
fn a_built_executable_needs_no_source() {
    let folder = with("a.esp", "class c has :hello(_) :- write(hello); end. ?- :hello(#c).");
    assert_eq!(folder.shell("\"$PIM\" build -o app a.esp && rm a.esp && PATH= ./app").success(), "hello");
}
