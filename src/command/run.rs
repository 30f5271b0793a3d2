//! `pim run`

use std::ffi::OsString;

use clap::{Args, Parser};
use pim::{Instrument, Messages, Options, Program};

use super::report::show;
use super::settings::Settings;
use super::{Cli, Source};

#[derive(Args)]
#[command(mut_args = |arg| match arg.get_id().as_str() {
    "programs" => arg.required(false).required_unless_present_any(["goal", "nursery"]),
    _ => arg,
})]
pub struct Run {
    #[command(flatten)]
    source: Source,
    /// Run this goal instead of main:main, and print its bindings
    #[arg(short, long, value_name = "GOAL", allow_hyphen_values = true)]
    goal: Option<String>,
    #[command(flatten)]
    pub settings: Settings,
    /// Arguments for the program, which gets them from unix:argv
    #[arg(last = true, value_name = "ARGS")]
    args: Vec<OsString>,
}

impl Run {
    /// Compiles the program, and shows its warnings.
    pub fn prepare(
        &self,
        command: &str,
        instrument: Instrument,
    ) -> Result<(&'static Program, Options), Messages> {
        if self.settings.has_bare_h() && self.source.programs.is_empty() {
            Cli::parse_from(["pim", command, "--help"]);
        }
        let (options, mut loader) = (self.settings.options(&self.args)?, self.source.load()?);
        self.goal.iter().try_for_each(|goal| loader.set_goal(goal))?;
        loader.instrument(instrument);
        // The process ends after the run, and taking the code apart would only delay that.
        let program = Box::leak(Box::new(loader.compile()?));
        show(program.warnings());
        Ok((program, options))
    }

    pub fn execute(self) -> Result<u8, Messages> {
        let (program, options) = self.prepare("run", Instrument::None)?;
        Ok(self.settings.conclude(&program.run(options)))
    }
}
