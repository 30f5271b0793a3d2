//! The module `file`.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use pim_gc::{Construct, Functor, Term};
use pim_runtime::native::{Native, Step, fail};
use pim_runtime::{Extension, FaultKind, Worker, lock};
use rustc_hash::FxHashMap;

use crate::reader::{Cut, Reader};
use crate::terms::{bytes, check_size, outcome, strings, symbol};
use crate::{jobs, utf8};

pub(crate) static NATIVES: &[Native] = &[
    Native::new("file", "$read_on", 2, read_on).expanding(demand).tied(),
    Native::new("file", "$stdin", 1, |worker, args| {
        if worker.leave_to_first_process(args) {
            return Ok(());
        }
        let stdin =
            io::stdin().as_fd().try_clone_to_owned().or_else(|error| unreadable("stdin".as_ref(), &error))?;
        let lines =
            later(worker, Source { path: "stdin".into(), reader: Reader::new(stdin.into(), Cut::AfterLine) });
        worker.unify_owned(args[0], lines);
        Ok(())
    }),
    Native::new("file", "lines", 2, |worker, args| open(worker, args, Cut::AfterLine)),
    Native::new("file", "pieces", 2, |worker, args| open(worker, args, Cut::AfterWord)),
    Native::new("file", "read", 2, |worker, args| {
        let read = |path: &Path| Ok(pim_syntax::decode(fs::read(path)?).map_err(io::Error::other)?.0);
        request(worker, args, read, content)
    }),
    Native::new("file", "read_bytes", 2, |worker, args| {
        request(worker, args, |path| fs::read(path), content)
    }),
    Native::new("file", "write", 3, |worker, args| {
        let text = bytes(args[1])?;
        change(worker, args, |path| fs::write(path, text))
    }),
    Native::new("file", "append", 3, |worker, args| {
        let text = bytes(args[1])?;
        change(worker, args, move |path| {
            OpenOptions::new().append(true).create(true).open(path)?.write_all(&text)
        })
    }),
    Native::new("file", "make_folder", 2, |worker, args| {
        change(worker, args, |path| fs::create_dir_all(path))
    }),
    Native::new("file", "remove", 2, |worker, args| {
        let is_folder = |path: &Path| path.symlink_metadata().is_ok_and(|it| it.is_dir());
        change(
            worker,
            args,
            move |path| if is_folder(path) { fs::remove_dir(path) } else { fs::remove_file(path) },
        )
    }),
    Native::new("file", "kind", 2, |worker, args| {
        let kind = |path: &Path| Ok(if path.metadata()?.is_dir() { "folder" } else { "file" });
        request(worker, args, kind, |_, kind| Ok(symbol(kind)))
    }),
    Native::new("file", "list", 2, |worker, args| {
        request(worker, args, list, |worker, names| Ok(strings(worker.heap(), names, Term::NIL)))
    }),
];

fn reason(path: &Path, error: &io::Error) -> String {
    let cause = error.to_string();
    format!("{}: {}", path.display(), cause.split(" (os error").next().unwrap_or_default())
}

fn unreadable<T>(path: &Path, error: &io::Error) -> Step<T> {
    fail(FaultKind::IllegalInput, format!("cannot read {}", reason(path, error)))
}

/// Works on the path in the first argument, and gives the last `ok(Answer)` or `error(Reason)`.
fn request<T: Send + 'static>(
    worker: &mut Worker,
    args: &[Term],
    work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    answer: fn(&mut Worker, T) -> Step<Term>,
) -> Step {
    let path = PathBuf::from(OsString::from_vec(bytes(args[0])?));
    // A goal that has moved by itself must find the files that it would have found.
    if !worker.is_placed() && worker.leave_to_first_process(args) {
        return Ok(());
    }
    let work = move || work(&path).map_err(|error| reason(&path, &error));
    jobs::start(worker, args[args.len() - 1], work, move |worker, result| {
        let result = match result {
            Ok(value) => Ok(answer(worker, value)?),
            Err(reason) => Err(reason),
        };
        Ok(outcome(worker.heap(), result))
    })
}

fn content(worker: &mut Worker, bytes: Vec<u8>) -> Step<Term> {
    check_size(worker, bytes.len())?;
    Ok(worker.heap().string(&bytes))
}

/// The answer is the path, so that whatever takes it from there comes after the change.
fn change(
    worker: &mut Worker,
    args: &[Term],
    work: impl FnOnce(&Path) -> io::Result<()> + Send + 'static,
) -> Step {
    request(worker, args, |path| work(path).map(|()| path.as_os_str().as_encoded_bytes().to_vec()), content)
}

fn list(folder: &Path) -> io::Result<Vec<Vec<u8>>> {
    let names = folder.read_dir()?.map(|entry| Ok(entry?.file_name().into_vec()));
    let mut names = names.collect::<io::Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}

struct Source {
    path: PathBuf,
    reader: Reader,
}

#[derive(Default)]
struct Table {
    /// By the number of the lazy variable that stands for the rest of each, with whether that has been needed.
    sources: FxHashMap<i64, (Source, bool)>,
    count: i64,
}

/// The files that have been read in part. All workers have the same, since a stream may go to any.
#[derive(Clone, Default)]
pub(crate) struct Readers(Arc<Mutex<Table>>);

impl Extension for Readers {}

fn open(worker: &mut Worker, args: &[Term], cut: Cut) -> Step {
    let work = move |path: &Path| {
        let mut reader = Reader::new(File::open(path)?, cut);
        // What is no text at all shows in the first block. A pipe may not have one for long.
        let block = if reader.is_regular || path.is_dir() { reader.block()? } else { Vec::new() };
        Ok((Source { path: path.to_owned(), reader }, block))
    };
    request(worker, args, work, |worker, (source, block)| stream(worker, source, block))
}

/// The elements that a block holds, and after them the rest of the file.
fn stream(worker: &mut Worker, source: Source, block: Vec<u8>) -> Step<Term> {
    check_size(worker, block.len())?;
    let cut = source.reader.cut;
    let rest = if source.reader.is_at_end() { Term::NIL } else { later(worker, source) };
    Ok(match cut {
        Cut::AfterLine => strings(worker.heap(), utf8::lines(&block), rest),
        Cut::AfterWord => strings(worker.heap(), Some(block).filter(|block| !block.is_empty()), rest),
    })
}

/// A lazy variable for the rest of a file.
fn later(worker: &mut Worker, source: Source) -> Term {
    let number = {
        let mut table = lock(&worker.state::<Readers>().0);
        table.count += 1;
        let number = table.count;
        table.sources.insert(number, (source, false));
        number
    };
    let rest = worker.heap().new_variable();
    worker.lazy_variable(&NATIVES[0], &[Term::int(number), rest])
}

/// The lazy variable becomes an ordinary one. Of the workers that race to make it so, one starts the goal that binds it.
fn demand(worker: &mut Worker, recipe: Functor) -> Term {
    let (number, rest) = (recipe.arg(1), recipe.arg(2));
    let is_first = lock(&worker.state::<Readers>().0)
        .sources
        .get_mut(&number.small_int())
        .is_some_and(|(_, is_needed)| !std::mem::replace(is_needed, true));
    if is_first {
        worker.continue_as(&NATIVES[0], &[number, rest]);
    }
    rest
}

fn read_on(worker: &mut Worker, args: &mut [Term]) -> Step {
    let taken = lock(&worker.state::<Readers>().0).sources.remove(&args[0].small_int());
    let (mut source, _) = taken.expect("one goal is started for each number");
    let is_regular = source.reader.is_regular;
    let read = move || (source.reader.block(), source);
    let answer = |worker: &mut Worker, (block, source): (io::Result<Vec<u8>>, Source)| {
        let block = block.or_else(|error| unreadable(&source.path, &error))?;
        stream(worker, source, block)
    };
    if !is_regular {
        return jobs::start(worker, args[1], read, answer);
    }
    let rest = answer(worker, read())?;
    worker.unify_owned(args[1], rest);
    Ok(())
}
