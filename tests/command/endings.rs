//! What becomes of output when a program ends, when streams share a file, and when nobody reads.

use std::fmt::Write;
use std::io::Read;
use std::os::unix::net::UnixListener;

use fastrand::Rng;

use crate::support::{Folder, WORKERS, assert_contains, run};

/// The goal that ends a program, and the status that it ends with.
const ENDINGS: [(&str, i32); 8] = [
    ("no(N)", 1),
    ("N = none", 1),
    ("no(~(N / (N - N)))", 1),
    ("io:errstream([no(N)])", 1),
    ("hoard([N])", 1),
    ("unix:exit(~(N - N + 3))", 3),
    ("unix:exit(~(N - N))", 0),
    ("unix:system(\"kill -TERM $PPID\", _), spin(N)", 143),
];

/// Each makes `S` a stream to a file that is named for `#`, and gives the messages for a line with the number `I`.
const STREAMS: [(&str, &str); 4] = [
    ("io:outstream(\"#\", S#)", "print(I), nl"),
    ("klicio:klicio([write_open(\"#\", normal(S#))])", "putt(I), nl"),
    ("unix:unix([append_open(\"#\", normal(S#))])", "putt(I), 10"),
    ("io:outstream(S#)", "print(I), puts(\"\\n\")"),
];

struct Generated {
    source: String,
    files: Vec<String>,
    lines: usize,
    status: i32,
}

/// A loop that sends a line to each of some streams at each step, and at some step ends the program.
fn generate(random: &mut Rng) -> Generated {
    let (ending, status) = ENDINGS[random.usize(..ENDINGS.len())];
    let (lines, work, hop) = (random.usize(..4000) >> random.u32(..8), random.u32(..13), random.u32(1..2000));
    let [mut opens, mut ready, mut sends, mut heads, mut tails] = [const { String::new() }; _];
    let mut files = Vec::new();
    for number in 0..random.usize(1..4) {
        let kind = random.usize(..STREAMS.len() - usize::from(number > 0));
        let (open, line) = STREAMS[kind];
        files.push(if kind == STREAMS.len() - 1 { ".stdout".to_owned() } else { number.to_string() });
        let mut node = || random.u32(..4);
        let open = open.replace('#', &number.to_string());
        write!(opens, "({open})@node({}), ", node()).unwrap();
        let merger = format!("merge(In{number}, S{number})@node({}), ", node());
        opens += &if random.bool() { merger } else { format!("In{number} = S{number}, ") };
        write!(opens, "In{number} = [sync(Open{number}) | First{number}], ").unwrap();
        write!(ready, ", wait(Open{number})").unwrap();
        write!(sends, "First{number} = [{line} | T{number}], ").unwrap();
        write!(heads, ", First{number}").unwrap();
        write!(tails, ", T{number}").unwrap();
    }
    let place = if random.bool() { format!("@node(~(I / {hop}))") } else { String::new() };
    let source = format!(
        "main :- {opens} ( true{ready} -> step(0, 0{heads}) ).
        step(N, F{heads}) :- N =:= {lines}, wait(F) | {ending}.
        step(I, F{heads}) :- I < {lines}, wait(F) | {sends} fib({work}, G), step(~(I + 1), G{tails}){place}.
        fib(N, F) :- N < 2 | F = N.
        fib(N, F) :- N >= 2 | fib(~(N - 1), A), fib(~(N - 2), B), F := A + B.
        no(none).  hoard(L) :- hoard([a | L]).  spin(N) :- spin(N)."
    );
    Generated { source, files, lines, status }
}

/// `SEEDS=N` runs so many.
#[test]
fn generated_programs_leave_every_line_that_they_sent_before_their_end() {
    for seed in 0..std::env::var("SEEDS").ok().and_then(|it| it.parse().ok()).unwrap_or(40) {
        let Generated { source, files, lines, status } = generate(&mut Rng::with_seed(seed));
        let expected: String = (0..lines).map(|line| format!("{line}\n")).collect();
        for workers in WORKERS {
            let folder = Folder::with(&source);
            let run = folder.pim(&format!("run {workers} --max-heap 16M main"));
            assert_eq!(run.status, Some(status), "seed {seed} {workers}: {}\n{source}", run.stderr);
            for file in &files {
                let found = folder.read(file);
                assert!(
                    found == expected,
                    "seed {seed} {workers}: {} lines\n{source}",
                    found.lines().count()
                );
            }
        }
    }
}

#[test]
fn a_failure_waits_for_the_goals_before_it() {
    let source = "main :- io:outstream(S), filter(In, S), count(0, In), no(1), builtin:print(late).
        count(5000, _).
        count(I, S) :- I < 5000 | fib(12, F), ( wait(F) -> S = [I | T], count(~(I + 1), T) ).
        filter([I | In], S) :- S = [print(I), nl | T], filter(In, T).
        fib(N, F) :- N < 2 | F = N.
        fib(N, F) :- N >= 2 | fib(~(N - 1), A), fib(~(N - 2), B), F := A + B.
        no(0).";
    let expected: String = (0..5000).map(|line| format!("{line}\n")).collect();
    for workers in WORKERS.into_iter().chain(["--simulate 4"]) {
        let run = run(source, workers);
        assert!(run.stdout == expected, "{workers}: {} lines", run.stdout.lines().count());
        assert_contains(&run.failure(1), &["no(1)"]);
    }
}

#[test]
fn a_failure_is_not_put_off_for_ever() {
    for rival in ["spin", "high"] {
        let source =
            format!("main :- {rival}@node(1), no(1). spin :- spin. high :- spin@priority(134217727). no(0).");
        assert_contains(&run(source, "-j 4 --cores 4").failure(1), &["no(1)"]);
    }
}

#[test]
fn messages_that_wait_behind_a_slow_reader_are_written() {
    let source = "main :- new_string(Big, 3000000, 8), io:outstream([puts(Big), puts(Big), puts(Big), print(end) | _]), no(1).
        no(0).";
    for workers in WORKERS {
        let line = format!("\"$PIM\" run {workers} main | (sleep 0.3; wc -c)");
        assert_eq!(Folder::with(source).shell(&line).stdout, "9000003\n");
    }
}

#[test]
fn endless_messages_do_not_put_off_the_end() {
    for messages in ["S = [putc(97) | S]", "X = f(X), S = [putt(X)]", "In = [putc(97) | In], merge(In, S)"] {
        let source = format!(
            "main :- unix:system(\"kill $PPID\", _), klicio:klicio([write_open(\"/dev/null\", normal(S))]), {messages}."
        );
        for workers in WORKERS {
            assert_eq!(run(&source, workers).status, Some(143), "{messages}");
        }
    }
}

#[test]
fn files_are_written_when_the_system_has_no_more_memory() {
    let source = "main :- io:outstream(\"log\", [print(kept), nl, print(half), sync(D) | _]), ( wait(D) -> hoard([]) ).
        hoard(L) :- new_vector(V, 9000000), hoard([V | L]).";
    for workers in WORKERS {
        let folder = Folder::with(source);
        let run = folder.shell(&format!("ulimit -v 1000000; \"$PIM\" run {workers} main"));
        assert_contains(&run.failure(1), &["out of memory"]);
        assert_eq!(folder.read("log"), "kept\nhalf");
    }
}

#[test]
fn the_end_waits_for_a_peer_that_reads_and_says_what_it_drops() {
    let source = "main :- unix:unix([connect(unix(\"deaf\"), normal(A)), connect(unix(\"good\"), normal(B))]),
        new_string(Big, 2000000, 8), A = [sync(D), fwrite(Big), fflush(_) | _], B = [sync(E), fwrite(Big), fwrite(Big) | _],
        ( wait(D), wait(E) -> unix:exit(3) ).";
    let started = WORKERS.map(|workers| {
        let folder = Folder::with(source);
        let sockets = ["deaf", "good"].map(|name| UnixListener::bind(folder.path(name)).unwrap());
        let child = folder.start(&format!("exec \"$PIM\" run {workers} main"));
        let mut got = Vec::new();
        sockets[1].accept().unwrap().0.take(4_000_000).read_to_end(&mut got).unwrap();
        assert_eq!(got.len(), 4_000_000);
        (folder, sockets, child)
    });
    for (folder, _sockets, child) in started {
        let message = folder.finish(child).failure(3);
        assert_eq!(message.matches("bytes for a socket were dropped").count(), 1, "{message}");
    }
}

#[test]
fn the_end_does_not_wait_for_the_program_to_read_its_own_pipe() {
    let source = "main :- unix:unix([pipe(normal(_, S))]), new_string(Big, 2000000, 8), S = [fwrite(Big), sync(D) | _],
        ( wait(D) -> unix:exit(3) ).";
    for workers in WORKERS {
        assert_eq!(run(source, workers).failure(3), "");
    }
}

#[test]
fn lines_are_not_torn() {
    let a_stream_a_line = "main :- loop(0).
        loop(4000).
        loop(N) :- N < 4000 | io:outstream([print(N), puts(\" \"), print(R), nl]), loop(~(N + 1)), work(N, 2000, R).";
    let piece_by_piece = |open: &str| {
        format!(
            "main :- job(0), job(1), job(2), job(3).
            job(K) :- {open}, shoen:execute(predicate#(main:lines/2), {{~(K * 1000), S}}, [start], _)@node(K).
            lines(N, S) :- S = [putt(N), 32 | T], work(N, 2000, R), rest(R, T).
            rest(N, S) :- N mod 1000 =:= 999 | S = [putt(N), 10].
            rest(N, S) :- N mod 1000 < 999 | S = [putt(N), 10 | T], lines(~(N + 1), T)."
        )
    };
    let of_stdout = piece_by_piece("klicio:klicio([stdout(normal(S))])");
    let of_stderr = piece_by_piece("unix:unix([stderr(normal(S))])");
    for source in [a_stream_a_line, &of_stdout, &of_stderr] {
        let source =
            format!("{source} work(N, 0, R) :- R = N.  work(N, K, R) :- K > 0 | work(N, ~(K - 1), R).");
        for workers in WORKERS {
            let text = Folder::with(&source).pim(&format!("run {workers} main 2>&1")).success();
            let whole = text.lines().filter(|line| line.split_once(' ').is_some_and(|(x, y)| x == y));
            assert_eq!(whole.count(), 4000, "{workers}\n{source}");
        }
    }
}

#[test]
fn lines_are_not_torn_in_a_file_that_is_open_twice() {
    let source = "main :- unix:unix([append_open(\"log\", normal(A)), append_open(\"log\", normal(B))]), lines(40000, A, B).
        lines(0, A, B) :- A = [], B = [].
        lines(N, A, B) :- N > 0 | A = [fwrite(\"abc\"), fwrite(\"def\\n\") | S], B = [fwrite(\"abcde\"), 0'f, 10 | T],
            lines(~(N - 1), S, T).";
    for workers in WORKERS {
        let folder = Folder::with(source);
        folder.pim(&format!("run {workers} main")).success();
        assert!(folder.read("log") == "abcdef\n".repeat(80_000));
    }
}

#[test]
fn a_line_can_still_be_built_from_several_streams() {
    let in_turn = "main :- unix:unix([stdout(normal(A))]), klicio:klicio([stdout(normal(B))]), first(A, B).
        first(A, B) :- A = [fwrite(\"x = \") | Rest], second(Rest, B).
        second(A, B) :- B = [putt(1 + 2) | Rest], builtin:print('!'), last(A, Rest).
        last(A, B) :- A = [], B = [].";
    let after_sync =
        "main :- io:outstream([puts(\"x = \"), sync(D) | Rest]), ( wait(D) -> second(Rest)@node(1) ).
        second(Rest) :- io:outstream([puts(\"1+2!\"), nl, sync(D)]), ( wait(D) -> Rest = [] ).";
    for (source, workers) in
        [in_turn, after_sync].into_iter().flat_map(|it| WORKERS.map(|workers| (it, workers)))
    {
        assert_eq!(run(source, workers).success(), "x = 1+2!\n");
    }
}

#[test]
fn a_prompt_is_out_before_its_answer_is_awaited() {
    let source = "main :- io:outstream(Log), io:outstream([puts(\"? \") | S]), io:instream([getc(C)]),
        ( wait(C) -> S = [print(C)], Log = [] ).";
    for workers in WORKERS {
        let line =
            format!("(until [ -s .stdout ]; do sleep 0.01; done; echo A) | \"$PIM\" run {workers} main");
        assert_eq!(Folder::with(source).shell(&line).success(), "? 65");
    }
}

#[test]
fn a_blocked_print_holds_up_only_the_goals_after_it() {
    let source = "main :- timer:instantiate_after(time(0, 0, 300000), Go), other(Go)@node(1), flood(200000),
            builtin:print(last)@lower_priority.
        flood(0).
        flood(N) :- N > 0 | builtin:print(abcdefghijklmnopqrstuvwxyz), flood(~(N - 1)).
        other([]) :- count(2000000, Ns)@node(2), sum(Ns, 0).
        count(0, Ns) :- Ns = [].
        count(N, Ns) :- N > 0 | Ns = [N | Rest], count(~(N - 1), Rest).
        sum([], Sum) :- io:outstream(\"sum\", [print(Sum)]).
        sum([N | Ns], Sum) :- sum(Ns, ~(Sum + N)).";
    // With several workers, a priority orders only the goals of each.
    for (workers, order) in WORKERS.into_iter().zip(["cat", "sort"]) {
        let line = format!(
            "\"$PIM\" run {workers} --max-heap 32M main | (until [ -s sum ]; do sleep 0.01; done; {order} | uniq -c)"
        );
        let counts = Folder::with(source).shell(&line).success();
        assert_eq!(
            counts.split_whitespace().collect::<Vec<_>>(),
            ["200000", "abcdefghijklmnopqrstuvwxyz", "1", "last"]
        );
    }
}
