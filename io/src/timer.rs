//! The clock and timers. The arithmetic on times is in the library.

use std::time::{Duration, Instant, SystemTime};

use pim_gc::{Construct, Term};
use pim_runtime::native::{Native, Step, Stop, illegal, int};
use pim_runtime::{Extension, Happening, ShoenId, Waiting, Worker};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use crate::Io;
use crate::alarms::Alarm;
use crate::jobs::or_fail;
use crate::messages::Message;

const DAY_SECONDS: u64 = 86_400;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("timer", "$ring", 4, ring).waiting(Waiting::Silent),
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

/// The timers that a worker has set, by their shoen and number.
#[derive(Default)]
pub(crate) struct Timers(FxHashMap<ShoenId, FxHashMap<u64, Instant>>);

impl Timers {
    fn of_running_shoen(worker: &mut Worker) -> &mut FxHashMap<u64, Instant> {
        let shoen = worker.shoen().map_or(ShoenId::ROOT, |shoen| shoen.id());
        worker.state::<Timers>().0.entry(shoen).or_default()
    }
}

impl Extension for Timers {
    fn observe(worker: &mut Worker, happening: Happening) {
        if let Happening::Left(shoen) = happening {
            let timers = worker.state::<Timers>().0.remove(&shoen.id());
            timers.into_iter().flatten().for_each(|(number, due)| cancel(worker, (due, number)));
        }
    }
}

fn cancel(worker: &mut Worker, alarm: Alarm) {
    Io::of(worker).alarms.cancel(alarm).into_iter().for_each(|waker| worker.cancel_event(waker));
}

/// With three arguments, binding the second cancels the timer.
fn set(worker: &mut Worker, delay: Duration, args: &[Term]) -> Step {
    let variable = args[args.len() - 1];
    let cancel = if args.len() == 3 { args[1] } else { worker.heap().new_variable() };
    if cancel.as_variable().is_some() {
        let (event, waker) = worker.new_event(Some(variable));
        let (due, number) = or_fail(Io::of(worker).alarms.set(Instant::now() + delay, waker))?;
        Timers::of_running_shoen(worker).insert(number, due);
        worker.continue_as(&NATIVES[0], &[event, cancel, variable, Term::int(number as i64)]);
    }
    Ok(())
}

fn ring(worker: &mut Worker, args: &mut [Term]) -> Step {
    match (args[0].as_variable(), args[1].as_variable()) {
        (Some(event), Some(cancel)) => return Err(Stop::WaitEither(event.term(), cancel.term())),
        (None, Some(_)) => worker.unify(args[2], Term::NIL),
        (_, None) => {}
    }
    let number = args[3].small_int() as u64;
    Timers::of_running_shoen(worker).remove(&number).inspect(|&due| cancel(worker, (due, number)));
    Ok(())
}
