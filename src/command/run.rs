//! `pim run`

use std::ffi::OsString;

use clap::{Args, Parser};
use pim::{Instrument, Loader, Messages, Options, Program};

#[cfg(feature = "mpi")]
use super::processes::{self, Job};
use super::report::{error, show};
use super::sequential::{self, Goal, Language};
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
    /// Print every solution of the goal, in a language that backtracks
    #[arg(long, requires = "goal")]
    all: bool,
    /// The language of the goal, and of files with an unknown extension [default: KL1 if any source is, and
    /// else that of the last]
    #[arg(long, value_enum)]
    language: Option<Language>,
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
        self.compile(self.load(command)?, instrument)
    }

    fn load(&self, command: &str) -> Result<Loader, Messages> {
        if self.settings.has_bare_h() && self.source.programs.is_empty() {
            Cli::parse_from(["pim", command, "--help"]);
        }
        self.source.load()
    }

    fn is_sequential(&self, loader: &Loader) -> bool {
        self.language.map_or(loader.is_sequential(), |language| language != Language::Kl1)
    }

    fn compile(
        &self,
        mut loader: Loader,
        instrument: Instrument,
    ) -> Result<(&'static Program, Options), Messages> {
        if self.is_sequential(&loader) {
            return Err(error("this command is only for KL1 programs"));
        }
        if self.all {
            return Err(error("--all is for Prolog, ESP and LM-Prolog; a KL1 goal has one solution"));
        }
        let options = self.settings.options(&self.args)?;
        self.goal.iter().try_for_each(|goal| loader.set_goal(goal))?;
        loader.instrument(instrument);
        // The process ends after the run, and taking the code apart would only delay that.
        let program = Box::leak(Box::new(loader.compile()?));
        show(program.warnings());
        Ok((program, options))
    }

    pub fn execute(self) -> Result<u8, Messages> {
        #[cfg(feature = "mpi")]
        if let Some(network) = processes::join()? {
            return self.execute_on(network);
        }
        self.execute_alone(self.load("run")?)
    }

    #[cfg(feature = "mpi")]
    fn execute_on(self, network: pim::cluster::Network) -> Result<u8, Messages> {
        let loaded = self.load("run");
        let job = loaded.clone().and_then(|loader| {
            let digest = processes::digest(&loader, (self.source.wrap, self.source.swi, &self.goal));
            if self.is_sequential(&loader) {
                return Ok((Job::Sequential, digest));
            }
            self.compile(loader, Instrument::None)
                .map(|(program, options)| (Job::Kl1(program, options), digest))
        });
        processes::run(network, job, &self.settings).map_or_else(|| self.execute_alone(loaded?), Ok)
    }

    fn execute_alone(&self, mut loader: Loader) -> Result<u8, Messages> {
        if self.is_sequential(&loader) {
            let language = self.language.and_then(Language::sequential);
            language.inspect(|&language| loader.assume_language(language));
            loader.expect_start(self.goal.clone().map_or(pim::kl0::Start::Main, pim::kl0::Start::Goal));
            let goal = self.goal.as_deref().map(|text| Goal { text, language, wants_all: self.all });
            return sequential::run(&loader, &self.settings, &self.args, goal);
        }
        let (program, options) = self.compile(loader, Instrument::None)?;
        Ok(self.settings.conclude(&program.run(options)))
    }
}
