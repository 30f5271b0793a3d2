//! Sharing a machine, or a process, with others: memory, cores, signals and descriptors.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use signal_hook::consts::{SIGINT, SIGUSR1};

use crate::support::{Folder, WORKERS, assert_contains, run, status_field};

/// Makes some 130 MB of terms, and looks at them twice so that they are all alive at once.
const SPIKE: &str = "spike(Size) :- tree(22, T), size(T, A), ( wait(A) -> size(T, Size) ).
    tree(0, T) :- T = leaf.
    tree(N, T) :- N > 0 | T = n(A, B), tree(~(N - 1), A), tree(~(N - 1), B).
    size(leaf, S) :- S = 1.
    size(n(A, B), S) :- size(A, X), size(B, Y), S := X + Y.";

/// For a test that changes its process: starts it again in one of its own, and returns false.
fn is_alone(test: &str) -> bool {
    let is_alone = std::env::var_os("ALONE").is_some();
    if !is_alone {
        let line = format!("ALONE=1 exec {:?} {test}", std::env::current_exe().unwrap());
        assert_contains(&Folder::new().shell(&line).stdout, &["1 passed"]);
    }
    is_alone
}

fn compile(source: &str) -> pim::Program {
    let mut loader = pim::Loader::default();
    loader.add_text("main.kl1", source).unwrap();
    loader.compile().unwrap()
}

#[test]
fn timers_that_never_ring_leave_nothing_behind() {
    for (step, count) in [
        ("timer:instantiate_after(time(1, 0, 0), Stop, _), ( true -> Stop = [] ), Next = Stop", 300_000),
        ("parallel:time_limit(predicate#(main:nothing/0), {}, 3600000, Next)", 100_000),
        ("parallel:first([{predicate#(main:sleep/1), {}}, {predicate#(main:answer/1), {}}], Next)", 50_000),
    ] {
        let source = format!(
            "main :- loop({count}, []).
            loop(0, _) :- builtin:print(done).
            loop(N, Last) :- N > 0, wait(Last) | {step}, loop(~(N - 1), Next).
            nothing.  answer(X) :- X = 1.  sleep(X) :- timer:instantiate_after(time(1, 0, 0), X)."
        );
        for workers in WORKERS {
            assert_eq!(run(&source, &format!("{workers} --max-heap 4M")).success(), "done\n", "{step}");
        }
    }
}

#[test]
fn memory_goes_back_after_a_spike() {
    let wait = "until [ $(awk '/VmRSS/ { print $2 }' /proc/$PPID/status) -lt 80000 ]; do sleep 0.1; done";
    let source = format!(
        "main :- spike(Size), ( wait(Size) -> unix:system({wait:?}, S), io:outstream([print(S)]) ). {SPIKE}"
    );
    let started = WORKERS.map(|workers| {
        let folder = Folder::with(&source);
        (folder.start(&format!("exec \"$PIM\" run {workers} main")), folder)
    });
    started.into_iter().for_each(|(child, folder)| assert_eq!(folder.finish(child).success(), "0"));
}

#[test]
fn memory_goes_back_when_an_embedded_run_ends() {
    if is_alone("memory_goes_back_when_an_embedded_run_ends") {
        let program = compile(&format!("main :- spike(_). {SPIKE}"));
        for workers in [1, 4] {
            let mut options = pim::Options::default();
            options.workers = workers;
            assert!(matches!(program.run(options).outcome, pim::Outcome::Finished));
            let [peak, now] = ["VmHWM", "VmRSS"].map(|field| status_field(std::process::id(), field));
            assert!(now < 60_000 && peak > 100_000, "{now} kB of {peak}");
        }
    }
}

#[test]
fn what_runs_under_one_address_limit_runs_under_a_larger() {
    let folder =
        Folder::with("main :- timer:instantiate_after(time(0, 0, 1), D), io:outstream([print(D)])@node(3).");
    for workers in WORKERS {
        let runs = |megabytes: &u32| {
            folder
                .shell(&format!("ulimit -c 0; ulimit -v {}; \"$PIM\" run {workers} main", megabytes << 10))
                .stdout
                == "[]"
        };
        let limits = (100..600).step_by(25).chain((600..2400).step_by(100));
        let failures: Vec<u32> =
            limits.skip_while(|limit| !runs(limit)).filter(|limit| !runs(limit)).collect();
        assert!(runs(&500) && failures.is_empty(), "{workers}: {failures:?}");
    }
}

#[test]
fn a_worker_that_works_alone_is_not_pinned() {
    let source =
        "main :- count(20000000, D), ( wait(D) -> unix:system(\"cat /proc/$PPID/task/*/status\", _) ).
        count(0, D) :- D = [].
        count(N, D) :- N > 0 | count(~(N - 1), D).";
    let masks =
        Folder::with(source).shell("(cat /proc/self/status; \"$PIM\" run main) | grep Cpus_allowed: | uniq");
    assert_eq!(masks.success().lines().count(), 1);
}

#[test]
fn children_and_helper_threads_get_all_the_cores() {
    let helpers = "cat /proc/self/status $(grep -L worker /proc/$PPID/task/*/comm | sed s/comm/status/)";
    let source = format!(
        "main :- timer:instantiate_after(time(0, 0, 1), D), ( wait(D) -> unix:system({helpers:?}, _)@node(1) ),
            unix:unix([spawn(\"cat /proc/self/status >&2\", normal(_, [], [], Status))])@node(2), ( wait(Status) -> true )."
    );
    for workers in WORKERS {
        let line = format!(
            "(cat /proc/self/status; \"$PIM\" run {workers} --pin on main 2>&1) | grep Cpus_allowed: | uniq -c"
        );
        let masks = Folder::with(&source).shell(&line).success();
        let count: usize = masks.split_whitespace().next().unwrap().parse().unwrap();
        assert!(masks.lines().count() == 1 && count > 5, "{masks}");
    }
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let source = "main :- unix:system(\"kill -INT $PPID $$; kill -TERM $PPID; sleep 0.1\", S), io:outstream([print(S)]).";
    for workers in WORKERS {
        let line = format!("trap '' INT TERM; exec \"$PIM\" run {workers} main");
        assert_eq!(Folder::with(source).shell(&line).success(), "0");
    }
}

#[test]
fn a_host_gets_its_signal_handlers_back() {
    if !is_alone("a_host_gets_its_signal_handlers_back") {
        return;
    }
    // The C library catches some signals of its own once there are threads.
    let caught = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        status
            .lines()
            .find_map(|line| line.strip_prefix("SigCgt:"))
            .map(|mask| mask[mask.len() - 7..].to_owned())
    };
    let has_heard = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(SIGUSR1, has_heard.clone()).unwrap();
    let (before, program) = (
        caught(),
        compile(&format!(
            "main :- unix:unix([signal_stream({SIGUSR1}, normal(Signals)), system(\"kill -USR1 $PPID\", _)]),
                ( Signals = [_ | _] -> unix:system(\"kill -INT $PPID\", _), spin ).
            spin :- spin."
        )),
    );
    for workers in [1, 4] {
        let mut options = pim::Options::default();
        (options.workers, options.catches_interrupts) = (workers, true);
        assert!(matches!(program.run(options).outcome, pim::Outcome::Interrupted(SIGINT)));
        has_heard.store(false, SeqCst);
        signal_hook::low_level::raise(SIGUSR1).unwrap();
        assert_eq!((has_heard.load(SeqCst), caught()), (true, before.clone()));
    }
}

#[test]
fn running_out_of_descriptors_can_be_waited_out() {
    let source = "main :- open([]).
        open(Kept) :- unix:read_open(\"/dev/null\", R), keep(R, Kept).
        keep(normal(S), Kept) :- open([S | Kept]).
        keep(abnormal, Kept) :- unix:pipe(abnormal), timer:instantiate_after(time(0, 0, 1000), D), io:instream([getc(C)]),
            ( wait(D), wait(C) -> close(Kept) ).
        close([S | _]) :- S = [fclose(R)], ( wait(R) -> unix:read_open(\"/dev/null\", normal([])), builtin:print(recovered) ).";
    for workers in WORKERS {
        let line = format!("(sleep 0.3; echo) | (ulimit -n 32; \"$PIM\" run {workers} main)");
        assert_eq!(Folder::with(source).shell(&line).success(), "recovered\n");
    }
}

#[test]
fn a_job_cannot_escape_by_raising_its_priority() {
    let source = "main :- parallel:time_limit(predicate#(main:greedy/1), {_}, 50, Outcome),
            Greedy = {predicate#(main:greedy/1), {}},
            parallel:first([Greedy, Greedy, Greedy, Greedy, {predicate#(main:modest/1), {}}], Winner),
            io:outstream([print([Outcome, Winner])]).
        greedy(_) :- spin@priority(134217727).  spin :- spin.
        modest(X) :- X = yes.";
    for workers in WORKERS {
        assert_eq!(run(source, workers).success(), "[timed_out,winner(5,yes)]");
    }
}

#[test]
fn the_bound_follows_the_limit_of_a_control_group() {
    let folder = Folder::with("main :- grow([]). grow(L) :- grow([1 | L]).");
    // The group is a mock, which only this test's processes see.
    let mock = "mount -t tmpfs none /sys/fs/cgroup && cd /sys/fs/cgroup && mkdir memory && \
        echo 200000000 | tee memory.max > memory/memory.limit_in_bytes && cd - > /dev/null";
    if folder.shell(&format!("test -s /proc/self/cgroup && unshare -rm sh -c '{mock}'")).status != Some(0) {
        let notice = b"skipping the limit of a control group: no mount namespace can be made\n";
        return std::io::Write::write_all(&mut std::io::stderr(), notice).unwrap();
    }
    for workers in WORKERS {
        let run = folder.shell(&format!("unshare -rm sh -c '{mock} && \"$PIM\" run {workers} main'"));
        assert_contains(&run.failure(1), &["out of memory: the heaps need more than 119M"]);
    }
}
