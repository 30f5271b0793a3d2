//! What compiled code knows of a version that may not be compiled yet.

use std::mem::offset_of;
use std::sync::Weak;
use std::sync::atomic::{AtomicUsize, Ordering};

use pim_runtime::Instrument;
use pim_runtime::abi::{Callee, Mode};

use super::Jit;
use super::heat::{Counter, Urgency};
use crate::emit::link::{CALLEE_OFFSET, Function, Stub, Version};
use crate::unit::Unit;

/// See [`crate::emit::link::Symbol::Entry`].
#[repr(C)]
pub struct Entry {
    address: AtomicUsize,
    callee: Callee,
    /// `None` if the version is never to be compiled.
    wanted: Option<Wanted>,
}

pub struct Wanted {
    pub version: Version,
    /// Of its adapter.
    pub calls: Counter,
    /// Of its baseline code. They are in proportion to the time that it takes.
    pub polls: Counter,
    pub jit: Weak<Jit>,
}

const _: () = assert!(offset_of!(Entry, callee) == CALLEE_OFFSET);

pub fn callee(unit: &Unit, version: &Version) -> Callee {
    let plain = unit.instrument == Instrument::None
        && version.modes.iter().all(|mode| matches!(mode, Mode::Any | Mode::Int));
    Callee { predicate: version.predicate, modes: version.modes.clone(), plain }
}

/// Versions whose arguments travel in the same registers share one.
pub fn adapter(version: &Version) -> Function {
    let machine_mode = |&mode: &Mode| if matches!(mode, Mode::Int | Mode::Hole) { Mode::Any } else { mode };
    Function::Stub(Stub::Adapter(version.modes.iter().map(machine_mode).collect()))
}

impl Entry {
    pub fn new(callee: Callee, address: usize, wanted: Option<Wanted>) -> Entry {
        Entry { address: AtomicUsize::new(address), callee, wanted }
    }

    pub(super) fn set_address(&self, address: usize) {
        self.address.store(address, Ordering::Release);
    }

    /// To be called before code that refers to the entry is published.
    pub(super) fn set_adapter(&self, address: usize) {
        _ = self.address.compare_exchange(0, address, Ordering::Release, Ordering::Relaxed);
    }
}

/// See [`crate::emit::link::Symbol::Notifier`].
pub extern "C" fn note_call(entry: &Entry) {
    if let Some(wanted @ Wanted { version, calls, .. }) = &entry.wanted
        && (version.counting.effort || calls.count())
    {
        wanted.request(calls, Urgency::Warm);
    }
}

/// See [`crate::emit::link::Symbol::Sampler`].
pub extern "C" fn note_poll(entry: &Entry) {
    if let Some(wanted) = entry.wanted.as_ref().filter(|wanted| wanted.polls.count()) {
        wanted.request(&wanted.polls, Urgency::Hot);
    }
}

impl Wanted {
    fn request(&self, counter: &Counter, urgency: Urgency) {
        let jit = self.jit.upgrade().expect("running code keeps its compiler alive");
        jit.request(counter, self.version.counting, || (Function::Version(self.version.clone()), urgency));
    }
}
