//! Running a program on several processes. This is how the command does so, and is not a promised API.

use pim_cluster::Member;
#[cfg(feature = "mpi")]
pub use pim_cluster::join_mpi;
pub use pim_cluster::{Network, ProcessStats, in_process};
use pim_syntax::Diagnostic;

use crate::loader::no_main;
use crate::{Instrument, Messages, Options, Program, Report};

impl Program {
    /// Like [`Program::run`]. Every process of the network calls it, with the same program. The first gets the outcome
    /// and the bindings, and all get the figures of all. It is an error if they cannot start.
    #[doc(hidden)]
    pub fn run_on(
        &self,
        network: &Network,
        options: Options,
    ) -> Result<(Report, Vec<ProcessStats>), Messages> {
        let start = self.start.as_ref().ok_or_else(no_main)?;
        if self.executable.program.instrument != Instrument::None {
            return Err(Messages::error("tracing and profiling are for one process"));
        }
        let (run, _watch) = self.new_run(options);
        let joined = Member::join(&run, network).map_err(Diagnostic::error);
        let member = joined.inspect_err(|_| pim_io::uninstall(&run))?;
        let goals = match network.process() {
            0 => pim_host::goals_for(&mut run.first_worker(), start.predicate, start.args()),
            _ => Ok(Vec::new()),
        };
        let outcome = member.execute(&run, goals.expect("variables can be passed to any goal"));
        let postmortem = pim_builtins::take_postmortem(&run);
        let mut wanted = pim_host::variables(&mut run.first_worker());
        wanted.extend(postmortem.into_iter().flat_map(|goal| goal.args()));
        let mut outcome = member.wind_down(&run, outcome, wanted, || pim_io::finish(&run));
        if let Some(goal) = postmortem {
            run.part();
            run.restart();
            outcome = outcome.followed_by(run.execute(vec![goal], || ()).followed_by(pim_io::finish(&run)));
        }
        let mut report = self.report(&run, outcome, None);
        // A failure leaves these, which would keep what they import.
        pim_io::forget_terms(&run);
        pim_host::forget_variables(&mut run.first_worker());
        let processes = member.leave(&run);
        report.workers = processes.iter().flat_map(|process| process.workers.clone()).collect();
        Program::drop_run(run);
        Ok((report, processes))
    }
}
