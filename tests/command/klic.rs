//! KLIC's own tests, if `KLIC_SOURCE` names the root of its distribution.

use std::io::Write;
use std::path::PathBuf;

use crate::support::Folder;

fn source(folder: &str) -> Option<PathBuf> {
    let root = std::env::var_os("KLIC_SOURCE");
    if root.is_none() {
        // Not `eprintln!`, which the test harness would swallow.
        let notice = format!("skipping KLIC's {folder}/: KLIC_SOURCE is not set\n");
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
    }
    Some(PathBuf::from(root?).join(folder))
}

/// The names in the list of `.tst` targets that a Makefile gives to a variable.
fn listed(makefile: PathBuf, variable: &str) -> Vec<String> {
    let text = String::from_utf8_lossy(&std::fs::read(makefile).unwrap()).replace("\\\n", " ");
    let list =
        text.lines().find_map(|line| line.strip_prefix(variable)?.trim_start().strip_prefix('=')).unwrap();
    list.split_whitespace().map(|target| target.trim_end_matches(".tst").to_owned()).collect()
}

#[test]
fn sequential_tests() {
    let Some(tests) = source("test") else { return };
    let names = listed(tests.join("Makefile"), "TESTS");
    assert_eq!(names.len(), 21);
    for name in names {
        let folder = Folder::new();
        folder.write(&format!("{name}.kl1"), std::fs::read(tests.join(format!("{name}.kl1"))).unwrap());
        let expected = std::fs::read_to_string(tests.join(format!("{name}.res.cmp"))).unwrap();
        for workers in if name == "prio" { &[1][..] } else { &[1, 4] } {
            let run = folder.pim(&format!("run -j {workers} {name}"));
            assert_eq!((run.status, &run.stdout), (Some(0), &expected), "{name} at -j {workers}");
        }
    }
}

#[test]
fn shared_memory_tests() {
    let Some(tests) = source("shmtest") else { return };
    let names = listed(tests.join("Makefile"), "TEST");
    assert_eq!(names.len(), 14);
    for name in names {
        let expected = std::fs::read_to_string(tests.join(format!("cmpdir/{name}.out"))).unwrap();
        for workers in [1, 2, 5].repeat(20) {
            let run = Folder::new().pim(&format!(
                "run -j {workers} {:?} {:?}",
                tests.join(&name),
                tests.join("lib")
            ));
            assert_eq!((run.status, &run.stdout), (Some(0), &expected), "{name} at -j {workers}");
        }
    }
}

#[cfg(feature = "mpi")]
#[test]
fn parallel_tests_on_several_processes() {
    for tests in ["disttest", "shmtest"].into_iter().filter_map(source) {
        let names = listed(tests.join("Makefile"), "TEST");
        assert_eq!(names.len(), 14);
        for (name, processes) in names.iter().flat_map(|name| [(name, 2), (name, 4)]) {
            let expected = std::fs::read_to_string(tests.join(format!("cmpdir/{name}.out"))).unwrap();
            let args = format!("run -j 1 {:?} {:?}", tests.join(name), tests.join("lib"));
            let run = crate::processes::mpirun(&Folder::new(), processes, &args);
            assert_eq!((run.status, &run.stdout), (Some(0), &expected), "{name} on {processes}");
        }
    }
}
