//! Opening, choosing and closing streams.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use pim_syntax::Atom;

use crate::machine::{Builtin, Engine, effect, pure};
use crate::session::{Decoder, Direction, Encoding, Input, Output, Stream, StreamId};
use crate::term::{Exception, Heap, Result, Term, Terms, atom};

pub(super) static ALL: &[Builtin] = &[
    effect("open", 4, open),
    effect("close", 1, |engine, args| {
        let id = engine.stream(args[0])?;
        let flushed = engine.streams.flush(id);
        engine.streams.remove(id);
        flushed.map(|()| true).map_err(|error| engine.io_error(&error))
    }),
    effect("flush_output", 1, |engine, args| {
        let id = engine.output(args[0], None)?;
        engine.streams.flush(id).map(|()| true).map_err(|error| engine.io_error(&error))
    }),
    pure("current_input", 1, |engine, args| current(engine, args[0], engine.streams.input)),
    pure("current_output", 1, |engine, args| current(engine, args[0], engine.streams.output)),
    effect("set_input", 1, |engine, args| {
        engine.streams.input = engine.input(args[0], None)?;
        Ok(true)
    }),
    effect("set_output", 1, |engine, args| {
        engine.streams.output = engine.output(args[0], None)?;
        Ok(true)
    }),
    pure("$stream_properties", 1, properties),
    effect("$open_text", 2, |engine, args| {
        let input = Input::of_text(engine.heap.expect_text(args[0])?.into_owned().into());
        engine.grew(input.unread().len());
        let id = engine.streams.add(Stream::text(Direction::In(input), None));
        engine.unify_with(args[1], |heap| handle(heap, id))
    }),
    effect("$open_collector", 1, |engine, args| {
        let id = engine.streams.add(Stream::text(Direction::Out(Output::new(None, false)), None));
        engine.unify_with(args[0], |heap| handle(heap, id))
    }),
    // The text comes as a string.
    effect("$close_collector", 2, |engine, args| {
        match engine.stream(args[0]).map(|id| engine.streams.remove(id))? {
            Some(Stream { direction: Direction::Out(output), .. }) => {
                engine.unify_with(args[1], |heap| heap.string(output.collected()))
            }
            _ => Ok(false),
        }
    }),
    pure("exists_file", 1, |engine, args| {
        let name = engine.heap.expect_text(args[0])?;
        let path = Path::new(&*name);
        Ok(path.is_file() || engine.known.rehearsal.as_ref().is_some_and(|it| it.has_made(path)))
    }),
    pure("$is_folder", 1, |engine, args| Ok(Path::new(&*engine.heap.expect_text(args[0])?).is_dir())),
    effect("$working_folder", 1, |engine, args| {
        let folder = std::env::current_dir().map_err(|error| engine.io_error(&error))?;
        Ok(engine.unify(args[0], Term::named(&folder.to_string_lossy())))
    }),
];

fn handle(heap: &mut Heap, id: StreamId) -> Term {
    heap.compound(atom!("$stream"), &[Term::count(id.0)])
}

fn current(engine: &mut Engine, term: Term, id: StreamId) -> Result<bool> {
    if !term.is_var() && engine.heap.matching::<1>(term, atom!("$stream")).is_none() {
        return Err(Exception::Domain("stream", term));
    }
    engine.unify_with(term, |heap| handle(heap, id))
}

impl Engine {
    fn stream(&self, term: Term) -> Result<StreamId> {
        let found =
            match (term.as_atom(), self.heap.matching(term, atom!("$stream")).map(|[id]| id.as_count())) {
                (Some(alias), _) => self.streams.named(alias),
                (_, Some(Some(id))) => self.streams.get(StreamId(id)).map(|_| StreamId(id)),
                _ if term.is_var() => return Err(Exception::Instantiation),
                _ => return Err(Exception::Domain("stream_or_alias", term)),
            };
        found.ok_or(Exception::Existence("stream", term))
    }

    fn directed(&self, term: Term, action: &'static str, is_binary: Option<bool>) -> Result<StreamId> {
        let id = self.stream(term)?;
        let stream = self.streams.get(id).expect("it has just been found");
        if matches!(stream.direction, Direction::In(_)) != (action == "input") {
            return Err(Exception::Permission(action, "stream", term));
        }
        if is_binary.is_some_and(|is_binary| is_binary != stream.is_binary) {
            return Err(Exception::Permission(
                action,
                if stream.is_binary { "binary_stream" } else { "text_stream" },
                term,
            ));
        }
        Ok(id)
    }

    pub(super) fn input(&self, term: Term, is_binary: Option<bool>) -> Result<StreamId> {
        self.directed(term, "input", is_binary)
    }

    pub(super) fn output(&self, term: Term, is_binary: Option<bool>) -> Result<StreamId> {
        self.directed(term, "output", is_binary)
    }

    pub(crate) fn io_error(&mut self, error: &io::Error) -> Exception {
        Exception::Error(self.heap.compound(atom!("io_error"), &[Term::named(&error.to_string())]))
    }
}

fn open(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let &[source, mode, result, options, ..] = args else { unreachable!("that is its arity") };
    let (options, heap) = (engine.heap.expect_list(options)?, &engine.heap);
    if source.is_var() || options.iter().any(|&option| !heap.is_ground(option)) {
        return Err(Exception::Instantiation);
    }
    let mode_name = heap.expect_atom(mode)?;
    if !result.is_var() {
        return Err(Exception::Uninstantiation(result));
    }
    let path = heap
        .expect_text(source)
        .ok()
        .filter(|_| heap.number(source).is_none())
        .ok_or(Exception::Domain("source_sink", source))?;
    let (mut is_binary, mut alias, mut fails_past_end) = (false, None, true);
    let (mut decoder, mut keeps_returns) = (Decoder::default(), false);
    for option in options {
        let value = heap.args(option).first().and_then(|&value| heap.resolve(value).as_atom());
        match (heap.functor(option).map(|it| it.parts()), value.map(Atom::name)) {
            (Some((b"type", 1)), Some(kind @ (b"text" | b"binary"))) => is_binary = kind == b"binary",
            (Some((b"eof_action", 1)), Some(action @ (b"error" | b"eof_code" | b"reset"))) => {
                fails_past_end = action == b"error"
            }
            (Some((b"alias", 1)), Some(_)) if value.and_then(|it| engine.streams.named(it)).is_none() => {
                alias = value
            }
            (Some((b"alias" | b"reposition", 1)), Some(flag)) if flag != b"false" => {
                return Err(Exception::Permission("open", "source_sink", option));
            }
            (Some((b"reposition" | b"encoding", 1)), Some(b"false" | b"utf8" | b"text" | b"ascii")) => {}
            (Some((b"encoding", 1)), Some(b"iso_latin_1" | b"octet")) if mode_name.name() == b"read" => {
                (decoder.encoding, decoder.expects_mark) = (Encoding::Latin1, false)
            }
            (Some((b"bom", 1)), Some(flag @ (b"true" | b"false"))) if mode_name.name() == b"read" => {
                decoder.expects_mark = flag == b"true"
            }
            (Some((b"newline", 1)), Some(kind @ (b"posix" | b"detect"))) => keeps_returns = kind == b"posix",
            _ => return Err(Exception::Domain("stream_option", option)),
        }
    }
    let (file, rehearsal) = (Path::new(&*path), engine.known.rehearsal.as_ref());
    let direction = match mode_name.name() {
        b"read" => {
            rehearsal.map_or_else(|| Ok(Box::new(File::open(file)?) as _), |it| it.open(file)).map(|source| {
                let mut input = Input::new(source, (!is_binary).then_some(decoder));
                (input.fails_past_end, input.keeps_returns) = (fails_past_end, keeps_returns);
                Direction::In(input)
            })
        }
        name @ (b"write" | b"append") => {
            let appends = name == b"append";
            let create =
                || File::options().write(true).create(true).append(appends).truncate(!appends).open(file);
            let sink = rehearsal.map_or_else(|| Ok(Box::new(create()?) as _), |it| it.create(file, appends));
            sink.map(|sink| Direction::Out(Output::new(Some(sink), false)))
        }
        _ => return Err(Exception::Domain("io_mode", mode)),
    };
    let direction = direction.map_err(|error| match error.kind() {
        ErrorKind::NotFound => Exception::Existence("source_sink", source),
        _ => Exception::Permission("open", "source_sink", source),
    })?;
    let id =
        engine.streams.add(Stream { direction, is_binary, alias, file: Some([Atom::new(&path), mode_name]) });
    engine.unify_with(result, |heap| handle(heap, id))
}

/// A list of `Stream-Property`.
fn properties(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    let (heap, mut pairs) = (&mut engine.heap, Vec::new());
    for (id, stream) in engine.streams.iter() {
        let input = if let Direction::In(input) = &stream.direction { Some(input) } else { None };
        let named = |name: &str| Some(Atom::new(name));
        let properties = [
            ("file_name", stream.file.map(|[name, _]| name)),
            (
                "mode",
                stream.file.map(|[_, mode]| mode).or(named(if input.is_some() { "read" } else { "append" })),
            ),
            ("alias", stream.alias),
            ("end_of_stream", input.and_then(|input| named(if input.is_past_end { "past" } else { "not" }))),
            (
                "eof_action",
                named(if input.is_some_and(|input| input.fails_past_end) { "error" } else { "reset" }),
            ),
            ("reposition", named("false")),
            ("type", named(if stream.is_binary { "binary" } else { "text" })),
        ];
        let properties = properties
            .into_iter()
            .filter_map(|(name, value)| Some(heap.compound(Atom::new(name), &[value?.into()])));
        let properties: Vec<Term> =
            properties.chain([Term::named(if input.is_some() { "input" } else { "output" })]).collect();
        let stream = handle(heap, id);
        pairs.extend(properties.into_iter().map(|property| heap.compound(Atom::MINUS, &[stream, property])));
    }
    engine.unify_with(args[0], |heap| heap.list(&pairs))
}
