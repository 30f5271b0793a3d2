//! Loading files from a running program, and the hooks that the library uses while one is loaded.

use std::path::Path;
use std::sync::Arc;

use pim_syntax::Span;

use crate::machine::{Builtin, Engine, Next, control, effect};
use crate::session::Ending;
use crate::term::{Exception, Foreign, Result, Terms, atom};
use crate::text::Language;

/// A place in the source, as a term.
pub(super) struct Place(pub(super) Option<Span>);

impl Foreign for Place {
    fn describe(&self, _: bool) -> String {
        "place".to_owned()
    }
}

pub(super) static ALL: &[Builtin] = &[
    control("consult", 1, |engine| consult(engine, true)),
    control("ensure_loaded", 1, |engine| consult(engine, false)),
    effect("initialization", 1, |engine, args| {
        engine.loading.add_initialization(engine.heap.record(args[0]), engine.loading.place);
        Ok(true)
    }),
    effect("$multifile", 1, |engine, args| {
        engine.loading.declare_multifile(engine.heap.expect_callable(args[0])?);
        Ok(true)
    }),
    effect("$may_run_goals", 0, |engine, _| Ok(engine.may_run_goals())),
    // Where the clause that is being loaded is. `$define/2` takes it back.
    effect("$place", 1, |engine, args| {
        let place = Place(engine.loading.innermost_place());
        engine.unify_with(args[0], |heap| heap.blob(Arc::new(place), 0))
    }),
    effect("$add_clause", 1, |engine, args| engine.add_clause(args[0]).map(|()| true)),
];

/// A relative name is looked for beside the file that is being read. The libraries are always there.
fn consult(engine: &mut Engine, again: bool) -> Result<Next> {
    let term = engine.argument(0);
    if engine.heap.matching::<1>(term, atom!("library")).is_some() {
        return Ok(Next::Proceed);
    }
    let name = engine.loading.locate(Path::new(&*engine.heap.expect_text(term)?));
    let with_extension = Language::EXTENSIONS.map(|(extension, _)| name.with_added_extension(extension));
    let path = [name].into_iter().chain(with_extension).find(|path| path.is_file());
    let path = path.ok_or(Exception::Existence("source_sink", term))?;
    let identity = path.canonicalize().unwrap_or(path.clone());
    if engine.loading.is_open(&identity) || !again && engine.loading.has_loaded(&identity) {
        return Ok(Next::Proceed);
    }
    let bytes = std::fs::read(&path).or(Err(Exception::Permission("open", "source_sink", term)))?;
    let (language, errors) = (engine.loading.language, engine.reports.errors());
    engine.load(Language::of(&path).unwrap_or(language), &path.to_string_lossy(), bytes);
    engine.loading.language = language;
    // No file is open if it is the running program that asks.
    let ending = engine
        .loading
        .ending
        .take()
        .or_else(|| (!engine.loading.is_in_file()).then(|| engine.run_initialization().err()).flatten());
    match ending {
        Some(Ending::Halted(status)) => Err(Exception::Halt(status)),
        Some(Ending::Interrupted) => Err(Exception::Interrupted),
        Some(Ending::Error(error, _)) => {
            engine.report(*error);
            Ok(Next::Fail)
        }
        None => Ok(if engine.reports.errors() > errors && !engine.loading.is_in_file() {
            Next::Fail
        } else {
            Next::Proceed
        }),
    }
}
