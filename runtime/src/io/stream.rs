//! Open streams, and the process that serves each one.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use pim_gc::{Construct, Goal, SoleWaiter, Term, Tracer, View};
use pim_syntax::{Atom, Diagnostic, Operators, Progress, Reader, Span};
use slab::Slab;

use super::Io;
use super::descriptor::{Descriptor, Direction, Hindrance};
use super::input::{Input, SharedInput};
use super::jobs::{Job, or_fail};
use super::output::{self, Output, SharedOutput};
use super::sockets::Listener;
use super::terms::Style;
use crate::machine::lock;
use crate::native::{Native, Step, Stop, Waiting, next_cell};
use crate::program::Code;
use crate::relay::Delivery;
use crate::shoen::ShoenId;
use crate::worker::Worker;

/// The arguments are the messages, the stream's number, and the string that is made of what was written.
pub(super) static NATIVES: [Native; 2] = [
    Native::new("unix", "$stream", 3, serve).waiting(Waiting::Silent),
    Native::new("klicio", "$stream", 3, serve).resident(),
];

pub(crate) static UNIX_STREAM: &Native = &NATIVES[0];

/// Which module a stream came from. As in KLIC, only one from `unix` may be left open.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Dialect {
    #[default]
    Unix,
    Klicio,
    Io,
}

#[derive(Default)]
pub(super) struct Stream {
    pub(super) dialect: Dialect,
    pub(super) input: Option<SharedInput>,
    pub(super) output: Option<SharedOutput>,
    pub(super) listener: Option<Listener>,
    /// Input and output are one file, with one position.
    pub(super) is_update: bool,
    pub(super) operators: Operators,
    pub(super) reader: Reader,
    pub(super) ends_on_syntax_error: bool,
    /// The term that is being written.
    pub(super) writing: Progress<Term>,
    pub(super) style: Style,
    /// Its process waits for a new message, and moving a byte would need no seek.
    takes_bytes_at_once: bool,
    /// Its process waits until it can write.
    is_blocked: bool,
    shoen: Option<ShoenId>,
    pub(super) opened_at: Option<Span>,
}

impl Stream {
    pub(super) fn new(dialect: Dialect, input: Option<SharedInput>, output: Option<SharedOutput>) -> Stream {
        Stream { dialect, input, output, ..Stream::default() }
    }

    pub(super) fn reading(dialect: Dialect, descriptor: Arc<Descriptor>) -> Stream {
        Stream::new(dialect, Some(Input::new(descriptor)), None)
    }

    pub(super) fn writing(dialect: Dialect, descriptor: Arc<Descriptor>) -> Stream {
        Stream::new(dialect, None, Some(Output::new(Some(descriptor))))
    }

    pub(super) fn both_ways(dialect: Dialect, descriptor: Arc<Descriptor>) -> Stream {
        Stream::new(dialect, Some(Input::new(descriptor.clone())), Some(Output::new(Some(descriptor))))
    }

    pub(super) fn descriptor(&self) -> Option<Arc<Descriptor>> {
        let of_input = self.input.as_ref().and_then(|input| lock(input).descriptor.clone());
        let of_output = || self.output.as_ref().and_then(|output| lock(output).descriptor.clone());
        of_input
            .or_else(of_output)
            .or_else(|| self.listener.as_ref().map(|listener| listener.descriptor.clone()))
    }

    pub(super) fn name(&self) -> String {
        self.descriptor().map_or("a string".to_owned(), |descriptor| descriptor.name.clone())
    }

    pub(super) fn let_go(&mut self, io: &Io) {
        if let Some(descriptor) = self.descriptor().filter(|descriptor| !descriptor.is_standard()) {
            io.reactor.forget(&descriptor);
        }
        (self.input, self.output, self.listener) = (None, None, None);
    }
}

/// A worker's streams. One is taken out of its place while its process runs.
#[derive(Default)]
pub(crate) struct Streams {
    open: Slab<Option<Box<Stream>>>,
    pub(super) jobs: Slab<Job>,
    /// The outputs of streams whose shoen ended, with bytes still to be written.
    abandoned: Vec<SharedOutput>,
    byte_messages: ByteMessages,
}

/// Kept as atoms, which are quicker to compare than names.
#[derive(Clone, Copy)]
struct ByteMessages {
    getc: Atom,
    putc: Atom,
}

impl Default for ByteMessages {
    fn default() -> ByteMessages {
        ByteMessages { getc: Atom::new("getc"), putc: Atom::new("putc") }
    }
}

impl Streams {
    fn all(&mut self) -> impl Iterator<Item = &mut Box<Stream>> {
        self.open.iter_mut().filter_map(|(_, stream)| stream.as_mut())
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.all().flat_map(|stream| stream.writing.terms_mut()).for_each(|term| tracer.term(term));
    }

    pub(crate) fn is_blocked(&self, number: usize) -> bool {
        self.open.get(number).and_then(Option::as_ref).is_some_and(|stream| stream.is_blocked)
    }

    pub(crate) fn is_open(&self, number: usize) -> bool {
        self.open.contains(number)
    }

    pub(super) fn take_outputs(&mut self) -> Vec<SharedOutput> {
        let abandoned = std::mem::take(&mut self.abandoned);
        self.all().filter_map(|stream| stream.output.take()).chain(abandoned).collect()
    }

    /// The shoen has no goals left on this worker, so nothing serves its streams any more.
    pub(crate) fn close_those_of(&mut self, shoen: ShoenId, io: &Io) {
        self.open.retain(|_, stream| {
            let Some(stream) = stream.as_mut().filter(|stream| stream.shoen == Some(shoen)) else {
                return true;
            };
            let is_unwritten = |output: &SharedOutput| {
                let mut output = lock(output);
                output.descriptor.as_ref().is_some_and(|it| !it.is_standard()) && output.flush().is_err()
            };
            self.abandoned.extend(stream.output.clone().filter(is_unwritten));
            stream.let_go(io);
            false
        });
    }
}

impl Worker {
    /// Starts the process for a stream of messages.
    pub(super) fn serve(&mut self, mut stream: Stream, messages: Term, collected: Term) {
        self.machine.ports[self.id].has_streams.store(true, Relaxed);
        stream.shoen = Some(self.context.shoen());
        stream.opened_at = stream.opened_at.or(self.program.predicate(self.running_native).span);
        let process = &NATIVES[usize::from(stream.dialect != Dialect::Unix)];
        let number = self.streams.open.insert(Some(stream.into()));
        self.continue_as(process, &[messages, Term::int(number as i64), collected]);
    }

    /// Puts or gets one byte in the act of binding a stream, if that needs no system call. KLIC also
    /// serves a stream from `unix` at once.
    #[inline(always)]
    pub(crate) fn serve_quickly(&mut self, hooked: SoleWaiter, value: Term) -> bool {
        hooked.goal.predicate() == self.unix_stream && self.move_byte(hooked, value).is_some()
    }

    fn move_byte(&mut self, hooked: SoleWaiter, value: Term) -> Option<()> {
        let delivery = Delivery::of(hooked, value).filter(|_| !self.unwinding)?;
        let stream = self.streams.open[delivery.process().arg(1).small_int() as usize].as_ref()?;
        if !stream.takes_bytes_at_once {
            return None;
        }
        let ByteMessages { getc, putc } = self.streams.byte_messages;
        let message = delivery.message().resolve();
        let (is_get, byte) = match message.as_unary(getc) {
            Some(reply) => (true, reply),
            None => (false, message.as_unary(putc).unwrap_or(message)),
        };
        if is_get {
            let reply = byte.as_plain_variable()?;
            let byte = lock(stream.input.as_ref()?).take_byte()?;
            delivery.complete(self);
            self.unify_owned(reply.term(), Term::int(byte.into()));
        } else {
            let View::Int(code) = byte.view() else { return None };
            lock(stream.output.as_ref()?).try_push(code as u8)?;
            delivery.complete(self);
        }
        Some(())
    }

    /// `normal(Messages, ...)`, with a stream of messages for each.
    pub(super) fn opened<const N: usize>(&mut self, streams: [Stream; N]) -> Term {
        let messages = streams.map(|stream| {
            let messages = self.heap.new_variable();
            self.serve(stream, messages, Term::NIL);
            messages
        });
        self.heap.functor(Atom::new("normal"), &messages)
    }

    /// Waits for a descriptor, or ends the program: output that is lost must not go unnoticed.
    pub(super) fn hindered(&mut self, hindrance: Hindrance) -> Stop {
        match hindrance {
            Hindrance::Blocked(descriptor, direction) => match self.when_ready(descriptor, direction) {
                Ok(event) => Stop::Wait(event),
                Err(stop) => stop,
            },
            Hindrance::Failed(cause) => {
                self.fail_program(Diagnostic::error(cause), None);
                Stop::Yield
            }
        }
    }

    fn when_ready(&mut self, descriptor: Arc<Descriptor>, direction: Direction) -> Step<Term> {
        let (event, waker) = self.new_event(None);
        or_fail(self.machine.io.reactor.wake_when_ready(descriptor, direction, waker))?;
        Ok(event)
    }

    /// A prompt must be out before the program waits for the answer to it.
    pub(crate) fn flush_before_sleeping(&mut self) {
        self.flush_without_waiting(&output::stdout());
        self.flush_without_waiting(&output::stderr());
    }

    /// If it is held up, the worker is woken when it can go on, and tries again before it next sleeps.
    pub(super) fn flush_without_waiting(&mut self, output: &SharedOutput) {
        let outcome = lock(output).flush();
        if let Err(hindrance) = outcome {
            self.hindered(hindrance);
        }
    }

    /// How a stream's process appears in a report of deadlock.
    pub(crate) fn describe_stream(&self, goal: Goal) -> Option<String> {
        let Code::Native(native) = self.program.predicate(goal.predicate()).code else { return None };
        let number = (native.name == "$stream").then(|| goal.arg(1).small_int() as usize)?;
        let stream = self.streams.open.get(number)?.as_ref()?;
        let state = if stream.writing.is_done() {
            "is not closed"
        } else {
            "waits for a part of the term it is writing"
        };
        let place =
            stream.opened_at.map(|span| format!(", opened at {},", self.program.sources.position(span)));
        Some(format!("the stream for {}{} {state}", stream.name(), place.unwrap_or_default()))
    }
}

fn serve(worker: &mut Worker, args: &mut [Term]) -> Step {
    let number = args[1].small_int() as usize;
    let mut stream = worker.streams.open[number].take().expect("only its own process takes a stream");
    let outcome = serve_messages(worker, &mut stream, args);
    if let Some(output) = stream.output.as_ref().filter(|output| lock(output).is_prompt) {
        worker.flush_without_waiting(output);
    }
    let is_unwritten = |output: &SharedOutput| lock(output).is_backlogged();
    let has_messages = matches!(outcome, Err(Stop::Wait(_))) && !args[0].resolve().is_reference();
    stream.is_blocked = has_messages && stream.output.as_ref().is_some_and(is_unwritten);
    if stream.is_blocked {
        worker.note_backlog(number, args[0], stream.descriptor().is_some_and(|it| it.is_standard()));
    } else if !matches!(outcome, Err(Stop::Yield)) {
        worker.clear_backlog(number);
    }
    match outcome {
        Ok(()) => drop(worker.streams.open.remove(number)),
        Err(Stop::Fail(fault)) => {
            let message = next_cell(args[0]).ok().flatten().map_or(args[0], |cell| cell.head());
            let module = if stream.dialect == Dialect::Unix { "unix" } else { "klicio" };
            worker.fail_message(module, message, *fault, stream.opened_at);
            worker.streams.abandoned.extend(stream.output.take());
            worker.streams.open.remove(number);
        }
        Err(stop) => {
            worker.streams.open[number] = Some(stream);
            return Err(stop);
        }
    }
    Ok(())
}

fn serve_messages(worker: &mut Worker, stream: &mut Stream, args: &mut [Term]) -> Step {
    loop {
        if !stream.writing.is_done() {
            stream.write_on(worker)?;
        }
        let next = next_cell(args[0]);
        stream.takes_bytes_at_once = next.is_err() && !stream.is_update;
        let Some(cell) = next? else { break };
        stream.obey(worker, cell.head())?;
        args[0] = cell.tail();
        if worker.is_interrupted() && !worker.poll() {
            return Err(Stop::Yield);
        }
    }
    if let Some(output) = stream.output.as_ref().filter(|output| lock(output).descriptor.is_none()) {
        let text = worker.heap.string(&lock(output).buffer);
        worker.unify(args[2], text);
    }
    stream.close(worker).map(drop).map_err(|hindrance| worker.hindered(hindrance))
}
