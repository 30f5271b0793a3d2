//! The same recursions in plain Rust, and with rayon.

use std::hint::black_box;
use std::time::Instant;

use crate::measure::{Outcome, median};

/// Both calls are kept as calls, as they are in KL1.
fn fib(n: i64) -> i64 {
    if n < 2 { n } else { black_box(fib(n - 1)) + black_box(fib(n - 2)) }
}

/// Like the KL1 program, it has no cut-off.
fn parallel_fib(n: i64) -> i64 {
    if n < 2 {
        return n;
    }
    let (a, b) = rayon::join(|| parallel_fib(n - 1), || parallel_fib(n - 2));
    a + b
}

fn tak(x: i64, y: i64, z: i64) -> i64 {
    if x <= y { z } else { tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y)) }
}

struct Placed<'a>(i64, Option<&'a Placed<'a>>);

/// `free` is a set of columns, of which `untried` are still to be tried for this row.
fn queens<const PARALLEL: bool>(free: u32, untried: u32, placed: Option<&Placed>) -> i64 {
    if untried == 0 {
        return (free == 0).into();
    }
    let (column, bit) = (i64::from(untried.trailing_zeros()), untried & untried.wrapping_neg());
    let with = || {
        let mut earlier = std::iter::successors(placed, |queen| queen.1).zip(1..);
        let is_safe = earlier.all(|(queen, distance)| (queen.0 - column).abs() != distance);
        if is_safe { queens::<PARALLEL>(free ^ bit, free ^ bit, Some(&Placed(column, placed))) } else { 0 }
    };
    let without = || queens::<PARALLEL>(free, untried ^ bit, placed);
    let (a, b) = if PARALLEL { rayon::join(with, without) } else { (with(), without()) };
    a + b
}

type Baseline = (&'static str, fn(i64) -> i64);

/// The median seconds of each baseline that the benchmark has.
pub fn time(name: &str, size: &str, answer: &str, runs: u16) -> Outcome<Vec<(&'static str, f64)>> {
    let baselines: &[Baseline] = match name {
        "fib" => &[("Rust", fib), ("rayon", parallel_fib)],
        "tak" => &[("Rust", |n| tak(3 * n, 2 * n, n))],
        "queens" => &[
            ("Rust", |n| queens::<false>((1 << n) - 1, (1 << n) - 1, None)),
            ("rayon", |n| queens::<true>((1 << n) - 1, (1 << n) - 1, None)),
        ],
        _ => &[],
    };
    let once = |&(title, baseline): &Baseline| -> Outcome<f64> {
        let start = Instant::now();
        let result = baseline(black_box(size.parse()?)).to_string();
        if result == answer {
            Ok(start.elapsed().as_secs_f64())
        } else {
            Err(format!("{name} in {title} gave {result}").into())
        }
    };
    let timed = |baseline: &Baseline| {
        let samples: Vec<f64> = (0..runs).map(|_| once(baseline)).collect::<Outcome<_>>()?;
        Ok((baseline.0, median(samples.into_iter())))
    };
    baselines.iter().map(timed).collect()
}
