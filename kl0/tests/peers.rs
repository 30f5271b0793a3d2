//! Other projects' programs. Each test takes a folder from the environment, and says so if it skips for lack
//! of it.

mod support;

use std::io::Write;
use std::path::{Path, PathBuf};

use pim_kl0::{Engine, Language, Settings};
use support::Session;

fn folder(variable: &str, what: &str) -> Option<PathBuf> {
    let folder = std::env::var_os(variable).map(PathBuf::from);
    if folder.is_none() {
        // Unlike `eprintln`, this is not captured.
        std::io::stderr()
            .write_all(format!("skipped: {variable} does not name {what}\n").as_bytes())
            .unwrap();
    }
    folder
}

fn load(language: Language, path: &Path) -> Session {
    let mut session =
        Session::with(language, &String::from_utf8_lossy(&std::fs::read(path).unwrap()), Settings::default());
    assert_eq!(session.complaints(), "");
    session
}

#[test]
fn the_inria_suite_passes() {
    let Some(folder) = folder("INRIA_SUITE", "the folder of inriasuite.pl") else { return };
    // The suite opens its files by their bare names. The other tests here are given whole paths.
    std::env::set_current_dir(&folder).unwrap();
    let mut session = load(Language::Prolog, &folder.join("inriasuite.pl"));
    let goal = "with_output_to(atom(_), run_all_tests), aggregate_all(r(sum(_T), sum(_W)), score(_, total(_T), wrong(_W)), r(Total, Wrong))";
    let score = session.answers(goal);
    let counts: Vec<usize> = score.split([' ', ',']).filter_map(|word| word.parse().ok()).collect();
    assert!(matches!(counts[..], [total, wrong] if total > 400 && 20 * wrong <= total), "{score}");
}

fn esp_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let found = paths.flat_map(|path| if path.is_dir() { esp_files(&path) } else { vec![path] });
    found.filter(|path| Language::of(path) == Some(Language::Esp)).collect()
}

#[test]
fn the_classes_of_pimos_parse() {
    let Some(folder) = folder("PIMOS_SOURCE", "the source of PIMOS") else { return };
    let (files, mut refusals) = (esp_files(&folder), Vec::new());
    for path in &files {
        let mut engine = Engine::new(Settings::default());
        engine.only_check();
        engine.load(
            Language::Esp,
            &path.file_name().unwrap().to_string_lossy(),
            std::fs::read(path).unwrap(),
        );
        let errors =
            engine.take_diagnostics().into_iter().filter(|it| !it.message.starts_with("unknown class"));
        refusals.extend(errors.map(|it| engine.sources().position(it.span.unwrap()).to_string()));
    }
    assert_eq!(files.len(), 90);
    // Both lack the comma after a cut.
    assert_eq!(refusals, ["h_grade_n.esp:459:63", "h_grade_n.esp:493:63"]);
}

#[test]
fn the_original_tests_and_benchmarks_of_lm_prolog_run() {
    let Some(folder) = folder("LM_PROLOG_SOURCE", "the source of LM-Prolog") else { return };
    let mut tests = load(Language::LmProlog, &folder.join("library/test.lisp"));
    // One test reads from the terminal, and one calls a function of the Lisp Machine.
    let runnable =
        "(clause ((test ?name) . ?body)) (cannot-prove (member ?name ((read 1) (generate-name 1))))";
    let report = tests.answers(&format!("(with-world :tests (bag-of ? ? {runnable} (and . ?body)))"));
    assert!(report.matches("succeeded").count() > 50, "{report}");
    assert!(report.split("\\n").skip(1).all(|line| line.contains("succeeded")), "{report}");
    let mut benchmarks = load(Language::LmProlog, &folder.join("library/benchmarks.lisp"));
    for worlds in ["(:benchmarks)", "(:benchmarks-without-cut :benchmarks)"] {
        let report = benchmarks.answers(&format!("(with (universe {worlds}) (benchmarks))"));
        assert!(report.matches(" took ").count() == 18 && report.ends_with('"'), "{report}");
    }
}
