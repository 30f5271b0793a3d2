//! Running out of memory or disk, and being cut off.

use std::time::Duration;

use crate::support::{Folder, assert_contains};

const HOARDER: &str =
    "main :- builtin:print(before), hoard(0, [])@node(1). hoard(N, L) :- hoard(~(N + 1), [N | L]).";
const CHATTER: &str =
    "main :- klicio:klicio([stdout(normal(S))]), chat(S). chat(S) :- S = [putt(hello), nl | T], chat(T).";

#[test]
fn running_out_of_memory_is_one_message() {
    for line in [
        "\"$PIM\" run -j 1 --max-heap 16M main",
        "\"$PIM\" run -j 3 --max-heap 16M main",
        "ulimit -v 1000000; \"$PIM\" run -j 2 main",
    ] {
        let run = Folder::with(HOARDER).shell(line);
        assert_eq!((run.stdout.as_str(), run.stderr.matches("error").count()), ("before\n", 1), "{run:?}");
        assert_contains(&run.failure(1), &["out of memory"]);
    }
}

#[test]
fn a_closed_pipe_ends_the_program() {
    let run = Folder::with(CHATTER).shell("(\"$PIM\" run main; echo status $? >&2) | head -n 1");
    assert_eq!(run.stdout, "hello\n");
    assert_contains(&run.stderr, &["cannot write to stdout", "status 1"]);
}

#[test]
fn a_full_disk_is_never_silent() {
    assert_contains(
        &Folder::with("main :- builtin:print(a).").pim("run main > /dev/full").failure(1),
        &["cannot write to stdout"],
    );
    let writer = |messages: &str| {
        Folder::with(format!(
            "main :- unix:unix([write_open(\"/dev/full\", normal({messages}))]), io:outstream([print(R)])."
        ))
    };
    assert_contains(&writer("[0'a]").pim("run main").failure(1), &["cannot write to /dev/full"]);
    assert_eq!(writer("[0'a, fclose(R)]").pim("run main").success(), "-1");
}

#[test]
fn a_slow_reader_gets_everything() {
    let source = "main :- io:outstream(S), count(600000, S).
        count(0, S) :- S = [].
        count(N, S) :- N > 0 | S = [print(N), nl | T], count(~(N - 1), T).";
    let expected: String = (1..=600_000).rev().map(|n| format!("{n}\n")).collect();
    assert!(Folder::with(source).shell("\"$PIM\" run main | (sleep 1; cat)").success() == expected);
}

#[test]
fn an_interrupt_flushes_the_output() {
    let folder = Folder::with("main :- builtin:print(kept), io:errstream([nl]), spin. spin :- spin.");
    let child = folder.start("exec \"$PIM\" run -j 1 main");
    while folder.read(".stderr").is_empty() {
        std::thread::sleep(Duration::from_millis(10));
    }
    Folder::new().shell(&format!("kill -INT {}", child.id())).success();
    let run = folder.finish(child);
    assert_eq!((run.status, run.stdout.as_str()), (Some(130), "kept\n"));
}
