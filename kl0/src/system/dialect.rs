//! Telling, before a program is loaded, whether it is written for SWI-Prolog.
//!
//! There text in double quotes is a string, while by default it is a list of codes, and programs rely on
//! each. Nothing in a text tells them apart for certain. So a program that might be SWI-Prolog's is rehearsed,
//! and keeps the default unless that ends in an error which the other dialect explains.

use std::path::{Path, PathBuf};

use memchr::memmem;
use pim_syntax::{Atom, Diagnostic, Fixity};

use crate::machine::{Definition, Engine, SWI_HINT, Scope, Step};
use crate::session::{Ending, Finding, Rehearsal, SWI_PREDICATES, Settings, Transcript, is_swi_predicate};
use crate::term::{Functor, Record, Terms, atom};
use crate::text::{Language, Quotes};

/// How a goal that loads files starts.
const LOADERS: [&str; 7] =
    ["consult(", "ensure_loaded(", "use_module(", "include(", "reexport(", ":- [", ":-["];

const GOAL_EXPANSION: &str = "goal_expansion";
/// None of [`SWI_PREDICATES`] has more arguments.
const MAX_ARITY: usize = 5;

/// A language, a name and a text.
type Source<'s> = (Language, &'s str, &'s [u8]);

/// What runs once a program has been loaded, after the goals of `initialization/1`.
#[derive(Clone, Default)]
pub enum Start {
    /// Goals that are not known yet, such as those of a top level.
    #[default]
    Later,
    Main,
    Goal(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Found(Finding),
    Finished,
    Failed,
    Raised,
}

/// Adds the Prolog files that a source seems to load, though perhaps only in a comment.
fn add_files_named_in(text: &[u8], source: &Path, files: &mut Vec<PathBuf>) {
    let starts = LOADERS.iter().flat_map(|it| memmem::find_iter(text, it).map(|at| at + it.len()));
    let arguments = starts.filter_map(|at| text[at..].split(|byte| b"()]".contains(byte)).next());
    let ends_name = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"_-./".contains(byte);
    let names = arguments.flat_map(|it| it.split(ends_name)).filter_map(|name| str::from_utf8(name).ok());
    for name in names.filter(|&name| !matches!(name, "" | "library")) {
        let found =
            Language::candidates(source.parent().unwrap_or(source).join(name)).find(|path| path.is_file());
        if let Some(path) = found.filter(|path| Language::of(path) == Some(Language::Prolog))
            && let Ok(path) = path.canonicalize()
            && !files.contains(&path)
        {
            files.push(path);
        }
    }
}

/// Adds the names of SWI-Prolog's that a text has, outside the lines that are comments.
fn add_swi_names(text: &[u8], names: &mut Vec<Atom>) {
    let is_inside =
        |at: usize| text.get(at).is_some_and(|byte| byte.is_ascii_alphanumeric() || *byte == b'_');
    let is_comment = |at: usize| {
        let line = memchr::memrchr(b'\n', &text[..at]).map_or(0, |end| end + 1);
        text[line..].trim_ascii_start().starts_with(b"%")
    };
    for name in SWI_PREDICATES.into_iter().chain([GOAL_EXPANSION]) {
        let is_use =
            |at: usize| !is_inside(at.wrapping_sub(1)) && !is_inside(at + name.len()) && !is_comment(at);
        names.extend(memmem::find_iter(text, name).any(is_use).then(|| Atom::new(name)));
    }
    let starts_dict = |at: usize| is_inside(at.wrapping_sub(1)) && !is_comment(at);
    names.extend(memchr::memchr_iter(b'{', text).any(starts_dict).then(|| atom!("$dict")));
}

/// Most programs have none, which spares them the rehearsal.
fn swi_names(sources: &[Source], start: &Start) -> Vec<Atom> {
    let (mut names, mut files, mut next) = (Vec::new(), Vec::new(), 0);
    let prolog = sources.iter().filter(|it| it.0 == Language::Prolog).map(|&(_, name, text)| (name, text));
    let goal = if let Start::Goal(goal) = start { Some(("", goal.as_bytes())) } else { None };
    for (name, text) in prolog.chain(goal) {
        add_swi_names(text, &mut names);
        add_files_named_in(text, name.as_ref(), &mut files);
    }
    while let Some(path) = files.get(next).cloned() {
        let text = std::fs::read(&path).unwrap_or_default();
        add_swi_names(&text, &mut names);
        add_files_named_in(&text, &path, &mut files);
        next += 1;
    }
    names
}

/// A program that may be SWI-Prolog's.
struct Suspect<'s> {
    sources: &'s [Source<'s>],
    start: &'s Start,
    /// What suggests that. `$dict` stands for a dict.
    names: Vec<Atom>,
}

fn is_out_of_memory(ball: &Record) -> bool {
    let formal = ball.matching(ball.root(), atom!("error")).map(|[formal, _]| formal);
    formal.is_some_and(|formal| ball.matching::<1>(formal, atom!("resource_error")).is_some())
}

impl Engine {
    /// Makes what is loaded from now on mean what it does in SWI-Prolog, where that is not the default.
    pub fn use_swi_dialect(&mut self) {
        (self.known.flags.is_swi, self.known.syntax.double_quotes) = (true, Quotes::String);
        self.known.syntax.operators.add(atom!(":"), Fixity::Xfy, 600);
    }

    /// For a new engine: loads a whole program, in SWI-Prolog's dialect if it does not run without that.
    pub fn load_program(&mut self, sources: &[Source], start: &Start) {
        let is_open = !self.known.flags.is_swi && !self.loading.only_checks;
        let suspect =
            Suspect { sources, start, names: if is_open { swi_names(sources, start) } else { Vec::new() } };
        let is_in_doubt = !suspect.names.is_empty();
        if is_in_doubt && self.needs_swi_dialect(&suspect) {
            self.use_swi_dialect();
        }
        sources.iter().for_each(|&(language, name, text)| self.load(language, name, text.to_vec()));
        if is_in_doubt && !self.known.flags.is_swi {
            self.warn_of_dialect();
        }
    }

    fn needs_swi_dialect(&mut self, suspect: &Suspect) -> bool {
        let transcript = Transcript::default();
        let rehearse = |is_swi| self.rehearse(&Rehearsal::new(&transcript), is_swi, suspect);
        let lacks = Outcome::Found(Finding::Lacks);
        // A failure may be an answer, so only a call of one of SWI-Prolog's predicates explains that.
        let is_needed = match rehearse(false) {
            Outcome::Failed => rehearse(true) == lacks,
            Outcome::Raised => [lacks, Outcome::Finished].contains(&rehearse(true)),
            outcome => outcome == lacks,
        };
        self.streams.replay_input(&transcript);
        is_needed
    }

    fn rehearse(&self, rehearsal: &Rehearsal, is_swi: bool, suspect: &Suspect) -> Outcome {
        let Suspect { sources, start, ref names } = *suspect;
        let mut known =
            Engine::new(Settings { reporter: None, console: None, ..self.known.settings.clone() }).known;
        known.rehearsal = Some(rehearsal.clone());
        let mut engine = Engine::with(known);
        if is_swi {
            engine.use_swi_dialect();
        }
        sources.iter().for_each(|&(language, name, text)| engine.load(language, name, text.to_vec()));
        let is_own = |name| engine.has_own_meaning(name);
        if engine.loading.ending.is_none() && !engine.has_errors() && names.iter().copied().all(is_own) {
            return Outcome::Found(rehearsal.finding(0).unwrap_or(Finding::GaveUp));
        }
        let step = match (engine.start(matches!(start, Start::Main)), start) {
            (Err(ending), _) => Step::Ended(ending),
            _ if engine.has_errors() => Step::Failed,
            (_, Start::Goal(goal)) => engine.query(goal).map_or(Step::Failed, |mut query| {
                let step = engine.next(&mut query, None);
                if let Step::Solved = step {
                    engine.bindings(&query).iter().for_each(|(_, value)| rehearsal.show(value.as_bytes()));
                }
                step
            }),
            _ if engine.has_failed_directive() => Step::Failed,
            _ => Step::Solved,
        };
        let mut errors = engine.take_diagnostics();
        if let Step::Ended(Ending::Error(error, _)) = &step {
            errors.push(*error.clone());
        }
        errors.iter().filter(|it| it.is_error()).for_each(|error| rehearsal.show(error.message.as_bytes()));
        match (rehearsal.finding(engine.inferences()), step) {
            (Some(finding), _) => Outcome::Found(finding),
            (_, Step::Ended(Ending::Interrupted)) => {
                // It was meant for the real run.
                self.known.settings.interrupt.store(true, std::sync::atomic::Ordering::Relaxed);
                Outcome::Found(Finding::GaveUp)
            }
            (_, Step::Ended(Ending::Error(_, Some(ball)))) if is_out_of_memory(&ball) => {
                Outcome::Found(Finding::GaveUp)
            }
            (_, Step::Ended(Ending::Error(_, Some(_)))) => Outcome::Raised,
            _ if rehearsal.has_shown_type_error() => Outcome::Failed,
            (_, Step::Ended(Ending::Error(_, None)) | Step::Failed) => Outcome::Failed,
            _ => Outcome::Finished,
        }
    }

    /// Whether the program has replaced all that the library has of this name.
    fn has_own_meaning(&self, name: Atom) -> bool {
        let callee = |arity| self.known.program.callee(Scope::User, Functor::new(name, arity));
        name.name() != GOAL_EXPANSION.as_bytes()
            && (0..=MAX_ARITY).filter_map(callee).all(|it| it.scope != Scope::System)
    }

    fn warn_of_dialect(&mut self) {
        let program = &self.known.program;
        let is_swi_call = |functor: &Functor| {
            is_swi_predicate(functor.name())
                && program.callee(Scope::User, *functor).is_some_and(|it| it.scope == Scope::System)
        };
        let clauses = program.definitions(Scope::User).values().filter_map(|definition| match definition {
            Definition::Clauses(predicate) => Some(predicate.clauses.iter().zip(&predicate.places)),
            _ => None,
        });
        let calls = clauses.flatten().filter_map(|(clause, place)| {
            let body = clause.subterms(clause.arg(clause.root(), 1));
            Some((body.filter_map(|part| clause.functor(part)).find(is_swi_call)?, *place))
        });
        let first = calls.min_by_key(|(functor, _)| functor.parts());
        let warning = if let Some(hook) = program.goal_expansion() {
            Diagnostic::warning("goal_expansion/2 is not applied to clauses")
                .or_at(self.loading.origin_of(hook.key))
        } else if let Some((call, place)) = first.filter(|_| self.has_default_quotes()) {
            let text = format!("{call:?} is SWI-Prolog's, but text in double quotes is a list of codes here");
            Diagnostic::warning(text).or_at(place)
        } else {
            return;
        };
        self.lint_with(warning.hint(SWI_HINT));
    }
}
