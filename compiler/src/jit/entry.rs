//! What compiled code knows of a version that may not be compiled yet.

use std::mem::offset_of;
use std::sync::Weak;
use std::sync::atomic::{AtomicUsize, Ordering};

use pim_runtime::Instrument;
use pim_runtime::abi::{Callee, Mode};

use super::Jit;
use super::heat::Counter;
use crate::emit::link::{CALLEE_OFFSET, Function, Stub, Version};
use crate::unit::Unit;

/// See [`crate::emit::link::Symbol::Entry`].
#[repr(C)]
pub struct Entry {
    address: AtomicUsize,
    callee: Callee,
    /// `None` if the version is never to be compiled.
    wanted: Option<(Version, Counter, Weak<Jit>)>,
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
    pub fn new(callee: Callee, address: usize, wanted: Option<(Version, Counter, Weak<Jit>)>) -> Entry {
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
    if let Some((version, counter, jit)) = &entry.wanted
        && (version.counting.effort || counter.count())
    {
        let jit = jit.upgrade().expect("running code keeps its compiler alive");
        jit.request(counter, version.counting, || Function::Version(version.clone()));
    }
}
