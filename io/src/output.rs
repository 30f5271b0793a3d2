//! Buffered output.

use std::io::IsTerminal;
use std::sync::{Arc, LazyLock, Mutex};

use crate::descriptor::{Descriptor, Direction, Hindrance, Kind};

/// A buffer this full is written out.
pub(crate) const BUFFER_BYTES: usize = 64 << 10;

/// A writer waits once this much is held up. Until then, writers keep the order they would have had.
const BACKLOG_BYTES: usize = 1 << 20;

pub(crate) type SharedOutput = Arc<Mutex<Output>>;

pub(crate) struct Output {
    /// `None` if the output is collected into a string.
    pub(crate) descriptor: Option<Arc<Descriptor>>,
    pub(crate) buffer: Vec<u8>,
    /// The size at which the next attempt to write is made.
    threshold: usize,
    /// Somebody is watching, so it is written whenever its writer pauses.
    pub(crate) is_prompt: bool,
    /// A write to the socket has failed, which the next `fflush` or `fclose` reports.
    pub(crate) is_broken: bool,
}

static STDOUT: LazyLock<SharedOutput> =
    LazyLock::new(|| Output::new(Some(Descriptor::standard(1, "stdout"))));

pub(crate) fn stdout() -> SharedOutput {
    STDOUT.clone()
}

pub(crate) fn stdout_if_used() -> Option<&'static SharedOutput> {
    LazyLock::get(&STDOUT)
}

pub(crate) fn stderr() -> SharedOutput {
    static STDERR: LazyLock<SharedOutput> =
        LazyLock::new(|| Output::new(Some(Descriptor::standard(2, "stderr"))));
    STDERR.clone()
}

impl Output {
    pub(crate) fn new(descriptor: Option<Arc<Descriptor>>) -> SharedOutput {
        let is_prompt = descriptor
            .as_ref()
            .is_some_and(|it| it.is_standard() && it.name == "stderr" || it.file().is_terminal());
        Arc::new(Mutex::new(Output {
            descriptor,
            buffer: Vec::new(),
            threshold: BUFFER_BYTES,
            is_prompt,
            is_broken: false,
        }))
    }

    /// What cannot be written is dropped, so that a failure is reported once.
    pub(crate) fn flush(&mut self) -> Result<(), Hindrance> {
        let Some(descriptor) = &self.descriptor else { return Ok(()) };
        let (mut written, mut outcome) = (0, Ok(()));
        while written < self.buffer.len() && outcome.is_ok() {
            let attempt = descriptor.write(&self.buffer[written..]).map(|count| written += count);
            outcome = attempt.map_err(|error| Hindrance::new(error, descriptor, Direction::Write));
        }
        if let Err(Hindrance::Failed(_)) = outcome {
            written = self.buffer.len();
            // A peer that hangs up is no reason to end a server.
            if descriptor.kind == Kind::Socket {
                (self.is_broken, outcome) = (true, Ok(()));
            }
        }
        self.buffer.drain(..written);
        self.threshold = self.buffer.len() + BUFFER_BYTES;
        outcome
    }

    pub(crate) fn flush_blocking(&mut self) -> Result<(), String> {
        loop {
            match self.flush() {
                Ok(()) => return Ok(()),
                Err(Hindrance::Blocked(descriptor, direction)) => drop(descriptor.is_ready(direction, true)),
                Err(Hindrance::Failed(cause)) => return Err(cause),
            }
        }
    }

    #[inline]
    fn has_room(&self) -> bool {
        self.buffer.len() < self.threshold.min(BACKLOG_BYTES)
    }

    /// Whether writers must wait.
    pub(crate) fn is_backlogged(&self) -> bool {
        self.buffer.len() >= BACKLOG_BYTES
    }

    /// Adds a byte, unless something would have to be written now.
    #[inline(always)]
    pub(crate) fn try_push(&mut self, byte: u8) -> Option<()> {
        (self.has_room() && !self.is_prompt).then(|| self.buffer.push(byte))
    }

    /// To be called before adding to the buffer.
    #[inline]
    pub(crate) fn make_room(&mut self) -> Result<(), Hindrance> {
        if self.has_room() {
            return Ok(());
        }
        match self.flush() {
            Err(Hindrance::Blocked(..)) if !self.is_backlogged() => Ok(()),
            outcome => outcome,
        }
    }
}
