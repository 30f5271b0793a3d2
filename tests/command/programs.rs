//! Programs with their expected output, under every kind of schedule.

use std::path::{Path, PathBuf};

use crate::support::{Folder, SCHEDULES, output, repository};

fn kl1_files(folder: &str) -> Vec<PathBuf> {
    let entries = repository(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    entries.filter(|path| path.extension().is_some_and(|it| it == "kl1")).collect()
}

/// The lines that follow `%>` in the source.
fn expected_output(program: &Path) -> String {
    let source = std::fs::read_to_string(program).unwrap();
    source.lines().filter_map(|line| line.split_once("%> ")).map(|(_, text)| format!("{text}\n")).collect()
}

fn check_folder(folder: &str, schedules: &[&str]) {
    let programs: Vec<PathBuf> =
        kl1_files(folder).into_iter().filter(|it| !expected_output(it).is_empty()).collect();
    assert!(!programs.is_empty());
    for (program, schedule) in
        programs.iter().flat_map(|program| schedules.iter().map(move |it| (program, it)))
    {
        println!("{program:?} {schedule}");
        let run = Folder::new().pim(&format!("run {schedule} {program:?} \"$ROOT/tests/programs/check\""));
        assert_eq!(output(run), expected_output(program));
    }
}

#[test]
fn language() {
    check_folder("tests/programs/language", &SCHEDULES);
}

#[test]
fn library() {
    check_folder("tests/programs/library", &SCHEDULES);
}

#[test]
fn io() {
    check_folder("tests/programs/io", &SCHEDULES);
}

#[test]
fn shoen() {
    check_folder("tests/programs/shoen", &SCHEDULES);
}

/// Tracing and profiling compile a program in other ways.
#[test]
fn under_instruments() {
    for (program, command) in kl1_files("tests/programs/language")
        .iter()
        .chain(&kl1_files("tests/programs/shoen"))
        .flat_map(|program| ["trace --log log --depth 4", "profile -j 4"].map(|command| (program, command)))
    {
        let run = Folder::new().pim(&format!("{command} {program:?} \"$ROOT/tests/programs/check\""));
        assert_eq!((run.status, run.stdout), (Some(0), expected_output(program)), "{command} {program:?}");
    }
}

#[test]
fn examples() {
    check_folder("examples", &["-j 1", "-j 4"]);
}

/// Each with its name, its small size and the answer for that.
fn small_benchmarks() -> Vec<[String; 3]> {
    let suite = std::fs::read_to_string(repository("bench/programs/suite.tsv")).unwrap();
    suite.lines().skip(1).map(|row| [0, 2, 3].map(|at| row.split('\t').nth(at).unwrap().to_owned())).collect()
}

#[test]
fn benchmarks_give_their_small_answers() {
    for [name, size, answer] in small_benchmarks() {
        for schedule in SCHEDULES.iter().chain(&["-j 2", "-j 32 --cores 32", "-j 32 --gc-stress"]) {
            println!("{name} {schedule}");
            let args = format!(
                "run {schedule} \"$ROOT/bench/programs/{name}\" \"$ROOT/bench/programs/harness\" -- {size}"
            );
            assert_eq!(output(Folder::new().pim(&args)), format!("{answer}\n"));
        }
    }
}

#[cfg(feature = "mpi")]
#[test]
fn benchmarks_give_their_small_answers_on_three_processes() {
    for [name, size, answer] in small_benchmarks() {
        let args =
            format!("run -j 1 \"$ROOT/bench/programs/{name}\" \"$ROOT/bench/programs/harness\" -- {size}");
        assert_eq!(
            crate::processes::mpirun(&Folder::new(), 3, &args).success(),
            format!("{answer}\n"),
            "{name}"
        );
    }
}
