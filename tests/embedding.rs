//! The Rust API, as a host program uses it.

use std::sync::mpsc::channel;
use std::sync::{Arc, Barrier};

use pim::{Argument, Loader, Options, Outcome, Program, Report, Term};

fn library(source: &str, prepare: impl FnOnce(&mut Loader)) -> Program {
    let mut loader = Loader::default();
    loader.add_text("test.kl1", source).unwrap();
    prepare(&mut loader);
    loader.compile_library().unwrap()
}

/// One worker, several, and several under stress.
fn schedules() -> [Options; 3] {
    [(1, false), (4, false), (4, true)].map(|(workers, gc_stress)| {
        let mut options = Options::default();
        (options.workers, options.gc_stress) = (workers, gc_stress);
        options
    })
}

fn term(text: &str) -> Term {
    text.parse().unwrap()
}

fn call(program: &Program, name: &str, args: &[Term]) -> Report {
    program.call(
        "main",
        name,
        args.iter().cloned().map(Argument::from).collect::<Vec<_>>(),
        Options::default(),
    )
}

#[track_caller]
fn assert_fails(report: Report, part: &str) {
    let Outcome::Failed(error) = report.outcome else { panic!("{report:?}") };
    assert!(error.to_string().contains(part), "{error}");
}

#[test]
fn every_kind_of_term_goes_in_and_comes_out() {
    let program = library("same(X, Y) :- copy(X, Y)@node(1).\ncopy(X, Y) :- Y = X.", |_| {});
    let text = r#"f(a,'B c',-5,1.5,"s\n",[],[1,2],[1|b],{},{x,{y}},1+2*3)"#;
    for options in schedules() {
        let report = program.call("main", "same", [term(text).into(), term("Y").into()], options);
        assert_eq!(report.value("Y").unwrap(), &term(text));
        assert_eq!((report.bindings[0].text.as_str(), term(text).to_string().as_str()), (text, text));
    }
    let long: Term = (0..1_000_000).collect();
    assert!(call(&program, "same", &[long.clone(), term("Y")]).value("Y").unwrap() == &long);
    let report = call(&program, "same", &[term("g(A, B, A, _, _Hidden)"), term("g(1, _, C, D, 2)")]);
    let shown: Vec<String> = report.bindings.iter().map(|it| format!("{}={}", it.name, it.text)).collect();
    assert_eq!(shown, ["A=1", "B=_1", "C=1", "D=_2"]);
}

#[test]
fn what_cannot_cross_is_an_error_value() {
    let program = library(
        "same(X, Y) :- Y = X.\ncycle(X) :- X = [1 | X].\ncode(X) :- X = predicate#(main:code/1).
        deep(0, X) :- X = end.\ndeep(N, X) :- N > 0 | X = f(Y), deep(~(N - 1), Y).",
        |_| {},
    );
    let cause = |name, args: &[Term]| call(&program, name, args).value("X").unwrap_err().to_string();
    assert!(cause("cycle", &[term("X")]).contains("cyclic"));
    assert!(cause("code", &[term("X")]).contains("predicate or module object"));
    assert!(cause("deep", &[1_000_000.into(), term("X")]).contains("at most 1000 deep"));
    assert!(cause("same", &[1.into(), term("Y")]).contains("no value for X"));
    assert_fails(call(&program, "same", &[i64::MAX.into(), term("X")]), "does not fit in 60 bits");
    assert_fails(call(&program, "same", &[1.into(), 2.into()]), "unification failed");
    assert_fails(call(&program, "missing", &[]), "no clause defines main:missing/0");
    assert_fails(program.run(Options::default()), "no main:main/0");
    assert!("f(".parse::<Term>().unwrap_err().contains("syntax error"));
    assert!("a. b".parse::<Term>().unwrap_err().contains("one term"));
}

fn with_functions(source: &str) -> Program {
    library(source, |loader| {
        loader.add_function("rust", "length", |[list]| match list {
            Term::List(items) => Ok([Term::Int(items.len() as i64)]),
            _ => Err("expected a list".to_owned()),
        });
        loader.add_function("rust", "swap", |[x, y]| Ok([y.clone(), x.clone()]));
        loader.add_function("rust", "panic", |[]| -> Result<[Term; 0], String> { panic!("on purpose") });
    })
}

#[test]
fn a_function_waits_for_ground_inputs() {
    let program = with_functions(
        "test(N, R) :- rust:length(Xs, Length), count(N, Xs)@node(1), rust:swap(f(Length), {Late}, A, B), Late = 1, R = A-B.
        count(0, Xs) :- Xs = [].
        count(N, Xs) :- N > 0 | Xs = [s(M) | Rest], M := N - 1, count(M, Rest).",
    );
    for (options, count) in schedules().into_iter().zip([300_000, 300_000, 300]) {
        let report = program.call("main", "test", [count.into(), term("R").into()], options);
        assert_eq!(report.value("R").unwrap(), &term(&format!("{{1}}-f({count})")));
    }
}

#[test]
fn a_term_that_shares_much_is_not_taken_for_a_cyclic_one() {
    let program = with_functions(
        "square(N, Length) :- rust:length(Rows, Length), copies(N, 0, Row), copies(N, Row, Rows).
        copies(0, _, Xs) :- Xs = [].
        copies(N, X, Xs) :- N > 0 | Xs = [X | Rest], copies(~(N - 1), X, Rest).
        vast :- rust:length(T, _), tree(100, T).
        tree(0, T) :- T = a.
        tree(N, T) :- N > 0 | T = n(U, U), tree(~(N - 1), U).",
    );
    assert_eq!(call(&program, "square", &[2400.into(), term("N")]).value("N").unwrap(), &Term::Int(2400));
    assert_fails(call(&program, "vast", &[]), "without its sharing, the term has more than");
}

#[test]
fn a_functions_error_is_its_goals_failure() {
    let program = with_functions(
        "wrong :- rust:length(a, _).\npanics :- rust:panic.\nstuck :- rust:length([_], _).
        cyclic :- rust:length([X | Xs], _), later(X, Xs).\nlater(X, Xs) :- X = 1, Xs = [2 | Xs].
        caught(Kind) :- shoen:execute(predicate#(main:wrong/0), {}, [start], [started, exception(Kind, _, [], _) | _]).",
    );
    assert_fails(call(&program, "wrong", &[]), "expected a list: rust:length(a,");
    assert_fails(call(&program, "panics", &[]), "the Rust code panicked");
    assert_fails(call(&program, "stuck", &[]), "rust:length([_");
    assert_fails(call(&program, "cyclic", &[]), "cyclic: rust:length([1,2,2");
    assert_eq!(call(&program, "caught", &[term("K")]).value("K").unwrap(), &term("illegal_input"));

    let mut loader = Loader::default();
    loader.add_text("twice.kl1", "p(_).").unwrap();
    loader.add_function("main", "p", |[_]| Ok([]));
    assert!(loader.check().unwrap_err().to_string().contains("defined again as a Rust function"));
}

const SQUARES: &str = "squares([], Out) :- Out = [].
    squares([X | Xs], Out) :- Out = [X-Y | Rest], square(X, Y)@node(X), squares(Xs, Rest).
    square(X, Y) :- Y := X * X.
    ignore(_).";

#[test]
fn streams_carry_a_dialogue() {
    let program = library(SQUARES, |_| {});
    for options in schedules() {
        let ((ask, questions), (reply, answers)) = (channel(), channel());
        let args = [Argument::input(questions), Argument::output(move |answer| reply.send(answer).unwrap())];
        std::thread::scope(|scope| {
            let run = scope.spawn(|| program.call("main", "squares", args, options));
            for number in 0..300 {
                ask.send(Term::Int(number)).unwrap();
                assert_eq!(answers.recv().unwrap(), term(&format!("{number}-{}", number * number)));
            }
            drop(ask);
            assert!(answers.recv().is_err());
            assert!(matches!(run.join().unwrap().outcome, Outcome::Finished));
        });
    }
}

#[test]
fn an_output_stream_stays_with_its_closure_while_it_waits_for_parts() {
    let source = "items(0, Out) :- Out = [].
        items(N, Out) :- N > 0 | Out = [f(X) | Rest], items(~(N - 1), Rest), late(N, X)@lower_priority.
        late(N, X) :- X = N.";
    let program = library(source, |_| {});
    for seed in 0..8 {
        let (mut options, (sender, items)) = (Options::default(), channel());
        (options.workers, options.gc_stress, options.simulation_seed) = (3, true, Some(seed));
        let args = [Term::Int(200).into(), Argument::output(move |item| sender.send(item).unwrap())];
        assert!(matches!(program.call("main", "items", args, options).outcome, Outcome::Finished));
        assert!(items.iter().eq((1..=200).rev().map(|n| term(&format!("f({n})")))));
    }
}

#[test]
fn a_stream_that_nobody_reads_or_that_panics_ends_the_run() {
    let program = library(SQUARES, |_| {});
    let (_still_open, silent) = channel();
    let report = program.call("main", "ignore", [Argument::input(silent)], Options::default());
    assert!(matches!(report.outcome, Outcome::Finished));
    let broken = Argument::input((0..5).map(|at| if at < 3 { Term::Int(at) } else { panic!("on purpose") }));
    assert_fails(
        program.call("main", "squares", [broken, term("_").into()], Options::default()),
        "iterator panicked",
    );
}

#[test]
fn two_runtimes_run_at_once() {
    let meeting = Arc::new(Barrier::new(2));
    let programs = ["+", "*"].map(|operator| {
        let source = format!(
            "test(R) :- rust:meet(Go), fold(Go, 200000, [], R).
            fold(go, 0, [X, Y | _], R) :- R := (X + 4) {operator} (Y + 4).
            fold(go, N, Xs, R) :- N > 0 | fold(go, ~(N - 1), [N | Xs], R)."
        );
        let meeting = meeting.clone();
        library(&source, |loader| {
            loader.add_function("rust", "meet", move |[]| {
                meeting.wait();
                Ok([Term::atom("go")])
            })
        })
    });
    let results = std::thread::scope(|scope| {
        let runs = programs.each_ref().map(|program| scope.spawn(|| call(program, "test", &[term("R")])));
        runs.map(|run| run.join().unwrap().value("R").unwrap().clone())
    });
    assert_eq!(results, [11.into(), 30.into()]);
}
