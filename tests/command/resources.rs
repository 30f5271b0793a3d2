//! Memory and updates, judged by counts and bounds rather than by time.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use crate::support::{Folder, Run, run};

fn benchmark(name: &str, options: &str, size: u64) -> Run {
    Folder::new().pim(&format!(
        "run {options} \"$ROOT/bench/programs/{name}\" \"$ROOT/bench/programs/harness\" -- {size}"
    ))
}

#[test]
fn streams_run_in_a_small_heap() {
    for workers in [1, 2] {
        let options = format!("-j {workers} --max-heap 8M");
        assert_eq!(benchmark("ring", &options, 3_000_000).success(), "109\n");
        assert_eq!(benchmark("server", &options, 40_000).success(), "2560000\n");
    }
}

#[test]
fn the_shared_heap_is_collected() {
    let source = "main :- count(3000000, Ns)@node(1), sum(Ns, 0).
        count(0, Ns) :- Ns = [].
        count(N, Ns) :- N > 0 | Ns = [N | Rest], count(~(N - 1), Rest).
        sum([], Sum) :- builtin:print(Sum).
        sum([N | Ns], Sum) :- sum(Ns, ~(Sum + N)).";
    let run = run(source, "-j 3 --max-heap 32M --stats");
    assert_eq!(run.stdout, "4500001500000\n");
    assert!(run.total(6) > 0.0, "{run:?}");
    // On a busy machine the consumer is slow to get a core, and the producer must still wait for it.
    let crowd = "for _ in 1 2 3 4 5 6 7 8; do \"$PIM\" run -j 3 --max-heap 32M main & done; wait";
    assert_eq!(Folder::with(source).shell(crowd).success(), "4500001500000\n".repeat(8));
}

#[test]
fn the_vector_benchmark_updates_in_place() {
    for workers in [1, 2] {
        let updates = benchmark("vector", &format!("-j {workers} --stats"), 20_000).updates();
        assert!(updates[0] > 99 * (updates[1] + updates[2]), "{updates:?}");
    }
}

#[test]
fn a_single_reference_is_updated_in_place_wherever_it_has_been() {
    let repeat = "repeat(0, X) :- wait(X) | true.  repeat(N, X) :- N > 0, wait(X) | step(N, X, Y), repeat(~(N - 1), Y).";
    for (start, step, count) in [
        ("new_string(X, 100, 8)", "set_string_element(X, 5, 7, Y)", 100),
        ("new_vector(X, 100)", "generic:element(X, 4, E), generic:set_element(X, 5, f(E), Y)", 100),
        ("new_functor(X, f, 3)", "setarg(2, X, [N], Y)", 100),
        (
            "new_vector(I, 100), new_vector(X, [I])",
            "set_vector_element(X, 0, In, Out, Y), set_vector_element(In, 5, N, Out)",
            200,
        ),
        (
            "new_vector(X, 100)",
            "merge([set(X, Y)], S), ( S = [set(V, W)] -> set_vector_element(V, 5, N, W) )",
            100,
        ),
        ("new_vector(X, 100)", "set_vector_element(X, 5, [N], Y)@node(N)", 100),
    ] {
        for workers in [1, 3] {
            let source = format!("main :- {start}, repeat(100, X). {repeat} step(N, X, Y) :- {step}.");
            assert_eq!(run(source, &format!("-j {workers} --stats")).updates(), [count, 0, 0], "{step}");
        }
    }
}

#[test]
fn a_chain_of_updates_with_old_versions_alive_seldom_copies() {
    let source = "main :- new_vector(V, 1000), chain(100000, V, []).
        chain(0, _, _).
        chain(N, V, Old) :- N > 0 | set_vector_element(V, ~(N mod 1000), N, W), chain(~(N - 1), W, [V | Old]).";
    assert_eq!(run(source, "--stats").updates(), [0, 99_901, 99]);
}

#[test]
fn aborted_shoen_leave_nothing_behind() {
    let source = "main :- rounds(1000000, _).
        rounds(0, _) :- builtin:print(done).
        rounds(N, Never) :- N > 0 |
            shoen:execute(predicate#(main:sleepers/2), {Never, Asleep}, [start | Control], Report),
            ( Asleep = yes -> Control = [abort] ),
            ( Report = [started, aborted, terminated] -> rounds(~(N - 1), Never) ).
        sleepers(Never, Asleep) :- sleep(Never), sleep(_), ( true -> Asleep = yes ).
        sleep(X) :- wait(X) | true.";
    for workers in [1, 4] {
        let line = format!("ulimit -d 400000; exec \"$PIM\" run -j {workers} --max-heap 16M main");
        assert_eq!(Folder::with(source).shell(&line).success(), "done\n");
    }
}

#[test]
fn the_echo_server_holds_a_thousand_connections_and_rests() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let folder = Folder::new();
    let mut server = folder
        .start(&format!("ulimit -n 2000; exec \"$PIM\" run -j 2 \"$ROOT/examples/echo_server\" -- {port}"));
    while folder.read(".stdout").is_empty() && server.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let mut clients: Vec<TcpStream> =
        (0..1000).map(|_| TcpStream::connect(("127.0.0.1", port)).unwrap()).collect();
    for (number, client) in clients.iter_mut().enumerate() {
        write!(client, "{number:04}").unwrap();
    }
    for (number, client) in clients.iter_mut().enumerate().rev() {
        let mut echo = [0; 4];
        client.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        client.read_exact(&mut echo).unwrap();
        assert_eq!(echo, format!("{number:04}").as_bytes());
    }
    // The user and system time, in ticks.
    let cpu = || {
        std::thread::sleep(Duration::from_millis(500));
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", server.id())).unwrap();
        stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum::<u64>()
    };
    assert!((0..20).any(|_| cpu() == cpu()), "it never comes to rest");
    server.kill().unwrap();
    assert_eq!(folder.finish(server).stderr, "");
}

#[test]
fn waiting_for_input_holds_up_no_other_goal() {
    let folder = Folder::with(
        "main :- io:instream([getc(C)]), sum(1000000, 0, Sum), io:outstream([print(Sum), nl, flush, print(C)]).
        sum(0, Acc, Sum) :- system_control:gc(_, After), ( wait(After) -> Sum = Acc ).
        sum(N, Acc, Sum) :- N > 0 | sum(~(N - 1), ~(Acc + N), Sum).",
    );
    let mut child = folder.start("exec \"$PIM\" run -j 1 main");
    let has_printed = (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        !folder.read(".stdout").is_empty()
    });
    child.stdin.as_mut().unwrap().write_all(b"A").unwrap();
    assert_eq!((has_printed, folder.finish(child).success().as_str()), (true, "500000500000\n65"));
}

#[test]
fn a_recursion_deeper_than_the_native_stack_goes_on_in_goals() {
    let source = "main :- count(3000000, N), io:outstream([print(N)]).
        count(0, N) :- N = 0.
        count(K, N) :- K > 0 | count(~(K - 1), M), N := M + 1.";
    for options in ["-j 1", "-j 4", "-j 1 --max-heap 1G"] {
        assert_eq!(run(source, options).stdout, "3000000", "{options}");
    }
}
