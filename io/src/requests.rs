//! The streams that `unix:unix` and `klicio:klicio` serve, and the module `io`.

use std::ffi::OsString;
use std::fs::{File, OpenOptions, Permissions};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};

use pim_gc::{Cons, Construct, Term};
use pim_runtime::native::{Native, Step, Stop, fail, int, next_cell, string};
use pim_runtime::{FaultKind, Worker};
use pim_syntax::Atom;
use rustix::fs::{Access, Mode};

use crate::descriptor::Descriptor;
use crate::input::{self, Input};
use crate::jobs::start_job;
use crate::messages::{Message, status, unknown};
use crate::output::{self, Output};
use crate::stream::{Dialect, Stream, opened, serve};
use crate::{Io, process, signals, sockets};

pub(crate) static NATIVES: &[Native] = &[
    Native::new("unix", "unix", 1, |worker, args| serve_requests(worker, args, Dialect::Unix)),
    Native::new("klicio", "klicio", 1, |worker, args| serve_requests(worker, args, Dialect::Klicio)),
    Native::new("klicio", "output_stream", 2, |worker, args| {
        serve(worker, Stream::new(Dialect::Klicio, None, Some(Output::new(None))), args[0], args[1]);
        Ok(())
    }),
    Native::new("io", "instream", 1, |worker, args| standard(worker, args, b"stdin")),
    Native::new("io", "outstream", 1, |worker, args| standard(worker, args, b"stdout")),
    Native::new("io", "errstream", 1, |worker, args| standard(worker, args, b"stderr")),
    Native::new("io", "instreamq", 2, |worker, args| open_for_io(worker, args, b"read_open")),
    Native::new("io", "outstreamq", 2, |worker, args| open_for_io(worker, args, b"write_open")),
];

macro_rules! as_goals {
    ($($name:literal / $arity:literal),*) => {
        [$(Native::new("unix", $name, $arity, as_goal)),*]
    };
}

/// As in KLIC, each request of `unix` is also a goal.
pub(crate) static AS_GOALS: [Native; 26] = as_goals![
    "stdin" / 1,
    "stdout" / 1,
    "stderr" / 1,
    "stdio" / 1,
    "read_open" / 2,
    "write_open" / 2,
    "append_open" / 2,
    "update_open" / 2,
    "signal_stream" / 2,
    "connect" / 2,
    "connect2" / 2,
    "bind" / 2,
    "pipe" / 1,
    "system" / 2,
    "cd" / 2,
    "unlink" / 2,
    "mktemp" / 2,
    "access" / 3,
    "chmod" / 3,
    "umask" / 1,
    "umask" / 2,
    "getenv" / 2,
    "putenv" / 2,
    "kill" / 3,
    "fork" / 1,
    "fork_with_pipes" / 1
];

fn as_goal(worker: &mut Worker, args: &mut [Term]) -> Step {
    let name = worker.program().predicate(worker.running_native()).name;
    if belongs_elsewhere(worker, name.name()) {
        return hand_over(worker, args);
    }
    let message = Message::new(worker.heap().functor(name, args))?;
    if let Reply::Now(answer) = request(worker, Dialect::Unix, &message, Term::NIL)? {
        worker.unify(message.last(), answer);
    }
    Ok(())
}

/// Whether a request that is made in another process is for the first. That has the standard streams. It also has the
/// folder, the files and the environment that a goal expects, unless `@node` has put the goal where it is.
fn belongs_elsewhere(worker: &Worker, request: &[u8]) -> bool {
    worker.process() > 0
        && match request {
            b"stdin" | b"stdout" | b"stderr" | b"stdio" => true,
            b"string_input" | b"string_output" => false,
            _ => !worker.is_placed(),
        }
}

/// The first process cannot tell whether it is the goal's turn.
fn hand_over(worker: &mut Worker, args: &[Term]) -> Step {
    if worker.is_ahead_of_its_turn(1) {
        return Err(Stop::Turn);
    }
    worker.leave_to_first_process(args);
    Ok(())
}

/// What became of a request.
pub(crate) enum Reply {
    Now(Term),
    /// A job will answer it, and go on with the requests after it.
    Later,
}

pub(crate) fn abnormal() -> Term {
    Term::atom(Atom::new("abnormal"))
}

pub(crate) fn os_string(term: Term) -> Step<OsString> {
    Ok(OsString::from_vec(string(term)?.to_bytes()))
}

/// Streams that share a descriptor are opened in the order that one worker would open them in.
fn standard_stream(worker: &Worker, dialect: Dialect, name: &[u8]) -> Step<Stream> {
    if worker.is_ahead_of_its_turn(1) {
        return Err(Stop::Turn);
    }
    let input = matches!(name, b"stdin" | b"stdio").then(input::stdin);
    let output = (name != b"stdin").then(if name == b"stderr" { output::stderr } else { output::stdout });
    Ok(Stream::new(dialect, input, output))
}

fn standard(worker: &mut Worker, args: &[Term], name: &[u8]) -> Step {
    if belongs_elsewhere(worker, name) {
        return hand_over(worker, args);
    }
    serve(worker, standard_stream(worker, Dialect::Io, name)?, args[0], Term::NIL);
    Ok(())
}

fn open_for_io(worker: &mut Worker, args: &[Term], how: &'static [u8]) -> Step {
    if belongs_elsewhere(worker, how) {
        return hand_over(worker, args);
    }
    if let Reply::Now(answer) =
        open(worker, Dialect::Io, how, os_string(args[0])?.into(), (args[1], Term::NIL))?
    {
        worker.unify(args[1], answer);
    }
    Ok(())
}

fn serve_requests(worker: &mut Worker, args: &mut [Term], dialect: Dialect) -> Step {
    while let Some(cell) = next_cell(args[0])? {
        let reply = Message::new(cell.head()).and_then(|message| {
            let reply = match belongs_elsewhere(worker, message.name) {
                true => hand_over_request(worker, cell, message.last())?,
                false => request(worker, dialect, &message, cell.tail())?,
            };
            Ok((reply, message.last()))
        });
        match reply {
            Ok((Reply::Now(answer), result)) => worker.unify(result, answer),
            Ok((Reply::Later, _)) => return Ok(()),
            Err(Stop::Fail(fault)) => {
                let span = worker.program().predicate(worker.running_native()).span;
                worker.fail_message(
                    if dialect == Dialect::Unix { "unix" } else { "klicio" },
                    cell.head(),
                    *fault,
                    span,
                );
            }
            Err(stop) => return Err(stop),
        }
        args[0] = cell.tail();
        // Streams that were just opened have their turn before the next request, as in KLIC.
        if worker.has_started_goals() || worker.is_interrupted() {
            worker.continue_after_started(args);
            break;
        }
    }
    Ok(())
}

/// The requests after it go too, unless they are to be served where `@node` has put them.
fn hand_over_request(worker: &mut Worker, cell: Cons, result: Term) -> Step<Reply> {
    if !worker.is_placed() {
        return hand_over(worker, &[cell.term()]).map(|()| Reply::Later);
    }
    let alone = worker.heap().cons(cell.head(), Term::NIL);
    hand_over(worker, &[alone]).map(|()| Reply::Now(result))
}

fn request(worker: &mut Worker, dialect: Dialect, message: &Message, rest: Term) -> Step<Reply> {
    let path = || os_string(message.arg(0)).map(PathBuf::from);
    if matches!(message.name, b"pipe" | b"connect" | b"connect2" | b"bind" | b"spawn") {
        Io::of(worker).reactor.reserve();
    }
    Ok(Reply::Now(match (message.name, message.arity()) {
        (name @ (b"stdin" | b"stdout" | b"stderr" | b"stdio"), 1) => {
            opened(worker, [standard_stream(worker, dialect, name)?])
        }
        (how @ (b"read_open" | b"write_open" | b"append_open" | b"update_open"), 2) => {
            return open(worker, dialect, how, path()?, (message.last(), rest));
        }
        (name @ (b"string_input" | b"string_output"), 2) => {
            let stream = match name {
                b"string_input" => {
                    Stream::new(dialect, Some(Input::of_bytes(string(message.last())?.to_bytes())), None)
                }
                _ => Stream::new(dialect, None, Some(Output::new(None))),
            };
            let messages = worker.heap().new_variable();
            serve(worker, stream, messages, message.last());
            let opened = worker.heap().functor(Atom::new("normal"), &[messages]);
            worker.unify(message.arg(0), opened);
            message.last()
        }
        (b"pipe", 1) => std::io::pipe().map_or(abnormal(), |(from, to)| {
            let (from, to) = (Descriptor::new(from, "a pipe"), Descriptor::new(to, "a pipe"));
            opened(worker, [Stream::reading(dialect, from), Stream::writing(dialect, to)])
        }),
        (b"connect" | b"connect2", 2) => return sockets::connect(worker, dialect, message, rest),
        (b"bind", 2) => sockets::bind(worker, dialect, message.arg(0))?,
        (b"signal_stream", 2) => signals::open(worker, int(message.arg(0))?),
        (b"cd", 2) => status(std::env::set_current_dir(path()?).is_ok()),
        (b"unlink", 2) => status(std::fs::remove_file(path()?).is_ok()),
        (b"chmod", 3) => status(
            std::fs::set_permissions(path()?, Permissions::from_mode(int(message.arg(1))? as u32)).is_ok(),
        ),
        (b"access", 3) => {
            let mode = Access::from_bits_retain(int(message.arg(1))? as u32);
            status(rustix::fs::access(path()?, mode).is_ok())
        }
        (b"mktemp", 2) => worker.heap().string(&unused_name(string(message.arg(0))?.to_bytes())),
        (b"umask", 1 | 2) => {
            let new = (message.arity() == 2).then(|| int(message.arg(1))).transpose()?;
            worker.unify(message.arg(0), Term::int(umask(new)));
            message.last()
        }
        (b"sync", 1) => Term::ZERO,
        (b"system" | b"spawn" | b"getenv" | b"putenv", 2) | (b"kill", 3) => {
            return process::request(worker, dialect, message, rest);
        }
        (b"fork" | b"fork_with_pipes", 1) => {
            let cause = "fork would copy only one of pim's threads; use spawn(Command, Result) instead";
            return fail(FaultKind::IllegalInput, cause);
        }
        _ => return unknown(),
    }))
}

fn open(
    worker: &mut Worker,
    dialect: Dialect,
    how: &'static [u8],
    path: PathBuf,
    (result, rest): (Term, Term),
) -> Step<Reply> {
    Io::of(worker).reactor.reserve();
    let mut options = OpenOptions::new();
    match how {
        b"read_open" => options.read(true),
        b"write_open" => options.write(true).create(true).truncate(true),
        b"append_open" => options.append(true).create(true),
        _ => options.read(true).write(true),
    };
    let answer = move |worker: &mut Worker, file: std::io::Result<File>, path: &Path| {
        let Some(file) = file.ok().filter(|file| file.metadata().is_ok_and(|it| !it.is_dir())) else {
            return abnormal();
        };
        let descriptor = Descriptor::new(file, path.display().to_string());
        let mut stream = match how {
            b"read_open" => Stream::reading(dialect, descriptor),
            b"update_open" => Stream::both_ways(dialect, descriptor),
            _ => Stream::writing(dialect, descriptor),
        };
        stream.is_update = how == b"update_open";
        opened(worker, [stream])
    };
    // Opening a named pipe waits for its other end.
    if !path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo()) {
        return Ok(Reply::Now(answer(worker, options.open(&path), &path)));
    }
    start_job(worker, result, rest, move || {
        let file = options.open(&path);
        Box::new(move |worker| answer(worker, file, &path))
    })?;
    Ok(Reply::Later)
}

/// The template with six more characters, or nothing if no such name is free.
fn unused_name(template: Vec<u8>) -> Vec<u8> {
    let candidate = || {
        template
            .iter()
            .copied()
            .chain(std::iter::repeat_with(|| fastrand::alphanumeric() as u8).take(6))
            .collect()
    };
    let is_free = |name: &Vec<u8>| {
        let status = PathBuf::from(OsString::from_vec(name.clone())).symlink_metadata();
        status.is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound)
    };
    std::iter::repeat_with(candidate).take(100).find(is_free).unwrap_or_default()
}

/// Returns the old mask, which can only be learnt by setting one.
fn umask(new: Option<i64>) -> i64 {
    let old = rustix::process::umask(Mode::RWXG | Mode::RWXO);
    rustix::process::umask(new.map_or(old, |mask| Mode::from_bits_truncate(mask as u32)));
    old.bits().into()
}
