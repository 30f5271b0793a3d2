//! Generated programs give what a reference interpreter gives, under every kind of schedule.
//!
//! `SEEDS=1000..5000` chooses the programs. The one being run is in a file, which stays if it fails or crashes.

mod generate;
#[cfg(feature = "mpi")]
#[path = "../support/mpi.rs"]
mod mpi;
#[cfg(feature = "cluster")]
mod processes;
mod reference;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use fastrand::Rng;
use pim::{Loader, Options, Outcome, Pinning};
use reference::Expected;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const QUICK_SEEDS: Range<u64> = 0..300;

/// Only so that a hang fails the test.
const PATIENCE: Duration = Duration::from_secs(60);

/// The reference recurses to the depth of a term.
const STACK_BYTES: usize = 256 << 20;

/// Most programs are short, since compiling takes most of the time. Some loop for long enough to fill blocks
/// of the heap and to be stolen from.
fn suitable_program(seed: u64) -> (generate::Program, Expected) {
    let mut random = Rng::with_seed(seed);
    let (count, fuel) = if random.u32(..4) == 0 { (1000, 150_000) } else { (30, 10_000) };
    let has_network = random.u32(..5) == 0;
    let most_bytes = if random.u32(..8) == 0 { 8000 } else { random.usize(500..1200) };
    loop {
        let mut program = generate::generate(&mut random, count, has_network);
        let is_short = program.source.len() <= most_bytes;
        program.source += include_str!("helpers.kl1");
        if is_short && let Some(expected) = reference::evaluate(&program.source, program.wraps, fuel) {
            return (program, expected);
        }
    }
}

/// Whether it is compiled, workers, `--gc-stress` and `--simulate`. A simulation has code of its own, which takes
/// long to make, so most are interpreted.
fn schedules(seed: u64) -> [(usize, usize, bool, bool); 6] {
    let rotating = [1, 2, 8][seed as usize % 3];
    [
        (0, 1, false, false),
        (1, 1, false, false),
        (1, 2, false, false),
        (1, 8, false, false),
        (seed as usize / 3 % 2, rotating, true, false),
        (usize::from(seed.is_multiple_of(7)), 2 + seed as usize % 4, seed % 8 < 4, true),
    ]
}

/// Cranelift does not keep the sign of a NaN.
fn normalised(output: &str) -> String {
    output.replace("-nan", "nan")
}

/// Leaves the program in the file.
fn load(seed: u64, source: &Path) -> (Loader, Expected) {
    let (program, expected) = suitable_program(seed);
    let wrap = if program.wraps { " --wrap" } else { "" };
    let text = format!("% seed {seed}: pim run{wrap} FILE -- /dev/stdout\n\n{}\n", program.source);
    std::fs::write(source, text + include_str!("harness.kl1")).unwrap();
    let mut loader = Loader::default();
    loader.wrap_integers(program.wraps);
    loader.add_path(source).unwrap();
    (loader, expected)
}

fn assert_agreement(seed: u64, options: &Options, outcome: &Outcome, expected: &Expected, output: &Path) {
    let written = std::fs::read_to_string(output).unwrap_or_default();
    let _ = std::fs::remove_file(output);
    let agrees = match (outcome, expected) {
        (Outcome::Finished, Expected::Output(text)) => normalised(&written) == normalised(text),
        (Outcome::Failed(message), Expected::Faults(faults)) => {
            faults.iter().any(|fault| message.to_string().contains(fault))
        }
        _ => false,
    };
    assert!(agrees, "seed {seed}, {options:?}:\n{outcome:?}\nwrote {written:?}\nexpected {expected:?}");
}

/// Returns whether the program was one that must fail.
fn check(seed: u64, source: &Path, output: &Path) -> bool {
    let (loader, expected) = load(seed, source);
    let compile = |calls| {
        let mut loader = loader.clone();
        loader.compile_after(calls);
        loader.compile().unwrap_or_else(|errors| panic!("seed {seed}: {errors}"))
    };
    // The second changes from the interpreter to compiled code as it runs.
    let tiers = [compile(u32::MAX), compile([0, 1, 3, 20][seed as usize / 8 % 4])];
    for (tier, workers, gc_stress, simulates) in schedules(seed) {
        let compiled = &tiers[tier];
        let mut options = Options::default();
        (options.workers, options.gc_stress, options.pinning) = (workers, gc_stress, Pinning::Off);
        options.cores = Some(workers);
        options.simulation_seed = simulates.then_some(seed);
        options.args = vec![output.as_os_str().as_encoded_bytes().to_vec()];
        assert_agreement(seed, &options, &compiled.run(options.clone()).outcome, &expected, output);
    }
    matches!(expected, Expected::Faults(_))
}

fn chosen_seeds() -> Option<Range<u64>> {
    let range = std::env::var("SEEDS").ok()?;
    let (start, end) = range.split_once("..").expect("SEEDS is a range");
    Some(start.parse().unwrap()..end.parse().unwrap())
}

/// `check` is given a seed and files for the program and its output, and says whether that was one that must fail.
fn for_each_seed(name: &str, quick: Range<u64>, check: impl Fn(u64, &Path, &Path) -> bool + Send + 'static) {
    let source = PathBuf::from(format!("{}/{name}-{}.kl1", env!("CARGO_TARGET_TMPDIR"), std::process::id()));
    let seeds = chosen_seeds().unwrap_or(quick);
    let ((progress, verdicts), path, all) = (channel(), source.clone(), seeds.clone());
    let check_all = move || {
        let scratch = tempfile::tempdir().unwrap();
        all.for_each(|seed| progress.send(check(seed, &path, &scratch.path().join("result"))).unwrap());
    };
    let checker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(check_all).unwrap();
    let (mut failing, count) = (0, seeds.clone().count());
    for seed in seeds {
        match verdicts.recv_timeout(PATIENCE) {
            Ok(must_fail) => failing += usize::from(must_fail),
            Err(RecvTimeoutError::Timeout) => panic!("seed {seed}, {source:?}, hangs"),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    assert!(checker.join().is_ok(), "the program is in {source:?}");
    std::fs::remove_file(source).unwrap();
    println!("{count} programs agree, {failing} of them on an arithmetic fault");
    assert!(failing < 10 + count / 4, "a program that fails shows little");
}

#[test]
fn generated_programs_agree_with_the_reference() {
    for_each_seed("generated", QUICK_SEEDS, check);
}
