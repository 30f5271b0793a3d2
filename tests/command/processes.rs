//! `mpirun pim run`. The protocols have their own tests, in `tests/cluster`.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::support::{Folder, Run, assert_contains};

/// `-q` leaves out what mpirun has to say of an exit status.
pub fn mpirun(folder: &Folder, processes: usize, args: &str) -> Run {
    folder.shell(&format!("exec mpirun -q -n {processes} \"$PIM\" {args}"))
}

fn run(source: &str, processes: usize, options: &str) -> Run {
    mpirun(&Folder::with(source), processes, &format!("run -j 1 {options} main.kl1"))
}

#[test]
fn the_standard_streams_are_the_first_processs_and_keep_their_order() {
    let folder = Folder::with(
        "main :- far@node(1).
         far :- builtin:print(a), io:outstream([print(b), nl]), io:errstream([print(c), nl]),
             klicio:klicio([stdin(normal([gett(Term)])), stdout(normal([putt(Term), nl, sync(Done)]))]), farther(Done)@node(2).
         farther(0) :- builtin:print(d).",
    );
    let run = folder.shell("echo 'e(1).' | mpirun --tag-output -n 3 \"$PIM\" run -j 1 main");
    let untag =
        |text: &str, stream| text.lines().map(|line| line.split_once(stream).unwrap().1).collect::<String>();
    assert_eq!(
        (untag(&run.stdout, ",0]<stdout>:"), untag(&run.stderr, ",0]<stderr>:")),
        ("abe(1)d".into(), "c".into())
    );
}

#[test]
fn prints_and_an_exit_wait_for_goals_that_other_processes_have_taken() {
    let source = "main :- jobs(1), unix:exit(7).
        jobs(13).
        jobs(N) :- N < 13 | job(N), jobs(~(N + 1)).
        job(N) :- fib(29, F), say(F, N).
        say(F, N) :- wait(F) | builtin:print(N).
        fib(N, F) :- N < 2 | F = N.
        fib(N, F) :- N >= 2 | fib(~(N - 1), A), fib(~(N - 2), B), F := A + B.";
    let run = run(source, 3, "--stats");
    assert_eq!((run.status, &run.stdout), (Some(7), &(1..13).map(|it| format!("{it}\n")).collect()));
    assert!(run.by_worker(crate::support::REDUCTIONS)[1] > 0.0);
    assert_contains(&run.stderr, &["process 2: sent ", " bytes; took "]);
}

#[test]
fn an_exit_lets_the_goals_that_it_has_woken_elsewhere_print() {
    let source = "main :- speak(Go)@node(1), leave(Go)@node(2).
        leave(Go) :- Go = go, unix:exit(0).
        speak(go) :- count_down(100).
        count_down(0).
        count_down(N) :- N > 0 | builtin:print(N), count_down(~(N - 1)).";
    assert_eq!(run(source, 3, "").success().lines().count(), 100);
}

#[test]
fn an_error_is_one_message_with_its_node_and_loses_no_output() {
    let source = "main :- klicio:klicio([stdout(normal(Out))]), lines(1, Out)@node(1).
        lines(N, Out) :- N =< 50000 | Out = [putt(N), nl | Rest], lines(~(N + 1), Rest).";
    let run = run(source, 3, "");
    assert_eq!(run.stdout, (1..=50000).map(|it| format!("{it}\n")).collect::<String>());
    let message = run.failure(1);
    assert_contains(
        &message,
        &["no clause matches: main:lines(50001,", "main.kl1:2:", "on node 1, in process 1"],
    );
    assert_eq!(message.matches("error").count(), 1, "{message}");
}

#[test]
fn a_file_stays_where_it_is_opened() {
    let folder = Folder::with(
        "main :- open(Out)@node(1), write(Out)@node(2).
         open(Out) :- klicio:klicio([write_open(\"made\", normal(Out))]).
         write(Out) :- Out = [putt(far), nl].",
    );
    folder.write("other/.keep", "");
    let line = "mpirun -n 1 \"$PIM\" run -j 1 main : -n 1 -wdir other \"$PIM\" run -j 1 ../main : -n 1 \"$PIM\" run -j 1 main";
    assert_eq!((folder.shell(line).success(), folder.read("other/made")), (String::new(), "far\n".into()));
}

#[test]
fn processes_that_differ_refuse_to_start() {
    let folder = Folder::with("main :- builtin:print(ran).");
    folder.write("other.kl1", "main :- builtin:print(other).");
    for (second, cause) in [
        ("other", "process 1 has another program"),
        ("--wrap main", "process 1 has another program"),
        ("missing", "process 1 cannot start: cannot read missing"),
    ] {
        let run = folder.shell(&format!("mpirun -q -n 1 \"$PIM\" run main : -n 1 \"$PIM\" run {second}"));
        assert_eq!(run.stdout, "");
        assert_contains(&run.failure(2), &[cause]);
    }
    assert_eq!(run("main :- nothing.", 3, "").failure(2).matches("error").count(), 1);
}

#[test]
fn searches_prolog_executables_and_children_work_under_mpirun() {
    let folder = Folder::with(
        "main :- unix:system(\"$PIM run -g 'X = child'\", Status), search(Status)@node(1).
         search(0) :- search:all(pick, Xs), io:outstream([print(Xs), nl]).",
    );
    folder.write("pick.pl", "pick(X) :- member(X, [a, b]).");
    assert_eq!(mpirun(&folder, 2, "run pick.pl -g 'pick(X)'").success(), "X = a\n");
    folder.pim("build -o app main.kl1 pick.pl").success();
    assert_eq!(folder.shell("mpirun -n 2 ./app -j 1").success(), "X = child\n[a,b]\n");
}

#[test]
fn bench_varies_the_number_of_processes() {
    let run = Folder::with("main :- builtin:print(same).").pim("bench -n 2,1 --runs 1 --json main");
    let figures: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!([0, 1].map(|row| figures["results"][row]["processes"].as_u64()), [Some(1), Some(2)]);
}

/// User and system time, in ticks of 10 ms. `None` once it has ended.
fn processor_time(process: &str) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let fields: Vec<&str> = status.rsplit_once(") ")?.1.split(' ').collect();
    (fields[0] != "Z").then(|| fields[11..13].iter().map(|it| it.parse::<u64>().unwrap()).sum())
}

#[test]
fn idle_processes_rest_and_the_death_of_one_ends_all() {
    let folder = Folder::with(
        "main :- here@node(0), here@node(1), here@node(2), timer:instantiate_after(time(1, 0, 0), Due), io:outstream([print(Due)]).
         here :- unix:system(\"echo $PPID >> processes\", _).",
    );
    folder.write("processes", "");
    let (launcher, start) = (folder.start("exec mpirun -n 3 \"$PIM\" run -j 1 main"), Instant::now());
    while folder.read("processes").lines().count() < 3 {
        assert!(start.elapsed() < Duration::from_secs(120), "they do not start");
        std::thread::sleep(Duration::from_millis(10));
    }
    let processes = folder.read("processes");
    let time = || processes.lines().filter_map(processor_time).sum::<u64>();
    let before = time();
    std::thread::sleep(Duration::from_secs(1));
    assert!(time() - before < 25, "one that spins would take up to 100");
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -9 {}", processes.lines().last().unwrap())])
            .status()
            .unwrap()
            .success()
    );
    assert!(folder.finish(launcher).status.is_some_and(|status| status != 0));
    assert_eq!(processes.lines().filter_map(processor_time).count(), 0);
}
