//! A shoen's home: creating it, reading its control stream and writing its report stream.

use std::sync::Arc;

use pim_gc::{Construct, Term, Tracer, View};
use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::Worker;
use super::native::{Native, Step, Stop, bound, goal_of, illegal, int, next_cell};
use crate::goals::context::{Priority, ShoenId};
use crate::machine::mail::{Mail, Notice, Receipt};
use crate::program::Waiting;
use crate::shoen::state::{Shoen, Status};

pub(super) static NATIVES: [Native; 3] = [
    Native::new("shoen", "$control", 3, control).waiting(Waiting::Internal),
    Native::new("shoen", "execute", 4, |worker, args| {
        execute(worker, args, (Priority::MIN, Priority::MAX), -1)
    })
    .linear(),
    Native::new("shoen", "execute", 7, |worker, args| {
        let priorities = (Priority::clipped(int(args[2])?), Priority::clipped(int(args[3])?));
        execute(worker, args, priorities, int(args[4])?)
    })
    .linear(),
];

/// A report that must wait until all visitors have seen the command.
#[derive(Clone, Copy)]
enum Answer {
    Stopped,
    Statistics,
}

struct Home {
    shoen: Arc<Shoen>,
    /// The tail of the report stream.
    report: Term,
    /// Bound to `[More|Changed]` when an answer has been given, and to `[]` at the end.
    changed: Term,
    awaited: Option<Answer>,
    may_report_resource: bool,
    /// A goal is parked for want of resource.
    is_starved: bool,
    is_control_closed: bool,
}

/// The shoen that a worker has created, until they terminate.
#[derive(Default)]
pub(super) struct Homes {
    by_id: FxHashMap<ShoenId, Home>,
    /// Numbers of terminated shoen, to be used again.
    free_ids: Vec<ShoenId>,
}

impl Homes {
    /// Each worker has its own numbers.
    fn new_id(&mut self, worker: usize, workers: usize) -> ShoenId {
        self.free_ids.pop().unwrap_or(ShoenId((1 + worker + self.by_id.len() * workers) as u32))
    }

    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.by_id
            .values_mut()
            .flat_map(|home| [&mut home.report, &mut home.changed])
            .for_each(|it| tracer.term(it));
    }
}

fn execute(worker: &mut Worker, args: &[Term], (min, max): (Priority, Priority), mask: i64) -> Step {
    let [code, code_args, .., control, report] = *args else { unreachable!("both forms have these") };
    if min > max {
        return illegal("a minimum priority that is not above the maximum");
    }
    let goal = goal_of(worker, code, code_args)?;
    let outer = worker.goals.context().shoen();
    let id = worker.homes.new_id(worker.id, worker.machine.workers());
    let mut shoen = Shoen::new(id, worker.id, worker.shoens.hold(outer));
    shoen.priorities = (worker.shoens.clip(outer, min), worker.shoens.clip(outer, max));
    shoen.mask = mask;
    let shoen = Arc::new(shoen);
    if let Some(parent) = &shoen.parent {
        parent.add_child(&shoen);
    }
    let changed = worker.heap.new_variable();
    let home = Home {
        shoen: shoen.clone(),
        report: worker.share(report),
        changed,
        awaited: None,
        may_report_resource: true,
        is_starved: false,
        is_control_closed: false,
    };
    worker.homes.by_id.insert(id, home);
    worker.join(Some(shoen));
    let priority = worker.shoens.clip(id, worker.goals.context().priority());
    worker.make_ready(worker.goals.context().with_shoen(id).with_priority(priority), goal);
    worker.continue_as(&NATIVES[0], &[control, Term::int(id.0.into()), changed]);
    Ok(())
}

/// The process that reads a control stream. It is a goal of the shoen outside.
fn control(worker: &mut Worker, args: &mut [Term]) -> Step {
    let id = ShoenId(args[1].small_int() as u32);
    loop {
        match args[2].view() {
            View::Unbound(_) => {}
            View::Cons(change) => {
                args[2] = change.tail();
                continue;
            }
            // Terminated. The number may be another shoen's by now.
            _ => return Ok(()),
        }
        if worker.home(id).awaited.is_some() {
            return Err(Stop::Wait(args[2]));
        }
        if worker.is_interrupted() {
            return Err(Stop::Yield);
        }
        match obey_next(worker, id, args[0]) {
            Ok(Some(rest)) => args[0] = rest,
            Ok(None) => return Ok(()),
            Err(Stop::Wait(variable)) => return Err(Stop::WaitEither(variable, args[2])),
            Err(stop) => return Err(stop),
        }
    }
}

/// Returns the rest of the stream, if there is any point in reading it.
fn obey_next(worker: &mut Worker, id: ShoenId, stream: Term) -> Step<Option<Term>> {
    let shoen = worker.home(id).shoen.clone();
    let Some(cell) = next_cell(stream)? else {
        worker.home(id).is_control_closed = true;
        if shoen.own_status() == Status::Stopped || worker.home(id).is_starved {
            worker.abort(&shoen);
        }
        return Ok(None);
    };
    match bound(cell.head())? {
        View::Atom(message) => match message.name() {
            b"start" => {
                shoen.command(Status::Running);
                worker.report_atom(id, "started");
                worker.announce(&shoen, None);
            }
            b"stop" => {
                shoen.command(Status::Stopped);
                worker.announce(&shoen, Some(Answer::Stopped));
            }
            b"abort" => {
                worker.abort(&shoen);
                return Ok(None);
            }
            b"allow_resource_report" => {
                worker.home(id).may_report_resource = true;
                worker.report_atom(id, "resource_report_allowed");
                worker.report_if_starved(&shoen);
            }
            b"statistics" => {
                worker.report_atom(id, "statistics_started");
                worker.announce(&shoen, Some(Answer::Statistics));
            }
            _ => return illegal("a shoen control message"),
        },
        View::Functor(message) if message.name().name() == b"add_resource" && message.arity() == 1 => {
            let Ok(amount) = u64::try_from(int(message.arg(0))?) else {
                return illegal("an amount that is not negative");
            };
            shoen.add_resource(amount);
            worker.home(id).is_starved = false;
            worker.report_atom(id, "resource_added");
            worker.announce(&shoen, None);
        }
        _ => return illegal("a shoen control message"),
    }
    Ok(Some(cell.tail()))
}

impl Worker {
    /// The variables that this worker's shoen bind.
    pub(crate) fn shoen_outputs(&self) -> impl Iterator<Item = Term> {
        self.homes.by_id.values().flat_map(|home| [home.report, home.changed])
    }

    fn home(&mut self, id: ShoenId) -> &mut Home {
        self.homes.by_id.get_mut(&id).expect("a shoen has a home until it terminates")
    }

    pub(super) fn report(&mut self, id: ShoenId, message: Term) {
        let (cell, tail) = self.open_cons(message);
        let stream = std::mem::replace(&mut self.home(id).report, tail);
        self.unify(stream, cell);
    }

    fn report_atom(&mut self, id: ShoenId, message: &str) {
        self.report(id, Term::atom(Atom::new(message)));
    }

    fn abort(&mut self, shoen: &Arc<Shoen>) {
        shoen.command(Status::Aborted);
        self.report_atom(shoen.id, "aborted");
        self.announce(shoen, None);
    }

    /// Tells every worker that may have goals of the shoen, and answers when all have acted.
    fn announce(&mut self, shoen: &Arc<Shoen>, answer: Option<Answer>) {
        let others: Vec<usize> =
            shoen.visitors().members(self.workers()).filter(|&worker| worker != self.id).collect();
        // The hold keeps `terminated` behind the answer.
        let must_wait =
            answer.is_some() && (!others.is_empty() || self.process_count() > 1) && shoen.try_hold();
        let receipt = must_wait.then(|| Arc::new(Receipt(Arc::downgrade(&self.machine), shoen.clone())));
        self.tell_link(|link, _| link.announce(shoen, receipt.clone()));
        for worker in others {
            self.machine.post(worker, Mail::Shoen(shoen.clone(), Notice::Review(receipt.clone())));
        }
        self.review(shoen);
        match answer {
            Some(answer) if !must_wait => self.answer(shoen, answer),
            _ => self.home(shoen.id).awaited = answer,
        }
    }

    fn answer(&mut self, shoen: &Shoen, answer: Answer) {
        match answer {
            Answer::Stopped => self.report_atom(shoen.id, "stopped"),
            Answer::Statistics => {
                let figures = self.heap.vector(1, [Term::int(shoen.reductions() as i64)]);
                let message = self.heap.functor(Atom::new("statistics"), &[figures]);
                self.report(shoen.id, message);
            }
        }
    }

    fn report_if_starved(&mut self, shoen: &Arc<Shoen>) {
        if !self.home(shoen.id).is_starved {
            return;
        }
        if std::mem::take(&mut self.home(shoen.id).may_report_resource) {
            self.report_atom(shoen.id, "resource_low");
        }
        if self.home(shoen.id).is_control_closed {
            self.abort(shoen);
        }
    }

    pub(super) fn take_notice(&mut self, shoen: Arc<Shoen>, notice: Notice) {
        let is_at_home = self.homes.by_id.get(&shoen.id).is_some_and(|home| Arc::ptr_eq(&home.shoen, &shoen));
        match notice {
            Notice::Review(_receipt) => self.review(&shoen),
            _ if shoen.is_foster() => self.take_notice_for_foster(shoen, notice),
            _ if !is_at_home => {}
            Notice::Reviewed => {
                if let Some(answer) = self.home(shoen.id).awaited.take() {
                    self.answer(&shoen, answer);
                }
                let (change, rest) = self.open_cons(Term::NIL);
                let changed = std::mem::replace(&mut self.home(shoen.id).changed, rest);
                self.unify(changed, change);
                self.machine.release(shoen);
            }
            Notice::OutOfResource if shoen.own_status() == Status::OutOfResource => {
                self.home(shoen.id).is_starved = true;
                self.report_if_starved(&shoen);
            }
            Notice::OutOfResource => {}
            Notice::Report(message) => self.report(shoen.id, message),
            Notice::Terminated => self.terminate(&shoen),
        }
    }

    fn terminate(&mut self, shoen: &Shoen) {
        self.report_atom(shoen.id, "terminated");
        let home = self.homes.by_id.remove(&shoen.id).expect("it was just reported to");
        self.unify(home.report, Term::NIL);
        // Published at once, because the control process must not use the number again.
        self.unify(home.changed, Term::NIL);
        self.publish();
        self.homes.free_ids.push(shoen.id);
        if let Some(parent) = &shoen.parent {
            parent.remove_child(shoen.id);
            self.machine.release(parent.clone());
        }
    }
}
