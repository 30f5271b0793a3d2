//! What `--stats` and `--simulate` print.

use std::fmt::Write;

use pim::{Prediction, WorkerStats};

type Column = (&'static str, fn(&WorkerStats) -> u64);

/// Columns in milliseconds are summed in microseconds.
const COLUMNS: [Column; 9] = [
    ("reductions", |stats| stats.reductions),
    ("suspensions", |stats| stats.suspensions),
    ("steals", |stats| stats.steals),
    ("words promoted", |stats| stats.heap.words_promoted),
    ("minor collections", |stats| stats.heap.minor_collections),
    ("major", |stats| stats.heap.major_collections),
    ("shared", |stats| stats.heap.shared_collections),
    ("collection ms", |stats| stats.heap.collection_time.as_micros() as u64),
    ("idle ms", |stats| stats.idle_time.as_micros() as u64),
];

pub fn table(workers: &[WorkerStats]) -> String {
    let total = |figure: fn(&WorkerStats) -> u64| workers.iter().map(figure).sum::<u64>();
    let names = (0..workers.len()).map(|worker| worker.to_string());
    let mut columns: Vec<Vec<String>> =
        vec![["worker".to_owned()].into_iter().chain(names).chain(["total".to_owned()]).collect()];
    for (title, figure) in COLUMNS {
        let cell = |value: u64| {
            if title.ends_with("ms") { format!("{:.1}", value as f64 / 1000.0) } else { value.to_string() }
        };
        let cells = workers.iter().map(figure).chain([total(figure)]).map(cell);
        columns.push([title.to_owned()].into_iter().chain(cells).collect());
    }
    let widths: Vec<usize> =
        columns.iter().map(|cells| cells.iter().map(String::len).max().unwrap_or(0)).collect();
    let mut text = String::new();
    for row in 0..workers.len() + 2 {
        let cells: Vec<String> =
            columns.iter().zip(&widths).map(|(cells, width)| format!("{:>width$}", cells[row])).collect();
        let _ = writeln!(text, "{}", cells.join("  "));
    }
    let _ = writeln!(
        text,
        "updates: {} in place, {} by change record, {} by copy",
        total(|stats| stats.updates_in_place),
        total(|stats| stats.updates_by_change_record),
        total(|stats| stats.updates_by_copy),
    );
    text
}

pub fn prediction(prediction: &Prediction, workers: usize) -> String {
    let share = |time: u64| 100.0 * time as f64 / (prediction.elapsed * workers as u64).max(1) as f64;
    format!(
        "predicted speed-up on {workers} workers: {:.2}\ntime lost: {:.1}% idling, {:.1}% sharing, {:.1}% shared collection\n",
        prediction.speed_up(),
        share(prediction.idling),
        share(prediction.promotion),
        share(prediction.shared_collection),
    )
}
