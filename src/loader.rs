//! Gathering the sources of a program, and compiling them.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pim_compiler::{Compilation, Image, Outline, Stage};
use pim_host::{CALL_FUNCTION, Function, Searcher};
use pim_kl0::{Ending, Engine, Language};
use pim_runtime::native::Natives;
use pim_runtime::{Executable, Implementation};
use pim_syntax::{Atom, Diagnostic, Encoding, FileId, Input, Sources, Token};

use crate::program::Start;
use crate::project::{Project, is_hidden};
use crate::recipe::{Recipe, with_deep_stack};
use crate::search::Origin;
use crate::{Checked, Instrument, Messages, Program, Term};

static NATIVES: [&Natives; 5] = [
    &pim_runtime::NATIVES,
    &pim_builtins::NATIVES,
    &pim_io::NATIVES,
    &pim_host::NATIVES,
    &pim_instruments::NATIVES,
];

/// Gathers the sources of a program.
#[derive(Clone, Default)]
pub struct Loader {
    sources: Sources,
    files: Vec<FileId>,
    /// Each file's name and bytes, as they were given.
    texts: Vec<(String, Vec<u8>)>,
    paths: Vec<PathBuf>,
    /// Where modules that are missing are looked for.
    folders: Vec<PathBuf>,
    options: pim_compiler::Options,
    assumed_language: Option<Language>,
    expected_start: pim_kl0::Start,
    is_for_swi: bool,
}

impl Loader {
    /// Adds a source file, the same without its extension, or the `.kl1` files of a folder. Modules that are
    /// then missing are looked for in that folder's subfolders.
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
            let sequential = Language::EXTENSIONS.map(|(extension, _)| path.with_added_extension(extension));
            return self.add_file(
                sequential.iter().find(|it| !path.exists() && it.is_file()).map_or(path, PathBuf::as_path),
            );
        }
        let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: Vec<PathBuf> = entries.map_err(|error| unreadable(path, &error))?;
        if files.iter().any(|entry| entry.is_dir() && !is_hidden(entry)) {
            self.add_search_folder(path);
        }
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

    /// A module that the program names and does not define is looked for in this folder and below it.
    pub fn add_search_folder(&mut self, folder: impl AsRef<Path>) {
        self.folders.push(folder.as_ref().to_owned());
    }

    /// Adds the files from the search folders that the sources so far need. Compiling does this by itself.
    pub fn find_modules(&mut self) -> Result<(), Messages> {
        if self.folders.is_empty() { Ok(()) } else { with_deep_stack(|| self.add_missing_modules())? }
    }

    fn add_missing_modules(&mut self) -> Result<(), Messages> {
        self.add_natives();
        let (mut project, mut outline, mut read) =
            (Project::new(self.folders.clone()), Outline::default(), 0);
        self.options.query.inspect(|&query| outline.add_query(&self.sources, query));
        loop {
            self.files[read..].iter().for_each(|&file| outline.add(&self.sources, file));
            read = self.files.len();
            for module in outline.missing_modules(&self.options) {
                project.find(module)?.iter().try_for_each(|path| self.add_file(path))?;
            }
            if read == self.files.len() {
                return Ok(());
            }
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

    /// `name` stands for the text in messages. The text is KL1 unless the name ends in `.pl`, `.esp` or
    /// `.lmp`.
    pub fn add_text(&mut self, name: &str, text: impl Into<Vec<u8>>) -> Result<(), Messages> {
        let text = text.into();
        if Language::of(name.as_ref()).is_none() {
            self.files.push(self.sources.add(name.to_owned(), text.clone())?);
        }
        self.texts.push((name.to_owned(), text));
        Ok(())
    }

    /// Makes [`Loader::engine`] read in this language each source whose name does not end as any language's.
    pub fn assume_language(&mut self, language: Language) {
        self.assumed_language = Some(language);
    }

    /// Says what [`Loader::engine`] is wanted for, which may show that the program is written for SWI-Prolog.
    pub fn expect_start(&mut self, start: pim_kl0::Start) {
        self.expected_start = start;
    }

    /// Whether Prolog sources are known to be in SWI-Prolog's dialect.
    pub fn use_swi_dialect(&mut self, is_for_swi: bool) {
        self.is_for_swi = is_for_swi;
    }

    /// The name and bytes of each source so far.
    pub fn texts(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.texts.iter().map(|(name, text)| (name.as_str(), text.as_slice()))
    }

    /// Whether there are sources, and none is KL1. Such a program needs [`Loader::engine`], not compiling.
    pub fn is_sequential(&self) -> bool {
        self.files.is_empty() && !self.texts.is_empty()
    }

    /// A backtracking engine that has loaded the sources that are not KL1, and run their directives.
    pub fn engine(&self, settings: pim_kl0::Settings) -> Box<Engine> {
        self.load_into(Engine::new(settings))
    }

    fn load_into(&self, mut engine: Box<Engine>) -> Box<Engine> {
        engine.lint(self.options.max_lints);
        let language = |name: &str| {
            Language::of(name.as_ref()).or(self.assumed_language.filter(|_| !name.ends_with(".kl1")))
        };
        let sources: Vec<_> =
            self.texts().filter_map(|(name, text)| Some((language(name)?, name, text))).collect();
        if self.is_for_swi {
            engine.use_swi_dialect();
        }
        engine.load_program(&sources, &self.expected_start);
        engine
    }

    /// The engine that searches start from, and the warnings of loading it. `None` if every source is KL1.
    fn origin(&self, only_checks: bool) -> Result<Option<(Origin, Messages)>, Messages> {
        if self.files.len() == self.texts.len() {
            return Ok(None);
        }
        let mut engine = Engine::new(pim_kl0::Settings::default());
        if only_checks {
            engine.only_check();
        }
        let mut engine = self.load_into(engine);
        let (ending, mut diagnostics) = (engine.start(false).err(), engine.take_diagnostics());
        diagnostics.extend(ending.map(|ending| match ending {
            Ending::Error(error, _) => *error,
            _ => Diagnostic::error("a file that is loaded for searches must not halt"),
        }));
        let messages = Messages::new(Arc::new(engine.sources().clone()), diagnostics);
        if messages.iter().any(crate::Message::is_error) {
            Err(messages)
        } else {
            Ok(Some((Origin(engine.into()), messages)))
        }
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
        let data = Arc::new(Function { inputs: INPUTS, body: Box::new(body) });
        self.options.functions.push(pim_compiler::Function {
            name: (Atom::new(module), Atom::new(name), INPUTS.saturating_add(OUTPUTS)),
            implementation: Implementation { native: &CALL_FUNCTION, data: Some(data) },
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

    /// Gives one line for all the variables that occur only once, instead of a warning for each.
    pub fn sum_up_style(&mut self, sums_up: bool) {
        self.options.sums_up_style = sums_up;
    }

    /// Compiles for [`Program::trace`], or so that a [`crate::Report`] has a profile.
    pub fn instrument(&mut self, instrument: Instrument) {
        self.options.instrument = instrument;
    }

    /// Interprets so many calls of each predicate before compiling it. By default the number depends on its size.
    /// With 0 nothing is interpreted but large tables, and with `u32::MAX` nothing is compiled.
    pub fn compile_after(&mut self, calls: u32) {
        self.options.compile_after = Some(calls);
    }

    /// Returns the text of one stage of the compiler, and the warnings. The text is of all the program's own
    /// predicates, or of those that are given as `name`, `name/arity` or `module:name/arity`.
    pub fn listing(mut self, stage: Stage, predicate: Option<&str>) -> Result<(String, Messages), Messages> {
        self.options.listing = Some((stage, predicate.map(str::to_owned)));
        self.compile_parts(true).map(|(program, extras)| (extras.listing, program.warnings))
    }

    /// Like [`Loader::check_whole`], and also compiles all of the program to machine code, if that can be stored.
    pub fn image(mut self) -> Result<(Option<Image>, Messages), Messages> {
        if self.is_sequential() {
            return self.check().map(|warnings| (None, warnings));
        }
        self.options.makes_image = true;
        self.compile_whole(true).map(|(program, extras)| (extras.image, program.warnings))
    }

    /// Like [`Loader::compile`], from an image in a range of a file. It compiles the sources instead if the image does
    /// not suit this processor, or if the process has made atoms of its own before.
    ///
    /// # Safety
    /// [`Loader::image`] made it from the same sources and settings, in an executable with the same code as the
    /// running one. The file does not change.
    pub unsafe fn compile_from_image(mut self, file: &File, range: Range<u64>) -> Result<Program, Messages> {
        self.add_natives();
        // SAFETY: the caller's promise.
        let loaded = unsafe {
            pim_compiler::load(self.sources.clone(), self.files.clone(), self.options.clone(), file, range)
        };
        let Some(executable) = loaded.filter(|_| self.options.query.is_none()) else { return self.compile() };
        let (searcher, warnings) = self.searcher(false)?;
        Ok(Program {
            start: main_of(&executable),
            executable,
            warnings: warnings.unwrap_or_default(),
            searcher,
            recipe: Recipe { files: self.files, options: self.options },
        })
    }

    /// Returns the warnings. The sources need not be a whole program with a `main:main`.
    pub fn check(self) -> Result<Messages, Messages> {
        self.compile_parts(true).map(|(program, _)| program.warnings)
    }

    /// Like [`Loader::check`], but also infers the modes and types of the whole program. If there is a
    /// [`Loader::lint`], their conflicts are among the warnings.
    pub fn analyse(mut self) -> Checked {
        self.options.analyses = true;
        self.add_natives();
        let origin = self.find_modules().and_then(|()| self.origin(true));
        let recipe = Recipe { files: self.files, options: self.options };
        match origin.and_then(|origin| Ok((origin, recipe.compile(self.sources)?))) {
            Ok((origin, Compilation { sources, diagnostics, analysis, .. })) => {
                let earlier = origin.map(|(_, messages)| Box::new(messages));
                Checked { messages: Messages { sources, diagnostics, earlier }, symbols: analysis.symbols }
            }
            Err(messages) => Checked { messages, symbols: Vec::new() },
        }
    }

    /// Compiles a program that has a `main:main`, or has been given a goal.
    pub fn compile(self) -> Result<Program, Messages> {
        self.compile_whole(false).map(|(program, _)| program)
    }

    /// Like [`Loader::check`], for a program that is to be run.
    pub fn check_whole(self) -> Result<Messages, Messages> {
        if self.is_sequential() {
            self.check()
        } else {
            self.compile_whole(true).map(|(program, _)| program.warnings)
        }
    }

    fn compile_whole(self, only_checks: bool) -> Result<(Program, Extras), Messages> {
        let (mut program, extras) = self.compile_parts(only_checks)?;
        if program.start.is_some() {
            return Ok((program, extras));
        }
        program.warnings.diagnostics.push(no_main());
        Err(program.warnings)
    }

    /// Compiles a program for [`Program::call`]. It need not have a `main:main`.
    pub fn compile_library(self) -> Result<Program, Messages> {
        self.compile_parts(false).map(|(program, _)| program)
    }

    fn add_natives(&mut self) {
        pim_gc::on_exhaustion(pim_io::exit_out_of_memory);
        self.options.natives = &NATIVES;
        self.options.library_natives = &pim_stdlib::NATIVES;
    }

    fn searcher(&self, only_checks: bool) -> Result<(Option<SharedSearcher>, Option<Messages>), Messages> {
        Ok(self
            .origin(only_checks)?
            .map(|(origin, warnings)| (Arc::new(origin) as SharedSearcher, warnings))
            .unzip())
    }

    fn compile_parts(mut self, only_checks: bool) -> Result<(Program, Extras), Messages> {
        self.add_natives();
        self.find_modules()?;
        let (searcher, earlier) = self.searcher(only_checks)?;
        let recipe = Recipe { files: self.files, options: self.options };
        let Compilation { sources, diagnostics, program, query, listing, image, .. } =
            recipe.compile(self.sources)?;
        let warnings = Messages { sources, diagnostics, earlier: earlier.map(Box::new) };
        let Some(executable) = program else { return Err(warnings) };
        let start = query
            .map(|(predicate, variables)| Start { predicate, variables })
            .or_else(|| main_of(&executable));
        Ok((Program { executable, start, warnings, searcher, recipe }, Extras { listing, image }))
    }
}

type SharedSearcher = Arc<dyn Searcher>;

/// What the compiler makes besides the program, when it is asked to.
struct Extras {
    listing: String,
    image: Option<Image>,
}

fn main_of(executable: &Executable) -> Option<Start> {
    let predicate = executable.program.definition(Atom::new("main"), Atom::new("main"), 0)?;
    Some(Start { predicate, variables: Vec::new() })
}

pub(crate) fn no_main() -> Diagnostic {
    Diagnostic::error("there is no main:main/0 to start from")
        .hint("a program needs a clause `main :- ...` in the module main")
}

fn unreadable(path: &Path, error: &std::io::Error) -> Messages {
    Messages::error(format!("cannot read {}: {error}", path.display()))
}
