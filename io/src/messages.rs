//! The messages that an open stream understands.

use std::io::{Seek, SeekFrom};
use std::sync::{Arc, MutexGuard};

use pim_gc::{Construct, Functor, Term, View};
use pim_runtime::native::{Step, atom, bound, fail, illegal, int, string};
use pim_runtime::{FaultKind, Worker, lock};
use pim_syntax::{Fixity, Operators};

use crate::Io;
use crate::descriptor::{Hindrance, Kind};
use crate::input::Input;
use crate::output::{self, Output, Writer};
use crate::stream::{Stream, hindered};
use crate::terms::Style;

/// A message taken apart. An atom has no arguments.
pub(crate) struct Message {
    pub(crate) name: &'static [u8],
    functor: Option<Functor>,
}

impl Message {
    #[inline]
    pub(crate) fn new(term: Term) -> Step<Message> {
        match bound(term)? {
            View::Atom(name) => Ok(Message { name: name.name(), functor: None }),
            View::Functor(functor) => Ok(Message { name: functor.name().name(), functor: Some(functor) }),
            _ => unknown(),
        }
    }

    #[inline]
    pub(crate) fn arity(&self) -> usize {
        self.functor.map_or(0, Functor::arity)
    }

    #[inline]
    pub(crate) fn arg(&self, index: usize) -> Term {
        self.functor.expect("the arity has been checked").arg(index)
    }

    /// Where nearly every message takes its answer.
    #[inline]
    pub(crate) fn last(&self) -> Term {
        self.arg(self.arity() - 1)
    }
}

pub(crate) fn unknown<T>() -> Step<T> {
    fail(FaultKind::IllegalInput, "unknown message")
}

/// What C gives for success and failure.
pub(crate) fn status(is_success: bool) -> Term {
    Term::int(if is_success { 0 } else { -1 })
}

impl Stream {
    /// The input, with at least `wanted` bytes in it if they can be had.
    #[inline]
    pub(crate) fn filled(&self, worker: &mut Worker, wanted: usize) -> Step<MutexGuard<'_, Input>> {
        let Some(input) = &self.input else {
            return fail(FaultKind::IllegalInput, format!("{} is not open for reading", self.name()));
        };
        let mut input = lock(input);
        if input.unread().len() < wanted {
            // The other side may be waiting for it, or it may be what is about to be read.
            if let Some(output) = &self.output {
                let flushed = output.released().flush();
                flushed.map_err(|hindrance| hindered(worker, hindrance))?;
            }
            input.fill(wanted).map_err(|hindrance| hindered(worker, hindrance))?;
        }
        Ok(input)
    }

    /// The output, with room for more.
    #[inline]
    pub(crate) fn writable(&self, worker: &mut Worker) -> Step<MutexGuard<'_, Output>> {
        let Some(output) = &self.output else {
            return fail(FaultKind::IllegalInput, format!("{} is not open for writing", self.name()));
        };
        if self.is_update && self.input.as_ref().is_some_and(|input| !lock(input).unread().is_empty()) {
            self.seek(SeekFrom::Current(0));
        }
        let mut output = output.take_up(worker);
        output.make_room().map_err(|hindrance| hindered(worker, hindrance))?;
        Ok(output)
    }

    /// Returns the new position.
    fn seek(&self, target: SeekFrom) -> Option<u64> {
        let descriptor = self.descriptor().filter(|descriptor| descriptor.kind == Kind::File)?;
        self.output.as_ref().map_or(Ok(()), |output| output.released().flush()).ok()?;
        let read_ahead = self.input.as_ref().map_or(0, |input| lock(input).unread().len() as i64);
        let target = if let SeekFrom::Current(offset) = target {
            SeekFrom::Current(offset - read_ahead)
        } else {
            target
        };
        let position = descriptor.file().seek(target).ok()?;
        self.input.iter().for_each(|input| lock(input).discard());
        Some(position)
    }

    /// Returns whether all that was written has gone out. A program may ask that of its own files, but a
    /// failure of the standard streams always ends it.
    fn flush(&self, is_asked: bool) -> Result<bool, Hindrance> {
        let Some(mut output) = self.output.as_ref().map(Writer::released) else { return Ok(true) };
        match output.flush() {
            Err(Hindrance::Failed(_))
                if is_asked && output.descriptor.as_ref().is_some_and(|it| !it.is_standard()) =>
            {
                Ok(false)
            }
            outcome => outcome.map(|()| !output.is_broken),
        }
    }

    pub(crate) fn close(&mut self, worker: &mut Worker) -> Result<(), Hindrance> {
        // Programs open stdout for a line at a time, so its buffer outlives a stream.
        let stays_buffered =
            |writer: &Writer| Arc::ptr_eq(&writer.output, &output::stdout()) && !writer.lock().is_prompt;
        if !self.output.as_ref().is_some_and(stays_buffered) {
            self.flush(false)?;
        }
        self.let_go(&Io::of(worker));
        Ok(())
    }

    fn put_byte(&self, worker: &mut Worker, code: i64) -> Step {
        self.writable(worker)?.buffer.push(code as u8);
        Ok(())
    }

    /// Returns how many bytes there were.
    fn put_string(&self, worker: &mut Worker, text: Term) -> Step<usize> {
        let text = string(text)?;
        text.append_to(&mut self.writable(worker)?.buffer);
        Ok(text.len())
    }

    /// A message that has to wait has had no effect, and is obeyed again.
    #[inline]
    pub(crate) fn obey(&mut self, worker: &mut Worker, message: Term) -> Step {
        if let View::Int(code) = message.view() {
            return self.put_byte(worker, code);
        }
        let message = Message::new(message)?;
        let answer = match (message.name, message.arity()) {
            (b"putc", 1) => return self.put_byte(worker, int(message.arg(0))?),
            (b"nl", 0) => return self.put_byte(worker, b'\n'.into()),
            (b"getc", 1) => Term::int(self.filled(worker, 1)?.take_byte().map_or(-1, i64::from)),
            (b"fwrite" | b"puts", 1) => return self.put_string(worker, message.arg(0)).map(drop),
            (b"fwrite", 2) => Term::int(self.put_string(worker, message.arg(0))? as i64),
            (b"putt" | b"puttq", 1) => return self.start_writing(worker, message.arg(0), Style::Quoted),
            (b"putwt" | b"putwtq", 1) => return self.start_writing(worker, message.arg(0), Style::Wrapped),
            (b"print", 1) => return self.start_writing(worker, message.arg(0), Style::Plain),
            (b"gett", 1) => self.read_term(worker, false)?,
            (b"getwt", 1) => self.read_term(worker, true)?,
            _ => match self.obey_rare(worker, &message)? {
                Some(answer) => answer,
                None => return Ok(()),
            },
        };
        worker.unify(message.last(), answer);
        Ok(())
    }

    fn obey_rare(&mut self, worker: &mut Worker, message: &Message) -> Step<Option<Term>> {
        let fixity = || {
            Fixity::from_name(atom(message.arg(1))?.name())
                .map_or_else(|| illegal("an operator type, such as xfx"), Ok)
        };
        let answer = match (message.name, message.arity()) {
            (b"fread", 2) => {
                let Ok(most) = usize::try_from(int(message.arg(0))?) else {
                    return illegal("a count that is not negative");
                };
                let wanted = if self.filled(worker, 0)?.is_file() { most } else { most.min(1) };
                let mut input = self.filled(worker, wanted)?;
                let count = most.min(input.unread().len());
                let text = worker.heap().string(&input.unread()[..count]);
                input.consume(count);
                text
            }
            (b"linecount", 1) => Term::int(self.filled(worker, 0)?.lines),
            (b"feof", 1) => {
                let input = self.input.as_deref().map(lock);
                Term::int(input.is_some_and(|input| input.is_at_end && input.unread().is_empty()).into())
            }
            (b"fseek", 3) => {
                let target = match (int(message.arg(0))?, int(message.arg(1))?) {
                    (offset @ 0.., 0) => Some(SeekFrom::Start(offset as u64)),
                    (offset, 1) => Some(SeekFrom::Current(offset)),
                    (offset, 2) => Some(SeekFrom::End(offset)),
                    _ => None,
                };
                status(target.and_then(|target| self.seek(target)).is_some())
            }
            (b"ftell", 1) => {
                Term::int(self.seek(SeekFrom::Current(0)).map_or(-1, |position| position as i64))
            }
            (b"fflush" | b"fclose", 1) => {
                let is_written = self.flush(true).map_err(|hindrance| hindered(worker, hindrance))?;
                if message.name == b"fclose" {
                    self.let_go(&Io::of(worker));
                }
                status(is_written)
            }
            (b"sync", 1) => {
                // What is written to another stream once the answer has come is to follow on.
                self.output.iter().for_each(|output| drop(output.released()));
                Term::ZERO
            }
            // These two serve the library's parser: why the next term cannot be read, and an empty table.
            (b"$check", 1) => {
                self.syntax_error(worker)?.map_or(Term::NIL, |cause| worker.heap().string(cause.as_bytes()))
            }
            (b"$no_operators", 0) => {
                self.operators = Operators::none();
                return Ok(None);
            }
            (b"accept" | b"accept2", 1) => self.accept(worker, message.name == b"accept2")?,
            _ => {
                match (message.name, message.arity()) {
                    (b"ungetc", 1) => match int(message.arg(0))? {
                        -1 => {}
                        code => self.filled(worker, 0)?.push_back(code as u8),
                    },
                    (b"flush", 0) => {
                        self.flush(false).map_err(|hindrance| hindered(worker, hindrance))?;
                    }
                    (b"addop", 3) => match u16::try_from(int(message.arg(2))?) {
                        Ok(priority @ ..=Operators::MAX_PRIORITY) => {
                            self.operators.add(atom(message.arg(0))?, fixity()?, priority)
                        }
                        _ => return illegal("a priority from 0 to 1200"),
                    },
                    (b"rmop", 2) => self.operators.remove(atom(message.arg(0))?, fixity()?),
                    (b"on_error", 1) => self.ends_on_syntax_error = int(message.arg(0))? < 0,
                    _ => return unknown(),
                }
                return Ok(None);
            }
        };
        Ok(Some(answer))
    }
}
