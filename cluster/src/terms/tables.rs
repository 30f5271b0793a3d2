//! The export and import tables, which let each process collect alone.
//!
//! An export keeps its variable alive while any weight is out. An import is weak: when a collection finds its proxy
//! dead, or its value has come, its weight goes home.

use pim_gc::{Survivors, Term, Tracer, Variable};
use pim_runtime::Worker;
use pim_runtime::link::Global;
use rustc_hash::FxHashMap;

use crate::wire::message::{Message, Name, Reference};
use crate::wire::outbox::Outbox;
use crate::wire::weight::{LOT, Weight};

struct Export {
    /// A global variable, or the rest of a stream that was too long for one message.
    term: Term,
    weight: Weight,
    /// See [`Tables::age_bound_exports`].
    age: u32,
}

struct Import {
    proxy: Term,
    weight: Weight,
    is_requested: bool,
    /// The last turn in which its home has said that it is unbound.
    confirmed_in: Option<u64>,
}

pub(crate) struct Tables {
    processes: usize,
    next_name: i64,
    /// How many times goals elsewhere have passed the turn to goals here.
    turn: u64,
    exports: FxHashMap<Name, Export>,
    imports: FxHashMap<Name, Import>,
}

pub(crate) fn name_of(global: Global) -> Name {
    Name(global.name())
}

impl Tables {
    pub(super) fn new(process: usize, processes: usize) -> Tables {
        let (exports, imports) = Default::default();
        Tables { processes, next_name: process as i64, turn: 0, exports, imports }
    }

    pub(crate) fn home(&self, name: Name) -> usize {
        name.0 as usize % self.processes
    }

    pub(crate) fn is_own(&self, name: Name) -> bool {
        self.home(name) == self.home(Name(self.next_name))
    }

    pub(crate) fn exports(&self) -> usize {
        self.exports.len()
    }

    /// Adds one to the age of each export that has its value. Returns whether any new age passes the test.
    pub(crate) fn age_bound_exports(&mut self, test: impl Fn(u32) -> bool) -> bool {
        let bound = self.exports.values_mut().filter(|export| export.term.as_variable().is_none());
        bound.fold(false, |is_any, export| {
            export.age += 1;
            is_any || test(export.age)
        })
    }

    pub(crate) fn has_imports(&self) -> bool {
        !self.imports.is_empty()
    }

    /// For a name that the sender of a message has weight of.
    pub(crate) fn exported(&self, name: Name) -> Term {
        self.exports[&name].term
    }

    /// What stands for the variable here, if anything does.
    pub(crate) fn term(&self, name: Name) -> Option<Term> {
        self.exports.get(&name).map(|it| it.term).or_else(|| Some(self.imports.get(&name)?.proxy))
    }

    fn new_name(&mut self) -> Name {
        self.next_name += self.processes as i64;
        Name(self.next_name)
    }

    fn export(&mut self, name: Name, term: Term) -> Reference {
        self.exports
            .entry(name)
            .or_insert(Export { term, weight: Weight::default(), age: 0 })
            .weight
            .add(LOT);
        Reference { name, weight: LOT }
    }

    pub(super) fn export_rest(&mut self, rest: Term) -> Reference {
        let name = self.new_name();
        self.export(name, rest)
    }

    /// For a shared variable in a message. `None` if it has just been bound.
    pub(super) fn refer(
        &mut self,
        worker: &mut Worker,
        variable: Variable,
        to: usize,
        outbox: &mut Outbox,
    ) -> Option<Reference> {
        let global =
            Global::of(variable.term()).or_else(|| worker.make_global(variable, self.new_name().0))?;
        let (name, home) = (name_of(global), self.home(name_of(global)));
        if self.is_own(name) {
            return Some(self.export(name, worker.share(global.term())));
        }
        let weight = &mut self.imports.get_mut(&name).expect("an unbound proxy has its entry").weight;
        let weight = if to == home { 0 } else { weight.split(|| outbox.send(home, Message::Minted(name))) };
        Some(Reference { name, weight })
    }

    pub(super) fn import(&mut self, worker: &mut Worker, Reference { name, weight }: Reference) -> Term {
        if self.is_own(name) {
            return self.exported(name);
        }
        let new = || Import {
            proxy: worker.new_global(name.0).term(),
            weight: Weight::default(),
            is_requested: false,
            confirmed_in: None,
        };
        let import = self.imports.entry(name).or_insert_with(new);
        import.weight.add(weight);
        import.proxy
    }

    /// Asks for the value of an import, once.
    pub(crate) fn request(&mut self, name: Name, outbox: &mut Outbox) {
        if self
            .imports
            .get_mut(&name)
            .is_some_and(|import| !std::mem::replace(&mut import.is_requested, true))
        {
            outbox.send(self.home(name), Message::Read(name));
        }
    }

    pub(crate) fn turn(&self) -> u64 {
        self.turn
    }

    pub(crate) fn note_turn_passed(&mut self) {
        self.turn += 1;
    }

    /// For an import that was unbound at its home during a turn.
    pub(crate) fn confirm(&mut self, name: Name, turn: u64) {
        self.imports.entry(name).and_modify(|import| import.confirmed_in = Some(turn));
    }

    /// Whether it is an import that the goals before the present turn may have bound.
    pub(crate) fn is_doubtful(&self, name: Name) -> bool {
        self.imports.get(&name).is_some_and(|import| import.confirmed_in != Some(self.turn))
    }

    /// Binds the proxy, if it is still there.
    pub(crate) fn resolve_import(
        &mut self,
        worker: &mut Worker,
        name: Name,
        value: Term,
        outbox: &mut Outbox,
    ) {
        let Some(mut import) = self.imports.remove(&name) else { return };
        worker.set_global(Global::of(import.proxy).expect("a proxy is bound only here"), value, false);
        outbox.send_sometime(self.home(name), Message::Release(name, import.weight.take()));
    }

    pub(crate) fn note_minted(&mut self, name: Name) {
        self.exports.get_mut(&name).expect("whoever mints has weight").weight.add(LOT);
    }

    pub(crate) fn release(&mut self, name: Name, amount: u128) {
        let weight = &mut self.exports.get_mut(&name).expect("it stays while weight is out").weight;
        weight.take_back(amount);
        if weight.is_zero() {
            self.exports.remove(&name);
        }
    }

    pub(super) fn trace(&mut self, tracer: &mut Tracer) {
        self.exports.values_mut().for_each(|export| tracer.term_in_transit(&mut export.term));
        self.imports.values_mut().for_each(|import| tracer.weak_term(&mut import.proxy));
    }

    pub(super) fn sweep(&mut self, survivors: &Survivors, outbox: &mut Outbox) {
        let is_dead = |&name: &Name, import: &mut Import| {
            let proxy = survivors.of(import.proxy).filter(|&it| Global::of(it).map(name_of) == Some(name));
            proxy.map(|proxy| import.proxy = proxy).is_none()
        };
        for (name, mut import) in self.imports.extract_if(is_dead).collect::<Vec<_>>() {
            outbox.send(self.home(name), Message::Release(name, import.weight.take()));
        }
        // A collection takes time in proportion to the room.
        self.imports.shrink_to(4 * self.imports.len());
        self.exports.shrink_to(4 * self.exports.len());
    }
}
