//! Printing and reading at once, without a stream.

use pim_gc::{Construct, Term};
use pim_runtime::native::{GuardTest, Native, Step, illegal, int, string};
use pim_runtime::{Worker, lock};
use pim_syntax::{Diagnostic, Format};

use crate::descriptor::Hindrance;
use crate::ending::catch_up;
use crate::jobs::spawn_thread;
use crate::stream::hindered;
use crate::{input, output};

pub(crate) static NATIVES: &[Native] = &[
    // For what another process has printed.
    Native::new("builtin", "$write", 1, |worker, args| {
        write(worker, &string(args[0])?.to_bytes());
        Ok(())
    }),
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
    Native::new("builtin", "readint", 1, read_int).impatient(),
    Native::new("builtin", "idle", 0, |_, _| Ok(())),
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

pub(crate) fn write(worker: &mut Worker, bytes: &[u8]) {
    if worker.process() > 0 {
        let text = worker.heap().string(bytes);
        return worker.run_in(0, worker.definition_of(&NATIVES[0]), &[text]);
    }
    let outcome = {
        let stdout = output::stdout();
        let mut stdout = lock(&stdout);
        stdout.print(worker, bytes);
        if stdout.is_prompt { stdout.flush() } else { stdout.make_room() }
    };
    match outcome {
        Ok(()) => {}
        Err(Hindrance::Blocked(..)) => await_stdout(worker),
        Err(Hindrance::Failed(cause)) => worker.fail_program(Diagnostic::error(cause), None),
    }
}

/// Suspending would let later goals overtake this one, so they all wait.
fn await_stdout(worker: &mut Worker) {
    if worker.is_barred() {
        return worker.bar_until(Term::NIL);
    }
    let (event, waker) = worker.new_event(None);
    let helper = spawn_thread("stdout", move || {
        catch_up(&output::stdout());
        drop(waker);
    });
    if helper.is_ok() { worker.bar_until(event) } else { catch_up(&output::stdout()) }
}

/// Takes a line of stdin, and gives the integer that it starts with. Like C's `atol`, it gives 0 if there is none.
fn read_int(worker: &mut Worker, args: &mut [Term]) -> Step {
    if worker.leave_to_first_process(args) {
        return Ok(());
    }
    let stdin = input::stdin();
    let mut stdin = lock(&stdin);
    let length = loop {
        let unread = stdin.unread().len();
        if let Some(end) = stdin.unread().iter().position(|&byte| byte == b'\n') {
            break end + 1;
        }
        stdin.fill(2 * unread + 1).map_err(|hindrance| hindered(worker, hindrance))?;
        if stdin.unread().len() == unread {
            break unread;
        }
    };
    let line = stdin.unread()[..length].trim_ascii_start();
    let sign = usize::from(matches!(line, [b'+' | b'-', ..]));
    let digits = line[sign..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let number =
        if digits == 0 { Ok(0) } else { String::from_utf8_lossy(&line[..sign + digits]).parse::<i64>() };
    stdin.consume(length);
    drop(stdin);
    match number {
        Ok(number) if Term::int(number).small_int() == number => worker.unify(args[0], Term::int(number)),
        _ => return illegal("an integer that fits in 60 bits on stdin"),
    }
    Ok(())
}
