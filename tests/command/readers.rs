//! The readers of a long list run while it is being made, without overtaking the effects of earlier goals.

use crate::support::{Run, SCHEDULES, assert_contains, output, run};

const LISTS: &str = "
range(0, Ns, Done) :- Ns = [], Done = done.
range(N, Ns, Done) :- N > 0 | Ns = [N | Rest], range(~(N - 1), Rest, Done).
boxes([], Bs) :- Bs = [].
boxes([N | Ns], Bs) :- new_vector(B, [N, N]), Bs = [B | Rest], boxes(Ns, Rest).
sum([], Acc, Sum) :- Sum = Acc.
sum([{X, _} | Bs], Acc, Sum) :- sum(Bs, ~(Acc + X), Sum).";

fn run_with_lists(main: &str, options: &str) -> Run {
    run(format!("{main}{LISTS}"), options)
}

#[test]
fn a_list_that_is_read_once_is_never_whole() {
    let main = r#"main :- range(4000000, Ns, _), boxes(Ns, Bs), sum(Bs, 0, Sum), report(Sum).
        report(8000002000000) :- unix:unix([system("grep VmHWM /proc/$PPID/status", _)])."#;
    let peak = run_with_lists(main, "-j 1").success();
    // The two lists take 64 and 256 MB.
    assert!(peak.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() < 64_000, "{peak}");
}

#[test]
fn a_list_may_have_several_readers() {
    let main = "main :- range(3000, Ns, _), boxes(Ns, As), boxes(Ns, Bs), sum(As, 0, A), sum(Bs, A, B), io:outstream([print(B)]).";
    for schedule in SCHEDULES {
        assert_eq!(output(run_with_lists(main, schedule)), "9003000");
    }
}

#[test]
fn a_reader_fails_in_its_turn() {
    for (step, error) in [
        ("N > 600000 | Ms = [N | Rest]", "no clause matches"),
        ("true | M := 1 / (N - 600000), Ms = [M | Rest]", "division by zero"),
        ("N > 500000 | new_vector(M, ~((N - 600000) mod 2)), Ms = [M | Rest]", "new_vector"),
    ] {
        let main = format!(
            "main :- io:outstream([print(Done)]), range(1000000, Ns, Done), check(Ns, _).
            check([], Ms) :- Ms = [].
            check([N | Ns], Ms) :- {step}, check(Ns, Rest)."
        );
        let run = run_with_lists(&main, "-j 1");
        assert_eq!(run.stdout, "done", "{step}");
        assert_contains(&run.failure(1), &[error]);
    }
}

#[test]
fn a_reader_whose_output_is_awaited_keeps_its_turn() {
    let main = "main :- announce(Bs), range(1000000, Ns, Done), builtin:print(Done), boxes(Ns, Bs).
        announce([_ | _]) :- builtin:print(first).";
    assert_eq!(run_with_lists(main, "-j 1").success(), "done\nfirst\n");
}

#[test]
fn a_reader_that_never_ends_does_not_hold_up_earlier_goals() {
    let main = "main :- range(1000000, Ns, _), unix:exit(7), spin(Ns, 0, _).
        spin(Ns, -1, Out) :- Out = Ns.
        spin(Ns, K, Out) :- K >= 0 | spin(Ns, ~(1 - K), Out).";
    run_with_lists(main, "-j 1").failure(7);
}
