//! Comparisons with the first column, and their means.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// The speed-up on so many workers.
    Measured(usize),
    /// How many times as long KLIC takes.
    Klic,
    Predicted(usize),
}

#[derive(Clone, Copy)]
pub struct Ratio(pub Kind, pub f64);

impl fmt::Display for Ratio {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Ratio(Kind::Measured(workers), ratio) => write!(out, "-j {workers}: {ratio:.2}x faster"),
            Ratio(Kind::Klic, ratio) => write!(out, "KLIC: {ratio:.2}x slower"),
            Ratio(Kind::Predicted(workers), ratio) => write!(out, "predicted on {workers}: {ratio:.2}"),
        }
    }
}

#[derive(Default)]
pub struct Means(BTreeMap<Kind, Vec<f64>>);

impl Means {
    pub fn add(&mut self, Ratio(kind, ratio): Ratio) {
        self.0.entry(kind).or_default().push(ratio);
    }
}

impl fmt::Display for Means {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(&kind, ratios)| {
            let mean = ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64;
            write!(out, "{}  ", Ratio(kind, mean.exp()))
        })
    }
}
