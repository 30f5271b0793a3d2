//! The clock and timers. The arithmetic on times is in the library.

use std::time::{Duration, Instant, SystemTime};

use pim_gc::{Construct, Term};
use pim_runtime::native::{Native, Step, Stop, illegal, int};
use pim_runtime::{Waiting, Worker};
use pim_syntax::Atom;

use crate::Io;
use crate::jobs::or_fail;
use crate::messages::Message;

const DAY_SECONDS: u64 = 86_400;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("timer", "$ring", 3, ring).waiting(Waiting::Silent),
    Native::new("timer", "get_time_of_day", 1, |worker, args| {
        let now = since_epoch();
        let parts = [now.as_secs() / DAY_SECONDS, now.as_secs() % DAY_SECONDS, now.subsec_micros().into()];
        let time = worker.heap().functor(Atom::new("time"), &parts.map(|part| Term::int(part as i64)));
        worker.unify(args[0], time);
        Ok(())
    }),
    Native::new("timer", "instantiate_at", 2, |worker, args| {
        set(worker, duration(args[0])?.saturating_sub(since_epoch()), args)
    }),
    Native::new("timer", "instantiate_at", 3, |worker, args| {
        set(worker, duration(args[0])?.saturating_sub(since_epoch()), args)
    }),
    Native::new("timer", "instantiate_after", 2, |worker, args| set(worker, duration(args[0])?, args)),
    Native::new("timer", "instantiate_after", 3, |worker, args| set(worker, duration(args[0])?, args)),
];

fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

fn duration(time: Term) -> Step<Duration> {
    const EXPECTED: &str = "time(Days, Seconds, Microseconds), none of them negative or absurdly large";
    let time = Message::new(time)?;
    if (time.name, time.arity()) != (b"time", 3) {
        return illegal(EXPECTED);
    }
    let part = |at: usize| u32::try_from(int(time.arg(at))?).map(u64::from).or_else(|_| illegal(EXPECTED));
    Ok(Duration::from_secs(part(0)? * DAY_SECONDS + part(1)?) + Duration::from_micros(part(2)?))
}

/// With three arguments, binding the second cancels the timer.
fn set(worker: &mut Worker, delay: Duration, args: &[Term]) -> Step {
    let variable = args[args.len() - 1];
    let cancel = if args.len() == 3 { args[1] } else { worker.heap().new_variable() };
    let (event, waker) = worker.new_event(Some(variable));
    or_fail(Io::of(worker).reactor.wake_at(Instant::now() + delay, waker))?;
    worker.continue_as(&NATIVES[0], &[event, cancel, variable]);
    Ok(())
}

fn ring(worker: &mut Worker, args: &mut [Term]) -> Step {
    match (args[0].as_variable(), args[1].as_variable()) {
        (Some(event), Some(cancel)) => return Err(Stop::WaitEither(event.term(), cancel.term())),
        (None, Some(_)) => worker.unify(args[2], Term::NIL),
        (_, None) => {}
    }
    Ok(())
}
