//! Loading files from a running program, and the hooks that the library uses while one is loaded.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pim_syntax::Diagnostic;

use crate::machine::{Builtin, Engine, Next, control, effect, pure};
use crate::session::{Ending, Place};
use crate::term::{Exception, Result, Term, Terms, atom};
use crate::text::Language;

#[derive(Clone, Copy, PartialEq)]
enum Load {
    Once,
    Again,
    Include,
}

pub(super) static ALL: &[Builtin] = &[
    control("$consult", 1, |engine| consult(engine, Load::Again)),
    control("$include", 1, |engine| consult(engine, Load::Include)),
    control("$ensure_loaded", 1, |engine| consult(engine, Load::Once)),
    // Fails if the file has declared no module.
    effect("$file_module", 2, |engine, args| {
        let module = engine.loading.module_of(&find_source(engine, args[0])?);
        Ok(module.is_some_and(|module| engine.unify(args[1], module.into())))
    }),
    effect("$loading_file", 1, |engine, args| {
        Ok(engine
            .loading
            .file()
            .is_some_and(|file| engine.unify(args[0], Term::named(&file.to_string_lossy()))))
    }),
    effect("$warn", 1, |engine, args| {
        engine.report(Diagnostic::warning(engine.heap.expect_text(args[0])?).or_at(engine.loading.place));
        Ok(true)
    }),
    // The arguments are a ball, and a string that has it in words.
    pure("$describe", 2, |engine, args| {
        let message = engine.describe(args[0]).message;
        engine.unify_with(args[1], |heap| heap.string(message.as_bytes()))
    }),
    // The arguments are a place and the text.
    effect("$lint", 2, |engine, args| {
        let place = engine.heap.blob_of::<Place>(args[0]).and_then(|place| place.0);
        engine.lint_with(Diagnostic::warning(engine.heap.expect_text(args[1])?).or_at(place));
        Ok(true)
    }),
    effect("initialization", 1, |engine, args| {
        engine.loading.add_initialization(engine.heap.record(args[0]), engine.loading.place);
        Ok(true)
    }),
    pure("$expands_goals", 0, |engine, _| Ok(engine.expands_goals())),
    effect("$may_run_goals", 0, |engine, _| Ok(engine.may_run_goals())),
    // Where the clause that is being loaded is. `$define/2` takes it back.
    effect("$place", 1, |engine, args| {
        let place = Place(engine.loading.innermost_place());
        engine.unify_with(args[0], |heap| heap.blob(Arc::new(place), 0))
    }),
    effect("$add_clause", 1, |engine, args| engine.add_clause(args[0]).map(|()| true)),
];

/// A relative name is looked for beside the file that is being read. It may be written as `folder/file`.
fn find_source(engine: &Engine, term: Term) -> Result<PathBuf> {
    let (mut parts, mut rest) = (Vec::new(), term);
    while let Some([folder, last]) =
        engine.heap.matching(rest, atom!("/")).filter(|_| engine.heap.is_acyclic(rest))
    {
        parts.push(engine.heap.expect_text(last)?);
        rest = folder;
    }
    parts.push(engine.heap.expect_text(rest)?);
    let name = engine.loading.locate(&parts.iter().rev().map(|part| Path::new(&**part)).collect::<PathBuf>());
    Language::candidates(name).find(|path| path.is_file()).ok_or(Exception::Existence("source_sink", term))
}

fn consult(engine: &mut Engine, load: Load) -> Result<Next> {
    let term = engine.argument(0);
    let path = find_source(engine, term)?;
    let identity = path.canonicalize().unwrap_or(path.clone());
    if engine.loading.is_open(&identity) || load == Load::Once && engine.loading.has_loaded(&identity) {
        return Ok(Next::Proceed);
    }
    let bytes = std::fs::read(&path).or(Err(Exception::Permission("open", "source_sink", term)))?;
    let (language, errors) = (engine.loading.language, engine.reports.errors());
    engine.loading.includes_next = load == Load::Include && engine.known.flags.is_swi;
    engine.load_file(Language::of(&path).unwrap_or(language), &path.to_string_lossy(), bytes);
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
