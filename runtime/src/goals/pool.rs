//! A worker's ready goals, and the choice among them: by priority, contexts in turns, the earliest strand first.

use std::sync::Arc;

use pim_gc::{Goal, RootQueue, Tracer};

use super::agenda::{Agenda, Mark};
use super::context::{Context, Priority, ShoenId};
use super::hold::Hold;
use super::order::Place;
use super::shelf::{Shelf, Turn};
use super::strand::{Strand, StrandId, Usage};
use crate::policy::grain::Grains;
use crate::policy::{Nanos, Words};
use crate::team::Team;
use crate::team::signals::Flags;

/// How long a context runs before another of the same priority gets its turn.
const TURN: Words = 32 << 10;

/// Longer than the processes of a network take over a message, and short against a job.
const SHORT_REPLY: Words = 32 << 10;

/// How many empty stacks are kept, so that switching strands seldom allocates.
const SPARE_STACKS: usize = 8;

/// One of a pool's stacks. The name holds until the pool next changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stack {
    Running,
    /// By its index among the strands that are set aside.
    Aside(usize),
    Shelved(Context),
}

/// A strand that is not being run.
pub(super) struct Aside {
    pub(super) strand: Strand,
    pub(super) context: Context,
    turn: Turn,
    pub(super) since: Words,
    /// It has had no turn in this period of fairness.
    pub(super) is_starved: bool,
    /// It has been held until an event, which has happened.
    pub(super) is_due: bool,
    /// Its shoen has been found not to be running.
    pub(super) is_parked: bool,
}

impl Aside {
    pub(super) fn can_run(&self) -> bool {
        !self.is_parked && self.strand.can_run()
    }
}

/// What [`GoalPool::interpose`] has replaced.
pub(crate) struct Interrupted {
    context: Context,
    hold: Option<Hold>,
}

/// Methods that take `now` charge the running strand for the worker's usage up to then.
pub(crate) struct GoalPool {
    pub(super) context: Context,
    pub(super) running: Strand,
    /// Those to run first are at the front.
    pub(super) aside: Vec<Aside>,
    pub(super) shelf: Shelf,
    /// Goals of the running context that a reply has woken, and that wait for the running goal to finish.
    answered: RootQueue,
    /// The worker's usage when the running strand was last charged.
    charged: Usage,
    turn_started: Words,
    /// The running strand has been starved, and does not give way to earlier ones in this period.
    pub(super) is_favouring: bool,
    /// A goal of the running strand waits in place for a local variable too.
    pub(super) waits_in_place: bool,
    /// See [`GoalPool::take_cause_of_burst`].
    pub(super) has_burst: bool,
    /// Since when the worker has had nothing to run, and its clock then.
    pub(super) waiting_since: Option<(Nanos, Words)>,
    last_id: StrandId,
    spare: Vec<RootQueue>,
    pub(super) grains: Arc<Grains>,
    team: Arc<Team>,
}

impl GoalPool {
    pub(crate) fn new(grains: Arc<Grains>, team: Arc<Team>) -> GoalPool {
        let (running, aside, shelf, charged, last_id, spare) = Default::default();
        GoalPool {
            context: Context::OF_MAIN,
            running,
            aside,
            shelf,
            answered: RootQueue::default(),
            charged,
            turn_started: 0,
            is_favouring: false,
            waits_in_place: false,
            has_burst: false,
            waiting_since: None,
            last_id,
            spare,
            grains,
            team,
        }
    }

    /// The last goal runs first. With a place, the goals start a sequence that may be divided.
    pub(crate) fn begin_with(&mut self, goals: Vec<Goal>, place: Option<Place>) {
        (self.running.goals, self.running.place) = (goals.into_iter().collect(), place);
    }

    /// That of the running strand.
    #[inline(always)]
    pub(crate) fn context(&self) -> Context {
        self.context
    }

    /// Whether the running strand belongs to a sequence, so that its goals must be taken with
    /// [`GoalPool::next_in_order`].
    #[inline]
    pub(crate) fn is_ordered(&self) -> bool {
        self.running.place.is_some()
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<Goal> {
        self.running.pop()
    }

    /// Puts what the last goal left behind on the running strand.
    #[inline]
    pub(crate) fn settle(&mut self, agenda: &mut Agenda) {
        if !agenda.is_empty() {
            agenda.drain_onto(&mut self.running.goals);
        }
    }

    pub(crate) fn hold_answered(&mut self, goal: Goal) {
        self.answered.push(goal);
    }

    /// The goal that was answered first runs first.
    pub(crate) fn push_answered(&mut self) {
        while let Some(goal) = self.answered.pop() {
            self.running.goals.push(goal);
        }
    }

    /// The same while there may be calls on the native stack. Returns whether there were any goals.
    pub(crate) fn release_answered(&mut self, agenda: &mut Agenda) -> bool {
        std::iter::from_fn(|| self.answered.pop()).map(|goal| agenda.run_later(goal)).count() > 0
    }

    /// For a context other than the running one.
    #[inline]
    pub(crate) fn shelve(&mut self, context: Context, goals: impl IntoIterator<Item = Goal>) {
        self.shelf.push(context, goals);
    }

    /// Whether a goal that lacks an input suspends as it would on one worker.
    pub(crate) fn is_in_plain_order(&self) -> bool {
        self.running.is_first() && self.running.passed() == 0
    }

    /// Makes another context the running one, without its goals and without putting the running strand away.
    pub(crate) fn interpose(&mut self, context: Context) -> Interrupted {
        Interrupted { context: std::mem::replace(&mut self.context, context), hold: self.running.hold.take() }
    }

    /// Sets aside what the interposed context has left since the mark. Returns whether that, or any other goal, must run
    /// before the interrupted strand goes on.
    pub(crate) fn end_interposed(
        &mut self,
        outer: Interrupted,
        agenda: &mut Agenda,
        mark: Mark,
        now: Words,
    ) -> bool {
        let context = std::mem::replace(&mut self.context, outer.context);
        let hold = std::mem::replace(&mut self.running.hold, outer.hold);
        let is_unfinished = agenda.mark() != mark;
        if is_unfinished {
            let mut strand = self.new_strand(agenda.drain_since(mark).collect(), None);
            strand.hold = hold;
            self.set_aside(strand, context, now);
        }
        let best = self.shelf.best().map(|(_, best)| best.priority());
        if best >= Some(outer.context.priority())
            && let Some(goals) = self.shelf.take(outer.context)
        {
            goals.iter().for_each(|goal| agenda.run_later(goal));
        }
        is_unfinished || best > Some(outer.context.priority())
    }

    pub(crate) fn can_run_on(&self) -> bool {
        self.running.can_run()
    }

    pub(crate) fn strands_aside(&self) -> usize {
        self.aside.len()
    }

    pub(crate) fn has_runnable_strand_aside(&self) -> bool {
        self.aside.iter().any(Aside::can_run)
    }

    /// The highest priority of the goals that could run. `only_first` leaves out strands that have earlier ones.
    pub(crate) fn highest_priority(&self, only_first: bool) -> Option<Priority> {
        let counts = |strand: &Strand| strand.can_run() && (!only_first || strand.is_first());
        let aside = self.aside.iter().filter(|it| !it.is_parked && counts(&it.strand)).map(|it| it.context);
        let running = counts(&self.running).then_some(self.context);
        aside.chain(running).chain(self.shelf.in_order().next()).map(Context::priority).max()
    }

    /// Whether other goals should run in place of the running strand's.
    pub(crate) fn must_switch(&self, now: Words) -> bool {
        let has_turn = |other: Context| {
            let (other, own) = (other.priority(), self.context.priority());
            other > own || other == own && now >= self.turn_started + TURN
        };
        let comes_first = |aside: &Aside| match aside.context == self.context {
            true => !self.is_favouring && aside.strand.is_before(&self.running),
            false => has_turn(aside.context),
        };
        self.shelf.best().is_some_and(|(_, context)| has_turn(context))
            || self.aside.iter().any(|aside| comes_first(aside) && aside.can_run())
    }

    pub(crate) fn charge(&mut self, now: Usage) {
        let before = std::mem::replace(&mut self.charged, now);
        self.running.usage.work += now.work - before.work;
        self.running.usage.growth += now.growth - before.growth;
    }

    pub(crate) fn running_work(&self, now: Words) -> Words {
        self.running.usage.work + (now - self.charged.work)
    }

    pub(super) fn new_strand(&mut self, goals: RootQueue, place: Option<Place>) -> Strand {
        Strand::new(self.new_id(), goals, place)
    }

    fn new_id(&mut self) -> StrandId {
        self.last_id = StrandId(self.last_id.0.checked_add(1).unwrap_or(1));
        self.last_id
    }

    pub(super) fn position(&self, id: StrandId) -> Option<usize> {
        self.aside.iter().position(|aside| aside.strand.id == id)
    }

    /// Leaves an empty strand as the running one.
    fn take_running(&mut self, now: Usage) -> Strand {
        self.charge(now);
        self.push_answered();
        (self.is_favouring, self.waits_in_place) = (false, false);
        let goals = self.spare.pop().unwrap_or_default();
        let empty = self.new_strand(goals, None);
        std::mem::replace(&mut self.running, empty)
    }

    pub(crate) fn interrupt_running(&mut self, now: Usage) {
        let strand = self.take_running(now);
        self.set_aside(strand, self.context, now.work);
    }

    /// Keeps the strands of one sequence in their order, and puts any other at the front.
    pub(super) fn set_aside(&mut self, strand: Strand, context: Context, now: Words) {
        let after = self.aside.iter().rposition(|other| other.strand.is_before(&strand));
        self.set_aside_at(after.map_or(0, |at| at + 1), strand, context, now);
    }

    fn set_aside_at(&mut self, at: usize, strand: Strand, context: Context, since: Words) {
        if strand.is_empty() {
            return self.end(strand);
        }
        let turn = self.shelf.new_turn(context);
        self.aside.insert(
            at,
            Aside { strand, context, turn, since, is_starved: false, is_due: false, is_parked: false },
        );
    }

    /// Drops any goals that it still has, and tells the next strand's worker if that becomes the first.
    pub(super) fn end(&mut self, mut strand: Strand) {
        strand.finish_sample(&self.grains);
        strand.judge_trial(&self.grains, true);
        strand.drop_goals();
        if let Some(worker) = strand.place.and_then(Place::leave) {
            self.team.notify(worker, Flags::MAIL);
        }
        if self.spare.len() < SPARE_STACKS {
            self.spare.push(strand.goals);
        }
    }

    /// Lets the goals that mail has woken run next, as they would have on the worker that woke them.
    pub(crate) fn start_arrivals(&mut self, agenda: &mut Agenda, now: Usage) {
        let is_free = self.running.is_empty() && self.running.place.is_none() && self.running.hold.is_none();
        if !is_free && !agenda.is_empty() {
            self.interrupt_running(now);
        }
        if agenda.woken() > 0 {
            self.charge(now);
            (self.running.is_arrival, self.running.usage) = (true, Usage::default());
            self.running.id = self.new_id();
        }
        agenda.put_first_woken_first();
        self.settle(agenda);
    }

    /// A short reply to mail may interrupt anything. A long one waits for the replies to earlier mail, which one
    /// worker would have finished first. If the running strand is such a one, returns the index behind them.
    pub(crate) fn place_behind_arrivals(&self, now: Words) -> Option<usize> {
        let running = &self.running;
        let is_long = running.is_arrival && self.running_work(now) > SHORT_REPLY;
        let is_earlier = |it: &Aside| {
            it.context == self.context
                && it.strand.is_arrival
                && it.strand.id.0 < running.id.0
                && it.can_run()
        };
        let last = (is_long && !self.is_favouring).then(|| self.aside.iter().rposition(is_earlier));
        Some(last?? + 1)
    }

    pub(crate) fn give_way_to_earlier_arrivals(&mut self, now: Usage) {
        if let Some(at) = self.place_behind_arrivals(now.work) {
            let running = self.take_running(now);
            self.set_aside_at(at, running, self.context, now.work);
        }
    }

    /// Ends the running context's turn. No context runs until [`GoalPool::take_up`].
    pub(crate) fn end_turn(&mut self, now: Usage) {
        self.push_answered();
        if self.running.place.is_some() || self.running.hold.is_some() {
            self.interrupt_running(now);
        }
        self.running.is_arrival = false;
        let left = std::mem::replace(&mut self.context, Context::NONE);
        for aside in self.aside.iter_mut().filter(|aside| aside.context == left) {
            aside.turn = self.shelf.new_turn(left);
        }
        if !self.running.goals.is_empty() {
            self.shelf.insert(left, std::mem::take(&mut self.running.goals));
        }
    }

    /// The stack to run next. A context's shelved goals go before its strands, and so also take their turn.
    pub(crate) fn best(&self) -> Option<Stack> {
        let runnable = || self.aside.iter().enumerate().filter(|(_, aside)| aside.can_run());
        let strands = runnable().map(|(_, aside)| (aside.turn, aside.context)).min_by_key(|&(turn, _)| turn);
        let (_, context) = strands.into_iter().chain(self.shelf.best()).min_by_key(|&(turn, _)| turn)?;
        if strands.is_none() || self.shelf.get(context).is_some() {
            return Some(Stack::Shelved(context));
        }
        runnable().find(|(_, aside)| aside.context == context).map(|(at, _)| Stack::Aside(at))
    }

    /// Starts a turn. With no stack, goals of the main context may start on the empty running strand.
    pub(crate) fn take_up(&mut self, stack: Option<Stack>, now: Usage) {
        self.context = stack.map_or(Context::OF_MAIN, |stack| self.context_of(stack));
        self.turn_started = now.work;
        match stack {
            Some(Stack::Aside(at)) => self.resume(at, now),
            Some(Stack::Shelved(context)) => {
                let goals = self.shelf.take(context).expect("it names a stack");
                self.shelf.spare = std::mem::replace(&mut self.running.goals, goals);
                debug_assert!(self.shelf.spare.is_empty());
                // Goals that go on after another context's turn have been waiting all the while.
                self.running.starved = self.running.goals.len().saturating_sub(1);
            }
            Some(Stack::Running) | None => {}
        }
    }

    /// Starts a turn with a goal of a lower priority, unless anything else could have it or the running strand is more than
    /// a stack.
    #[inline]
    pub(crate) fn descend(&mut self, context: Context, goal: Goal, now: Words) -> bool {
        let running = &mut self.running;
        let is_next = running.place.is_none()
            && running.hold.is_none()
            && self.aside.is_empty()
            && self.answered.is_empty()
            && self.shelf.best().is_none_or(|(_, best)| best.priority() < context.priority());
        if is_next {
            (self.context, self.turn_started, running.is_arrival) = (context, now, false);
            running.goals.push(goal);
            self.shelf.pushed += 1;
        }
        is_next
    }

    /// The running strand must be empty, and have no place.
    pub(super) fn resume(&mut self, at: usize, now: Usage) {
        self.charge(now);
        let empty = std::mem::replace(&mut self.running, self.aside.remove(at).strand);
        self.end(empty);
        self.running.unfolded = 0;
        self.review_running();
    }

    /// Gives a context no more turns, until its shoen is unparked. Returns whether it has goals.
    pub(crate) fn park(&mut self, context: Context) -> bool {
        let mut has_goals = self.shelf.park(context);
        for aside in self.aside.iter_mut().filter(|aside| aside.context == context) {
            (aside.is_parked, has_goals) = (true, true);
        }
        has_goals
    }

    pub(crate) fn unpark(&mut self, shoen: ShoenId) {
        self.shelf.unpark(shoen);
        let strands = self.aside.iter_mut().filter(|aside| aside.context.shoen() == shoen);
        strands.for_each(|aside| aside.is_parked = false);
    }

    /// The running context counts, even with no goal left.
    pub(crate) fn has_any_of(&self, shoen: ShoenId) -> bool {
        self.context.shoen() == shoen
            || self.shelf.has_any_of(shoen)
            || self.aside.iter().any(|aside| aside.context.shoen() == shoen)
    }

    /// Drops a shoen's goals, but for those of the running strand.
    pub(crate) fn drop_those_of(&mut self, shoen: ShoenId) {
        self.shelf.contexts_of(shoen).into_iter().for_each(|context| drop(self.shelf.take(context)));
        while let Some(at) = self.aside.iter().position(|aside| aside.context.shoen() == shoen) {
            let strand = self.aside.remove(at).strand;
            self.end(strand);
        }
    }

    /// For a run that has ended. No other worker is told.
    pub(crate) fn clear(&mut self) {
        let aside = self.aside.iter_mut().map(|aside| &mut aside.strand);
        aside.chain([&mut self.running]).for_each(Strand::drop_goals);
        *self = GoalPool { charged: self.charged, ..GoalPool::new(self.grains.clone(), self.team.clone()) };
    }

    pub(crate) fn running_hold(&mut self) -> &mut Option<Hold> {
        &mut self.running.hold
    }

    #[inline]
    pub(crate) fn has_holds(&self) -> bool {
        self.aside.iter().any(|aside| aside.strand.hold.is_some())
    }

    /// Lifts the holds that do not last. Returns whether any is left that only time will lift.
    pub(crate) fn release_holds(&mut self, mut lasts: impl FnMut(&GoalPool, Hold) -> bool) -> bool {
        let mut is_timed = false;
        for at in 0..self.aside.len() {
            let hold = self.aside[at].strand.hold.filter(|&hold| lasts(self, hold));
            is_timed |= hold.is_some_and(|hold| !matches!(hold, Hold::Event(_)));
            let before = std::mem::replace(&mut self.aside[at].strand.hold, hold);
            self.aside[at].is_due |= hold.is_none() && matches!(before, Some(Hold::Event(_)));
        }
        is_timed
    }

    /// In about the order in which they will run.
    pub(crate) fn ready_goals(&self) -> impl Iterator<Item = Goal> {
        let stacks = [Stack::Running].into_iter().chain((0..self.aside.len()).map(Stack::Aside));
        stacks
            .chain(self.shelf.in_order().map(Stack::Shelved))
            .flat_map(|stack| self.goals_of(stack).iter().rev())
    }

    pub(crate) fn trace(&mut self, tracer: &mut Tracer) {
        self.running.trace(tracer);
        self.answered.trace(tracer);
        self.aside.iter_mut().for_each(|aside| aside.strand.trace(tracer));
        self.shelf.trace(tracer);
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{goals, pool, run_all};
    use super::*;

    fn context(shoen: u32, priority: i64) -> Context {
        Context::OF_MAIN.with_shoen(ShoenId(shoen)).with_priority(Priority::clipped(priority))
    }

    #[test]
    fn higher_priorities_go_first_and_equal_ones_in_turns() {
        let ((_heap, [a, b, c, d]), mut pool) = (goals(), pool());
        for (context, goal) in
            [(context(0, 5), a), (context(1, 9), b), (context(2, 9), c), (context(1, 9), d)]
        {
            pool.shelve(context, [goal]);
        }
        assert_eq!(pool.highest_priority(false), Some(Priority::clipped(9)));
        assert_eq!(run_all(&mut pool), [d, b, c, a]);
    }

    #[test]
    fn a_turn_ends_for_a_higher_priority_at_once_and_for_an_equal_one_later() {
        let ((_heap, [a, b]), mut pool) = (goals(), pool());
        pool.shelve(Context::OF_MAIN.with_shoen(ShoenId(1)), [a]);
        assert_eq!([pool.must_switch(TURN - 1), pool.must_switch(TURN)], [false, true]);
        pool.shelve(Context::OF_MAIN.with_priority(Priority::MAX), [b]);
        assert!(pool.must_switch(0));
    }

    #[test]
    fn parked_goals_keep_their_shoen_and_wait_until_it_is_unparked() {
        let ((_heap, [a, b]), mut pool) = (goals(), pool());
        pool.shelve(context(1, 9), [a]);
        assert!(pool.park(context(1, 9)) && !pool.park(context(1, 8)));
        pool.shelve(context(1, 9), [b]);
        assert!(run_all(&mut pool).is_empty() && pool.has_any_of(ShoenId(1)));
        pool.unpark(ShoenId(1));
        assert_eq!(run_all(&mut pool), [b, a]);
        assert!(!pool.has_any_of(ShoenId(1)));
    }

    #[test]
    fn dropping_a_shoen_leaves_the_others() {
        let ((_heap, [a, b, c]), mut pool) = (goals(), pool());
        for (context, goal) in [(context(1, 9), a), (context(1, 3), b), (context(2, 3), c)] {
            pool.shelve(context, [goal]);
        }
        pool.drop_those_of(ShoenId(1));
        assert!(!pool.has_any_of(ShoenId(1)));
        assert_eq!(run_all(&mut pool), [c]);
    }
}
