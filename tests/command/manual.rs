//! The samples in the manual.
//!
//! A block that starts with a comment holding a file's name is saved as that file. In a `console` block,
//! each `$ ` line is run and must print the lines after it, where `...` stands for any text.

use crate::support::{Folder, repository};

fn matches(expected: &str, actual: &str) -> bool {
    let Some((start, rest)) = expected.split_once("...") else { return expected == actual };
    let Some(actual) = actual.strip_prefix(start) else { return false };
    actual.char_indices().map(|(at, _)| at).chain([actual.len()]).any(|at| matches(rest, &actual[at..]))
}

/// Returns how many commands there were.
fn follow(page: &str) -> usize {
    let (folder, mut commands) = (Folder::new(), 0);
    for block in page.split("```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap();
        let file = text.lines().next().and_then(|line| line.strip_prefix("% ").or(line.strip_prefix("; ")));
        if let Some(name) = file.filter(|name| name.contains('.') && !name.contains(' ')) {
            folder.write(name, text);
        } else if language == "console" {
            for step in format!("\n{text}").split("\n$ ").skip(1) {
                let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
                let run =
                    folder.shell(&format!("unset PIM_NO_LINT; pim() {{ \"$PIM\" \"$@\"; }}; {command} 2>&1"));
                assert!(
                    matches(expected.trim_end(), run.stdout.trim_end()),
                    "{command} printed:\n{}",
                    run.stdout
                );
                commands += 1;
            }
        } else {
            assert_eq!(language, "rust", "this sample is not run:\n{text}");
        }
    }
    commands
}

#[test]
fn every_sample_does_what_the_page_says() {
    let pages = repository("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages =
        pages.chain([repository("README.md")]).filter(|path| path.extension().is_some_and(|it| it == "md"));
    assert!(pages.map(|path| follow(&std::fs::read_to_string(path).unwrap())).sum::<usize>() > 10);
}
