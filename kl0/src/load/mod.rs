//! Loading source files, and the libraries that are written in Prolog.

mod clauses;
mod esp;
mod library;
mod lm;
mod prolog;

use std::sync::Arc;

use pim_syntax::{Diagnostic, FileId, Sources};
use prolog::PrologFile;

use crate::machine::{Engine, Scope};
use crate::session::{Ending, Place};
use crate::term::{Functor, Term, Terms, atom};
use crate::text::{Language, Variable};

/// Loading a file stops after this many errors, since later ones tend to follow from earlier ones.
const MAX_ERRORS: usize = 20;
/// The directives that are a part of the program's text. They run even when it is only checked.
const DECLARATIONS: &str = "op dynamic discontiguous multifile meta_predicate table set_prolog_flag module \
    use_module include ensure_loaded initialization module_transparent thread_local arithmetic_function \
    begin_tests end_tests";
/// A check runs these too, to learn what they define.
const LOADING_GOALS: &str = "consult . reexport load_files autoload";

impl Engine {
    /// Reads a file, adds its clauses and runs its directives. What went wrong is kept for
    /// [`Engine::take_diagnostics`], and for [`Engine::start`].
    pub fn load(&mut self, language: Language, name: &str, bytes: Vec<u8>) {
        self.load_file(language, name, bytes);
        if let Some(module) = self.loading.module_of(name.as_ref()) {
            let import = self.heap.compound(atom!("$import_all"), &[module.into()]);
            self.declare(import);
        }
    }

    /// Imports nothing.
    pub(crate) fn load_file(&mut self, language: Language, name: &str, bytes: Vec<u8>) {
        let file = match self.reports.sources.add(name.to_owned(), bytes) {
            Ok(file) => file,
            Err(error) => return self.report(error),
        };
        self.use_language(language);
        self.loading.enter_file(name, file, language);
        let (text, place) = (self.reports.sources.content(file).0.to_vec(), self.loading.place);
        let mut at = if text.starts_with(b"#!") {
            text.iter().position(|&byte| byte == b'\n').unwrap_or(text.len())
        } else {
            0
        };
        let errors = self.reports.errors();
        let defaults = self
            .known
            .flags
            .lm_settings
            .get_key_value(&atom!("defaults").into())
            .map(|(&name, value)| (name, value.clone()));
        if language == Language::LmProlog {
            self.load_lm_header(file, &text);
        }
        let quotes = self.known.syntax.double_quotes;
        let mut prolog = PrologFile::new(file, &text);
        self.tables.clear();
        while self.loading.ending.is_none() && self.reports.errors() < errors + MAX_ERRORS {
            // The query only serves to free what reading the item takes.
            let item = self.open(Term::NIL, Term::NIL);
            let has_more = match language {
                Language::Prolog => self.load_sentence(&mut prolog, &mut at),
                Language::Esp => self.load_esp_item(file, &text, &mut at),
                Language::LmProlog => self.load_lm_form(file, &text, &mut at),
            };
            let ending = self.finish(item).map(|ending| ending.at(self.loading.place));
            self.loading.ending = self.loading.ending.take().or(ending);
            if !has_more {
                break;
            }
        }
        self.known.flags.lm_settings.extend(defaults);
        if self.known.flags.is_swi {
            self.known.syntax.double_quotes = quotes;
        }
        self.loading.leave_file();
        self.loading.place = place;
        self.publish_size();
    }

    /// Makes later loading run no goal, but only declarations.
    pub fn only_check(&mut self) {
        self.loading.only_checks = true;
    }

    /// Asks for up to `most` warnings of singleton variables.
    pub fn lint(&mut self, most: usize) {
        self.reports.allow_lints(most);
    }

    /// What diagnostics point into.
    pub fn sources(&self) -> &Sources {
        &self.reports.sources
    }

    /// Whether a source had an error, so that the program must not run.
    pub fn has_errors(&self) -> bool {
        self.reports.errors() > 0
    }

    /// Loading goes on after a directive that fails, but the program has then failed as a whole.
    pub fn has_failed_directive(&self) -> bool {
        self.loading.has_failed_directive
    }

    pub(crate) fn may_run_goals(&self) -> bool {
        !self.has_errors() && !self.loading.only_checks
    }

    pub fn take_diagnostics(&mut self) -> Vec<Diagnostic> {
        self.reports.take()
    }

    /// To be called after loading: runs the goals of `initialization/1`, and flushes the output. If there is
    /// none and `may_run_main`, it runs a `main/0` that has not been called yet.
    pub fn start(&mut self, may_run_main: bool) -> Result<(), Ending> {
        if self.loading.only_checks && !self.has_errors() {
            self.declare(atom!("$check").into());
        }
        let main = Functor::new(atom!("main"), 0);
        if may_run_main
            && !self.loading.has_initialization()
            && !self.has_called(main)
            && let Some(target) = self.known.program.resolve(Scope::User, main)
            && let Some(span) = self.loading.origin_of(target.key)
        {
            self.loading.add_initialization(self.heap.record(main.name().into()), Some(span));
        }
        let outcome = self.loading.ending.take().map_or_else(|| self.run_initialization(), Err);
        match self.streams.flush_all() {
            Err(cause) if !matches!(outcome, Err(Ending::Error(..))) => {
                Err(Ending::Error(Diagnostic::error(cause).into(), None))
            }
            _ => outcome,
        }
    }

    pub(crate) fn run_initialization(&mut self) -> Result<(), Ending> {
        for (goal, span) in self.loading.take_initialization() {
            let goal = self.heap.load(&goal);
            if self.may_run_goals() && !self.prove(goal).map_err(|ending| ending.at(span))? {
                return Err(Ending::Error(Diagnostic::error("the goal failed").into(), None).at(span));
            }
        }
        Ok(())
    }

    /// Reports a fault in the sources. After an error, loading runs no more goals.
    pub(crate) fn report(&mut self, diagnostic: Diagnostic) {
        self.reports.count(&diagnostic);
        self.notify(diagnostic);
    }

    /// Keeps a body for the check that follows loading, if there is to be one.
    fn note_for_check(&mut self, scope: Scope, body: Term) {
        if self.loading.only_checks && body != atom!("true").into() {
            let place = self.heap.blob(Arc::new(Place(self.loading.innermost_place())), 0);
            let fact = self.heap.compound(atom!("$checked"), &[place, scope.module().into(), body]);
            // A term that has been read is a valid argument of a fact.
            _ = self.assert(fact, true);
        }
    }

    pub(crate) fn lint_with(&mut self, warning: Diagnostic) {
        if self.reports.take_lint() {
            self.report(warning);
        }
    }

    fn warn_of_singletons(&mut self, file: FileId, variables: &[Variable]) {
        for Variable { name, first_at, .. } in
            variables.iter().filter(|it| it.occurrences == 1 && !it.name.starts_with('_'))
        {
            self.lint_with(Diagnostic::singleton(name, file.span(first_at.clone())));
        }
    }

    /// Proves a goal that defines something, so that its error is one of the source.
    fn declare(&mut self, goal: Term) {
        if self.test(goal) == Some(false) {
            self.report(Diagnostic::error("this cannot be loaded").or_at(self.loading.innermost_place()));
        }
        self.loading.part = None;
    }

    /// Like [`Engine::declare`], for a goal that may fail. `None` if it has had an error.
    fn test(&mut self, goal: Term) -> Option<bool> {
        match self.prove(goal).map_err(|ending| ending.at(self.loading.innermost_place())) {
            Ok(holds) => return Some(holds),
            Err(Ending::Error(error, _)) => self.report(*error),
            Err(ending) => self.loading.ending = Some(ending),
        }
        None
    }

    fn directive(&mut self, goal: Term) {
        let name = self.heap.functor(goal).map_or(&b""[..], |functor| functor.name().name());
        let is_among = |names: &str| names.split(' ').any(|known| known.as_bytes() == name);
        self.note_for_check(self.loading_scope(), goal);
        let goal = self.loading.module().map_or(goal, |module| self.heap.qualified(module, goal));
        if is_among(DECLARATIONS) || self.loading.only_checks && is_among(LOADING_GOALS) {
            return self.declare(goal);
        }
        if !self.may_run_goals() {
            return;
        }
        let place = self.loading.place;
        let goal =
            if self.expands_goals() { self.heap.compound(atom!("$call_expanded"), &[goal]) } else { goal };
        match self.prove(goal) {
            Ok(true) => {}
            Ok(false) => {
                self.loading.has_failed_directive = true;
                self.report(Diagnostic::warning("this goal failed").or_at(place));
            }
            Err(ending) => self.loading.ending = Some(ending.at(place)),
        }
    }
}
