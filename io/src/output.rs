//! Buffered output, which goes out in whole lines.
//!
//! Many streams may write to stdout or stderr. The line that one has begun is kept aside while another writes.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Weak};

use pim_runtime::{Worker, lock};

use crate::descriptor::{Descriptor, Direction, Hindrance, Kind};

/// A buffer this full is written out.
pub(crate) const BUFFER_BYTES: usize = 64 << 10;

/// A writer waits once this much is held up. Until then, writers keep the order they would have had.
const BACKLOG_BYTES: usize = 1 << 20;

/// A longer line goes out in pieces.
const LONGEST_LINE: usize = 1 << 20;

pub(crate) type SharedOutput = Arc<Mutex<Output>>;

/// Who is writing, and in which [`Worker::stint`].
#[derive(Clone, Copy, Default, PartialEq)]
struct Pen {
    writer: u64,
    stint: u64,
}

#[derive(Default)]
pub(crate) struct Output {
    /// `None` if the output is collected into a string.
    pub(crate) descriptor: Option<Arc<Descriptor>>,
    /// What the last writer has added.
    pub(crate) buffer: Vec<u8>,
    /// The size of the buffer at which the next attempt to write is made.
    limit: usize,
    /// So much of the buffer is known to have no line end.
    searched: usize,
    pen: Pen,
    /// The last writer stopped while more was on its way.
    is_interrupted: bool,
    /// The lines that the other writers have begun.
    unfinished: BTreeMap<u64, Vec<u8>>,
    writers: usize,
    /// What may go out, of which the first `written` bytes have.
    ready: Vec<u8>,
    written: usize,
    /// How much was ready and held up after the last attempt.
    held_up: usize,
    /// Somebody is watching, so it is written whenever its writer pauses.
    pub(crate) is_prompt: bool,
    /// A write to the socket has failed, which the next `fflush` or `fclose` reports.
    pub(crate) is_broken: bool,
    /// What went wrong on a helper thread, which the next attempt to write reports.
    pub(crate) failure: Option<String>,
}

/// Every output that has a descriptor, for a process that has to end at once.
pub(crate) static ALL: Mutex<Vec<Weak<Mutex<Output>>>> = Mutex::new(Vec::new());

pub(crate) fn stdout() -> SharedOutput {
    static STDOUT: LazyLock<SharedOutput> =
        LazyLock::new(|| Output::new(Some(Descriptor::standard(1, "stdout"))));
    STDOUT.clone()
}

pub(crate) fn stderr() -> SharedOutput {
    static STDERR: LazyLock<SharedOutput> =
        LazyLock::new(|| Output::new(Some(Descriptor::standard(2, "stderr"))));
    STDERR.clone()
}

/// It goes out with the next that is written to stderr.
pub(crate) fn warn(message: &str) {
    let (line, stderr) = (format!("warning: {message}\n"), stderr());
    let mut stderr = lock(&stderr);
    stderr.pass_lines();
    stderr.ready.extend(line.as_bytes());
}

impl Output {
    pub(crate) fn new(descriptor: Option<Arc<Descriptor>>) -> SharedOutput {
        let Some(it) = &descriptor else {
            return Arc::new(Mutex::new(Output { limit: usize::MAX, ..Output::default() }));
        };
        let is_prompt = it.is_standard() && it.name == "stderr" || it.is_terminal;
        let output = Output { descriptor, limit: BUFFER_BYTES, is_prompt, ..Output::default() };
        let (output, mut all) = (Arc::new(Mutex::new(output)), lock(&ALL));
        if all.len() == all.capacity() {
            all.retain(|output| output.strong_count() > 0);
            let live = all.len();
            all.reserve(live);
        }
        all.push(Arc::downgrade(&output));
        output
    }

    /// The bytes that may go out and have not.
    pub(crate) fn unwritten(&self) -> usize {
        self.ready.len() - self.written
    }

    /// All that has not gone out, finished or not.
    pub(crate) fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        let unfinished = self.unfinished.values().map(Vec::as_slice);
        [&self.ready[self.written..], &self.buffer].into_iter().chain(unfinished)
    }

    /// Lets the start of the buffer go out.
    fn pass(&mut self, end: usize) {
        if self.ready.is_empty() && end == self.buffer.len() {
            std::mem::swap(&mut self.ready, &mut self.buffer);
        } else {
            self.ready.extend(self.buffer.drain(..end));
        }
        self.searched = self.buffer.len();
        self.set_limit();
    }

    fn set_limit(&mut self) {
        let threshold = BACKLOG_BYTES.min(self.held_up + BUFFER_BYTES);
        let room = threshold.saturating_sub(self.unwritten());
        self.limit = if room == 0 { 0 } else { self.buffer.len() + room };
    }

    fn pass_lines(&mut self) {
        let Some(descriptor) = &self.descriptor else { return };
        // A file may be open more than once.
        let has_others = descriptor.is_standard() || descriptor.kind == Kind::File;
        let last = || self.buffer[self.searched..].iter().rposition(|&byte| byte == b'\n');
        let end = if has_others { last().map_or(0, |at| self.searched + at + 1) } else { self.buffer.len() };
        self.pass(if self.buffer.len() - end < LONGEST_LINE { end } else { self.buffer.len() });
    }

    fn pass_all(&mut self) {
        if self.descriptor.is_some() {
            self.pass(self.buffer.len());
        }
    }

    /// Lets the last writer's line go out as it is, unless more of it is on its way.
    pub(crate) fn release_line(&mut self) {
        if !self.is_interrupted {
            self.pass_all();
        }
    }

    /// The same if no other stream could tear it.
    pub(crate) fn release_sole_line(&mut self) {
        if self.writers <= 1 {
            self.release_line();
        }
    }

    pub(crate) fn release_all_lines(&mut self) {
        self.pass_all();
        std::mem::take(&mut self.unfinished).values().for_each(|line| self.ready.extend(line));
    }

    /// With `may_join`, the new writer goes on with the line of the last, if that has said all that it has to say.
    /// Programs written for KLIC build a line from several streams in that way.
    #[cold]
    fn change_pen(&mut self, pen: Pen, may_join: impl FnOnce(Pen) -> bool) {
        let last = std::mem::replace(&mut self.pen, pen);
        if last.writer == pen.writer {
            return;
        }
        if std::mem::take(&mut self.is_interrupted) || !self.buffer.is_empty() && !may_join(last) {
            self.pass_lines();
            if !self.buffer.is_empty() {
                self.unfinished.insert(last.writer, std::mem::take(&mut self.buffer));
                self.searched = 0;
            }
        }
        match self.unfinished.remove(&pen.writer) {
            Some(line) if self.buffer.is_empty() => (self.searched, self.buffer) = (line.len(), line),
            line => self.buffer.extend(line.unwrap_or_default()),
        }
        if self.descriptor.is_some() {
            self.set_limit();
        }
    }

    /// For text that belongs to no stream.
    pub(crate) fn print(&mut self, worker: &Worker, text: &[u8]) {
        self.change_pen(Pen::default(), |_| worker.is_alone());
        self.buffer.extend(text);
        self.pass_all();
    }

    /// Writes the lines that are finished. What cannot be written is dropped, so that a failure is reported once.
    pub(crate) fn flush(&mut self) -> Result<(), Hindrance> {
        self.failure.take().map_or(Ok(()), |cause| Err(Hindrance::Failed(cause)))?;
        self.pass_lines();
        let Some(descriptor) = &self.descriptor else { return Ok(()) };
        let mut outcome = Ok(());
        while self.written < self.ready.len() && outcome.is_ok() {
            let attempt = descriptor.write(&self.ready[self.written..]).map(|count| self.written += count);
            outcome = attempt.map_err(|error| Hindrance::new(error, descriptor, Direction::Write));
        }
        if let Err(Hindrance::Failed(_)) = outcome {
            self.written = self.ready.len();
            // A peer that hangs up is no reason to end a server.
            if descriptor.kind == Kind::Socket {
                (self.is_broken, outcome) = (true, Ok(()));
            }
        }
        if self.written >= self.unwritten() {
            self.ready.drain(..std::mem::take(&mut self.written));
        }
        if self.ready.is_empty() {
            self.ready.shrink_to(2 * BACKLOG_BYTES);
        }
        self.held_up = self.unwritten();
        self.set_limit();
        outcome
    }

    /// Whether writers must wait.
    pub(crate) fn is_backlogged(&self) -> bool {
        self.unwritten() >= BACKLOG_BYTES
    }

    /// To be called before adding to the buffer.
    #[inline]
    pub(crate) fn make_room(&mut self) -> Result<(), Hindrance> {
        if self.buffer.len() < self.limit {
            return Ok(());
        }
        match self.flush() {
            Err(Hindrance::Blocked(..)) if !self.is_backlogged() => Ok(()),
            outcome => outcome,
        }
    }
}

/// One stream's use of an output.
pub(crate) struct Writer {
    pub(crate) output: SharedOutput,
    id: u64,
}

impl Writer {
    pub(crate) fn new(output: SharedOutput) -> Writer {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        lock(&output).writers += 1;
        Writer { output, id: 1 + LAST_ID.fetch_add(1, Relaxed) }
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, Output> {
        lock(&self.output)
    }

    /// The output, whose buffer is then this writer's.
    #[inline]
    pub(crate) fn take_up(&self, worker: &Worker) -> MutexGuard<'_, Output> {
        let (mut output, pen) = (self.lock(), Pen { writer: self.id, stint: worker.stint() });
        if output.pen != pen {
            output.change_pen(pen, |last| last.stint == pen.stint && worker.is_alone());
        }
        output
    }

    /// Adds to the buffer, unless anything more would have to be done.
    #[inline(always)]
    pub(crate) fn try_add(&self, stint: u64, add: impl FnOnce(&mut Vec<u8>)) -> Option<()> {
        let mut output = self.lock();
        let is_plain = output.pen == Pen { writer: self.id, stint } && !output.is_prompt;
        (is_plain && output.buffer.len() < output.limit).then(|| add(&mut output.buffer))
    }

    /// For a stream that has to wait. Returns whether the output is prompt.
    pub(crate) fn pause(&self, is_interrupted: bool) -> bool {
        let mut output = self.lock();
        if output.pen.writer == self.id {
            output.is_interrupted = is_interrupted;
            if output.is_prompt {
                output.release_sole_line();
            }
        }
        output.is_prompt
    }

    /// The output, with all that this writer has written ready to go out.
    pub(crate) fn released(&self) -> MutexGuard<'_, Output> {
        let mut output = self.lock();
        if output.pen.writer == self.id {
            output.pass_all();
        } else if let Some(line) = output.unfinished.remove(&self.id) {
            output.pass_lines();
            output.ready.extend(line);
        }
        output
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.released().writers -= 1;
    }
}
