//! What programs for KLIC use although its manual leaves it out.

use crate::support::{Folder, WORKERS, assert_contains, run};

/// Runs a body that binds `R`, with some more clauses, and compares what `putt` makes of `R`.
#[track_caller]
fn assert_gives(body: &str, clauses: &str, expected: &str) {
    let source = format!("main :- {body}, klicio:klicio([stdout(normal([putt(R)]))]). {clauses}");
    for workers in WORKERS {
        assert_eq!(run(&source, workers).success(), expected, "{body}");
    }
}

#[test]
fn requests_of_unix_are_goals() {
    let body = r#"unix:putenv("NAME=value", A), unix:write_open("file", normal([fwrite("x"), fclose(B)])),
        ( wait(A), wait(B) -> unix:getenv("NAME", C), unix:system("test -s file && exit 1", D),
            unix:read_open("file", normal([getc(E)])), unix:access("nothing", 0, F) ),
        unix:pipe(normal([getc(G)], [7])), R = [A, B, C, D, E, F, G]"#;
    assert_gives(body, "", r#"[0,0,"value",256,120,-1,7]"#);
    assert_contains(
        &run("main :- unix:cd(1, _).", "").failure(1),
        &["expected a string: unix:cd(1,", "main.kl1:1"],
    );
}

#[test]
fn the_filters_of_klicio_work_on_any_stream() {
    let state = "klicio:default_operator_table(Ops), State = s(Ops, 0)";
    let out =
        "klicio:out([putt(a + b), nl, rmop(+, xfx), addop(to, xfx, 9), putt(to(a + b, c)), 33], Raw, State)";
    assert_gives(&format!("{state}, {out}, klicio:output_stream(Raw, R)"), "", r#""a+b\n(+(a,b))to c!""#);
    let input = r#"unix:unix([string_input(normal(Raw), "f(X). 1 to 2. x")]), R = [A, B, C, D],
        klicio:in([getwt(A), addop(to, xfx, 9), gett(B), getc(C), gett(D)], Raw, State)"#;
    assert_gives(
        &format!("{state}, {input}"),
        "",
        r#"[normal(functor(f(variable("X")))),to(1,2),120,end_of_file]"#,
    );
    let opened = r#"unix:unix([string_input(Raw, "a.\nb c.\nd. e -")]), klicio:termin(Raw, normal(S)), S = [gett(_) | Rest]"#;
    let skipping =
        run(format!("main :- {opened}, Rest = [gett(X), gett(Y)], io:outstream([print([X, Y])])."), "");
    assert_eq!(
        (skipping.stdout.as_str(), skipping.stderr.matches("is skipped").count()),
        ("[d,end_of_file]", 2)
    );
}

#[test]
fn the_smaller_modules_are_there() {
    let cache =
        r#"atom_table:cache_table([intern("a", A), get_atom("b", B), get_atom_name(c, C)]), R = [A, B, C]"#;
    assert_gives(cache, "", r#"[normal(a),normal(b),normal("c")]"#);
    let arithmetic = "parallel:reduce(predicate#(integer_arithmetics:multiply/3), 1, [2, 3, 7], A),
        integer_arithmetics:complement(5, B), floating_arithmetics:floating_point_power(2.0, 3.0, C),
        parallel:map(predicate#(floating_arithmetics:floating_point_to_integer/2), [2.5], D), R = [A, B, C, D]";
    assert_gives(arithmetic, "", "[42,-6,8.0,[2]]");
    let rest = "builtin:idle, variable:unbound(1, A), parser:unwrap(atom(a), B), splay_tree:default_comparator(Order),
        generic:call(Order, 2, 1, C, _, _), R = [A, B, C]";
    assert_gives(rest, "", "[{1},a,1]");
    let console = "main :- builtin:start_measure, builtin:readint(A), builtin:readint(B), builtin:readint(C),
        ( wait(C) -> builtin:print([A, B, C]), builtin:report_measure(_) ).";
    let folder = Folder::with(console);
    folder.write("input", " -12 apples\n\n7");
    assert_contains(&folder.pim("run main < input").success(), &["[-12,0,7]\n", " ms total; "]);
}

#[test]
fn accessors_in_a_body_take_vectors_and_strings() {
    let body = r#"both({a, b}, x, V), both("ab", 0'x, S), R = [V, S]"#;
    let both = "both(A, X, R) :- string_element(A, 1, E), vector_element(A, 0, F, Same), set_string_element(A, 0, X, B),
        set_vector_element(Same, 1, Old, X, C), R = r(E, F, B, Old, C).";
    assert_gives(body, both, r#"[r(b,a,{x,b},b,{a,x}),r(98,97,"xb",98,"ax")]"#);
    let in_guard = "kind(A, R) :- string_element(A, 0, _) | R = string. otherwise. kind(_, R) :- R = other.";
    assert_gives("kind({1}, R)", in_guard, "other");
    for (goal, cause) in [
        ("vector_element(\"a\", 1, _)", "out of"),
        ("set_vector_element(\"a\", 0, b, _)", "set_vector_element"),
    ] {
        assert_contains(&run(format!("main :- {goal}."), "").failure(1), &[cause]);
    }
}

#[test]
fn both_sides_of_a_guard_equation_may_be_structures() {
    for (equation, expected) in [
        ("g(X, 6) = g(5, Y)", "[y,n]"),
        ("[X, Z | _] = [5, Y, _, _], Z > 6", "[n,y]"),
        ("{f(X), _} = {f(5), h(Y)}", "[y,y]"),
        ("f(X, Y) = f(Y, X)", "[n,n]"),
        ("f(X) = g(Y)", "[n,n]"),
        ("[X] = [X, Y]", "[n,n]"),
    ] {
        let clauses = format!("t(X, Y, R) :- {equation} | R = y. otherwise. t(_, _, R) :- R = n.");
        assert_gives("R = [A, B], t(Five, 6, A), t(5, 7, B), ( true -> Five = 5 )", &clauses, expected);
    }
}

#[test]
fn the_directives_of_pimos_draw_no_warning() {
    assert_gives("R = ok", ":- public main/0, p/1. :- mode p(+). :- with_macro pimos.", "ok");
}

#[test]
fn an_operator_is_an_atom_where_only_that_can_be_read() {
    assert_gives(
        "R = [- mod:b, - mod b, - = a, \\+ mod = a, - - a]",
        "",
        "[-mod:b,(-)mod b,- =a,\\+mod=a,- -a]",
    );
}

#[test]
fn rmop_removes_by_class() {
    let body =
        "klicio:output_stream([rmop(-, xfy), putt(-(a) - b), rmop(-, fy), rmop(*, xf), putt(-(a * b))], R)";
    assert_gives(body, "", r#""-(-a,b)-(a*b)""#);
}

#[test]
fn gett_reads_every_float_that_putt_writes() {
    let body = r#"Inf $:= 1.0 / 0.0, Low $:= -Inf, Nan $:= Inf + Low, Floats = [Inf, 1 - Low, 1.7976931348623157e308],
        klicio:output_stream([putt(Floats - Nan), fwrite(" .\n")], Text),
        klicio:klicio([string_input(normal([gett(Floats - Read)]), Text)]), ( Read $=\= Read -> R = Floats )"#;
    assert_gives(body, "", "[inf.0,1- -inf.0,1.7976931348623157e+308]");
}
