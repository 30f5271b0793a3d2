//! The other processes of a run that `mpirun` has started. Only the first shows messages or has an exit status.

use std::hash::{DefaultHasher, Hash, Hasher};

use pim::cluster::{Network, ProcessStats};
use pim::{Loader, Messages, Options, Program};

use super::REFUSED;
use super::report::{error, show, silence};
use super::settings::Settings;

/// What this process was started to run.
pub enum Job {
    Kl1(&'static Program, Options),
    /// It is for the first process alone.
    Sequential,
}

/// `None` unless there are others. To be called before any thread is started.
pub fn join() -> Result<Option<Network>, Messages> {
    // SAFETY: the command has started no thread yet.
    let network =
        unsafe { pim::cluster::join_mpi() }.map_err(error)?.filter(|network| network.processes() > 1);
    if network.as_ref().is_some_and(|network| network.process() > 0) {
        silence();
    }
    Ok(network)
}

/// Of all that the program's meaning depends on and its compiled form does not show.
pub fn digest(loader: &Loader, settings: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    (loader.texts().map(|(_, text)| text).collect::<Vec<_>>(), settings).hash(&mut hasher);
    hasher.finish()
}

/// Returns the exit status, or `None` if this process is to go on alone.
pub fn run(network: Network, job: Result<(Job, u64), Messages>, settings: &Settings) -> Option<u8> {
    let is_first = network.process() == 0;
    let first_error =
        |errors: &Messages| errors.iter().find(|it| it.is_error()).map(|it| it.text().to_owned());
    let claim =
        job.as_ref().map(|&(_, digest)| digest).map_err(|errors| first_error(errors).unwrap_or_default());
    let verdict = network.agree(claim).map_err(error);
    let ran = match job.and_then(|(job, _)| verdict.map(|()| job)) {
        Ok(Job::Kl1(program, options)) => program.run_on(&network, options),
        Ok(Job::Sequential) => return (!is_first).then_some(0),
        Err(errors) => Err(errors),
    };
    // The launcher ends every process when one fails, which must not be before the first has spoken.
    Some(match ran {
        _ if !is_first => 0,
        Ok((report, processes)) => {
            let status = settings.conclude(&report);
            settings.show_stats(|| table(&processes));
            status
        }
        Err(errors) => {
            show(&errors);
            REFUSED
        }
    })
}

fn table(processes: &[ProcessStats]) -> String {
    let line = |(number, it): (usize, &ProcessStats)| {
        let ProcessStats { messages, packets, bytes, shares_taken, .. } = it;
        let left = it.exports_left.unwrap_or(0);
        format!(
            "process {number}: sent {messages} messages in {packets} packets, {bytes} bytes; \
             took {shares_taken} shares; {left} exports left\n"
        )
    };
    processes.iter().enumerate().map(line).collect()
}
