//! The command line.

mod allocator;
mod bench;
mod build;
mod check;
mod lsp;
mod names;
mod plot;
#[cfg(feature = "mpi")]
mod processes;
mod profile;
mod repl;
mod report;
mod run;
mod sequential;
mod settings;
mod stats;
mod terminal;
mod test;
mod trace;

use std::io::{Read, Write};
use std::path::PathBuf;

pub use allocator::Allocator;
use clap::{Args, CommandFactory, Parser, Subcommand};
use pim::{Loader, Messages};
use report::{Format, error, show};

/// The program failed or deadlocked.
const FAILED: u8 = 1;
/// Bad usage or bad source. It is also what clap exits with.
const REFUSED: u8 = 2;

/// More would bury the program's output.
const LINTS_BEFORE_A_RUN: usize = 5;

/// Compiles KL1 programs to native code and runs them on every core. Also runs Prolog, ESP and LM-Prolog.
#[derive(Parser)]
#[command(name = "pim", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How to write errors and warnings; json is one object a line
    #[arg(long, global = true, value_enum, default_value_t = Format::Human, value_name = "FORMAT", display_order = 100)]
    message_format: Format,
}

#[derive(Subcommand)]
enum Command {
    /// Run a program, starting from main:main
    Run(run::Run),
    /// Compile a program without running it
    Check(check::Check),
    /// Run the tests in the *_test.kl1 files
    Test(test::Test),
    /// Type goals and see their bindings
    Repl(repl::Repl),
    /// Follow a program's goals, step by step or into a log
    Trace(trace::Trace),
    /// Run a program, and show where its time went
    Profile(profile::Profile),
    /// Measure how a program's speed grows with the number of workers
    Bench(bench::Bench),
    /// Make a program into an executable that needs nothing else
    Build(build::Build),
    /// Serve an editor by the Language Server Protocol, on stdin and stdout
    Lsp(lsp::Lsp),
    /// Print the script that completes pim's arguments in a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man,
}

#[derive(Args)]
struct Source {
    /// A .kl1, .pl, .esp or .lmp file, the same without its extension, a folder of .kl1 files, or - for stdin
    #[arg(required = true, value_name = "PROG")]
    programs: Vec<PathBuf>,
    /// Do integer arithmetic modulo 2^60, instead of failing on overflow
    #[arg(long)]
    wrap: bool,
    /// Read Prolog as SWI-Prolog does, with text in double quotes as strings [default: if it needs that to run]
    #[arg(long)]
    swi: bool,
    /// Give no warnings of likely mistakes, such as a variable that occurs only once
    #[arg(long, env = "PIM_NO_LINT", value_parser = clap::builder::FalseyValueParser::new())]
    no_lint: bool,
    /// Interpret so many calls of each predicate before compiling it [default: more for a larger one]
    #[arg(long, env = "PIM_COMPILE_AFTER", value_name = "CALLS")]
    compile_after: Option<u32>,
}

impl Source {
    fn load(&self) -> Result<Loader, Messages> {
        let mut loader = self.load_with_lints(LINTS_BEFORE_A_RUN)?;
        loader.sum_up_style(true);
        Ok(loader)
    }

    fn empty_loader(&self, most_lints: usize) -> Loader {
        let mut loader = Loader::default();
        loader.wrap_integers(self.wrap);
        loader.use_swi_dialect(self.swi);
        self.compile_after.inspect(|&calls| loader.compile_after(calls));
        loader.lint(if self.no_lint { 0 } else { most_lints });
        loader
    }

    fn load_with_lints(&self, most: usize) -> Result<Loader, Messages> {
        let mut loader = self.empty_loader(most);
        for path in &self.programs {
            if path.as_os_str() == "-" {
                let mut text = Vec::new();
                std::io::stdin()
                    .read_to_end(&mut text)
                    .map_err(|cause| error(format!("cannot read stdin: {cause}")))?;
                loader.add_text("<stdin>", text)?;
            } else {
                loader.add_path(path)?;
            }
        }
        Ok(loader)
    }
}

fn print(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<u8, Messages> {
    let mut text = Vec::new();
    match write(&mut text).and_then(|()| std::io::stdout().write_all(&text)) {
        Ok(()) => Ok(0),
        Err(cause) => {
            show(&error(format!("cannot write to stdout: {cause}")));
            Ok(FAILED)
        }
    }
}

/// One page, with a section for the options of each command.
fn manual_page(out: &mut Vec<u8>) -> std::io::Result<()> {
    let mut pim = Cli::command().disable_help_subcommand(true);
    pim.build();
    let page = clap_mangen::Man::new(pim.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_options_section(out)?;
    for command in pim.get_subcommands() {
        let (page, mut section) = (clap_mangen::Man::new(command.clone()), Vec::new());
        page.render_synopsis_section(&mut section)?;
        page.render_description_section(&mut section)?;
        page.render_options_section(&mut section)?;
        writeln!(out, ".SH \"PIM {}\"", command.get_name().to_uppercase())?;
        for line in String::from_utf8_lossy(&section).lines() {
            writeln!(out, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
    }
    Ok(())
}

impl Cli {
    fn execute(self) -> Result<u8, Messages> {
        report::choose(self.message_format);
        match self.command {
            Command::Run(run) => run.execute(),
            Command::Check(check) => check.execute(),
            Command::Test(test) => test.execute(),
            Command::Repl(repl) => repl.execute(),
            Command::Trace(trace) => trace.execute(),
            Command::Profile(profile) => profile.execute(),
            Command::Bench(bench) => bench.execute(),
            Command::Build(build) => build.execute(),
            Command::Lsp(lsp) => lsp.execute(),
            Command::Completions { shell } => print(|out| {
                clap_complete::generate(shell, &mut Cli::command(), "pim", out);
                Ok(())
            }),
            Command::Man => print(manual_page),
        }
    }
}

pub fn main() -> ! {
    let outcome = build::run_embedded().unwrap_or_else(|| Cli::parse().execute());
    let status = outcome.unwrap_or_else(|errors| {
        show(&errors);
        REFUSED
    });
    _ = std::io::stdout().flush();
    // An ordinary exit lets the allocator give back its pages one by one, for a millisecond or more.
    signal_hook::low_level::exit(status.into())
}
