//! The world of a rehearsal: a run that has no effect outside its engine, and lacks the predicates that only
//! SWI-Prolog's programs call. It shows whether a program can do without them.
//!
//! What it writes to a standard stream is dropped, and a file that it writes is only in memory. What it takes
//! from the standard input is kept for the real run.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use memchr::memmem;
use pim_syntax::Atom;
use rustc_hash::FxHashMap;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::sync::lock;

/// Only systems in which text in double quotes is a string have these, and a program that calls one is
/// taken to be written for such a system.
pub(crate) const SWI_PREDICATES: [&str; 15] = [
    "split_string",
    "read_line_to_string",
    "read_file_to_string",
    "read_string",
    "string_lower",
    "string_upper",
    "string_code",
    "string_lines",
    "term_string",
    "text_to_string",
    "atomics_to_string",
    "writef",
    "swritef",
    "begin_tests",
    "arithmetic_function",
];
/// A rehearsal gives up after this many inferences, or when its input and its files have this many bytes.
const MAX_INFERENCES: u64 = 20_000_000;
const MAX_BYTES: usize = 64 << 20;
/// How long it waits for a pipe, whose writer may in turn be waiting for a prompt that was dropped.
const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 500_000_000 };
/// No reader of the standard input asks for less.
pub(super) const CHUNK_BYTES: usize = 32 << 10;

pub(crate) fn is_swi_predicate(name: Atom) -> bool {
    SWI_PREDICATES.iter().any(|it| it.as_bytes() == name.name())
}

/// What each read of the standard input has given to a rehearsal.
#[derive(Clone, Default)]
pub(crate) struct Transcript(Arc<Mutex<Vec<Vec<u8>>>>);

impl Transcript {
    /// The standard input from its start.
    pub(crate) fn replay(&self) -> impl Read + Send + use<> {
        Replay { transcript: self.clone(), next: 0, rehearsal: None }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Finding {
    /// It has a dict, or has made a call that needs SWI-Prolog's dialect and let the error out.
    Lacks,
    GaveUp,
}

#[derive(Default)]
struct State {
    finding: Option<Finding>,
    /// The names in the calls that need that dialect.
    missed: Vec<Atom>,
    has_written: bool,
    has_shown_type_error: bool,
    files: FxHashMap<PathBuf, Vec<u8>>,
    bytes: usize,
}

impl State {
    fn give_up(&mut self) -> io::Error {
        self.finding.get_or_insert(Finding::GaveUp);
        io::Error::other("the rehearsal is over")
    }

    fn keep(&mut self, bytes: usize) -> io::Result<()> {
        self.bytes += bytes;
        if self.bytes > MAX_BYTES { Err(self.give_up()) } else { Ok(()) }
    }
}

#[derive(Clone)]
pub(crate) struct Rehearsal {
    transcript: Transcript,
    state: Arc<Mutex<State>>,
}

impl Rehearsal {
    pub(crate) fn new(transcript: &Transcript) -> Rehearsal {
        Rehearsal { transcript: transcript.clone(), state: Arc::default() }
    }

    /// Notes a call that is an error only for want of SWI-Prolog's dialect.
    pub(crate) fn miss(&self, name: Atom) {
        let missed = &mut lock(&self.state).missed;
        missed.extend(Some(name).filter(|name| !missed.contains(name)));
    }

    /// Notes text that only SWI-Prolog can read.
    pub(crate) fn lack(&self) {
        lock(&self.state).finding.get_or_insert(Finding::Lacks);
    }

    /// Takes text that the user would have seen.
    pub(crate) fn show(&self, text: &[u8]) {
        let state = &mut *lock(&self.state);
        state.has_written = true;
        state.has_shown_type_error |= memmem::find(text, b"type_error(").is_some();
        if state.missed.iter().any(|name| memmem::find(text, name.name()).is_some()) {
            state.finding.get_or_insert(Finding::Lacks);
        }
    }

    pub(crate) fn has_shown_type_error(&self) -> bool {
        lock(&self.state).has_shown_type_error
    }

    /// Once there is one, the rehearsal is over.
    pub(crate) fn finding(&self, inferences: u64) -> Option<Finding> {
        let state = &mut *lock(&self.state);
        if inferences > MAX_INFERENCES {
            state.give_up();
        }
        state.finding
    }

    pub(super) fn standard_input(&self) -> impl Read + Send + use<> {
        Replay { transcript: self.transcript.clone(), next: 0, rehearsal: Some(self.clone()) }
    }

    pub(super) fn standard_output(&self) -> Box<dyn Write + Send> {
        Box::new(Sink { rehearsal: self.clone(), file: None })
    }

    pub(crate) fn has_made(&self, path: &Path) -> bool {
        std::path::absolute(path).is_ok_and(|path| lock(&self.state).files.contains_key(&path))
    }

    pub(crate) fn open(&self, path: &Path) -> io::Result<Box<dyn Read + Send>> {
        let state = &mut *lock(&self.state);
        match state.files.get(&std::path::absolute(path)?) {
            Some(bytes) => Ok(Box::new(Cursor::new(bytes.clone()))),
            // What is read from a pipe or a device is gone for the real run.
            None if !path.metadata()?.is_file() => Err(state.give_up()),
            None => Ok(Box::new(File::open(path)?)),
        }
    }

    pub(crate) fn create(&self, path: &Path, appends: bool) -> io::Result<Box<dyn Write + Send>> {
        let (file, mut bytes) = (std::path::absolute(path)?, Vec::new());
        file.parent().unwrap_or(&file).metadata()?;
        if appends && (self.has_made(path) || path.is_file()) {
            self.open(path)?.take(MAX_BYTES as u64).read_to_end(&mut bytes)?;
        }
        let state = &mut *lock(&self.state);
        state.keep(bytes.len() + path.as_os_str().len())?;
        state.files.insert(file.clone(), bytes);
        Ok(Box::new(Sink { rehearsal: self.clone(), file: Some(file) }))
    }

    /// It waits as the real run would, unless that would have shown something first.
    fn read_chunk(&self) -> io::Result<Vec<u8>> {
        let (mut input, state) = (io::stdin(), &mut *lock(&self.state));
        let is_ready = |input| poll(&mut [PollFd::new(input, PollFlags::IN)], Some(&PATIENCE)) == Ok(1);
        if state.has_written && (input.is_terminal() || !is_ready(&input)) {
            return Err(state.give_up());
        }
        state.keep(0)?;
        let mut chunk = vec![0; CHUNK_BYTES];
        let length = input.read(&mut chunk)?;
        state.bytes += length;
        Ok(chunk[..length].to_vec())
    }
}

struct Replay {
    transcript: Transcript,
    next: usize,
    /// `None` in the real run, which adds nothing to the transcript.
    rehearsal: Option<Rehearsal>,
}

impl Read for Replay {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut chunks = lock(&self.transcript.0);
        if self.next == chunks.len() {
            let Some(rehearsal) = &self.rehearsal else { return io::stdin().read(out) };
            chunks.push(rehearsal.read_chunk()?);
        }
        self.next += 1;
        chunks[self.next - 1].as_slice().read(out)
    }
}

struct Sink {
    rehearsal: Rehearsal,
    /// `None` for a standard stream.
    file: Option<PathBuf>,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(file) = &self.file {
            let state = &mut *lock(&self.rehearsal.state);
            state.keep(bytes.len())?;
            state.files.entry(file.clone()).or_default().extend_from_slice(bytes);
        } else {
            self.rehearsal.show(bytes);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
