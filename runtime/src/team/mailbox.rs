//! Messages between workers.

use pim_gc::sync::{self, Mutex};

use super::Team;
use super::signals::Flags;

/// A worker's incoming messages, in the order they were posted.
pub struct Mailbox<M> {
    owner: usize,
    messages: Mutex<Vec<M>>,
}

impl<M> Mailbox<M> {
    pub fn new(owner: usize) -> Mailbox<M> {
        Mailbox { owner, messages: Mutex::new(Vec::new()) }
    }

    pub fn post(&self, team: &Team, message: M) {
        self.post_all(team, [message]);
    }

    pub fn post_all(&self, team: &Team, messages: impl IntoIterator<Item = M>) {
        sync::lock(&self.messages).extend(messages);
        team.notify(self.owner, Flags::MAIL);
    }

    /// Moves the messages to `into`, which must be empty. The owner calls it after taking the flag.
    pub fn collect(&self, into: &mut Vec<M>) {
        std::mem::swap(&mut *sync::lock(&self.messages), into);
    }

    pub(crate) fn for_each(&self, visit: impl FnMut(&mut M)) {
        sync::lock(&self.messages).iter_mut().for_each(visit);
    }
}
