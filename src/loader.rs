//! Gathering the sources of a program, and compiling them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pim_compiler::Compilation;
use pim_runtime::host::Function;
use pim_syntax::{Atom, Diagnostic, Encoding, FileId, Input, Sources, Token};

use crate::program::Start;
use crate::{Instrument, Messages, Program, Term};

/// The compiler recurses to the depth of the source's nesting, which is limited.
const COMPILER_STACK_BYTES: usize = 32 << 20;

/// Gathers the sources of a program.
#[derive(Clone, Default)]
pub struct Loader {
    sources: Sources,
    files: Vec<FileId>,
    /// Each file's name and bytes, as they were given.
    texts: Vec<(String, Vec<u8>)>,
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
        let text = text.into();
        self.files.push(self.sources.add(name.to_owned(), text.clone())?);
        self.texts.push((name.to_owned(), text));
        Ok(())
    }

    /// The name and bytes of each source so far.
    pub fn texts(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.texts.iter().map(|(name, text)| (name.as_str(), text.as_slice()))
    }

    /// Defines the predicate `module:name` by a function, as in KLIC by inline C.
    ///
    /// A goal waits until its first `INPUTS` arguments are ground, and unifies the other `OUTPUTS` with
    /// what the function returns. An error or a panic is the goal's failure, which a shoen gets as an
    /// `illegal_input` exception. Workers call the function in parallel, and one that is in it holds up
    /// any collection of the shared heap, so it should not wait for long.
    pub fn add_function<const INPUTS: usize, const OUTPUTS: usize>(
        &mut self,
        module: &str,
        name: &str,
        function: impl Fn(&[Term; INPUTS]) -> Result<[Term; OUTPUTS], String> + Send + Sync + 'static,
    ) {
        let body =
            move |inputs: &[Term]| function(inputs.try_into().expect("that is its arity")).map(Vec::from);
        let (module, name) = (Atom::new(module), Atom::new(name));
        self.options.functions.push(Function {
            module,
            name,
            inputs: INPUTS,
            outputs: OUTPUTS,
            body: Arc::new(body),
        });
    }

    /// Makes the program start from a goal instead of `main:main`. It is written like the body of a
    /// clause of the module `main`, or of the first module if there is no such one.
    pub fn set_goal(&mut self, goal: &str) -> Result<(), Messages> {
        let input = Input { bytes: goal.as_bytes(), is_complete: true, encoding: Encoding::default() };
        let ending = match pim_syntax::tokens(input).0.last() {
            Some((Token::FullStop, _)) => "",
            _ if goal.contains('%') => "\n.",
            _ => " .",
        };
        let text = format!("{goal}{ending}");
        self.options.query = Some(self.sources.add("<goal>".to_owned(), text.into())?);
        Ok(())
    }

    /// Makes integer arithmetic modulo 2^60, instead of overflow being an error.
    pub fn wrap_integers(&mut self, wrap: bool) {
        self.options.wrap = wrap;
    }

    /// Asks for up to so many warnings of likely mistakes, such as a variable that nothing can bind.
    pub fn lint(&mut self, most: usize) {
        self.options.max_lints = most;
    }

    /// Compiles for [`Program::trace`], or so that a [`crate::Report`] has a profile.
    pub fn instrument(&mut self, instrument: Instrument) {
        self.options.instrument = instrument;
    }

    /// Returns the warnings. The sources need not be a whole program with a `main:main`.
    pub fn check(self) -> Result<Messages, Messages> {
        self.compile_library().map(|program| program.warnings)
    }

    /// Compiles a program that has a `main:main`, or has been given a goal.
    pub fn compile(self) -> Result<Program, Messages> {
        let mut program = self.compile_library()?;
        if program.start.is_some() {
            return Ok(program);
        }
        program.warnings.diagnostics.push(no_main());
        Err(program.warnings)
    }

    /// Compiles a program for [`Program::call`]. It need not have a `main:main`.
    pub fn compile_library(self) -> Result<Program, Messages> {
        let compile = move || pim_compiler::compile(self.sources, &self.files, self.options);
        let thread = std::thread::Builder::new().stack_size(COMPILER_STACK_BYTES).spawn(compile);
        let thread =
            thread.map_err(|error| Messages::error(format!("cannot start the compiler: {error}")))?;
        let Compilation { sources, diagnostics, program, query } =
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let warnings = Messages { sources, diagnostics };
        let Some(program) = program else { return Err(warnings) };
        let main = || Some((program.definition(Atom::new("main"), Atom::new("main"), 0)?, Vec::new()));
        let start = query.or_else(main).map(|(predicate, variables)| Start { predicate, variables });
        Ok(Program { program, start, warnings })
    }
}

pub(crate) fn no_main() -> Diagnostic {
    Diagnostic::error("there is no main:main/0 to start from")
        .hint("a program needs a clause `main :- ...` in the module main")
}

fn unreadable(path: &Path, error: &std::io::Error) -> Messages {
    Messages::error(format!("cannot read {}: {error}", path.display()))
}
