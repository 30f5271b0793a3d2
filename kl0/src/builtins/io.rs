//! Reading and writing bytes, characters and terms.

use std::sync::atomic::Ordering::Relaxed;

use pim_syntax::{Atom, Diagnostic};

use crate::machine::{Builtin, Engine, effect};
use crate::session::{Output, StreamId};
use crate::term::{Exception, Result, Term, Terms, atom};
use crate::text::{self, Parser, Style, SyntaxError, Variable};

const NOT_UTF8: &str = "the text is not UTF-8 (open/4 has the option encoding(iso_latin_1))";

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Byte,
    Code,
    Char,
}

pub(super) static ALL: &[Builtin] = &[
    effect("get_byte", 2, |engine, args| get(engine, args, Unit::Byte, true)),
    effect("get_code", 2, |engine, args| get(engine, args, Unit::Code, true)),
    effect("get_char", 2, |engine, args| get(engine, args, Unit::Char, true)),
    effect("peek_byte", 2, |engine, args| get(engine, args, Unit::Byte, false)),
    effect("peek_code", 2, |engine, args| get(engine, args, Unit::Code, false)),
    effect("peek_char", 2, |engine, args| get(engine, args, Unit::Char, false)),
    effect("at_end_of_stream", 1, |engine, args| {
        let id = engine.input(args[0], None)?;
        Ok(engine.streams.reader(id).unread().is_empty() && !engine.read_more(id)?)
    }),
    effect("put_byte", 2, |engine, args| {
        let byte = args[1]
            .as_small()
            .and_then(|it| u8::try_from(it).ok())
            .ok_or_else(|| Exception::expected("byte", args[1]))?;
        engine.put(engine.output(args[0], Some(true))?, &[byte])
    }),
    effect("put_code", 2, |engine, args| put_letter(engine, args[0], engine.heap.expect_code(args[1])?)),
    effect("put_char", 2, |engine, args| put_letter(engine, args[0], engine.heap.expect_character(args[1])?)),
    effect("nl", 0, |engine, _| engine.put(engine.streams.output, b"\n")),
    effect("write", 1, |engine, args| engine.put_term(engine.streams.output, args[0], Style::PLAIN)),
    effect("write_term", 3, write_term),
    effect("read_term", 3, read_term),
    effect("$read_until", 4, read_until),
];

impl Engine {
    pub(super) fn put(&mut self, id: StreamId, bytes: &[u8]) -> Result<bool> {
        self.grew(bytes.len());
        self.streams.write(id, bytes).map(|()| true).map_err(|error| self.io_error(&error))
    }

    /// The text goes out in pieces, so only a stream that collects it needs room for it all.
    fn put_term(&mut self, id: StreamId, term: Term, style: Style) -> Result<bool> {
        let style = self.in_dialect(style);
        let (Engine { heap, streams, known, .. }, mut written) = (&mut *self, 0);
        let (mut outcome, mut obstacle) = (Ok(()), None);
        text::write(heap, term, &known.syntax.operators, style, &mut |piece| {
            if written > 0 && known.settings.interrupt.swap(false, Relaxed) {
                obstacle = Some(Exception::Interrupted);
            } else if streams.writer(id).collected().len() > known.settings.max_bytes {
                obstacle = Some(Exception::OUT_OF_MEMORY);
            }
            (outcome, written) = (streams.write(id, piece.as_bytes()), written + piece.len());
            outcome.is_ok() && obstacle.is_none()
        });
        self.grew(written);
        outcome.map_err(|error| self.io_error(&error))?;
        obstacle.map_or(Ok(true), Err)
    }

    /// For an engine that takes another's place: it gets the standard input that the other has read ahead.
    pub fn inherit_input(&mut self, other: &mut Engine) {
        std::mem::swap(self.streams.reader(StreamId::INPUT), other.streams.reader(StreamId::INPUT));
    }

    /// Sends what the program writes to its standard output somewhere else.
    pub fn redirect_output(&mut self, sink: impl std::io::Write + Send + 'static) {
        *self.streams.writer(StreamId::OUTPUT) = Output::new(Some(Box::new(sink)), false);
    }

    /// Writes to the standard output, starting on a line of its own, and flushes it.
    pub fn write_lines(&mut self, text: &str) -> std::result::Result<(), String> {
        let output = self.streams.writer(StreamId::OUTPUT);
        let text = if output.column() > 0 { format!("\n{text}") } else { text.to_owned() };
        output
            .write(text.as_bytes())
            .and_then(|()| output.flush())
            .map_err(|error| format!("cannot write to user_output: {error}"))
    }

    /// A prompt must be out before the program waits for the answer to it.
    pub(crate) fn read_more(&mut self, id: StreamId) -> Result<bool> {
        let prompted = if id == StreamId::INPUT { self.streams.flush(StreamId::OUTPUT) } else { Ok(()) };
        let buffered = self.streams.reader(id).unread().len();
        self.check_room(buffered / size_of::<Term>())?;
        prompted.and_then(|()| self.streams.reader(id).read_more()).map_err(|error| self.io_error(&error))
    }

    /// An error whose context is the file and the line of a byte that is unread. `None` if it is not a file.
    fn error_in_file(&mut self, id: StreamId, offset: usize, error: Exception) -> Option<Exception> {
        let [name, _] = self.streams.get(id)?.file?;
        let line = Term::count(self.streams.reader(id).line_at(offset));
        let (ball, place) = (error.ball(&mut self.heap, None)?, self.heap.qualified(name, line));
        Some(Exception::Ball(self.heap.compound(atom!("error"), &[self.heap.arg(ball, 0), place])))
    }

    /// Looks at this many unread bytes, and warns once for a file.
    fn warn_unless_utf8(&mut self, id: StreamId, length: usize) {
        let file = self.streams.get(id).and_then(|stream| stream.file);
        let input = self.streams.reader(id);
        if let (Some([name, _]), Err(cause)) = (file, str::from_utf8(&input.unread()[..length]))
            && !std::mem::replace(&mut input.has_warned_of_encoding, true)
        {
            let line = input.line_at(cause.valid_up_to());
            self.notify(Diagnostic::warning(format!("{NOT_UTF8}, in {name}:{line}")));
        }
    }

    pub(super) fn readable(&mut self, term: Term, is_binary: bool) -> Result<StreamId> {
        let id = self.input(term, Some(is_binary))?;
        let input = self.streams.reader(id);
        if input.is_past_end && input.fails_past_end {
            Err(Exception::Permission("input", "past_end_of_stream", term))
        } else {
            Ok(id)
        }
    }
}

fn put_letter(engine: &mut Engine, stream: Term, letter: char) -> Result<bool> {
    engine.put(engine.output(stream, Some(false))?, letter.encode_utf8(&mut [0; 4]).as_bytes())
}

fn get(engine: &mut Engine, args: &[Term], unit: Unit, consumes: bool) -> Result<bool> {
    let (result, end) =
        (args[1], if unit == Unit::Char { atom!("end_of_file").into() } else { Term::small(-1) });
    match unit {
        _ if result.is_var() || result == end => {}
        Unit::Char => {
            _ = engine.heap.expect_character(result).or(Err(Exception::Type("in_character", result)))?
        }
        Unit::Code => drop(engine.heap.expect_code(result)?),
        Unit::Byte => {
            _ = result.as_count().filter(|&byte| byte < 256).ok_or(Exception::Type("in_byte", result))?
        }
    }
    let id = engine.readable(args[0], unit == Unit::Byte)?;
    let length = |unread: &[u8]| match unread.first() {
        Some(first) if unit != Unit::Byte => (first.leading_ones() as usize).clamp(1, 4),
        _ => 1,
    };
    loop {
        let unread = engine.streams.reader(id).unread();
        if unread.len() >= length(unread) || !engine.read_more(id)? {
            break;
        }
    }
    let input = engine.streams.reader(id);
    let bytes = &input.unread()[..length(input.unread()).min(input.unread().len())];
    let letter = || {
        str::from_utf8(bytes)
            .ok()
            .and_then(|it| it.chars().next())
            .ok_or(Exception::Representation("character"))
    };
    let (value, taken) = match (unit, bytes) {
        (_, []) => (Ok(end), 0),
        (Unit::Byte, _) => (Ok(Term::small(bytes[0].into())), 1),
        (Unit::Code, _) => (letter().map(|letter| Term::small(letter as i64)), bytes.len()),
        (Unit::Char, _) => (letter().map(Term::character), bytes.len()),
    };
    if consumes {
        input.consume(taken);
        input.is_past_end = taken == 0;
    }
    Ok(engine.unify(result, value?))
}

/// The arguments are a stream, the characters to stop after, the code of the one that was found or -1, and
/// the string before it.
fn read_until(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let (id, mut length) = (engine.readable(args[0], false)?, 0);
    let stops: Vec<String> = engine.heap.expect_text(args[1])?.chars().map(String::from).collect();
    let stop = loop {
        let unread = engine.streams.reader(id).unread();
        let stop_at =
            |at: usize| Some((at, stops.iter().find(|stop| unread[at..].starts_with(stop.as_bytes()))?));
        // The last read may have ended inside a character.
        let found = (length - length.min(3)..unread.len()).find_map(stop_at);
        length = found.map_or(unread.len(), |(at, _)| at);
        if found.is_some() || !engine.read_more(id)? {
            break found.map_or("", |(_, stop)| stop);
        }
    };
    let input = engine.streams.reader(id);
    let text = str::from_utf8(&input.unread()[..length]).map(|text| {
        if input.keeps_returns {
            return engine.heap.string(text.as_bytes());
        }
        let text = text.strip_suffix('\r').filter(|_| stop == "\n").unwrap_or(text);
        engine.heap.string(text.replace("\r\n", "\n").as_bytes())
    });
    let text = text.map_err(|cause| {
        let error = engine.io_error(&std::io::Error::other(NOT_UTF8));
        engine.error_in_file(id, cause.valid_up_to(), error).unwrap_or(error)
    });
    engine.streams.reader(id).consume(length + stop.len());
    let code = Term::small(stop.chars().next().map_or(-1, |stop| stop as i64));
    Ok(engine.unify(args[3], text?) && engine.unify(args[2], code))
}

fn write_term(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let (heap, mut names) = (&engine.heap, Vec::new());
    let mut style = Style { numbers_variables: false, ..Style::PLAIN };
    for option in heap.expect_list(args[2])? {
        let value = heap.args(option).first().map_or(option, |&value| heap.resolve(value));
        let flag = || match value.as_atom().map(Atom::name) {
            Some(flag @ (b"true" | b"false")) => Ok(flag == b"true"),
            _ => Err(Exception::Domain("write_option", option)),
        };
        match heap.functor(option).map(|functor| functor.parts()) {
            _ if value.is_var() => return Err(Exception::Instantiation),
            Some((b"quoted", 1)) => style.is_quoted = flag()?,
            Some((b"ignore_ops", 1)) => style.ignores_operators = flag()?,
            Some((b"numbervars", 1)) => style.numbers_variables = flag()?,
            Some((b"max_depth", 1)) => {
                style.max_depth = Some(heap.expect_count(value)?).filter(|&it| it > 0).unwrap_or(usize::MAX)
            }
            Some((b"priority", 1)) => style.priority = heap.expect_count(value)?.min(1200) as u16,
            Some((b"variable_names", 1)) => {
                for pair in heap.expect_list(value)? {
                    let [name, variable] =
                        heap.matching(pair, atom!("=")).ok_or(Exception::Domain("write_option", option))?;
                    names.push((variable, heap.expect_atom(name)?.to_string()));
                }
            }
            _ => return Err(Exception::Domain("write_option", option)),
        }
    }
    engine.put_term(engine.output(args[0], Some(false))?, args[1], Style { names: &names, ..style })
}

fn read_term(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let options = engine.heap.expect_list(args[2])?;
    for &option in &options {
        match engine.heap.functor(option).map(|functor| functor.parts()) {
            Some((b"variables" | b"variable_names" | b"singletons", 1)) => {}
            _ if option.is_var() => return Err(Exception::Instantiation),
            _ => return Err(Exception::Domain("read_option", option)),
        }
    }
    engine.check_room_for_atom(0)?;
    let (id, mut is_complete) = (engine.readable(args[0], false)?, false);
    let (outcome, variables) = loop {
        let (input, top) = (engine.streams.reader(id), engine.heap.top);
        let mut parser = Parser::new(input.unread(), 0, &engine.known.syntax, &mut engine.heap);
        let outcome = parser.sentence();
        if is_complete || !parser.has_met_end() {
            let (end, variables) = (parser.end(), parser.take_variables());
            let layout = input.unread().get(end).is_some_and(u8::is_ascii_whitespace);
            input.is_past_end = matches!(outcome, Ok(None));
            let outcome = outcome.map_err(|SyntaxError { message, range }| {
                let error = Exception::Syntax(Atom::new(message));
                engine.error_in_file(id, range.start, error).unwrap_or(error)
            });
            engine.warn_unless_utf8(id, end);
            engine.streams.reader(id).consume(end + usize::from(layout));
            break (outcome, variables);
        }
        engine.heap.top = top;
        is_complete = !engine.read_more(id)?;
    };
    let term = outcome?.unwrap_or(atom!("end_of_file").into());
    for option in options {
        let heap = &mut engine.heap;
        let items = match heap.functor(option).map(|functor| functor.name().name()) {
            Some(b"variables") => heap.variables(term),
            name => {
                let wanted =
                    variables.iter().filter(|it| name == Some(b"variable_names") || it.occurrences == 1);
                wanted
                    .map(|Variable { name, term, .. }| heap.compound(atom!("="), &[Term::named(name), *term]))
                    .collect()
            }
        };
        if !engine.unify_with(engine.heap.arg(option, 0), |heap| heap.list(&items))? {
            return Ok(false);
        }
    }
    Ok(engine.unify(args[1], term))
}
