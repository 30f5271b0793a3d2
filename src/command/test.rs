//! `pim test`

use std::io::Write;
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::channel;
use std::time::Duration;

use clap::{Args, Parser};
use pim::{Definition, Messages, Options, Outcome, Pinning, Program};

use super::report::{error, show};
use super::settings::Settings;
use super::{Cli, FAILED, LINTS_BEFORE_A_RUN, Source};

const SUFFIX: &str = "_test.kl1";

#[derive(Args)]
#[command(mut_arg("programs", |arg| {
    arg.required(false).value_name("PATH").help("A file of tests, or a folder to look for *_test.kl1 in [default: .]")
}))]
pub struct Test {
    #[command(flatten)]
    source: Source,
    /// Run only the tests that have this text in their module:name
    #[arg(short, long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    filter: String,
    /// How long each test may take
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    time_limit: Duration,
    #[command(flatten)]
    settings: Settings,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or("expected a number of seconds above 0")
}

struct Case<'a> {
    program: &'a Program,
    test: Definition,
}

impl Case<'_> {
    /// A run of its own is a root shoen with its own heaps, so a deadlock in it shows at once.
    fn run(&self, options: &Options) -> Result<(), Messages> {
        match self.program.call(&self.test.module, &self.test.name, [], options.clone()).outcome {
            Outcome::Finished => Ok(()),
            Outcome::Failed(messages) => Err(messages),
            _ => Err(error("the test has called unix:exit, so some of its goals may not have run")),
        }
    }
}

/// With stdout closed, the status still tells.
fn say(line: String) {
    _ = writeln!(std::io::stdout(), "{line}");
}

/// Reports in the order of the cases. Returns how many failed.
fn run_all(cases: &[Case], options: &Options) -> usize {
    let (senders, receivers): (Vec<_>, Vec<_>) = cases.iter().map(|_| channel()).unzip();
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..options.workers.min(cases.len()) {
            scope.spawn(|| {
                let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                indices
                    .take_while(|&at| at < cases.len())
                    .try_for_each(|at| senders[at].send(cases[at].run(options)))
            });
        }
        let mut failures = 0;
        for (Case { test: Definition { module, name, position, .. }, .. }, receiver) in
            cases.iter().zip(receivers)
        {
            match receiver.recv().expect("its sender is still here") {
                Ok(()) => say(format!("ok      {module}:{name}")),
                Err(messages) => {
                    failures += 1;
                    say(format!("FAILED  {module}:{name} at {position}"));
                    show(&messages);
                }
            }
        }
        failures
    })
}

impl Test {
    /// Each file, with the folder that it was found from.
    fn files(&self) -> Result<Vec<(PathBuf, PathBuf)>, Messages> {
        let (mut files, here) = (Vec::<(PathBuf, PathBuf)>::new(), [PathBuf::from(".")]);
        for path in if self.source.programs.is_empty() { &here[..] } else { &self.source.programs } {
            let found = if path.is_dir() {
                let is_test = |file: &PathBuf| file.to_string_lossy().ends_with(SUFFIX);
                pim::source_files(path).into_iter().filter(is_test).collect()
            } else {
                let file =
                    [path.clone(), path.with_added_extension("kl1")].into_iter().find(|it| it.is_file());
                vec![file.ok_or_else(|| error(format!("there is no file or folder {}", path.display())))?]
            };
            let is_below_here =
                path.components().all(|it| matches!(it, Component::CurDir | Component::Normal(_)));
            let root = if is_below_here { &here[0] } else { path };
            for file in found {
                if files.iter().all(|(known, _)| *known != file) {
                    files.push((file, root.clone()));
                }
            }
        }
        Ok(files)
    }

    /// A file of tests is a program, together with the file that it is named after and the modules that they name.
    fn compile(&self, file: &Path, root: &Path) -> Result<Program, Messages> {
        let mut loader = self.source.empty_loader(LINTS_BEFORE_A_RUN);
        loader.add_text(
            &file.display().to_string(),
            std::fs::read(file).map_err(|cause| error(format!("cannot read {}: {cause}", file.display())))?,
        )?;
        let subject =
            file.to_str().and_then(|name| name.strip_suffix(SUFFIX)).map(|stem| format!("{stem}.kl1"));
        subject.filter(|path| Path::new(path).is_file()).iter().try_for_each(|path| loader.add_path(path))?;
        loader.add_search_folder(file.parent().filter(|it| it.is_dir()).unwrap_or(".".as_ref()));
        loader.add_search_folder(root);
        loader.compile_library()
    }

    pub fn execute(self) -> Result<u8, Messages> {
        if self.settings.has_bare_h() {
            Cli::parse_from(["pim", "test", "--help"]);
        }
        let mut options = self.settings.options(&[])?;
        (options.time_limit, options.pinning, options.catches_interrupts) =
            (Some(self.time_limit), Pinning::Off, false);
        let (mut programs, mut failures) = (Vec::new(), 0);
        for (file, root) in self.files()? {
            match self.compile(&file, &root) {
                Ok(program) => {
                    show(program.warnings());
                    programs.push((file.display().to_string(), program));
                }
                Err(errors) => {
                    failures += 1;
                    say(format!("FAILED  {} does not compile", file.display()));
                    show(&errors);
                }
            }
        }
        let mut cases = Vec::new();
        for (file, program) in &programs {
            let is_test =
                |it: &Definition| it.arity == 0 && it.name.starts_with("test_") && it.position.file == *file;
            let is_wanted = |it: &Definition| format!("{}:{}", it.module, it.name).contains(&self.filter);
            cases.extend(
                program.definitions().filter(is_test).filter(is_wanted).map(|test| Case { program, test }),
            );
        }
        if cases.is_empty() && failures == 0 {
            let which =
                if self.filter.is_empty() { String::new() } else { format!(" matches '{}'", self.filter) };
            show(&error(format!("no test{which}: a test is a predicate test_NAME/0 in a file NAME{SUFFIX}")));
            return Ok(FAILED);
        }
        let failed = run_all(&cases, &options);
        say(format!("{} passed, {} failed", cases.len() - failed, failures + failed));
        Ok(if failures + failed == 0 { 0 } else { FAILED })
    }
}
