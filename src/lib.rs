//! Compiling and running KL1 programs.
//!
//! ```
//! let mut loader = pim::Loader::default();
//! loader.add_text("example.kl1", "main :- X := 6 * 7, unix:exit(X).")?;
//! let program = loader.compile()?;
//! let report = program.run(pim::Options::default());
//! assert!(matches!(report.outcome, pim::Outcome::Exited(42)));
//! # Ok::<(), pim::Messages>(())
//! ```

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use pim_runtime::{MAX_WORKERS, Options, Pinning, Prediction, WorkerStats, available_cores};
use pim_syntax::{Diagnostic, FileId, Sources};

/// The compiler recurses to the depth of the source's nesting, which is limited.
const COMPILER_STACK_BYTES: usize = 32 << 20;

/// Errors and warnings, with the source they point into.
#[derive(Clone)]
pub struct Messages {
    sources: Arc<Sources>,
    diagnostics: Vec<Diagnostic>,
}

impl Messages {
    fn error(message: String) -> Messages {
        Diagnostic::error(message).into()
    }

    /// Each message ends in a newline. With `colour` there are ANSI escapes.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics.iter().map(|diagnostic| self.sources.render(diagnostic, colour) + "\n").collect()
    }
}

impl From<Diagnostic> for Messages {
    fn from(diagnostic: Diagnostic) -> Messages {
        Messages { sources: Arc::default(), diagnostics: vec![diagnostic] }
    }
}

impl fmt::Display for Messages {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.render(false))
    }
}

impl fmt::Debug for Messages {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Messages {}

/// Gathers the sources of a program.
#[derive(Default)]
pub struct Loader {
    sources: Sources,
    files: Vec<FileId>,
    paths: Vec<PathBuf>,
    options: pim_compiler::Options,
}

impl Loader {
    /// Adds a `.kl1` file, the same without its extension, or the `.kl1` files of a folder.
    pub fn add_path(&mut self, path: impl AsRef<Path>) -> Result<(), Messages> {
        let path = path.as_ref();
        let mut with_extension = path.as_os_str().to_owned();
        with_extension.push(".kl1");
        let with_extension = PathBuf::from(with_extension);
        // A program that KLIC has built stands beside its source, under the bare name.
        if with_extension.is_file() && !path.is_dir() {
            return self.add_file(&with_extension);
        }
        if !path.is_dir() {
            return self.add_file(path);
        }
        let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: Vec<PathBuf> = entries.map_err(|error| unreadable(path, &error))?;
        let is_hidden =
            |file: &Path| file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        files.retain(|file| {
            file.extension().is_some_and(|it| it == "kl1") && !file.is_dir() && !is_hidden(file)
        });
        files.sort();
        match files[..] {
            [] if with_extension.is_file() => self.add_file(&with_extension),
            [] => Err(Messages::error(format!("there is no .kl1 file in {}", path.display()))),
            _ => files.iter().try_for_each(|file| self.add_file(file)),
        }
    }

    fn add_file(&mut self, path: &Path) -> Result<(), Messages> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.paths.contains(&identity) {
            return Ok(());
        }
        self.paths.push(identity);
        self.add_text(
            &path.display().to_string(),
            std::fs::read(path).map_err(|error| unreadable(path, &error))?,
        )
    }

    /// `name` stands for the text in messages.
    pub fn add_text(&mut self, name: &str, text: impl Into<Vec<u8>>) -> Result<(), Messages> {
        self.files.push(self.sources.add(name.to_owned(), text.into())?);
        Ok(())
    }

    /// Makes integer arithmetic modulo 2^60, instead of overflow being an error.
    pub fn wrap_integers(&mut self, wrap: bool) {
        self.options.wrap = wrap;
    }

    /// Returns the warnings. The sources need not be a whole program with a `main:main`.
    pub fn check(self) -> Result<Messages, Messages> {
        let (messages, _) = self.run_compiler();
        if messages.diagnostics.iter().any(Diagnostic::is_error) { Err(messages) } else { Ok(messages) }
    }

    pub fn compile(mut self) -> Result<Program, Messages> {
        self.options.needs_main = true;
        match self.run_compiler() {
            (warnings, Some(program)) => Ok(Program { program, warnings }),
            (errors, None) => Err(errors),
        }
    }

    fn run_compiler(self) -> (Messages, Option<Arc<pim_runtime::Program>>) {
        let compile = move || pim_compiler::compile(self.sources, &self.files, self.options);
        match std::thread::Builder::new()
            .stack_size(COMPILER_STACK_BYTES)
            .spawn(compile)
            .map(|thread| thread.join())
        {
            Ok(Ok(done)) => (Messages { sources: done.sources, diagnostics: done.diagnostics }, done.program),
            Ok(Err(panic)) => std::panic::resume_unwind(panic),
            Err(error) => (Messages::error(format!("cannot start the compiler: {error}")), None),
        }
    }
}

fn unreadable(path: &Path, error: &std::io::Error) -> Messages {
    Messages::error(format!("cannot read {}: {error}", path.display()))
}

/// A compiled program, which can be run any number of times.
pub struct Program {
    program: Arc<pim_runtime::Program>,
    warnings: Messages,
}

#[derive(Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// No goal is left.
    Finished,
    /// The program called `unix:exit`.
    Exited(i32),
    /// By this signal, if [`Options::catches_interrupts`] is set.
    Interrupted(i32),
    /// A failure, an error or a deadlock.
    Failed(Messages),
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    pub outcome: Outcome,
    pub workers: Vec<WorkerStats>,
    /// From a run with an [`Options::simulation_seed`].
    pub prediction: Option<Prediction>,
}

impl Program {
    pub fn warnings(&self) -> &Messages {
        &self.warnings
    }

    /// Runs `main:main` to the end.
    pub fn run(&self, options: Options) -> Report {
        let report = pim_runtime::run(self.program.clone(), options);
        let outcome = match report.outcome {
            pim_runtime::Outcome::Finished => Outcome::Finished,
            pim_runtime::Outcome::Exited(status) => Outcome::Exited(status),
            pim_runtime::Outcome::Interrupted(signal) => Outcome::Interrupted(signal),
            pim_runtime::Outcome::Failed(error) => {
                Outcome::Failed(Messages { sources: self.program.sources.clone(), diagnostics: vec![error] })
            }
        };
        Report { outcome, workers: report.workers, prediction: report.prediction }
    }
}
