//! The tables of tabled predicates. The loop that drives this is in `library/optional/tabling.pl`.
//!
//! The first call of a goal runs its clauses to exhaustion and stores the answers. A repeated call only reads
//! the table. If it comes to the end of one that is incomplete, its continuation is kept as a *consumer*.
//! Goals that depend on each other are found as in Tarjan's algorithm. The oldest of them, the *leader*, feeds
//! the consumers until none is behind, and then all are complete.
//!
//! A continuation that may cut cannot be kept. If such a reader has missed an answer, the leader runs all the
//! clauses again.

use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Engine;
use super::continuation::Continuation;
use super::ledger::{Charge, Charged};
use crate::sync::lock;
use crate::term::{Foreign, Record, Result, Term, Variant};

/// What an entry of a hash table takes besides its key.
const ENTRY_BYTES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    /// Its clauses have yet to run in this round.
    Due,
    /// They have started. This is its position among the incomplete tables.
    Started(usize),
    Complete,
}

struct Answers {
    status: Status,
    /// An answer that a better one has replaced leaves a gap.
    all: Vec<Option<Charged<Record>>>,
    /// What the clauses have given so far.
    derived: FxHashSet<Variant>,
    /// If the predicate has modes, the position of the best answer for each key.
    best: FxHashMap<Variant, usize>,
    charge: Charge,
}

impl Answers {
    /// The first from a position on, and the position after it.
    fn next(&self, from: usize) -> Option<(&Record, usize)> {
        (from..self.all.len()).find_map(|at| Some((&**self.all[at].as_ref()?, at + 1)))
    }
}

pub(crate) struct Table(Mutex<Answers>);

impl Foreign for Table {
    fn describe(&self, _: bool) -> String {
        "table".to_owned()
    }
}

struct Incomplete {
    table: Arc<Table>,
    /// Each with the position of the next answer that it needs.
    consumers: Vec<(Arc<Continuation>, usize)>,
    /// How many of the first consumers are known to have had every answer. `None` if all have.
    fed: Option<usize>,
    /// A reader that could not be kept has come to the end.
    is_exhausted: bool,
}

/// A goal whose clauses, or whose followers' consumers, are running.
struct Evaluation {
    /// How many choice points and how much work there were when it began.
    level: usize,
    outer_work: usize,
    position: usize,
    /// The position of the oldest incomplete table that it has read.
    oldest_read: usize,
    /// The frame that stores the answers of what is running.
    base: usize,
    has_missed_answers: bool,
}

#[derive(Default)]
pub(crate) struct Tables {
    by_goal: FxHashMap<Variant, Arc<Table>>,
    incomplete: Vec<Incomplete>,
    /// The positions of the tables with a consumer that may be behind.
    work: Vec<usize>,
    /// Innermost last.
    running: Vec<Evaluation>,
}

impl Tables {
    /// Forgets the tables that are not being filled.
    pub(crate) fn clear(&mut self) {
        self.by_goal.retain(|_, table| matches!(lock(&table.0).status, Status::Started(_)));
    }

    /// Returns whether the caller must run the table's clauses, feed the consumers, and call
    /// [`Tables::end_round`].
    pub(crate) fn start(&mut self, table: Arc<Table>, level: usize) -> bool {
        let (status, position) = (lock(&table.0).status, self.incomplete.len());
        if let (Status::Started(read), Some(caller)) = (status, self.running.last_mut()) {
            caller.oldest_read = caller.oldest_read.min(read);
        } else if status == Status::Due {
            lock(&table.0).status = Status::Started(position);
            self.incomplete.push(Incomplete { table, consumers: Vec::new(), fed: None, is_exhausted: false });
            let (outer_work, oldest_read) = (self.work.len(), position);
            self.running.push(Evaluation {
                level,
                outer_work,
                position,
                oldest_read,
                base: 0,
                has_missed_answers: false,
            });
        }
        status == Status::Due
    }

    fn entry(&mut self, status: Status) -> Option<(usize, &mut Incomplete)> {
        let Status::Started(position) = status else { return None };
        Some((position, self.incomplete.get_mut(position)?))
    }

    /// If the innermost goal is a leader: a table, and its consumer that is behind.
    pub(crate) fn next_work(&mut self) -> Option<(usize, usize)> {
        let leader = self.running.last().filter(|own| own.oldest_read == own.position)?;
        while let Some(&position) = self.work.get(leader.outer_work..)?.last() {
            let Incomplete { table, consumers, fed, .. } = &mut self.incomplete[position];
            let count = lock(&table.0).all.len();
            *fed = (fed.unwrap_or(0)..consumers.len()).find(|&at| consumers[at].1 < count);
            match *fed {
                Some(consumer) => return Some((position, consumer)),
                None => _ = self.work.pop(),
            }
        }
        None
    }

    /// Returns whether the innermost goal is due to start again.
    pub(crate) fn end_round(&mut self) -> bool {
        let Some(own) = self.running.pop() else { return false };
        match self.running.last_mut() {
            Some(caller) if own.oldest_read < own.position => {
                caller.oldest_read = caller.oldest_read.min(own.oldest_read);
                caller.has_missed_answers |= own.has_missed_answers;
                false
            }
            _ => {
                self.settle(&own, if own.has_missed_answers { Status::Due } else { Status::Complete });
                own.has_missed_answers
            }
        }
    }

    fn settle(&mut self, oldest: &Evaluation, status: Status) {
        self.incomplete.drain(oldest.position..).for_each(|entry| lock(&entry.table.0).status = status);
        let own_work = self.work.split_off(oldest.outer_work);
        self.work.extend(own_work.into_iter().filter(|&position| position < oldest.position));
    }

    /// Gives up the goals that unwinding to this level abandons. Their answers so far stay, and are true.
    pub(super) fn discard_above(&mut self, level: usize) {
        while let Some(abandoned) = self.running.pop_if(|it| it.level > level) {
            self.settle(&abandoned, Status::Due);
        }
    }

    fn note_growth(&mut self, status: Status) {
        let Some((position, entry)) = self.entry(status) else { return };
        let (was_fed, is_exhausted) = (entry.fed.replace(0).is_none(), entry.is_exhausted);
        self.work.extend(was_fed.then_some(position));
        self.running.last_mut().into_iter().for_each(|it| it.has_missed_answers |= is_exhausted);
    }
}

impl Engine {
    fn variant(&self, term: Term) -> Result<Variant> {
        Variant::of(&self.heap, term, self.known.settings.max_bytes)
    }

    pub(crate) fn table_for(&mut self, goal: Term) -> Result<Arc<Table>> {
        let key = self.variant(goal)?;
        if let Some(table) = self.tables.by_goal.get(&key) {
            return Ok(table.clone());
        }
        let charge = self.charge(2 * size_of::<Table>() + key.bytes() + ENTRY_BYTES);
        let (all, derived, best) = Default::default();
        let table = Arc::new(Table(Mutex::new(Answers { status: Status::Due, all, derived, best, charge })));
        self.tables.by_goal.insert(key, table.clone());
        Ok(table)
    }

    /// Makes the caller's frame the outermost of the consumers that arise from now on.
    pub(crate) fn mark_base(&mut self) {
        self.tables.running.last_mut().into_iter().for_each(|own| own.base = self.frame);
    }

    /// Notes that the clauses have given this, and returns whether that is the first time.
    pub(crate) fn is_new_result(&mut self, table: &Table, result: Term) -> Result<bool> {
        let (result, answers) = (self.variant(result)?, &mut *lock(&table.0));
        let bytes = result.bytes() + ENTRY_BYTES;
        let is_new = answers.derived.insert(result);
        if is_new {
            answers.charge.add(bytes);
            self.grew(bytes);
        }
        Ok(is_new)
    }

    /// The answer that has been stored under a key.
    pub(crate) fn answer_under(&mut self, table: &Table, key: Term) -> Result<Option<Term>> {
        let answers = lock(&table.0);
        let found = answers.best.get(&self.variant(key)?).and_then(|&at| answers.all[at].as_ref());
        Ok(found.map(|answer| self.load_watched(answer)))
    }

    /// With a key, the answer replaces the one that had it.
    pub(crate) fn store_answer(&mut self, table: &Table, key: Option<Term>, answer: Term) -> Result<()> {
        let answers = &mut *lock(&table.0);
        if let Some(key) = key.map(|key| self.variant(key)).transpose()? {
            answers.charge.add(key.bytes() + ENTRY_BYTES);
            answers.best.insert(key, answers.all.len()).into_iter().for_each(|old| answers.all[old] = None);
        }
        let answer = self.heap.record_with_attributes(answer);
        answers.all.push(Some(self.charged(answer)));
        self.tables.note_growth(answers.status);
        Ok(())
    }

    /// The first answer from a position on, and the position after it unless no more can come.
    pub(crate) fn next_answer(&mut self, table: &Table, from: usize) -> Option<(Term, Option<usize>)> {
        let answers = lock(&table.0);
        let (answer, next) = answers.next(from)?;
        let is_last = answers.status == Status::Complete && next == answers.all.len();
        Some((self.load_watched(answer), (!is_last).then_some(next)))
    }

    /// For a call that has had all of a table's answers so far: its continuation is to get the later ones.
    pub(crate) fn await_answers(&mut self, table: &Table, answer: Term) {
        let answers = lock(&table.0);
        let base =
            self.tables.running.last().filter(|_| answers.status != Status::Complete).map(|own| own.base);
        let continuation = base.and_then(|base| self.capture(base, answer));
        match (self.tables.entry(answers.status), continuation) {
            (Some((_, entry)), Some(kept)) => entry.consumers.push((Arc::new(kept), answers.all.len())),
            (Some((_, entry)), None) => entry.is_exhausted = true,
            (None, _) => {}
        }
    }

    /// Makes a consumer the running call's continuation, and returns whether its next answer suits it.
    pub(crate) fn feed_consumer(&mut self) -> bool {
        let Some((position, consumer)) = self.tables.next_work() else { return false };
        let Incomplete { table, consumers, .. } = &mut self.tables.incomplete[position];
        let (table, (continuation, from)) = (table.clone(), &mut consumers[consumer]);
        let answers = lock(&table.0);
        let (answer, next) = answers.next(*from).expect("the last answer is never a gap");
        *from = next;
        let continuation = continuation.clone();
        let (answer, (base, wanted)) = (self.load_watched(answer), self.reinstate(&continuation));
        self.tables.running.last_mut().into_iter().for_each(|own| own.base = base);
        self.unify(wanted, answer)
    }
}
