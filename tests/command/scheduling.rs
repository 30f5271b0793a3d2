//! The order of goals on one worker, and fairness on any number.

use crate::support::run;

#[test]
fn one_worker_keeps_klics_order() {
    let source = "main :- watch(a, X), watch(b, Y), watch(c, X), say(low)@lower_priority, say(lower)@lower_priority(2),
            say(also_low)@lower_priority, bind(X, Y), say(last), builtin:print(Z), Z = 1.
        watch(Name, X) :- wait(X) | say(Name).
        bind(X, Y) :- X = 1, Y = 2, say(binder).
        say(lower) :- say(not_yet), say(urgent)@priority(134217726).
        otherwise.
        say(Name) :- atom(Name) | builtin:print(Name).";
    for options in ["-j 1", "-j 1 --gc-stress"] {
        assert_eq!(
            run(source, options).success().replace('\n', " "),
            "b a c binder last 1 low also_low urgent not_yet "
        );
    }
}

const NUMBERS: &str = "
    numbers(_, stop, Ns) :- Ns = [].
    alternatively.
    numbers(N, Stop, Ns) :- integer(N) | Ns = [N | Rest], numbers(~(N + 1), Stop, Rest).
    nth(0, [X | _], Stop) :- Stop = stop, builtin:print(X).
    nth(K, [_ | Xs], Stop) :- K > 0 | nth(~(K - 1), Xs, Stop).";

#[test]
fn an_endless_producer_does_not_starve_its_consumer() {
    for workers in [1, 2] {
        let source = format!("main :- numbers(0, Stop, Ns), nth(20000000, Ns, Stop).{NUMBERS}");
        assert_eq!(run(source, &format!("-j {workers} --max-heap 64M")).success(), "20000000\n");
    }
}

#[test]
fn an_endless_loop_does_not_starve_another_goal() {
    let source = "main :- spin(X), spin(X), stop(X).
        spin(stop). alternatively. spin(X) :- spin(X).
        stop(X) :- X = stop, builtin:print(stopped).";
    assert_eq!(run(source, "-j 1").success(), "stopped\n");
}

#[test]
fn a_producer_on_another_worker_does_not_run_away() {
    let slow = "slowly([], _, Ys) :- Ys = [].
        slowly([X | Xs], 0, Ys) :- Ys = [X | Rest], slowly(Xs, 2000, Rest).
        slowly(Xs, N, Ys) :- list(Xs), N > 0 | slowly(Xs, ~(N - 1), Ys).";
    let source = format!(
        "main :- nth(20000, Ys, Stop), slowly(Ns, 0, Ys), low(Stop, Ns)@node(1).
        low(Stop, Ns) :- numbers(0, Stop, Ns)@lower_priority. {NUMBERS} {slow}"
    );
    assert_eq!(run(source, "-j 2 --max-heap 64M").success(), "20000\n");
}

#[test]
fn a_goal_that_its_own_workers_late_binding_wakes_is_not_left_behind() {
    let source = "main :- chain(1395, Last), ( wait(Last) -> builtin:print(Last) ).
        chain(0, Z) :- Z = [a].
        chain(N, Z) :- N > 0 | chain(~(N - 1), X), same(X, Y)@node(N), either(Y, _, Z)@node(1).
        same(X, Y) :- Y = X.
        either(X, _, Z) :- wait(X) | Z = X.
        either(_, Y, Z) :- wait(Y) | Z = Y.";
    for _ in 0..5 {
        assert_eq!(run(source, "-j 2").success(), "[a]\n");
    }
}

/// It takes several of the periods after which starved goals are brought to the front.
#[test]
fn a_long_search_keeps_its_depth_first_memory_use() {
    let source = "main :- search(27, Leaves), io:outstream([print(Leaves)]).
        search(0, Leaves) :- Leaves = 1.
        search(N, Leaves) :- N > 0 | search(~(N - 1), A), search(~(N - 1), B), Leaves := A + B.";
    for workers in [1, 4] {
        assert_eq!(run(source, &format!("-j {workers} --max-heap 8M")).success(), "134217728");
    }
}
