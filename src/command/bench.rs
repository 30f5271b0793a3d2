//! `pim bench`

use std::ffi::OsString;
use std::fmt::Write as _;
use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use clap::Args;
use pim::{Messages, available_cores};
use serde_json::json;

use super::report::{error, show, tell};
use super::{FAILED, Source, plot, settings};

#[derive(Args)]
pub struct Bench {
    #[command(flatten)]
    source: Source,
    /// The numbers of workers to try [default: 1, 2, 4 and so on up to the cores available]
    #[arg(short = 'j', long = "jobs", value_name = "N,...", value_delimiter = ',', value_parser = settings::workers())]
    workers: Vec<usize>,
    /// How many times to run each
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// Print the figures as JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Draw the speed-up curve
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS")]
    args: Vec<OsString>,
}

#[derive(Clone, Copy)]
pub struct Spread {
    pub min: f64,
    pub median: f64,
    pub max: f64,
}

impl Spread {
    fn of(samples: &[f64]) -> Spread {
        let mut sorted = samples.to_vec();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        Spread {
            min: sorted[0],
            median: sorted[last / 2].midpoint(sorted[sorted.len() / 2]),
            max: sorted[last],
        }
    }

    fn scaled(self, factor: f64) -> Spread {
        Spread { min: self.min * factor, median: self.median * factor, max: self.max * factor }
    }

    fn cell(self, decimals: usize) -> String {
        format!("{:.decimals$} ({:.decimals$} to {:.decimals$})", self.median, self.min, self.max)
    }

    fn json(self) -> serde_json::Value {
        json!({ "median": self.median, "min": self.min, "max": self.max })
    }
}

pub struct Row {
    pub workers: usize,
    samples: Vec<f64>,
    /// Against the median time of the fewest workers.
    pub speed_up: Spread,
    efficiency: Spread,
}

impl Bench {
    pub fn execute(mut self) -> Result<u8, Messages> {
        self.source.load()?.check_whole()?;
        let cores = available_cores();
        if self.workers.is_empty() {
            self.workers = (0..=cores.ilog2()).map(|power| 1 << power).chain([cores]).collect();
        }
        self.workers.sort_unstable();
        self.workers.dedup();
        if let Some(crowded) = self.workers.iter().find(|&&workers| workers > cores) {
            tell(&format!(
                "note: from -j {crowded} on, workers outnumber the {cores} cores; `pim run --simulate N` predicts more\n"
            ));
        }
        Ok(match self.measure().and_then(|rows| self.report(&rows, cores)) {
            Ok(()) => 0,
            Err(cause) => {
                show(&error(cause));
                FAILED
            }
        })
    }

    /// The whole process is timed. Its output is returned too.
    fn run_once(&self, workers: usize) -> Result<(f64, Vec<u8>), String> {
        let cannot_start = |error| format!("cannot start pim: {error}");
        let mut command = Command::new(std::env::current_exe().map_err(cannot_start)?);
        command.args(["run", "-j", &workers.to_string()]).args(self.source.wrap.then_some("--wrap"));
        command.args(self.source.swi.then_some("--swi"));
        command.args(&self.source.programs).arg("--").args(&self.args).stdin(Stdio::null());
        let start = Instant::now();
        let output = command.output().map_err(cannot_start)?;
        let seconds = start.elapsed().as_secs_f64();
        if !output.status.success() {
            return Err(format!(
                "the run at -j {workers} ended with {}\n{}",
                output.status,
                String::from_utf8_lossy(&output.stderr)
            ));
        }
        Ok((seconds, output.stdout))
    }

    fn measure(&self) -> Result<Vec<Row>, String> {
        let progress = |text: &str| {
            tell(&if std::io::stderr().is_terminal() { format!("\r\x1b[K{text}") } else { String::new() })
        };
        let (mut samples, mut first_output) = (vec![Vec::new(); self.workers.len()], None);
        // Taking the counts in turn spreads a slow spell of the machine over all of them.
        for round in 1..=self.runs {
            for (&workers, samples) in self.workers.iter().zip(&mut samples) {
                progress(&format!("round {round} of {}, -j {workers}", self.runs));
                let outcome = self.run_once(workers);
                progress("");
                let (seconds, output) = outcome?;
                if *first_output.get_or_insert_with(|| output.clone()) != output {
                    return Err(format!(
                        "the output of run {round} at -j {workers} differs from that of the first run"
                    ));
                }
                samples.push(seconds);
            }
        }
        let base = Spread::of(&samples[0]).median;
        let row = |(&workers, samples): (&usize, Vec<f64>)| {
            let speed_up = Spread::of(&samples.iter().map(|seconds| base / seconds).collect::<Vec<f64>>());
            Row {
                workers,
                samples,
                speed_up,
                efficiency: speed_up.scaled(self.workers[0] as f64 / workers as f64),
            }
        };
        Ok(self.workers.iter().zip(samples).map(row).collect())
    }

    fn report(&self, rows: &[Row], cores: usize) -> Result<(), String> {
        let text = if self.json { as_json(rows, cores) } else { as_table(rows) };
        std::io::stdout()
            .write_all(text.as_bytes())
            .map_err(|error| format!("cannot write to stdout: {error}"))?;
        let Some(path) = &self.plot else { return Ok(()) };
        let title = self.source.programs[0].file_stem().unwrap_or_default().to_string_lossy();
        std::fs::write(path, plot::svg(&title, rows, cores))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))
    }
}

fn as_table(rows: &[Row]) -> String {
    let mut text = format!("workers  {:<26}{:<24}efficiency %\n", "seconds", "speed-up");
    for Row { workers, samples, speed_up, efficiency } in rows {
        let cells = [Spread::of(samples).cell(3), speed_up.cell(2), efficiency.scaled(100.0).cell(0)];
        let _ = writeln!(text, "{workers:>7}  {:<26}{:<24}{}", cells[0], cells[1], cells[2]);
    }
    text
}

fn as_json(rows: &[Row], cores: usize) -> String {
    let row = |row: &Row| {
        json!({
            "workers": row.workers,
            "samples": row.samples,
            "seconds": Spread::of(&row.samples).json(),
            "speed_up": row.speed_up.json(),
            "efficiency": row.efficiency.json(),
        })
    };
    format!("{:#}\n", json!({ "cores": cores, "results": rows.iter().map(row).collect::<Vec<_>>() }))
}
