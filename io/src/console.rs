//! Printing at once, without a stream.

use std::io::Write;

use pim_gc::Term;
use pim_runtime::native::{GuardTest, Native, Step, int};
use pim_runtime::{Worker, lock};
use pim_syntax::{Diagnostic, Format};

use crate::output;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("builtin", "print", 1, |worker, args| print_line(worker, args).map(drop)).impatient(),
    Native::new("builtin", "print", 2, |worker, args| {
        print(worker, args[0], b"");
        worker.unify(args[1], Term::NIL);
        Ok(())
    })
    .impatient(),
    Native::new("builtin", "putc", 2, |worker, args| {
        write(worker, &[int(args[0])? as u8]);
        worker.unify(args[1], Term::NIL);
        Ok(())
    })
    .impatient(),
];

pub(crate) static GUARD_TESTS: [GuardTest; 2] = [
    GuardTest::new("builtin", "display_console", (1, 0), print_line),
    GuardTest::new("builtin", "put_console", (1, 0), print_line),
];

fn print_line(worker: &mut Worker, args: &mut [Term]) -> Step<bool> {
    print(worker, args[0], b"\n");
    Ok(true)
}

fn print(worker: &mut Worker, term: Term, ending: &[u8]) {
    let mut text = Vec::new();
    worker.write_now(term, Format::Plain, worker.most_parts(), &mut text);
    text.extend(ending);
    write(worker, &text);
}

/// Suspending would let later goals overtake this one, so with a full backlog the worker itself waits.
fn write(worker: &mut Worker, bytes: &[u8]) {
    let stdout = output::stdout();
    let mut stdout = lock(&stdout);
    stdout.buffer.extend(bytes);
    let outcome = match stdout.make_room() {
        Err(crate::descriptor::Hindrance::Failed(cause)) => Err(cause),
        Ok(()) if !stdout.is_prompt => Ok(()),
        _ => stdout.flush_blocking(),
    };
    if let Err(cause) = outcome {
        worker.fail_program(Diagnostic::error(cause), None);
    }
}

/// For an allocator that has failed: ends the process with status 1, allocating nothing.
pub fn exit_out_of_memory() -> ! {
    // Several threads may run out at once, and only the first is to say so.
    static EXITING: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _first = EXITING.lock();
    if let Some(Ok(mut stdout)) = output::stdout_if_used().map(|stdout| stdout.try_lock()) {
        let _ = stdout.flush_blocking();
    }
    let _ = std::io::stderr().write_all(b"error: out of memory\n");
    // Other threads are still running, so nothing may be torn down.
    signal_hook::low_level::exit(1)
}
