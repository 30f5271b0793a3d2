//! Asking for the solutions of a goal, one at a time.

use pim_syntax::Diagnostic;

use super::Engine;
use super::choices::{BARRIER, SOLVED};
use super::program::Scope;
use crate::compile::code::Stop;
use crate::session::Ending;
use crate::term::{Exception, Functor, Record, Term, Terms, atom};
use crate::text::Style;

/// A goal's variables, each with its name.
pub(crate) type Variables = Vec<(String, Term)>;

/// A goal whose search is under way. Queries nest: only the newest of an engine may be used.
#[must_use = "a query must be given to `Engine::close`"]
pub struct Query {
    /// The level of its barrier, a choice point that saves the answer term and the goal.
    level: usize,
    outer_floor: usize,
    state: State,
    /// The names of the variables, if the answer is a list of them.
    names: Vec<String>,
    /// How many of the names are the goal's own. The rest come from an outer query.
    own_names: usize,
}

#[derive(PartialEq)]
enum State {
    Fresh,
    Open,
    Finished,
}

#[derive(Debug)]
pub enum Step {
    Solved,
    /// There is no solution, or no more.
    Failed,
    /// It has used its inferences, and can go on.
    Paused,
    Ended(Ending),
}

impl Engine {
    /// Starts a query. `answer` is the term to read from each solution.
    pub(crate) fn open(&mut self, goal: Term, answer: Term) -> Query {
        (self.registers[0], self.registers[1]) = (answer, goal);
        self.push_choice(BARRIER.entry(), 2);
        let outer_floor = std::mem::replace(&mut self.floor, self.choices.len());
        Query { level: self.floor - 1, outer_floor, state: State::Fresh, names: Vec::new(), own_names: 0 }
    }

    /// Starts a query from a record of `Answer - Goal`.
    pub fn query_record(&mut self, pair: &Record) -> Query {
        let pair = self.load_watched(pair);
        self.open(self.heap.arg(pair, 1), self.heap.arg(pair, 0))
    }

    pub(crate) fn open_named(&mut self, goal: Term, mut own: Variables, inherited: Variables) -> Query {
        own.retain(|(name, _)| !name.starts_with('_') && !name.starts_with("?ignore"));
        let own_names = own.len();
        let (names, terms): (Vec<String>, Vec<Term>) = own.into_iter().chain(inherited).unzip();
        let answer = self.heap.list(&terms);
        Query { names, own_names, ..self.open(goal, answer) }
    }

    /// Looks for the next solution, and pauses after about `inferences` if that is given. Output is flushed
    /// before it returns.
    pub fn next(&mut self, query: &mut Query, inferences: Option<u64>) -> Step {
        let step = self.search(query, inferences);
        self.publish_size();
        match self.streams.flush_all() {
            Err(cause) if !matches!(step, Step::Ended(Ending::Error(..))) => {
                query.state = State::Finished;
                Step::Ended(Ending::Error(Diagnostic::error(cause).into(), None))
            }
            _ => step,
        }
    }

    pub(crate) fn search(&mut self, query: &mut Query, inferences: Option<u64>) -> Step {
        assert_eq!(self.floor, query.level + 1, "this is not the newest query");
        let outer_pause = self.counter.start_turn(inferences);
        let start = match std::mem::replace(&mut query.state, State::Open) {
            State::Finished => BARRIER.entry(),
            State::Open => self.resume_at.take().map_or_else(|| self.backtrack(), |(entry, _)| entry),
            State::Fresh => {
                self.registers[0] = self.saved[self.choices[query.level].saved + 1];
                self.continuation = SOLVED.entry();
                let call = self.procedure(Scope::System, Functor::new(atom!("call"), 1));
                self.enter(call, 1)
            }
        };
        let stop = self.run(start);
        self.counter.end_turn(outer_pause);
        if matches!(stop, Stop::Failed | Stop::Raised) {
            query.state = State::Finished;
        }
        if let Some(ending) = self.undo_goals.take_ending().filter(|_| stop != Stop::Raised) {
            query.state = State::Finished;
            return Step::Ended(ending);
        }
        match (stop, self.raised.take()) {
            (Stop::Solved, _) => Step::Solved,
            (Stop::Paused, _) => Step::Paused,
            (_, None) => Step::Failed,
            (_, Some((Exception::Halt(status), _))) => Step::Ended(Ending::Halted(status)),
            (_, Some((Exception::Ball(ball), place))) => Step::Ended(Ending::Error(
                self.describe(ball).or_at(place).into(),
                Some(self.heap.record(ball)),
            )),
            (_, Some(_)) => Step::Ended(Ending::Interrupted),
        }
    }

    /// Whether there may be another solution.
    pub fn has_alternatives(&self, query: &Query) -> bool {
        query.state != State::Finished && self.choices.len() > query.level + 1
    }

    fn answer_term(&self, query: &Query) -> Term {
        self.saved[self.choices[query.level].saved]
    }

    /// A copy of the answer, as the last solution has bound it.
    pub fn answer(&mut self, query: &Query) -> Record {
        self.heap.record(self.answer_term(query))
    }

    /// Whether the answer has a variable with attributes, which a copy would lose.
    pub fn is_answer_delayed(&self, query: &Query) -> bool {
        self.watches_bindings
            && self.heap.subterms(self.answer_term(query)).any(|part| self.attributes(part) != Term::NIL)
    }

    pub(crate) fn answer_with_attributes(&mut self, query: &Query) -> Record {
        self.heap.record_with_attributes(self.answer_term(query))
    }

    pub(crate) fn variables_of(&self, query: &Query) -> Vec<(Term, String)> {
        self.heap.elements(self.answer_term(query)).0.into_iter().zip(query.names.iter().cloned()).collect()
    }

    /// The name and the value of each variable that the last solution has bound.
    pub fn bindings(&self, query: &Query) -> Vec<(String, String)> {
        let all = self.variables_of(query);
        let style = Style { priority: 699, names: &all, ..Style::QUOTED };
        let shown = all[..query.own_names]
            .iter()
            .map(|(value, name)| (name.clone(), self.shown(self.known.settings.max_bytes, *value, style)));
        shown.filter(|(name, value)| name != value).collect()
    }

    /// Gives up the search, undoes its bindings and runs its undo goals. Returns what went wrong in those, or
    /// in flushing the output.
    pub fn close(&mut self, query: Query) -> Option<Ending> {
        let (ending, flushed) = (self.finish(query), self.streams.flush_all());
        ending.or(flushed.err().map(|cause| Ending::Error(Diagnostic::error(cause).into(), None)))
    }

    pub(crate) fn finish(&mut self, query: Query) -> Option<Ending> {
        self.abandon(query);
        if self.floor == 0 {
            self.give_up_dependents();
        }
        self.undo_goals.take_ending()
    }

    pub(super) fn abandon(&mut self, query: Query) {
        let ending = self.clean_up(query.level);
        self.undo_goals.note_ending(ending);
        self.unwind_to(query.level);
        self.cut(query.level);
        (self.floor, self.resume_at) = (query.outer_floor, None);
    }

    /// Proves a goal once, and undoes its bindings.
    pub(crate) fn prove(&mut self, goal: Term) -> Result<bool, Ending> {
        let mut query = self.open(goal, Term::NIL);
        let step = self.search(&mut query, None);
        self.abandon(query);
        match (step, self.undo_goals.take_ending()) {
            (Step::Ended(ending), _) | (_, Some(ending)) => Err(ending),
            (step, None) => Ok(matches!(step, Step::Solved)),
        }
    }
}
