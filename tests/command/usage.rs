//! The command line.

use crate::support::{Folder, WORDS_PROMOTED, assert_contains, run};

const FIB: &str = "\"$ROOT/bench/programs/fib\" \"$ROOT/bench/programs/harness\"";

#[test]
fn a_program_is_a_file_a_stem_or_a_folder() {
    let folder = Folder::new();
    folder.write("app/a.kl1", ":- module main. main :- unix:argv(Args), unix:argc(N), b:show(N-Args).");
    folder.write("app/b.kl1", ":- module b. show(X) :- io:outstream([print(X)]).");
    folder.write("app/a", "what KLIC built");
    for program in ["app", "app/a.kl1 app/b", "app/a app"] {
        assert_eq!(folder.pim(&format!("run {program} -- -j 'x y'")).success(), r#"-(2,["-j","x y"])"#);
    }
}

#[test]
fn the_standard_streams_reach_the_program() {
    let folder = Folder::with(
        "main :- unix:argv([Word]), unix:argc(N), unix:unix([stdin(normal([fread(9, Text)])),
            stdout(normal([fwrite(Text)])), stderr(normal([fwrite(Word), putc(~(0'0 + N))]))]).",
    );
    for run in [1, 4].map(|workers| folder.pim_with_input(&format!("run -j {workers} main -- word"), "in")) {
        assert_eq!((run.status, run.stdout.as_str(), run.stderr.as_str()), (Some(0), "in", "word1"));
    }
}

#[test]
fn the_status_is_the_programs_own() {
    let run = run("main :- io:outstream([puts(\"bye\"), sync(X) | _]), ( wait(X) -> unix:exit(42) ).", "");
    assert_eq!((run.status, run.stdout.as_str()), (Some(42), "bye"));
}

#[test]
fn bad_usage_has_status_2() {
    let folder = Folder::with("main.");
    folder.write("other.kl1", ":- module other. p.");
    folder.write("empty/notes.txt", "");
    for (args, cause) in [
        ("run", "PROG"),
        ("run missing", "cannot read missing"),
        ("run empty", "no .kl1 file"),
        ("run other", "no main:main/0"),
        ("run -j 0 main", "1..=1024"),
        ("run -j 1025 main", "1..=1024"),
        ("run --max-heap lots main", "64M"),
        ("run -j 8 --max-heap 1M main", "at least 7M"),
        ("run --pin sideways main", "auto"),
        ("run --seed 1 main", "--simulate"),
    ] {
        assert_contains(&folder.pim(args).failure(2), &[cause]);
    }
}

#[test]
fn check_compiles_without_running() {
    let folder = Folder::with("main :- builtin:print(ran).");
    folder.write("part.kl1", ":- module part. p.");
    folder.write("bad.kl1", "p :- q.");
    assert_eq!(folder.pim("check main").success(), "");
    assert_eq!(folder.pim("check part").success(), "");
    assert_contains(&folder.pim("check bad").failure(2), &["undefined predicate main:q/0"]);
}

#[test]
fn klics_switches_and_pinning_are_accepted() {
    let source = "main :- current_node(_, N), io:outstream([print(N)]).";
    assert_eq!(run(source, "-p 3 -h 64k --pin on").success(), "3");
    assert_eq!(run(source, "-j 1024 --pin off").success(), "1024");
}

#[test]
fn stats_count_reductions_and_steals() {
    let run = Folder::new().pim(&format!("run -j 2 --stats --gc-stress {FIB} -- 20"));
    assert_eq!(run.stdout, "6765\n");
    assert_contains(
        &run.stderr,
        &["reductions", "suspensions", "steals", "words promoted", "collections", "collection ms", "idle ms"],
    );
    // 21,891 calls of fib and 8 reductions of main and the harness.
    assert_eq!(run.total(0), 21_899.0);
    assert!(run.total(WORDS_PROMOTED) > 0.0 && run.total(4) > 0.0, "{run:?}");
}

#[test]
fn a_simulation_repeats_by_seed_and_predicts_a_speed_up() {
    let racers = "main :- generic:new(merge, In, Out), start(6, In), io:outstream([print(Out)]).
        start(0, In) :- In = [].
        start(N, In) :- N > 0 | In = {Own, Rest}, race(N, 9, 0, Own)@node(N), start(~(N - 1), Rest).
        race(_, 0, _, S) :- S = [].
        race(N, Laps, 700, S) :- Laps > 0 | S = [N | Rest], race(N, ~(Laps - 1), 0, Rest).
        race(N, Laps, Step, S) :- Laps > 0, Step < 700 | race(N, Laps, ~(Step + 1), S).";
    let order = |seed: u32| run(racers, &format!("--simulate 8 --seed {seed}")).stdout;
    assert_eq!(order(1), order(1));
    assert_ne!(order(1), order(2));

    let run = Folder::new().pim(&format!("run --simulate 8 {FIB} -- 35"));
    assert_eq!(run.stdout, "9227465\n");
    let speed_up: f64 = run.stderr.lines().next().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
    assert!((6.0..=8.0).contains(&speed_up), "{run:?}");
}

#[test]
fn bench_reports_and_plots() {
    let folder = Folder::new();
    let table = folder.pim(&format!("bench -j 1,1024 --runs 2 --plot curve.svg {FIB} -- 10"));
    assert_contains(&table.stdout, &["speed-up", "efficiency", "\n   1024  "]);
    assert_contains(&table.stderr, &["workers outnumber"]);
    assert_eq!(folder.read("curve.svg").matches("<circle").count(), 2);
    let json: serde_json::Value =
        serde_json::from_str(&folder.pim(&format!("bench -j 1 --runs 3 --json {FIB} -- 10")).success())
            .unwrap();
    assert_eq!(json["results"][0]["samples"].as_array().unwrap().len(), 3);
    assert_eq!(json["results"][0]["speed_up"]["median"], 1.0);
}

#[test]
fn bench_refuses_a_program_whose_output_changes() {
    let folder = Folder::with("main :- current_node(_, N), io:outstream([print(N)]).");
    assert_contains(&folder.pim("bench -j 1,2 main").failure(1), &["at -j 2 differs"]);
}
