//! Running out of memory or disk, and being cut off.

use std::time::Duration;

use crate::support::{Folder, assert_contains};

const HOARDER: &str =
    "main :- builtin:print(before), hoard(0, [])@node(1). hoard(N, L) :- hoard(~(N + 1), [N | L]).";
const CHATTER: &str =
    "main :- klicio:klicio([stdout(normal(S))]), chat(S). chat(S) :- S = [putt(hello), nl | T], chat(T).";

#[test]
fn running_out_of_memory_is_one_message() {
    let of_vectors =
        "main :- builtin:print(before), hoard([]). hoard(L) :- new_vector(V, 9000000), hoard([V | L]).";
    for (hoarder, line) in [
        (HOARDER, "\"$PIM\" run -j 1 --max-heap 16M main"),
        (HOARDER, "\"$PIM\" run -j 3 --max-heap 16M main"),
        (HOARDER, "ulimit -v 1000000; \"$PIM\" run -j 2 main"),
        (of_vectors, "ulimit -v 1000000; \"$PIM\" run -j 2 main"),
    ] {
        let run = Folder::with(hoarder).shell(line);
        assert_eq!((run.stdout.as_str(), run.stderr.matches("error").count()), ("before\n", 1), "{run:?}");
        assert_contains(&run.failure(1), &["out of memory"]);
    }
}

#[test]
fn large_objects_do_not_outrun_the_bound() {
    for hoarder in [
        "main :- hoard([]). hoard(L) :- new_vector(V, 500000), hoard([V | L]).",
        "main :- new_functor(F, f, 500000), keep(_, S)@node(1), hoard(F, S). keep(a, _).
        hoard(F, S) :- wait(F) | S = s(F, T), hoard(F, T).",
    ] {
        // The system's limit gives another message, and is far above the bound.
        let run = Folder::with(hoarder).shell("ulimit -d 1000000; \"$PIM\" run -j 2 --max-heap 64M main");
        assert_contains(&run.failure(1), &["the heaps need more than 64M"]);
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

/// No program can make a worker panic, so this test starts itself again, and that run lends one some Rust.
#[test]
fn a_panic_in_a_worker_ends_the_process() {
    struct PanicsWhenDropped;

    impl Drop for PanicsWhenDropped {
        fn drop(&mut self) {
            panic!("on purpose");
        }
    }

    if std::env::var_os("PANIC_IN_A_WORKER").is_none() {
        let tests = std::env::current_exe().unwrap();
        let line = format!("ulimit -c 0; PANIC_IN_A_WORKER=1 exec {tests:?} a_panic_in_a_worker --nocapture");
        let run = Folder::new().shell(&line);
        assert_eq!(run.status, None, "{run:?}");
        return assert_contains(&run.stderr, &["thread 'worker 0'", "on purpose"]);
    }
    let (mut loader, mut options, bomb) =
        (pim::Loader::default(), pim::Options::default(), PanicsWhenDropped);
    loader
        .add_text("main.kl1", "go(Out) :- spin@node(1), close(Out). spin :- spin. close(Out) :- Out = [].")
        .unwrap();
    options.workers = 3;
    let output = pim::Argument::output(move |_| {
        std::hint::black_box(&bomb);
    });
    loader.compile_library().unwrap().call("main", "go", [output], options);
}
