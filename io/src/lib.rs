//! Input and output: the `unix`, `klicio`, `io` and `timer` modules.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.
//!
//! A stream of messages is served by a native process. Where it would block, it suspends on an event
//! instead, which the reactor thread or a helper thread makes happen.

mod console;
mod descriptor;
mod input;
mod jobs;
mod messages;
mod output;
mod process;
mod reactor;
mod requests;
mod signals;
mod sockets;
mod stream;
mod terms;
mod timer;
mod tokens;

use std::sync::Arc;

pub use console::exit_out_of_memory;
use pim_runtime::native::Natives;
use pim_runtime::{Run, Worker, lock};
use pim_syntax::Diagnostic;
use stream::Streams;

pub static NATIVES: Natives = Natives {
    predicates: &[
        console::NATIVES,
        &jobs::NATIVES,
        &stream::NATIVES,
        process::NATIVES,
        requests::NATIVES,
        &signals::NATIVES,
        timer::NATIVES,
        tokens::NATIVES,
    ],
    tests: &[&console::GUARD_TESTS],
};

/// What the workers of one run share.
#[derive(Default)]
struct Io {
    reactor: reactor::Reactor,
    signals: signals::Catcher,
    environment: process::Environment,
}

impl Io {
    fn of(worker: &mut Worker) -> Arc<Io> {
        worker.state::<Streams>().io.clone()
    }
}

pub fn install(run: &Run) {
    let io = Arc::<Io>::default();
    run.workers().for_each(|mut worker| worker.install(Streams::new(io.clone())));
    signals::watch_interrupts(&mut run.first_worker());
}

/// Writes out all that is buffered, once the workers have stopped.
pub fn finish(run: &Run) -> Result<(), Diagnostic> {
    let mut outputs = vec![output::stdout(), output::stderr()];
    run.workers().for_each(|mut worker| outputs.extend(worker.state::<Streams>().take_outputs()));
    let results: Vec<_> = outputs.iter().map(|output| lock(output).flush_blocking()).collect();
    results.into_iter().collect::<Result<(), String>>().map_err(Diagnostic::error)
}
