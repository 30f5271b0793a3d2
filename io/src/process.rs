//! This process and its children: arguments, the environment, exit and commands.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Mutex;

use pim_gc::{Construct, Term, View};
use pim_runtime::native::{Native, Step, int, string};
use pim_runtime::{Outcome, Worker, lock};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use crate::Io;
use crate::descriptor::Descriptor;
use crate::jobs::{Answer, start_job};
use crate::messages::{Message, status};
use crate::output;
use crate::requests::{Reply, abnormal, os_string};
use crate::stream::{Dialect, Stream, hindered, opened};

/// What `putenv` has set. The real environment cannot be changed safely while threads run.
#[derive(Default)]
pub(crate) struct Environment(Mutex<FxHashMap<OsString, OsString>>);

pub(crate) static NATIVES: &[Native] = &[
    Native::new("unix", "argc", 1, |worker, args| {
        worker.unify(args[0], Term::int(worker.options().args.len() as i64));
        Ok(())
    }),
    Native::new("unix", "argv", 1, |worker, args| {
        let strings: Vec<Term> =
            worker.options().args.clone().iter().map(|arg| worker.heap().string(arg)).collect();
        let list = worker.heap().list(strings, Term::NIL);
        worker.unify(args[0], list);
        Ok(())
    }),
    Native::new("unix", "exit", 1, |worker, args| {
        let status = int(args[0])?;
        worker.drain_others()?;
        worker.end_program(Outcome::Exited(status as i32));
        Ok(())
    })
    .impatient(),
];

fn shell(io: &Io, script: Term) -> Step<Command> {
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(os_string(script)?).envs(lock(&io.environment.0).iter());
    Ok(command)
}

/// As `wait` gives it, like C's `system`: the exit code times 256, or the signal.
fn wait_status(status: std::io::Result<ExitStatus>) -> Answer {
    Box::new(move |_| Term::int(status.map_or(-1, ExitStatus::into_raw).into()))
}

pub(crate) fn request(worker: &mut Worker, dialect: Dialect, message: &Message, rest: Term) -> Step<Reply> {
    let io = Io::of(worker);
    let environment = &io.environment.0;
    Ok(Reply::Now(match message.name {
        b"getenv" => {
            let name = os_string(message.arg(0))?;
            let value = lock(environment).get(&name).cloned().or_else(|| std::env::var_os(name));
            value.map_or(Term::ZERO, |value| worker.heap().string(value.as_encoded_bytes()))
        }
        b"putenv" => {
            let text = string(message.arg(0))?.to_bytes();
            let equals =
                text.iter().position(|&byte| byte == b'=').filter(|&at| at > 0 && !text.contains(&0));
            let part = |bytes: &[u8]| OsString::from_vec(bytes.to_vec());
            status(
                equals.map(|at| lock(environment).insert(part(&text[..at]), part(&text[at + 1..]))).is_some(),
            )
        }
        b"kill" => {
            let numbers =
                i32::try_from(int(message.arg(0))?).ok().zip(i32::try_from(int(message.arg(1))?).ok());
            // SAFETY: `kill` touches no memory. The safe wrappers take neither every signal nor every target.
            status(numbers.is_some_and(|(process, signal)| unsafe { libc::kill(process, signal) } == 0))
        }
        b"spawn" => spawn(worker, dialect, shell(&io, message.arg(0))?)?,
        _ => {
            let mut command = shell(&io, message.arg(0))?;
            // What was written before the command comes out before its own output.
            lock(&output::stdout()).release_line();
            let flushed = lock(&output::stdout()).flush();
            flushed.map_err(|hindrance| hindered(worker, hindrance))?;
            start_job(worker, message.last(), rest, move || wait_status(command.status()))?;
            return Ok(Reply::Later);
        }
    }))
}

/// `normal(Pid, FromChild, ToChild, Status)`
fn spawn(worker: &mut Worker, dialect: Dialect, mut command: Command) -> Step<Term> {
    pim_runtime::unpin();
    let Ok(mut child) = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn() else {
        return Ok(abnormal());
    };
    let (Some(from), Some(to)) = (child.stdout.take(), child.stdin.take()) else {
        unreachable!("both are piped")
    };
    let (from, to) = (Descriptor::new(from, "a command's output"), Descriptor::new(to, "a command's input"));
    let (id, status) = (Term::int(child.id().into()), worker.heap().new_variable());
    start_job(worker, status, Term::NIL, move || wait_status(child.wait()))?;
    let View::Functor(streams) =
        opened(worker, [Stream::reading(dialect, from), Stream::writing(dialect, to)]).view()
    else {
        unreachable!("it is `normal(From, To)`")
    };
    Ok(worker.heap().functor(Atom::new("normal"), &[id, streams.arg(0), streams.arg(1), status]))
}
