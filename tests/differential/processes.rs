//! The same programs on three processes: threads whose packets are delayed, and processes that `mpirun` starts.

use std::path::Path;
use std::time::Duration;

use pim::cluster::{Network, in_process};
use pim::{Options, Pinning, Program};

use crate::reference::Expected;
use crate::{assert_agreement, for_each_seed, load};

const QUICK_SEEDS: std::ops::Range<u64> = 0..60;

/// Runs with and without `--gc-stress`. The generated programs make no cycles, so no export may be left.
fn take_part(network: &Network, seed: u64, program: &Program, expected: &Expected, output: &Path) {
    for gc_stress in [false, true] {
        let mut options = Options::default();
        let workers = 1 + usize::from(seed.is_multiple_of(3));
        (options.workers, options.cores, options.pinning) = (workers, Some(workers), Pinning::Off);
        (options.gc_stress, options.count_reductions) = (gc_stress, true);
        options.args = vec![output.as_os_str().as_encoded_bytes().to_vec()];
        let (report, processes) = program.run_on(network, options.clone()).unwrap();
        if network.process() == 0 {
            assert_agreement(seed, &options, &report.outcome, expected, output);
            assert!(
                processes.iter().all(|it| it.exports_left == Some(0)),
                "seed {seed}, {options:?}: {processes:?}"
            );
        }
    }
}

/// Most are interpreted, since three processes would each take long to compile them.
fn compile(seed: u64, source: &Path) -> (Program, Expected) {
    let (mut loader, expected) = load(seed, source);
    loader.compile_after(if seed.is_multiple_of(8) { 3 } else { u32::MAX });
    (loader.compile().unwrap(), expected)
}

#[test]
fn generated_programs_agree_under_delayed_messages() {
    for_each_seed("delayed", QUICK_SEEDS, |seed, source, output| {
        let (program, expected) = &compile(seed, source);
        std::thread::scope(|scope| {
            for network in in_process(3, seed, Duration::from_micros(50 << (seed % 4))) {
                scope.spawn(move || take_part(&network, seed, program, expected, output));
            }
        });
        matches!(expected, Expected::Faults(_))
    });
}

/// It starts this test again in each process, so that one launch serves all the programs.
#[cfg(feature = "mpi")]
#[test]
fn generated_programs_agree_on_mpi() {
    const OUTPUT: &str = "PIM_TEST_OUTPUT";
    let Some(output) = std::env::var_os(OUTPUT) else {
        let scratch = tempfile::tempdir().unwrap();
        let mut mpirun = std::process::Command::new("mpirun");
        mpirun.envs(crate::mpi::SETTINGS).env(OUTPUT, scratch.path().join("result"));
        mpirun.args(["-n", "3"]).arg(std::env::current_exe().unwrap());
        mpirun.args([
            "--exact",
            "processes::generated_programs_agree_on_mpi",
            "--test-threads=1",
            "--nocapture",
        ]);
        let run = mpirun.stdin(std::process::Stdio::null()).output().unwrap();
        let said = String::from_utf8_lossy(&[run.stdout, run.stderr].concat()).into_owned();
        assert!(run.status.success() && said.contains("programs agree"), "{said}");
        return println!("{said}");
    };
    // SAFETY: with one test thread, this is the only one.
    let network = unsafe { pim::cluster::join_mpi() }.unwrap().unwrap();
    let own = network.clone();
    for_each_seed("mpi", QUICK_SEEDS, move |seed, source, _| {
        let (program, expected) = compile(seed, source);
        take_part(&own, seed, &program, &expected, output.as_ref());
        matches!(expected, Expected::Faults(_))
    });
}
