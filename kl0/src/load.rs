//! Loading source files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pim_syntax::{Diagnostic, FileId, Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtins::{Builtin, Next, control, effect};
use crate::machine::Engine;
use crate::program::{Definition, Scope};
use crate::query::Ending;
use crate::term::{Exception, Foreign, Functor, Record, Result, Term, Terms, atom};
use crate::text::{Language, Parser, Variable};

/// After this many, the rest of a file is more likely noise than news.
const MAX_ERRORS: usize = 20;

#[derive(Default)]
pub(crate) struct Loading {
    pub(crate) sources: Sources,
    pub(crate) language: Language,
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) errors: usize,
    /// Why the loading stopped early.
    pub(crate) ending: Option<Ending>,
    /// Goals are not proved, since the program is only being checked. Declarations still are.
    pub(crate) only_checks: bool,
    pub(crate) max_lints: usize,
    /// The files that are being read, innermost last.
    open: Vec<PathBuf>,
    loaded: FxHashSet<PathBuf>,
    /// The item that is being obeyed.
    pub(crate) place: Option<Span>,
    /// The part of it that an error would be in.
    pub(crate) part: Option<Span>,
    /// Where each predicate was begun, and in which loading of a file.
    origins: FxHashMap<Functor, (FileId, Span)>,
    multifile: FxHashSet<Functor>,
    initialization: Vec<(Record, Option<Span>)>,
    has_failed_directive: bool,
    /// How many levels of the top level are open within the outermost.
    pub(crate) levels: usize,
    /// The lazy searches that may have undo goals to run when the outermost query ends.
    pub(crate) dependents: Vec<crate::lm::LazySearch>,
}

pub(crate) struct Place(pub(crate) Option<Span>);

impl Foreign for Place {
    fn describe(&self, _: bool) -> String {
        "place".to_owned()
    }
}

pub(crate) static BUILTINS: &[Builtin] = &[
    control("consult", 1, |engine| consult(engine, true)),
    control("ensure_loaded", 1, |engine| consult(engine, false)),
    effect("initialization", 1, |engine, args| {
        engine.loading.initialization.push((engine.heap.record(args[0]), engine.loading.place));
        Ok(true)
    }),
    effect("$multifile", 1, |engine, args| {
        engine.loading.multifile.insert(engine.heap.expect_callable(args[0])?);
        Ok(true)
    }),
    effect("$may_run_goals", 0, |engine, _| Ok(engine.may_run_goals())),
    // Where the clause that is being loaded is. `$define/2` takes it back.
    effect("$place", 1, |engine, args| {
        let place = Place(engine.loading.part.or(engine.loading.place));
        engine.give(args[0], |heap| heap.blob(Arc::new(place), 0))
    }),
    effect("$add_clause", 1, |engine, args| engine.add_clause(args[0]).map(|()| true)),
];

/// A relative name is looked for beside the file that is being read. The libraries are always there.
fn consult(engine: &mut Engine, again: bool) -> Result<Next> {
    let term = engine.argument(0);
    if engine.heap.matching::<1>(term, atom!("library")).is_some() {
        return Ok(Next::Proceed);
    }
    let name = PathBuf::from(&*engine.heap.expect_text(term)?);
    let name = engine
        .loading
        .open
        .last()
        .and_then(|outer| outer.parent())
        .map_or(name.clone(), |folder| folder.join(&name));
    let with_extension = Language::EXTENSIONS.map(|(extension, _)| name.with_added_extension(extension));
    let path = [name].into_iter().chain(with_extension).find(|path| path.is_file());
    let path = path.ok_or(Exception::Existence("source_sink", term))?;
    let identity = path.canonicalize().unwrap_or(path.clone());
    if engine.loading.open.iter().any(|open| open.canonicalize().is_ok_and(|it| it == identity))
        || !again && engine.loading.loaded.contains(&identity)
    {
        return Ok(Next::Proceed);
    }
    let bytes = std::fs::read(&path).or(Err(Exception::Permission("open", "source_sink", term)))?;
    let (language, errors) = (engine.loading.language, engine.loading.errors);
    engine.load(Language::of(&path).unwrap_or(language), &path.to_string_lossy(), bytes);
    engine.loading.language = language;
    // No file is open if it is the running program that asks.
    let ending = engine
        .loading
        .ending
        .take()
        .or_else(|| engine.loading.open.is_empty().then(|| engine.run_initialization().err()).flatten());
    match ending {
        Some(Ending::Halted(status)) => Err(Exception::Halt(status)),
        Some(Ending::Interrupted) => Err(Exception::Interrupted),
        Some(Ending::Error(error, _)) => {
            engine.report(*error);
            Ok(Next::Fail)
        }
        None => Ok(if engine.loading.errors > errors && engine.loading.open.is_empty() {
            Next::Fail
        } else {
            Next::Proceed
        }),
    }
}

impl Engine {
    /// Reads a file, adds its clauses and runs its directives. What went wrong is kept for
    /// [`Engine::take_diagnostics`], and for [`Engine::start`].
    pub fn load(&mut self, language: Language, name: &str, bytes: Vec<u8>) {
        let file = match self.loading.sources.add(name.to_owned(), bytes) {
            Ok(file) => file,
            Err(error) => return self.report(error),
        };
        self.use_language(language);
        self.loading.loaded.extend(Path::new(name).canonicalize());
        self.loading.open.push(name.into());
        let (text, place) = (self.loading.sources.content(file).0.to_vec(), self.loading.place);
        let mut at = if text.starts_with(b"#!") {
            text.iter().position(|&byte| byte == b'\n').unwrap_or(text.len())
        } else {
            0
        };
        let errors = self.loading.errors;
        let defaults = self
            .known
            .flags
            .settings
            .get_key_value(&atom!("defaults").into())
            .map(|(&name, value)| (name, value.clone()));
        if language == Language::LmProlog {
            self.load_lm_header(file, &text);
        }
        while self.loading.ending.is_none() && self.loading.errors < errors + MAX_ERRORS {
            // The query only serves to free what reading the item takes.
            let item = self.open(Term::NIL, Term::NIL);
            let has_more = match language {
                Language::Prolog => self.load_sentence(file, &text, &mut at),
                Language::Esp => self.load_esp_item(file, &text, &mut at),
                Language::LmProlog => self.load_lm_form(file, &text, &mut at),
            };
            let ending = self.finish(item).map(|ending| ending.at(self.loading.place));
            self.loading.ending = self.loading.ending.take().or(ending);
            if !has_more {
                break;
            }
        }
        self.known.flags.settings.extend(defaults);
        self.loading.open.pop();
        self.loading.place = place;
    }

    /// Makes later loading run no goal, but only declarations.
    pub fn only_check(&mut self) {
        self.loading.only_checks = true;
    }

    /// Asks for up to so many warnings of variables that occur only once.
    pub fn lint(&mut self, most: usize) {
        self.loading.max_lints = most;
    }

    /// What diagnostics point into.
    pub fn sources(&self) -> &Sources {
        &self.loading.sources
    }

    /// Whether a source had an error, so that the program must not run.
    pub fn has_errors(&self) -> bool {
        self.loading.errors > 0
    }

    /// Loading goes on after a directive that fails, but the program has then failed as a whole.
    pub fn has_failed_directive(&self) -> bool {
        self.loading.has_failed_directive
    }

    fn may_run_goals(&self) -> bool {
        !self.has_errors() && !self.loading.only_checks
    }

    pub fn take_diagnostics(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.loading.diagnostics)
    }

    /// To be called after loading: runs the goals of `initialization/1`, and flushes the output. If there is
    /// none and `may_run_main`, it runs a `main/0` that has not been called yet.
    pub fn start(&mut self, may_run_main: bool) -> std::result::Result<(), Ending> {
        let main = Functor::new(atom!("main"), 0);
        if may_run_main
            && self.loading.initialization.is_empty()
            && !self.has_called(main)
            && let Some(&(_, span)) = self.loading.origins.get(&main)
        {
            self.loading.initialization.push((self.heap.record(main.name().into()), Some(span)));
        }
        let outcome = self.loading.ending.take().map_or_else(|| self.run_initialization(), Err);
        match self.streams.flush_all() {
            Err(cause) if !matches!(outcome, Err(Ending::Error(..))) => {
                Err(Ending::Error(Diagnostic::error(cause).into(), None))
            }
            _ => outcome,
        }
    }

    fn run_initialization(&mut self) -> std::result::Result<(), Ending> {
        for (goal, span) in std::mem::take(&mut self.loading.initialization) {
            let goal = self.heap.load(&goal);
            if self.may_run_goals() && !self.prove(goal).map_err(|ending| ending.at(span))? {
                return Err(Ending::Error(Diagnostic::error("the goal failed").into(), None).at(span));
            }
        }
        Ok(())
    }

    pub(crate) fn report(&mut self, diagnostic: Diagnostic) {
        self.loading.errors += usize::from(diagnostic.is_error());
        self.tell(diagnostic);
    }

    /// Like [`Engine::report`], for what is no fault of the sources.
    pub(crate) fn tell(&mut self, diagnostic: Diagnostic) {
        let Some(reporter) = self.known.settings.reporter.clone() else {
            return self.loading.diagnostics.push(diagnostic);
        };
        // What the program has written comes first.
        if let Err(cause) = self.streams.flush_all() {
            self.loading.ending.get_or_insert(Ending::Error(Diagnostic::error(cause).into(), None));
        }
        reporter(&self.loading.sources, &diagnostic);
    }

    pub(crate) fn lint_with(&mut self, warning: Diagnostic) {
        if let Some(left) = self.loading.max_lints.checked_sub(1) {
            self.loading.max_lints = left;
            self.report(warning);
        }
    }

    pub(crate) fn warn_of_singletons(&mut self, file: FileId, variables: &[Variable]) {
        for Variable { name, first_at, .. } in
            variables.iter().filter(|it| it.occurrences == 1 && !it.name.starts_with('_'))
        {
            self.lint_with(Diagnostic::singleton(name, file.span(first_at.clone())));
        }
    }

    /// Returns false at the end of the text.
    fn load_sentence(&mut self, file: FileId, text: &[u8], at: &mut usize) -> bool {
        let mut parser = Parser::new(text, *at, &self.known.syntax, &mut self.heap);
        let (start, sentence) = (parser.start(), parser.sentence());
        let variables = parser.take_variables();
        *at = parser.end();
        let term = match sentence {
            Ok(Some(term)) if term != atom!("end_of_file").into() => term,
            Ok(_) => return false,
            Err(error) => {
                self.report(error.in_file(file));
                return true;
            }
        };
        self.loading.place = Some(file.span(start..*at));
        let expands =
            self.known.program.defined_in(Scope::User, Functor::new(atom!("term_expansion"), 2)).is_some();
        match self.heap.functor(term).map(Functor::parts) {
            Some((b":-" | b"?-", 1)) => self.directive(self.heap.arg(term, 0)),
            name => {
                self.warn_of_singletons(file, &variables);
                if expands || name == Some((b"-->", 2)) {
                    let goal = self.heap.compound(atom!("$expand_and_add"), &[term]);
                    self.declare(goal);
                } else if let Err(error) = self.add_clause(term) {
                    let ball = error.ball(&mut self.heap, None).expect("it is an error");
                    self.report(self.describe(ball).or_at(self.loading.place));
                }
            }
        }
        true
    }

    /// Proves a goal that defines something, so that its error is one of the source.
    pub(crate) fn declare(&mut self, goal: Term) {
        let outcome = self.prove(goal);
        let place = self.loading.part.take().or(self.loading.place);
        match outcome.map_err(|ending| ending.at(place)) {
            Ok(true) => {}
            Ok(false) => self.report(Diagnostic::error("this cannot be loaded").or_at(place)),
            Err(Ending::Error(error, _)) => self.report(*error),
            Err(ending) => self.loading.ending = Some(ending),
        }
    }

    pub(crate) fn directive(&mut self, goal: Term) {
        let name = self.heap.functor(goal).map_or(&b""[..], |functor| functor.name().name());
        let declarations =
            ["op", "dynamic", "discontiguous", "multifile", "set_prolog_flag", "module", "use_module"];
        let inclusions = ["include", "ensure_loaded", "initialization", "table"];
        if declarations.iter().chain(&inclusions).any(|known| known.as_bytes() == name) {
            return self.declare(goal);
        }
        if !self.may_run_goals() {
            return;
        }
        let place = self.loading.place;
        match self.prove(goal) {
            Ok(true) => {}
            Ok(false) => {
                self.loading.has_failed_directive = true;
                self.report(Diagnostic::warning("this goal failed").or_at(place));
            }
            Err(ending) => self.loading.ending = Some(ending.at(place)),
        }
    }

    fn add_clause(&mut self, clause: Term) -> Result<()> {
        let (functor, record) = self.clause_record(clause)?;
        self.check_may_change(functor)?;
        if let Some(Definition::Dynamic) = self.known.program.defined_in(Scope::User, functor) {
            self.known.database.add(functor, record, true);
            return Ok(());
        }
        if let Some(place) = self.loading.place.filter(|_| !self.loading.multifile.contains(&functor)) {
            let (file, first) = *self.loading.origins.entry(functor).or_insert((place.file(), place));
            if file != place.file() {
                if self.loading.sources.position(first).file != self.loading.sources.position(place).file {
                    let warning =
                        Diagnostic::warning(format!("this replaces the definition of {functor:?}")).at(place);
                    self.report(
                        warning.label(first, "it was defined here").hint("declare it multifile to keep both"),
                    );
                }
                self.loading.origins.insert(functor, (place.file(), place));
                self.define(Scope::User, functor, None);
            }
        }
        self.known.program.add_clause(Scope::User, functor, record, self.loading.part.or(self.loading.place));
        self.unlink(functor);
        Ok(())
    }
}

impl Ending {
    pub(crate) fn at(mut self, span: Option<Span>) -> Ending {
        if let Ending::Error(error, _) = &mut self {
            match (error.span, span) {
                (Some(clause), Some(goal)) if clause != goal && error.labels.is_empty() => {
                    error.labels.push((goal, "while this was running".to_owned()))
                }
                (clause, goal) => error.span = clause.or(goal),
            }
        }
        self
    }
}
