//! Buffered input.

use std::io::{ErrorKind, Read};
use std::sync::{Arc, LazyLock, Mutex};

use pim_syntax::Encoding;

use crate::descriptor::{Descriptor, Direction, Hindrance, Kind};

/// Reads start small, since a server has many streams with little in each, and double up to the most.
const FIRST_READ_BYTES: usize = 2 << 10;
const READ_BYTES: usize = 64 << 10;

pub(crate) type SharedInput = Arc<Mutex<Input>>;

#[derive(Default)]
pub(crate) struct Input {
    /// `None` if the buffer holds all there is.
    pub(crate) descriptor: Option<Arc<Descriptor>>,
    buffer: Vec<u8>,
    position: usize,
    read_bytes: usize,
    /// The last attempt to read found the end.
    pub(crate) is_at_end: bool,
    /// It found nothing yet.
    pub(crate) is_awaited: bool,
    pub(crate) lines: i64,
    pub(crate) encoding: Encoding,
    /// Something has been taken, so the place for a byte-order mark is past.
    is_begun: bool,
}

pub(crate) fn stdin() -> SharedInput {
    static STDIN: LazyLock<SharedInput> = LazyLock::new(|| Input::new(Descriptor::standard(0, "stdin")));
    STDIN.clone()
}

fn count_lines(bytes: &[u8]) -> i64 {
    bytes.iter().filter(|&&byte| byte == b'\n').count() as i64
}

impl Input {
    pub(crate) fn new(descriptor: Arc<Descriptor>) -> SharedInput {
        Arc::new(Mutex::new(Input {
            descriptor: Some(descriptor),
            read_bytes: FIRST_READ_BYTES,
            ..Input::default()
        }))
    }

    pub(crate) fn of_bytes(buffer: Vec<u8>) -> SharedInput {
        Arc::new(Mutex::new(Input { buffer, ..Input::default() }))
    }

    #[inline]
    pub(crate) fn unread(&self) -> &[u8] {
        &self.buffer[self.position..]
    }

    #[inline(always)]
    pub(crate) fn consume(&mut self, count: usize) {
        self.lines += count_lines(&self.unread()[..count]);
        self.position += count;
        self.is_begun = true;
    }

    /// The next byte, if it has been read ahead.
    #[inline(always)]
    pub(crate) fn take_byte(&mut self) -> Option<u8> {
        let byte = *self.buffer.get(self.position)?;
        self.consume(1);
        Some(byte)
    }

    pub(crate) fn push_back(&mut self, byte: u8) {
        match self.position.checked_sub(1) {
            Some(before) => (self.position, self.buffer[before]) = (before, byte),
            None => self.buffer.insert(0, byte),
        }
        self.lines -= count_lines(&[byte]);
        self.is_at_end = false;
    }

    /// Drops what was read ahead.
    pub(crate) fn discard(&mut self) {
        self.is_at_end = false;
        self.buffer.truncate(self.position);
    }

    /// Reads until `wanted` bytes are unread, or the end. A pipe or socket gives what it has, if it has
    /// anything.
    #[inline]
    pub(crate) fn fill(&mut self, wanted: usize) -> Result<(), Hindrance> {
        if self.unread().len() >= wanted { Ok(()) } else { self.read_more(wanted) }
    }

    fn read_more(&mut self, wanted: usize) -> Result<(), Hindrance> {
        let Some(descriptor) = &self.descriptor else {
            self.is_at_end = true;
            return Ok(());
        };
        self.buffer.drain(..std::mem::take(&mut self.position));
        let before = self.buffer.len();
        self.is_at_end = false;
        while self.buffer.len() < wanted && !self.is_at_end {
            let filled = self.buffer.len();
            self.buffer.resize(filled + self.read_bytes, 0);
            let outcome = descriptor.read(&mut self.buffer[filled..]);
            self.buffer.truncate(filled + outcome.as_ref().map_or(0, |&count| count));
            self.is_awaited = filled == before && outcome.is_err();
            match outcome {
                Ok(count) if count == self.read_bytes => self.read_bytes = READ_BYTES.min(2 * count),
                Ok(count) => self.is_at_end = count == 0,
                Err(error) if error.kind() == ErrorKind::WouldBlock && filled > before => break,
                Err(error) if error.kind() == ErrorKind::ConnectionReset => self.is_at_end = true,
                Err(error) => return Err(Hindrance::new(error, descriptor, Direction::Read)),
            }
        }
        Ok(())
    }

    pub(crate) fn is_file(&self) -> bool {
        self.descriptor.as_ref().is_none_or(|descriptor| descriptor.kind == Kind::File)
    }

    /// Before the first term is read: looks at how the text was saved. UTF-16 is decoded all at once.
    pub(crate) fn begin_text(&mut self) -> Result<(), Hindrance> {
        if self.is_begun {
            return Ok(());
        }
        self.fill(if self.is_file() { READ_BYTES } else { 1 })?;
        match (self.unread(), &self.descriptor) {
            ([0xef, 0xbb, 0xbf, ..], _) => self.consume(3),
            ([0xff, 0xfe, ..] | [0xfe, 0xff, ..], Some(descriptor)) if descriptor.kind == Kind::File => {
                let failed = |error| Hindrance::new(error, descriptor, Direction::Read);
                descriptor.file().read_to_end(&mut self.buffer).map_err(failed)?;
                let decoded = pim_syntax::decode(std::mem::take(&mut self.buffer));
                (self.buffer, _) = decoded.map_err(|cause| failed(std::io::Error::other(cause)))?;
            }
            (start, _) => {
                let whole_lines =
                    start.iter().rposition(|&byte| byte == b'\n').map_or(start, |end| &start[..end]);
                self.encoding = Encoding::of(whole_lines);
            }
        }
        self.is_begun = true;
        Ok(())
    }
}
