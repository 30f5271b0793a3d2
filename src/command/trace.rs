//! `pim trace`

use std::fs::File;
use std::io::{self, IsTerminal, LineWriter, Write};
use std::path::PathBuf;

use clap::Args;
use pim::{Abridgement, Console, Instrument, Messages, Spy};
use rustyline::{Behavior, Config, DefaultEditor};

use super::report::{error, tell};
use super::run::Run;

#[derive(Args)]
#[command(
    mut_arg("workers", |arg| arg.hide(true)),
    mut_arg("pin", |arg| arg.hide(true)),
    mut_arg("simulate", |arg| arg.hide(true)),
    mut_arg("seed", |arg| arg.hide(true))
)]
pub struct Trace {
    /// Write the trace to a file without stopping [default: stderr, if that is no terminal]
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// Leap to the goals of a predicate: name, name/arity or module:name/arity
    #[arg(long, value_name = "PRED")]
    spy: Vec<Spy>,
    /// Hide goals that have more ancestors than this
    #[arg(long, value_name = "N")]
    depth: Option<usize>,
    /// Show terms to this depth
    #[arg(long, value_name = "N", default_value_t = Abridgement::SHORT.depth)]
    print_depth: usize,
    /// Show lists and vectors to this length
    #[arg(long, value_name = "N", default_value_t = Abridgement::SHORT.length)]
    print_length: usize,
    #[command(flatten)]
    run: Run,
}

struct Log<W>(W);

impl<W: Write + Send> Console for Log<W> {
    fn show(&mut self, line: &str) -> io::Result<()> {
        self.0.write_all(format!("{line}\n").as_bytes())
    }

    fn is_interactive(&self) -> bool {
        false
    }

    fn ask(&mut self) -> Option<String> {
        None
    }
}

struct Terminal(DefaultEditor);

impl Console for Terminal {
    fn show(&mut self, line: &str) -> io::Result<()> {
        Log(io::stderr()).show(line)
    }

    fn is_interactive(&self) -> bool {
        true
    }

    fn ask(&mut self) -> Option<String> {
        let line = self.0.readline("trace> ").ok()?;
        // The prompt is taken back after a step, so that the trace reads like a log.
        if line.is_empty() {
            tell("\x1b[A\x1b[K");
        }
        Some(line)
    }
}

impl Terminal {
    /// It reads the terminal itself, so the program keeps its standard input.
    fn open() -> Option<Terminal> {
        File::open("/dev/tty").ok().filter(|_| io::stderr().is_terminal())?;
        let config = Config::builder().behavior(Behavior::PreferTerm).auto_add_history(true).build();
        DefaultEditor::with_config(config).ok().map(Terminal)
    }
}

impl Trace {
    pub fn execute(self) -> Result<u8, Messages> {
        let (program, options) = self.run.prepare("trace", Instrument::Trace)?;
        let mut trace = if let Some(path) = &self.log {
            let file = File::create(path)
                .map_err(|cause| error(format!("cannot write {}: {cause}", path.display())))?;
            pim::Trace::new(Log(LineWriter::new(file)))
        } else if let Some(terminal) = Terminal::open() {
            tell("Enter takes a step; h lists the other commands.\n");
            pim::Trace::new(terminal)
        } else {
            pim::Trace::new(Log(io::stderr()))
        };
        trace.spies = self.spy;
        trace.max_depth = self.depth.unwrap_or(usize::MAX);
        trace.abridgement = Abridgement { depth: self.print_depth, length: self.print_length.max(1) };
        Ok(self.run.settings.conclude(&program.trace(options, trace)?))
    }
}
