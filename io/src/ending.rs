//! Writing out what is left when nobody is going to ask for it: at the end of a run, of a shoen or of the process.

use std::io::Write;
use std::net::Shutdown;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use pim_runtime::{Outcome, Run, lock};
use pim_syntax::Diagnostic;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use socket2::SockRef;

use crate::descriptor::{Descriptor, Direction, Hindrance, Kind};
use crate::output::{self, BUFFER_BYTES, SharedOutput};
use crate::stream::Streams;

/// How long the end of a run waits for sockets while their peers take nothing, and in all.
const PATIENCE: Duration = Duration::from_secs(3);
const ALL_PATIENCE: Duration = Duration::from_secs(30);
/// How long a peer may take nothing while the program goes on.
const BACKGROUND_PATIENCE: Duration = Duration::from_secs(30);

/// Once the workers have stopped: obeys the messages that streams have been sent, and writes out all that is buffered.
/// Returns how that would have ended the run.
pub fn finish(run: &Run) -> Outcome {
    let (mut outcome, deadline) = (Outcome::Finished, Instant::now() + ALL_PATIENCE);
    let mut emptied_pipes = Vec::new();
    loop {
        outcome = outcome.followed_by(run.wind_down().unwrap_or(Outcome::Finished));
        let (mut outputs, mut pipes, mut is_over) =
            (vec![output::stdout(), output::stderr()], Vec::new(), true);
        run.workers().for_each(|mut worker| is_over &= !worker.state::<Streams>().take_was_held_up());
        for mut worker in run.workers() {
            let streams = worker.state::<Streams>();
            outputs.extend(streams.outputs(is_over));
            pipes.extend(streams.input_pipes());
        }
        let mut blocked = Vec::new();
        for output in outputs {
            let flushed = lock(&output).flush();
            match flushed {
                Ok(()) => {}
                Err(Hindrance::Blocked(descriptor, _)) => blocked.push((output, descriptor)),
                Err(Hindrance::Failed(cause)) => {
                    outcome = outcome.followed_by(Outcome::Failed(Diagnostic::error(cause)))
                }
            }
        }
        if blocked.is_empty() && is_over {
            return outcome;
        }
        pipes.retain(|pipe| !emptied_pipes.iter().any(|emptied| Arc::ptr_eq(pipe, emptied)));
        let writes: Vec<_> = blocked.iter().map(|(_, descriptor)| &**descriptor).collect();
        if !blocked.is_empty() && (!await_any(&writes, &pipes, PATIENCE) || Instant::now() > deadline) {
            blocked.iter().for_each(|(output, descriptor)| give_up_if_socket(output, descriptor));
        }
        // A child, or this program itself, may not read until what it has written is taken.
        let is_emptied =
            |pipe: &Arc<Descriptor>| pipe.read(&mut [0; BUFFER_BYTES]).is_ok_and(|count| count == 0);
        emptied_pipes.extend(pipes.into_iter().filter(|pipe| !blocked.is_empty() && is_emptied(pipe)));
    }
}

/// Returns false if none has become ready in time.
fn await_any(writes: &[&Descriptor], reads: &[Arc<Descriptor>], patience: Duration) -> bool {
    let writes = writes.iter().map(|descriptor| PollFd::new(descriptor.file(), PollFlags::OUT));
    let reads = reads.iter().map(|descriptor| PollFd::new(descriptor.file(), PollFlags::IN));
    poll(&mut writes.chain(reads).collect::<Vec<_>>(), Timespec::try_from(patience).ok().as_ref()) != Ok(0)
}

/// The reader of a pipe or a terminal is waited for as long as it takes.
fn give_up_if_socket(output: &SharedOutput, descriptor: &Descriptor) {
    if descriptor.kind == Kind::Socket {
        let count = lock(output).unwritten();
        output::warn(&format!(
            "at least {count} bytes for a socket were dropped, since its peer did not take them"
        ));
        // Every later write fails, which breaks the output.
        _ = SockRef::from(descriptor.file()).shutdown(Shutdown::Write);
    }
}

/// For a thread that may block: returns when all that is ready has been written or dropped.
pub(crate) fn catch_up(output: &SharedOutput) {
    loop {
        let mut locked = lock(output);
        match locked.flush() {
            Ok(()) => return,
            Err(Hindrance::Failed(cause)) => return locked.failure = Some(cause),
            Err(Hindrance::Blocked(descriptor, _)) => {
                drop(locked);
                if !await_any(&[&descriptor], &[], BACKGROUND_PATIENCE) {
                    give_up_if_socket(output, &descriptor);
                }
            }
        }
    }
}

/// Waits a little, but not for ever: the thread that holds the lock may have run out of memory.
fn lock_soon<T>(mutex: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    (0..200).find_map(|_| match mutex.try_lock() {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(guard)) => Some(guard.into_inner()),
        Err(TryLockError::WouldBlock) => {
            std::thread::sleep(Duration::from_millis(1));
            None
        }
    })
}

/// For an allocator that has failed: writes what is buffered and ends the process with status 1, allocating nothing.
pub fn exit_out_of_memory() -> ! {
    // Several threads may run out at once, and only the first is to say so.
    static EXITING: Mutex<()> = Mutex::new(());
    let _first = EXITING.lock();
    let all = lock_soon(&output::ALL);
    for output in all.iter().flat_map(|all| all.iter()).filter_map(|output| output.upgrade()) {
        let Some(output) = lock_soon(&output) else { continue };
        if let Some(descriptor) = &output.descriptor {
            _ = output.pieces().try_for_each(|piece| write_all(descriptor, piece));
        }
        // Nobody may write it again.
        std::mem::forget(output);
    }
    let _ = std::io::stderr().write_all(b"error: out of memory\n");
    // Other threads are still running, so nothing may be torn down.
    signal_hook::low_level::exit(1)
}

/// Only a standard stream is waited for, since the reader of any other may be waiting for this program.
fn write_all(descriptor: &Descriptor, mut bytes: &[u8]) -> std::io::Result<()> {
    while !bytes.is_empty() {
        match descriptor.write(bytes) {
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock && descriptor.is_standard() => {
                descriptor.is_ready(Direction::Write, true);
            }
            outcome => bytes = &bytes[outcome?..],
        }
    }
    Ok(())
}
