//! An engine's open streams.

use std::io::{self, IsTerminal, Read, Write};

use pim_syntax::Atom;

use super::rehearsal::CHUNK_BYTES as BUFFER_BYTES;
use super::{Decoder, Rehearsal, Transcript};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StreamId(pub(crate) usize);

impl StreamId {
    pub(crate) const INPUT: StreamId = StreamId(0);
    pub(crate) const OUTPUT: StreamId = StreamId(1);
    pub(crate) const ERROR: StreamId = StreamId(2);
}

pub(crate) struct Input {
    source: Box<dyn Read + Send>,
    /// `None` if the bytes are taken as they are.
    decoder: Option<Decoder>,
    buffer: Vec<u8>,
    position: usize,
    /// How many lines have left the buffer.
    earlier_lines: usize,
    /// The end has been read, not just peeked at.
    pub(crate) is_past_end: bool,
    pub(crate) fails_past_end: bool,
    /// Reading a line or a whole text does not take CRLF for a newline.
    pub(crate) keeps_returns: bool,
    pub(crate) has_warned_of_encoding: bool,
}

impl Input {
    pub(crate) fn new(source: impl Read + Send + 'static, decoder: Option<Decoder>) -> Input {
        Input {
            source: Box::new(source),
            buffer: Vec::new(),
            decoder,
            position: 0,
            earlier_lines: 0,
            is_past_end: false,
            fails_past_end: false,
            keeps_returns: false,
            has_warned_of_encoding: false,
        }
    }

    /// A stream that has all its text from the start.
    pub(crate) fn of_text(text: Vec<u8>) -> Input {
        Input { buffer: text, ..Input::new(io::empty(), None) }
    }

    pub(crate) fn unread(&self) -> &[u8] {
        &self.buffer[self.position..]
    }

    pub(crate) fn consume(&mut self, bytes: usize) {
        self.position += bytes;
    }

    /// The number of the line that has this byte of what is unread.
    pub(crate) fn line_at(&self, offset: usize) -> usize {
        1 + self.earlier_lines + memchr::memchr_iter(b'\n', &self.buffer[..self.position + offset]).count()
    }

    /// Returns false at the end.
    pub(crate) fn read_more(&mut self) -> io::Result<bool> {
        self.earlier_lines = self.line_at(0) - 1;
        self.buffer.drain(..std::mem::take(&mut self.position));
        let filled = self.buffer.len();
        // A term is parsed again from its start after each read, so the buffer doubles to keep the total
        // linear.
        let mut bytes = vec![0; BUFFER_BYTES.max(filled)];
        loop {
            let count = self.source.read(&mut bytes)?;
            match &mut self.decoder {
                Some(decoder) => decoder.decode(&bytes[..count], &mut self.buffer),
                None => self.buffer.extend_from_slice(&bytes[..count]),
            }
            if count == 0 || self.buffer.len() > filled {
                return Ok(self.buffer.len() > filled);
            }
        }
    }
}

pub(crate) struct Output {
    /// `None` if the text is only collected.
    sink: Option<Box<dyn Write + Send>>,
    buffer: Vec<u8>,
    /// Each line is written as it ends, for a terminal or the standard error.
    is_line_buffered: bool,
    column: usize,
}

impl Output {
    pub(crate) fn new(sink: Option<Box<dyn Write + Send>>, is_line_buffered: bool) -> Output {
        Output { sink, buffer: Vec::new(), is_line_buffered, column: 0 }
    }

    /// How many characters the current line has.
    pub(crate) fn column(&self) -> usize {
        self.column
    }

    /// All that has been written, if it has no sink.
    pub(crate) fn collected(&self) -> &[u8] {
        &self.buffer
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.buffer.extend_from_slice(bytes);
        let line_end = bytes.iter().rposition(|&byte| byte == b'\n');
        let last_line = &bytes[line_end.map_or(0, |end| end + 1)..];
        let characters = last_line.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        self.column = characters + if line_end.is_some() { 0 } else { self.column };
        if self.buffer.len() >= BUFFER_BYTES || self.is_line_buffered && line_end.is_some() {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// What cannot be written is dropped, so that a failure is reported once.
    pub(crate) fn flush(&mut self) -> io::Result<()> {
        let Some(sink) = self.sink.as_mut().filter(|_| !self.buffer.is_empty()) else { return Ok(()) };
        let outcome = sink.write_all(&self.buffer).and_then(|()| sink.flush());
        self.buffer.clear();
        outcome
    }
}

pub(crate) enum Direction {
    In(Input),
    Out(Output),
}

pub(crate) struct Stream {
    pub(crate) direction: Direction,
    pub(crate) is_binary: bool,
    pub(crate) alias: Option<Atom>,
    /// The name and mode that it was opened with.
    pub(crate) file: Option<[Atom; 2]>,
}

impl Stream {
    pub(crate) fn text(direction: Direction, alias: Option<&str>) -> Stream {
        Stream { direction, is_binary: false, alias: alias.map(Atom::new), file: None }
    }
}

pub(crate) struct Streams {
    /// Numbers are not used again, so a stream that is closed stays so.
    open: std::collections::BTreeMap<usize, Stream>,
    next: usize,
    pub(crate) input: StreamId,
    pub(crate) output: StreamId,
}

impl Streams {
    /// Only the standard ones.
    pub(crate) fn new(rehearsal: Option<&Rehearsal>) -> Streams {
        let mut streams =
            Streams { open: Default::default(), next: 0, input: StreamId::INPUT, output: StreamId::OUTPUT };
        static IS_TERMINAL: std::sync::LazyLock<bool> =
            std::sync::LazyLock::new(|| io::stdout().is_terminal());
        let decoder = Some(Decoder::default());
        let (input, output, error): (_, Box<dyn Write + Send>, Box<dyn Write + Send>) = match rehearsal {
            Some(it) => {
                (Input::new(it.standard_input(), decoder), it.standard_output(), it.standard_output())
            }
            None => (Input::new(io::stdin(), decoder), Box::new(io::stdout()), Box::new(io::stderr())),
        };
        streams.add(Stream::text(Direction::In(input), Some("user_input")));
        streams
            .add(Stream::text(Direction::Out(Output::new(Some(output), *IS_TERMINAL)), Some("user_output")));
        streams.add(Stream::text(Direction::Out(Output::new(Some(error), true)), Some("user_error")));
        streams
    }

    /// Makes the standard input start with what rehearsals have taken from it.
    pub(crate) fn replay_input(&mut self, transcript: &Transcript) {
        self.reader(StreamId::INPUT).source = Box::new(transcript.replay());
    }

    pub(crate) fn add(&mut self, stream: Stream) -> StreamId {
        self.open.insert(self.next, stream);
        self.next += 1;
        StreamId(self.next - 1)
    }

    pub(crate) fn reader(&mut self, id: StreamId) -> &mut Input {
        match self.open.get_mut(&id.0).map(|stream| &mut stream.direction) {
            Some(Direction::In(input)) => input,
            _ => unreachable!("it has been checked to be open for input"),
        }
    }

    pub(crate) fn writer(&mut self, id: StreamId) -> &mut Output {
        match self.open.get_mut(&id.0).map(|stream| &mut stream.direction) {
            Some(Direction::Out(output)) => output,
            _ => unreachable!("it has been checked to be open for output"),
        }
    }

    /// `None` if it is not open.
    #[inline]
    pub(crate) fn get(&self, id: StreamId) -> Option<&Stream> {
        self.open.get(&id.0)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (StreamId, &Stream)> {
        self.open.iter().map(|(&id, stream)| (StreamId(id), stream))
    }

    pub(crate) fn named(&self, alias: Atom) -> Option<StreamId> {
        self.iter().find(|(_, stream)| stream.alias == Some(alias)).map(|(id, _)| id)
    }

    pub(crate) fn write(&mut self, id: StreamId, bytes: &[u8]) -> io::Result<()> {
        // The standard output is flushed first, so that the two streams appear in order.
        if id == StreamId::ERROR {
            self.flush(StreamId::OUTPUT)?;
        }
        self.writer(id).write(bytes)
    }

    /// The memory that they take.
    pub(crate) fn bytes(&self) -> usize {
        let buffered = |stream: &Stream| match &stream.direction {
            Direction::In(input) => input.buffer.len(),
            Direction::Out(output) => output.buffer.len(),
        };
        self.open.values().map(|stream| size_of::<Stream>() + buffered(stream)).sum()
    }

    pub(crate) fn flush(&mut self, id: StreamId) -> io::Result<()> {
        match self.open.get_mut(&id.0) {
            Some(Stream { direction: Direction::Out(output), .. }) => output.flush(),
            _ => Ok(()),
        }
    }

    /// Closes a stream, unless it is a standard one. If it was current, the standard one becomes current.
    pub(crate) fn remove(&mut self, id: StreamId) -> Option<Stream> {
        self.input = if self.input == id { StreamId::INPUT } else { self.input };
        self.output = if self.output == id { StreamId::OUTPUT } else { self.output };
        (id.0 > StreamId::ERROR.0).then(|| self.open.remove(&id.0)).flatten()
    }

    /// Flushes every stream, and describes the first failure.
    pub(crate) fn flush_all(&mut self) -> Result<(), String> {
        let failures = self.open.values_mut().filter_map(|stream| {
            let Direction::Out(output) = &mut stream.direction else { return None };
            let (error, name) = (output.flush().err()?, stream.file.map(|[name, _]| name).or(stream.alias)?);
            Some(format!("cannot write to {name}: {error}"))
        });
        failures.reduce(|first, _| first).map_or(Ok(()), Err)
    }
}
