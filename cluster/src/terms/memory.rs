//! The atoms and the ground terms that two processes have sent each other, so that each travels once.
//!
//! The receiver keeps a term for as long as the sender's is alive. The sender knows that by its address.

use pim_gc::{Survivors, Term, Tracer};
use pim_syntax::Atom;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::wire::message::Message;

/// What others ask a process to keep is at most one part in this many of a heap's bound.
const SHARE_OF_BOUND: usize = 16;

/// For one other process.
#[derive(Default)]
pub(crate) struct Memory {
    atoms_sent: FxHashSet<Atom>,
    atoms_received: FxHashMap<u32, Atom>,
    /// Each with its key and its size.
    sent: FxHashMap<Term, (u64, usize)>,
    last_key: u64,
    room: usize,
    received: FxHashMap<u64, Term>,
}

impl Memory {
    pub(super) fn new(heap_words: usize) -> Memory {
        Memory { room: heap_words / SHARE_OF_BOUND, ..Memory::default() }
    }

    /// Returns whether its name must go with it.
    pub(super) fn note_atom_sent(&mut self, atom: Atom) -> bool {
        self.atoms_sent.insert(atom)
    }

    pub(super) fn learn_atom(&mut self, number: u32, name: &[u8]) {
        self.atoms_received.insert(number, Atom::from_bytes(name));
    }

    pub(super) fn atom(&self, number: u32) -> Atom {
        self.atoms_received[&number]
    }

    /// The term has its multiple reference bit set, here and in [`Memory::remember`].
    pub(super) fn key_of(&self, term: Term) -> Option<u64> {
        self.sent.get(&term).map(|&(key, _)| key)
    }

    /// Returns the key for the other process to keep the term under, if there is room.
    pub(super) fn remember(&mut self, term: Term, words: usize) -> Option<u64> {
        self.room = self.room.checked_sub(words)?;
        self.last_key += 1;
        self.sent.insert(term, (self.last_key, words));
        Some(self.last_key)
    }

    pub(super) fn keep(&mut self, key: u64, term: Term) {
        self.received.insert(key, term);
    }

    pub(super) fn kept(&self, key: u64) -> Term {
        self.received[&key]
    }

    pub(crate) fn forget(&mut self, keys: Vec<u64>) {
        keys.iter().for_each(|key| _ = self.received.remove(key));
    }

    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.received.values_mut().for_each(|term| tracer.term_in_transit(term));
        self.rekey(|mut term, _| {
            tracer.weak_term(&mut term);
            Some(term)
        });
    }

    pub(super) fn sweep(&mut self, survivors: &Survivors) -> Option<Message> {
        let (mut dead, mut freed) = (Vec::new(), 0);
        self.rekey(|term, (key, words)| {
            let survivor = survivors.of(term);
            if survivor.is_none() {
                dead.push(key);
                freed += words;
            }
            survivor
        });
        self.room += freed;
        (!dead.is_empty()).then_some(Message::Forget(dead))
    }

    fn rekey(&mut self, mut moved: impl FnMut(Term, (u64, usize)) -> Option<Term>) {
        let entries = std::mem::take(&mut self.sent).into_iter();
        self.sent = entries.filter_map(|(term, entry)| Some((moved(term, entry)?, entry))).collect();
    }
}
