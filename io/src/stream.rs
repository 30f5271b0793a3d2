//! Open streams, and the process that serves each one.

use std::sync::Arc;

use pim_gc::{Construct, Goal, Term, Tracer, View};
use pim_runtime::native::{Native, Step, Stop, list_prefix, next_cell};
use pim_runtime::{Delivery, Extension, Happening, ShoenId, Waiting, Worker, lock};
use pim_syntax::{Atom, Diagnostic, Operators, Progress, Reader, Span};
use slab::Slab;

use crate::Io;
use crate::descriptor::{Descriptor, Direction, Hindrance, Kind};
use crate::ending::catch_up;
use crate::input::{self, Input, SharedInput};
use crate::jobs::{Job, or_fail, spawn_thread};
use crate::output::{self, Output, SharedOutput, Writer};
use crate::sockets::Listener;
use crate::terms::Style;

/// The arguments are the messages, the stream's number, and the string that is made of what was written.
pub(crate) static NATIVES: [Native; 2] = [
    Native::new("unix", "$stream", 3, process)
        .waiting(Waiting::Silent)
        .relaying(move_bytes)
        .winding_down(wind_down)
        .described_by(describe),
    Native::new("klicio", "$stream", 3, process)
        .resident()
        // In another context it would not be the next goal to run.
        .relaying(|worker, delivery| {
            delivery.is_in_running_context(worker).then(|| move_bytes(worker, delivery))?
        })
        .winding_down(wind_down)
        .described_by(describe),
];

/// Which module a stream came from. As in KLIC, only one from `unix` may be left open.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Dialect {
    #[default]
    Unix,
    Klicio,
    Io,
}

#[derive(Default)]
pub(crate) struct Stream {
    pub(crate) dialect: Dialect,
    pub(crate) input: Option<SharedInput>,
    pub(crate) output: Option<Writer>,
    pub(crate) listener: Option<Listener>,
    /// Input and output are one file, with one position.
    pub(crate) is_update: bool,
    pub(crate) operators: Operators,
    pub(crate) reader: Reader,
    pub(crate) ends_on_syntax_error: bool,
    /// The term that is being written.
    pub(crate) writing: Progress<Term>,
    pub(crate) style: Style,
    /// Its process waits for a new message, and moving a byte would need no seek.
    takes_bytes_at_once: bool,
    /// Its process waits until it can write.
    is_blocked: bool,
    shoen: Option<ShoenId>,
    pub(crate) opened_at: Option<Span>,
}

impl Stream {
    pub(crate) fn new(dialect: Dialect, input: Option<SharedInput>, output: Option<SharedOutput>) -> Stream {
        Stream { dialect, input, output: output.map(Writer::new), ..Stream::default() }
    }

    pub(crate) fn reading(dialect: Dialect, descriptor: Arc<Descriptor>) -> Stream {
        Stream::new(dialect, Some(Input::new(descriptor)), None)
    }

    pub(crate) fn writing(dialect: Dialect, descriptor: Arc<Descriptor>) -> Stream {
        Stream::new(dialect, None, Some(Output::new(Some(descriptor))))
    }

    pub(crate) fn both_ways(dialect: Dialect, descriptor: Arc<Descriptor>) -> Stream {
        Stream::new(dialect, Some(Input::new(descriptor.clone())), Some(Output::new(Some(descriptor))))
    }

    pub(crate) fn descriptor(&self) -> Option<Arc<Descriptor>> {
        let of_input = self.input.as_ref().and_then(|input| lock(input).descriptor.clone());
        let of_output = || self.output.as_ref().and_then(|output| output.lock().descriptor.clone());
        of_input
            .or_else(of_output)
            .or_else(|| self.listener.as_ref().map(|listener| listener.descriptor.clone()))
    }

    pub(crate) fn name(&self) -> String {
        self.descriptor().map_or("a string".to_owned(), |descriptor| descriptor.name.clone())
    }

    pub(crate) fn let_go(&mut self, io: &Io) {
        if let Some(descriptor) = self.descriptor().filter(|descriptor| !descriptor.is_standard()) {
            io.reactor.forget(&descriptor);
        }
        (self.input, self.output, self.listener) = (None, None, None);
    }
}

/// A worker's streams. One is taken out of its place while its process runs.
pub(crate) struct Streams {
    pub(crate) io: Arc<Io>,
    open: Slab<Option<Box<Stream>>>,
    pub(crate) jobs: Slab<Job>,
    /// The outputs of streams that have no process left, with bytes that a helper thread is still writing.
    abandoned: Vec<SharedOutput>,
    /// A write has had to wait since [`Streams::take_was_held_up`].
    was_held_up: bool,
    quick_messages: QuickMessages,
}

/// Kept as atoms, which are quicker to compare than names.
#[derive(Clone, Copy)]
struct QuickMessages {
    getc: Atom,
    putc: Atom,
    nl: Atom,
    fwrite: Atom,
}

impl Default for QuickMessages {
    fn default() -> QuickMessages {
        let [getc, putc, nl, fwrite] = ["getc", "putc", "nl", "fwrite"].map(Atom::new);
        QuickMessages { getc, putc, nl, fwrite }
    }
}

impl Streams {
    fn all(&mut self) -> impl Iterator<Item = &mut Box<Stream>> {
        self.open.iter_mut().filter_map(|(_, stream)| stream.as_mut())
    }

    pub(crate) fn new(io: Arc<Io>) -> Streams {
        Streams {
            io,
            open: Slab::new(),
            jobs: Slab::new(),
            abandoned: Vec::new(),
            was_held_up: false,
            quick_messages: QuickMessages::default(),
        }
    }

    pub(crate) fn forget_terms(&mut self) {
        self.all().for_each(|stream| stream.writing = Progress::default());
    }

    pub(crate) fn take_was_held_up(&mut self) -> bool {
        std::mem::take(&mut self.was_held_up)
    }

    /// With `is_over`, lines that are not finished may go out too.
    pub(crate) fn outputs(&mut self, is_over: bool) -> Vec<SharedOutput> {
        let mut outputs = self.abandoned.clone();
        for writer in self.all().filter_map(|stream| stream.output.as_ref()) {
            drop(is_over.then(|| writer.released()));
            outputs.push(writer.output.clone());
        }
        outputs
    }

    pub(crate) fn input_pipes(&mut self) -> Vec<Arc<Descriptor>> {
        let inputs = self.all().filter_map(|stream| lock(stream.input.as_ref()?).descriptor.clone());
        inputs.filter(|descriptor| descriptor.kind == Kind::Pipe).collect()
    }

    /// Closes a stream that nothing serves any more, once what it has written is out.
    fn abandon(&mut self, stream: &mut Stream) {
        let output = stream.output.as_ref().map(|writer| writer.output.clone());
        let is_own = stream.descriptor().is_some_and(|descriptor| !descriptor.is_standard());
        stream.let_go(&self.io);
        let Some(output) = output.filter(|_| is_own) else { return };
        let flushed = lock(&output).flush();
        let for_thread = output.clone();
        let close = move || {
            catch_up(&for_thread);
            lock(&for_thread).descriptor = None;
        };
        match flushed {
            Ok(()) => return,
            Err(Hindrance::Failed(cause)) => return output::warn(&cause),
            // Without a thread, it is written when the run ends.
            Err(Hindrance::Blocked(..)) => drop(spawn_thread("closing", close)),
        }
        self.abandoned.retain(|output| {
            let output = lock(output);
            output.descriptor.is_some() || output.failure.is_some()
        });
        self.abandoned.push(output);
    }

    /// The shoen has no goals left on this worker, so nothing serves its streams any more. Returns their numbers.
    fn close_those_of(&mut self, shoen: ShoenId) -> Vec<usize> {
        let is_its = |stream: &Option<Box<Stream>>| stream.as_ref().is_some_and(|it| it.shoen == Some(shoen));
        let numbers: Vec<usize> =
            self.open.iter().filter(|(_, it)| is_its(it)).map(|(number, _)| number).collect();
        for &number in &numbers {
            self.open.remove(number).iter_mut().for_each(|stream| self.abandon(stream));
        }
        numbers
    }
}

impl Extension for Streams {
    fn trace(&mut self, tracer: &mut Tracer) {
        self.all().flat_map(|stream| stream.writing.terms_mut()).for_each(|term| tracer.term(term));
    }

    fn observe(worker: &mut Worker, happening: Happening) {
        match happening {
            Happening::Resting => [output::stdout(), output::stderr()].iter().for_each(|it| show(worker, it)),
            Happening::Left(shoen) => {
                let closed = worker.state::<Streams>().close_those_of(shoen.id());
                closed.into_iter().for_each(|number| worker.clear_backlog(number));
            }
            _ => {}
        }
    }
}

/// For a worker that rests. If all do, a line that is not finished may be a prompt, or may show progress.
fn show(worker: &mut Worker, output: &SharedOutput) {
    if worker.is_alone() {
        let (awaits_answer, mut output) = (lock(&input::stdin()).is_awaited, lock(output));
        match () {
            () if awaits_answer => output.release_all_lines(),
            () if output.descriptor.as_ref().is_some_and(|it| it.is_terminal) => output.release_line(),
            () => output.release_sole_line(),
        }
    }
    flush_without_waiting(worker, output);
}

/// Starts the process for a stream of messages.
pub(crate) fn serve(worker: &mut Worker, mut stream: Stream, messages: Term, collected: Term) {
    worker.become_anchor();
    stream.shoen = worker.shoen().map(|shoen| shoen.id());
    stream.opened_at = stream.opened_at.or(worker.program().predicate(worker.running_native()).span);
    let process = &NATIVES[usize::from(stream.dialect != Dialect::Unix)];
    let number = worker.state::<Streams>().open.insert(Some(stream.into()));
    worker.continue_as(process, &[messages, Term::int(number as i64), collected]);
}

/// Gets a byte, or puts a byte or a string, in the act of binding a stream, if that needs no system call. KLIC also
/// serves a stream from `unix` at once.
#[inline(always)]
fn move_bytes(worker: &mut Worker, delivery: Delivery) -> Option<()> {
    let (stint, streams) = (worker.stint(), worker.state::<Streams>());
    let stream = streams.open[delivery.process().arg(1).small_int() as usize].as_ref()?;
    if !stream.takes_bytes_at_once {
        return None;
    }
    let QuickMessages { getc, putc, nl, fwrite } = streams.quick_messages;
    let message = delivery.message().resolve();
    if let Some(reply) = message.as_unary(getc) {
        let reply = reply.as_plain_variable()?;
        let byte = lock(stream.input.as_ref()?).take_byte()?;
        delivery.complete(worker);
        worker.unify_owned(reply.term(), Term::int(byte.into()));
        return Some(());
    }
    let (code, output) = (message.as_unary(putc).map_or(message, Term::resolve), stream.output.as_ref()?);
    if code.is_small_int() {
        output.try_add(stint, |buffer| buffer.push(code.small_int() as u8))?;
    } else if message == Term::atom(nl) {
        output.try_add(stint, |buffer| buffer.push(b'\n'))?;
    } else {
        let View::String(text) = message.as_unary(fwrite)?.view() else { return None };
        output.try_add(stint, |buffer| text.append_to(buffer))?;
    }
    delivery.complete(worker);
    Some(())
}

/// `normal(Messages, ...)`, with a stream of messages for each.
pub(crate) fn opened<const N: usize>(worker: &mut Worker, streams: [Stream; N]) -> Term {
    let messages = streams.map(|stream| {
        let messages = worker.heap().new_variable();
        serve(worker, stream, messages, Term::NIL);
        messages
    });
    worker.heap().functor(Atom::new("normal"), &messages)
}

/// Waits for a descriptor, or ends the program: output that is lost must not go unnoticed.
pub(crate) fn hindered(worker: &mut Worker, hindrance: Hindrance) -> Stop {
    match hindrance {
        Hindrance::Blocked(descriptor, direction) => match when_ready(worker, descriptor, direction) {
            Ok(event) => Stop::Wait(event),
            Err(stop) => stop,
        },
        Hindrance::Failed(cause) => {
            worker.fail_program(Diagnostic::error(cause), None);
            Stop::Yield
        }
    }
}

fn when_ready(worker: &mut Worker, descriptor: Arc<Descriptor>, direction: Direction) -> Step<Term> {
    worker.state::<Streams>().was_held_up |= direction == Direction::Write;
    let (event, waker) = worker.new_event(None);
    or_fail(Io::of(worker).reactor.wake_when_ready(descriptor, direction, waker))?;
    Ok(event)
}

/// If it is held up, the worker is woken when it can go on, and tries again before it next sleeps.
pub(crate) fn flush_without_waiting(worker: &mut Worker, output: &SharedOutput) {
    let outcome = lock(output).flush();
    if let Err(hindrance) = outcome {
        hindered(worker, hindrance);
    }
}

/// How a stream's process appears in a report of deadlock.
fn describe(worker: &mut Worker, goal: Goal) -> Option<String> {
    let sources = worker.program().sources.clone();
    let stream = worker.state::<Streams>().open.get(goal.arg(1).small_int() as usize)?.as_ref()?;
    let state =
        if stream.writing.is_done() { "is not closed" } else { "waits for a part of the term it is writing" };
    let place = stream.opened_at.map(|span| format!(", opened at {},", sources.position(span)));
    Some(format!("the stream for {}{} {state}", stream.name(), place.unwrap_or_default()))
}

fn process(worker: &mut Worker, args: &mut [Term]) -> Step {
    let number = args[1].small_int() as usize;
    let mut stream =
        worker.state::<Streams>().open[number].take().expect("only its own process takes a stream");
    if stream.is_blocked {
        worker.note_backlog_served(number);
    }
    let outcome = serve_messages(worker, &mut stream, args);
    // Otherwise it has obeyed all that it was sent, and its sender is on this worker.
    let is_interrupted = !stream.writing.is_done() || args[0].as_variable().is_none_or(|it| it.is_shared());
    if let Some(writer) = stream.output.as_ref().filter(|writer| writer.pause(is_interrupted)) {
        flush_without_waiting(worker, &writer.output);
    }
    let is_unwritten = |writer: &Writer| writer.lock().is_backlogged();
    let has_messages = matches!(outcome, Err(Stop::Wait(_))) && !args[0].resolve().is_reference();
    stream.is_blocked = has_messages && stream.output.as_ref().is_some_and(is_unwritten);
    if stream.is_blocked {
        worker.note_backlog(number, args[0], stream.descriptor().is_some_and(|it| it.is_standard()));
    } else if !matches!(outcome, Err(Stop::Yield)) {
        worker.clear_backlog(number);
    }
    match outcome {
        Ok(()) => drop(worker.state::<Streams>().open.remove(number)),
        Err(Stop::Fail(fault)) => {
            let message = next_cell(args[0]).ok().flatten().map_or(args[0], |cell| cell.head());
            let module = if stream.dialect == Dialect::Unix { "unix" } else { "klicio" };
            worker.fail_message(module, message, *fault, stream.opened_at);
            worker.state::<Streams>().abandon(&mut stream);
            worker.state::<Streams>().open.remove(number);
        }
        Err(stop) => {
            worker.state::<Streams>().open[number] = Some(stream);
            return Err(stop);
        }
    }
    Ok(())
}

/// The process once the run has ended. It does not go on with what could have no end.
fn wind_down(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (number, most_parts) = (args[1].small_int() as usize, worker.most_parts());
    let is_cyclic = list_prefix(args[0]).nth(most_parts).is_some();
    loop {
        let Some(Some(stream)) = worker.state::<Streams>().open.get_mut(number) else { return Ok(()) };
        if is_cyclic || stream.output.as_ref().is_none_or(|writer| writer.lock().is_broken) {
            return Ok(());
        }
        stream.writing.limit(most_parts);
        match process(worker, args) {
            Err(Stop::Yield) => {}
            outcome => return outcome,
        }
    }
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
        if worker.should_yield() {
            return Err(Stop::Yield);
        }
    }
    if let Some(output) = stream.output.as_ref().filter(|output| output.lock().descriptor.is_none()) {
        let text = worker.heap().string(&output.lock().buffer);
        worker.unify(args[2], text);
    }
    stream.close(worker).map(drop).map_err(|hindrance| hindered(worker, hindrance))
}
