//! The options of every command that runs a program, and how such a command ends.

use std::ffi::OsString;
use std::io::Write;

use clap::builder::RangedU64ValueParser;
use clap::{Args, ValueEnum};
use pim::{MAX_WORKERS, Messages, Options, Outcome, Pinning, Report};

use super::report::{error, show, tell};
use super::{FAILED, stats};

#[derive(Args)]
#[command(disable_help_flag = true)]
pub struct Settings {
    /// How many workers to use; -p is KLIC's name for it [default: the cores available]
    #[arg(short = 'j', long = "jobs", short_alias = 'p', value_name = "N", value_parser = workers())]
    workers: Option<usize>,
    /// How many workers may take work at once; more than the cores is only good for tests [default: the cores
    /// available]
    #[arg(long, value_name = "N", value_parser = workers())]
    cores: Option<usize>,
    /// Whether to pin each worker to a core; auto does if there is one worker for each
    #[arg(long, value_enum, default_value_t = Pin::Auto, value_name = "WHEN")]
    pin: Pin,
    /// A bound on all heaps together, such as 64M or 2G [default: most of the memory; 2G for a backtracking
    /// engine]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_heap: Option<usize>,
    /// KLIC's initial heap size in words, such as 64k: how much a worker allocates between collections
    #[arg(short = 'h', value_name = "WORDS", value_parser = size, num_args = 0..=1)]
    nursery: Option<Option<usize>>,
    /// Print what each worker did to stderr
    #[arg(long)]
    stats: bool,
    /// Collect, steal and promote very often, and verify the heaps after each
    #[arg(long)]
    gc_stress: bool,
    /// Run N workers by turns on one core, repeatably, and predict their speed-up
    #[arg(long, value_name = "N", value_parser = workers(), conflicts_with = "workers")]
    simulate: Option<usize>,
    /// Chooses the order of turns in a simulation
    #[arg(long, value_name = "S", default_value_t = 0, requires = "simulate")]
    seed: u64,
    /// Print help
    #[arg(long, action = clap::ArgAction::Help)]
    help: (),
}

#[derive(Clone, Copy, ValueEnum)]
enum Pin {
    Auto,
    On,
    Off,
}

pub fn workers() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=MAX_WORKERS as u64)
}

fn size(text: &str) -> Result<usize, String> {
    let digits = text.trim_end_matches(|it: char| it.is_ascii_alphabetic());
    let shift = match text[digits.len()..].to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        "T" | "TB" | "TIB" => Some(40),
        _ => None,
    };
    let bytes = digits.parse::<f64>().ok().zip(shift).map(|(count, shift)| count * (1u64 << shift) as f64);
    let bytes = bytes.filter(|bytes| (1.0..usize::MAX as f64).contains(bytes));
    bytes.map(|bytes| bytes as usize).ok_or_else(|| "expected a size such as 500K, 64M or 2G".to_owned())
}

impl Settings {
    /// Whether there is a `-h` with no size, which asks for help if there is nothing to run.
    pub fn has_bare_h(&self) -> bool {
        self.nursery == Some(None)
    }

    pub fn options(&self, args: &[OsString]) -> Result<Options, Messages> {
        let mut options = Options::default();
        options.pinning = match self.pin {
            Pin::Auto => Pinning::Auto,
            Pin::On => Pinning::On,
            Pin::Off => Pinning::Off,
        };
        options.workers = self.workers.or(self.simulate).unwrap_or(options.workers);
        options.cores = self.cores;
        options.simulation_seed = self.simulate.map(|_| self.seed);
        options.max_heap = self.max_heap;
        options.nursery_words = self.nursery.flatten();
        options.catches_interrupts = true;
        options.gc_stress = self.gc_stress;
        options.count_reductions = self.stats;
        options.args = args.iter().map(|arg| arg.as_encoded_bytes().to_vec()).collect();
        if self.max_heap.is_some_and(|bytes| bytes < options.min_heap()) {
            let (workers, needed) = (options.workers, options.min_heap().div_ceil(1 << 20));
            return Err(error(format!("with -j {workers}, --max-heap must be at least {needed}M")));
        }
        Ok(options)
    }

    /// What `--stats` has to say of a backtracking engine.
    pub fn show_inferences(&self, count: u64) {
        self.show_stats(|| format!("inferences: {count}\n"));
    }

    pub fn show_stats(&self, text: impl FnOnce() -> String) {
        if self.stats {
            tell(&text());
        }
    }

    /// Prints what a run leaves to say, and returns its exit status.
    pub fn conclude(&self, report: &Report) -> u8 {
        if let Outcome::Failed(error) = &report.outcome {
            show(error);
        }
        let bindings: String =
            report.bindings.iter().map(|it| format!("{} = {}\n", it.name, it.text)).collect();
        if let Err(cause) = std::io::stdout().write_all(bindings.as_bytes()) {
            show(&error(format!("cannot write to stdout: {cause}")));
            return FAILED;
        }
        self.show_stats(|| stats::table(&report.workers));
        if let Some(prediction) = &report.prediction {
            tell(&stats::prediction(prediction, report.workers.len()));
        }
        match report.outcome {
            Outcome::Finished => 0,
            Outcome::Exited(status) => status as u8,
            Outcome::Interrupted(signal) => 128 + signal as u8,
            _ => FAILED,
        }
    }
}
