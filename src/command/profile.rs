//! `pim profile`

use std::fmt::Write as _;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use pim::{Activity, Instrument, Interval, Messages, Parallelism, Share};
use serde_json::{Value, json};

use super::FAILED;
use super::report::{error, show, tell};
use super::run::Run;

#[derive(Args)]
pub struct Profile {
    /// Where to write each worker's timeline, in the Chrome trace format that Perfetto opens
    #[arg(short = 'o', long, value_name = "FILE.json", default_value = "pim-timeline.json")]
    timeline: PathBuf,
    /// How many predicates to list
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,
    /// Instead, count the reductions in all and on the longest chain, whose ratio bounds the speed-up
    #[arg(long, conflicts_with_all = ["timeline", "simulate"])]
    parallelism: bool,
    #[command(flatten)]
    run: Run,
}

impl Profile {
    pub fn execute(self) -> Result<u8, Messages> {
        if self.parallelism {
            let (program, options) = self.run.prepare("profile", Instrument::Parallelism)?;
            let report = program.run(options);
            let status = self.run.settings.conclude(&report);
            report.parallelism.inspect(|parallelism| tell(&critical_path(parallelism, self.top)));
            return Ok(status);
        }
        let (program, options) = self.run.prepare("profile", Instrument::Profile)?;
        let unwritable = |cause| error(format!("cannot write {}: {cause}", self.timeline.display()));
        // Before the run, which may be long.
        let mut file = File::create(&self.timeline).map_err(unwritable)?;
        let report = program.run(options);
        let status = self.run.settings.conclude(&report);
        let Some(profile) = &report.profile else { return Ok(status) };
        tell(&table(profile, self.top));
        if let Err(cause) = file.write_all(timeline(profile).to_string().as_bytes()) {
            show(&unwritable(cause));
            return Ok(FAILED);
        }
        tell(&format!("The timeline is in {}; ui.perfetto.dev opens it.\n", self.timeline.display()));
        Ok(status)
    }
}

fn critical_path(parallelism: &Parallelism, top: usize) -> String {
    let &Parallelism { work, span, .. } = parallelism;
    let ratio = |part: u64| part as f64 / span.max(1) as f64;
    let mut text = format!("\nwork {work}, span {span}, parallelism {:.1}\n", ratio(work));
    text += "\n        span  span %          work  predicate on the critical path\n";
    for Share { name, work, span, .. } in parallelism.predicates.iter().filter(|row| row.span > 0).take(top) {
        let _ = writeln!(text, "{span:>12}  {:>6.1}  {work:>12}  {name}", 100.0 * ratio(*span));
    }
    text
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

fn table(profile: &pim::Profile, top: usize) -> String {
    let total: Duration = profile.predicates.iter().map(|row| row.time).sum();
    let mut text = "\n  time ms  time %    reductions  suspensions      copies  predicate\n".to_owned();
    for row in profile.predicates.iter().take(top) {
        let share = if total.is_zero() { 0.0 } else { 100.0 * row.time.div_duration_f64(total) };
        let _ = writeln!(
            text,
            "{:>9.1}  {share:>6.1}  {:>12}  {:>11}  {:>10}  {}",
            milliseconds(row.time),
            row.reductions,
            row.suspensions,
            row.copies,
            row.name
        );
    }
    if profile.predicates.len() > top {
        let _ = writeln!(text, "and {} more; --top lists them", profile.predicates.len() - top);
    }
    let spent = |activities: &[Activity]| {
        let intervals = profile.timelines.iter().flatten().filter(|it| activities.contains(&it.activity));
        milliseconds(intervals.map(|interval| interval.length).sum())
    };
    let _ = writeln!(
        text,
        "\n{:.1} ms at -j {}. In all, the workers spent {:.1} ms in predicates, {:.1} collecting and {:.1} idle.",
        milliseconds(profile.elapsed),
        profile.timelines.len(),
        milliseconds(total),
        spent(&[Activity::Collecting, Activity::CollectingShared]),
        spent(&[Activity::Idle]),
    );
    text
}

/// A worker is running whenever it does nothing else.
fn events(worker: usize, intervals: &[Interval], end: Duration) -> Vec<Value> {
    let microseconds = |time: Duration| time.as_nanos() as f64 / 1e3;
    let slice = |name: &str, start: Duration, end: Duration| json!({ "name": name, "ph": "X", "pid": 1, "tid": worker, "ts": microseconds(start), "dur": microseconds(end - start) });
    let title = json!({ "name": format!("worker {worker}") });
    let mut events =
        vec![json!({ "name": "thread_name", "ph": "M", "pid": 1, "tid": worker, "args": title })];
    let mut now = Duration::ZERO;
    for interval in intervals {
        let name = match interval.activity {
            Activity::Idle => "idle",
            Activity::Compiling => "compiling",
            Activity::Collecting => "collecting",
            Activity::CollectingShared => "collecting the shared heap",
            _ => {
                let (time, args) = (microseconds(interval.start), json!({ "predicate": interval.predicate }));
                events.push(json!({ "name": "steal", "ph": "i", "s": "t", "pid": 1, "tid": worker, "ts": time, "args": args }));
                continue;
            }
        };
        let start = interval.start.max(now);
        events.extend((start > now).then(|| slice("running", now, start)));
        now = start.max(interval.start + interval.length);
        events.push(slice(name, start, now));
    }
    events.extend((end > now).then(|| slice("running", now, end)));
    events
}

fn timeline(profile: &pim::Profile) -> Value {
    let title = json!({ "name": "process_name", "ph": "M", "pid": 1, "args": { "name": "pim" } });
    let workers =
        profile.timelines.iter().enumerate().flat_map(|(worker, it)| events(worker, it, profile.elapsed));
    let events: Value = [title].into_iter().chain(workers).collect();
    json!({ "displayTimeUnit": "ms", "traceEvents": events })
}
