//! The command line.

mod allocator;
mod bench;
mod plot;
mod run;
mod stats;

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

pub use allocator::Allocator;
use clap::{Args, Parser, Subcommand};
use pim::{Loader, Messages};

/// The program failed or deadlocked.
const FAILED: u8 = 1;
/// Bad usage or bad source. It is also what clap exits with.
const REFUSED: u8 = 2;

/// Compiles KL1 programs to native code and runs them on every core.
#[derive(Parser)]
#[command(name = "pim", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a program, starting from main:main
    Run(run::Run),
    /// Compile a program without running it
    Check(Source),
    /// Measure how a program's speed grows with the number of workers
    Bench(bench::Bench),
}

#[derive(Args)]
struct Source {
    /// A .kl1 file, the same without its extension, or a folder of them
    #[arg(required = true, value_name = "PROG")]
    programs: Vec<PathBuf>,
    /// Do integer arithmetic modulo 2^60, instead of failing on overflow
    #[arg(long)]
    wrap: bool,
}

impl Source {
    fn load(&self) -> Result<Loader, Messages> {
        let mut loader = Loader::default();
        loader.wrap_integers(self.wrap);
        self.programs.iter().try_for_each(|path| loader.add_path(path))?;
        Ok(loader)
    }
}

/// Writes to stderr. If that is closed there is nobody left to tell.
fn tell(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

fn show(messages: &Messages) {
    tell(&messages.render(std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()));
}

impl Cli {
    pub fn execute(self) -> ExitCode {
        let outcome = match self.command {
            Command::Run(run) => run.execute(),
            Command::Bench(bench) => bench.execute(),
            Command::Check(source) => source.load().and_then(Loader::check).map(|warnings| {
                show(&warnings);
                0
            }),
        };
        ExitCode::from(outcome.unwrap_or_else(|errors| {
            show(&errors);
            REFUSED
        }))
    }
}
