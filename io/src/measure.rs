//! The processor time that has been used.

use std::sync::Mutex;

use pim_gc::Term;
use pim_runtime::lock;
use pim_runtime::native::Native;

use crate::{Io, console};

/// The user and system time when `start_measure` was last called.
#[derive(Default)]
pub(crate) struct Start(Mutex<[i64; 2]>);

pub(crate) static NATIVES: &[Native] = &[
    Native::new("unix", "times", 4, |worker, args| {
        let times = [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].map(cpu_milliseconds);
        args.iter().zip(times.as_flattened()).for_each(|(&arg, &time)| worker.unify(arg, Term::int(time)));
        Ok(())
    })
    .impatient(),
    Native::new("builtin", "start_measure", 0, |worker, _| {
        *lock(&Io::of(worker).measure.0) = cpu_milliseconds(libc::RUSAGE_SELF);
        Ok(())
    })
    .impatient(),
    Native::new("builtin", "report_measure", 1, |worker, args| {
        let (now, start) = (cpu_milliseconds(libc::RUSAGE_SELF), *lock(&Io::of(worker).measure.0));
        let [user, system] = [0, 1].map(|at| now[at] - start[at]);
        console::write(
            worker,
            format!("{} ms total; {user} user; {system} system\n", user + system).as_bytes(),
        );
        worker.unify(args[0], Term::int(user + system));
        Ok(())
    })
    .impatient(),
];

/// User and system time.
fn cpu_milliseconds(whose: libc::c_int) -> [i64; 2] {
    // SAFETY: all zeros is a valid `rusage`, and the call only fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(whose, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec * 1000 + time.tv_usec / 1000)
}
