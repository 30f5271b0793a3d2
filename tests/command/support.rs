//! Running the `pim` command as a user does.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;
use wait_timeout::ChildExt;

/// Only so that a hang fails its test instead of the whole run.
const PATIENCE: Duration = Duration::from_secs(120);

/// Columns of the table that `--stats` prints.
pub const REDUCTIONS: usize = 0;
pub const SUSPENSIONS: usize = 1;
pub const STEALS: usize = 2;
pub const WORDS_PROMOTED: usize = 3;

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// What a run that must succeed in silence wrote.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!((self.status, self.stderr.as_str()), (Some(0), ""), "stdout: {}", self.stdout);
        self.stdout
    }

    /// The message of a run that must end with this status.
    #[track_caller]
    pub fn failure(self, status: i32) -> String {
        assert_eq!(self.status, Some(status), "{self:?}");
        self.stderr
    }

    /// A figure from the `total` row of `--stats`, counting columns from the reductions.
    pub fn total(&self, column: usize) -> f64 {
        let row = self.stderr.lines().find(|line| line.trim_start().starts_with("total")).expect("a table");
        row.split_whitespace().nth(1 + column).unwrap().parse().unwrap()
    }

    /// The speed-up that `--simulate` predicts.
    pub fn prediction(&self) -> f64 {
        let line =
            self.stderr.lines().find(|line| line.starts_with("predicted speed-up")).expect("a prediction");
        line.rsplit(' ').next().unwrap().parse().unwrap()
    }

    /// A column of `--stats`, worker by worker.
    pub fn by_worker(&self, column: usize) -> Vec<f64> {
        let rows = self.stderr.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let rows = rows.filter(|row| row.len() > 1 + column && row[0].parse::<usize>().is_ok());
        rows.map(|row| row[1 + column].parse().unwrap()).collect()
    }

    /// In place, by change record and by copy.
    pub fn updates(&self) -> Vec<u64> {
        let line = self.stderr.lines().find(|line| line.starts_with("updates:")).expect("a count of updates");
        line.split_whitespace().filter_map(|word| word.parse().ok()).collect()
    }
}

/// A scratch folder to run in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        // A shell's background job ignores SIGINT, and its children would too. They do not inherit a handler.
        static HANDLER: std::sync::Once = std::sync::Once::new();
        HANDLER.call_once(|| {
            let always = std::sync::Arc::new(true.into());
            signal_hook::flag::register_conditional_default(signal_hook::consts::SIGINT, always).unwrap();
        });
        Folder(TempDir::new().unwrap())
    }

    /// With the source as `main.kl1`.
    pub fn with(source: impl AsRef<[u8]>) -> Folder {
        let folder = Folder::new();
        folder.write("main.kl1", source);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into_owned()
    }

    /// Starts a line of `sh`, in which `$PIM` is the command and `$ROOT` the repository.
    pub fn start(&self, line: &str) -> Child {
        let file = |name| std::fs::File::create(self.path(name)).unwrap();
        let mut shell = Command::new("sh");
        shell
            .args(["-c", line])
            .current_dir(self.0.path())
            .env("PIM", env!("CARGO_BIN_EXE_pim"))
            .env("PIM_NO_LINT", "1")
            .env("ROOT", repository(""));
        #[cfg(feature = "mpi")]
        shell.envs(crate::mpi::SETTINGS);
        shell.stdin(Stdio::piped()).stdout(file(".stdout")).stderr(file(".stderr")).spawn().unwrap()
    }

    pub fn finish(&self, mut child: Child) -> Run {
        drop(child.stdin.take());
        let Some(status) = child.wait_timeout(PATIENCE).unwrap() else {
            child.kill().unwrap();
            panic!("it hangs, having written {:?}", self.read(".stdout"));
        };
        Run { status: status.code(), stdout: self.read(".stdout"), stderr: self.read(".stderr") }
    }

    pub fn shell(&self, line: &str) -> Run {
        self.finish(self.start(line))
    }

    pub fn pim(&self, args: &str) -> Run {
        self.pim_with_input(args, "")
    }

    pub fn pim_with_input(&self, args: &str, input: &str) -> Run {
        let mut child = self.start(&format!("exec \"$PIM\" {args}"));
        child.stdin.as_mut().unwrap().write_all(input.as_bytes()).unwrap();
        self.finish(child)
    }
}

/// Runs a program on its own with some options.
pub fn run(source: impl AsRef<[u8]>, options: &str) -> Run {
    Folder::with(source).pim(&format!("run {options} main.kl1"))
}

/// The ways that a determinate program must give the same output in. A short one is only interpreted by default.
pub const SCHEDULES: [&str; 5] = [
    "-j 1",
    "-j 4 --compile-after 0",
    "-j 1 --gc-stress --compile-after 2",
    "-j 4 --gc-stress",
    "--simulate 5 --gc-stress",
];

/// One worker, and four that all take work.
pub const WORKERS: [&str; 2] = ["-j 1", "-j 4 --cores 4"];

/// A number from the system's account of a process, such as `VmRSS`.
pub fn status_field(process: u32, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    value.split_whitespace().nth(1).unwrap().parse().unwrap()
}

/// The output of a run that must succeed, and may print a prediction.
#[track_caller]
pub fn output(mut run: Run) -> String {
    run.stderr.truncate(run.stderr.find("predicted speed-up").unwrap_or(run.stderr.len()));
    run.success()
}

#[track_caller]
pub fn assert_contains(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}
