//! The protocols of a run on three processes, which here are threads whose packets take a random time.
//!
//! `SEEDS=N` runs each case under more delays.

use std::sync::mpsc::channel;
use std::time::Duration;

use pim::cluster::{ProcessStats, in_process};
use pim::{Loader, Options, Outcome, Pinning, Program, Report};

const LONGEST_DELAY: Duration = Duration::from_micros(500);

/// Only so that a hang fails the test.
const PATIENCE: Duration = Duration::from_secs(120);

fn compile(case: &str) -> &'static Program {
    let mut loader = Loader::default();
    loader.add_text("cases.kl1", include_str!("cases.kl1")).unwrap();
    loader.set_goal(&format!("nodes(_A, _B, _C), {case}(_A, _B, _C, R)")).unwrap();
    Box::leak(Box::new(loader.compile().unwrap_or_else(|errors| panic!("{errors}"))))
}

type Ran = Result<(Report, Vec<ProcessStats>), pim::Messages>;

/// What the first process gives.
fn run(programs: [&'static Program; 3], seed: u64, adjust: impl Fn(&mut Options)) -> Ran {
    let mut options = Options::default();
    (options.workers, options.cores, options.pinning) = (1 + seed as usize % 2, Some(2), Pinning::Off);
    options.count_reductions = true;
    adjust(&mut options);
    let start = |(network, program): (_, &'static Program)| {
        let ((sender, receiver), options) = (channel(), options.clone());
        std::thread::spawn(move || drop(sender.send(program.run_on(&network, options))));
        receiver
    };
    let receivers: Vec<_> = in_process(3, seed, LONGEST_DELAY).into_iter().zip(programs).map(start).collect();
    let results =
        receivers.iter().map(|it| it.recv_timeout(PATIENCE).unwrap_or_else(|_| panic!("seed {seed} hangs")));
    results.collect::<Vec<_>>().remove(0)
}

fn result(report: &Report) -> String {
    match &report.outcome {
        Outcome::Finished => report.bindings[0].text.clone(),
        Outcome::Failed(error) => error.to_string(),
        other => format!("{other:?}"),
    }
}

fn exports_left(processes: &[ProcessStats]) -> usize {
    processes.iter().map(|process| process.exports_left.unwrap()).sum()
}

/// On one worker each and on two, with and without `--gc-stress`.
fn for_each_seed(case: &str, check: impl Fn(&str, &[ProcessStats]) -> bool) {
    let (program, seeds) = (compile(case), std::env::var("SEEDS").map_or(4, |count| count.parse().unwrap()));
    for seed in 0..seeds {
        let (report, processes) =
            run([program; 3], seed, |options| options.gc_stress = seed % 4 > 1).unwrap();
        let (result, left) = (result(&report), exports_left(&processes));
        assert!(check(&result, &processes), "{case}, seed {seed}, with {left} exports left:\n{result}");
    }
}

fn expect(case: &str, expected: &str) {
    for_each_seed(case, |result, processes| result == expected && exports_left(processes) == 0);
}

fn expect_error(case: &str, parts: &[&str]) {
    for_each_seed(case, |result, processes| {
        parts.iter().all(|part| result.contains(part)) && exports_left(processes) == 0
    });
}

#[test]
fn nodes_are_numbered_through() {
    expect("numbering", "0");
}

#[test]
fn a_process_that_has_run_dry_takes_work() {
    let (report, processes) = run([compile("unplaced"); 3], 0, |_| ()).unwrap();
    assert_eq!(result(&report), "9227465");
    assert!((1..3).any(|other| processes[other].shares_taken > 0 && report.workers[other].reductions > 0));
}

#[test]
fn joining_and_binding_from_both_ends_make_one_variable() {
    expect("joins", "[7,7]");
    expect("both_bind", "f(1,[2],\"3\")-\"3\"");
    expect("late_binder", "[unification_failure]-1");
    expect_error("conflict", &["unification failed", "cases.kl1:6:"]);
}

#[test]
fn a_reference_outlasts_its_weight() {
    expect("relayed", "arrived");
}

#[test]
fn every_kind_of_term_travels() {
    expect("every_kind", "['made at run time',1.5,\"text\",{1,{},[a]},{55,{},[a]},-576460752303423488,main]");
    expect("lazy", "same");
}

#[test]
fn terms_keep_their_sharing_and_cycles() {
    expect("sharing", "200");
    for (case, expected) in [("cycle", "[1,2,3,1,2,3,1]"), ("far_cycles", "unified")] {
        for_each_seed(case, |result, _| result == expected);
    }
}

#[test]
fn ground_data_that_is_sent_again_travels_once() {
    // The table takes 20 kB, and is sent a hundred times.
    for_each_seed("table_sent_often", |result, processes| {
        let is_stressed = processes[0].workers[0].heap.major_collections > 20;
        result == "1250250000" && (is_stressed || processes[0].bytes < 60_000)
    });
}

#[test]
fn what_does_not_wait_sees_earlier_bindings() {
    expect("shown", "\"[1,2,3]\"");
}

#[test]
fn streams_cross() {
    expect("pipeline", "900030000");
    expect("merged", "250500");
    expect("requests", "338350");
}

#[test]
fn a_producer_is_held_back_for_its_reader_and_for_no_other() {
    let (report, processes) =
        run([compile("slow_reader"); 3], 0, |options| options.max_heap = Some(24 << 20)).unwrap();
    assert_eq!(result(&report), "1125000750000");
    assert!(processes[1].messages < 150_000, "it comes in chunks");
    assert_eq!(result(&run([compile("reader_leaves"); 3], 0, |_| ()).unwrap().0), "[1,2,3]-done");
}

#[test]
fn an_ending_anywhere_ends_all() {
    expect("exit", "Exited(3)");
    expect_error("failure", &["no clause matches: main:take(1,[],", "in process 2"]);
    expect_error("deadlock", &["deadlock: 3 goals wait for ever", ", on node 0"]);
}

#[test]
fn a_timer_counts_if_a_goal_anywhere_waits_for_it() {
    expect("timer_awaited", "rang");
    expect("timer_not_awaited", "over");
}

#[test]
fn a_shoen_spans_processes() {
    expect("terminates", "610-[started,terminated]");
    expect("stop_and_abort", "0-[aborted,terminated]");
    expect("abort_nested", "[started,aborted,terminated]");
    expect("limited", "[aborted,terminated]");
    expect("replaced", "1/0");
    expect("deadlock_in_shoen", "freed");
}

#[test]
fn processes_with_different_programs_refuse_to_start() {
    let (one, other) = (compile("joins"), compile("cycle"));
    let error = run([one, one, other], 0, |_| ()).unwrap_err().to_string();
    assert!(error.contains("process 2 has another program than process 0"), "{error}");
}
