//! Shoen across processes, by weighted throw counting.
//!
//! Goals and bindings that leave a process take weight of each shoen around them. Where they arrive, a foster shoen
//! holds that until it has no goal left. The shoen itself is held open while any weight is out.
//!
//! A foster shoen is stopped until its home knows of it, so no command misses one. It draws resource in lots.

use std::sync::Arc;

use pim_runtime::link::{FOSTER_IDS, Notice, Receipt};
use pim_runtime::{Shoen, ShoenId, Status};
use rustc_hash::FxHashMap;

use super::Desk;
use crate::wire::message::{Ancestor, Lineage, Message, News};
use crate::wire::outbox::Outbox;
use crate::wire::weight::{LOT, Weight};

/// The most reductions that a foster shoen may make before it asks again.
const RESOURCE_LOT: u64 = 10_000;

/// What a home knows of one foster shoen.
#[derive(Default)]
struct Member {
    spent: u64,
    /// For a command that it has yet to act on.
    receipt: Option<Arc<Receipt>>,
}

/// A shoen of this process that has weight out, and a hold for that.
struct Lent {
    shoen: Arc<Shoen>,
    weight: Weight,
    /// By their process and their number there.
    members: FxHashMap<(usize, u32), Member>,
}

struct Foster {
    shoen: Arc<Shoen>,
    home: usize,
    id: u32,
    weight: Weight,
    reported: u64,
    has_joined: bool,
    awaits_resource: bool,
}

#[derive(Default)]
pub(crate) struct Shoens {
    lent: FxHashMap<u32, Lent>,
    fosters: FxHashMap<ShoenId, Foster>,
    /// By home and number there. An earlier foster shoen for the same may have terminated and not have said so yet.
    newest: FxHashMap<(usize, u32), ShoenId>,
    made: u32,
}

impl Foster {
    fn tell_home(&mut self, outbox: &mut Outbox, news: News) {
        let reported = std::mem::replace(&mut self.reported, self.shoen.reductions());
        let (shoen, foster, spent) = (self.id, self.shoen.id().0, self.reported - reported);
        outbox.send(self.home, Message::FromFoster { shoen, foster, spent, news });
    }
}

impl Member {
    fn command(&self, shoen: &Shoen, (to, foster): (usize, u32), wants_receipt: bool, outbox: &mut Outbox) {
        let status =
            Some(shoen.own_status()).filter(|&it| it != Status::OutOfResource).unwrap_or(Status::Running);
        let limit = shoen.is_limited().then(|| self.spent + shoen.resource_left().min(RESOURCE_LOT));
        outbox.send(to, Message::ToFoster { foster, status, limit, wants_receipt });
    }
}

impl Shoens {
    /// For a message about a goal of the shoen, on which the caller has a hold.
    pub(crate) fn describe(&mut self, shoen: Option<&Arc<Shoen>>, to: usize, outbox: &mut Outbox) -> Lineage {
        let ancestors = shoen.into_iter().flat_map(Shoen::lineage);
        let mut lineage: Lineage = ancestors.map(|shoen| self.describe_one(shoen, to, outbox)).collect();
        lineage.reverse();
        lineage
    }

    fn describe_one(&mut self, shoen: &Arc<Shoen>, to: usize, outbox: &mut Outbox) -> Ancestor {
        let (charter, id) = (shoen.charter(), shoen.id().0);
        let Some(foster) = self.fosters.get_mut(&shoen.id()) else {
            let new =
                || Lent { shoen: shoen.held(), weight: Weight::default(), members: FxHashMap::default() };
            self.lent.entry(id).or_insert_with(new).weight.add(LOT);
            return Ancestor { home: outbox.process(), id, charter, weight: LOT };
        };
        let mut has_minted = false;
        let weight = if to == foster.home { 0 } else { foster.weight.split(|| has_minted = true) };
        if has_minted {
            foster.tell_home(outbox, News::Minted);
        }
        Ancestor { home: foster.home, id: foster.id, charter, weight }
    }

    /// The innermost shoen of a message, or what stands for it here, with a hold.
    pub(crate) fn receive(&mut self, desk: &mut Desk, lineage: Lineage) -> Option<Arc<Shoen>> {
        lineage.into_iter().fold(None, |parent, ancestor| match self.hold(desk, &ancestor) {
            Some(shoen) => {
                parent.into_iter().for_each(|parent| desk.worker.release(parent));
                Some(shoen)
            }
            None => Some(self.adopt(ancestor, parent)),
        })
    }

    fn hold(&mut self, desk: &Desk, &Ancestor { home, id, weight, .. }: &Ancestor) -> Option<Arc<Shoen>> {
        if home == desk.outbox.process() {
            return Some(self.lent[&id].shoen.held());
        }
        let foster = self.fosters.get_mut(self.newest.get(&(home, id))?).filter(|it| it.shoen.try_hold())?;
        foster.weight.add(weight);
        Some(foster.shoen.clone())
    }

    fn adopt(
        &mut self,
        Ancestor { home, id, charter, weight }: Ancestor,
        parent: Option<Arc<Shoen>>,
    ) -> Arc<Shoen> {
        let own = loop {
            self.made = (self.made + 1) % FOSTER_IDS.len() as u32;
            let own = ShoenId(FOSTER_IDS.start + self.made);
            if !self.fosters.contains_key(&own) {
                break own;
            }
        };
        let (shoen, weight) = (Shoen::foster(own, charter, parent), Weight::of(weight));
        let (reported, has_joined, awaits_resource) = Default::default();
        self.fosters.insert(
            own,
            Foster { shoen: shoen.clone(), home, id, weight, reported, has_joined, awaits_resource },
        );
        self.newest.insert((home, id), own);
        shoen
    }

    /// For a shoen that is to have goals here.
    pub(crate) fn join(&mut self, shoen: Option<&Arc<Shoen>>, outbox: &mut Outbox) {
        for shoen in shoen.into_iter().flat_map(Shoen::lineage) {
            if let Some(foster) = self.fosters.get_mut(&shoen.id()).filter(|foster| !foster.has_joined) {
                foster.has_joined = true;
                foster.tell_home(outbox, News::Joined);
            }
        }
    }

    pub(crate) fn announce(
        &mut self,
        shoen: &Arc<Shoen>,
        receipt: Option<Arc<Receipt>>,
        outbox: &mut Outbox,
    ) {
        for (&key, member) in self.lent.get_mut(&shoen.id().0).into_iter().flat_map(|lent| &mut lent.members)
        {
            member.command(shoen, key, receipt.is_some(), outbox);
            member.receipt = receipt.clone().or(member.receipt.take());
        }
    }

    pub(crate) fn on_command(
        &mut self,
        desk: &mut Desk,
        foster: u32,
        status: Status,
        limit: Option<u64>,
        wants_receipt: bool,
    ) {
        let Some(foster) = self.fosters.get_mut(&ShoenId(foster)) else { return };
        foster.awaits_resource = false;
        limit.inspect(|&limit| foster.shoen.set_limit(limit));
        desk.worker.command_foster(&foster.shoen, status, wants_receipt);
    }

    pub(crate) fn on_notice(&mut self, desk: &mut Desk, shoen: &Arc<Shoen>, notice: Notice) {
        let Some(foster) = self.fosters.get_mut(&shoen.id()) else { return };
        match notice {
            Notice::Review(_) => {}
            Notice::Reviewed => foster.tell_home(desk.outbox, News::Reviewed),
            Notice::OutOfResource => {
                if shoen.own_status() == Status::OutOfResource
                    && !std::mem::replace(&mut foster.awaits_resource, true)
                {
                    foster.tell_home(desk.outbox, News::OutOfResource);
                }
            }
            Notice::Report(exception) => {
                let packed = desk.pack(foster.home, &[exception], None).packed;
                foster.tell_home(desk.outbox, News::Exception(packed));
            }
            Notice::Terminated => {
                let (weight, key) = (foster.weight.take(), (foster.home, foster.id));
                foster.tell_home(desk.outbox, News::Left(weight));
                self.fosters.remove(&shoen.id());
                if self.newest.get(&key) == Some(&shoen.id()) {
                    self.newest.remove(&key);
                }
            }
        }
    }

    /// From the foster shoen with this process and number.
    pub(crate) fn on_news(&mut self, desk: &mut Desk, id: u32, key: (usize, u32), spent: u64, news: News) {
        let Lent { shoen, weight, members } = self.lent.get_mut(&id).expect("the sender has weight");
        shoen.charge_alone(spent);
        members.entry(key).and_modify(|member| member.spent += spent);
        match news {
            News::Joined => members.entry(key).or_insert(Member { spent, receipt: None }).command(
                shoen,
                key,
                false,
                desk.outbox,
            ),
            News::Reviewed => members.get_mut(&key).into_iter().for_each(|member| member.receipt = None),
            News::OutOfResource if shoen.resource_left() == 0 => {
                desk.worker.tell_home(shoen, Notice::OutOfResource)
            }
            News::OutOfResource => members[&key].command(shoen, key, false, desk.outbox),
            News::Exception(packed) => {
                let exception = desk.terms.unpack_one(desk.worker, key.0, packed);
                let promoted = desk.worker.heap().promote(exception);
                desk.worker.tell_home(shoen, Notice::Report(promoted));
            }
            News::Minted => weight.add(LOT),
            News::Left(amount) => {
                members.remove(&key);
                weight.take_back(amount);
                if weight.is_zero() {
                    self.lent.remove(&id).into_iter().for_each(|lent| desk.worker.release(lent.shoen));
                }
            }
        }
    }
}
