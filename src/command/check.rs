//! `pim check`

use clap::{Args, ValueEnum};
use pim::{Loader, Messages, Stage};

use super::{REFUSED, Source, print, report};

pub const LINTS_IN_A_CHECK: usize = 1000;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    source: Source,
    /// Print the modes that are inferred for each predicate: + for an input, - for an output
    #[arg(long, conflicts_with = "emit")]
    modes: bool,
    /// Print what a stage of the compiler makes of each predicate
    #[arg(long, value_enum, value_name = "STAGE")]
    emit: Option<Emit>,
    /// Print only this predicate: name, name/arity or module:name/arity
    #[arg(long, value_name = "NAME", requires = "emit")]
    predicate: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Emit {
    /// The clauses, with macros, argument pairs and conditionals expanded
    Clauses,
    /// How arguments are passed, with a * on each reference that gets the multiple reference bit
    Modes,
    /// The decision tree that selects a clause
    Tree,
    /// Cranelift's IR
    Clif,
    /// Machine code
    Asm,
}

impl Check {
    pub fn execute(self) -> Result<u8, Messages> {
        let stage = self.emit.map(|emit| match emit {
            Emit::Clauses => Stage::Clauses,
            Emit::Modes => Stage::Modes,
            Emit::Tree => Stage::Tree,
            Emit::Clif => Stage::Clif,
            Emit::Asm => Stage::Asm,
        });
        let checked = self.source.load_with_lints(LINTS_IN_A_CHECK).and_then(|loader| match stage {
            Some(stage) => loader.listing(stage, self.predicate.as_deref()),
            None => self.analyse(loader),
        });
        report::show_as_result(checked.as_ref().map_or_else(|errors| errors, |(_, warnings)| warnings));
        checked.map_or(Ok(REFUSED), |(listing, _)| {
            print(|out| std::io::Write::write_all(out, listing.as_bytes()))
        })
    }

    /// Returns what is to be printed, and the warnings.
    fn analyse(&self, loader: Loader) -> Result<(String, Messages), Messages> {
        let checked = loader.analyse();
        let listed = checked.predicates().filter(|it| self.modes && it.is_own());
        let listing = listed.map(|it| format!("{}:{}\n", it.module(), it.modes())).collect();
        let messages = checked.messages().clone();
        if checked.has_errors() { Err(messages) } else { Ok((listing, messages)) }
    }
}
