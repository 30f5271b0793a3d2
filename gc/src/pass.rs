//! One copying of the shared heap, and the work that the members of a team divide in it.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::space::Chunk;
use crate::sync::{self, Condvar, Mutex};
use crate::{Address, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Nothing is copied.
    Mark,
    Plain,
    /// Also finds the public objects: those that more than one worker can reach.
    Survey,
    /// Follows a survey. What is not public goes to the local heap of the worker that reaches it.
    Demote,
}

pub(crate) struct Pass {
    purpose: Purpose,
    /// There is one for each member.
    pub(crate) has_cores: bool,
    state: Mutex<Team>,
    changed: Condvar,
    /// Some member has had nothing to do since the last offer. It is only a hint.
    is_hungry: AtomicBool,
}

struct Team {
    offered: Vec<Range<Address>>,
    /// Members that may still offer more.
    busy: usize,
    condemned: Vec<Chunk>,
    /// Every public object can be reached from these.
    public: Vec<Term>,
    longest_serial_work: usize,
}

impl Pass {
    pub(crate) fn new(purpose: Purpose, members: usize) -> Pass {
        let (offered, condemned, public, longest_serial_work) = Default::default();
        let team = Team { offered, busy: members, condemned, public, longest_serial_work };
        Pass {
            purpose,
            has_cores: false,
            state: Mutex::new(team),
            changed: Condvar::new(),
            is_hungry: AtomicBool::new(false),
        }
    }

    pub(crate) fn purpose(&self) -> Purpose {
        self.purpose
    }

    pub(crate) fn add_public(&self, terms: Vec<Term>) {
        sync::lock(&self.state).public.extend(terms);
    }

    pub(crate) fn take_public(&self) -> Vec<Term> {
        std::mem::take(&mut sync::lock(&self.state).public)
    }

    pub(crate) fn note_serial_work(&self, words: usize) {
        let mut team = sync::lock(&self.state);
        team.longest_serial_work = team.longest_serial_work.max(words);
    }

    /// The most words that one member had to copy in a row.
    pub(crate) fn longest_serial_work(&self) -> usize {
        sync::lock(&self.state).longest_serial_work
    }

    pub(crate) fn add_condemned(&self, chunks: impl Iterator<Item = Chunk>) {
        sync::lock(&self.state).condemned.extend(chunks);
    }

    pub(crate) fn take_condemned(&self) -> Vec<Chunk> {
        std::mem::take(&mut sync::lock(&self.state).condemned)
    }

    #[inline]
    pub(crate) fn is_hungry(&self) -> bool {
        self.is_hungry.load(Relaxed)
    }

    pub(crate) fn offer(&self, range: Range<Address>) {
        self.is_hungry.store(false, Relaxed);
        sync::lock(&self.state).offered.push(range);
        self.changed.notify_one();
    }

    pub(crate) fn try_take(&self) -> Option<Range<Address>> {
        sync::lock(&self.state).offered.pop()
    }

    /// Waits for work. `None` means that every member is out of it.
    pub(crate) fn take_or_finish(&self) -> Option<Range<Address>> {
        let mut team = sync::lock(&self.state);
        team.busy -= 1;
        team = sync::wait_while((&self.state, &self.changed), team, self.has_cores, |it| {
            self.is_hungry.store(it.offered.is_empty(), Relaxed);
            it.offered.is_empty() && it.busy > 0
        });
        let range = team.offered.pop();
        match range {
            Some(_) => team.busy += 1,
            None => self.changed.notify_all(),
        }
        range
    }
}
