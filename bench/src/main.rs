//! Runs the suite, checks its answers, and prints time, CPU time and peak memory beside KLIC's.

mod baselines;
mod measure;
mod ratios;
mod rivals;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use clap::Parser;
use measure::{Figures, Outcome, measure};
use ratios::{Kind, Means, Ratio};
use rivals::{Rival, is_on_path};

/// The initial heap sizes that KLIC is tried with, once each, to find its best.
const KLIC_HEAPS: [&str; 3] = ["32k", "256k", "4m"];

/// A program that takes KLIC longer than this is run only once on it.
const KLIC_PATIENCE_SECONDS: f64 = 10.0;

#[derive(Parser)]
#[command(about)]
struct Suite {
    /// The programs to run [default: all]
    names: Vec<String>,
    /// The numbers of workers to run pim with
    #[arg(short = 'j', value_delimiter = ',', default_value = "1,2")]
    workers: Vec<usize>,
    /// The numbers of workers to predict a speed-up for
    #[arg(long, value_delimiter = ',')]
    simulate: Vec<usize>,
    /// How many runs each median is of
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// Also run the programs that there are in Go and in Erlang
    #[arg(long)]
    rivals: bool,
    /// Use the small sizes
    #[arg(long)]
    small: bool,
}

struct Benchmark<'a> {
    name: &'a str,
    size: &'a str,
    answer: &'a str,
}

fn programs() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("programs")
}

fn build_pim() -> Outcome<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    let status =
        cargo.args(["build", "--quiet", "--release", "--package", "pim"]).current_dir(programs()).status()?;
    let target = std::env::current_exe()?.ancestors().nth(2).ok_or("no target folder")?.to_owned();
    if status.success() { Ok(target.join("release/pim")) } else { Err("pim does not build".into()) }
}

impl Benchmark<'_> {
    fn sources(&self) -> [String; 2] {
        [format!("{}.kl1", self.name), "harness.kl1".to_owned()]
    }

    /// The option is `-j` or `--simulate`.
    fn on_pim(&self, pim: &Path, option: &str, workers: usize) -> Command {
        let mut command = Command::new(pim);
        command
            .args(["run", "--no-lint", option, &workers.to_string()])
            .args(self.sources())
            .args(["--", self.size])
            .current_dir(programs());
        command
    }

    fn predict(&self, pim: &Path, workers: usize) -> Outcome<f64> {
        let output = self.on_pim(pim, "--simulate", workers).output()?;
        if String::from_utf8(output.stdout)?.trim_end() != self.answer {
            return Err(format!("{} gives a wrong answer on {workers} simulated workers", self.name).into());
        }
        let report = String::from_utf8(output.stderr)?;
        let line = report.lines().find(|line| line.starts_with("predicted speed-up"));
        Ok(line.and_then(|line| line.rsplit(' ').next()).ok_or("no prediction")?.parse()?)
    }

    /// Also returns the figures of its trial.
    fn on_klic(&self, folder: &Path) -> Outcome<(Figures, Command)> {
        for source in self.sources() {
            std::fs::copy(programs().join(&source), folder.join(source))?;
        }
        let built = Command::new("klic")
            .args(["-O2", "-n", "-o", "program"])
            .args(self.sources())
            .current_dir(folder)
            .output()?;
        if !built.status.success() {
            return Err(format!(
                "klic cannot build {}: {}",
                self.name,
                String::from_utf8_lossy(&built.stderr)
            )
            .into());
        }
        let mut trials = Vec::new();
        for heap in KLIC_HEAPS {
            let mut command = Command::new(folder.join("program"));
            command.args(["-h", heap, self.size]);
            let figures = measure(&mut command, self.answer)?;
            trials.push((figures, command));
            if figures.seconds > KLIC_PATIENCE_SECONDS && heap == KLIC_HEAPS[0] {
                break;
            }
        }
        Ok(trials
            .into_iter()
            .min_by(|x, y| x.0.seconds.total_cmp(&y.0.seconds))
            .ok_or("no heap size to try")?)
    }
}

impl Suite {
    fn run(&self) -> Outcome<()> {
        let pim = build_pim()?;
        let has_klic = is_on_path("klic")?;
        let rivals = if self.rivals { Rival::installed()? } else { Vec::new() };
        if !has_klic {
            println!("klic is not on the PATH, so the comparison with KLIC is skipped.");
        }
        println!("Each cell is seconds, CPU seconds and peak MB: the medians of {} runs.\n", self.runs);
        let titles = self
            .workers
            .iter()
            .map(|workers| format!("pim -j {workers}"))
            .chain(has_klic.then(|| "KLIC".to_owned()));
        println!(
            "{:<10}{}ratios to the first column",
            "",
            titles.map(|title| format!("{title:<22}")).collect::<String>()
        );
        let table = std::fs::read_to_string(programs().join("suite.tsv"))?;
        let mut means = Means::default();
        for row in table.lines().skip(1) {
            let [name, parallel, small, small_answer, size, answer] = row.split('\t').collect::<Vec<_>>()[..]
            else {
                return Err(format!("a bad row in suite.tsv: {row}").into());
            };
            if self.names.is_empty() || self.names.iter().any(|wanted| wanted == name) {
                let (size, answer) = if self.small { (small, small_answer) } else { (size, answer) };
                let benchmark = Benchmark { name, size, answer };
                for ratio in self.run_one(&benchmark, &pim, has_klic)? {
                    if parallel != "no" || ratio.0 == Kind::Klic {
                        means.add(ratio);
                    }
                }
                rivals.iter().try_for_each(|&rival| self.run_rival(&benchmark, rival))?;
            }
        }
        println!("\nGeometric means, of speed-ups only over the programs with parallel work:\n{means}");
        Ok(())
    }

    /// Prints a row under the benchmark's, with as many cores as that has workers.
    fn run_rival(&self, &Benchmark { name, size, answer }: &Benchmark, rival: Rival) -> Outcome<()> {
        let folder = tempfile::tempdir()?;
        if rival.build(name, folder.path())? {
            let cell = |&cores: &usize| {
                let mut command = rival.command(name, folder.path(), cores, size);
                let samples: Vec<Figures> =
                    (0..self.runs).map(|_| measure(&mut command, answer)).collect::<Outcome<_>>()?;
                Ok(format!("{}   ", Figures::median(&samples)))
            };
            println!(
                "  {:<8}{}",
                format!("{rival:?}"),
                self.workers.iter().map(cell).collect::<Outcome<String>>()?
            );
        }
        Ok(())
    }

    fn run_one(&self, benchmark: &Benchmark, pim: &Path, has_klic: bool) -> Outcome<Vec<Ratio>> {
        let folder = tempfile::tempdir()?;
        let mut commands: Vec<Command> =
            self.workers.iter().map(|&workers| benchmark.on_pim(pim, "-j", workers)).collect();
        let (trial, klic) = has_klic.then(|| benchmark.on_klic(folder.path())).transpose()?.unzip();
        let only_run = trial.filter(|trial| trial.seconds > KLIC_PATIENCE_SECONDS);
        commands.extend(klic.filter(|_| only_run.is_none()));
        let mut samples = vec![Vec::new(); commands.len()];
        // In turns, so that a slow spell of the machine falls on all of them.
        for _ in 0..self.runs {
            for (command, samples) in commands.iter_mut().zip(&mut samples) {
                samples.push(measure(command, benchmark.answer)?);
            }
        }
        let medians: Vec<Figures> =
            samples.iter().map(|samples| Figures::median(samples)).chain(only_run).collect();
        let first = medians[0].seconds;
        let kinds = self.workers.iter().map(|&workers| Kind::Measured(workers)).chain([Kind::Klic]);
        let ratio = |(kind, figures): (Kind, &Figures)| match kind {
            Kind::Klic => Ratio(kind, figures.seconds / first),
            _ => Ratio(kind, first / figures.seconds),
        };
        let mut ratios: Vec<Ratio> = kinds.zip(&medians).skip(1).map(ratio).collect();
        for &workers in &self.simulate {
            ratios.push(Ratio(Kind::Predicted(workers), benchmark.predict(pim, workers)?));
        }
        println!(
            "{:<10}{}{}",
            benchmark.name,
            medians.iter().map(|it| format!("{it}   ")).collect::<String>(),
            ratios.iter().map(|it| format!("{it}  ")).collect::<String>()
        );
        for (title, seconds) in baselines::time(benchmark.name, benchmark.size, benchmark.answer, self.runs)?
        {
            println!(
                "  {title:<8}{seconds:6.3}   the first column takes {:.2} times as long",
                first / seconds
            );
        }
        Ok(ratios)
    }
}

fn main() -> ExitCode {
    match Suite::parse().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
