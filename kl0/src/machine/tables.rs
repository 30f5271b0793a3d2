//! The tables of tabled predicates, by linear tabling. The loop that drives this is in
//! `library/optional/tabling.pl`.
//!
//! The first call of a goal runs its clauses to exhaustion and stores the answers. A repeated call only reads
//! the table. Goals that depend on each other are found as in Tarjan's algorithm, and the oldest of them, the
//! *leader*, runs them all again until no table has grown after a reader came to its end. Then all are complete.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::Engine;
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
    positions: FxHashMap<Variant, usize>,
    /// A reader has come to the end in this round.
    is_exhausted: bool,
    charge: Charge,
}

pub(crate) struct Table {
    answers: Mutex<Answers>,
    /// It keeps the blobs of the key alive.
    _goal: Charged<Record>,
}

impl Foreign for Table {
    fn describe(&self, _: bool) -> String {
        "table".to_owned()
    }
}

/// A goal whose clauses are running.
struct Evaluation {
    /// How many choice points there were when it began.
    level: usize,
    position: usize,
    /// The position of the oldest incomplete table that it has read.
    oldest_read: usize,
    has_missed_answers: bool,
}

#[derive(Default)]
pub(crate) struct Tables {
    by_goal: FxHashMap<Variant, Arc<Table>>,
    incomplete: Vec<Arc<Table>>,
    /// Innermost last.
    running: Vec<Evaluation>,
}

impl Tables {
    /// Forgets the tables that are not being filled.
    pub(crate) fn clear(&mut self) {
        self.by_goal.retain(|_, table| matches!(lock(&table.answers).status, Status::Started(_)));
    }

    /// Returns whether the caller must run the table's clauses, and then call [`Tables::end_round`].
    pub(crate) fn start(&mut self, table: Arc<Table>, level: usize) -> bool {
        let (mut answers, position) = (lock(&table.answers), self.incomplete.len());
        match (answers.status, self.running.last_mut()) {
            (Status::Due, _) => (answers.status, answers.is_exhausted) = (Status::Started(position), false),
            (Status::Started(read), Some(caller)) => {
                caller.oldest_read = caller.oldest_read.min(read);
                return false;
            }
            _ => return false,
        }
        self.incomplete.push(table.clone());
        self.running.push(Evaluation { level, position, oldest_read: position, has_missed_answers: false });
        true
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
                self.settle(
                    own.position,
                    if own.has_missed_answers { Status::Due } else { Status::Complete },
                );
                own.has_missed_answers
            }
        }
    }

    fn settle(&mut self, from: usize, status: Status) {
        self.incomplete.drain(from..).for_each(|table| lock(&table.answers).status = status);
    }

    /// Gives up the goals that unwinding to this level abandons. Their answers so far stay, and are true.
    pub(super) fn discard_above(&mut self, level: usize) {
        while let Some(abandoned) = self.running.pop_if(|it| it.level > level) {
            self.settle(abandoned.position, Status::Due);
        }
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
        let (goal, charge) =
            (self.heap.record(goal), self.charge(size_of::<Table>() + key.bytes() + ENTRY_BYTES));
        let (all, positions) = Default::default();
        let answers =
            Mutex::new(Answers { status: Status::Due, all, positions, is_exhausted: false, charge });
        let table = Arc::new(Table { answers, _goal: self.charged(goal) });
        self.tables.by_goal.insert(key, table.clone());
        Ok(table)
    }

    /// The answer that has been stored under a key.
    pub(crate) fn answer_under(&mut self, table: &Table, key: Term) -> Result<Option<Term>> {
        let answers = lock(&table.answers);
        let found = answers.positions.get(&self.variant(key)?).and_then(|&at| answers.all[at].as_ref());
        Ok(found.map(|answer| self.load_watched(answer)))
    }

    /// Stores an answer of the innermost goal, unless the key has one and it is not to be replaced.
    pub(crate) fn store_answer(
        &mut self,
        table: &Table,
        key: Term,
        answer: Term,
        replaces: bool,
    ) -> Result<()> {
        let (key, answers) = (self.variant(key)?, &mut *lock(&table.answers));
        match answers.positions.get(&key) {
            Some(&old) if replaces => answers.all[old] = None,
            Some(_) => return Ok(()),
            None => answers.charge.add(key.bytes()),
        }
        answers.charge.add(ENTRY_BYTES);
        answers.positions.insert(key, answers.all.len());
        let answer = self.heap.record_with_attributes(answer);
        answers.all.push(Some(self.charged(answer)));
        if let Some(evaluation) = self.tables.running.last_mut() {
            evaluation.has_missed_answers |= answers.is_exhausted;
        }
        Ok(())
    }

    /// The first answer from a position on, and the position after it unless no more can come.
    pub(crate) fn next_answer(&mut self, table: &Table, from: usize) -> Option<(Term, Option<usize>)> {
        let answers = &mut *lock(&table.answers);
        let found = (from..answers.all.len()).find_map(|at| Some((answers.all[at].as_ref()?, at + 1)));
        answers.is_exhausted |= found.is_none();
        let (answer, next) = found?;
        let is_last = answers.status == Status::Complete && next == answers.all.len();
        Some((self.load_watched(answer), (!is_last).then_some(next)))
    }
}
