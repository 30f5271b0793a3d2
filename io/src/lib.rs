//! Input and output: the `unix`, `klicio`, `io` and `timer` modules.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.
//!
//! A stream of messages is served by a native process. Where it would block, it suspends on an event
//! instead, which the reactor thread or a helper thread makes happen.

mod alarms;
mod console;
mod descriptor;
mod ending;
mod handlers;
mod input;
mod jobs;
mod measure;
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

pub use ending::{exit_out_of_memory, finish};
pub use handlers::is_ignored;
use pim_runtime::native::Natives;
use pim_runtime::{Run, Worker};
use stream::Streams;

pub static NATIVES: Natives = Natives {
    predicates: &[
        console::NATIVES,
        &jobs::NATIVES,
        &stream::NATIVES,
        measure::NATIVES,
        process::NATIVES,
        requests::NATIVES,
        &requests::AS_GOALS,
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
    alarms: alarms::Alarms,
    signals: signals::Catcher,
    measure: measure::Start,
    environment: process::Environment,
}

impl Io {
    fn of(worker: &mut Worker) -> Arc<Io> {
        worker.state::<Streams>().io.clone()
    }
}

pub fn install(run: &Run) {
    let io = Arc::<Io>::default();
    run.workers().for_each(|mut worker| {
        worker.install(Streams::new(io.clone()));
        worker.install(timer::Timers::default());
    });
    signals::watch_interrupts(&mut run.first_worker());
}

/// After [`finish`]: lets go of the terms that streams were still writing.
pub fn forget_terms(run: &Run) {
    run.workers().for_each(|mut worker| worker.state::<Streams>().forget_terms());
}

/// Before the run is dropped, whose parts a helper thread may keep for a moment longer.
pub fn uninstall(run: &Run) {
    Io::of(&mut run.first_worker()).signals.let_go();
}
