//! Goals that go to another process, and goals that come from one.
//!
//! A strand keeps its place in the sequential order. That place stays behind as a [`Loan`]. In the other process the
//! strand starts a sequence of its own, between two places that stand for all before it and all after it.

use std::sync::Arc;

use pim_gc::{Goal, PredicateId, Term};

use super::Worker;
use super::link::Abroad;
use crate::goals::context::Priority;
use crate::goals::note::Stamp;
use crate::goals::order::Place;
use crate::goals::pool::Stack;
use crate::goals::stacks::Standing;
use crate::machine::event::Waker;
use crate::machine::mail::{Mail, Share};
use crate::policy::Words;
use crate::policy::division::FULL_SHARE;
use crate::policy::grain::Class;
use crate::schedule::split::Cut;
use crate::shoen::state::Shoen;
use crate::team::signals::Flags;

/// The worker that is told when the place of a loan, or the one after a visit, becomes the first.
const STEWARD: usize = 0;

/// How much of a loop is unfolded for another process, which waits far longer for the next share than a worker does.
const BATCH: Words = 16 * FULL_SHARE;

/// A process that has asked for work.
pub struct Thief {
    pub node: usize,
    /// A smaller share would not pay for its messages.
    pub least_work: Words,
}

/// Goals on their way between processes.
pub struct Parcel {
    /// The last runs first. Those that leave have been promoted.
    pub goals: Vec<Goal>,
    pub priority: Priority,
    pub is_placed: bool,
    /// With a hold, which is the taker's to release.
    pub shoen: Option<Arc<Shoen>>,
    pub loan: Option<Loan>,
}

/// What waits here for the end of goals that have left. It must be given to [`Worker::end_loan`].
#[derive(Default)]
pub struct Loan {
    place: Option<Place>,
    /// For a share that was asked for: what kind of goals it has, and how many.
    jobs: Option<(Class, u64)>,
    _waker: Option<Waker>,
}

impl Loan {
    /// Whether the goals before these have finished. Worker 0 has mail when that comes about.
    pub fn is_first(&self) -> bool {
        self.place.as_ref().is_none_or(Place::is_first)
    }

    /// Whether later goals here wait for their turn until it ends.
    pub fn has_the_turn(&self) -> bool {
        self.place.as_ref().is_some_and(Place::is_first)
    }

    pub fn was_asked_for(&self) -> bool {
        self.jobs.is_some()
    }
}

/// The goals of another process's loan.
pub struct Visit {
    before: Option<Place>,
    after: Place,
}

impl Visit {
    /// Whether they have finished or suspended, with all that they started. If they were the first, worker 0 has mail.
    pub fn is_over(&self) -> bool {
        self.after.rank() == usize::from(self.before.is_some())
    }
}

impl Worker {
    /// Starts a subgoal of the running goal on a node, where it and its descendants stay.
    pub fn place_on_node(&mut self, node: usize, goal: Goal) {
        match self.layout().map(|layout| layout.locate(node)) {
            None => self.place_on(node, goal),
            Some((process, worker)) if process == self.process() => self.place_on(worker, goal),
            Some(_) => self.place_on(self.address_of(node), goal),
        }
    }

    /// Where goals are sent, a node of another process has a number beyond those of the workers.
    fn address_of(&self, node: usize) -> usize {
        self.workers() + node
    }

    /// Whether `@node` has put the running goal where it is.
    pub fn is_placed(&self) -> bool {
        self.goals.context().is_placed()
    }

    /// Runs a call in another process, ahead of the goals there. The goals after the running one wait for it.
    pub fn run_in(&mut self, process: usize, predicate: PredicateId, args: &[Term]) {
        let node = self.layout().expect("there is another process").first_node_of(process);
        let (goal, (event, waker)) = (self.heap.goal(predicate, args), self.new_event(None));
        let parcel = Parcel {
            goals: vec![self.heap.promote_goal(goal)],
            priority: Priority::MAX,
            is_placed: true,
            shoen: self.shoen().map(Shoen::held),
            loan: Some(Loan { _waker: Some(waker), ..Loan::default() }),
        };
        self.tell_link(|link, worker| link.throw(worker, node, parcel));
        self.hold_until(event);
        // An empty strand would end, and the next one could overtake the call from a third process.
        self.defer_nothing();
    }

    /// Leaves the running native to the first process, unless this is that. Returns whether it has.
    pub fn leave_to_first_process(&mut self, args: &[Term]) -> bool {
        let is_elsewhere = self.process() > 0;
        if is_elsewhere {
            self.run_in(0, self.running_native(), args);
        }
        is_elsewhere
    }

    fn is_tied(&self, goal: Goal) -> bool {
        self.native_of(goal).is_some_and(|native| native.is_tied)
    }

    /// For goals that are sent to an [address](Worker::address_of) beyond the workers.
    pub(super) fn send_abroad(&mut self, address: usize, share: Share, was_asked_for: bool) {
        let Share { mut goals, context, shoen, standing, .. } = share;
        for goal in goals.extract_if(.., |&mut goal| self.is_tied(goal)).collect::<Vec<_>>() {
            self.make_ready(context, goal);
        }
        if goals.is_empty() {
            self.leave_place(standing.place);
            return shoen.into_iter().for_each(|shoen| self.release(shoen));
        }
        let jobs = || goals.iter().filter(|&&goal| self.estimator().size(goal).is_some());
        let class = jobs().next_back().or(goals.last()).map(|&goal| self.estimator().class_of(goal));
        let jobs = class.filter(|_| was_asked_for).map(|class| (class, jobs().count().max(1) as u64));
        let loan = standing.place.map(|place| {
            place.move_to(STEWARD);
            Loan { place: Some(place), jobs, _waker: None }
        });
        let (node, priority, is_placed) = (address - self.workers(), context.priority(), context.is_placed());
        self.tell_link(|link, worker| {
            link.throw(worker, node, Parcel { goals, priority, is_placed, shoen, loan })
        });
    }

    /// For when the goals have ended, after so much work.
    pub fn end_loan(&mut self, loan: Loan, work: Words) {
        loan.jobs.inspect(|&(class, count)| self.machine.grains.record_size(class, work / count));
        self.leave_place(loan.place);
    }

    /// For when the loan has become the first.
    pub fn make_first(&mut self, visit: &mut Visit) {
        self.leave_place(visit.before.take());
    }

    fn leave_place(&self, place: Option<Place>) {
        place.and_then(Place::leave).inspect(|&worker| self.machine.team.notify(worker, Flags::MAIL));
    }

    /// Gives goals from another process to one of the workers. Those of a loan come with whether that is the first.
    pub fn take_in(&mut self, worker: usize, parcel: Parcel, is_first: Option<bool>) -> Option<Visit> {
        let Parcel { mut goals, priority, is_placed, shoen, .. } = parcel;
        let context = Self::context_in(shoen.as_ref(), priority);
        let context = if is_placed { context.placed() } else { context };
        let mut standing = Standing::default();
        let visit = is_first.map(|is_first| {
            let before = (!is_first).then(|| Place::new(STEWARD));
            let own = before.as_ref().map_or_else(|| Place::new(worker), |before| before.follower(worker));
            Visit { before, after: standing.place.insert(own).follower(STEWARD) }
        });
        if worker != self.id {
            goals.iter_mut().for_each(|goal| *goal = self.heap.promote_goal(*goal));
        }
        let share = Share { goals, transfer: None, context, shoen, standing, is_network: true };
        if worker != self.id {
            self.send(worker, Mail::Goals(Box::new(share)));
            return visit;
        }
        if visit.is_some() {
            // Its lender may be waiting, and nothing here says that it comes before the running strand.
            self.goals.interrupt_running(self.usage());
            self.goals.allow_speculation(false);
            let now = self.clock();
            self.scheduler.lookout.heartbeat.restart(now);
        }
        self.admit(share);
        visit
    }

    /// Sends the goals of this process that `@node` has not placed back to the first.
    pub fn send_goals_to_first_process(&mut self) {
        let home = self.address_of(0);
        (0..self.workers()).for_each(|worker| self.send(worker, Mail::Recall { home }));
    }

    /// Called with the native stack empty. The workers of this process have the first claim.
    pub(super) fn look_for_work_to_send(&mut self) {
        let Some(abroad) = &self.abroad else { return };
        let is_due = match &mut self.scheduler.stress {
            Some(stress) => stress.below(4) == 0,
            None => self.clock() >= abroad.heartbeat.next() && self.machine.idle_workers() == 0,
        };
        let is_due = is_due && !self.goals.goals_of(Stack::Running).is_empty();
        let Some(thief) = self.link().filter(|_| is_due).and_then(|link| link.thief()) else { return };
        let cut = match self.scheduler.stress {
            Some(_) => self.random_cut(),
            None => self.find_any_cut(BATCH).filter(|cut| self.worth(cut) >= thief.least_work),
        };
        let address = self.address_of(thief.node);
        let has_given = cut.and_then(|cut| self.give(cut, Some(address))).is_some();
        if has_given {
            self.scheduler.replies.note_reordering();
        }
        let now = self.clock();
        if let Some(Abroad { heartbeat, .. }) = self.abroad.as_deref_mut() {
            if has_given { heartbeat.restart(now) } else { _ = heartbeat.fail(now) }
        }
        self.tidy_after_look();
    }

    /// By what such goals have turned out to be, or else by how long they have waited.
    fn worth(&self, cut: &Cut) -> Words {
        let goals = || cut.goals.clone().filter_map(|at| self.goals.goals_of(cut.stack).get(at));
        let mobile = || goals().filter(|&goal| !self.is_tied(goal));
        let size = mobile().filter_map(|goal| self.estimator().size(goal)).map(|grain| grain.high).sum();
        let age = mobile().filter_map(Stamp::of).map(|stamp| stamp.age(self.clock())).max();
        age.unwrap_or(0).max(size)
    }

    fn random_cut(&mut self) -> Option<Cut> {
        let stacks = self.divisible_stacks();
        let stress = self.scheduler.stress.as_mut()?;
        let &stack = stacks.get(stress.below(stacks.len().max(1)))?;
        let length = self.goals.spare_goals(stack);
        let start = stress.below(length.max(1));
        Some(Cut::new(stack, start..length.min(start + 1 + stress.below(4))))
    }
}
