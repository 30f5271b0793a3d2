//! Reading a text file a block at a time, decoded as source is.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::time::Duration;

const BLOCK_BYTES: usize = 256 << 10;
const UTF_8_MARK: &[u8] = "\u{feff}".as_bytes();

/// Where a block may end.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cut {
    AfterLine,
    AfterWord,
}

pub(crate) struct Reader {
    /// `None` once its end has been reached.
    file: Option<File>,
    /// Reading never waits for another process.
    pub(crate) is_regular: bool,
    pub(crate) cut: Cut,
    /// The byte-order mark of its encoding, once that is known.
    mark: Option<&'static [u8]>,
    undecoded: Vec<u8>,
    /// A line feed that comes next belongs to the carriage return before it.
    is_after_return: bool,
    decoded: Vec<u8>,
}

impl Reader {
    pub(crate) fn new(file: File, cut: Cut) -> Reader {
        let is_regular = file.metadata().is_ok_and(|metadata| metadata.is_file());
        let (mark, undecoded, is_after_return, decoded) = Default::default();
        Reader { file: Some(file), is_regular, cut, mark, undecoded, is_after_return, decoded }
    }

    pub(crate) fn is_at_end(&self) -> bool {
        self.file.is_none()
    }

    /// The next block. It is empty only at the end.
    pub(crate) fn block(&mut self) -> io::Result<Vec<u8>> {
        loop {
            let old = self.decoded.len();
            self.read()?;
            self.decode().map_err(io::Error::other)?;
            if self.is_at_end() {
                return Ok(std::mem::take(&mut self.decoded));
            }
            let new = &self.decoded[old..];
            let after_word =
                || new.iter().rposition(u8::is_ascii_whitespace).filter(|_| self.cut == Cut::AfterWord);
            if let Some(last) = memchr::memrchr(b'\n', new).or_else(after_word) {
                let rest = self.decoded.split_off(old + last + 1);
                return Ok(std::mem::replace(&mut self.decoded, rest));
            }
        }
    }

    /// A small file is read to its end, and so closed, at once. A pipe gives what it has.
    fn read(&mut self) -> io::Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        let is_at_end = if self.is_regular {
            self.undecoded.reserve(BLOCK_BYTES);
            file.take(BLOCK_BYTES as u64).read_to_end(&mut self.undecoded)? < BLOCK_BYTES
        } else {
            let mut buffer = vec![0; BLOCK_BYTES];
            let count = loop {
                match file.read(&mut buffer) {
                    Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                        std::thread::sleep(Duration::from_millis(10))
                    }
                    count => break count?,
                }
            };
            self.undecoded.extend(&buffer[..count]);
            count == 0
        };
        self.file.take_if(|_| is_at_end);
        Ok(())
    }

    /// Each part is decoded like a file of its own, with the first part's mark put before it.
    fn decode(&mut self) -> Result<(), &'static str> {
        let is_first = self.mark.is_none();
        let mark = match (self.mark, &self.undecoded[..]) {
            (Some(mark), _) => mark,
            (None, [0 | 0xef | 0xfe | 0xff, rest @ ..]) if rest.len() < 3 && !self.is_at_end() => {
                return Ok(());
            }
            (None, [0xff, 0xfe, ..]) => &[0xff, 0xfe],
            (None, [0xfe, 0xff, ..]) => &[0xfe, 0xff],
            (None, _) => UTF_8_MARK,
        };
        self.mark = Some(mark);
        let (line_feed, carriage_return): (&[u8], &[u8]) = match mark {
            [0xff, _] => (b"\n\0", b"\r\0"),
            [0xfe, _] => (b"\0\n", b"\0\r"),
            _ => (b"\n", b"\r"),
        };
        let mut whole = self.undecoded.len();
        if mark != UTF_8_MARK && !self.is_at_end() {
            whole -= whole % 2;
            let high_byte =
                whole.checked_sub(if mark[0] == 0xff { 1 } else { 2 }).map(|at| self.undecoded[at]);
            // The first half of a surrogate pair waits for the second.
            whole -= if matches!(high_byte, Some(0xd8..=0xdb)) { 2 } else { 0 };
        }
        let mut part = &self.undecoded[..whole];
        if whole > 0 && std::mem::replace(&mut self.is_after_return, part.ends_with(carriage_return)) {
            part = part.strip_prefix(line_feed).unwrap_or(part);
        }
        if !is_first && mark == UTF_8_MARK && memchr::memchr(b'\r', part).is_none() {
            self.decoded.extend(part);
        } else {
            self.decoded.extend(pim_syntax::decode([if is_first { &[] } else { mark }, part].concat())?.0);
        }
        self.undecoded.drain(..whole);
        Ok(())
    }
}
