//! Where a goal that is ready goes, and changing from one context or strand to another.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use pim_gc::{Goal, Heap, Term};

use super::Worker;
use super::engine::Engine;
use crate::goals::context::{Context, Priority, ShoenId};
use crate::goals::note::Stamp;
use crate::goals::pool::Stack;
use crate::goals::strand::Usage;
use crate::machine::mail::Mail;
use crate::policy::Words;
use crate::schedule::estimate::Estimator;
use crate::schedule::fairness::Pressure;

#[inline]
fn usage(engine: &Engine, heap: &Heap) -> Usage {
    Usage {
        work: engine.clock(heap),
        growth: heap.stats.words_promoted as i64 + heap.retained_words() as i64,
    }
}

impl Worker {
    #[inline]
    pub(super) fn usage(&self) -> Usage {
        usage(&self.engine, &self.heap)
    }

    pub(super) fn next_in_order(&mut self) -> Option<Goal> {
        self.goals
            .next_in_order(&self.program, self.outbox.has_unpublished(), || usage(&self.engine, &self.heap))
    }

    /// That of the running goal.
    #[inline]
    pub fn priority(&self) -> Priority {
        self.goals.context().priority()
    }

    /// The nearest priority that the running goal's shoen allows.
    #[inline]
    pub fn allowed_priority(&self, wanted: Priority) -> Priority {
        self.shoens.clip(self.goals.context().shoen(), wanted)
    }

    /// Queues a subgoal of the running goal.
    #[inline]
    pub fn queue_at_priority(&mut self, priority: Priority, goal: Goal) {
        self.make_ready(self.goals.context().with_priority(priority), goal);
    }

    /// Starts a subgoal of the running goal on a worker, where it and its descendants stay.
    pub fn place_on(&mut self, worker: usize, goal: Goal) {
        // With one worker nothing can move, and the goal keeps its turn in the body.
        let own = self.goals.context();
        let context = if self.nodes() == 1 { own } else { own.placed() };
        if worker != self.id {
            self.send_goals(worker, [goal], context);
        } else if context == own {
            self.start(goal);
        } else {
            self.make_ready(context, goal);
        }
    }

    /// Queues a goal whose shoen this worker is a member of. That shoen's status is looked at when its turn comes.
    #[inline]
    pub(super) fn make_ready(&mut self, context: Context, goal: Goal) {
        self.shelve_lowered();
        if context == self.goals.context() {
            return self.agenda.run_later(goal);
        }
        self.goals.shelve(context, [goal]);
        if context.priority() > self.priority() {
            self.unwind();
        }
    }

    /// Queues the goals that compiled code has logged. It must come before anything looks at other contexts.
    #[inline]
    pub(super) fn shelve_lowered(&mut self) {
        if !self.engine.private().lowered.entries().is_empty() {
            self.read_lowered();
        }
    }

    #[inline]
    fn lowered_by(&self, amount: Term) -> Context {
        let own = self.goals.context();
        own.with_priority(
            self.allowed_priority(Priority::clipped(own.priority().value() - amount.small_int())),
        )
    }

    /// The usual switch, for a running strand that has no goal left: to the one goal that it has logged, if that is the
    /// best. Returns whether it has made it.
    #[inline]
    pub(super) fn descend(&mut self) -> bool {
        let log = &self.engine.private().lowered;
        let [goal] = log.entries() else { return false };
        let (goal, context) = (goal.get(), self.lowered_by(goal.get().context()));
        let has_descended = context.shoen() == ShoenId::ROOT
            && self.scheduler.pacing.barrier().is_none()
            && self.goals.descend(context, goal, self.clock());
        if has_descended {
            goal.set_context(Term::ZERO);
            log.clear();
            self.announce_priority(context.priority());
        }
        has_descended
    }

    fn read_lowered(&mut self) {
        let (log, own) = (&self.engine.private().lowered, self.goals.context());
        let mut rest = log.entries();
        while let Some(amount) = rest.first().map(|goal| goal.get().context()) {
            let alike;
            (alike, rest) =
                rest.split_at(rest.iter().take_while(|goal| goal.get().context() == amount).count());
            let alike = alike.iter().map(Cell::get).inspect(|goal| goal.set_context(Term::ZERO));
            match self.lowered_by(amount) {
                context if context == own => alike.for_each(|goal| self.agenda.run_later(goal)),
                context => self.goals.shelve(context, alike),
            }
        }
        log.clear();
    }

    /// Sets the running strand aside and takes up the best goals. Returns false if nothing can run.
    pub(super) fn switch(&mut self) -> bool {
        self.meter();
        let is_unfinished = !self.goals.goals_of(Stack::Running).is_empty();
        let (left, now) = (self.goals.context(), self.usage());
        if left.shoen() != ShoenId::ROOT {
            self.read_log();
        }
        self.goals.end_turn(now);
        if left.shoen() != ShoenId::ROOT {
            self.obey_status(left);
        }
        self.release_holds(false);
        let next = self.best_that_may_run();
        let context = next.map(|stack| self.goals.context_of(stack));
        let shoen = context.map_or(ShoenId::ROOT, Context::shoen);
        if shoen != ShoenId::ROOT {
            self.read_log();
        }
        self.scheduler.stint +=
            u64::from(is_unfinished || context.is_some_and(|it| it.priority() == left.priority()));
        self.goals.take_up(next, now);
        self.engine.count_reductions(self.machine.options.count_reductions || shoen != ShoenId::ROOT);
        self.announce_priority(context.map_or(Priority::MIN, Context::priority));
        if shoen != left.shoen() {
            // The limit word also carries the shoen's allowance.
            self.engine.signals().lower();
        }
        next.is_some()
    }

    fn best_that_may_run(&mut self) -> Option<Stack> {
        loop {
            let stack = self.goals.best()?;
            let context = self.goals.context_of(stack);
            if !self.shoens.may_run(context.shoen()) {
                self.obey_status(context);
            } else if !self.park_if_barred(context) {
                return Some(stack);
            }
        }
    }

    pub(super) fn announce_priority(&self, priority: Priority) {
        let announced = &self.machine.ports[self.id].priority;
        if announced.load(Relaxed) != priority.value() {
            announced.store(priority.value(), Relaxed);
        }
    }

    /// Called with the native stack empty.
    pub(super) fn feed_starved_goals(&mut self) {
        let (is_pressed, lead, now) = (self.is_heap_pressed(), self.most_lead(true), self.usage());
        let estimator = Estimator { program: &self.program, grains: &self.machine.grains };
        self.goals.make_way_for_readers(
            lead,
            is_pressed,
            |goal| estimator.reads_open_list(goal, 4 * lead),
            now,
        );
        let heap = Pressure {
            retained: self.heap.retained_words() as Words,
            filling: is_pressed.then_some(lead / 8),
        };
        let depth = self.goals.goals_of(Stack::Running).len();
        let Some(feeding) = self.scheduler.fairness.feeding(now.work, heap, depth) else { return };
        let next = self.goals.goals_of(Stack::Running).last();
        let raises_readers = feeding.includes_impatient || !self.scheduler.catching_up.is_under_way();
        self.goals.raise_starved_goals(|goal| match estimator.has_clauses(goal) {
            // What is left of a reader goes together, or later parts would run without the earlier ones.
            _ if Stamp::of(goal).is_some_and(|stamp| stamp.is_reader) => raises_readers,
            true => estimator.can_run(goal),
            false => feeding.includes_impatient || !estimator.predicate(goal).traits().is_impatient,
        });
        if feeding.ends_period {
            self.goals.favour_starved_strand(now);
        }
        if self.goals.goals_of(Stack::Running).last() != next {
            self.scheduler.stint += 1;
            self.scheduler.replies.note_reordering();
        }
        if self.nodes() > 1 && self.machine.periods.fetch_max(feeding.periods, Relaxed) < feeding.periods {
            for worker in 0..self.workers() {
                if self.machine.ports[worker].has_had_goals.load(Relaxed) {
                    self.send(worker, Mail::PeriodEnded);
                }
            }
        }
    }
}
