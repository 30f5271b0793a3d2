//! Input and output: the `unix`, `klicio`, `io` and `timer` modules.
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

use std::sync::Mutex;

pub use console::exit_out_of_memory;
use pim_syntax::Diagnostic;
pub(crate) use stream::{Streams, UNIX_STREAM};

use crate::machine::lock;
use crate::native::Native;
use crate::worker::Worker;

pub(crate) static NATIVES: &[&[Native]] = &[
    console::NATIVES,
    &jobs::NATIVES,
    &stream::NATIVES,
    process::NATIVES,
    requests::NATIVES,
    &signals::NATIVES,
    timer::NATIVES,
    tokens::NATIVES,
];

pub(crate) use console::GUARD_TESTS;

/// What the workers of one run share.
#[derive(Default)]
pub(crate) struct Io {
    reactor: reactor::Reactor,
    signals: signals::Catcher,
    environment: process::Environment,
}

impl Io {
    /// Writes out all that is buffered, once the workers have stopped.
    pub(crate) fn finish(crew: &[Mutex<Worker>]) -> Result<(), Diagnostic> {
        let mut outputs = vec![output::stdout(), output::stderr()];
        crew.iter().for_each(|worker| outputs.extend(lock(worker).streams.take_outputs()));
        let results: Vec<_> = outputs.iter().map(|output| lock(output).flush_blocking()).collect();
        results.into_iter().collect::<Result<(), String>>().map_err(Diagnostic::error)
    }
}
