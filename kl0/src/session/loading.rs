//! The progress of loading: which files are open, and which file defined what.

use std::path::{Path, PathBuf};

use pim_syntax::{Atom, FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Ending;
use crate::term::{Foreign, Functor, Record};
use crate::text::Language;

/// A place in the source, as a term.
pub(crate) struct Place(pub(crate) Option<Span>);

impl Foreign for Place {
    fn describe(&self, _: bool) -> String {
        "place".to_owned()
    }
}

struct OpenFile {
    path: PathBuf,
    /// Where its clauses go, if not to the user.
    module: Option<Atom>,
}

#[derive(Default)]
pub(crate) struct Loading {
    /// The language of the last file, in which goals are read and answers written.
    pub(crate) language: Language,
    /// Why the loading stopped early.
    pub(crate) ending: Option<Ending>,
    /// Goals are not proved, since the program is only being checked. Declarations still are.
    pub(crate) only_checks: bool,
    pub(crate) has_failed_directive: bool,
    /// The clause, directive or class that is being loaded.
    pub(crate) place: Option<Span>,
    /// The member of that class that is being compiled.
    pub(crate) part: Option<Span>,
    /// The files that are being read, innermost last.
    open: Vec<OpenFile>,
    /// The module that each file has declared.
    modules: FxHashMap<PathBuf, Atom>,
    /// Canonical paths.
    loaded: FxHashSet<PathBuf>,
    /// The first clause of each predicate. A file gets a new id each time that it is loaded, so this also
    /// tells one load from the next.
    origins: FxHashMap<Functor, Span>,
    /// For a file that is included as text, the one that it is a part of.
    includers: FxHashMap<FileId, FileId>,
    /// The next file is such a one.
    pub(crate) includes_next: bool,
    multifile: FxHashSet<Functor>,
    initialization: Vec<(Record, Option<Span>)>,
}

/// The first clauses of a definition and of the one that replaces it.
pub(crate) struct Redefinition {
    pub(crate) old: Span,
    pub(crate) new: Span,
}

fn identity(file: &Path) -> PathBuf {
    file.canonicalize().unwrap_or_else(|_| file.to_owned())
}

impl Loading {
    /// A Prolog file starts in the module of the file that loads it.
    pub(crate) fn enter_file(&mut self, name: &str, file: FileId, language: Language) {
        if let (true, Some(outer)) = (std::mem::take(&mut self.includes_next), self.place.map(Span::file)) {
            self.includers.insert(file, self.includers.get(&outer).copied().unwrap_or(outer));
        }
        self.loaded.extend(Path::new(name).canonicalize());
        let module = self.module().filter(|_| language == Language::Prolog);
        self.open.push(OpenFile { path: name.into(), module });
    }

    pub(crate) fn module(&self) -> Option<Atom> {
        self.open.last()?.module
    }

    /// Makes the rest of the file a module.
    pub(crate) fn enter_module(&mut self, module: Atom) {
        if let Some(file) = self.open.last_mut() {
            file.module = Some(module);
            self.modules.insert(identity(&file.path), module);
        }
    }

    pub(crate) fn switch_module(&mut self, module: Option<Atom>) {
        self.open.last_mut().into_iter().for_each(|file| file.module = module);
    }

    /// The file that is being read.
    pub(crate) fn file(&self) -> Option<PathBuf> {
        self.open.last().map(|file| identity(&file.path))
    }

    pub(crate) fn module_of(&self, file: &Path) -> Option<Atom> {
        self.modules.get(&identity(file)).copied()
    }

    pub(crate) fn leave_file(&mut self) {
        self.open.pop();
    }

    pub(crate) fn is_in_file(&self) -> bool {
        !self.open.is_empty()
    }

    /// A relative name is taken from the folder of the file that is being read.
    pub(crate) fn locate(&self, name: &Path) -> PathBuf {
        self.open
            .last()
            .and_then(|outer| outer.path.parent())
            .map_or(name.to_owned(), |folder| folder.join(name))
    }

    pub(crate) fn is_open(&self, canonical: &Path) -> bool {
        self.open.iter().any(|open| open.path.canonicalize().is_ok_and(|it| it == canonical))
    }

    pub(crate) fn has_loaded(&self, canonical: &Path) -> bool {
        self.loaded.contains(canonical)
    }

    /// Where an error in what is being loaded would point.
    pub(crate) fn innermost_place(&self) -> Option<Span> {
        self.part.or(self.place)
    }

    pub(crate) fn declare_multifile(&mut self, functor: Functor) {
        self.multifile.insert(functor);
    }

    pub(crate) fn is_multifile(&self, functor: Functor) -> bool {
        self.multifile.contains(&functor)
    }

    pub(crate) fn origin_of(&self, functor: Functor) -> Option<Span> {
        self.origins.get(&functor).copied()
    }

    /// Notes that the current item is a clause of this predicate. Says so if another load had defined it.
    pub(crate) fn note_clause(&mut self, functor: Functor) -> Option<Redefinition> {
        let new = self.place.filter(|_| !self.multifile.contains(&functor))?;
        let origin = self.origins.entry(functor).or_insert(new);
        let whole = |span: Span| self.includers.get(&span.file()).copied().unwrap_or(span.file());
        (whole(*origin) != whole(new)).then(|| Redefinition { old: std::mem::replace(origin, new), new })
    }

    /// The goal is to run once loading is done.
    pub(crate) fn add_initialization(&mut self, goal: Record, place: Option<Span>) {
        self.initialization.push((goal, place));
    }

    pub(crate) fn has_initialization(&self) -> bool {
        !self.initialization.is_empty()
    }

    pub(crate) fn take_initialization(&mut self) -> Vec<(Record, Option<Span>)> {
        std::mem::take(&mut self.initialization)
    }
}
