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
    /// The numbers of processes to try, each with each number of workers [default for those: 1]. They are started by mpirun
    #[arg(short = 'n', long, value_name = "N,...", value_delimiter = ',', value_parser = settings::workers())]
    processes: Vec<usize>,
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

/// One way to run the program.
#[derive(Clone, Copy, PartialEq)]
struct Shape {
    /// `None` for a run without mpirun.
    processes: Option<usize>,
    workers_each: usize,
}

impl Shape {
    fn workers(self) -> usize {
        self.processes.unwrap_or(1) * self.workers_each
    }
}

impl std::fmt::Display for Shape {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.processes.map_or(Ok(()), |processes| write!(out, "-n {processes} "))?;
        write!(out, "-j {}", self.workers_each)
    }
}

pub struct Row {
    processes: Option<usize>,
    /// Of all processes together.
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
        if !self.processes.is_empty() && !cfg!(feature = "mpi") {
            return Err(error("--processes needs a pim that was built with `--features mpi`"));
        }
        if self.workers.is_empty() && self.processes.is_empty() {
            self.workers = (0..=cores.ilog2()).map(|power| 1 << power).chain([cores]).collect();
        }
        let shapes = self.shapes();
        if let Some(crowded) = shapes.iter().find(|shape| shape.workers() > cores) {
            tell(&format!(
                "note: from {crowded} on, workers outnumber the {cores} cores; `pim run --simulate N` predicts more\n"
            ));
        }
        Ok(match self.measure(&shapes).and_then(|rows| self.report(&rows, cores)) {
            Ok(()) => 0,
            Err(cause) => {
                show(&error(cause));
                FAILED
            }
        })
    }

    /// Those with the fewest workers come first.
    fn shapes(&self) -> Vec<Shape> {
        let processes: Vec<_> = self.processes.iter().copied().map(Some).collect();
        let processes = if processes.is_empty() { &[None][..] } else { &processes };
        let workers = if self.workers.is_empty() { &[1][..] } else { &self.workers };
        let shapes_of =
            |&processes| workers.iter().map(move |&workers_each| Shape { processes, workers_each });
        let mut shapes: Vec<Shape> = processes.iter().flat_map(shapes_of).collect();
        shapes.sort_by_key(|shape| (shape.workers(), shape.processes));
        shapes.dedup();
        shapes
    }

    /// The whole process is timed. Its output is returned too.
    fn run_once(&self, shape: Shape) -> Result<(f64, Vec<u8>), String> {
        let first = if shape.processes.is_some() { "mpirun" } else { "pim" };
        let cannot_start = |error| format!("cannot start {first}: {error}");
        let pim = std::env::current_exe().map_err(cannot_start)?;
        let mut command =
            Command::new(if shape.processes.is_some() { first.as_ref() } else { pim.as_os_str() });
        if let Some(processes) = shape.processes {
            // Open MPI would keep each of a few processes to one core.
            command.args(["--bind-to", "none", "-n", &processes.to_string()]).arg(pim);
        }
        command
            .args(["run", "-j", &shape.workers_each.to_string()])
            .args(self.source.wrap.then_some("--wrap"));
        command.args(self.source.swi.then_some("--swi"));
        command.args(&self.source.programs).arg("--").args(&self.args).stdin(Stdio::null());
        let start = Instant::now();
        let output = command.output().map_err(cannot_start)?;
        let seconds = start.elapsed().as_secs_f64();
        if !output.status.success() {
            return Err(format!(
                "the run at {shape} ended with {}\n{}",
                output.status,
                String::from_utf8_lossy(&output.stderr)
            ));
        }
        Ok((seconds, output.stdout))
    }

    fn measure(&self, shapes: &[Shape]) -> Result<Vec<Row>, String> {
        let progress = |text: &str| {
            tell(&if std::io::stderr().is_terminal() { format!("\r\x1b[K{text}") } else { String::new() })
        };
        let (mut samples, mut first_output) = (vec![Vec::new(); shapes.len()], None);
        // Taking the counts in turn spreads a slow spell of the machine over all of them.
        for round in 1..=self.runs {
            for (&shape, samples) in shapes.iter().zip(&mut samples) {
                progress(&format!("round {round} of {}, {shape}", self.runs));
                let outcome = self.run_once(shape);
                progress("");
                let (seconds, output) = outcome?;
                if *first_output.get_or_insert_with(|| output.clone()) != output {
                    return Err(format!(
                        "the output of run {round} at {shape} differs from that of the first run"
                    ));
                }
                samples.push(seconds);
            }
        }
        let base = Spread::of(&samples[0]).median;
        let row = |(shape, samples): (&Shape, Vec<f64>)| {
            let speed_up = Spread::of(&samples.iter().map(|seconds| base / seconds).collect::<Vec<f64>>());
            Row {
                processes: shape.processes,
                workers: shape.workers(),
                samples,
                speed_up,
                efficiency: speed_up.scaled(shapes[0].workers() as f64 / shape.workers() as f64),
            }
        };
        Ok(shapes.iter().zip(samples).map(row).collect())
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
    let heading = if rows[0].processes.is_some() { "processes  " } else { "" };
    let mut text = format!("{heading}workers  {:<26}{:<24}efficiency %\n", "seconds", "speed-up");
    for Row { processes, workers, samples, speed_up, efficiency } in rows {
        text.extend(processes.map(|processes| format!("{processes:>9}  ")));
        let cells = [Spread::of(samples).cell(3), speed_up.cell(2), efficiency.scaled(100.0).cell(0)];
        let _ = writeln!(text, "{workers:>7}  {:<26}{:<24}{}", cells[0], cells[1], cells[2]);
    }
    text
}

fn as_json(rows: &[Row], cores: usize) -> String {
    let row = |row: &Row| {
        json!({
            "processes": row.processes.unwrap_or(1),
            "workers": row.workers,
            "samples": row.samples,
            "seconds": Spread::of(&row.samples).json(),
            "speed_up": row.speed_up.json(),
            "efficiency": row.efficiency.json(),
        })
    };
    format!("{:#}\n", json!({ "cores": cores, "results": rows.iter().map(row).collect::<Vec<_>>() }))
}
