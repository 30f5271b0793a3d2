//! The order of goals on one worker, and fairness on any number.

use crate::support::{Folder, REDUCTIONS, output, run};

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

#[test]
fn a_merger_that_mail_wakes_does_not_take_the_low_priority_of_what_is_running() {
    let source = "main :- generic:new(merge, In, Out), finish(Out, Stop), spin(Stop)@priority(100), far(100000, In, Stop)@node(1).
        far(0, In, Stop) :- In = [], spin(Stop)@node(0).
        far(N, In, Stop) :- N > 0 | far(~(N - 1), In, Stop).
        finish([], Stop) :- Stop = stop, builtin:print(done).
        spin(stop). alternatively. spin(Stop) :- spin(Stop).";
    for options in ["--simulate 2", "-j 2"] {
        assert_eq!(output(run(source, options)), "done\n");
    }
}

const COUNT: &str = "
    count(0, Ns) :- Ns = [].
    count(N, Ns) :- N > 0 | Ns = [N | Rest], count(~(N - 1), Rest).";

#[test]
fn a_priority_on_one_worker_does_not_stop_another() {
    let source = format!(
        "main :- start(Ns, Seen)@node(1), count(1000000, Ns), io:outstream([print(Seen)]).
        start(Ns, Seen) :- poll(Ns, 0, Seen)@priority(134217727).
        poll([], Count, Seen) :- Seen = Count.
        poll([_ | Ns], Count, Seen) :- poll(Ns, ~(Count + 1), Seen).
        alternatively.
        poll(Ns, Count, Seen) :- poll(Ns, Count, Seen).{COUNT}"
    );
    assert_eq!(run(source, "-j 2").success(), "1000000");
}

#[test]
fn a_consumer_that_starts_first_needs_little_memory_even_behind_a_merger() {
    for link in ["Ms = Ns", "generic:new(merge, {Ns, []}, Ms)"] {
        let source = format!(
            "main :- {link}, use(Ms, 0, Seen), count(8000000, Ns), io:outstream([print(Seen)]).
            use([], Count, Seen) :- Seen = Count.
            use([_ | Ms], Count, Seen) :- work(60, Ms, Count, Seen).
            work(0, Ms, Count, Seen) :- use(Ms, ~(Count + 1), Seen).
            work(K, Ms, Count, Seen) :- K > 0 | work(~(K - 1), Ms, Count, Seen).{COUNT}"
        );
        for workers in [1, 2] {
            assert_eq!(run(&source, &format!("-j {workers} --max-heap 128M")).success(), "8000000");
        }
    }
}

#[test]
fn a_producer_waits_for_a_slow_pipe() {
    let folder = Folder::with(
        "main :- io:outstream(Out), lines(2000000, Out).
        lines(0, Out) :- Out = [].
        lines(N, Out) :- N > 0 | Out = [print(N), nl | Rest], lines(~(N - 1), Rest).",
    );
    for workers in [1, 2] {
        let line = format!("\"$PIM\" run -j {workers} --max-heap 48M main.kl1 | (sleep 2; wc -l)");
        assert_eq!(folder.shell(&line).success().trim(), "2000000");
    }
}

#[test]
fn exit_does_not_overtake_earlier_goals() {
    let source = "main :- fib(30, F), io:outstream([print(F)]), unix:exit(0).
        fib(N, F) :- N < 2 | F = N.
        fib(N, F) :- N >= 2 | fib(~(N - 1), A), fib(~(N - 2), B), F := A + B.";
    for options in ["-j 2", "-j 8 --cores 8", "--simulate 2", "--simulate 32"] {
        assert_eq!(output(run(source, options)), "832040");
    }
}

#[test]
fn a_search_that_asks_a_server_gets_back_to_depth_first() {
    let run = |options: &str| {
        let programs = "\"$ROOT\"/bench/programs";
        Folder::new().pim(&format!(
            "run --stats --max-heap 512M {options} {programs}/knapsack {programs}/harness -- 200"
        ))
    };
    let alone = run("-j 1");
    for options in ["--simulate 2", "--simulate 4 --seed 1", "--simulate 4 --seed 6", "-j 4 --cores 4"] {
        let shared = run(options);
        assert_eq!(shared.stdout, alone.stdout, "{options}: {}", shared.stderr);
        assert!(shared.total(REDUCTIONS) < 8.0 * alone.total(REDUCTIONS), "{options}: {}", shared.stderr);
    }
}

#[test]
fn a_woken_goal_of_a_higher_priority_finishes_before_its_waker_goes_on() {
    // The second message keeps the server busy through many collections, and the third starts a goal in between.
    let source = "main :- serve(Requests), client(Requests)@lower_priority(10).
        client(Out) :- Out = [1 | A], say(first, A).
        say(first, Out) :- builtin:print(a), send(3000000, Out, Rest), say(second, Rest).
        say(second, Out) :- builtin:print(b), send(between, Out, Rest), builtin:print(c), Rest = [].
        send(Message, Out, Rest) :- current_priority(P) | tell(P, Message, Out, Rest).
        tell(P, Message, Out, Rest) :- integer(P) | Out = [Message | Rest].
        serve([]).
        serve([between | In]) :- builtin:print(between)@lower_priority(5), serve(In).
        serve([N | In]) :- integer(N) | count(N, N), serve(In).
        count(0, N) :- builtin:print(N).
        count(K, N) :- K > 0 | count(~(K - 1), N).";
    for options in ["-j 1", "-j 1 --compile-after 0"] {
        assert_eq!(run(source, options).success(), "1\na\n3000000\nb\nbetween\nc\n");
    }
}
