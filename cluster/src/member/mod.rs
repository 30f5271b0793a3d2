//! One process's part in a run, from agreeing on the program to the last message.

mod ending;
mod office;
mod site;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub use ending::ProcessStats;
use pim_gc::Goal;
use pim_runtime::link::Layout;
use pim_runtime::{Outcome, Run, Worker};
use pim_syntax::Diagnostic;
use site::Site;

use crate::transport::Network;

/// Every process calls the methods once each, in their order here and in `ending.rs`.
pub struct Member {
    network: Network,
    site: Arc<Site>,
    /// Some process has `--stats` or `--gc-stress`.
    audits: bool,
}

/// Messages name predicates and places in the source by number, so those must be the same everywhere.
fn digest(worker: &Worker) -> u64 {
    let (program, mut hasher) = (worker.program(), DefaultHasher::new());
    program.sources.files_from(0).for_each(|(_, text)| text.hash(&mut hasher));
    for predicate in &program.predicates {
        (predicate.module.name(), predicate.name.name(), predicate.arity, predicate.span).hash(&mut hasher);
    }
    (program.uses_mrb, &worker.options().args).hash(&mut hasher);
    hasher.finish()
}

impl Member {
    /// Waits for the other processes. If any cannot take part, all give the same reason.
    pub fn join(run: &Run, network: &Network) -> Result<Member, String> {
        let first = run.first_worker();
        network.agree(match first.options().simulation_seed {
            Some(_) => Err("--simulate is for one process".to_owned()),
            None => Ok(digest(&first)),
        })?;
        let audits = first.options().count_reductions || first.options().gc_stress;
        let (workers, audits): (Vec<usize>, Vec<bool>) =
            network.gather((first.workers(), audits)).into_iter().unzip();
        let layout = Layout::new(network.process(), &workers);
        let site = Arc::new(Site::new(first, network, layout.clone()));
        site.install(run);
        run.join(site.clone(), layout);
        Ok(Member { network: network.clone(), site, audits: audits.contains(&true) })
    }

    /// Only the first process has goals to begin with. Returns when this process's workers have stopped.
    pub fn execute(&self, run: &Run, goals: Vec<Goal>) -> Outcome {
        let is_over = AtomicBool::new(false);
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().name("post".to_owned());
            let postman = match thread.spawn_scoped(scope, || self.site.keep_polling(&is_over)) {
                Ok(postman) => postman,
                Err(error) => {
                    return Outcome::Failed(Diagnostic::error(format!("cannot start a thread: {error}")));
                }
            };
            let outcome = run.execute(goals, || ());
            is_over.store(true, Relaxed);
            postman.thread().unpark();
            outcome
        })
    }
}
