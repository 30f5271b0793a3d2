//! Running the compiler: once for a program, and again if there is a deadlock to explain.

use pim_compiler::{Compilation, Options};
use pim_syntax::{Diagnostic, FileId, Sources};

use crate::Messages;

/// The compiler recurses to the depth of the source's nesting, which is limited.
const COMPILER_STACK_BYTES: usize = 32 << 20;

/// A deadlock is put down to at most so many clauses.
const MAX_SUSPECTS: usize = 3;

/// What makes a program of its sources.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub(crate) files: Vec<FileId>,
    pub(crate) options: Options,
}

impl Recipe {
    pub(crate) fn compile(&self, sources: Sources) -> Result<Compilation, Messages> {
        with_deep_stack(|| pim_compiler::compile(sources, &self.files, self.options.clone()))
    }

    /// Points a deadlock at the clauses that the analysis finds to drop a variable.
    pub(crate) fn explain(&self, mut error: Diagnostic, sources: &Sources) -> Diagnostic {
        if self.options.max_lints > 0 && error.message.starts_with(pim_runtime::DEADLOCK) {
            let mut recipe = self.clone();
            recipe.options.analyses = true;
            let drops = recipe.compile(sources.clone()).map(|it| it.analysis.drops).unwrap_or_default();
            let label = |drop: &Diagnostic| Some((drop.span?, format!("perhaps because {}", drop.message)));
            error.labels.extend(drops.iter().filter_map(label).take(MAX_SUSPECTS));
        }
        error
    }
}

pub(crate) fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Messages> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(COMPILER_STACK_BYTES).spawn_scoped(scope, work);
        let thread =
            thread.map_err(|error| Messages::error(format!("cannot start the compiler: {error}")))?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
