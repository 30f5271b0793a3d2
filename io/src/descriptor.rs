//! File descriptors that are read and written without blocking.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::mem::ManuallyDrop;
use std::os::fd::{FromRawFd, OwnedFd, RawFd};
use std::os::unix::fs::FileTypeExt;
use std::sync::Arc;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Read,
    Write,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Never keeps anybody waiting for long.
    File,
    Socket,
    Pipe,
    /// A pipe or terminal that other processes have too. It must stay in blocking mode, so it is asked first.
    Inherited,
}

pub(crate) struct Descriptor {
    file: ManuallyDrop<File>,
    is_owned: bool,
    pub(crate) kind: Kind,
    pub(crate) is_terminal: bool,
    pub(crate) name: String,
}

fn kind_of(file: &File, otherwise: Kind) -> Kind {
    match file.metadata().map(|metadata| metadata.file_type()) {
        Ok(kind) if kind.is_file() || kind.is_block_device() || kind.is_dir() => Kind::File,
        Ok(kind) if kind.is_socket() && otherwise != Kind::Inherited => Kind::Socket,
        _ => otherwise,
    }
}

impl Descriptor {
    pub(crate) fn new(descriptor: impl Into<OwnedFd>, name: impl Into<String>) -> Arc<Descriptor> {
        let file = File::from(descriptor.into());
        let kind = kind_of(&file, Kind::Pipe);
        if kind != Kind::File {
            // It cannot fail on a descriptor that is open.
            _ = rustix::io::ioctl_fionbio(&file, true);
        }
        let is_terminal = kind == Kind::Pipe && file.is_terminal();
        Arc::new(Descriptor {
            file: ManuallyDrop::new(file),
            is_owned: true,
            kind,
            is_terminal,
            name: name.into(),
        })
    }

    pub(crate) fn standard(number: RawFd, name: &str) -> Arc<Descriptor> {
        // SAFETY: Rust keeps the three standard descriptors open, and this file never closes its own.
        let file = ManuallyDrop::new(unsafe { File::from_raw_fd(number) });
        Arc::new(Descriptor {
            kind: kind_of(&file, Kind::Inherited),
            is_terminal: file.is_terminal(),
            file,
            is_owned: false,
            name: name.to_owned(),
        })
    }

    pub(crate) fn is_standard(&self) -> bool {
        !self.is_owned
    }

    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    /// With `waits`, returns only when it is ready or a signal has come.
    pub(crate) fn is_ready(&self, direction: Direction, waits: bool) -> bool {
        let events = if direction == Direction::Read { PollFlags::IN } else { PollFlags::OUT };
        let timeout = (!waits).then(Timespec::default);
        poll(&mut [PollFd::new(self.file(), events)], timeout.as_ref()).is_ok_and(|ready| ready > 0)
    }

    fn attempt<T>(
        &self,
        direction: Direction,
        mut operation: impl FnMut(&File) -> io::Result<T>,
    ) -> io::Result<T> {
        if self.kind == Kind::Inherited && !self.is_ready(direction, false) {
            return Err(ErrorKind::WouldBlock.into());
        }
        loop {
            match operation(&self.file) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    pub(crate) fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        self.attempt(Direction::Read, |mut file| file.read(buffer))
    }

    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        // A pipe that is ready takes this much without blocking. Another writer can then come only between lines.
        let piece = match bytes.get(..rustix::pipe::PIPE_BUF).filter(|_| self.kind == Kind::Inherited) {
            Some(most) => most.iter().rposition(|&byte| byte == b'\n').map_or(most, |end| &most[..=end]),
            None => bytes,
        };
        self.attempt(Direction::Write, |mut file| file.write(piece))
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        if self.is_owned {
            // SAFETY: the file is not used again.
            unsafe { ManuallyDrop::drop(&mut self.file) }
        }
    }
}

/// Why a transfer did not finish.
pub(crate) enum Hindrance {
    Blocked(Arc<Descriptor>, Direction),
    /// What went wrong, with the name of the stream.
    Failed(String),
}

impl Hindrance {
    pub(crate) fn new(error: io::Error, descriptor: &Arc<Descriptor>, direction: Direction) -> Hindrance {
        if error.kind() == ErrorKind::WouldBlock {
            return Hindrance::Blocked(descriptor.clone(), direction);
        }
        let verb = if direction == Direction::Read { "read" } else { "write to" };
        Hindrance::Failed(format!("cannot {verb} {}: {error}", descriptor.name))
    }
}
